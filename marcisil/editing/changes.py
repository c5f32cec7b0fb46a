"""The changes that a fix makes: as objects for the API, and in columns for the log."""

from dataclasses import dataclass, field
from typing import NamedTuple

from marcisil.formats.values import Patch

# A fix has four steps: repairs, supplied agencies, old keys, and codes. Each step's offsets are
# positions in the file as that step left it. A change's rule determines its step.
STEPS = REPAIR, AGENCY, OLD_KEYS, CODES = range(4)
OLD_KEY_RULE = "keep-old-keys"
_STEPS = {"record-damaged": REPAIR, "agency-missing": AGENCY, OLD_KEY_RULE: OLD_KEYS}


def step_of(rule: str) -> int:
    """Returns the step of a fix in which a rule's changes are made."""
    return _STEPS.get(rule, CODES)


@dataclass(frozen=True, slots=True)
class Change:
    """One change to a record. The fields are the first columns of the change log."""

    record: int
    id: str | None
    tag: str
    subfield: str | None
    old: str
    new: str
    rule: str


class Rewrite(NamedTuple):
    """A change without its record."""

    tag: str
    subfield: str | None
    old: str
    new: str
    rule: str
    patch: Patch


@dataclass
class Changes:
    """Many changes, in columns.

    `which` gives each one's index in `rewrites`, and `offsets` its place in the output.
    """

    rewrites: list[Rewrite] = field(default_factory=list)
    records: list[int] = field(default_factory=list)
    ids: list[str | None] = field(default_factory=list)
    which: list[int] = field(default_factory=list)
    offsets: list[int] = field(default_factory=list)
    file: str = ""

    def add(self, record: int, record_id: str | None, rewrite: Rewrite, offset: int) -> None:
        """Adds one change."""
        self.records.append(record)
        self.ids.append(record_id)
        self.which.append(len(self.rewrites))
        self.rewrites.append(rewrite)
        self.offsets.append(offset)

    @classmethod
    def merged(cls, steps: list["Changes"]) -> "Changes":
        """Merges the changes of several steps, sorted by record."""
        if not any(steps[:-1]):
            return steps[-1]
        merged = cls()
        rows: list[tuple[int, str | None, Rewrite, int]] = []
        for step in steps:
            rewrites = [step.rewrites[number] for number in step.which]
            rows += zip(step.records, step.ids, rewrites, step.offsets, strict=True)
        for row in sorted(rows, key=lambda row: row[0]):
            merged.add(*row)
        return merged

    def __len__(self) -> int:
        return len(self.which)

    def each(self) -> list[Change]:
        """Returns the changes as the `Change` objects of the public API."""
        changes = []
        for record, record_id, number in zip(self.records, self.ids, self.which, strict=True):
            tag, subfield, old, new, rule, _ = self.rewrites[number]
            changes.append(Change(record, record_id, tag, subfield, old, new, rule))
        return changes
