"""What a fix changes: one by one for a program, and in columns on the way to the log."""

from dataclasses import dataclass, field
from typing import NamedTuple

from marcisil.formats.values import Patch


@dataclass(frozen=True, slots=True)
class Change:
    """The fields are the first columns of the change log."""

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
    """`which` gives each one's index in `rewrites`, and `offsets` its place in the output."""

    rewrites: list[Rewrite] = field(default_factory=list)
    records: list[int] = field(default_factory=list)
    ids: list[str | None] = field(default_factory=list)
    which: list[int] = field(default_factory=list)
    offsets: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.which)

    def each(self) -> list[Change]:
        rows = zip(self.records, self.ids, self.which, strict=True)
        return [Change(record, name, *self.rewrites[at][:5]) for record, name, at in rows]
