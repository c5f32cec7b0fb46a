"""The vectorised scan that is shared by all formats with one field per line.

Each format defines how a line begins, where records are split, and where subfields start.
"""

import re
from abc import abstractmethod
from bisect import bisect_left, bisect_right
from functools import cached_property
from threading import get_ident
from typing import ClassVar, Self

import numpy as np

from marcisil.common.messages import say
from marcisil.formats.adding import delimited, space_before
from marcisil.formats.arrays import Bools, Bytes, Ints, byte_set, padded, ranges
from marcisil.formats.base import BOM, Batch, FieldSpan, Format, Frame, Span
from marcisil.formats.line_reading import Line, Lines, Role, known_beginnings, line_spans
from marcisil.formats.record_index import (
    BLANK,
    Damage,
    RecordIndex,
    SubfieldSpans,
    leaders_at,
    records_within_limit,
    within_limit,
)
from marcisil.formats.tags import (
    CONTROL,
    FIRST_DATA_TAG,
    LOOSE_TEXT,
    Wanted,
    code_ids,
    tag_id,
    tag_name,
)

_TAG = re.compile(rb"\w{1,3}")
_WHITE = b" \t\r\n"


class LineFormat(Format):
    """A format with one field per line."""

    has_declaration = True
    cuts_within = 1 << 14
    # The bytes of a valid line that are enough to classify it.
    beginning: ClassVar[slice]
    # The subfield delimiter, and the characters that represent a blank in a leader.
    subfield_delimiter = b"$"
    blanks = b""
    # The maximum distance from the start of a data field's text to its first subfield.
    indicators_width = 2

    @abstractmethod
    def read_line(self, line: bytes) -> Line:
        """Classifies one line by its beginning."""

    @abstractmethod
    def opens_record(self, lines: Lines) -> Bools:
        """Marks the lines that begin a record.

        Must use only each line's near neighbours, so that a batch may end before any marked line.
        """

    def delimiters(self, lines: Lines) -> Ints:
        """Returns the offsets of the subfield delimiters."""
        opens = lines.buffer == self.subfield_delimiter[0]
        for ahead, byte in enumerate(self.subfield_delimiter[1:], 1):
            opens[:-ahead] &= lines.buffer[ahead:] == byte
        return np.flatnonzero(opens)

    @classmethod
    def recognise(cls, head: bytes) -> Self | None:
        """Accepts a file if most of its first lines are fields."""
        form = cls(head)
        first = form.lines(head[: 1 << 14]).take(slice(40))
        fields, wrapped = first.having(Role.FIELD, Role.LEADER).sum(), first.having(Role.WRAPPED)
        others = len(first.start) - fields - wrapped.sum()
        return form if fields and fields >= others and 8 * fields >= wrapped.sum() else None

    def lines(self, data: bytes) -> Lines:
        """Finds and classifies a batch's lines."""
        buffer = padded(data)
        start, end, gap = line_spans(data, buffer)
        known = known_beginnings(type(self), self.head, get_ident())
        role, tag, text, ind1 = known.read(
            self.read_line, self.beginning, buffer, start, end, self.prefix_kinds(buffer, start)
        )
        lines = Lines(buffer, start, end, gap, role, tag, start + text, start + ind1)
        kept = role != Role.COMMENT
        if kept.all():
            return lines
        widest = np.zeros(kept.sum() + 1, np.intp)
        np.maximum.at(widest, np.cumsum(kept) - kept, gap)
        return lines.take(kept)._replace(gap=widest[:-1])

    def prefix_kinds(self, buffer: Bytes, starts: Ints) -> Ints | None:
        """Returns a key per line, to distinguish lines that differ outside their `beginning`."""
        return None

    def cut(self, data: bytes) -> int:
        lines = self.lines(data)
        # The window's first and last lines may be parts of lines, and mislead their neighbours.
        opening = np.flatnonzero(self.opens_record(lines)[3:-2]) + 3
        if not len(opening):
            return 0
        at = int(lines.start[opening[-1]])
        return max(data.rfind(end, max(at - 4096, 0), at) for end in (b"\n", b"\r")) + 1

    def scan(self, batch: Batch, wanted: Wanted) -> RecordIndex:
        lines = self.lines(batch.data)
        return self.record_index(batch, lines, self.delimiters(lines), wanted)

    def record_index(
        self, batch: Batch, lines: Lines, delimiters: Ints, wanted: Wanted
    ) -> RecordIndex:
        """Gathers the lines into records, and picks the wanted values."""
        opens = self.opens_record(lines)
        opens[:1] = True
        record, first = np.cumsum(opens) - 1, np.flatnonzero(opens)
        last = np.append(first[1:], len(opens))[: len(first)] - 1
        at = np.flatnonzero(lines.role == Role.LEADER)
        leaders = leaders_at(lines.buffer, len(first), record[at], lines.text[at], lines.end[at])
        leaders[byte_set(self.blanks)[leaders]] = BLANK
        spans = self._subfield_spans(batch, lines, delimiters, record, wanted)
        records_within_limit(spans, wanted, batch.offset)
        index = RecordIndex(lines.buffer, lines.start[first], lines.end[last], leaders, spans)
        for line in np.flatnonzero(lines.role >= Role.BROKEN)[::-1].tolist():
            index.damage[int(record[line])] = Damage(int(lines.start[line]), say("damage.line"))
        return index

    def _subfield_spans(
        self, batch: Batch, lines: Lines, delimiters: Ints, record: Ints, wanted: Wanted
    ) -> SubfieldSpans:
        """Finds the wanted control fields, subfields and text outside subfields.

        A wrapped line's subfields belong to its `field`, the last line that is not wrapped.
        """
        buffer, count = lines.buffer, len(record)
        is_wrapped = lines.role == Role.WRAPPED
        field = np.maximum.accumulate(np.where(is_wrapped, 0, np.arange(count)))
        field_end = lines.end.copy()
        field_end[field[is_wrapped]] = lines.end[is_wrapped]
        is_field = lines.role == Role.FIELD
        rows = wanted.rows.take(lines.tag)

        at: Ints = np.flatnonzero(is_field & wanted.is_wanted.take(rows + CONTROL))
        text = np.minimum(lines.text[at], field_end[at])
        constant = np.full(len(at), CONTROL), np.full(len(at), BLANK)
        whole = SubfieldSpans(record[at], text, lines.tag[at], *constant, text, field_end[at])

        has_subfields = is_field & (lines.tag >= FIRST_DATA_TAG)
        if not wanted.lengths:
            has_subfields &= rows > 0
        delimiters, line = _within_lines(delimiters, lines, has_subfields.take(field))
        owner = field.take(line)
        within_limit(owner, delimiters, batch.offset)
        first_delimiter = field_end.copy()
        first_delimiter[owner[::-1]] = delimiters[::-1]
        is_loose = is_field & (first_delimiter - lines.text > self.indicators_width)
        at = np.flatnonzero(is_loose & wanted.is_wanted.take(rows + LOOSE_TEXT))
        text, constant = lines.text[at], (np.full(len(at), LOOSE_TEXT), np.full(len(at), BLANK))
        loose = SubfieldSpans(record[at], text, lines.tag[at], *constant, text, first_delimiter[at])
        ends = np.minimum(np.append(delimiters[1:], len(buffer)), field_end.take(owner))
        starts, ends = self.value_spans(buffer, delimiters, ends, field_end.take(owner))
        codes = self.codes(buffer.take(delimiters + len(self.subfield_delimiter)))
        at = wanted.select(rows.take(owner), codes, ends - starts)
        owner, starts, ends = owner[at], np.minimum(starts[at], ends[at]), ends[at]
        if is_wrapped.any():
            _drop_wraps(batch.data, starts, ends, byte_set(_WHITE).take(buffer.take(ends - 1)))
        ind1, places = buffer.take(lines.ind1[owner]), lines.text[owner]
        parts = SubfieldSpans(
            record[owner], places, lines.tag[owner], codes[at], ind1, starts, ends
        )
        return SubfieldSpans.joined(whole, loose, parts)

    def value_spans(
        self, buffer: Bytes, delimiters: Ints, ends: Ints, field_ends: Ints
    ) -> tuple[Ints, Ints]:
        """Returns the value spans of the subfields that run from `delimiters` to `ends`."""
        return delimiters + len(self.subfield_delimiter) + 1, ends

    def codes(self, written: Bytes) -> Ints:
        """Converts subfield codes, as written in the file, to their numeric ids."""
        return code_ids(written)

    def fields(self, record: bytes) -> list[FieldSpan]:
        lines, found = self.lines(record), list[FieldSpan]()
        delimiters = self.delimiters(lines).tolist()
        columns = lines.start, lines.end, lines.role, lines.tag, lines.ind1
        first_end = first_ind1 = 0
        for start, end, role, tag, ind1 in zip(*(c.tolist() for c in columns), strict=True):
            if role == Role.WRAPPED and found:
                start, tag = (last := found.pop()).start, tag_id(last.name)
            elif role == Role.FIELD:
                first_end, first_ind1 = end, ind1
            else:
                continue
            inside = slice(bisect_right(delimiters, start), bisect_left(delimiters, end))
            own = delimiters[inside] if tag >= FIRST_DATA_TAG else []
            subfields = self.subfield_parts(record, own, end)
            slots = self.indicator_slots(first_ind1, min(own[0], first_end)) if own else []
            name = _TAG.search(record, start + self.beginning.start)
            lead = space_before(record, start)
            found.append(
                FieldSpan(
                    tag_name(tag),
                    start,
                    end,
                    name and name.span(),
                    slots,
                    lead or self.line_end,
                    subfields,
                )
            )
        return found

    def subfield_parts(self, record: bytes, delimiters: list[int], end: int) -> list[FieldSpan]:
        """Locates each subfield of one field."""
        return delimited(record, delimiters, len(self.subfield_delimiter), end)

    def indicator_slots(self, first: int, subfields: int) -> list[Span]:
        """Locates a field's indicators, if it has them."""
        return [(at, at + 1) for at in (first, first + 1) if first + 2 <= subfields]

    @cached_property
    def frame(self) -> Frame:
        return Frame(BOM if self.head.startswith(BOM) else b"")

    def extents(self, data: bytes, index: RecordIndex) -> tuple[Ints, Ints]:
        """A record takes its indent, and the blank lines and comments that follow it."""
        if not len(index):
            return index.starts, index.ends
        edges = [_line_start(data, start) for start in index.starts[1:].tolist()]
        starts = []
        for start in (0, *edges):
            if data.startswith(BOM, start):
                start += len(BOM)
            starts.append(start)
        return np.array(starts), np.array([*edges, len(data)])


def _line_start(data: bytes, at: int) -> int:
    while at and data[at - 1] not in b"\r\n":
        at -= 1
    return at


def _within_lines(places: Ints, lines: Lines, chosen: Bools) -> tuple[Ints, Ints]:
    """Returns the offsets that are within the chosen lines, and the line of each."""
    first = places.searchsorted(lines.start)
    counts = np.diff(first, append=len(places)) * chosen
    places, line = places.take(ranges(first, counts)), np.repeat(np.arange(len(first)), counts)
    is_within = places < lines.end.take(line)
    return (places, line) if is_within.all() else (places[is_within], line[is_within])


def _drop_wraps(data: bytes, starts: Ints, ends: Ints, ends_in_space: Bools) -> None:
    """Trims the line break from the end of a value, if a line wraps just before a subfield."""
    for at in np.flatnonzero(ends_in_space).tolist():
        value = data[starts[at] : ends[at]]
        if (rest := value[len(value.rstrip(_WHITE)) :]).strip(b" \t"):
            ends[at] -= len(rest)
