"""MARCMaker text, as MarcEdit writes it: `=040  \\\\$aDLC`, one field a line."""

import re
from collections.abc import Iterable

from marcisil.common.messages import say
from marcisil.formats.base import Batch, Piece
from marcisil.formats.lines import LineFormat, line_start, lines
from marcisil.formats.table import BLANK, Table, TableBuilder
from marcisil.formats.tags import CONTROL, Wanted, is_control, tag_id

_FIELD = re.compile(rb"=(\w{3})(?:[ \t]{1,2}|$)")
_LEADERS = (b"LDR", b"000")
_BROKEN_LEADER = re.compile(rb"[^$]{0,8}?\d{5}[a-z]{2}.{3}22\d{5}")
_BLANK_LINE = re.compile(rb"(?:\r\n|\r(?!\n)|\n)[ \t]*[\r\n]")
_ESCAPE = re.compile(rb"(\{(?:dollar|bsol|lcub|rcub|U\+[0-9A-Fa-f]{4})\}|\\)")
_MNEMONICS = {b"{dollar}": "$", b"{bsol}": "\\", b"{lcub}": "{", b"{rcub}": "}", b"\\": " "}


class Mrk(LineFormat):
    name = "MARCMaker"
    line = _FIELD

    def cut(self, data: bytes) -> int:
        for leader in (b"=LDR ", b"=000 "):
            at = len(data)
            while (at := data.rfind(leader, 0, at)) > 0:
                start = line_start(data, at)
                if start and not data[start:at].strip():
                    return start
        blanks = [match.end() for match in _BLANK_LINE.finditer(data)]
        return max(data.rfind(b"=001 ", end, end + 6) for end in blanks) if blanks[9:] else 0

    def scan(self, batch: Batch, wanted: Wanted) -> Table:
        data, builder = batch.data, TableBuilder(wanted, batch.offset)
        start = end = -1
        numbered = has_fields = False
        for at, line in lines(data):
            field = _FIELD.match(line)
            name = field[1] if field else b""
            if name not in _LEADERS and not name.isdigit() and _BROKEN_LEADER.match(line):
                field, name = None, b"LDR"
            # A record without a leader still starts where a second 001 follows a blank line.
            second = name == b"001" and numbered and _BLANK_LINE.search(data, end, at)
            if has_fields and (second or (name in _LEADERS and (builder.leader or numbered))):
                builder.end_record(start, end)
                start, numbered = at, False
            start, end = at if start < 0 else start, at + len(line)
            if not field:
                builder.damaged(at, say("damage.line"))
                continue
            has_fields, numbered = True, numbered or name == b"001"
            if name in _LEADERS:
                builder.leader = line[field.end() :].strip().replace(b"\\", b" ") or b" "
            else:
                _add_field(builder, at + field.end(), tag_id(name), line[field.end() :])
        if start >= 0:
            builder.end_record(start, end)
        return builder.table(data)

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        for index, part in enumerate(_ESCAPE.split(raw)):
            if index % 2 == 0 or (part == b"\\" and not control):
                yield None, part
            else:
                yield _MNEMONICS.get(part) or chr(int(part[3:-1], 16)), part


def _add_field(builder: TableBuilder, at: int, tag: int, text: bytes) -> None:
    if not builder.wanted.has_field(tag):
        return
    if is_control(tag):
        builder.cell(at, tag, CONTROL, BLANK, at, at + len(text))
    else:
        builder.subfields(at, tag, text[0] if text else BLANK, text, b"$")
