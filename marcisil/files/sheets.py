"""Reads a workbook's sheets as a person sees them in Excel."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple

import openpyxl
from openpyxl.utils.escape import unescape

from marcisil.common.errors import in_file
from marcisil.common.messages import say

# Merged cells and formulas, which openpyxl's read-only mode does not report.
_MERGED_OR_FORMULA = re.compile(rb"<(?:\w+:)?(?:mergeCell|f)[\s/>]")


class Sheet(NamedTuple):
    """One sheet's rows.

    A cell is None where a formula has never been calculated.
    """

    title: str
    is_hidden: bool
    rows: Iterator[list[str | None]]


def sheets(path: Path) -> Iterator[Sheet]:
    """Reads each sheet of a workbook."""
    with path.open("rb") as file:
        try:
            plain = _is_plain(path)
            with warnings.catch_warnings(action="ignore"):
                values = openpyxl.load_workbook(file, read_only=plain, data_only=True)
                formulas = None if plain else openpyxl.load_workbook(file)
        except Exception as error:  # openpyxl raises whatever its parsers do
            raise in_file(path, say("table.workbook")) from error
        for sheet in values.worksheets:
            rows = _merged_rows(sheet, formulas[sheet.title]) if formulas else _plain_rows(sheet)
            yield Sheet(sheet.title, sheet.sheet_state != "visible", _guarded(rows, path))


def as_text(value: object) -> str:
    """Returns a cell's value as Excel shows it, without `.0` after a whole number."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return "" if value is None else unescape(str(value))


def _is_plain(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            with archive.open(name) as part:
                tail = b""
                while piece := part.read(1 << 20):
                    if _MERGED_OR_FORMULA.search(tail + piece):
                        return False
                    tail = piece[-30:]
    return True


def _plain_rows(sheet: Any) -> Iterator[list[str | None]]:
    sheet.reset_dimensions()
    for row in sheet.iter_rows(values_only=True):
        yield [as_text(value) for value in row]


def _merged_rows(sheet: Any, formulas: Any) -> Iterator[list[str | None]]:
    """Yields the rows, repeating a vertically merged cell's value in each of its rows."""
    top = {
        (row, merged.min_col): merged.min_row
        for merged in sheet.merged_cells.ranges
        for row in range(merged.min_row, merged.max_row + 1)
    }

    def text(row: int, column: int) -> str | None:
        place = top.get((row, column), row), column
        cell = sheet.cell(*place)
        # A formula that evaluated to empty text has the string data type.
        if cell.value is None and cell.data_type == "n" and formulas.cell(*place).data_type == "f":
            return None
        return as_text(cell.value)

    columns = range(1, min(sheet.max_column, 200) + 1)
    for row in range(1, sheet.max_row + 1):
        yield [text(row, column) for column in columns]


def _guarded(rows: Iterator[list[str | None]], path: Path) -> Iterator[list[str | None]]:
    try:
        yield from rows
    except Exception as error:
        raise in_file(path, say("table.workbook")) from error
