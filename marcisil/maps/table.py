"""Reads and writes a map as a table of rows and columns, which may not be valid yet.

Reading and writing it loses nothing but what `marcisil codes` can recompute.
"""

import re
import unicodedata
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from marcisil.common.errors import MarcisilError, in_file
from marcisil.common.messages import Message, listed, say, section
from marcisil.common.text import csv_row, unguard, visible, without_controls
from marcisil.files.cells import fitted
from marcisil.files.tables import Table
from marcisil.maps import exact
from marcisil.registers.own_table import without_number_format

COLUMNS = {
    "from": ("from", "из", "было", "откуда"),
    "to": ("to", "в", "стало", "куда"),
    "keep": ("keep", "оставить"),
    "country": ("country", "страна"),
    "only_file": ("only file", "only-file", "только файл", "только в файле"),
    "only_place": ("only place", "only-place", "только подполе", "только в подполе"),
}
# The columns that `codes` fills in.
COMPUTED = (
    "kind",
    "count",
    "places",
    "name",
    "record",
    "id",
    "suggestion",
    "file",
    "candidates",
    "why",
    "group",
    "candidate_names",
    "confidence",
)
# A table that has these columns was written by `codes`.
_SIGNS_OF_CODES = {"kind", "count", "places"}
YES = "yes y true 1 x + v ✓ ✔ keep ok да д истина х оставить ок".split()
NO = ["", *"no n false 0 - нет н ложь".split()]
_NON_SORT_MARKS = re.compile(r"\\x(?:88|89|98|9c)")
# A code is one word in ASCII, or a siglum such as `WA U` or `Tü 120`: Latin, with no longer word.
_CODE = re.compile(r"[!-~]*|(?:[A-Za-zÀ-ž]{1,3}+(?![A-Za-zÀ-ž])|[\W\d_])++")
# The digit tells an ISIL from a MARC code with a hyphen, in which letter case counts.
_ISIL = re.compile(r"[A-Z]{2}-(?=.*\d)[!-~]+")
_RUSSIAN_CODE = re.compile(r"\d{8}")


def folded(value: str) -> str:
    """Returns one form for values that differ only in letter case, spacing and non-sort marks."""
    value = as_cell(value)
    if "\\" in value:
        value = _NON_SORT_MARKS.sub("", value)
    return " ".join(unicodedata.normalize("NFC", value).casefold().split())


def as_cell(value: str) -> str:
    """Returns a value as read back from a table: controls escaped, and line ends normalised."""
    return fitted(without_controls(value)).replace("\r\n", "\n").replace("\r", "\n")


def match_key(value: str) -> str:
    """Returns one form for the values that one row decides.

    Letter case and spacing do not count in a name. A code is compared as it is written, because
    `OCl` and `OCL` are two libraries. Only the spaces around it are dropped, since CSV from Excel
    loses them. By ISO 15511, ISILs that differ only in letter case are one code.

    >>> [match_key(value) for value in ("Town  Library", "ЦБС", " OCl", "WA U", "DE-Tue1")]
    ['town library', 'цбс', 'OCl', 'WA U', 'DE-TUE1']
    """
    cell = as_cell(value)
    text = unicodedata.normalize("NFC", _NON_SORT_MARKS.sub("", cell)).strip()
    if _ISIL.fullmatch(text):
        return text.upper()
    if _CODE.fullmatch(text):
        return text
    return folded(value)


class Limits(NamedTuple):
    """The cells that limit where a row applies. An empty cell sets no limit."""

    country: str = ""
    only_file: str = ""
    only_place: str = ""


NO_LIMITS = Limits()


class MapRow(NamedTuple):
    """One row. `notes` has its cells in the user's columns, by their headings."""

    source: str
    to: str = ""
    keep: str = ""
    limits: Limits = NO_LIMITS
    notes: tuple[tuple[str, str], ...] = ()
    # The row number, as a spreadsheet shows it.
    number: str = ""

    @property
    def keep_word(self) -> str:
        """Returns the `keep` cell, normalised for look-up in `YES` and `NO`."""
        return self.keep.strip(" \t.!").casefold()

    @property
    def is_filled(self) -> bool:
        """Whether someone has written a decision into it, valid or not."""
        return bool(self.to or self.keep_word not in NO)

    @property
    def fingerprint(self) -> str:
        """Returns a checksum of the row, so that a stale button cannot act on a changed row."""
        return f"{zlib.crc32(ascii(self).encode()):x}"

    def cells(self) -> dict[str, str]:
        """Returns its cells by their columns."""
        given = self.source, self.to, self.keep, *self.limits
        cells = dict(zip(COLUMNS, given, strict=True))
        cells[exact.COLUMN] = exact.cell_for(self.source)
        return cells | dict(self.notes)


