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
    *("record", "id", "tag", "subfield", "old", "new", "rule"),
    *("format_version", "old_bytes", "new_bytes", "offset"),
)
_DIGEST = "input_sha256"
_BLANK_DIGEST = "0" * 64
_DIGEST_HEADING = re.compile(rf"{_DIGEST}=([0-9a-f]{{64}})", re.IGNORECASE)
_NUMBER_FORMAT = re.compile(r"[.,]00?$|[.,\s](?=\d{3})")
_LINE_ENDS = str.maketrans({"\r": "\\r", "\n": "\\n"})
# Only a JSON log has no header, and so is empty if nothing was changed.
_JSON_ENDINGS = (".jsonl", ".json", ".ndjson")
_NEEDED = ("format_version", "offset", "old_bytes", "new_bytes")


def _values(rewrite: Rewrite) -> tuple[str, str | None, str, str, str, int, str, str]:
    return *rewrite[:5], VERSION, f"x{rewrite.patch.old.hex()}", f"x{rewrite.patch.new.hex()}"


@lru_cache(maxsize=4096)
def _csv_middle(rewrite: Rewrite, separator: str) -> str:
    tag, subfield, old, new, rule, _, old_bytes, new_bytes = _values(rewrite)
    texts = _csv_text(tag), _csv_text(subfield), _csv_text(old), _csv_text(new)
    return separator.join((*texts, rule, str(VERSION), old_bytes, new_bytes))


@lru_cache(maxsize=4096)
def _json_middle(rewrite: Rewrite) -> str:
    return json_text(dict(zip(COLUMNS[2:], _values(rewrite), strict=False)))[1:-1]


def _csv_text(text: str | None) -> str:
    """Formats record text as a CSV cell, escaping line ends so that each row is one line."""
    if not text or text.isalnum():
        return text or ""
    return csv_cell(text if text.isprintable() else text.translate(_LINE_ENDS))


class LogWriter:
    """Writes a change log as CSV, JSON lines or a workbook, depending on the file name."""

    def __init__(self, output: Output, policy: Policy) -> None:
        self._separator, self._lang = policy.separator, policy.lang
        if output.name.lower().endswith(".xls"):
            raise in_file(output.name, say("output.old-excel"))
        self._output = output
        # A workbook is made at the end from the CSV, because its heading needs the checksum.
        self._file = spool() if output.name.lower().endswith(".xlsx") else output.file
        self._is_json = output.name.lower().endswith(_JSON_ENDINGS)
        self._digest_at: int | None = None
        if not self._is_json:
            self._write_digest("\ufeff" + self._separator.join((*COLUMNS, f"{_DIGEST}=")), "\r\n")

    def _write_digest(self, before: str, after: str) -> None:
        self._digest_at = len(before.encode())
        self._write(f"{before}{_BLANK_DIGEST}{after}")

    def _write(self, text: str) -> None:
        with blamed_on(self._output.name):
            self._file.write(text.encode())

    def add(self, changes: Changes) -> None:
        """Writes a row for each change."""
        s = self._separator
        rows = zip(changes.records, changes.ids, changes.which, changes.offsets, strict=True)
        if self._is_json:
            middles = [_json_middle(rewrite) for rewrite in changes.rewrites]
            lines = [
                f'{{"record": {n}, "id": {json_text(name)}, {middles[at]}, "offset": {offset}}}\n'
                for n, name, at, offset in rows
            ]
            if lines and self._digest_at is None:
                self._write_digest(f'{lines.pop(0)[:-2]}, "{_DIGEST}": "', '"}\n')
        else:
            middles = [_csv_middle(rewrite, s) for rewrite in changes.rewrites]
            lines = [
                f"{n}{s}{_csv_text(name)}{s}{middles[at]}{s}{offset}{s}\r\n"
                for n, name, at, offset in rows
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
        csv.field_size_limit(max(csv.field_size_limit(), 1 << 26))
        with io.TextIOWrapper(self._file, "utf-8-sig", newline="") as text:
            rows = csv.reader(text, delimiter=self._separator)
            book = Workbook(self._output, "changes", dict.fromkeys(next(rows), 18), self._lang)
            for record, *cells in rows:
                if max(map(len, cells[-4:])) > LONGEST_CELL:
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
        if not text.read(4096).strip() and path.name.lower().endswith(_JSON_ENDINGS):
            return Log([], None)
    columns = {name: [name.replace("_", " ")] for name in (*_NEEDED, _DIGEST, "rule")}
    columns["rule"].append("правило")  # a workbook that is saved as CSV keeps its captions
    table, digest = Table(path, columns, _NEEDED, lenient=True), None
    # Each change's step, offset, size and pair.
    rows, pairs = array("q"), dict[tuple[bytes, bytes], int]()
    for number, cells in table:
        version = cells["format_version"].strip()
        if version.isdigit() and not 1 <= int(version) <= VERSION:
            raise in_file(path, say("stored.version", version=version))
        step = CODES if version == "1" else step_of(cells["rule"].strip().lower())
        try:
            old, new = (bytes.fromhex(cells[key].strip()[1:]) for key in ("old_bytes", "new_bytes"))
            offset = int(_NUMBER_FORMAT.sub("", cells["offset"].strip()))
            rows.extend((step, offset, len(new), pairs.setdefault((old, new), len(pairs))))
        except (ValueError, OverflowError):
            raise in_file(path, say("undo.row", row=number)) from None
        if offset < 0 or not ((old and new) if step == CODES else (old or new)):
            raise in_file(path, say("undo.row", row=number))
        digest = digest or cells[_DIGEST].strip()
    if stated := _DIGEST_HEADING.search(" ".join(table.header)):
        digest = stated[1]
    if not digest:
        raise in_file(path, say("undo.no-digest"))
    return Log(logged_steps(rows, list(pairs)), digest.lower())
