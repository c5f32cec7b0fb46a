"""The routes of the verdict, the preview, the results and undo."""

from collections.abc import Collection
from functools import partial
from http import HTTPStatus
from typing import Any

from flask import Blueprint, abort, redirect, request, url_for
from flask.typing import ResponseReturnValue

from marcisil.lint.findings import place_name
from marcisil.reports import closing
from marcisil.run.job import Job
from marcisil.web.ui import delivery
from marcisil.web.ui.pages import in_page_words, page, session
from marcisil.web.ui.record_view import read_record
from marcisil.web.ui.work import FinishedRun

routes = Blueprint("steps", __name__)


def _record_url(step: str, row: int, example: int) -> str:
    return url_for(".record", step=step, row=row, example=example)


def _without_linked_tag(place: str) -> str:
    """Drops the tag that the place of an 880 is linked to: `880/852$a` becomes `880$a`."""
    if place.startswith("880/"):
        return "880" + place[len("880/852") :]
    return place


def _findings(finished: FinishedRun, step: str) -> dict[str, Any]:
    """Returns what the templates need to show a run's findings and changes."""
    totals = finished.totals
    context = finished.findings.context(totals)
    changes = finished.changes.rows()
    change_step = "preview" if step == "preview" else "change"
    withheld = []
    if totals.changes is not None:
        withheld = list(closing.withheld(totals))
    return context | {
        "done": finished,
        "commands": [finished.downloads.command],
        "record_url": partial(_record_url, step),
        "change_url": partial(_record_url, change_step),
        "changes": changes,
        "changes_left_out": (totals.changes or 0) - sum(row.count for row in changes),
        "withheld": withheld,
    }


@routes.get("/verdict")
def verdict() -> str:
    """Shows what will happen to a delivery, or the findings in a catalogue as it is."""
    state = session()
    if state.about.job == "delivery":
        return _delivery_page("delivery-verdict", "verdict")
    return page("verdict", **_findings(state.survey(), "verdict"))


def _delivery_page(name: str, step: str) -> str:
    done = session().delivery()
    return page(name, **_findings(done, step) | delivery.context(done))


@routes.get("/report/<any(html, xlsx):suffix>")
def report(suffix: str) -> str:
    """Offers a migration's findings as a file. A delivery's report is in its folder."""
    if session().about.job == "delivery":
        abort(HTTPStatus.NOT_FOUND)
    return page("report", written=session().report(suffix))


@routes.get("/record/<any(verdict, preview, result, change):step>/<int:row>/<int:example>")
def record(step: str, row: int, example: int) -> str:
    """Shows a record that has a finding or a change."""
    state = session()
    if step == "verdict":
        finished = state.verdict()
    elif step == "preview":
        finished = state.preview()
    else:
        finished = state.result()
    is_change = step in ("preview", "change")
    overview = finished.changes if is_change else finished.findings
    try:
        shown = overview.rows()[row]
        number, _ = shown.examples[example]
    except IndexError:
        abort(HTTPStatus.NOT_FOUND)
    remark = ""
    if not is_change:
        remark = in_page_words(shown.fault.explanation).text(state.lang)
    return record_view(finished.run, shown.file, number, shown.fault.value, shown.places, remark)


def record_view(
    job: Job, file: str, number: int, value: str | None, places: Collection[str], remark: str = ""
) -> str:
    """Renders a record, and highlights the value where it occurs in one of `places`."""
    source = next(source for source in job.sources if source.name == file)
    marked = {_without_linked_tag(place) for place in places}
    return page(
        "record",
        record=read_record(source, number, job.policy),
        file=file,
        number=number,
        value=value,
        remark=remark,
        is_marked=lambda tag, code: place_name(tag, code) in marked,
    )


@routes.get("/preview")
def preview() -> str:
    """Shows what would change."""
    state = session()
    progress = state.board().progress(state.about)
    context = _findings(state.preview(), "preview")
    context["commands"] = [state.preview_command()]
    return page("preview", **context, progress=progress)


@routes.get("/download")
def download() -> str:
    """Shows the job's result, beginning with whether it is done."""
    state = session()
    if state.about.job == "delivery":
        state.result()
        return _delivery_page("delivery-result", "result")
    progress = state.board().progress(state.about)
    return page("migrated", **_findings(state.result(), "result"), progress=progress)


@routes.get("/undo")
def undo() -> str:
    """Asks for a fixed file and its change log."""
    return page("undo", written=None)


@routes.post("/undo")
def undo_own() -> ResponseReturnValue:
    """Starts to undo a file that was fixed on this page."""
    state = session()
    names = {kind: request.form.get(kind, "") for kind in ("fixed", "log")}
    state.drop_undo_uploads(names)
    state.to_undo = {kind: name for kind, name in names.items() if state.space.has(name)}
    return redirect(url_for(".undone"), HTTPStatus.SEE_OTHER)


@routes.get("/undone")
def undone() -> str:
    """Offers the restored original."""
    state = session()
    if not state.can_undo:
        return page("undo", written=None)
    return page("undo", written=state.undone())


@routes.get("/progress")
def progress() -> ResponseReturnValue:
    """Returns the running job's progress as JSON."""
    task = session().tasks.running()
    share: float = 0
    if task and task.total:
        share = task.done / task.total
    return {"running": bool(task), "share": share}


@routes.post("/cancel")
def cancel() -> ResponseReturnValue:
    """Stops the running job."""
    session().tasks.cancel()
    return "", HTTPStatus.NO_CONTENT


@routes.post("/retry")
def retry() -> ResponseReturnValue:
    """Lets the jobs that failed run again."""
    session().tasks.forget_failures()
    return "", HTTPStatus.NO_CONTENT