@dataclass(frozen=True)
class MapTable:
    """The rows, and the headings of the user's own columns."""

    rows: Sequence[MapRow] = ()
    note_columns: Sequence[str] = ()
    # The table's name in messages, and remarks on the parts of its file that were not used.
    name: str = "Options.map"
    remarks: Sequence[Message] = field(default=(), compare=False)

    @classmethod
    def of(cls, codes: Mapping[str, str]) -> Self:
        """Returns the table for a mapping from values to codes."""
        rows = []
        for number, (value, code) in enumerate(codes.items(), 1):
            rows.append(MapRow(value, (code or "").strip(), number=str(number)))
        return cls(rows)

    @classmethod
    def read(cls, path: Path, name: str | None = None) -> Self:
        """Reads a table in any of the formats of `files/tables.py`."""
        table = Table(path, COLUMNS | {exact.COLUMN: exact.HEADINGS}, ["from", "to"], name=name)
        table_rows = list(table.whole_rows())
        headings = _own_headings(table.other_headings)
        # Only CSV escapes the first character of a formula with an apostrophe.
        unescaped = str if table.is_workbook else unguard
        rows = []
        changed_rows = []
        for number, cells, other_cells in table_rows:
            source, *decision_cells = (unescaped(cells[column]) for column in COLUMNS)
            to, keep, *limit_cells = map(str.strip, decision_cells)
            limits = NO_LIMITS
            if any(limit_cells):
                limits = Limits(*limit_cells)
            notes = []
            for heading, cell in other_cells.items():
                if heading in headings:
                    notes.append((headings[heading], unescaped(cell)))
            row = MapRow(source, to, keep, limits, tuple(notes), number)
            # The value that the row was written for, if a spreadsheet could have changed it.
            value = exact.value_in(cells[exact.COLUMN])
            if value and row.is_filled and not exact.is_saved_as(value, source):
                cause = say("map.changed", source=visible(source), exact=visible(value))
                changed_rows.append((number, cause))
            rows.append(row._replace(source=value or source))
        if changed_rows:
            raise bad_rows_error(table.name, changed_rows)
        return cls(rows, list(headings.values()), table.name, list(table.remarks()))

    @property
    def has_limits(self) -> bool:
        """Whether a row is limited to a file or a subfield."""
        return any(row.limits.only_file or row.limits.only_place for row in self.rows)

    def rows_to_carry(self) -> list[MapRow]:
        """Returns the rows to copy to the next map.

        These have a decision or a note, or stop a similarly spelt row from matching their value.
        """
        taken = keys_matched_by(row.source for row in self.rows if row.is_filled)
        return [
            row for row in self.rows if row.is_filled or row.notes or match_key(row.source) in taken
        ]

    def as_csv(self, separator: str) -> bytes:
        """Returns the table as a file that Excel opens."""
        columns = list(COLUMNS)
        if not self.has_limits:
            columns.remove("only_file")
            columns.remove("only_place")
        columns += self.note_columns
        if any(exact.cell_for(row.source) for row in self.rows):
            columns.append(exact.COLUMN)
        rows = (map(row.cells().get, columns) for row in self.rows)
        lines = (f"{csv_row(cells, separator)}\r\n" for cells in (columns, *rows))
        return "".join(lines).encode("utf-8-sig")


def readings(source: str) -> list[str]:
    """Returns a row's value, and then what it may have been before a spreadsheet saved it.

    >>> readings("10010033.0"), readings("'=A"), readings("=A")
    (['10010033.0', '10010033'], ["'=A", '=A', "''=A"], ['=A', "'=A"])
    """
    if source[:1].isalpha():
        return [source]
    unguarded = unguard(source)
    number = without_number_format(unguarded)
    # Any other number could be a value of its own: `1.0` and `1` may be two branches.
    if _RUSSIAN_CODE.fullmatch(number) or unguarded.startswith('="'):
        unguarded = number
    values = [source, unguarded]
    guarded = f"'{source}"
    if unguard(guarded) == source:
        values.append(guarded)
    return list(dict.fromkeys(values))


def keys_matched_by(sources: Iterable[str]) -> set[str]:
    """Returns the `match_key` of every value that rows with these `from` cells may decide."""
    keys: set[str] = set()
    for source in sources:
        keys.update(map(match_key, readings(source)))
    return keys


def bad_rows_error(table_name: str, causes: Sequence[tuple[str, Message]]) -> MarcisilError:
    """Returns one error for all the bad rows of a map, given as their numbers and causes."""
    first, *others = [say("map.row", row=number, cause=cause) for number, cause in causes]
    # Some readers show only the error's message, so that says where the other faults are.
    _, *other_numbers = dict.fromkeys(number for number, _ in causes)
    if other_numbers:
        rows = listed(other_numbers)
        first = say("map.other-rows", first=first, count=len(other_numbers), rows=rows)
    error = in_file(table_name, first)
    error.others = [in_file(table_name, other).message for other in others]
    return error


def _own_headings(headings: Iterable[str]) -> dict[str, str]:
    """Picks the user's columns, and renames one whose heading `codes` uses for something else."""
    captions = section("column")
    computed_by_heading = {}
    for name in COMPUTED:
        computed_by_heading[name.casefold()] = name
        computed_by_heading[captions[name]["ru"].casefold()] = name
    columns = {heading: computed_by_heading.get(heading.casefold()) for heading in headings}

    written_by_codes: set[str] = set()
    if _SIGNS_OF_CODES.issubset(columns.values()):
        written_by_codes.update(COMPUTED)
        # An earlier release wrote neither of these two, so a `confidence` alone is the user's.
        if "candidate_names" not in columns.values():
            written_by_codes.remove("confidence")

    own_headings = {}
    for heading, column in columns.items():
        if column is None:
            own_headings[heading] = heading
        elif column not in written_by_codes:
            own_headings[heading] = f"{heading} (own)"
    return own_headings
