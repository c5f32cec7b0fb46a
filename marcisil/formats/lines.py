"""What the formats with one field a line have in common."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import ClassVar, Self

from marcisil.formats.base import BOM, Batch, Format, Frame
from marcisil.formats.table import Table

# A line without its end and the spaces around it, which are not data. Blank lines are passed over.
_LINE = re.compile(rb"(?!\xef\xbb\xbf)(?<!\xef)(?<!\xef\xbb)[^\s\x00\x1a][^\r\n]*")


def lines(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each line that holds something, with its place."""
    for match in _LINE.finditer(data):
        yield match.start(), match[0].rstrip(b" \t\x00\x1a")


def line_start(data: bytes, at: int) -> int:
    return (
        max(data.rfind(b"\n", max(at - 4096, 0), at), data.rfind(b"\r", max(at - 4096, 0), at)) + 1
    )


class LineFormat(Format):
    has_declaration = True
    cuts_within = 1 << 16
    # How a field's line begins.
    line: ClassVar[re.Pattern[bytes]]

    @classmethod
    def recognise(cls, head: bytes) -> Self | None:
        first = [line for _, line in islice(lines(head), 30)]
        fields = sum(bool(cls.line.match(line)) for line in first)
        return cls() if first and 2 * fields >= len(first) else None

    def frame(self, first: Batch, table: Table) -> Frame:
        return Frame(BOM if first.data.startswith(BOM) else b"")

    def records(self, data: bytes, table: Table) -> list[bytes]:
        records = super().records(data, table)
        if records:
            records[0] = records[0].removeprefix(BOM)
        return records
