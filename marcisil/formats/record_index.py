"""The result of scanning a batch, in columns: where the records and the wanted values are."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import Message, say
from marcisil.formats.arrays import Bools, Bytes, Ints, padded, windows
from marcisil.formats.charsets import UTF8
from marcisil.formats.non_ascii import NonAscii
from marcisil.formats.tags import Wanted, code_id

LEADER = 24
BLANK = 0x20
# The maximum number of subfields in a field, and of values kept from a record.
MAX_VALUES = 100_000
_ASCII_END = 0x80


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
        if chosen.dtype == bool:
            chosen = np.flatnonzero(chosen)
        return SubfieldSpans._make(column[chosen] for column in self)

    @classmethod
    def joined(cls, *parts: "SubfieldSpans") -> "SubfieldSpans":
        """Merges several lists, in the order of their bytes."""
        spans = _concatenated(parts)
        return spans.take(np.argsort(spans.start, kind="stable"))


def _concatenated(parts: Iterable[SubfieldSpans]) -> SubfieldSpans:
    columns = zip(*parts, strict=True)
    return SubfieldSpans._make(np.concatenate(pieces) for pieces in columns)


class FieldList(NamedTuple):
    """The tag of each control field and data field, in the order of the records.

    A record's fields are in the order of their bytes. An embedded field is a part of its link.
    """

    record: Ints
    tag: Ints

    def take(self, chosen: Ints | Bools) -> "FieldList":
        """Keeps only the chosen fields."""
        return FieldList(self.record[chosen], self.tag[chosen])


NO_FIELDS = FieldList(np.zeros(0, np.intp), np.zeros(0, np.intp))


class Damage(NamedTuple):
    """A structural error, and its offset in the batch."""

    offset: int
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
    # The records whose layout the scan has found unusual, or None if it has not looked.
    odd_layout: Bools | None = None
    # Empty unless `Wanted.lists_fields` is set. A damaged record has the fields that were read.
    fields: FieldList = NO_FIELDS

    def __len__(self) -> int:
        return len(self.starts)

    def may_have_odd_layout(self) -> Bools:
        """Marks every record but those that the scan has found to have an ordinary layout."""
        if self.odd_layout is None:
            return np.ones(len(self), bool)
        return self.odd_layout

    def containing(self, offsets: Ints) -> Bools:
        """Marks the records that contain one of the given offsets, which must be sorted."""
        if not len(offsets):
            return np.zeros(len(self), bool)
        return np.asarray(offsets.searchsorted(self.starts) < offsets.searchsorted(self.ends))

    @cached_property
    def is_ascii(self) -> Bools:
        """Marks the records that are all ASCII."""
        # The maxima are from each edge to the next, so every other one is a record's.
        edges = np.stack([self.starts, self.ends], axis=1).ravel()
        return np.asarray(np.maximum.reduceat(self.buffer, edges)[::2] < _ASCII_END)

    @cached_property
    def non_ascii(self) -> NonAscii:
        """The batch's non-ASCII bytes."""
        return NonAscii(self.buffer)

    def undecodable(self, charset: str) -> Bools:
        """Marks the records that are not valid in a character set, which must extend ASCII."""
        if charset not in self._undecodable:
            self._undecodable[charset] = self._find_undecodable(charset)
        return self._undecodable[charset]

    @cached_property
    def _undecodable(self) -> dict[str, Bools]:
        """The answers so far. It is not a field, so that an edited copy starts without them."""
        return {}

    def _find_undecodable(self, charset: str) -> Bools:
        is_undecodable = np.zeros(len(self), bool)
        data = self.buffer.data
        if self.is_ascii.all() or self._all_decodes(charset):
            return is_undecodable
        for record in np.flatnonzero(~self.is_ascii).tolist():
            raw = data[self.starts[record] : self.ends[record]]
            is_undecodable[record] = not _decodes(raw, charset)
        return is_undecodable

    def _all_decodes(self, charset: str) -> bool:
        if charset == UTF8:
            return self.non_ascii.is_utf8()
        return _decodes(self.buffer.data, charset)

    def is_doubtful(self, spans: Ints) -> Bools:
        """Marks the given subfields that start with, end at or contain an ambiguous byte."""
        if self.doubts is None:
            return np.zeros(len(spans), bool)
        # A value follows its delimiter and its code.
        delimiters = self.spans.start[spans] - 2
        doubts_before = self.doubts.searchsorted(delimiters)
        doubts_up_to_end = self.doubts.searchsorted(self.spans.end[spans], "right")
        return np.asarray(doubts_before < doubts_up_to_end)

    def record_bytes(self, data: bytes) -> list[bytes]:
        """Returns each record's bytes."""
        spans = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return [data[start:end] for start, end in spans]


