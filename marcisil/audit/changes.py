"""Lists a night's changes, record by record, and counts them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from marcisil.audit.organisations import Organisations, Relation
from marcisil.catalogue.difference import Difference
from marcisil.catalogue.rows import RecordRow
from marcisil.catalogue.titles import is_another_title
from marcisil.common.messages import listed
from marcisil.files.output import SpooledList

# The words of the column `change` in `changes.csv`.
CHANGES = GONE, DELETED, ADDED, RETITLED, FIELD_LOST, HOLDER_CHANGED, AGENCY_CHANGED = (
    "gone",
    "deleted",
    "added",
    "retitled",
    "field-lost",
    "holder-changed",
    "agency-changed",
)
_EXAMPLES = 5
# Examples are kept for this many tags and holders. A night with more has plenty of examples.
_MOST_SUBJECTS = 5000
# One library has had few codes. If this many give way to one ISIL, they were overwritten.
_TOO_MANY_CODES = 4


class Change(NamedTuple):
    """A row of `changes.csv`."""

    id: str
    title: str
    change: str
    detail: str = ""


class Changes:
    """Yields the changes once. The counts are complete after that."""

    def __init__(
        self,
        difference: Difference,
        organisations: Organisations,
        vanished_ids: list[str],
        room: int,
    ) -> None:
        """`vanished_ids` are the records that vanished earlier. At most `room` more are noted."""
        self._difference = difference
        self._organisations = organisations
        # How many records have each kind of change.
        self.counts: Counter[str] = Counter()
        # By tag: the remaining records that have lost it, and the vanished ones that had it.
        self.lost_tags: Counter[str] = Counter()
        self.vanished_tags: Counter[str] = Counter()
        # By holder: the remaining records that have lost it, and the vanished less the added ones.
        self.lost_holders: Counter[str] = Counter()
        self.vanished_holders: Counter[str] = Counter()
        # The holders and agencies that have given way to another value for the same organisation.
        self.replaced_codes: set[str] = set()
        # The first changes of each kind, also for each tag and holder. The subject "" is any.
        self.examples: dict[tuple[str, str], list[Change]] = defaultdict(list)
        # The 001 of the records that have vanished, tonight or earlier, and have not come back.
        self.vanished_ids = set(vanished_ids)
        self._most_vanished_ids = len(vanished_ids) + room
        # The codes of unknown ISIL that have given way to each ISIL.
        self._former_codes: dict[str, set[str]] = defaultdict(set)

    def __iter__(self) -> Iterator[Change]:
        for change, rows in ((GONE, self._difference.gone), (DELETED, self._difference.deleted)):
            for row in rows():
                yield self._vanished(row, change)
        # Whether a code was overwritten shows only once all the records have been seen.
        doubtful = SpooledList[_Values]()
        for old, new in self._difference.changed():
            yield from self._in_description(old, new)
            if self._has_uncertain_value(old, new):
                doubtful.append(_Values.of(old, new))
            else:
                yield from self._in_values(_Values.of(old, new))
        for values in doubtful:
            yield from self._in_values(values)
        for row in self._difference.added():
            self.vanished_holders.subtract(row.all_holders)
            self.vanished_ids.discard(row.id)
            yield self._noted(Change(row.id, row.title, ADDED))

    def _vanished(self, row: RecordRow, change: str) -> Change:
        self.vanished_tags.update(row.tags)
        self.vanished_holders.update(row.all_holders)
        if len(self.vanished_ids) < self._most_vanished_ids:
            self.vanished_ids.add(row.id)
        detail = ", ".join(row.all_holders)
        return self._noted(Change(row.id, row.title, change, detail), row.all_holders)

    def _in_description(self, old: RecordRow, new: RecordRow) -> Iterator[Change]:
        # A title that has gone with its field is listed under that.
        is_blanked = old.title and not new.title and set(old.tags) <= set(new.tags)
        if is_blanked or is_another_title(old.title, new.title):
            yield self._noted(Change(old.id, old.title, RETITLED, new.title or "—"))
        lost = [tag for tag in old.tags if tag not in new.tags]
        if lost:
            self.lost_tags.update(lost)
            yield self._noted(Change(old.id, old.title, FIELD_LOST, ", ".join(lost)), lost)

    def _has_uncertain_value(self, old: RecordRow, new: RecordRow) -> bool:
        """Notes the codes of unknown ISIL that have given way to one, and says if there are any."""
        pairs = [(old.agency, new.agency)]
        gained = [holder for holder in new.all_holders if holder not in old.all_holders]
        # With several new holders, it is unknown which has replaced which.
        if len(gained) == 1:
            pairs += [
                (holder, gained[0]) for holder in old.all_holders if holder not in new.all_holders
            ]
        has_one = False
        for before, after in pairs:
            if before and self._organisations.relation(before, after) is Relation.UNCERTAIN:
                self._former_codes[after].add(before.casefold())
                has_one = True
        return has_one

    def _in_values(self, values: "_Values") -> Iterator[Change]:
        gained = [holder for holder in values.new_holders if holder not in values.old_holders]
        lost = [holder for holder in values.old_holders if self._is_lost(holder, values, gained)]
        self.replaced_codes |= set(values.old_holders) - {*values.new_holders, *lost}
        if lost:
            self.lost_holders.update(lost)
            detail = f"{listed(lost, len(lost))} → {listed(gained) or '—'}"
            yield self._noted(Change(values.id, values.title, HOLDER_CHANGED, detail), lost)
        if values.old_agency and not self._gives_way(values.old_agency, values.new_agency):
            detail = f"{values.old_agency} → {values.new_agency or '—'}"
            yield self._noted(Change(values.id, values.title, AGENCY_CHANGED, detail))
        elif values.old_agency != values.new_agency:
            self.replaced_codes.add(values.old_agency)

    def _is_lost(self, holder: str, values: "_Values", gained: list[str]) -> bool:
        if holder in values.new_holders:
            return False
        if any(self._gives_way(holder, new) for new in gained):
            return False
        relation = self._organisations.relation
        return all(relation(holder, new) is not Relation.SAME for new in values.new_holders)

    def _gives_way(self, old: str, new: str) -> bool:
        """Whether the new value is the same organisation, as far as is known."""
        if old == new:
            return True
        relation = self._organisations.relation(old, new)
        if relation is Relation.UNCERTAIN:
            return len(self._former_codes[new]) < _TOO_MANY_CODES
        return relation is not Relation.OTHER

    def _noted(self, change: Change, subjects: list[str] | None = None) -> Change:
        self.counts[change.change] += 1
        if len(self.examples) >= _MOST_SUBJECTS:
            subjects = None
        for subject in ("", *(subjects or ())):
            examples = self.examples[change.change, subject]
            if len(examples) < _EXAMPLES:
                examples.append(change)
        return change


class _Values(NamedTuple):
    """The organisations that a record named, and names now."""

    id: str
    title: str
    old_agency: str
    new_agency: str
    old_holders: list[str]
    new_holders: list[str]

    @classmethod
    def of(cls, old: RecordRow, new: RecordRow) -> "_Values":
        return cls(old.id, old.title, old.agency, new.agency, old.all_holders, new.all_holders)
