"""Holds each part of a workbook to the limits before openpyxl reads it.

The same pass notes the merged cells and formulas, which openpyxl's read-only mode does not report.
"""

import zipfile
from array import array
from bisect import bisect_left
from typing import IO, Any
from xml.parsers import expat

from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.xml.constants import SHEET_MAIN_NS

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import say
from marcisil.files import table_limits
from marcisil.files.table_limits import MEGABYTE, MOST_COLUMNS, MOST_SHEET_ROWS, TableLimits

# Real workbooks unpack to between 5 and 30 times their size. A small one may go beyond that.
MOST_EXPANSION = 200
# The most bytes that are parsed as one piece: a row, a shared text, or a part such as the styles.
LARGEST_PIECE = 32 * MEGABYTE
# The most XML elements in such a piece. Excel allows 65,490 styles, of a few elements each.
MOST_ELEMENTS = 500_000
# Excel stores each distinct text once, and all of them are kept in memory.
MOST_SHARED_TEXTS = 5_000_000

_ROW = f"{SHEET_MAIN_NS} row"
_CELL = f"{SHEET_MAIN_NS} c"
_FORMULA = f"{SHEET_MAIN_NS} f"
_MERGED_RANGE = f"{SHEET_MAIN_NS} mergeCell"
_SHARED_TEXT = f"{SHEET_MAIN_NS} si"
_CONTENTS = {_FORMULA, f"{SHEET_MAIN_NS} v", f"{SHEET_MAIN_NS} is"}


def _too_complex(part: str) -> UnreadableError:
    size = LARGEST_PIECE // MEGABYTE
    return UnreadableError(say("table.too-complex", part=part, size=size, count=MOST_ELEMENTS))


class SheetOutline:
    """What one pass over a sheet, or over the shared texts, has found."""

    def __init__(self, name: str, part: IO[bytes]) -> None:
        self.last_filled_row = 0
        # The merged ranges that begin in each row: first column, last column and last row.
        self.merged: dict[int, list[tuple[int, int, int]]] = {}
        self._name = name
        self._row = 0
        self._column = 0
        self._last_filled_column = 0
        self._is_number = False
        self._shared_texts = 0
        # The positions of the formulas that should have a number as their value, in order.
        self._formulas = array("q")
        # The elements of the open row or shared text, or else all those outside any.
        self._elements = 0
        self._elements_outside = 0
        self._size = 0
        self._size_at_last_end = 0
        self._parse(part)

    def has_formula(self, row: int, column: int) -> bool:
        """Returns whether the cell has a formula that has no value unless it has a number."""
        position = row * MOST_COLUMNS + column
        index = bisect_left(self._formulas, position)
        return index < len(self._formulas) and self._formulas[index] == position

    def _parse(self, part: IO[bytes]) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        while piece := part.read(MEGABYTE):
            self._size += len(piece)
            parser.Parse(piece)
            if self._size - self._size_at_last_end > LARGEST_PIECE:
                raise _too_complex(self._name)
        parser.Parse(b"", True)

    def _refuse_doctype(self, *_: object) -> None:
        raise ValueError("A workbook may not declare entities.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._elements += 1
        if self._elements > MOST_ELEMENTS:
            raise _too_complex(self._name)
        if tag == _CELL:
            self._start_cell(attributes)
        elif tag in _CONTENTS:
            self.last_filled_row = self._row
            self._last_filled_column = max(self._last_filled_column, self._column)
            if tag == _FORMULA and self._is_number:
                self._formulas.append(self._row * MOST_COLUMNS + self._column)
        elif tag == _ROW:
            self._start_piece()
            self._start_row(attributes)
        elif tag == _SHARED_TEXT:
            self._start_piece()
            self._shared_texts += 1
            if self._shared_texts > MOST_SHARED_TEXTS:
                raise UnreadableError(say("table.too-many-texts", count=MOST_SHARED_TEXTS))
        elif tag == _MERGED_RANGE:
            self._add_merged_range(attributes["ref"])

    def _add_merged_range(self, reference: str) -> None:
        first_column, first_row, last_column, last_row = range_boundaries(reference)
        if not (first_column and first_row and last_column and last_row):
            raise ValueError("A merged range has two corners.")
        self.merged.setdefault(first_row, []).append((first_column, last_column, last_row))

    def _start_piece(self) -> None:
        self._elements_outside = self._elements - 1
        self._elements = 0

    def _start_row(self, attributes: dict[str, str]) -> None:
        number = int(float(attributes.get("r", self._row + 1)))
        if number <= self._row:
            raise ValueError("openpyxl would drop a row that is out of order.")
        if number > MOST_SHEET_ROWS:
            raise UnreadableError(say("table.long-sheet", row=number, count=MOST_SHEET_ROWS))
        self._row = number
        self._column = 0
        self._last_filled_column = 0

    def _start_cell(self, attributes: dict[str, str]) -> None:
        if "r" in attributes:
            self._column = column_index_from_string(attributes["r"].rstrip("0123456789"))
        else:
            self._column += 1
        table_limits.check_columns(self._column, self._row)
        self._is_number = attributes.get("t", "n") == "n"

    def _end(self, tag: str) -> None:
        if tag not in (_ROW, _SHARED_TEXT):
            return
        if self._column < self._last_filled_column:
            raise ValueError("openpyxl would drop a cell that is out of order.")
        self._is_number = False
        self._elements = self._elements_outside
        self._size_at_last_end = self._size


class WorkbookArchive(zipfile.ZipFile):
    """A workbook's zip archive. Parts that are never opened, such as pictures, do not count."""

    def __init__(self, file: IO[bytes], size: int, limits: TableLimits) -> None:
        super().__init__(file)
        self.most_unpacked = min(max(size * MOST_EXPANSION, LARGEST_PIECE), limits.size)
        self.outlines: dict[str, SheetOutline] = {}
        self._unpacked = 0

    def expansion_error(self) -> UnreadableError:
        """Returns the error for a workbook that holds more than its size allows."""
        size = self.most_unpacked // MEGABYTE
        return UnreadableError(say("table.expands", size=size))

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        """Returns a part that is parsed whole."""
        with self._open_within_limits(name) as part:
            content = part.read(LARGEST_PIECE + 1)
        elements = content.count(b"<") - content.count(b"</")
        if len(content) > LARGEST_PIECE or elements > MOST_ELEMENTS:
            raise _too_complex(name)
        return content

    def open(self, name: Any, *arguments: Any, **options: Any) -> IO[bytes]:
        """Opens a part that is parsed piece by piece."""
        if name not in self.outlines:
            with self._open_within_limits(name) as part:
                self.outlines[name] = SheetOutline(name, part)
        return super().open(name)

    def _open_within_limits(self, name: str) -> IO[bytes]:
        entry = self.getinfo(name)
        # zipfile unpacks the other methods without a bound on memory.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("A workbook is packed with Deflate.")
        # zipfile never returns more than the stated size.
        self._unpacked += entry.file_size
        if self._unpacked > self.most_unpacked:
            raise self.expansion_error()
        return super().open(entry)