def _decodes(raw: memoryview, charset: str) -> bool:
    try:
        str(raw, charset)
    except UnicodeDecodeError:
        return False
    return True


def too_many(offset: int) -> UnreadableError:
    """Returns the error for a record with more subfields than the limit."""
    return UnreadableError(say("limit.values", at=offset, count=MAX_VALUES))


def within_limit(groups: Ints, places: Ints, offset: int) -> None:
    """Raises if one field, or one record, has too many values."""
    if len(groups) <= MAX_VALUES:
        return
    # A group is too large if a value and the one `MAX_VALUES` after it are both in it.
    excessive = np.flatnonzero(groups[MAX_VALUES:] == groups[:-MAX_VALUES])
    if len(excessive):
        raise too_many(offset + int(places[excessive[0]]))


def records_within_limit(spans: SubfieldSpans, wanted: Wanted, offset: int) -> None:
    """Raises if a record has too many wanted values.

    Values that are kept only for their length are just inspected, and do not count.
    """
    if len(spans.record) > MAX_VALUES:
        rows = wanted.rows.take(spans.tag)
        counted = spans.take(wanted.select(rows, spans.code, lengths=None))
        within_limit(counted.record, counted.field, offset)


def leaders_at(buffer: Bytes, count: int, records: Ints, starts: Ints, ends: Ints) -> Bytes:
    """Returns the leaders of `count` records from the given spans. A missing leader is blank."""
    texts = windows(buffer, starts, LEADER)
    is_past_end = np.arange(LEADER) >= (ends - starts)[:, None]
    texts[is_past_end] = BLANK
    leaders = np.full((count, LEADER), BLANK, np.uint8)
    leaders[records] = texts
    return leaders


class RecordIndexBuilder:
    """Builds a `RecordIndex` one record at a time."""

    def __init__(self, wanted: Wanted, offset: int) -> None:
        self.wanted = wanted
        self._offset = offset
        self.leader = b""
        self.remarks: list[Damage] = []
        self._record_spans: list[tuple[int, int]] = []
        self._leaders: list[bytes] = []
        # The rows of `SubfieldSpans`, one after another.
        self._subfield_spans = array("q")
        # The rows of `FieldList`, likewise.
        self._fields = array("q")
        self._values_in_record = 0
        self._damage: dict[int, Damage] = {}

    def __len__(self) -> int:
        return len(self._record_spans)

    def add_field(self, tag: int) -> None:
        """Lists a field of the record that is being read, if the list is wanted."""
        if self.wanted.lists_fields:
            self._fields.extend((len(self._record_spans), tag))

    def add_value(
        self, field_start: int, tag: int, code: int, ind1: int, start: int, end: int
    ) -> None:
        """Keeps a subfield or a control field, if it is wanted."""
        if not self.wanted.has(tag, code, end - start):
            return
        record = len(self._record_spans)
        self._subfield_spans.extend((record, field_start, tag, code, ind1, start, end))
        # A value that is kept only for its length does not count towards the limit.
        if code in self.wanted.codes.get(tag, ()):
            self._values_in_record += 1
        self.allow(self._values_in_record, field_start)

    def allow(self, count: int, field_start: int) -> None:
        """Raises if a count of subfields is past the limit."""
        if count > MAX_VALUES:
            raise too_many(self._offset + field_start)

    def subfields(
        self, field_start: int, tag: int, ind1: int, text: bytes, delimiter: bytes
    ) -> None:
        """Adds the subfields of the field whose `text` starts at `field_start`."""
        before, *subfields = text.split(delimiter, MAX_VALUES + 1)
        self.allow(len(subfields), field_start)
        start = field_start + len(before)
        for subfield in subfields:
            start += len(delimiter)
            end = start + len(subfield)
            self.add_value(field_start, tag, code_id(subfield[:1]), ind1, start + 1, end)
            start = end

    def damaged(self, offset: int, cause: Message) -> None:
        """Notes damage in the record that is being read. Only its first fault is kept."""
        self._damage.setdefault(len(self._record_spans), Damage(offset, cause))

    def end_record(self, start: int, end: int) -> None:
        """Closes the record that is being read."""
        self._record_spans.append((start, end))
        self._leaders.append(self.leader[:LEADER].ljust(LEADER))
        self.leader = b""
        self._values_in_record = 0

    def record_index(self, data: bytes, buffer: Bytes | None = None) -> RecordIndex:
        """Returns the index of all the records that were read."""
        if buffer is None:
            buffer = padded(data)
        starts, ends = np.array(self._record_spans, np.intp).reshape(-1, 2).T
        leaders = np.frombuffer(b"".join(self._leaders), np.uint8).reshape(-1, LEADER)
        rows = np.array(self._subfield_spans, np.intp).reshape(-1, len(SubfieldSpans._fields))
        spans = SubfieldSpans._make(rows.T)
        field_rows = np.array(self._fields, np.intp).reshape(-1, len(FieldList._fields))
        fields = FieldList._make(field_rows.T)
        return RecordIndex(
            buffer, starts, ends, leaders, spans, self._damage, self.remarks, fields=fields
        )


