"""IRBIS text: `#801: ^aRU^b…`, one field a line, and `*****` after each record.

The fields are IRBIS's own, or RUSMARC's if the records were converted on export.
"""

import re

import numpy as np

from marcisil.common.messages import say
from marcisil.formats.arrays import Bools, Bytes, Ints
from marcisil.formats.base import Batch
from marcisil.formats.line_reading import Line, LineRole, Lines, before
from marcisil.formats.lines import LineFormat
from marcisil.formats.record_index import Damage, RecordIndex
from marcisil.formats.tags import Wanted, code_ids, tag_id

_FIELD = re.compile(rb"#(\d{1,9}): ?")
_END = b"*****"
# A damaged end-of-record line has lost at most one asterisk, and gained at most two bytes.
_FEWEST_END_ASTERISKS = len(_END) - 1
_LONGEST_END = len(_END) + 2
_LOWERCASE_CODES = code_ids(np.frombuffer(bytes(range(256)).lower(), np.uint8))


class Irbis(LineFormat):
    """The text export of IRBIS."""

    name = "IRBIS text"
    has_declaration = False
    beginning = slice(0, 8)
    subfield_delimiter = b"^"

    def read_line(self, line: bytes) -> Line:
        field = _FIELD.match(line)
        if field:
            tag = tag_id(b"%03d" % int(field[1]))
            return Line(LineRole.FIELD, tag, text=field.end(), ind1=field.end())
        if line == _END:
            return Line(LineRole.END)
        if len(line) <= _LONGEST_END and line.count(b"*") >= _FEWEST_END_ASTERISKS:
            return Line(LineRole.BROKEN_END)
        return Line(LineRole.BROKEN)

    def lines(self, data: bytes) -> Lines:
        """Finds the lines, and drops any end-of-record line that does not follow a field."""
        lines = super().lines(data)
        is_end = lines.having(LineRole.END, LineRole.BROKEN_END)
        is_redundant = is_end & (before(is_end, 1) == 1)
        if is_redundant.any():
            return lines.take(~is_redundant)
        return lines

    def opens_record(self, lines: Lines) -> Bools:
        is_end = lines.having(LineRole.END, LineRole.BROKEN_END)
        return before(is_end, 0).astype(bool)

    def codes(self, written: Bytes) -> Ints:
        return _LOWERCASE_CODES.take(written)

    def spelt_tag(self, tag: str) -> bytes:
        has_leading_zeros = b"#0" in self.head
        if has_leading_zeros:
            return tag.encode()
        return tag.lstrip("0").encode()

    def scan(self, batch: Batch, wanted: Wanted) -> RecordIndex:
        lines = self.lines(batch.data)
        index = self.record_index(batch, lines, self.delimiters(lines), wanted)
        if len(index) and batch.last and lines.role[-1] != LineRole.END:
            _mark_as_cut(batch, lines, index)
        return index


def _mark_as_cut(batch: Batch, lines: Lines, index: RecordIndex) -> None:
    """Marks the last record as cut short, unless it has damage that a cut does not explain."""
    size = len(batch.data)
    last_record = len(index) - 1
    last_line_start = int(lines.start[-1])
    damage = index.damage.get(last_record)
    if damage:
        is_whole_broken_line = lines.role[-1] >= LineRole.BROKEN and lines.end[-1] < size
        if damage.offset != last_line_start or is_whole_broken_line:
            return
    index.damage[last_record] = Damage(last_line_start, say("damage.cut", size=batch.offset + size))
