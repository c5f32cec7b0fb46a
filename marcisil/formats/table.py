"""What a scan finds in a batch, in columns: where the records are, and the wanted values."""

from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import Message, say
from marcisil.formats.arrays import Bools, Bytes, Ints, padded
from marcisil.formats.tags import Wanted, code_id

LEADER = 24
BLANK = 0x20
# Of subfields in a field, and of values kept from a record.
MAX_VALUES = 100_000


class Cells(NamedTuple):
    """Subfields and control fields in the order of their bytes. `field` is an offset too."""

    record: Ints
    field: Ints
    tag: Ints
    code: Ints
    ind1: Ints
    start: Ints
    end: Ints

    def take(self, chosen: Ints | Bools) -> "Cells":
        indices = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Cells(*(column[indices] for column in self))


class Damage(NamedTuple):
    """`at` is an offset in the batch."""

    at: int
    cause: Message


@dataclass
class Table:
    buffer: Bytes
    starts: Ints
    ends: Ints
    leaders: Bytes
    cells: Cells
    damage: dict[int, Damage] = field(default_factory=dict)
    # What is wrong outside any record.
    remarks: list[Damage] = field(default_factory=list)
    # The records that are in IRBIS's own fields, not in MARC's.
    native: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.starts)

    def spans(self, data: bytes) -> list[bytes]:
        """Each record's own bytes."""
        return [data[a:b] for a, b in zip(self.starts.tolist(), self.ends.tolist(), strict=True)]


class TableBuilder:
    """Fills a table one record at a time."""

    def __init__(self, wanted: Wanted, offset: int) -> None:
        self.wanted, self._offset = wanted, offset
        self.leader = b""
        self.remarks: list[Damage] = []
        self._spans: list[tuple[int, int]] = []
        self._leaders: list[bytes] = []
        self._cells, self._in_record = array("q"), 0
        self._damage: dict[int, Damage] = {}
        self._native: list[int] = []

    def __len__(self) -> int:
        return len(self._spans)

    def cell(self, at: int, tag: int, code: int, ind1: int, start: int, end: int) -> None:
        if self.wanted.has(tag, code, end - start):
            self._cells.extend((len(self._spans), at, tag, code, ind1, start, end))
            self._in_record += 1
            self.allow(self._in_record, at)

    def allow(self, count: int, at: int) -> None:
        if count > MAX_VALUES:
            raise UnreadableError(say("limit.values", at=self._offset + at, count=MAX_VALUES))

    def subfields(self, at: int, tag: int, ind1: int, text: bytes, delimiter: bytes) -> None:
        """Adds the subfields of the field whose `text` stands `at` a place."""
        before, *subfields = text.split(delimiter, MAX_VALUES + 1)
        self.allow(len(subfields), at)
        start = at + len(before)
        for subfield in subfields:
            start += len(delimiter)
            end = start + len(subfield)
            self.cell(at, tag, code_id(subfield[:1]), ind1, start + 1, end)
            start = end

    def damaged(self, at: int, cause: Message) -> None:
        """Only the record's first fault is kept."""
        self._damage.setdefault(len(self._spans), Damage(at, cause))

    def end_record(self, start: int, end: int, *, native: bool = False) -> None:
        if native:
            self._native.append(len(self._spans))
        self._spans.append((start, end))
        self._leaders.append(self.leader[:LEADER].ljust(LEADER))
        self.leader, self._in_record = b"", 0

    def table(self, data: bytes, buffer: Bytes | None = None) -> Table:
        starts, ends = np.array(self._spans, np.intp).reshape(-1, 2).T
        return Table(
            padded(data) if buffer is None else buffer,
            starts,
            ends,
            np.frombuffer(b"".join(self._leaders), np.uint8).reshape(-1, LEADER),
            Cells(*np.array(self._cells, np.intp).reshape(-1, len(Cells._fields)).T),
            self._damage,
            self.remarks,
            self._native,
        )


def merged(one: Table, other: Table) -> Table:
    """One table of the records that two readers found in the same batch."""
    starts = np.concatenate([one.starts, other.starts])
    order = np.argsort(starts, kind="stable")
    place = np.argsort(order)
    places = place[: len(one)], place[len(one) :]
    parts = [
        table.cells._replace(record=at[table.cells.record])
        for table, at in zip((one, other), places, strict=True)
    ]
    cells = Cells(*map(np.concatenate, zip(*parts, strict=True)))
    return Table(
        one.buffer,
        starts[order],
        np.concatenate([one.ends, other.ends])[order],
        np.concatenate([one.leaders, other.leaders])[order],
        cells.take(np.argsort(cells.record, kind="stable")),
        {
            int(at[record]): damage
            for table, at in zip((one, other), places, strict=True)
            for record, damage in table.damage.items()
        },
        one.remarks + other.remarks,
    )
