"""The result of scanning a batch, in columns: where the records and the wanted values are."""

from array import array
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import Message, say
from marcisil.formats.arrays import Bools, Bytes, Ints, padded, windows
from marcisil.formats.tags import Wanted, code_id

LEADER = 24
BLANK = 0x20
# The maximum number of subfields in a field, and of values kept from a record.
MAX_VALUES = 100_000


class SubfieldSpans(NamedTuple):
    """Subfields and control fields in the order of their bytes. `field` is an offset too."""

    record: Ints
    field: Ints
    tag: Ints
    code: Ints
    ind1: Ints
    start: Ints
    end: Ints

    def take(self, chosen: Ints | Bools) -> "SubfieldSpans":
        """Keeps only the chosen subfields."""
        indices = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return SubfieldSpans(*(column[indices] for column in self))

    @classmethod
    def joined(cls, *parts: "SubfieldSpans") -> "SubfieldSpans":
        """Merges several lists, in the order of their bytes."""
        spans = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return spans.take(np.argsort(spans.start, kind="stable"))


class Damage(NamedTuple):
    """A structural error, and its offset in the batch."""

    at: int
    cause: Message


@dataclass
class RecordIndex:
    """The positions of a batch's records, their leaders and wanted subfields, and any damage."""

    buffer: Bytes
    starts: Ints
    ends: Ints
    leaders: Bytes
    spans: SubfieldSpans
    damage: dict[int, Damage] = field(default_factory=dict)
    # Damage outside any record.
    remarks: list[Damage] = field(default_factory=list)
    # Damaged records that are known to need no more than new numbers in their leaders.
    only_leader_wrong: set[int] = field(default_factory=set)
    # The offsets of ambiguous bytes, which may be either a subfield delimiter or text.
    doubts: Ints | None = None
    # Damaged records whose directories are known to have an unambiguous repair.
    only_miscounted: set[int] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.starts)

    def is_doubtful(self, spans: Ints) -> Bools:
        """Marks the given subfields that start with, end at or contain an ambiguous byte."""
        if self.doubts is None:
            return np.zeros(len(spans), bool)
        first, last = self.spans.start[spans] - 2, self.spans.end[spans]
        return np.asarray(self.doubts.searchsorted(first) < self.doubts.searchsorted(last, "right"))

    def record_bytes(self, data: bytes) -> list[bytes]:
        """Returns each record's bytes."""
        return [data[a:b] for a, b in zip(self.starts.tolist(), self.ends.tolist(), strict=True)]


def too_many(offset: int) -> UnreadableError:
    """Returns the error for a record with more subfields than the limit."""
    return UnreadableError(say("limit.values", at=offset, count=MAX_VALUES))


def within_limit(groups: Ints, places: Ints, offset: int) -> None:
    """Raises if one field, or one record, has too many values."""
    if len(groups) > MAX_VALUES:
        over = np.flatnonzero(groups[MAX_VALUES:] == groups[:-MAX_VALUES])
        if len(over):
            raise too_many(offset + int(places[over[0]]))


def records_within_limit(spans: SubfieldSpans, wanted: Wanted, offset: int) -> None:
    """Raises if a record has too many wanted values.

    Values that are kept only for their length are just inspected, and do not count.
    """
    if len(spans.record) > MAX_VALUES:
        counted = spans.take(wanted.select(wanted.rows.take(spans.tag), spans.code, None))
        within_limit(counted.record, counted.field, offset)


def leaders_at(buffer: Bytes, count: int, records: Ints, starts: Ints, ends: Ints) -> Bytes:
    """Returns the leaders of `count` records from the given spans. A missing leader is blank."""
    texts = windows(buffer, starts, LEADER)
    texts[np.arange(LEADER) >= (ends - starts)[:, None]] = BLANK
    leaders = np.full((count, LEADER), BLANK, np.uint8)
    leaders[records] = texts
    return leaders


