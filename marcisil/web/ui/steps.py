"""The routes of the verdict, the choices, the preview, the downloads and undo."""

from collections.abc import Collection
from functools import partial

from flask import Blueprint, abort, redirect, request, url_for
from flask.typing import ResponseReturnValue

from marcisil.common.messages import listed, say
from marcisil.jobs.job import Job
from marcisil.jobs.show import read_record
from marcisil.lint.findings import place_name
from marcisil.lint.policy import ENCODINGS
from marcisil.options import OF_JOBS
from marcisil.reports import closing
from marcisil.web.ui.pages import page, session

routes = Blueprint("steps", __name__)
# Each option that is a tick, with the reasons for a withheld fix that it takes away.
_SWITCHES = {name: one.lifts for name, one in OF_JOBS.items() if one.on_page and one.kind is bool}
_TYPED = [name for name, one in OF_JOBS.items() if one.on_page and one.kind is str]


def _record_url(step: str, row: int, example: int) -> str:
    return url_for(".record", step=step, row=row, example=example)


@routes.get("/verdict")
def verdict() -> str:
    run, overview, command = session().verdict()
    totals, context = run.totals, overview.context(run.totals)
    # What to do about the gaps is on the page's own steps, not in options of a command.
    context["verified"][1:] = [say("ui.verify-more")] if totals.verifiers else []
    here = say("ui.unchecked", places=listed(list(totals.unchecked)))
    context["gaps"] = [here if "unchecked" in gap.key else gap for gap in context["gaps"]]
    context["unread"] += run.policy.remarks()
    return page(
        "verdict", **context, commands=[command], record_url=partial(_record_url, "verdict")
    )


@routes.get("/report/<any(html, xlsx):suffix>")
def report(suffix: str) -> str:
    return page("report", written=session().report(suffix))


@routes.get("/record/<any(verdict, preview):step>/<int:row>/<int:example>")
def record(step: str, row: int, example: int) -> str:
    run, overview, _ = session().verdict() if step == "verdict" else session().preview()
    try:
        found = overview.rows()[row]
        number, _ = found.examples[example]
    except IndexError:
        abort(404)
    remark = found.fault.text(run.policy.lang) if step == "verdict" else ""
    return record_view(run, found.file, number, found.fault.value, found.places, remark)


def record_view(
    job: Job, file: str, number: int, value: str | None, places: Collection[str], remark: str = ""
) -> str:
    """A record, with the value marked where it stands in one of those places."""
    source = next(source for source in job.sources if source.name == file)
    # An 880 is named with the field that it stands for.
    marked = {f"880{place[7:]}" if place.startswith("880/") else place for place in places}
    return page(
        "record",
        record=read_record(source, number, job.policy),
        file=file,
        number=number,
        value=value,
        remark=remark,
        is_marked=lambda tag, code: place_name(tag, code) in marked,
    )


@routes.get("/choices")
def choices() -> str:
    totals = session().verdict().run.totals
    counts = {name: sum(totals.held[why] for why in whys) for name, whys in _SWITCHES.items()}
    return page("choices", counts=counts, totals=totals, encodings=ENCODINGS)


@routes.post("/choices")
def choose() -> ResponseReturnValue:
    state, form = session(), request.form
    state.choose(
        **{name: name in form for name in _SWITCHES},
        also=[place for place in state.places if place in form.getlist("also")],
        **{name: form.get(name, "").strip() or None for name in _TYPED},
        encoding=form.get("encoding") or None,
    )
    return "", 204


@routes.get("/preview")
def preview() -> str:
    run, overview, command = session().preview()
    rows, totals = overview.rows(), run.totals
    return page(
        "preview",
        rows=rows,
        totals=totals,
        files=overview.style.files,
        left_out=(totals.changes or 0) - sum(row.count for row in rows),
        lines=[closing.found(totals), *closing.unread(totals), *closing.withheld(totals)],
        commands=[command],
        record_url=partial(_record_url, "preview"),
    )


@routes.get("/download")
def download() -> str:
    return page("download", results=session().written(), found=closing.found)


@routes.get("/undo")
def undo() -> str:
    return page("undo", written=None)


@routes.post("/undo")
def undo_own() -> ResponseReturnValue:
    """Of a file that was fixed in this session."""
    state = session()
    names = {kind: request.form[kind] for kind in ("fixed", "log")}
    state.to_undo = {kind: name for kind, name in names.items() if state.space.has(name)}
    return redirect(url_for(".undone"), 303)


@routes.get("/undone")
def undone() -> str:
    state = session()
    return page("undo", written=state.undone() if len(state.to_undo) == 2 else None)


@routes.get("/progress")
def progress() -> ResponseReturnValue:
    task = session().tasks.running()
    return {"running": bool(task), "share": task.done / task.total if task and task.total else 0}


@routes.post("/cancel")
def cancel() -> ResponseReturnValue:
    session().tasks.cancel()
    return "", 204


@routes.post("/retry")
def retry() -> ResponseReturnValue:
    session().tasks.forget_failures()
    return "", 204
