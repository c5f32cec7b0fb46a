"""IRBIS text: `#801: ^aRU^b…`, one field a line, and `*****` after each record.

The fields are IRBIS's own, or RUSMARC's if the records were converted on export.
"""

import re

import numpy as np

from marcisil.common.messages import say
from marcisil.formats.arrays import Bools, Bytes, Ints
from marcisil.formats.base import Batch
from marcisil.formats.line_reading import Line, Lines, Role, before
from marcisil.formats.lines import LineFormat
from marcisil.formats.record_index import Damage, RecordIndex
from marcisil.formats.tags import Wanted, code_ids, tag_id

_FIELD = re.compile(rb"#(\d{1,9}): ?")
_END = b"*****"
_LOWERCASE_CODES = code_ids(np.frombuffer(bytes(range(256)).lower(), np.uint8))


class Irbis(LineFormat):
    """The text export of IRBIS."""

    name = "IRBIS text"
    has_declaration = False
    beginning = slice(0, 8)
    subfield_delimiter = b"^"

    def read_line(self, line: bytes) -> Line:
        if field := _FIELD.match(line):
            return Line(Role.FIELD, tag_id(b"%03d" % int(field[1])), field.end(), field.end())
        if line == _END:
            return Line(Role.END)
        return Line(Role.BROKEN_END if len(line) < 8 and line.count(b"*") > 3 else Role.BROKEN)

    def lines(self, data: bytes) -> Lines:
        """Finds the lines, and drops any end-of-record line that does not follow a field."""
        lines = super().lines(data)
        is_end = lines.having(Role.END, Role.BROKEN_END)
        is_redundant = is_end & (before(is_end, 1) == 1)
        return lines.take(~is_redundant) if is_redundant.any() else lines

    def opens_record(self, lines: Lines) -> Bools:
        return np.asarray(before(lines.having(Role.END, Role.BROKEN_END), 0) == 1)

    def codes(self, written: Bytes) -> Ints:
        return _LOWERCASE_CODES.take(written)

    def spelt_tag(self, tag: str) -> bytes:
        return (tag if b"#0" in self.head else tag.lstrip("0")).encode()

    def scan(self, batch: Batch, wanted: Wanted) -> RecordIndex:
        lines, size = self.lines(batch.data), len(batch.data)
        index = self.record_index(batch, lines, self.delimiters(lines), wanted)
        if len(index) and batch.last and lines.role[-1] != Role.END:
            earlier, at = index.damage.get(len(index) - 1), int(lines.start[-1])
            is_whole_line = lines.role[-1] >= Role.BROKEN and lines.end[-1] < size
            if not earlier or (earlier.at == at and not is_whole_line):
                index.damage[len(index) - 1] = Damage(
                    at, say("damage.cut", size=batch.offset + size)
                )
        return index
