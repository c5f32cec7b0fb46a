"""Reads a table as Excel and people save it: XLSX, JSON lines, or text with any separator.

Every non-empty row is used, rejected with its number, or listed in the table's remarks.
"""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from marcisil.common.errors import MarcisilError, blamed_on, cause_in_file, in_file
from marcisil.common.messages import Message, listed, say
from marcisil.common.text import unguard
from marcisil.files import table_limits
from marcisil.files.saved_text import open_text
from marcisil.files.table_limits import KEPT_WHOLE, MEGABYTE, MOST_COLUMNS, STREAMED

_HEADER_WITHIN = 30
# A JSON list is parsed whole, at up to 100 bytes of memory for each value.
_MOST_JSON_VALUES = 2_000_000
_QUOTED_TEXT = re.compile(r'"[^"]*"?')
_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# A code at one end of a line shows that the line was meant as a row.
_CODE = r"(?:[A-Z]{1,4}-[\w/:-]+|\d{7}[\dX])"

# The headings that each column may have, the likeliest first. A star stands for any text.
Columns = Mapping[str, Sequence[str]]
_Cells = Iterator[tuple[int, Sequence[str | None]]]


class NoHeaderError(MarcisilError):
    """The file is not the table that was expected."""


class Row(NamedTuple):
    """One row of a table, with its cells by column.

    `number` is the row number that a spreadsheet shows, plus the sheet's name on later sheets.
    """

    number: str
    cells: dict[str, str]


class WholeRow(NamedTuple):
    """A row that also has the non-empty cells of all other columns, by heading."""

    number: str
    cells: dict[str, str]
    others: dict[str, str]


