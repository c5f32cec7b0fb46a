"""Applies a person's decisions to the verdicts, and says what a choice would still damage."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from marcisil.catalogue.links import DEEPEST_HIERARCHY
from marcisil.catalogue.rows import RecordRow
from marcisil.catalogue.summaries import HOLDINGS, TITLE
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
    doubts_about_match,
    lacking_holdings,
    outcome_of,
)

_LOADED = (LOAD, NEW, UPDATE)
# These doubts come and go with the decisions on other records.
_ABOUT_PARENT = ("doubt.parent", "doubt.parent-deleted")


class Review:
    """The judged records of a delivery, on which decisions can be tried any number of times."""

    def __init__(
        self,
        verdicts: Sequence[Verdict],
        *,
        has_catalogue: bool,
        barcode_owners: Mapping[str, Sequence[RecordRow]] | None = None,
    ) -> None:
        """`barcode_owners` has the catalogue's records for each delivered barcode."""
        self.verdicts = verdicts
        # Those that were last given, whether or not they could be applied.
        self.decisions: Decisions = {}
        self._has_catalogue = has_catalogue
        self._barcode_owners = barcode_owners or {}
        self._by_place = {(verdict.file, verdict.number): verdict for verdict in verdicts}
        self._children = [verdict for verdict in verdicts if _depends_on_parent(verdict)]
        self._titles: dict[str, list[Verdict]] = {}
        self._deletions: dict[str, list[Verdict]] = {}
        if self._children:
            self._index_parents()
        self._by_counterpart: dict[RecordRow, list[Verdict]] = defaultdict(list)
        for verdict in verdicts:
            for row in verdict.counterparts:
                self._by_counterpart[row].append(verdict)

    def _index_parents(self) -> None:
        """Notes the numbers that each delivered title would bring, or would delete."""
        for verdict in self.verdicts:
            if verdict.faults or verdict.row.kind != TITLE:
                continue
            if verdict.row.is_deleted:
                for row in _candidates(verdict):
                    for number in row.link_numbers:
                        self._deletions.setdefault(number, []).append(verdict)
            else:
                for number in verdict.row.link_numbers:
                    self._titles.setdefault(number, []).append(verdict)

    def apply(self, decisions: Decisions) -> int:
        """Sets each outcome, and returns how many decisions are for records that are not there."""
        self.decisions = decisions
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

    def doubts(self, verdict: Verdict) -> list[Message]:
        """Returns the reasons to hold a record, with its parents as they now stand."""
        if not self.decisions or not _depends_on_parent(verdict):
            return verdict.doubts
        doubts = _own_doubts(verdict)
        for parent in self._missing_parents(verdict):
            if parent.outcome == REVIEW:
                doubts.append(say("doubt.parent", record=parent.number, file=parent.file))
        for deletion in self._deletions_of_parents(verdict):
            doubts.append(say("doubt.parent-deleted", record=deletion.number, file=deletion.file))
        return doubts

    def reasons(self, verdict: Verdict) -> list[Message]:
        """Returns all that is to be said of a record's outcome, apart from its faults."""
        if verdict.outcome == RETURN and not verdict.faults:
            return [why_returned(verdict), *verdict.warnings]
        remarks = verdict.remarks
        if verdict.chosen:
            remarks = list(lacking_holdings(verdict.row, verdict.chosen))
        elif verdict.decision:
            remarks = []
        return self.doubts(verdict) + remarks + verdict.warnings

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
        followers = [child for child in self._children if child.checksum not in self.decisions]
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
        if self.doubts(child):
            return REVIEW
        return outcome_of(child, has_catalogue=self._has_catalogue, is_released=True)

    def _missing_parents(self, child: Verdict) -> list[Verdict]:
        """Returns the delivered parents that will not be in the catalogue after a load."""
        missing = []
        for number in child.row.parents:
            titles = [title for title in self._titles.get(number, ()) if title is not child]
            if not any(_will_be_in_catalogue(title, number) for title in titles):
                missing += titles
        return list(dict.fromkeys(missing))

    def _deletions_of_parents(self, child: Verdict) -> list[Verdict]:
        """Returns the delivered records that delete its parents from the catalogue."""
        if child.row.is_deleted:
            return []
        deletions = []
        for number in child.row.parents:
            for deletion in self._deletions.get(number, ()):
                target = deletion.target
                if deletion.outcome == DELETE and target and number in target.link_numbers:
                    deletions.append(deletion)
        return list(dict.fromkeys(deletions))

    def damage(self, verdict: Verdict, decision: Decision) -> Iterator[Message]:
        """Yields what a decision would still damage, with the other records as they now stand."""
        if decision.choice == RETURN:
            return
        target = None
        if decision.choice == UPDATE:
            target = _target(verdict, decision.catalogue_id)
        if target:
            yield from map(_as_damage, doubts_about_match(verdict.row, target, target.id))
            yield from self._rivalry(verdict, target)
        if verdict.row.is_deleted:
            return
        if decision.choice == NEW and verdict.is_matched_by_number:
            yield say("damage-of.same-number")
        for doubt in verdict.doubts:
            if self._remains(doubt, decision):
                yield _as_damage(doubt)
        yield from self._barcode_in_use(verdict, target)
        for parent in self._missing_parents(verdict):
            yield say("damage-of.parent", record=parent.number, file=parent.file)
        for deletion in self._deletions_of_parents(verdict):
            yield say("damage-of.parent-deleted", record=deletion.number, file=deletion.file)

    def _remains(self, doubt: Message, decision: Decision) -> bool:
        details = dict(doubt.arguments)
        match doubt.key.removeprefix("doubt."):
            case "several":
                return decision.choice == UPDATE
            case "branch":
                return True
            case "barcode-delivered":
                other = self._by_place[str(details["file"]), int(str(details["record"]))]
                return other.outcome in _LOADED
        return False

    def _barcode_in_use(self, verdict: Verdict, target: RecordRow | None) -> Iterator[Message]:
        """Yields a warning for the first barcode that another record of the catalogue keeps."""
        for barcode in verdict.row.barcodes:
            for owner in self._barcode_owners.get(barcode, ()):
                if not _may_share_barcode(verdict, target, owner):
                    yield say("damage-of.barcode", barcode=barcode, id=owner.id)
                    return

    def _rivalry(self, verdict: Verdict, target: RecordRow) -> Iterator[Message]:
        """Yields a warning if another delivered record is to update the same one."""
        for other in self._by_counterpart[target]:
            changes_target = other.outcome in (UPDATE, DELETE) and other.target is target
            if changes_target and other is not verdict:
                yield say("damage-of.rival", record=other.number, file=other.file)
                return


