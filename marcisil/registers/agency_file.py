"""Turns an agency's files into a listing, as `rules/registers.toml` describes them."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from gzip import GzipFile
from lzma import LZMAError, LZMAFile
from typing import IO, Any

from marcisil.common.errors import UnreadableError, in_file
from marcisil.common.messages import Message, listed, say
from marcisil.files import archives
from marcisil.formats import foreign
from marcisil.identifiers import isil, schemes
from marcisil.registers import store
from marcisil.registers.layouts import LAYOUTS, AgencyFile, AgencyRow
from marcisil.registers.listing import Holder, Listing
from marcisil.registers.own_table import without_number_format

_MEGABYTE = 1024 * 1024
# The size limit for a download, and for its decompressed content.
MOST_BYTES = 300 * _MEGABYTE
# So much of a file's start is enough to tell what else it may be.
_SAMPLE_BYTES = 64 * 1024
# A remark names only so many rows, to stay on one line.
_MOST_NAMED_ROWS = 10
_GZIP_SIGNATURE = b"\x1f\x8b"
_XZ_SIGNATURE = b"\xfd7zXZ"
_ZIP_SIGNATURE = b"PK\x03\x04"
# SPARQL's TSV has its text in quotation marks, with the language after it.
_SPARQL_TEXT = re.compile(r'^"(.*)"(?:@[\w-]+)?$')
_DATA_ENDINGS = (".json", ".csv", ".tsv", ".xml")
_TEXT_COLUMNS = ("name", "town", "aliases")
_ISIL = re.compile(r"\b[A-Za-z]{1,4}-[A-Za-z0-9/:-]+")


def read(name: str, files: Iterable[tuple[str, bytes]], remarks: list[Message]) -> Listing:
    """Reads a register from files, given by name and content. Each must contain some entries.

    Messages about unused content are appended to `remarks`.
    """
    source = store.sources()[name]
    listing = Listing(name, source["prefixes"], False, source.get("marc-codes", False))
    holders: list[Holder] = []
    former: list[Holder] = []
    for file, data in files:
        try:
            parts = [AgencyFile(file, part, remarks) for part in _unpacked(data)]
            layout, rows = _rows(source, parts)
        except UnreadableError as error:
            raise in_file(file, error.message) from error
        if layout in source.get("complete", ()):
            listing.is_complete = True
        skipped: list[str] = []
        for row in rows:
            holder = _holder(row, source)
            if holder:
                holders.append(holder)
                former += _predecessors(row, holder, source)
            elif _has_code(row):
                skipped += row.get("number", ())
        if skipped:
            numbers = listed(skipped, _MOST_NAMED_ROWS)
            remarks.append(say("register.passed-over", file=file, count=len(skipped), rows=numbers))
    listing.extend(_without_reopened(holders + former))
    return listing


def _has_code(row: AgencyRow) -> bool:
    if "isil" in row:
        return bool(_values(row, "isil"))
    return bool(_values(row, "older"))


def _without_reopened(holders: list[Holder]) -> Iterator[Holder]:
    """Yields the holders, except the closed ones whose ISIL an open one has."""
    open_isils = {holder.isil.upper() for holder in holders if not holder.is_closed}
    for holder in holders:
        if not holder.is_closed or holder.isil.upper() not in open_isils:
            yield holder


def ends_within_a_line(data: bytes) -> bool:
    """Returns whether a plain table lacks its final newline, and so may be truncated.

    In other layouts, truncation causes a syntax error.
    """
    if data.startswith((_GZIP_SIGNATURE, _XZ_SIGNATURE, _ZIP_SIGNATURE)):
        return False
    without_padding = data.rstrip(b"\0\x1a ")
    return not without_padding.endswith((b"\n", b"\r", b"}", b"]", b">"))


def _rows(source: dict[str, Any], parts: list[AgencyFile]) -> tuple[str, list[AgencyRow]]:
    """Returns the name and rows of the first layout, in the source's order, that yields a code."""
    for layout in source["layouts"]:
        for part in parts:
            rows = list(LAYOUTS[layout](part, source.get("columns", {})))
            if any(_holder(row, source) for row in rows):
                return layout, rows
    sample = parts[0].data[:_SAMPLE_BYTES] if parts else b""
    kind = foreign.kind(sample)
    raise UnreadableError(say("register.other-file", title=source["title"], kind=kind))


