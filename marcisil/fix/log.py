"""The change log: a row for each change, with all that `undo` needs.

`offset` is the position of the new bytes in the fixed file, once it is unpacked. The bytes are in
hex after an `x`, so that no spreadsheet reads them as a number. The input's SHA-256 appears once:
in the last heading of a CSV log, and in the first row of a JSON one.

Rows for repairs, supplied agencies and saved keys may lack old or new bytes, and have their offsets
in the file as their own step left it. Formats 1 and 2 are only read: 1 has no step but the codes,
and 2 has no saved keys.
"""

import csv
import io
import re
from array import array
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from marcisil.common.errors import blamed_on, in_file
from marcisil.common.messages import say
from marcisil.common.text import csv_cell, json_text, unguard
from marcisil.editing.changes import CODES, Changes, Rewrite, step_of
from marcisil.files.cells import LONGEST_CELL
from marcisil.files.output import Output, spool
from marcisil.files.saved_text import open_text
from marcisil.files.tables import Table
from marcisil.lint.policy import Policy
from marcisil.scan.edits import LoggedStep, logged_steps

VERSION = 3
LOG_SUFFIX = ".changes.csv"
COLUMNS = (
    "record",
    "id",
    "tag",
    "subfield",
    "old",
    "new",
    "rule",
    "format_version",
    "old_bytes",
    "new_bytes",
    "offset",
)
_DIGEST = "input_sha256"
# Holds the place of the checksum, which is known only at the end.
_BLANK_DIGEST = "0" * 64
_DIGEST_HEADING = re.compile(rf"{_DIGEST}=([0-9a-f]{{64}})", re.IGNORECASE)
# What a spreadsheet may add to a whole number: decimal zeros, and signs between thousands.
_NUMBER_FORMAT = re.compile(r"[.,]00?$|[.,\s](?=\d{3})")
_LINE_ENDS = str.maketrans({"\r": "\\r", "\n": "\\n"})
# Only a JSON log has no header, and so is empty if nothing was changed.
_JSON_ENDINGS = (".jsonl", ".json", ".ndjson")
_NEEDED = ("format_version", "offset", "old_bytes", "new_bytes")
# A log with only white space in this many characters is taken to be empty.
_EMPTINESS_SAMPLE = 4096
# A run makes the same few rewrites again and again, so their cells are formatted once.
_CACHED_REWRITES = 4096
# The bytes of a repaired record, in hex, are longer than the csv module allows by default.
_LONGEST_CSV_CELL = 64 * 1024 * 1024
_WORKBOOK_COLUMN_WIDTH = 18
# The last cells of a row must stay whole: the old and new bytes, the offset and the checksum.
_UNDO_CELLS = slice(-4, None)


def _hex_cell(data: bytes) -> str:
    return f"x{data.hex()}"


def _from_hex_cell(cell: str) -> bytes:
    return bytes.fromhex(cell.strip()[len("x") :])


@lru_cache(maxsize=_CACHED_REWRITES)
def _csv_middle(rewrite: Rewrite, separator: str) -> str:
    """Returns the cells of a CSV row that stand between the record's id and the offset."""
    cells = [
        _csv_text(rewrite.tag),
        _csv_text(rewrite.subfield),
        _csv_text(rewrite.old),
        _csv_text(rewrite.new),
        rewrite.rule,
        str(VERSION),
        _hex_cell(rewrite.patch.old),
        _hex_cell(rewrite.patch.new),
    ]
    return separator.join(cells)


@lru_cache(maxsize=_CACHED_REWRITES)
def _json_middle(rewrite: Rewrite) -> str:
    """Returns the members of a JSON row that stand between the record's id and the offset."""
    members = {
        "tag": rewrite.tag,
        "subfield": rewrite.subfield,
        "old": rewrite.old,
        "new": rewrite.new,
        "rule": rewrite.rule,
        "format_version": VERSION,
        "old_bytes": _hex_cell(rewrite.patch.old),
        "new_bytes": _hex_cell(rewrite.patch.new),
    }
    return json_text(members).removeprefix("{").removesuffix("}")


def _csv_text(text: str | None) -> str:
    """Formats record text as a CSV cell, escaping line ends so that each row is one line."""
    if not text:
        return ""
    if text.isalnum():
        return text
    if not text.isprintable():
        text = text.translate(_LINE_ENDS)
    return csv_cell(text)


def _rows(changes: Changes) -> Iterator[tuple[int, str | None, int, int]]:
    """Returns each change's record number, record id, index in `changes.rewrites` and offset."""
    return zip(changes.records, changes.ids, changes.which, changes.offsets, strict=True)