def why_returned(verdict: Verdict) -> Message:
    """Says why a record that has no fault goes back to the vendor."""
    if not verdict.decision:
        return say("decision.parent-returned")
    return sentences([say("decision.returned"), *_own_doubts(verdict)])[0]


def _own_doubts(verdict: Verdict) -> list[Message]:
    return [doubt for doubt in verdict.doubts if doubt.key not in _ABOUT_PARENT]


def _as_damage(doubt: Message) -> Message:
    return say(doubt.key.replace("doubt.", "damage-of."), **dict(doubt.arguments))


def _depends_on_parent(verdict: Verdict) -> bool:
    if verdict.faults:
        return False
    if verdict.row.is_deleted:  # it needs no parent, but it may be held with one
        return any(doubt.key in _ABOUT_PARENT for doubt in verdict.doubts)
    return bool(verdict.row.parents)


def _will_be_in_catalogue(title: Verdict, number: str) -> bool:
    """Whether a link by that number will find the title after a load."""
    if title.outcome in _LOADED:
        return True
    if title.outcome != RETURN or title.doubts or not title.match:
        return False
    return number in title.match.link_numbers


def _may_share_barcode(verdict: Verdict, target: RecordRow | None, owner: RecordRow) -> bool:
    """Whether the barcode's owner is the record to be replaced, or belongs to the same title."""
    if owner is target:
        return True
    if verdict.row.kind == HOLDINGS:
        is_held_for_barcode = any(doubt.key == "doubt.barcode" for doubt in verdict.doubts)
        return not is_held_for_barcode and owner not in verdict.counterparts
    if not target or owner.kind != HOLDINGS:
        return False
    return not target.link_numbers.isdisjoint(owner.title_numbers)


def _candidates(verdict: Verdict) -> list[RecordRow]:
    """Returns the catalogue's records that a delivered one may update."""
    return [row for row in verdict.counterparts if row.kind == verdict.row.kind]


def _target(verdict: Verdict, typed: str) -> RecordRow | None:
    """Returns the one record that a 001 names, even without its leading zeros."""
    candidates = _candidates(verdict)
    named = [row for row in candidates if row.id == typed]
    if not named and typed.isdecimal():
        named = [row for row in candidates if row.id.lstrip("0") == typed.lstrip("0")]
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
