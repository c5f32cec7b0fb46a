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
from marcisil.registers.layouts import LAYOUTS, AgencyFile, Row
from marcisil.registers.listing import Holder, Listing
from marcisil.registers.own_table import without_number_format

# The size limit for a download, and for its decompressed content.
MOST_BYTES = 300 << 20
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
            layout, rows = _rows(
                source, [AgencyFile(file, part, remarks) for part in _unpacked(data)]
            )
        except UnreadableError as error:
            raise in_file(file, error.message) from error
        listing.is_complete |= layout in source.get("complete", ())
        skipped: list[str] = []
        for row in rows:
            if holder := _holder(row, source):
                holders.append(holder)
                former += _predecessors(row, holder, source)
            elif _values(row, "isil" if "isil" in row else "older"):
                skipped += row.get("number", ())
        if skipped:
            count, numbers = len(skipped), listed(skipped, 10)
            remarks.append(say("register.passed-over", file=file, count=count, rows=numbers))
    open_ = {holder.isil.upper() for holder in holders if not holder.is_closed}
    listing.extend(h for h in holders + former if not (h.is_closed and h.isil.upper() in open_))
    return listing


def ends_within_a_line(data: bytes) -> bool:
    """Returns whether a plain table lacks its final newline, and so may be truncated.

    In other layouts, truncation causes a syntax error.
    """
    is_compressed = data.startswith((b"\x1f\x8b", b"\xfd7zXZ", b"PK\x03\x04"))
    return not is_compressed and not data.rstrip(b"\0\x1a ").endswith(
        (b"\n", b"\r", b"}", b"]", b">")
    )


def _rows(source: dict[str, Any], parts: list[AgencyFile]) -> tuple[str, list[Row]]:
    """Returns the name and rows of the first layout, in the source's order, that yields a code."""
    for layout in source["layouts"]:
        for part in parts:
            rows = list(LAYOUTS[layout](part, source.get("columns", {})))
            if any(_holder(row, source) for row in rows):
                return layout, rows
    kind = foreign.kind(parts[0].data[: 1 << 16] if parts else b"")
    raise UnreadableError(say("register.other-file", title=source["title"], kind=kind))


def _unpacked(data: bytes) -> Iterator[bytes]:
    def read_all(file: IO[bytes] | GzipFile | LZMAFile) -> bytes:
        with file:
            if len(content := file.read(MOST_BYTES + 1)) > MOST_BYTES:
                raise UnreadableError(say("net.too-large", size=MOST_BYTES >> 20))
        return content

    try:
        if data.startswith(b"\x1f\x8b"):
            yield read_all(GzipFile(fileobj=io.BytesIO(data)))
        elif data.startswith(b"\xfd7zXZ"):
            yield read_all(LZMAFile(io.BytesIO(data)))  # noqa: SIM115
        elif data.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if archives.is_document(archive):  # a workbook is one table
                    yield data
                    return
                for entry in _data_files(archive):
                    yield read_all(archive.open(entry))
        else:
            yield data
    except (OSError, EOFError, RuntimeError, zlib.error, LZMAError, zipfile.BadZipFile):
        raise UnreadableError(say("register.cut")) from None


def _data_files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Returns the members that may be the register, by name. Raises if they cannot be unpacked."""
    entries = [e for e in archive.infolist() if e.filename.lower().endswith(_DATA_ENDINGS)]
    if sum(entry.file_size for entry in entries) > MOST_BYTES:
        raise UnreadableError(say("net.too-large", size=MOST_BYTES >> 20))
    for entry in entries:
        if obstacle := archives.zip_obstacle(entry):
            raise UnreadableError(obstacle)
    return sorted(entries, key=lambda entry: entry.filename)


def _values(row: Row, column: str) -> list[str]:
    cells = (
        without_number_format(cell) if cell.startswith("=") or column not in _TEXT_COLUMNS else cell
        for cell in row.get(column, ())
    )
    # SPARQL's TSV has its text in quotation marks, with the language after it.
    texts = (" ".join(re.sub(r'^"(.*)"(?:@[\w-]+)?$', r"\1", cell).split()) for cell in cells)
    return [text for text in texts if text and text not in ("null", "none")]


def _valid_isil(text: str, source: dict[str, Any]) -> str | None:
    """Returns the text as an ISIL if it is valid and has one of the source's prefixes, or None."""
    prefix, _, unit = text.partition("-")
    prefix = prefix.upper()
    is_own = prefix in source["prefixes"] or (not source["prefixes"] and isil.is_prefix(prefix))
    return f"{prefix}-{unit}" if is_own and not isil.unit_fault(prefix, unit) else None


def _from_older(code: str, source: dict[str, Any]) -> str | None:
    prefix = next(iter(source["prefixes"]), "")
    unit = schemes.of(prefix).unit_for(code)
    return _valid_isil(f"{prefix}-{unit}", source) if unit else None


def _holder(row: Row, source: dict[str, Any]) -> Holder | None:
    older, has_isils = _values(row, "older"), "isil" in source.get("columns", {"isil": ()})
    codes = (
        (_valid_isil(t, source) for t in _values(row, "isil"))
        if has_isils
        else (_from_older(t, source) for t in older)
    )
    code = next(filter(None, codes), "")
    if not code and not (source.get("marc-codes") and older):
        return None
    is_closed = any(
        re.search(source.get("closed", "closed"), text) for text in _values(row, "status")
    )
    successors = _ISIL.findall(" ".join(_values(row, "successors"))) if is_closed else []
    name = next(iter(_values(row, "name")), "")
    older = [text for text in older if text != code or source.get("marc-codes")]
    town, aliases = next(iter(_values(row, "town")), ""), dict.fromkeys(_values(row, "aliases"))
    return Holder(code, name, tuple(older), is_closed, tuple(successors), town, tuple(aliases))


def _predecessors(row: Row, successor: Holder, source: dict[str, Any]) -> Iterator[Holder]:
    for text in " ".join(_values(row, "predecessors")).split():
        if code := _valid_isil(text, source) or _from_older(text, source):
            yield Holder(code, "", (text,) if text != code else (), True, (successor.isil,))
