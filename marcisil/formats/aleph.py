"""Aleph sequential: `000000001 040   L $$aDLC`. The lines of one system number are a record."""

import re
from collections.abc import Iterable

from marcisil.common.messages import say
from marcisil.formats.base import Batch, Piece
from marcisil.formats.lines import LineFormat, line_start, lines
from marcisil.formats.table import BLANK, Table, TableBuilder
from marcisil.formats.tags import CONTROL, Wanted, is_control, tag_id

_FIELD = re.compile(rb"(\d{9}) (\w{3})(.). [A-Z](?: |$)")
_BLANKS = bytes.maketrans(b"^-", b"  ")


class Aleph(LineFormat):
    name = "Aleph sequential"
    line = _FIELD

    def cut(self, data: bytes) -> int:
        numbers = [(at, line[:9]) for at, line in lines(data) if _FIELD.match(line)][1:]
        for at in range(len(numbers) - 2, 1, -1):
            before, (start, number), after = numbers[at - 1 : at + 2]
            if numbers[at - 2][1] == before[1] != number == after[1]:
                return line_start(data, start)
        return 0

    def scan(self, batch: Batch, wanted: Wanted) -> Table:
        data, builder = batch.data, TableBuilder(wanted, batch.offset)
        start = end = -1
        number = b""
        for at, line in lines(data):
            field = _FIELD.match(line)
            # A broken line that has the next record's number is that record's.
            own = field[1] if field else line[:9] if line[:9].isdigit() and line[9:] else number
            if number and (own != number or (field and field[2] == b"LDR" and builder.leader)):
                builder.end_record(start, end)
                start = at
            number, start, end = own, at if start < 0 else start, at + len(line)
            if not field:
                builder.damaged(at, say("damage.line"))
                continue
            tag, text, at = tag_id(field[2]), line[field.end() :], at + field.end()
            if field[2] == b"LDR":
                builder.leader = text.translate(_BLANKS)
            elif is_control(tag):
                builder.cell(at, tag, CONTROL, BLANK, at, end)
            elif wanted.has_field(tag):
                _add_subfields(builder, at, tag, field[3][0], text)
        if start >= 0:
            builder.end_record(start, end)
        return builder.table(data)

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        for part in re.split(rb"(\^)", raw) if control else [raw]:
            yield (" " if control and part == b"^" else None), part


def _add_subfields(builder: TableBuilder, at: int, tag: int, ind1: int, text: bytes) -> None:
    # In `$$aOE$$$cDLC` the first dollar of the three ends the value.
    if b"$$$" in text:
        text = re.sub(rb"\$(?=\$\$)", b"_", text)
    builder.subfields(at, tag, ind1, text, b"$$")
