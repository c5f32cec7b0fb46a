"""The limits of a table, which `docs/formats.md` states."""

from typing import NamedTuple

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import say

MEGABYTE = 1 << 20
# Excel's own limits.
MOST_COLUMNS = 16_384
MOST_SHEET_ROWS = 1_048_576


class TableLimits(NamedTuple):
    """The most lines that a table may have, and the most bytes in one of them and in all."""

    lines: int
    line_size: int
    size: int


# A map or a register is kept in memory. The largest registers have some 100,000 rows, and a
# line has room for a value as long as the longest record.
KEPT_WHOLE = TableLimits(lines=5_000_000, line_size=32 * MEGABYTE, size=1024 * MEGABYTE)
# A change log or a baseline has a line for each change or finding in a whole catalogue. A line of
# a log holds an old and a new value, as text and in hexadecimal: six times the longest record.
STREAMED = TableLimits(lines=200_000_000, line_size=128 * MEGABYTE, size=65_536 * MEGABYTE)


def check_size(size: int, limits: TableLimits) -> None:
    """Raises if a table of that many bytes is too large."""
    if size > limits.size:
        raise UnreadableError(say("table.too-large", size=limits.size // MEGABYTE))


def check_lines(count: int, limits: TableLimits) -> None:
    """Raises if a table of that many lines or rows is too long."""
    if count > limits.lines:
        raise UnreadableError(say("table.too-many-rows", count=limits.lines))


def check_columns(count: int, row: int) -> None:
    """Raises if a row of that many cells is too wide."""
    if count > MOST_COLUMNS:
        raise UnreadableError(say("table.too-many-columns", row=row, count=MOST_COLUMNS))
