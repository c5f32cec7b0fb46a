"""Reads a table as Excel and people save it: XLSX, JSON lines, or text with any separator."""

import csv
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import IO, NamedTuple

from marcisil.common.errors import in_file
from marcisil.common.messages import say
from marcisil.files.outputs import blamed_on
from marcisil.files.saved_text import open_text

_HEADER_WITHIN = 30
_LONGEST_CELL = 1 << 26
_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"

Columns = Mapping[str, Sequence[str]]
_Cells = Iterator[tuple[int, list[str]]]


class Row(NamedTuple):
    """`number` is the one that a spreadsheet shows."""

    number: int
    cells: dict[str, str]


class Table:
    """The rows under the first header that has every `required` column.

    `columns` gives the headings that each column may have, the likeliest first. `header` is the
    header's cells as they stand, once reading has begun.
    """

    def __init__(self, path: Path, columns: Columns, required: Sequence[str]) -> None:
        self.path, self._columns, self._required = path, columns, required
        self.header: list[str] = []

    def __iter__(self) -> Iterator[Row]:
        with blamed_on(self.path):
            with self.path.open("rb") as file:
                magic = file.read(4)
            if magic == _OLD_EXCEL:
                raise in_file(self.path, say("table.old-excel"))
            if magic.startswith(b"PK\x03"):
                yield from self._workbook()
                return
            with open_text(self.path) as text:
                yield from self._text(text)

    def _positions(self, cells: Sequence[str]) -> dict[str, int] | None:
        headings = [" ".join(cell.replace("_", " ").split()).casefold() for cell in cells]
        found = {
            column: next(headings.index(name) for name in names if name in headings)
            for column, names in self._columns.items()
            if any(name in headings for name in names)
        }
        return found if all(column in found for column in self._required) else None

    def _under_header(self, rows: _Cells) -> Iterator[Row] | None:
        filled = ((number, cells) for number, cells in rows if "".join(cells).strip())
        for _, header in islice(filled, _HEADER_WITHIN):
            if positions := self._positions(header):
                self.header = header
                return (self._row(number, cells, positions) for number, cells in filled)
        return None

    def _row(self, number: int, cells: list[str], positions: dict[str, int]) -> Row:
        values = {column: cells[at] for column, at in positions.items() if at < len(cells)}
        return Row(number, dict.fromkeys(self._columns, "") | values)

    def _no_header(self) -> Exception:
        return in_file(self.path, say("table.no-header", columns=", ".join(self._required)))

    def _workbook(self) -> Iterator[Row]:
        for sheet in _sheets(self.path):
            if rows := self._under_header(sheet):
                yield from rows
                return
        raise self._no_header()

    def _text(self, text: IO[str]) -> Iterator[Row]:
        head: list[str] = []
        while sum(not line.isspace() for line in head) < _HEADER_WITHIN and (
            line := text.readline()
        ):
            head.append(line)
        if "".join(head).lstrip().startswith(("{", "[{", "[\n", "[\r")):
            yield from self._json(chain(head, text))
            return
        separators = _SEPARATORS
        if head and (stated := _SEPARATOR_LINE.match(head[0])):
            separators, head = stated[1], head[1:]
        for separator in separators:
            if any(self._positions(_split(line, separator)) for line in head):
                if rows := self._under_header(self._csv(chain(head, text), separator)):
                    yield from rows
                    return
                break
        raise self._no_header()

    def _csv(self, lines: Iterator[str], separator: str) -> _Cells:
        csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
        number = 0
        trimmed = (line.rstrip("\r\n\x1a").rstrip(" \t") + "\n" for line in lines)
        reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True)
        try:
            for number, cells in enumerate(reader, 1):
                # An unclosed quotation mark would swallow the rows after it without a word.
                if any(cell.count("\n") and _swallowed(cell, separator) for cell in cells):
                    raise in_file(self.path, say("table.quote", row=number))
                yield number, cells
        except csv.Error as error:
            raise in_file(self.path, say("table.quote", row=number + 1)) from error

    def _json(self, lines: Iterator[str]) -> Iterator[Row]:
        for number, item in self._objects(lines):
            if not isinstance(item, dict):
                raise in_file(self.path, say("table.json", row=number))
            if positions := self._positions(list(item)):
                self.header = self.header or list(item)
                yield self._row(number, [_as_text(value) for value in item.values()], positions)
        if not self.header:
            raise self._no_header()

    def _objects(self, lines: Iterator[str]) -> Iterator[tuple[int, object]]:
        number = 0
        try:
            for number, line in enumerate(lines, 1):
                if line.lstrip().startswith("["):
                    yield from enumerate(json.loads(line + "".join(lines)), 1)
                elif line.strip(" \t\r\n\x1a"):
                    yield number, json.loads(line)
        except (ValueError, RecursionError) as error:
            raise in_file(self.path, say("table.json", row=number)) from error


def _split(line: str, separator: str) -> list[str]:
    return [cell.strip().strip('"') for cell in line.split(separator)]


def _swallowed(cell: str, separator: str) -> bool:
    return (cell.endswith("\n") and separator in cell) or cell.count(separator) > cell.count(
        "\n"
    ) > 1


def _as_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)


def _sheets(path: Path) -> Iterator[_Cells]:
    import warnings

    import openpyxl

    def rows(sheet: Iterator[tuple[object, ...]]) -> _Cells:
        try:
            for number, row in enumerate(sheet, 1):
                yield number, [_as_text(cell) for cell in row]
        except Exception as error:  # openpyxl raises whatever its parsers do
            raise in_file(path, say("table.workbook")) from error

    with path.open("rb") as file:
        try:
            with warnings.catch_warnings(action="ignore"):
                workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except Exception as error:
            raise in_file(path, say("table.workbook")) from error
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()
            yield rows(sheet.iter_rows(values_only=True))
