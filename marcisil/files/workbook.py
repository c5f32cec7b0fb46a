"""Writes an Excel workbook row by row: a frozen header, filters, and text that stays text.

Headings, severities, kinds and confidences are keys that programs read. In Russian the cell still
holds the key, and its number format shows the caption.
"""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from marcisil.common import messages
from marcisil.common.errors import blamed_on
from marcisil.common.text import without_controls
from marcisil.files.cells import fitted
from marcisil.files.output import Output

MOST_ROWS = 1_048_576
_HEADING = {"bold": True, "bg_color": "#E8EDF2", "bottom": 1}
# Columns whose values are keys, in the section of `rules/messages/` with the same name.
_KEYED = ("severity", "kind", "confidence")
_NUMBER_COLUMNS = ("record", "count", "fixable", "group")
# In characters: about a screen.
_NOTES_WIDTH = 120


class Workbook:
    """An Excel workbook that is being written.

    `columns` gives each heading's width. Rows beyond a sheet's limit continue on a new sheet.
    """

    def __init__(self, output: Output, title: str, columns: Mapping[str, int], lang: str) -> None:
        self._output = output
        self._title = title
        self._columns = columns
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        settings = {"constant_memory": True, "tmpdir": self._folder.name, "use_zip64": True}
        self._book = xlsxwriter.Workbook(output.file, settings)
        # A fixed date, so that equal findings give equal files.
        self._book.set_properties({"created": datetime(2000, 1, 1)})
        self._captions = _captions(lang)
        # For each column of keys, the format that shows each key's caption.
        self._key_formats: dict[int, dict[str, Any]] = {}
        for column, heading in enumerate(columns):
            if heading in _KEYED and self._captions:
                captions = self._captions[heading].items()
                formats = {key: self._caption_format(caption) for key, caption in captions}
                self._key_formats[column] = formats
        self._text = self._book.add_format({"num_format": "@"})
        self._sheet = self._new_sheet()
        self._row = 1

    def _caption_format(self, caption: str | None, **style: object) -> Any:
        if caption:
            # The fourth part of a number format is what a text cell shows.
            style["num_format"] = f';;;"{caption}"'
        return self._book.add_format(style)

    def _new_sheet(self) -> Any:
        number = len(self._book.worksheets()) + 1
        title = self._title
        if number > 1:
            title = f"{title} {number}"
        sheet = self._book.add_worksheet(title)
        for column, (heading, width) in enumerate(self._columns.items()):
            if heading in _NUMBER_COLUMNS:
                sheet.set_column(column, column, width)
            else:
                # What is typed into a text column stays as typed, leading zeros too.
                sheet.set_column(column, column, width, self._text)
            caption = self._captions.get("column", {}).get(heading)
            sheet.write_string(0, column, heading, self._caption_format(caption, **_HEADING))
        sheet.freeze_panes(1, 0)
        return sheet

    def add(self, rows: Iterable[Sequence[object]]) -> None:
        """Writes some more rows."""
        with blamed_on(self._folder.name):
            for row in rows:
                if self._row == MOST_ROWS:
                    self._add_filter()
                    self._sheet = self._new_sheet()
                    self._row = 1
                _write(self._sheet, self._row, row)
                for column, formats in self._key_formats.items():
                    style = formats.get(str(row[column]))
                    if style:
                        self._sheet.write_string(self._row, column, row[column], style)
                self._row += 1

    def _add_filter(self) -> None:
        self._sheet.autofilter(0, 0, self._row - 1, len(self._columns) - 1)

    def close(self, title: str = "", notes: Sequence[str] = ()) -> None:
        """Finishes the workbook.

        `notes` go on a last sheet of that title, with the key behind each column's caption.
        """
        self._add_filter()
        if notes:
            captions = self._captions.get("column", {})
            legend = [f"{captions[key]} — {key}" for key in self._columns if key in captions]
            notes = [*notes, "", *legend]
            sheet = self._book.add_worksheet(title)
            sheet.set_column(0, 0, _NOTES_WIDTH)
        with blamed_on(self._output.name), self._folder:
            for row, note in enumerate(notes):
                _write(sheet, row, [note])
            try:
                self._book.close()
            except FileCreateError as error:
                raise error.args[0] from None


def _captions(lang: str) -> dict[str, dict[str, str]]:
    """Returns each key's caption, by section. In English the keys are shown as they are."""
    if lang == "en":
        return {}
    captions = {}
    for section in ("column", *_KEYED):
        captions[section] = {key: texts[lang] for key, texts in messages.section(section).items()}
    return captions


def _write(sheet: Any, row: int, values: Sequence[object]) -> None:
    for column, value in enumerate(values):
        if isinstance(value, str):
            text = fitted(without_controls(value))
            # XlsxWriter would take this for markup.
            if text.startswith("<r>") and text.endswith("</r>"):
                sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
            elif text:
                sheet.write_string(row, column, text)
        elif value is not None:
            sheet.write(row, column, value)
