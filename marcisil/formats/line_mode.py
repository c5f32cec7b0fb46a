"""Line-mode text, as programs print records. Each file uses one of these dialects:

    yaz-marcdump   040    $a DLC $c DLC
    marc4j         040   $aDLC$cDLC
    Melinda        040    ‡aDLC‡cDLC
    Libris         040 ' ' ' '$aDLC$cDLC#

None of them escapes a dollar in the text, so a delimiter is recognised by its context.
"""

import re
from collections.abc import Iterable
from typing import Self

import numpy as np

from marcisil.formats.adding import delimited
from marcisil.formats.arrays import Bytes, Ints, byte_set
from marcisil.formats.base import Batch, FieldSpan, Piece, Span
from marcisil.formats.blank_line_records import WRAP, BlankLineRecords
from marcisil.formats.line_reading import Line, LineRole, Lines
from marcisil.formats.lines import SAMPLE_BYTES
from marcisil.formats.record_index import BLANK, RecordIndex
from marcisil.formats.tags import FIRST_DATA_TAG, Wanted, tag_id

_DAGGER = "‡".encode()
_DATA_FIELD = re.compile(rb"(?m)(?:^|\r)\d{3} ('.' '.'|[^\r\n]{2} ?)(\$|%s)\w( ?)" % _DAGGER)
_CONTROL_FIELD = re.compile(rb"(?m)(?:^|\r)00[1358]( +)\S")
_FIELD = re.compile(rb"([0-9A-Z]{3})(?: |$)")
_LABEL = re.compile(rb"(?i)(?:LEADER|LDR|000):? +")
_LEADER = re.compile(rb"\d{5}[a-z][a-zA-Z]")
# A leader with a blank record type or length. Blanks at the start of a line have been stripped.
_BLANK_LEADER = re.compile(rb"(\d{5})?[a-z ][a-zA-Z ].{3}22[\d ]{5}")
_BROKEN_LEADER = re.compile(rb"[^$]{0,10}?\d{4}[a-z]{2}.{3}22\d{5}")
_BROKEN_FIELD = re.compile(rb".{0,3}\d.{0,9}(?:\$|%s)\w|.?00\d" % _DAGGER)
# yaz-marcdump prints its remarks between the records.
_REMARK = re.compile(rb"\([A-Z].*\)$|<!--.*-->$")
_BEFORE_PRICE = re.compile(rb"(?:[ (]|\b(?:US|AU|CA|NZ|HK|NT)|\$\w)\Z")
_PRICE = re.compile(rb"\$(?:\d{1,5}(?![\w-])|\d+[.,]\d)")
# How far back `_BEFORE_PRICE` looks: two letters, and the byte before them.
_PRICE_CONTEXT = 3
_TAG_LENGTH = 3
# A leader begins with the record's length, in five digits.
_LENGTH_DIGITS = 5
_DIGITS = b"0123456789"
_LOWERCASE = b"abcdefghijklmnopqrstuvwxyz"
_IS_DIGIT = byte_set(_DIGITS)
_IS_LOWERCASE = byte_set(_LOWERCASE)
_IS_LETTER = byte_set(_LOWERCASE + _LOWERCASE.upper())
_IS_CODE = byte_set(_DIGITS + _LOWERCASE)
_IS_WHITE = byte_set(b" \r\n\0")


