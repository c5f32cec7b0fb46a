"""Reads a workbook's sheets as a person sees them in Excel."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.escape import unescape

from marcisil.common.errors import MarcisilError, UnreadableError
from marcisil.common.messages import say
from marcisil.files import table_limits
from marcisil.files.table_limits import TableLimits
from marcisil.files.workbook_parts import SheetOutline, WorkbookArchive

_NumberedRows = Iterator[tuple[int, list[str | None]]]


class Sheet(NamedTuple):
    """One sheet's filled rows, with their numbers.

    A cell is None where a formula has never been calculated.
    """

    title: str
    is_hidden: bool
    rows: _NumberedRows


def sheets(path: Path, limits: TableLimits) -> Iterator[Sheet]:
    """Reads each sheet of a workbook. Raises if it is damaged, or past a limit."""
    with path.open("rb") as file:
        with _blamed_on_workbook(), warnings.catch_warnings(action="ignore"):
            parts = WorkbookArchive(file, path.stat().st_size, limits)
            reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
            reader.archive = parts
            reader.read()
            part_names = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        cells = _CellReader(parts, limits)
        for sheet in reader.wb.worksheets:
            rows = cells.rows(sheet, parts.outlines[part_names[sheet.title]])
            yield Sheet(sheet.title, sheet.sheet_state != "visible", rows)


def as_text(value: object) -> str:
    """Returns a cell's value as Excel shows it, without `.0` after a whole number."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if value is None:
        return ""
    return unescape(str(value))


class _CellReader:
    """Reads the sheets of one workbook, and holds their rows and text to the limits together."""

    def __init__(self, parts: WorkbookArchive, limits: TableLimits) -> None:
        self._parts = parts
        self._limits = limits
        self._rows = 0
        self._size = 0

    def rows(self, sheet: Any, outline: SheetOutline) -> _NumberedRows:
        """Yields the rows, repeating a vertically merged cell's value in each of its rows.

        A row with nothing of its own is left out, since it could only repeat the one above it.
        """
        if not outline.last_filled_row:
            return
        # The dimensions that a sheet states may be far too large, or too small.
        sheet.reset_dimensions()
        rows = sheet.iter_rows(max_row=outline.last_filled_row, values_only=True)
        # For each column that is in a merged range: the range's last row, and the text to show.
        merged: dict[int, tuple[int, str | None]] = {}
        with _blamed_on_workbook():
            for number, values in enumerate(rows, 1):
                self._count(len(values) + 1)
                cells = _stored_cells(values, number, outline)
                for first, last, last_row in outline.merged.get(number, ()):
                    self._count(last - first + 1)
                    merged |= dict.fromkeys(range(first, last + 1), (last_row, ""))
                    if first <= len(cells):
                        merged[first] = (last_row, cells[first - 1])
                if all(cell == "" for cell in cells):
                    continue
                _fill_merged(cells, number, merged)
                self._count(len(merged) + sum(len(cell) for cell in cells if cell))
                self._rows += 1
                table_limits.check_lines(self._rows, self._limits)
                yield number, cells

    def _count(self, size: int) -> None:
        """Counts cells and characters, which a few bytes of a workbook can repeat without end."""
        self._size += size
        if self._size > self._parts.most_unpacked:
            raise self._parts.expansion_error()


def _stored_cells(values: tuple[object, ...], row: int, outline: SheetOutline) -> list[str | None]:
    cells: list[str | None] = []
    for column, value in enumerate(values, 1):
        if value is None and outline.has_formula(row, column):
            cells.append(None)
        else:
            cells.append(as_text(value))
    return cells


def _fill_merged(
    cells: list[str | None], row: int, merged: dict[int, tuple[int, str | None]]
) -> None:
    """Writes the merged ranges' texts into a row, and forgets the ranges that end above it."""
    for column, (last_row, text) in list(merged.items()):
        if last_row < row:
            del merged[column]
        elif column <= len(cells) or text != "":
            cells += [""] * (column - len(cells))
            cells[column - 1] = text


@contextmanager
def _blamed_on_workbook() -> Iterator[None]:
    try:
        yield
    except (MarcisilError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise UnreadableError(say("table.workbook")) from error
