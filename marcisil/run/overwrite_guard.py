"""Detects what an existing file contains, before a report overwrites it."""

from pathlib import Path

from marcisil.common.errors import MarcisilError
from marcisil.files.output import is_stream
from marcisil.files.sources import single
from marcisil.files.streams import opened
from marcisil.files.tables import Columns, Table
from marcisil.formats import registry
from marcisil.formats.base import Batch
from marcisil.formats.tags import Wanted
from marcisil.maps import table as map_table
from marcisil.registers import own_table

_REPORT: Columns = {name: [name] for name in ("rule", "severity", "message")}
_FIX_REPORT: Columns = {name: [name] for name in ("old", "new", "name", "count", "places")}
_RETURN_SHEET: Columns = {name: [name] for name in ("isbn", "reasons")}
_LOG: Columns = {"old_bytes": ["old bytes"]}
# Text near the start of a file that identifies its kind.
_SIGNATURES = {
    b"marcisil-baseline": "baseline",
    b"marcisil-history": "history",
    b"marcisil-register": "register",
    b"purl.org/dc/": "descriptions",
}


def what_it_holds(name: str) -> str | None:
    """Returns the kind of file, as a key of `[holds]` in `rules/messages/`.

    Returns None for a report, or for a file that is not recognised as worth keeping.
    """
    path = Path(name)
    if is_stream(name) or not path.is_file():
        return None
    if any(_has_header(path, columns, *columns) for columns in (_REPORT, _FIX_REPORT)):
        return None
    try:
        with opened(single(name)) as stream:
            head = stream.head
    except MarcisilError:
        return "archive"
    if has_records(head):
        return "records"
    if marked := next((kind for mark, kind in _SIGNATURES.items() if mark in head[:1000]), None):
        return marked
    for kind, columns, required in (
        ("return-sheet", _RETURN_SHEET, list(_RETURN_SHEET)),
        ("log", _LOG, ["old_bytes"]),
        ("map", map_table.COLUMNS, ["from", "to"]),
        ("register", own_table.COLUMNS, ["ISIL"]),
    ):
        if _has_header(path, columns, *required):
            return kind
    return "archive" if head.startswith((b"PK\x03", b"\xd0\xcf\x11\xe0", b"SQLite")) else None


def has_records(head: bytes) -> bool:
    """Whether a file that begins with those bytes holds records."""
    try:
        return bool(len(registry.recognise(head).scan(Batch(head, 0, last=False), Wanted())))
    except MarcisilError:
        return False


def _has_header(path: Path, columns: Columns, *required: str) -> bool:
    table = Table(path, columns, required, lenient=True)
    try:
        next(iter(table), None)
    except MarcisilError:
        return bool(table.header)
    return True