class Table:
    """The rows under the first header that has every `required` column, on each visible sheet.

    `header` holds the first header's original cells, once reading has begun. A `lenient` table,
    such as a change log, is one whose text is not kept: it may mix two encodings, and has wider
    limits. `name` replaces the path in messages. If `is_quoted` is false, quotation marks are
    ordinary characters in a cell.
    """

    def __init__(
        self,
        path: Path,
        columns: Columns,
        required: Sequence[str],
        *,
        lenient: bool = False,
        name: str | None = None,
        is_quoted: bool = True,
    ) -> None:
        self._is_quoted = is_quoted
        self._limits = KEPT_WHOLE
        if lenient:
            self._limits = STREAMED
        self.name = name or str(path)
        self.is_workbook = self.ends_in_short_row = False
        self.path, self._columns, self._required, self._lenient = path, columns, required, lenient
        self.header: list[str] = []
        self._unread_sheets: list[str] = []
        self._malformed_rows: list[str] = []
        # The headings of all other columns; and the last row's cells under them, by position.
        self.other_headings: dict[str, None] = {}
        self._last: tuple[Sequence[str | None], dict[int, str]] = (), {}

    def __iter__(self) -> Iterator[Row]:
        try:
            yield from self._rows()
        except MarcisilError as error:
            raise in_file(self.name, cause_in_file(error)) from error
        if not self.header:
            cause = say("table.no-header", columns=", ".join(self._required))
            raise NoHeaderError(in_file(self.name, cause).message)

    def whole_rows(self) -> Iterator[WholeRow]:
        """Yields the rows with all their cells. A column without a heading gets its number."""
        for number, cells in self:
            every, headings = self._last
            named = ((headings.get(at, f"#{at + 1}"), cell) for at, cell in enumerate(every))
            others = {heading: cell for heading, cell in named if heading and cell}
            self.other_headings |= dict.fromkeys(others)
            yield WholeRow(number, cells, others)

    def _other_columns(
        self, header: Iterable[str | None], positions: dict[str, int]
    ) -> dict[int, str]:
        """Returns a distinct heading for each position, or "" for a column that was asked for."""
        found = dict.fromkeys(positions.values(), "")
        for at, cell in enumerate(header):
            if at not in found and (heading := unguard((cell or "").strip())):
                found[at] = f"{heading} #{at + 1}" if heading in found.values() else heading
                self.other_headings[found[at]] = None
        return found

    def _rows(self) -> Iterator[Row]:
        with blamed_on(self.path):
            with self.path.open("rb") as file:
                magic = file.read(4)
            if magic == _OLD_EXCEL:
                raise in_file(self.path, say("table.old-excel"))
            if magic.startswith(b"PK\x03"):
                self.is_workbook = True
                yield from self._workbook()
            else:
                with open_text(self.path, lenient=self._lenient, limits=self._limits) as text:
                    yield from self._text(text)

    def remarks(self) -> Iterator[Message]:
        """Yields messages about unused sheets and rows. Call it after reading the table."""
        if self._unread_sheets:
            yield say("table.sheets", file=self.name, sheets=listed(self._unread_sheets))
        if self._malformed_rows:
            yield say("table.odd-rows", file=self.name, rows=listed(self._malformed_rows))

    def _positions(self, cells: Iterable[str | None]) -> dict[str, int] | None:
        plain = ((cell or "").replace("_", " ").strip(' ="') for cell in cells)
        headings = [" ".join(text.split()).casefold() for text in plain]
        found: dict[str, int] = {}
        for column, names in self._columns.items():
            matching = (
                at
                for name in names
                for at, heading in enumerate(headings)
                if _heading_matches(heading, name) and at not in found.values()
            )
            if (at := next(matching, None)) is not None:
                found[column] = at
        return found if all(column in found for column in self._required) else None

    def _rows_under_header(self, rows: _Cells, sheet: str = "") -> Iterator[Row] | None:
        filled = (row for row in rows if any(cell is None or cell.strip() for cell in row[1]))
        for _, header in islice(filled, _HEADER_WITHIN):
            if positions := self._positions(header):
                self.header = self.header or [cell or "" for cell in header]
                width = max(at for at, cell in enumerate(header, 1) if cell != "")
                self._last = (), self._other_columns(header, positions)
                return (self._row(f"{n}{sheet}", cells, positions, width) for n, cells in filled)
        return None

    def _row(
        self, number: str, cells: Sequence[str | None], positions: dict[str, int], width: int
    ) -> Row:
        values = dict.fromkeys(self._columns, "")
        for column, at in positions.items():
            if (cell := cells[at] if at < len(cells) else "") is None:
                raise in_file(self.path, say("table.formula", row=number))
            values[column] = cell
        self.ends_in_short_row, self._last = len(cells) < width, (cells, self._last[1])
        if any(cells[width:]) and not all(values[column] for column in self._required):
            self._malformed_rows.append(number)
        return Row(number, values)

    def _workbook(self) -> Iterator[Row]:
        from marcisil.files.sheets import sheets

        for title, is_hidden, rows in sheets(self.path, self._limits):
            first = list(islice(rows, 200))
            label = f" ({title})" if self.header else ""
            numbered = chain(first, rows)
            if not is_hidden and (found := self._rows_under_header(numbered, label)):
                yield from found
            elif any(sum(map(bool, row)) > 1 or _has_code(row) for _, row in first):
                self._unread_sheets.append(title)

    def _text(self, text: IO[str]) -> Iterator[Row]:
        start = text.tell()
        is_json = _begins_like_json(text)
        text.seek(start)
        if is_json:
            yield from self._json(text)
            return
        separators = _SEPARATORS
        if stated := _SEPARATOR_LINE.match(text.readline()):
            separators = stated[1]
            start = text.tell()
        text.seek(start)
        separator = self._header_separator(text, separators)
        text.seek(start)
        if separator:
            yield from self._rows_under_header(self._csv(text, separator)) or ()

    def _header_separator(self, lines: Iterable[str], separators: str) -> str | None:
        """Returns the separator with which one of the first filled lines is the header."""
        filled = (line for line in lines if not line.isspace())
        for line in islice(filled, _HEADER_WITHIN):
            for separator in sorted(separators, key=lambda sign: sign not in line):
                cells = line.split(separator, MOST_COLUMNS)[:MOST_COLUMNS]
                if self._positions(cell.strip().strip('"') for cell in cells):
                    return separator
        return None

    def _csv(self, lines: Iterator[str], separator: str) -> _Cells:
        if not self._is_quoted:
            for number, line in enumerate(lines, 1):
                table_limits.check_columns(line.count(separator) + 1, number)
                yield number, line.rstrip("\r\n\x1a").split(separator)
            return
        # Each line fits, so only an unclosed quotation mark can make a cell longer than this.
        csv.field_size_limit(max(csv.field_size_limit(), self._limits.line_size))
        number = 0
        reader = csv.reader(
            _normalised_lines(lines, separator), delimiter=separator, skipinitialspace=True
        )
        try:
            for number, cells in enumerate(reader, 1):
                # A row that has all its cells has closed its quotation marks where it should.
                is_complete = len(cells) == len(self.header) > 3
                if not is_complete and any(
                    "\n" in cell and _has_unclosed_quote(cell, separator, is_last=cell is cells[-1])
                    for cell in cells
                ):
                    raise in_file(self.path, say("table.quote", row=number))
                yield number, _split_on_other_separator(cells, separator) if self.header else cells
        except csv.Error as error:
            raise in_file(self.path, say("table.quote", row=number + 1)) from error

    def _json(self, lines: Iterator[str]) -> Iterator[Row]:
        for number, item in self._objects(lines):
            if not isinstance(item, dict):
                raise in_file(self.path, say("table.json", row=number))
            table_limits.check_columns(len(item), number)
            if positions := self._positions(item):
                self.header = self.header or list(item)
                cells = ["" if value is None else str(value) for value in item.values()]
                self._last = (), self._other_columns(item, positions)
                yield self._row(str(number), cells, positions, len(cells))
            elif self.header:
                self._malformed_rows.append(str(number))

    def _objects(self, lines: Iterator[str]) -> Iterator[tuple[int, object]]:
        number = 0
        try:
            for number, line in enumerate(lines, 1):
                if line.lstrip().startswith("["):
                    yield from enumerate(self._json_value(chain([line], lines), number), 1)
                elif line.strip(" \t\r\n\x1a"):
                    yield number, self._json_value([line], number)
        except (ValueError, RecursionError) as error:
            raise in_file(self.path, say("table.json", row=number)) from error

    def _json_value(self, lines: Iterable[str], number: int) -> Any:
        """Parses the lines as one JSON value, unless they are past the limits."""
        text = io.StringIO()
        values = 1
        for line in lines:
            text.write(line)
            values += line.count(",")
            if text.tell() > self._limits.line_size or values > _MOST_JSON_VALUES:
                size = self._limits.line_size // MEGABYTE
                cause = say("table.large-json", row=number, size=size, count=_MOST_JSON_VALUES)
                raise in_file(self.path, cause)
        return json.loads(text.getvalue())


