"""Reads a table as Excel and people save it: XLSX, JSON lines, or text with any separator.

Every non-empty row is used, rejected with its number, or listed in the table's remarks.
"""

import csv
import io
import json
import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from marcisil.common.errors import MarcisilError, blamed_on, cause_in_file, in_file
from marcisil.common.messages import Message, listed, say
from marcisil.common.text import unguard
from marcisil.files import table_limits
from marcisil.files.saved_text import open_text
from marcisil.files.table_limits import KEPT_WHOLE, MEGABYTE, MOST_COLUMNS, STREAMED

# Filled rows. There is room for a title and some notes above the header.
_HEADER_WITHIN = 30
# The rows of an unused sheet that are looked at, to tell whether it holds data.
_PREVIEW_ROWS = 200
# A narrower row may have the header's width by chance, with a quotation mark left open.
_TELLING_WIDTH = 4
# A JSON list is parsed whole, at up to 100 bytes of memory for each value.
_MOST_JSON_VALUES = 2_000_000
_QUOTED_TEXT = re.compile(r'"[^"]*"?')
_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
_ZIP = b"PK\x03"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# A code at one end of a line shows that the line was meant as a row.
_CODE = r"(?:[A-Z]{1,4}-[\w/:-]+|\d{7}[\dX])"

# The headings that each column may have, the likeliest first. A star stands for any text.
Columns = Mapping[str, Sequence[str]]
_NumberedRows = Iterator[tuple[int, Sequence[str | None]]]


class NoHeaderError(MarcisilError):
    """The file is not the table that was expected."""


class TableRow(NamedTuple):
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
    such as a change log, is one whose text is not kept: it may have undecodable bytes, and has
    wider limits. `name` replaces the path in messages. If `is_quoted` is false, quotation marks are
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
        self.is_workbook = False
        self.ends_in_short_row = False
        self.path = path
        self._columns = columns
        self._required = required
        self._lenient = lenient
        self.header: list[str] = []
        self._unread_sheets: list[str] = []
        self._malformed_rows: list[str] = []
        # The headings of all other columns, in the order in which they were met.
        self.other_headings: dict[str, None] = {}
        self._headings_by_position: dict[int, str] = {}
        self._last_cells: Sequence[str | None] = ()

    def __iter__(self) -> Iterator[TableRow]:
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
            others = {}
            for position, cell in enumerate(self._last_cells):
                heading = self._headings_by_position.get(position, f"#{position + 1}")
                if heading and cell:
                    others[heading] = cell
            self.other_headings |= dict.fromkeys(others)
            yield WholeRow(number, cells, others)

    def _other_columns(
        self, header: Iterable[str | None], positions: dict[str, int]
    ) -> dict[int, str]:
        """Returns a distinct heading for each position, or "" for a column that was asked for."""
        headings = dict.fromkeys(positions.values(), "")
        for position, cell in enumerate(header):
            heading = unguard((cell or "").strip())
            if position in headings or not heading:
                continue
            if heading in headings.values():
                heading = f"{heading} #{position + 1}"
            headings[position] = heading
            self.other_headings[heading] = None
        return headings

    def _rows(self) -> Iterator[TableRow]:
        with blamed_on(self.path):
            with self.path.open("rb") as file:
                magic = file.read(len(_OLD_EXCEL))
            if magic == _OLD_EXCEL:
                raise in_file(self.path, say("table.old-excel"))
            if magic.startswith(_ZIP):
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

    def _column_positions(self, cells: Iterable[str | None]) -> dict[str, int] | None:
        """Returns where each column is, if the cells are the header."""
        headings = [_plain_heading(cell) for cell in cells]
        positions: dict[str, int] = {}
        for column, names in self._columns.items():
            position = _find_heading(headings, names, taken=positions.values())
            if position is not None:
                positions[column] = position
        if any(column not in positions for column in self._required):
            return None
        return positions

    def _rows_under_header(self, rows: _NumberedRows, sheet: str = "") -> Iterator[TableRow] | None:
        filled = ((number, cells) for number, cells in rows if _is_filled(cells))
        for _, header in islice(filled, _HEADER_WITHIN):
            positions = self._column_positions(header)
            if not positions:
                continue
            if not self.header:
                self.header = [cell or "" for cell in header]
            width = max(column for column, cell in enumerate(header, 1) if cell != "")
            self._headings_by_position = self._other_columns(header, positions)
            return (
                self._row(f"{number}{sheet}", cells, positions, width) for number, cells in filled
            )
        return None

    def _row(
        self, number: str, cells: Sequence[str | None], positions: dict[str, int], width: int
    ) -> TableRow:
        values = dict.fromkeys(self._columns, "")
        for column, position in positions.items():
            if position >= len(cells):
                continue
            cell = cells[position]
            if cell is None:
                raise in_file(self.path, say("table.formula", row=number))
            values[column] = cell
        self.ends_in_short_row = len(cells) < width
        self._last_cells = cells
        if any(cells[width:]) and not all(values[column] for column in self._required):
            self._malformed_rows.append(number)
        return TableRow(number, values)

    def _workbook(self) -> Iterator[TableRow]:
        from marcisil.files.sheets import sheets

        for title, is_hidden, rows in sheets(self.path, self._limits):
            preview = list(islice(rows, _PREVIEW_ROWS))
            label = ""
            if self.header:
                label = f" ({title})"
            table_rows = None
            if not is_hidden:
                table_rows = self._rows_under_header(chain(preview, rows), label)
            if table_rows:
                yield from table_rows
            elif any(_looks_like_data(cells) for _, cells in preview):
                self._unread_sheets.append(title)

    def _text(self, text: IO[str]) -> Iterator[TableRow]:
        start = text.tell()
        is_json = _begins_like_json(text)
        text.seek(start)
        if is_json:
            yield from self._json(text)
            return
        separators = _SEPARATORS
        stated = _SEPARATOR_LINE.match(text.readline())
        if stated:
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
                if self._column_positions(cell.strip().strip('"') for cell in cells):
                    return separator
        return None

    def _csv(self, lines: Iterator[str], separator: str) -> _NumberedRows:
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
                is_complete = len(cells) == len(self.header) and len(cells) >= _TELLING_WIDTH
                if not is_complete and _has_merged_rows(cells, separator):
                    raise in_file(self.path, say("table.quote", row=number))
                if self.header:
                    yield number, _split_on_other_separator(cells, separator)
                else:
                    yield number, cells
        except csv.Error as error:
            raise in_file(self.path, say("table.quote", row=number + 1)) from error

    def _json(self, lines: Iterator[str]) -> Iterator[TableRow]:
        for number, item in self._objects(lines):
            if not isinstance(item, dict):
                raise in_file(self.path, say("table.json", row=number))
            table_limits.check_columns(len(item), number)
            positions = self._column_positions(item)
            if positions:
                if not self.header:
                    self.header = list(item)
                cells = [_json_cell(value) for value in item.values()]
                self._headings_by_position = self._other_columns(item, positions)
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