class LogWriter:
    """Writes a change log as CSV, JSON lines or a workbook, depending on the file name."""

    def __init__(self, output: Output, policy: Policy) -> None:
        self._separator = policy.separator
        self._lang = policy.lang
        self._output = output
        name = output.name.lower()
        if name.endswith(".xls"):
            raise in_file(output.name, say("output.old-excel"))
        # A workbook is made at the end from the CSV, because its heading needs the checksum.
        self._file = spool() if name.endswith(".xlsx") else output.file
        self._is_json = name.endswith(_JSON_ENDINGS)
        self._digest_at: int | None = None
        if not self._is_json:
            header = self._separator.join((*COLUMNS, f"{_DIGEST}="))
            self._write_digest("\ufeff" + header, "\r\n")

    def _write_digest(self, before: str, after: str) -> None:
        """Writes the first line, with a blank checksum that `finish` fills in."""
        self._digest_at = len(before.encode())
        self._write(f"{before}{_BLANK_DIGEST}{after}")

    def _write(self, text: str) -> None:
        with blamed_on(self._output.name):
            self._file.write(text.encode())

    def add(self, changes: Changes) -> None:
        """Writes a row for each change."""
        if self._is_json:
            self._add_json(changes)
        else:
            self._add_csv(changes)

    def _add_json(self, changes: Changes) -> None:
        middles = [_json_middle(rewrite) for rewrite in changes.rewrites]
        lines = [
            f'{{"record": {record}, "id": {json_text(record_id)}, '
            f'{middles[rewrite]}, "offset": {offset}}}\n'
            for record, record_id, rewrite, offset in _rows(changes)
        ]
        if lines and self._digest_at is None:
            unclosed_first_line = lines.pop(0).removesuffix("}\n")
            self._write_digest(f'{unclosed_first_line}, "{_DIGEST}": "', '"}\n')
        self._write("".join(lines))

    def _add_csv(self, changes: Changes) -> None:
        separator = self._separator
        middles = [_csv_middle(rewrite, separator) for rewrite in changes.rewrites]
        # The last cell, under the checksum, is empty.
        lines = [
            f"{record}{separator}{_csv_text(record_id)}{separator}"
            f"{middles[rewrite]}{separator}{offset}{separator}\r\n"
            for record, record_id, rewrite, offset in _rows(changes)
        ]
        self._write("".join(lines))

    def finish(self, digest: str) -> None:
        """Fills in the input's checksum."""
        if self._digest_at is not None:
            with blamed_on(self._output.name):
                self._file.seek(self._digest_at)
            self._write(digest)
        if self._file is not self._output.file:
            self._as_workbook()

    def _as_workbook(self) -> None:
        from marcisil.files.workbook import Workbook

        self._file.seek(0)
        csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CSV_CELL))
        with io.TextIOWrapper(self._file, "utf-8-sig", newline="") as text:
            rows = csv.reader(text, delimiter=self._separator)
            widths = dict.fromkeys(next(rows), _WORKBOOK_COLUMN_WIDTH)
            book = Workbook(self._output, "changes", widths, self._lang)
            for record, *cells in rows:
                if max(map(len, cells[_UNDO_CELLS])) > LONGEST_CELL:
                    raise in_file(self._output.name, say("output.long-cell", record=record))
                book.add([(int(record), *map(unguard, cells))])
        book.close()


class Log(NamedTuple):
    """A change log that has been read: its steps, and the input's checksum."""

    steps: list[LoggedStep]
    digest: str | None

    @property
    def changes(self) -> int:
        """How many changes the log has."""
        return sum(len(step.offsets) for step in self.steps)


def read_log(path: Path) -> Log:
    """Reads a change log, also one that a spreadsheet has sorted and saved again."""
    with blamed_on(path), open_text(path, lenient=True) as text:
        if not text.read(_EMPTINESS_SAMPLE).strip() and path.name.lower().endswith(_JSON_ENDINGS):
            return Log([], None)
    columns = {name: [name.replace("_", " ")] for name in (*_NEEDED, _DIGEST, "rule")}
    columns["rule"].append("правило")  # a workbook that is saved as CSV keeps its captions
    table = Table(path, columns, _NEEDED, lenient=True)
    digest = None
    # Each distinct pair of old and new bytes, with its index.
    pairs: dict[tuple[bytes, bytes], int] = {}
    # Four numbers for each change: its step, its offset, its new size and its pair's index.
    changes = array("q")
    for number, cells in table:
        step = _step_of_row(path, cells)
        try:
            old = _from_hex_cell(cells["old_bytes"])
            new = _from_hex_cell(cells["new_bytes"])
            offset = int(_NUMBER_FORMAT.sub("", cells["offset"].strip()))
            pair_index = pairs.setdefault((old, new), len(pairs))
            changes.extend((step, offset, len(new), pair_index))
        except (ValueError, OverflowError):
            raise in_file(path, say("undo.row", row=number)) from None
        if offset < 0 or not _has_its_bytes(step, old, new):
            raise in_file(path, say("undo.row", row=number))
        digest = digest or cells[_DIGEST].strip()

    digest_in_heading = _DIGEST_HEADING.search(" ".join(table.header))
    if digest_in_heading:
        digest = digest_in_heading[1]
    if not digest:
        raise in_file(path, say("undo.no-digest"))
    return Log(logged_steps(changes, list(pairs)), digest.lower())


def _step_of_row(path: Path, cells: Mapping[str, str]) -> int:
    """Returns the step of `fix` that made a row's change. Raises if its format is unknown."""
    version = cells["format_version"].strip()
    if version.isdigit() and not 1 <= int(version) <= VERSION:
        raise in_file(path, say("stored.version", version=version))
    if version == "1":
        return CODES
    return step_of(cells["rule"].strip().lower())


def _has_its_bytes(step: int, old: bytes, new: bytes) -> bool:
    """A code is always replaced by another. The other steps may also only add, or only remove."""
    if step == CODES:
        return bool(old and new)
    return bool(old or new)
