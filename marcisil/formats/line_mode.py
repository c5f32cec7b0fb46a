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
from marcisil.formats.line_reading import Line, Lines, Role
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
_DIGITS, _LOWERCASE = b"0123456789", b"abcdefghijklmnopqrstuvwxyz"
_IS_DIGIT, _IS_LOWERCASE, _IS_LETTER = map(
    byte_set, (_DIGITS, _LOWERCASE, _LOWERCASE + _LOWERCASE.upper())
)
_IS_CODE, _IS_WHITE = byte_set(_DIGITS + _LOWERCASE), byte_set(b" \r\n\0")


class LineMode(BlankLineRecords):
    """Records as yaz-marcdump, marc4j, Melinda or Libris print them."""

    name = "line-mode text"
    beginning = slice(0, 4)
    blanks = b"#^\\_"

    def __init__(self, head: bytes) -> None:
        super().__init__(head)
        fields = _DATA_FIELD.findall(head)
        indicators, self.subfield_delimiter, _ = fields[0]
        self._is_quoted = len(indicators) > 3
        self._is_spaced = 2 * sum(bool(space) for *_, space in fields) > len(fields)
        # Where a control field's text begins, and where a data field's first subfield does.
        self._text = 3 + min(map(len, _CONTROL_FIELD.findall(head)), default=1)
        self._first = 4 + len(indicators)
        self.indicators_width = self._first - 3

    @classmethod
    def recognise(cls, head: bytes) -> Self | None:
        return super().recognise(head) if _DATA_FIELD.search(head, 0, 1 << 14) else None

    def read_line(self, line: bytes) -> Line:
        if label := _LABEL.match(line):
            return Line(Role.LEADER, text=label.end(), is_typical=False)
        if field := _FIELD.match(line):
            return Line(Role.FIELD, tag_id(field[1]), 3, 4 + self._is_quoted)
        if _LEADER.match(line):
            return Line(Role.LEADER)
        if leader := _BLANK_LEADER.match(line):
            return Line(Role.LEADER, text=0 if leader[1] else -5, is_typical=False)
        if _REMARK.match(line):
            return Line(Role.COMMENT, is_typical=False)
        if _BROKEN_LEADER.match(line):
            return Line(Role.BROKEN_LEADER)
        return Line(Role.BROKEN if _BROKEN_FIELD.match(line) else Role.WRAPPED)

    def prefix_kinds(self, buffer: Bytes, starts: Ints) -> Ints:
        """Marks the lines that are unlabelled leaders, judging by their fifth to seventh bytes."""
        fifth, sixth, seventh = (buffer.take(starts + at) for at in (4, 5, 6))
        is_leader = _IS_DIGIT.take(fifth) & _IS_LOWERCASE.take(sixth) & _IS_LETTER.take(seventh)
        return is_leader.view(np.uint8)

    def lines(self, data: bytes) -> Lines:
        lines = super().lines(data)
        is_control = (lines.role == Role.FIELD) & (lines.tag < FIRST_DATA_TAG)
        lines.text[is_control] = lines.start[is_control] + self._text
        if self._is_quoted:
            lines.end[lines.buffer.take(lines.end - 1) == ord("#")] -= 1
        return lines

    def delimiters(self, lines: Lines) -> Ints:
        return self._delimiters_and_doubts(lines)[0]

    def _delimiters_and_doubts(self, lines: Lines) -> tuple[Ints, Ints]:
        """Returns the offsets of the subfield delimiters, and of the ambiguous dollar signs."""
        found, buffer = super().delimiters(lines), lines.buffer
        if self.subfield_delimiter == _DAGGER:
            return found, found[:0]
        before, code = buffer.take(found - 1), buffer.take(found + 1)
        if self._is_spaced:
            is_delimiter = _IS_WHITE.take(buffer.take(found + 2)) & (code > BLANK)
            is_doubtful = (before == BLANK) & ~is_delimiter
            is_delimiter &= before == BLANK
        else:
            is_delimiter = _IS_CODE.take(code)
            is_doubtful = ~is_delimiter
        odd = np.flatnonzero(~is_delimiter if self._is_spaced else ~_IS_LOWERCASE.take(code))
        # A field's first delimiter is never ambiguous.
        is_first = found[odd] - lines.start.take(lines.start.searchsorted(found[odd]) - 1)
        is_first = is_first == self._first
        is_delimiter[odd[is_first]], is_doubtful[odd[is_first]] = True, False
        for at in odd[~is_first & is_delimiter[odd]].tolist():
            place = int(found[at])
            if _BEFORE_PRICE.search(buffer.data[max(place - 3, 0) : place]):
                is_delimiter[at], is_doubtful[at] = not _PRICE.match(buffer.data, place), True
        return found[is_delimiter], found[is_doubtful]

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
        starts += buffer.take(starts) == BLANK
        return starts, ends - ((ends < field_ends) & (buffer.take(ends - 1) == BLANK))

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        return [(" " if index % 2 else None, part) for index, part in enumerate(WRAP.split(raw))]

    def fields(self, record: bytes) -> list[FieldSpan]:
        mark = b"#" * self._is_quoted
        return [field._replace(lead=mark + field.lead) for field in super().fields(record)]

    def subfield_parts(self, record: bytes, delimiters: list[int], end: int) -> list[FieldSpan]:
        parts = delimited(record, delimiters, len(self.subfield_delimiter), end)
        return [_without_spaces(record, p, end) for p in parts] if self._is_spaced else parts

    def indicator_slots(self, first: int, subfields: int) -> list[Span]:
        if self._is_quoted:
            return [(at, at + 1) for at in (first, first + 4) if first + 6 <= subfields]
        return super().indicator_slots(first, subfields)


def _without_spaces(record: bytes, subfield: FieldSpan, field_end: int) -> FieldSpan:
    start, end = subfield.slots[0]
    end -= end < field_end and record[end - 1] == BLANK
    slots = [(start + 1, end)] if start < end and record[start] == BLANK else []
    return subfield._replace(end=end, slots=slots, lead=b" ")