def _too_large() -> UnreadableError:
    return UnreadableError(say("net.too-large", size=MOST_BYTES // _MEGABYTE))


def _read_all(file: IO[bytes] | GzipFile | LZMAFile) -> bytes:
    with file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise _too_large()
    return content


def _unpacked(data: bytes) -> Iterator[bytes]:
    """Yields the content of each file in a download, which may be compressed."""
    try:
        if data.startswith(_GZIP_SIGNATURE):
            yield _read_all(GzipFile(fileobj=io.BytesIO(data)))
        elif data.startswith(_XZ_SIGNATURE):
            yield _read_all(LZMAFile(io.BytesIO(data)))  # noqa: SIM115
        elif data.startswith(_ZIP_SIGNATURE):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if archives.is_document(archive):  # a workbook is one table
                    yield data
                    return
                for entry in _data_files(archive):
                    yield _read_all(archive.open(entry))
        else:
            yield data
    except (OSError, EOFError, RuntimeError, zlib.error, LZMAError, zipfile.BadZipFile):
        raise UnreadableError(say("register.cut")) from None


def _data_files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Returns the members that may be the register, by name. Raises if they cannot be unpacked."""
    members = archive.infolist()
    entries = [entry for entry in members if entry.filename.lower().endswith(_DATA_ENDINGS)]
    if sum(entry.file_size for entry in entries) > MOST_BYTES:
        raise _too_large()
    for entry in entries:
        obstacle = archives.zip_obstacle(entry)
        if obstacle:
            raise UnreadableError(obstacle)
    return sorted(entries, key=lambda entry: entry.filename)


def _values(row: AgencyRow, column: str) -> list[str]:
    """Returns a column's cells as plain text, without the empty ones."""
    values = []
    for cell in row.get(column, ()):
        text = cell
        if cell.startswith("=") or column not in _TEXT_COLUMNS:
            text = without_number_format(cell)
        text = _SPARQL_TEXT.sub(r"\1", text)
        text = " ".join(text.split())
        if text not in ("", "null", "none"):
            values.append(text)
    return values


def _first_value(row: AgencyRow, column: str) -> str:
    return next(iter(_values(row, column)), "")


def _valid_isil(text: str, source: dict[str, Any]) -> str | None:
    """Returns the text as an ISIL if it is valid and has one of the source's prefixes, or None."""
    prefix, _, unit = text.partition("-")
    prefix = prefix.upper()
    # A source that names no prefixes may have any.
    is_covered = prefix in source["prefixes"] if source["prefixes"] else isil.is_prefix(prefix)
    if not is_covered or isil.unit_fault(prefix, unit):
        return None
    return f"{prefix}-{unit}"


def _from_older(code: str, source: dict[str, Any]) -> str | None:
    prefix = next(iter(source["prefixes"]), "")
    unit = schemes.of(prefix).unit_for(code)
    if not unit:
        return None
    return _valid_isil(f"{prefix}-{unit}", source)


def _isil_of(row: AgencyRow, older_codes: list[str], source: dict[str, Any]) -> str:
    """Returns a row's first valid ISIL, or "". A source without ISILs has them derived."""
    has_isils = "columns" not in source or "isil" in source["columns"]
    if has_isils:
        codes = (_valid_isil(text, source) for text in _values(row, "isil"))
    else:
        codes = (_from_older(text, source) for text in older_codes)
    return next(filter(None, codes), "")


def _holder(row: AgencyRow, source: dict[str, Any]) -> Holder | None:
    """Returns a row's holder, or None if it has neither a valid ISIL nor a MARC code."""
    older_codes = _values(row, "older")
    code = _isil_of(row, older_codes, source)
    has_marc_code = bool(source.get("marc-codes") and older_codes)
    if not code and not has_marc_code:
        return None
    if not has_marc_code:
        older_codes = [text for text in older_codes if text != code]

    closed_pattern = source.get("closed", "closed")
    is_closed = any(re.search(closed_pattern, status) for status in _values(row, "status"))
    successors = []
    if is_closed:
        successors = _ISIL.findall(" ".join(_values(row, "successors")))
    return Holder(
        isil=code,
        name=_first_value(row, "name"),
        older=tuple(older_codes),
        is_closed=is_closed,
        successors=tuple(successors),
        town=_first_value(row, "town"),
        aliases=tuple(dict.fromkeys(_values(row, "aliases"))),
    )


def _predecessors(row: AgencyRow, successor: Holder, source: dict[str, Any]) -> Iterator[Holder]:
    for text in " ".join(_values(row, "predecessors")).split():
        code = _valid_isil(text, source) or _from_older(text, source)
        if not code:
            continue
        older_codes = () if text == code else (text,)
        yield Holder(code, older=older_codes, is_closed=True, successors=(successor.isil,))