class LineMode(BlankLineRecords):
    """Records as yaz-marcdump, marc4j, Melinda or Libris print them."""

    name = "line-mode text"
    beginning = slice(0, 4)
    blanks = b"#^\\_"

    def __init__(self, head: bytes) -> None:
        super().__init__(head)
        fields = _DATA_FIELD.findall(head)
        indicators, delimiter, _ = fields[0]
        self.subfield_delimiter = delimiter
        # Libris quotes its indicators, and so needs more than two characters and a space.
        self._is_quoted = len(indicators) > len(b"10 ")
        spaced_fields = [space for _, _, space in fields if space]
        self._is_spaced = len(spaced_fields) > len(fields) / 2
        # These offsets are from the start of a line.
        control_gap = min(map(len, _CONTROL_FIELD.findall(head)), default=1)
        self._control_text_offset = _TAG_LENGTH + control_gap
        self._first_delimiter_offset = len(b"040 ") + len(indicators)
        self._ind1_offset = len(b"040 ")
        if self._is_quoted:
            self._ind1_offset = len(b"040 '")
        self.indicators_width = self._first_delimiter_offset - _TAG_LENGTH

    @classmethod
    def recognise(cls, head: bytes) -> Self | None:
        if not _DATA_FIELD.search(head, 0, SAMPLE_BYTES):
            return None
        return super().recognise(head)

    def read_line(self, line: bytes) -> Line:
        label = _LABEL.match(line)
        if label:
            return Line(LineRole.LEADER, text=label.end(), is_typical=False)
        field = _FIELD.match(line)
        if field:
            return Line(LineRole.FIELD, tag_id(field[1]), _TAG_LENGTH, self._ind1_offset)
        if _LEADER.match(line):
            return Line(LineRole.LEADER)
        leader = _BLANK_LEADER.match(line)
        if leader:
            if leader[1]:
                return Line(LineRole.LEADER, is_typical=False)
            # The length was blank, so the leader begins before the stripped line does.
            return Line(LineRole.LEADER, text=-_LENGTH_DIGITS, is_typical=False)
        if _REMARK.match(line):
            return Line(LineRole.COMMENT, is_typical=False)
        if _BROKEN_LEADER.match(line):
            return Line(LineRole.BROKEN_LEADER)
        if _BROKEN_FIELD.match(line):
            return Line(LineRole.BROKEN)
        return Line(LineRole.WRAPPED)

    def prefix_kinds(self, buffer: Bytes, starts: Ints) -> Ints:
        """Marks the lines that are unlabelled leaders, judging by their fifth to seventh bytes."""
        fifth = buffer.take(starts + 4)
        sixth = buffer.take(starts + 5)
        seventh = buffer.take(starts + 6)
        is_leader = _IS_DIGIT.take(fifth) & _IS_LOWERCASE.take(sixth) & _IS_LETTER.take(seventh)
        return is_leader.view(np.uint8)

    def lines(self, data: bytes) -> Lines:
        lines = super().lines(data)
        is_control = (lines.role == LineRole.FIELD) & (lines.tag < FIRST_DATA_TAG)
        lines.text[is_control] = lines.start[is_control] + self._control_text_offset
        if self._is_quoted:
            lines.end[lines.buffer.take(lines.end - 1) == ord("#")] -= 1
        return lines

    def delimiters(self, lines: Lines) -> Ints:
        return self._delimiters_and_doubts(lines)[0]

    def _delimiters_and_doubts(self, lines: Lines) -> tuple[Ints, Ints]:
        """Returns the offsets of the subfield delimiters, and of the ambiguous dollar signs."""
        signs = super().delimiters(lines)
        if self.subfield_delimiter == _DAGGER:
            return signs, signs[:0]
        buffer = lines.buffer
        code = buffer.take(signs + 1)
        if self._is_spaced:
            follows_blank = buffer.take(signs - 1) == BLANK
            has_spaced_code = _IS_WHITE.take(buffer.take(signs + 2)) & (code > BLANK)
            is_delimiter = follows_blank & has_spaced_code
            is_doubtful = follows_blank & ~has_spaced_code
            unusual = np.flatnonzero(~is_delimiter)
        else:
            is_delimiter = _IS_CODE.take(code)
            is_doubtful = ~is_delimiter
            unusual = np.flatnonzero(~_IS_LOWERCASE.take(code))

        # A field's first delimiter is never ambiguous.
        line_starts = lines.start.take(lines.start.searchsorted(signs[unusual]) - 1)
        is_first = signs[unusual] - line_starts == self._first_delimiter_offset
        is_delimiter[unusual[is_first]] = True
        is_doubtful[unusual[is_first]] = False

        # Any other `$5` may be a price.
        for number in unusual[~is_first & is_delimiter[unusual]].tolist():
            offset = int(signs[number])
            if _BEFORE_PRICE.search(buffer.data[max(offset - _PRICE_CONTEXT, 0) : offset]):
                is_delimiter[number] = not _PRICE.match(buffer.data, offset)
                is_doubtful[number] = True
        return signs[is_delimiter], signs[is_doubtful]

    def scan(self, batch: Batch, wanted: Wanted) -> RecordIndex:
        lines = self.lines(batch.data)
        delimiters, doubts = self._delimiters_and_doubts(lines)
        index = self.record_index(batch, lines, delimiters, wanted)
        index.doubts = doubts
        return index

    def value_spans(
        self, buffer: Bytes, delimiters: Ints, ends: Ints, field_ends: Ints
    ) -> tuple[Ints, Ints]:
        starts = delimiters + len(self.subfield_delimiter) + 1
        if not self._is_spaced:
            return starts, ends
        # One blank after the code, and one before the next delimiter, are not part of the value.
        starts_with_blank = buffer.take(starts) == BLANK
        ends_with_blank = (ends < field_ends) & (buffer.take(ends - 1) == BLANK)
        return starts + starts_with_blank, ends - ends_with_blank

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        pieces: list[Piece] = []
        for index, part in enumerate(WRAP.split(raw)):
            is_wrap = index % 2 == 1
            if is_wrap:
                pieces.append((" ", part))
            else:
                pieces.append((None, part))
        return pieces

    def fields(self, record: bytes) -> list[FieldSpan]:
        fields = super().fields(record)
        if not self._is_quoted:
            return fields
        # Libris ends each field with "#".
        return [field._replace(lead=b"#" + field.lead) for field in fields]

    def subfield_parts(self, record: bytes, delimiters: list[int], end: int) -> list[FieldSpan]:
        subfields = delimited(record, delimiters, len(self.subfield_delimiter), end)
        if not self._is_spaced:
            return subfields
        return [_without_spaces(record, subfield, end) for subfield in subfields]

    def indicator_slots(self, first: int, subfields: int) -> list[Span]:
        if not self._is_quoted:
            return super().indicator_slots(first, subfields)
        second = first + len(b"1' '")
        if second + len(b"0'") > subfields:
            return []
        return [(first, first + 1), (second, second + 1)]


def _without_spaces(record: bytes, subfield: FieldSpan, field_end: int) -> FieldSpan:
    start, end = subfield.slots[0]
    if end < field_end and record[end - 1] == BLANK:
        end -= 1
    slots = []
    if start < end and record[start] == BLANK:
        slots.append((start + 1, end))
    return subfield._replace(end=end, slots=slots, lead=b" ")
