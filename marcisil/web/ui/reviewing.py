"""The routes of Review, where a person decides on the delivered records that are held."""

from collections.abc import Callable
from http import HTTPStatus
from math import ceil
from typing import Any, NamedTuple

from flask import Blueprint, abort, g, request

from marcisil.common.messages import Message, say
from marcisil.delivery.decisions import Decision
from marcisil.delivery.review import Review
from marcisil.delivery.verdicts import NEW, RETURN, REVIEW, UPDATE, Verdict
from marcisil.web.ui import reasons
from marcisil.web.ui.pages import page, session
from marcisil.web.ui.side_by_side import compared
from marcisil.web.ui.steps import record_view

routes = Blueprint("reviewing", __name__)
# A comparison fills a third of a screen, so more would only make each decision slower.
_PAGE_RECORDS = 10
# Which records each choice of "Show" lists, by its key in `[review]` of `ui.toml`.
_FILTERS: dict[str, Callable[[Verdict], bool]] = {
    "open": lambda verdict: verdict.outcome == REVIEW,
    "decided": lambda verdict: verdict.outcome != REVIEW,
    "warned": lambda verdict: bool(verdict.decision and verdict.warnings),
    "all": lambda verdict: True,
}


class ChoiceForAll(NamedTuple):
    """A choice for a reason's undecided records, and what it would damage in the first of them."""

    choice: str
    records: int
    damage: list[Message]


def _reviewed(review: Review) -> list[Verdict]:
    """Returns the records that need a decision, or have one."""
    decisions = session().about.decisions
    return [
        verdict
        for verdict in review.verdicts
        if verdict.doubts or verdict.outcome == REVIEW or verdict.checksum in decisions
    ]


def _for_all(review: Review, verdicts: list[Verdict], choice: str) -> dict[Verdict, Decision]:
    """Returns the decision for each undecided record for which a choice has just one meaning."""
    decisions = {}
    for verdict in filter(_FILTERS["open"], verdicts):
        possible = [decision for decision in review.choices(verdict) if decision.choice == choice]
        if len(possible) == 1:
            decisions[verdict] = possible[0]
    return decisions


def _choices_for_all(review: Review, verdicts: list[Verdict]) -> list[ChoiceForAll]:
    choices = []
    for choice in (UPDATE, NEW, RETURN):
        decisions = _for_all(review, verdicts, choice)
        if decisions:
            first = next(iter(decisions))
            damage = list(review.damage(first, decisions[first]))
            damage = list(dict.fromkeys([*damage, *_collision(decisions)]))
            choices.append(ChoiceForAll(choice, len(decisions), damage))
    return choices


def _collision(decisions: dict[Verdict, Decision]) -> list[Message]:
    """Returns a warning if two of the decisions would update the same record."""
    updated: set[str] = set()
    for verdict, decision in decisions.items():
        if decision.catalogue_id in updated:
            return [say("damage-of.rival", record=verdict.number, file=verdict.file)]
        if decision.choice == UPDATE:
            updated.add(decision.catalogue_id)
    return []


def _context() -> dict[str, Any]:
    """Returns one page of the asked reason's records, or of the largest reason that has any."""
    done = session().reviewed_delivery()
    review = done.review
    reviewed = _reviewed(review)
    which = request.args.get("show", "")
    if which not in _FILTERS:
        which = "open"
    groups = []
    for group in reasons.to_review(reviewed):
        listed = list(filter(_FILTERS[which], group.verdicts))
        if listed:
            groups.append(group._replace(verdicts=listed))
    asked = [group for group in groups if group.key == request.args.get("reason")]
    reason = next(iter(asked or groups), None)
    verdicts = reason.verdicts if reason else []

    pages = max(ceil(len(verdicts) / _PAGE_RECORDS), 1)
    number = min(max(request.args.get("page", 1, type=int), 1), pages)
    start = (number - 1) * _PAGE_RECORDS
    return {
        "review": review,
        "whole": len(reviewed),
        "left": len(list(filter(_FILTERS["open"], reviewed))),
        "warned": len(list(filter(_FILTERS["warned"], reviewed))),
        "filters": list(_FILTERS),
        "which": which,
        "groups": groups,
        "reason": reason,
        "for_all": _choices_for_all(review, verdicts),
        "verdicts": verdicts[start : start + _PAGE_RECORDS],
        "compared": compared,
        "number": number,
        "pages": pages,
    }


def _verdict(review: Review, checksum: str) -> Verdict:
    found = [verdict for verdict in review.verdicts if verdict.checksum == checksum]
    if not found:
        abort(HTTPStatus.NOT_FOUND)
    return found[0]


def _records() -> str:
    """Renders the part of the screen that an action changes."""
    g.revision = session().revision()
    return page("review-records", **_context())


@routes.get("/review")
def show() -> str:
    """Shows the held records, each beside the catalogue's."""
    return page("review", **_context())


@routes.get("/review/record/<checksum>")
def record(checksum: str) -> str:
    """Shows the whole of a delivered record."""
    done = session().reviewed_delivery()
    verdict = _verdict(done.review, checksum)
    return record_view(done.run, verdict.file, verdict.number, None, ())


@routes.post("/review/<any(update, new, 'return', reopen):choice>")
def decide(choice: str) -> str:
    """Decides on one record, or withdraws its decision."""
    review = session().reviewed_delivery().review
    verdict = _verdict(review, request.form["record"])
    catalogue_id = request.form.get("id", "")
    decision = None
    if choice != "reopen":
        decision = Decision(choice, catalogue_id)
        if decision not in review.choices(verdict):
            abort(HTTPStatus.CONFLICT)
    name = verdict.row.title or verdict.row.id or verdict.number
    what = say(f"reviewed.{choice}", name=name, id=catalogue_id)
    session().decide(what, {verdict.checksum: decision})
    return _records()


@routes.post("/review/all/<any(update, new, 'return'):choice>")
def decide_all(choice: str) -> str:
    """Decides on all the undecided records of one reason, as one step of Take back."""
    review = session().reviewed_delivery().review
    groups = {group.key: group.verdicts for group in reasons.to_review(_reviewed(review))}
    decisions = _for_all(review, groups.get(request.form["reason"], []), choice)
    if not decisions:
        abort(HTTPStatus.CONFLICT)
    what = say(f"reviewed.all-{choice}", count=len(decisions))
    session().decide(what, {verdict.checksum: chosen for verdict, chosen in decisions.items()})
    return _records()


@routes.post("/review/back")
def take_back() -> str:
    """Undoes the last action."""
    session().take_back()
    return _records()