def _begins_like_json(lines: Iterable[str]) -> bool:
    first = next((line for line in lines if not line.isspace()), "")
    return first.lstrip().startswith(("{", "[{", "[\n", "[\r"))


def _check_width(line: str, separator: str, number: int, *, is_in_cell: bool) -> None:
    """Raises if a line has too many cells, before it is split into them."""
    if line.count(separator) < MOST_COLUMNS:
        return
    if is_in_cell:
        line = '"' + line
    unquoted = _QUOTED_TEXT.sub("", line)
    table_limits.check_columns(unquoted.count(separator) + 1, number)


def _normalised_lines(lines: Iterable[str], separator: str) -> Iterator[str]:
    """Trims each row's end, and keeps the quotation marks of a cell like `"Заря" ЦБС` as text."""
    sign, is_in_cell = re.escape(separator), False
    quoted = r'"(?:[^"]|"")*+"'
    cell = re.compile(rf' *{quoted} *(?={sign}|$)|( *{quoted}[^{sign}]*)|( *".*)|[^{sign}]+')

    def as_csv(match: re.Match[str]) -> str:
        nonlocal is_in_cell
        is_in_cell = bool(match[2])
        return '"' + match[1].strip().replace('"', '""') + '"' if match[1] else match[0]

    spaces = " \t".replace(separator, "")
    number = 0
    for line in lines:
        if not is_in_cell:
            number += 1
        _check_width(line, separator, number, is_in_cell=is_in_cell)
        text = line.rstrip("\r\n\x1a")
        if is_in_cell:
            is_in_cell = text.count('"') % 2 == 0
        elif '"' in text:
            text = cell.sub(as_csv, text)
        yield (text if is_in_cell else text.rstrip(spaces)) + "\n"


def _heading_matches(heading: str, name: str) -> bool:
    return name.strip("*") in heading if name.startswith("*") else heading == name


def _has_code(row: Sequence[str | None]) -> bool:
    return any(re.fullmatch(_CODE, cell.strip()) for cell in row if cell)


def _has_unclosed_quote(cell: str, separator: str, *, is_last: bool) -> bool:
    """Returns whether an unclosed quotation mark has silently merged later rows into this cell."""
    sign = re.escape(separator)
    return bool(
        (cell.endswith("\n") and separator in cell and is_last)
        or re.search(rf"(?:{sign} *|^){_CODE}\n|\n{_CODE}(?:{sign}|\n|$)", cell)
    )


def _split_on_other_separator(cells: list[str], separator: str) -> list[str]:
    """Splits a row that was typed with a different separator from the header's."""
    if not cells or any(cells[1:]):
        return cells
    for other in _SEPARATORS.replace(separator, ""):
        parts = [part.strip().strip('"') for part in cells[0].split(other, MOST_COLUMNS)]
        if parts[1:] and _has_code(parts):
            return parts
    return cells
