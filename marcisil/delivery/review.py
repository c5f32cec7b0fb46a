"""Applies a person's decisions to the verdicts, and says what a choice would still damage."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from marcisil.catalogue.links import DEEPEST_HIERARCHY
from marcisil.catalogue.rows import RecordRow
from marcisil.catalogue.summaries import TITLE
from marcisil.common.messages import Message, say, sentences
from marcisil.delivery.decisions import Decision, Decisions
from marcisil.delivery.verdicts import (
    DELETE,
    LOAD,
    NEW,
    RETURN,
    REVIEW,
    UPDATE,
    Verdict,
    outcome_of,
)

_LOADED = (LOAD, NEW, UPDATE)
# Excel saves a long number in this form, and loses its last digits.
_ROUNDED_NUMBER = re.compile(r"\d[.,]?\d*E\+\d+")


class Review:
    """The judged records of a delivery, on which decisions can be tried any number of times."""

    def __init__(self, verdicts: Sequence[Verdict], *, has_catalogue: bool) -> None:
        self.verdicts = verdicts
        self._has_catalogue = has_catalogue
        self._by_place = {(verdict.file, verdict.number): verdict for verdict in verdicts}
        self._parents = _parents_of(verdicts)
        self._by_counterpart: dict[RecordRow | None, list[Verdict]] = defaultdict(list)
        for verdict in verdicts:
            for row in verdict.counterparts:
                self._by_counterpart[row].append(verdict)

    def apply(self, decisions: Decisions) -> int:
        """Sets each outcome, and returns how many decisions are for records that are not there."""
        for verdict in self.verdicts:
            verdict.outcome = outcome_of(verdict, has_catalogue=self._has_catalogue)
            verdict.decision = None
            verdict.chosen = None
            verdict.warnings = []
            if verdict.checksum in decisions:
                self._decide(verdict, decisions[verdict.checksum])
        if not decisions:
            return 0
        self._follow_parents()
        for verdict in self.verdicts:
            if verdict.decision:
                verdict.warnings = list(self.damage(verdict, verdict.decision))
        return len(decisions.keys() - {verdict.checksum for verdict in self.verdicts})

    def choices(self, verdict: Verdict) -> list[Decision]:
        """Returns the decisions that are possible for a record."""
        if verdict.faults:
            return [Decision(RETURN)]
        choices = [Decision(UPDATE, row.id) for row in _candidates(verdict)]
        if not verdict.row.is_deleted:
            choices.append(Decision(NEW))
        return [*choices, Decision(RETURN)]

    def _decide(self, verdict: Verdict, decision: Decision) -> None:
        if decision.choice == UPDATE and not verdict.faults:
            verdict.chosen = _target(verdict, decision.catalogue_id)
            if verdict.chosen:
                decision = Decision(UPDATE, verdict.chosen.id)
        is_possible = decision in self.choices(verdict)
        if not is_possible or (decision.choice == UPDATE and not verdict.chosen):
            verdict.warnings = [_why_not_applied(verdict, decision)]
            # The record must not go where the person did not want it.
            if verdict.outcome != RETURN:
                verdict.outcome = REVIEW
            return
        verdict.decision = decision
        verdict.outcome = decision.choice
        if decision.choice == UPDATE and verdict.row.is_deleted:
            verdict.outcome = DELETE
        elif decision.choice == NEW and not self._has_catalogue:
            verdict.outcome = LOAD

    def _follow_parents(self) -> None:
        """Lets the holdings and parts that have no decision of their own go with their parents."""
        followers = [child for child in self._parents if not child.decision and not child.warnings]
        for _ in range(DEEPEST_HIERARCHY):
            has_moved = False
            for child in followers:
                outcome = self._outcome_with_parents(child)
                has_moved = has_moved or outcome != child.outcome
                child.outcome = outcome
            if not has_moved:
                break

    def _outcome_with_parents(self, child: Verdict) -> str:
        if child.outcome == RETURN:
            return RETURN
        missing = list(self._missing_parents(child))
        if any(parent.outcome == RETURN for parent in missing):
            return RETURN
        has_own_doubt = any(doubt.key != "doubt.parent" for doubt in child.doubts)
        if missing or has_own_doubt:
            return REVIEW
        return outcome_of(child, has_catalogue=self._has_catalogue, is_released=True)

    def _missing_parents(self, child: Verdict) -> Iterator[Verdict]:
        """Yields the delivered parents that a load will not put into the catalogue."""
        for parent in self._parents.get(child, ()):
            is_in_catalogue = parent.match and not parent.doubts and parent.outcome == RETURN
            if parent.outcome not in _LOADED and not is_in_catalogue:
                yield parent

    def damage(self, verdict: Verdict, decision: Decision) -> Iterator[Message]:
        """Yields what a decision would still damage, with the other records as they now stand."""
        if decision.choice == RETURN:
            return
        if decision.choice == NEW and verdict.is_matched_by_number:
            yield say("damage-of.same-number")
        for doubt in verdict.doubts:
            if self._remains(doubt, decision):
                yield say(doubt.key.replace("doubt.", "damage-of."), **dict(doubt.arguments))
        if decision.choice == UPDATE:
            yield from self._rivalry(verdict, decision)
        for parent in self._missing_parents(verdict):
            yield say("damage-of.parent", record=parent.number, file=parent.file)

    def _remains(self, doubt: Message, decision: Decision) -> bool:
        details = dict(doubt.arguments)
        match doubt.key.removeprefix("doubt."):
            case "another-title" | "another-parent" | "brief" | "several":
                return decision.choice == UPDATE
            case "branch" | "parent-deleted":
                return True
            case "barcode":
                return details["id"] != decision.catalogue_id
            case "barcode-delivered":
                other = self._by_place[str(details["file"]), int(str(details["record"]))]
                return other.outcome in _LOADED
        return False

    def _rivalry(self, verdict: Verdict, decision: Decision) -> Iterator[Message]:
        """Yields a warning if another delivered record is to update the same one."""
        target = _target(verdict, decision.catalogue_id)
        for other in self._by_counterpart.get(target, ()):
            if (
                other is not verdict
                and other.outcome in (UPDATE, DELETE)
                and other.target is target
            ):
                yield say("damage-of.rival", record=other.number, file=other.file)
                return


def why_returned(verdict: Verdict) -> Message:
    """Says why a record that has no fault goes back to the vendor."""
    if not verdict.decision:
        return say("decision.parent-returned")
    return sentences([say("decision.returned"), *verdict.doubts])[0]


def _candidates(verdict: Verdict) -> list[RecordRow]:
    """Returns the catalogue's records that a delivered one may update."""
    return [row for row in verdict.counterparts if row.kind == verdict.row.kind]