class RecordIndexBuilder:
    """Builds a `RecordIndex` one record at a time."""

    def __init__(self, wanted: Wanted, offset: int) -> None:
        self.wanted, self._offset = wanted, offset
        self.leader = b""
        self.remarks: list[Damage] = []
        self._spans: list[tuple[int, int]] = []
        self._leaders: list[bytes] = []
        self._subfield_spans, self._in_record = array("q"), 0
        self._damage: dict[int, Damage] = {}

    def __len__(self) -> int:
        return len(self._spans)

    def add_value(self, at: int, tag: int, code: int, ind1: int, start: int, end: int) -> None:
        """Keeps a subfield or a control field, if it is wanted."""
        if self.wanted.has(tag, code, end - start):
            self._subfield_spans.extend((len(self._spans), at, tag, code, ind1, start, end))
            self._in_record += code in self.wanted.codes.get(tag, ())
            self.allow(self._in_record, at)

    def allow(self, count: int, at: int) -> None:
        """Raises if a count of subfields is past the limit."""
        if count > MAX_VALUES:
            raise too_many(self._offset + at)

    def subfields(self, at: int, tag: int, ind1: int, text: bytes, delimiter: bytes) -> None:
        """Adds the subfields of the field whose `text` starts at offset `at`."""
        before, *subfields = text.split(delimiter, MAX_VALUES + 1)
        self.allow(len(subfields), at)
        start = at + len(before)
        for subfield in subfields:
            start += len(delimiter)
            end = start + len(subfield)
            self.add_value(at, tag, code_id(subfield[:1]), ind1, start + 1, end)
            start = end

    def damaged(self, at: int, cause: Message) -> None:
        """Notes damage in the record that is being read. Only its first fault is kept."""
        self._damage.setdefault(len(self._spans), Damage(at, cause))

    def end_record(self, start: int, end: int) -> None:
        """Closes the record that is being read."""
        self._spans.append((start, end))
        self._leaders.append(self.leader[:LEADER].ljust(LEADER))
        self.leader, self._in_record = b"", 0

    def record_index(self, data: bytes, buffer: Bytes | None = None) -> RecordIndex:
        """Returns the index of all the records that were read."""
        starts, ends = np.array(self._spans, np.intp).reshape(-1, 2).T
        return RecordIndex(
            padded(data) if buffer is None else buffer,
            starts,
            ends,
            np.frombuffer(b"".join(self._leaders), np.uint8).reshape(-1, LEADER),
            SubfieldSpans(
                *np.array(self._subfield_spans, np.intp).reshape(-1, len(SubfieldSpans._fields)).T
            ),
            self._damage,
            self.remarks,
        )


def chained(parts: list[RecordIndex]) -> RecordIndex:
    """Joins several indexes of one batch, and numbers their records consecutively."""
    if len(parts) == 1:
        return parts[0]
    befores = list(accumulate(map(len, parts[:-1]), initial=0))
    spans = [
        part.spans._replace(record=part.spans.record + before)
        for part, before in zip(parts, befores, strict=True)
    ]
    whole = RecordIndex(
        parts[0].buffer,
        np.concatenate([part.starts for part in parts]),
        np.concatenate([part.ends for part in parts]),
        np.concatenate([part.leaders for part in parts]),
        SubfieldSpans(*map(np.concatenate, zip(*spans, strict=True))),
    )
    for part, before in zip(parts, befores, strict=True):
        whole.damage |= {before + at: damage for at, damage in part.damage.items()}
        whole.remarks += part.remarks
        whole.only_leader_wrong |= {before + at for at in part.only_leader_wrong}
        whole.only_miscounted |= {before + at for at in part.only_miscounted}
    return whole


def merged(one: RecordIndex, other: RecordIndex) -> RecordIndex:
    """Merges the indexes that two readers built for the same batch, in file order."""
    both = chained([one, other])
    order = np.argsort(both.starts, kind="stable")
    place = np.argsort(order)
    spans = both.spans._replace(record=place[both.spans.record])
    return RecordIndex(
        both.buffer,
        both.starts[order],
        both.ends[order],
        both.leaders[order],
        spans.take(np.argsort(spans.record, kind="stable")),
        {int(place[record]): damage for record, damage in both.damage.items()},
        both.remarks,
        {int(place[record]) for record in both.only_leader_wrong},
        only_miscounted={int(place[record]) for record in both.only_miscounted},
    )
