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
from marcisil.formats import line_unusual
from marcisil.formats.adding import delimited, space_before
from marcisil.formats.arrays import Bools, Bytes, Ints, byte_set, padded, ranges
from marcisil.formats.base import BOM, Batch, FieldSpan, Format, Frame, Span
from marcisil.formats.line_reading import Line, LineRole, Lines, known_beginnings, line_spans
from marcisil.formats.record_index import (
    BLANK,
    Damage,
    FieldList,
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
# A file is recognised by a sample of its first bytes, and at most so many lines of it.
SAMPLE_BYTES = 1 << 14
_SAMPLE_LINES = 40
# With more wrapped lines than this for each field, the file is prose and not records.
_MAX_WRAPS_PER_FIELD = 8
# A window's first and last lines may be parts of lines, and mislead their neighbours.
_UNSURE_FIRST_LINES = 3
_UNSURE_LAST_LINES = 2
# A generous bound for the white space before a line's text.
_LONGEST_INDENT = 4096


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
        sample = form.lines(head[:SAMPLE_BYTES]).take(slice(_SAMPLE_LINES))
        fields = sample.having(LineRole.FIELD, LineRole.LEADER).sum()
        wrapped = sample.having(LineRole.WRAPPED).sum()
        others = len(sample.start) - fields - wrapped
        if not fields or others > fields or wrapped > _MAX_WRAPS_PER_FIELD * fields:
            return None
        return form

    def lines(self, data: bytes) -> Lines:
        """Finds and classifies a batch's lines."""
        buffer = padded(data)
        start, end, gap = line_spans(data, buffer)
        known = known_beginnings(type(self), self.head, get_ident())
        role, tag, text, ind1 = known.read(
            self.read_line, self.beginning, buffer, start, end, self.prefix_kinds(buffer, start)
        )
        lines = Lines(buffer, start, end, gap, role, tag, start + text, start + ind1)
        return _without_comments(lines)

    def prefix_kinds(self, buffer: Bytes, starts: Ints) -> Ints | None:
        """Returns a key per line, to distinguish lines that differ outside their `beginning`."""
        return None

    def cut(self, data: bytes) -> int:
        lines = self.lines(data)
        opens = self.opens_record(lines)[_UNSURE_FIRST_LINES:-_UNSURE_LAST_LINES]
        first_lines = np.flatnonzero(opens) + _UNSURE_FIRST_LINES
        if not len(first_lines):
            return 0
        record_start = int(lines.start[first_lines[-1]])
        earliest = max(record_start - _LONGEST_INDENT, 0)
        line_feed = data.rfind(b"\n", earliest, record_start)
        carriage_return = data.rfind(b"\r", earliest, record_start)
        return max(line_feed, carriage_return) + 1

    def scan(self, batch: Batch, wanted: Wanted) -> RecordIndex:
        lines = self.lines(batch.data)
        return self.record_index(batch, lines, self.delimiters(lines), wanted)

    def record_index(
        self, batch: Batch, lines: Lines, delimiters: Ints, wanted: Wanted
    ) -> RecordIndex:
        """Gathers the lines into records, and picks the wanted values."""
        opens = self.opens_record(lines)
        opens[:1] = True
        record = np.cumsum(opens) - 1
        first_lines = np.flatnonzero(opens)
        count = len(first_lines)
        last_lines = np.append(first_lines[1:], len(opens))[:count] - 1

        leader_lines = np.flatnonzero(lines.role == LineRole.LEADER)
        leader_starts = lines.text[leader_lines]
        leader_ends = lines.end[leader_lines]
        leaders = leaders_at(lines.buffer, count, record[leader_lines], leader_starts, leader_ends)
        leaders[byte_set(self.blanks)[leaders]] = BLANK

        spans = self._subfield_spans(batch, lines, delimiters, record, wanted)
        records_within_limit(spans, wanted, batch.offset)
        starts = lines.start[first_lines]
        ends = lines.end[last_lines]
        index = RecordIndex(lines.buffer, starts, ends, leaders, spans)
        if wanted.lists_fields:
            index.fields = FieldList(record, lines.tag).take(self.is_listed(lines))
        # In reverse, so that each record keeps its first broken line.
        for line in reversed(np.flatnonzero(lines.role >= LineRole.BROKEN).tolist()):
            index.damage[int(record[line])] = Damage(int(lines.start[line]), say("damage.line"))
        return index

    def is_listed(self, lines: Lines) -> Bools:
        """Marks the lines that belong in the list of fields."""
        return lines.having(LineRole.FIELD)

    def _subfield_spans(
        self, batch: Batch, lines: Lines, delimiters: Ints, record: Ints, wanted: Wanted
    ) -> SubfieldSpans:
        """Finds the wanted control fields, subfields and text outside subfields."""
        buffer = lines.buffer
        is_wrapped = lines.role == LineRole.WRAPPED
        # A wrapped line belongs to the field on the last line that is not wrapped.
        field_of_line = np.maximum.accumulate(np.where(is_wrapped, 0, np.arange(len(record))))
        field_end = lines.end.copy()
        field_end[field_of_line[is_wrapped]] = lines.end[is_wrapped]
        is_field = lines.role == LineRole.FIELD
        rows = wanted.rows.take(lines.tag)

        controls = np.flatnonzero(is_field & wanted.is_wanted.take(rows + CONTROL))
        ends = field_end[controls]
        starts = np.minimum(lines.text[controls], ends)
        control_spans = _uncoded_spans(record[controls], lines.tag[controls], CONTROL, starts, ends)

        has_subfields = is_field & (lines.tag >= FIRST_DATA_TAG)
        if not wanted.lengths:
            has_subfields &= rows > 0
        delimiters, line = _within_lines(delimiters, lines, has_subfields.take(field_of_line))
        field = field_of_line.take(line)
        within_limit(field, delimiters, batch.offset)

        # They are assigned in reverse, so that each field keeps its first.
        first_delimiter = field_end.copy()
        first_delimiter[field[::-1]] = delimiters[::-1]
        is_loose = is_field & (first_delimiter - lines.text > self.indicators_width)
        loose = np.flatnonzero(is_loose & wanted.is_wanted.take(rows + LOOSE_TEXT))
        loose_spans = _uncoded_spans(
            record[loose], lines.tag[loose], LOOSE_TEXT, lines.text[loose], first_delimiter[loose]
        )

        # A subfield runs to the next delimiter, or to the end of its field.
        limits = field_end.take(field)
        ends = np.minimum(np.append(delimiters[1:], len(buffer)), limits)
        starts, ends = self.value_spans(buffer, delimiters, ends, limits)
        codes = self.codes(buffer.take(delimiters + len(self.subfield_delimiter)))
        chosen = wanted.select(rows.take(field), codes, ends - starts)
        field = field[chosen]
        ends = ends[chosen]
        starts = np.minimum(starts[chosen], ends)
        if is_wrapped.any():
            _drop_wraps(batch.data, starts, ends, byte_set(_WHITE).take(buffer.take(ends - 1)))
        ind1 = buffer.take(lines.ind1[field])
        subfield_spans = SubfieldSpans(
            record[field], lines.text[field], lines.tag[field], codes[chosen], ind1, starts, ends
        )
        return SubfieldSpans.joined(control_spans, loose_spans, subfield_spans)

    def value_spans(
        self, buffer: Bytes, delimiters: Ints, ends: Ints, field_ends: Ints
    ) -> tuple[Ints, Ints]:
        """Returns the value spans of the subfields that run from `delimiters` to `ends`."""
        return delimiters + len(self.subfield_delimiter) + 1, ends

    def codes(self, written: Bytes) -> Ints:
        """Converts subfield codes, as written in the file, to their numeric ids."""
        return code_ids(written)

    def unusual(self, index: RecordIndex) -> Bools:
        return line_unusual.unusual(index, self.subfield_delimiter)

    def fields(self, record: bytes) -> list[FieldSpan]:
        lines = self.lines(record)
        delimiters = self.delimiters(lines).tolist()
        columns = (lines.start, lines.end, lines.role, lines.tag, lines.ind1)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        fields: list[FieldSpan] = []
        # The end of the current field's first line, and its first indicator.
        first_end = 0
        first_ind1 = 0
        for start, end, role, tag, ind1 in rows:
            if role == LineRole.WRAPPED and fields:
                continued = fields.pop()
                start = continued.start
                tag = tag_id(continued.name)
            elif role == LineRole.FIELD:
                first_end = end
                first_ind1 = ind1
            else:
                continue
            in_field = []
            if tag >= FIRST_DATA_TAG:
                in_field = delimiters[
                    bisect_right(delimiters, start) : bisect_left(delimiters, end)
                ]
            slots = []
            if in_field:
                slots = self.indicator_slots(first_ind1, min(in_field[0], first_end))
            subfields = self.subfield_parts(record, in_field, end)
            tag_span = self._tag_span(record, start)
            lead = space_before(record, start) or self.line_end
            fields.append(FieldSpan(tag_name(tag), start, end, tag_span, slots, lead, subfields))
        return fields

    def _tag_span(self, record: bytes, line_start: int) -> Span | None:
        match = _TAG.search(record, line_start + self.beginning.start)
        if not match:
            return None
        return match.span()

    def subfield_parts(self, record: bytes, delimiters: list[int], end: int) -> list[FieldSpan]:
        """Locates each subfield of one field."""
        return delimited(record, delimiters, len(self.subfield_delimiter), end)

    def indicator_slots(self, first: int, subfields: int) -> list[Span]:
        """Locates a field's indicators, if it has them."""
        if first + 2 > subfields:
            return []
        return [(first, first + 1), (first + 1, first + 2)]

    @cached_property
    def frame(self) -> Frame:
        if self.head.startswith(BOM):
            return Frame(BOM)
        return Frame(b"")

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


def _without_comments(lines: Lines) -> Lines:
    """Drops the comments. The line after a comment takes the comment's gap, if that is wider."""
    is_kept = lines.role != LineRole.COMMENT
    if is_kept.all():
        return lines
    kept_before = np.cumsum(is_kept) - is_kept
    # The extra item is for the comments after the last kept line.
    widest_gap = np.zeros(is_kept.sum() + 1, np.intp)
    np.maximum.at(widest_gap, kept_before, lines.gap)
    return lines.take(is_kept)._replace(gap=widest_gap[:-1])


def _uncoded_spans(records: Ints, tags: Ints, code: int, starts: Ints, ends: Ints) -> SubfieldSpans:
    """Describes values that are not subfields: control fields, or text outside subfields."""
    codes = np.full(len(records), code)
    ind1 = np.full(len(records), BLANK)
    return SubfieldSpans(records, starts, tags, codes, ind1, starts, ends)


def _line_start(data: bytes, offset: int) -> int:
    while offset and data[offset - 1] not in b"\r\n":
        offset -= 1
    return offset


def _within_lines(offsets: Ints, lines: Lines, is_chosen: Bools) -> tuple[Ints, Ints]:
    """Returns the offsets that are within the chosen lines, and the line of each."""
    first = offsets.searchsorted(lines.start)
    # The product is 0 for a line that is not chosen.
    counts = np.diff(first, append=len(offsets)) * is_chosen
    offsets = offsets.take(ranges(first, counts))
    line = np.repeat(np.arange(len(first)), counts)
    is_within = offsets < lines.end.take(line)
    if is_within.all():
        return offsets, line
    return offsets[is_within], line[is_within]


def _drop_wraps(data: bytes, starts: Ints, ends: Ints, ends_in_space: Bools) -> None:
    """Trims the line break from the end of a value, if a line wraps just before a subfield."""
    for number in np.flatnonzero(ends_in_space).tolist():
        value = data[starts[number] : ends[number]]
        trailing_space = value[len(value.rstrip(_WHITE)) :]
        has_line_break = bool(trailing_space.strip(b" \t"))
        if has_line_break:
            ends[number] -= len(trailing_space)
