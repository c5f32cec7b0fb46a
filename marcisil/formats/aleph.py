"""Aleph sequential: `000000001 040   L $$aDLC`. The lines of one system number are a record."""

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from marcisil.formats.arrays import Bools, Bytes, Ints, numbers_in, windows
from marcisil.formats.base import Piece
from marcisil.formats.line_reading import Line, LineRole, Lines, before
from marcisil.formats.lines import LineFormat
from marcisil.formats.tags import tag_id

_FIELD = re.compile(rb"\d{9} (\w{3}).. [A-Z](?: |$)")
# The length of a system number.
_DIGITS = 9


class Aleph(LineFormat):
    """Aleph's sequential export."""

    name = "Aleph sequential"
    beginning = slice(_DIGITS, len(b"000000001 040   L $"))
    subfield_delimiter = b"$$"
    blanks = b"^-"
    indicators_width = 0

    def read_line(self, line: bytes) -> Line:
        field = _FIELD.match(line)
        if not field:
            return Line(LineRole.BROKEN)
        role = LineRole.FIELD
        if field[1] == b"LDR":
            role = LineRole.LEADER
        return Line(role, tag_id(field[1]), text=field.end(), ind1=field.end(1))

    def prefix_kinds(self, buffer: Bytes, starts: Ints) -> Ints:
        has_number = numbers_in(windows(buffer, starts, _DIGITS)) >= 0
        return has_number.view(np.uint8)

    @cached_property
    def _shares_numbers(self) -> bool:
        """Whether records share a system number, so that only leaders separate them."""
        leaders = re.findall(rb"(\d{9}) LDR", self.head)
        return len(set(leaders)) < len(leaders)

    def opens_record(self, lines: Lines) -> Bools:
        """Marks the lines at which the system number changes.

        A broken line without a number stays with the line before it.
        """
        numbers = numbers_in(windows(lines.buffer, lines.start, _DIGITS))
        numbers[lines.end - lines.start <= _DIGITS] = -1
        has_number = numbers >= 0
        last_numbered = np.maximum.accumulate(np.where(has_number, np.arange(len(numbers)), 0))
        number_before = before(numbers.take(last_numbered), -1)
        opens: Bools = has_number & (number_before >= 0) & (numbers != number_before)
        if self._shares_numbers:
            is_fmt = lines.tag == tag_id("FMT")
            follows_fmt = before(is_fmt, 0).astype(bool)
            opens |= is_fmt | ((lines.role == LineRole.LEADER) & ~follows_fmt)
        return opens

    def is_listed(self, lines: Lines) -> Bools:
        """Leaves out the FMT line, which the export adds to each record."""
        is_listed: Bools = super().is_listed(lines) & (lines.tag != tag_id("FMT"))
        return is_listed

    def delimiters(self, lines: Lines) -> Ints:
        """Finds each `$$`.

        In `$$aOE$$$cDLC` the first dollar of the three ends the value.
        """
        pairs = super().delimiters(lines)
        has_third_dollar = lines.buffer.take(pairs + 2) == ord("$")
        return pairs.compress(~has_third_dollar)

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        if not control:
            yield None, raw
            return
        # In a control field, a caret is a blank.
        for part in re.split(rb"(\^)", raw):
            if part == b"^":
                yield " ", part
            else:
                yield None, part
