"""Aleph sequential: `000000001 040   L $$aDLC`. The lines of one system number are a record."""

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from marcisil.formats.arrays import Bools, Bytes, Ints, numbers_in, windows
from marcisil.formats.base import Piece
from marcisil.formats.line_reading import Line, Lines, Role, before
from marcisil.formats.lines import LineFormat
from marcisil.formats.tags import tag_id

_FIELD = re.compile(rb"\d{9} (\w{3}).. [A-Z](?: |$)")
_DIGITS = 9


class Aleph(LineFormat):
    """Aleph's sequential export."""

    name = "Aleph sequential"
    beginning = slice(_DIGITS, 19)
    subfield_delimiter = b"$$"
    blanks = b"^-"
    indicators_width = 0

    def read_line(self, line: bytes) -> Line:
        if not (field := _FIELD.match(line)):
            return Line(Role.BROKEN)
        role = Role.LEADER if field[1] == b"LDR" else Role.FIELD
        return Line(role, tag_id(field[1]), field.end(), field.end(1))

    def prefix_kinds(self, buffer: Bytes, starts: Ints) -> Ints:
        return (numbers_in(windows(buffer, starts, _DIGITS)) >= 0).view(np.uint8)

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
        numbered = np.where(numbers >= 0, np.arange(len(numbers)), 0)
        earlier = before(numbers.take(np.maximum.accumulate(numbered)), -1)
        opens: Bools = (numbers >= 0) & (earlier >= 0) & (numbers != earlier)
        if self._shares_numbers:
            is_fmt = lines.tag == tag_id("FMT")
            opens |= is_fmt | ((lines.role == Role.LEADER) & (before(is_fmt, 0) == 0))
        return opens

    def delimiters(self, lines: Lines) -> Ints:
        """Finds each `$$`.

        In `$$aOE$$$cDLC` the first dollar of the three ends the value.
        """
        found = super().delimiters(lines)
        return found.compress(lines.buffer.take(found + 2) != ord("$"))

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        for part in re.split(rb"(\^)", raw) if control else [raw]:
            yield (" " if control and part == b"^" else None), part