def _json_cell(value: object) -> str:
    if value is None:
        return ""
    return str(value)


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
    sign = re.escape(separator)
    quoted = r'"(?:[^"]|"")*+"'
    properly_quoted = rf" *{quoted} *(?={sign}|$)"
    partly_quoted = rf"(?P<partly_quoted> *{quoted}[^{sign}]*)"
    left_open = r'(?P<left_open> *".*)'
    unquoted = rf"[^{sign}]+"
    cell = re.compile("|".join([properly_quoted, partly_quoted, left_open, unquoted]))
    # Whether a quoted cell goes on in the next line.
    is_in_cell = False

    def as_csv(match: re.Match[str]) -> str:
        nonlocal is_in_cell
        is_in_cell = bool(match["left_open"])
        if match["partly_quoted"]:
            return '"' + match[0].strip().replace('"', '""') + '"'
        return match[0]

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
        if not is_in_cell:
            text = text.rstrip(spaces)
        yield text + "\n"


def _plain_heading(cell: str | None) -> str:
    words = (cell or "").replace("_", " ").strip(' ="').split()
    return " ".join(words).casefold()


def _find_heading(headings: list[str], names: Sequence[str], taken: Container[int]) -> int | None:
    """Returns the position of the heading that has the likeliest of the names."""
    for name in names:
        for position, heading in enumerate(headings):
            if _heading_matches(heading, name) and position not in taken:
                return position
    return None


def _heading_matches(heading: str, name: str) -> bool:
    if name.startswith("*"):
        return name.strip("*") in heading
    return heading == name


def _is_filled(cells: Sequence[str | None]) -> bool:
    return any(cell is None or cell.strip() for cell in cells)


def _looks_like_data(cells: Sequence[str | None]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 or _has_code(cells)


def _has_code(row: Sequence[str | None]) -> bool:
    return any(re.fullmatch(_CODE, cell.strip()) for cell in row if cell)


def _has_merged_rows(cells: list[str], separator: str) -> bool:
    """Returns whether an unclosed quotation mark has silently merged later rows into a cell."""
    for cell in cells:
        if "\n" not in cell:
            continue
        runs_to_end_of_file = cell is cells[-1] and cell.endswith("\n") and separator in cell
        sign = re.escape(separator)
        code_ends_line = re.search(rf"(?:{sign} *|^){_CODE}\n", cell)
        code_begins_line = re.search(rf"\n{_CODE}(?:{sign}|\n|$)", cell)
        if runs_to_end_of_file or code_ends_line or code_begins_line:
            return True
    return False


def _split_on_other_separator(cells: list[str], separator: str) -> list[str]:
    """Splits a row that was typed with a different separator from the header's."""
    if not cells or any(cells[1:]):
        return cells
    for other in _SEPARATORS.replace(separator, ""):
        parts = [part.strip().strip('"') for part in cells[0].split(other, MOST_COLUMNS)]
        if len(parts) > 1 and _has_code(parts):
            return parts
    return cells