def _target(verdict: Verdict, typed: str) -> RecordRow | None:
    """Returns the one record that a 001 names, even as Excel saves it."""
    candidates = _candidates(verdict)
    named = [row for row in candidates if row.id == typed]
    if not named:
        named = [row for row in candidates if row.id.lstrip("0") == typed.lstrip("0")]
    if not named and (not typed or _ROUNDED_NUMBER.fullmatch(typed)):
        named = candidates
    if len(named) == 1:
        return named[0]
    return None


def _why_not_applied(verdict: Verdict, decision: Decision) -> Message:
    if verdict.faults:
        return say("decision.rejected")
    if decision.choice == NEW:
        return say("decision.deletion")
    if len(_candidates(verdict)) > 1:
        return say("decision.which")
    return say("decision.no-target")


def _parents_of(verdicts: Sequence[Verdict]) -> dict[Verdict, list[Verdict]]:
    """Returns the delivered titles that each part or holdings record names as its parent."""
    children = [verdict for verdict in verdicts if verdict.row.parents and not verdict.faults]
    if not children:
        return {}
    titles: dict[str, Verdict] = {}
    for verdict in verdicts:
        if verdict.row.kind == TITLE and not verdict.faults and not verdict.row.is_deleted:
            titles |= dict.fromkeys(verdict.row.link_numbers, verdict)
    parents = {}
    for child in children:
        named = [titles[number] for number in child.row.parents if number in titles]
        if named and not child.row.is_deleted:
            parents[child] = [parent for parent in dict.fromkeys(named) if parent is not child]
    return parents