def chained(parts: list[RecordIndex]) -> RecordIndex:
    """Joins several indexes of one batch, and numbers their records consecutively."""
    if len(parts) == 1:
        return parts[0]
    spans = []
    field_records = []
    damage: dict[int, Damage] = {}
    remarks: list[Damage] = []
    only_leader_wrong: set[int] = set()
    only_miscounted: set[int] = set()
    first = 0
    for part in parts:
        spans.append(part.spans._replace(record=first + part.spans.record))
        field_records.append(first + part.fields.record)
        damage |= {first + record: fault for record, fault in part.damage.items()}
        remarks += part.remarks
        only_leader_wrong |= {first + record for record in part.only_leader_wrong}
        only_miscounted |= {first + record for record in part.only_miscounted}
        first += len(part)
    field_tags = [part.fields.tag for part in parts]
    return RecordIndex(
        buffer=parts[0].buffer,
        starts=np.concatenate([part.starts for part in parts]),
        ends=np.concatenate([part.ends for part in parts]),
        leaders=np.concatenate([part.leaders for part in parts]),
        spans=_concatenated(spans),
        damage=damage,
        remarks=remarks,
        only_leader_wrong=only_leader_wrong,
        only_miscounted=only_miscounted,
        odd_layout=np.concatenate([part.may_have_odd_layout() for part in parts]),
        fields=FieldList(np.concatenate(field_records), np.concatenate(field_tags)),
    )


def merged(first: RecordIndex, second: RecordIndex) -> RecordIndex:
    """Merges the indexes that two readers built for the same batch, in file order."""
    both = chained([first, second])
    order = np.argsort(both.starts, kind="stable")
    new_number = np.argsort(order)
    spans = both.spans._replace(record=new_number[both.spans.record])
    fields = both.fields._replace(record=new_number[both.fields.record])
    return RecordIndex(
        buffer=both.buffer,
        starts=both.starts[order],
        ends=both.ends[order],
        leaders=both.leaders[order],
        spans=spans.take(np.argsort(spans.record, kind="stable")),
        damage={int(new_number[record]): damage for record, damage in both.damage.items()},
        remarks=both.remarks,
        only_leader_wrong={int(new_number[record]) for record in both.only_leader_wrong},
        only_miscounted={int(new_number[record]) for record in both.only_miscounted},
        odd_layout=both.may_have_odd_layout()[order],
        fields=fields.take(np.argsort(fields.record, kind="stable")),
    )
