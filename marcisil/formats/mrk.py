"""MARCMaker text, as MarcEdit writes it: `=040  \\\\$aDLC`, one field a line."""

import re
from collections.abc import Iterable

from marcisil.formats import mnemonics
from marcisil.formats.base import Piece
from marcisil.formats.blank_line_records import WRAP, BlankLineRecords
from marcisil.formats.line_reading import Line, Role
from marcisil.formats.tags import tag_id

_FIELD = re.compile(rb"=(?:(?:LDR|000)(?:[ \t]+|$)|(\w{3})(?:[ \t]{1,2}|$))")
_BROKEN_LEADER = re.compile(rb"[^$]{0,8}?\d{5}[a-z]{2}.{3}22\d{5}")
# A field that has lost its equals sign, or has a wrong tag.
_BROKEN_FIELD = re.compile(rb"=|.?\w{3}[ \t]{1,2}[\\\d #_]{2}\$\w|.?00\d[ \t]{2}")


class Mrk(BlankLineRecords):
    """MARCMaker text, as in MarcEdit's .mrk files."""

    name = "MARCMaker"
    beginning = slice(0, 7)
    blanks = b"\\"

    def read_line(self, line: bytes) -> Line:
        if field := _FIELD.match(line):
            if not field[1]:
                return Line(Role.LEADER, text=field.end())
            return Line(Role.FIELD, tag_id(field[1]), field.end(), field.end())
        if line.startswith(b"#"):
            return Line(Role.COMMENT)
        if _BROKEN_LEADER.match(line):
            return Line(Role.BROKEN_LEADER)
        return Line(Role.BROKEN if _BROKEN_FIELD.match(line) else Role.WRAPPED)

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        for index, part in enumerate(WRAP.split(raw)):
            yield from [(" ", part)] if index % 2 else mnemonics.pieces(part, control=control)

    def spelt_indicator(self, indicator: str, old: bytes) -> bytes:
        return indicator.replace(" ", "\\").encode()
