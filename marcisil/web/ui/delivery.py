"""The routes of a delivery's catalogue and documents, and what its Verdict and Result show."""

from collections import Counter, defaultdict
from http import HTTPStatus
from typing import Any

from flask import Blueprint, Response, abort, request, send_file
from flask.typing import ResponseReturnValue

from marcisil.common.messages import Message, say, sentences
from marcisil.delivery.review import why_returned
from marcisil.delivery.verdicts import DELETE, LOAD, NEW, RETURN, REVIEW, UPDATE, Verdict
from marcisil.reports import closing
from marcisil.web.ui import reasons, stored_catalogue
from marcisil.web.ui.delivery_run import SortedDelivery
from marcisil.web.ui.pages import session

routes = Blueprint("delivery", __name__)
# The closing lines that these screens say in their own way.
_SAID_ELSEWHERE = {
    "input.cut-short",
    "closing.skipped",
    "delivery.snapshot-age",
    "decision.damaging",
}


def context(done: SortedDelivery) -> dict[str, Any]:
    """Returns what the Verdict and the Result need, besides the findings."""
    verdicts = done.review.verdicts
    outcomes = [LOAD, DELETE, REVIEW, RETURN]
    if done.catalogue:
        outcomes = [NEW, UPDATE, DELETE, REVIEW, RETURN]
    damaging = sum(1 for verdict in verdicts if verdict.decision and verdict.warnings)
    remarks = [line for line in closing.not_covered(done.totals) if line.key not in _SAID_ELSEWHERE]
    sentence, tone = _sentence(done, damaging)
    return {
        "sentence": sentence,
        "tone": tone,
        "outcomes": outcomes,
        "damaging": damaging,
        "not_covered": sentences(remarks),
        "reasons": reasons.not_to_load(verdicts),
        "explained": _explained,
        "file_problems": _problems_by_file(done),
    }


def _sentence(done: SortedDelivery, damaging: int) -> tuple[Message, str]:
    """Returns the verdict, which is the worst that is true, and the class of its colour."""
    totals = done.totals
    assert totals.outcomes is not None
    if totals.unreadable or done.cut_files:
        return say("verdict.incomplete"), "error"
    if session().has_questions:
        return say("download.unsettled"), "warning"
    held = totals.outcomes[REVIEW] + totals.outcomes[RETURN]
    if held:
        return say("verdict.held", count=held, whole=sum(totals.outcomes.values())), "warning"
    if not totals.delivery_passes:
        return say("download.file-damaged"), "error"
    if damaging:
        return say("verdict.damaging"), "warning"
    if totals.outcomes[DELETE]:
        return say("verdict.passes-with-deletions"), "passed"
    return say("delivery.passes"), "passed"


def _explained(reason: reasons.Reason, verdict: Verdict) -> list[Message]:
    """Returns what a reason means for one of its records."""
    if reason.outcome == REVIEW:
        return verdict.doubts + verdict.warnings
    if not verdict.faults:
        return [why_returned(verdict)]
    return [next(fault.explanation for fault in verdict.faults if fault.rule == reason.key)]


def _problems_by_file(done: SortedDelivery) -> dict[str, list[Message]]:
    problems = defaultdict(list)
    for file, problem in done.file_problems():
        problems[file].append(problem)
    if len(done.run.sources) == 1:
        return problems
    counts = Counter((verdict.file, verdict.outcome) for verdict in done.review.verdicts)
    for file in done.totals.by_file:
        review = counts[file, REVIEW]
        returned = counts[file, RETURN]
        if review or returned:
            problems[file].append(say("verdict.in-file", review=review, returned=returned))
    return problems


@routes.get("/document/<kind>")
def document(kind: str) -> Response:
    """Sends one document of the folder, as it is with the present decisions."""
    path = session().delivery().documents.get(kind)
    if not path:
        abort(HTTPStatus.NOT_FOUND)
    return send_file(path.resolve(), "application/octet-stream", as_attachment=True)


@routes.put("/catalogue")
def upload_catalogue() -> ResponseReturnValue:
    """Receives an export or an audit's snapshot. The Files screen then reads and stores it."""
    session().receive_catalogue(request.args.get("name", ""), request.stream)
    return "", HTTPStatus.NO_CONTENT


@routes.post("/catalogue/delete")
def delete_catalogue() -> ResponseReturnValue:
    """Deletes the stored catalogue."""
    session().tasks.cancel()
    session().tasks.forget_failures()
    stored_catalogue.delete()
    return "", HTTPStatus.NO_CONTENT
