"""IRBIS text: `#801: ^aRU^b…`, one field a line, and `*****` after each record.

The fields are IRBIS's own, or RUSMARC's if the records were converted on export.
"""

import re

from marcisil.common.messages import say
from marcisil.formats.base import Batch
from marcisil.formats.lines import LineFormat, lines
from marcisil.formats.table import BLANK, Table, TableBuilder
from marcisil.formats.tags import CONTROL, Wanted, is_control, tag_id

_FIELD = re.compile(rb"#(\d{1,9}): ?")
_END = b"*****"
_END_LINE = re.compile(rb"[\r\n][ \t]*\*{5}[ \t]*(?:\r\n|\n|\r(?=[^\n]))")
_MARC = re.compile(rb"#(?:245:|100:[ #]*\^[aA]\d{8}|200: ?[01][ #]?\^)")
_OWN = re.compile(rb"#920:")


class Irbis(LineFormat):
    name = "IRBIS text"
    has_declaration = False
    line = _FIELD

    def cut(self, data: bytes) -> int:
        return max((match.end() for match in _END_LINE.finditer(data)), default=0)

    def scan(self, batch: Batch, wanted: Wanted) -> Table:
        data, builder = batch.data, TableBuilder(wanted, batch.offset)
        start = end = -1
        for at, line in lines(data):
            if line == _END or (_is_broken_end(line) and at + len(line) < len(data)):
                if start >= 0:
                    if line != _END:
                        builder.damaged(at, say("damage.line"))
                    builder.end_record(start, at + len(line), native=_is_native(data, start, at))
                start = -1
                continue
            start, end = at if start < 0 else start, at + len(line)
            if not (field := _FIELD.match(line)):
                if end < len(data):
                    builder.damaged(at, say("damage.line"))
                continue
            tag, at = tag_id(b"%03d" % int(field[1])), at + field.end()
            if is_control(tag):
                builder.cell(at, tag, CONTROL, BLANK, at, end)
            elif wanted.has_field(tag):
                text = line[field.end() :].lower()
                builder.subfields(at, tag, text[0] if text else BLANK, text, b"^")
        if start >= 0:
            builder.damaged(end, say("damage.cut", size=batch.offset + len(data)))
            builder.end_record(start, end, native=_is_native(data, start, end))
        return builder.table(data)


def _is_broken_end(line: bytes) -> bool:
    return len(line) < 8 and line.count(b"*") > 3


def _is_native(data: bytes, start: int, end: int) -> bool:
    if data.find(b"#801:", start, end) >= 0:
        return False
    return bool(_OWN.search(data, start, end)) or not _MARC.search(data, start, end)
