"""Keeps the agencies' registers in the user's data folder, ready to use.

A register is two lines of JSON: a header with the format version, and then its columns.
"""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, TypeVar

from marcisil.common.data import load as load_data
from marcisil.common.errors import MarcisilError, blamed_on, in_file, unknown
from marcisil.common.messages import say
from marcisil.common.secrets import without_secrets
from marcisil.common.text import json_text
from marcisil.files.data_folder import data_folder
from marcisil.files.outputs import Outputs
from marcisil.registers.listing import Holder, Listing

VERSION = 1
_KIND = "marcisil-register"
_Line = TypeVar("_Line")


@dataclass
class _Version:
    """The part of the header that every version of the format has."""

    format_version: Any


@dataclass
class _Header:
    """The first line of a stored register."""

    prefixes: list[str]
    complete: bool
    origin: list[str]
    date: str
    entries: int


@dataclass
class _Columns:
    """The second line of a stored register: the attributes of a `Listing` with the same names."""

    isils: list[str]
    names: list[str]
    older: list[str]
    closed: dict[str, list[str]]
    # A register that an earlier release stored lacks these.
    towns: list[str] = field(default_factory=list)
    aliases: list[tuple[str, str]] = field(default_factory=list)


@dataclass(frozen=True)
class StoredRegister:
    """A register that marcisil can read. `date`, `origin` and `entries` are its stored copy's."""

    name: str
    title: str
    terms: str | None
    prefixes: list[str]
    complete: bool
    origin: list[str]
    date: str | None = None
    entries: int = 0


def sources() -> dict[str, dict[str, Any]]:
    """Returns the supported registers, as `rules/registers.toml` describes them."""
    return load_data("registers")


def known(name: str) -> str:
    """Returns a register's canonical name, or raises an error that suggests the closest one."""
    if name.lower() not in sources():
        raise MarcisilError(unknown("register", name, sources()))
    return name.lower()


def folder() -> Path:
    """Returns the folder in which registers are stored."""
    return data_folder() / "registers"


def path_of(name: str) -> Path:
    """Returns the file in which a register is stored, or would be."""
    return folder() / f"{name}.jsonl"


def described(name: str) -> StoredRegister:
    """Describes a register, and its stored copy if there is one."""
    source = sources()[name]
    path = path_of(name)
    if not path.exists():
        return StoredRegister(
            name=name,
            title=source["title"],
            terms=source.get("terms"),
            prefixes=source["prefixes"],
            complete="complete" in source,
            origin=source["urls"],
        )
    with blamed_on(path), path.open("rb") as file:
        header = _read_line(file, _Header, name)
    return StoredRegister(
        name=name,
        title=source["title"],
        terms=source.get("terms"),
        prefixes=header.prefixes,
        complete=header.complete,
        origin=[without_secrets(address) for address in header.origin],
        date=header.date,
        entries=header.entries,
    )


def save(listing: Listing, origin: list[str], date: str) -> None:
    """Stores a register in place of its earlier copy."""
    prefixes = listing.covers
    if not prefixes:
        prefixes = sorted({code.partition("-")[0] for code in listing.isils})
    header = _Header(prefixes, listing.is_complete, origin, date, entries=len(listing.isils))
    columns = _Columns(
        isils=listing.isils,
        names=listing.names,
        older=listing.older,
        closed=listing.closed,
        towns=listing.towns,
        aliases=listing.aliases,
    )
    header_line = json_text({"kind": _KIND, "format_version": VERSION, **vars(header)})
    columns_line = json.dumps(vars(columns))
    with blamed_on(folder()):
        folder().mkdir(parents=True, exist_ok=True)
    with Outputs() as outputs:
        outputs.open(path_of(listing.label)).write(f"{header_line}\n{columns_line}\n".encode())


def load(name: str) -> Listing:
    """Reads a stored register."""
    path = path_of(name)
    if not path.exists():
        raise MarcisilError(say("register.not-stored", name=name))
    with blamed_on(path), path.open("rb") as file:
        header = _read_line(file, _Header, name)
        columns = _read_line(file, _Columns, name)
    if not columns.towns:
        columns.towns = [""] * len(columns.isils)

    source = sources()[name]
    listing = Listing(
        label=name,
        covers=source["prefixes"],
        is_complete=header.complete,
        has_marc_codes=source.get("marc-codes", False),
        isils=columns.isils,
        names=columns.names,
        towns=columns.towns,
        older=columns.older,
        closed=columns.closed,
        aliases=columns.aliases,
    )
    listing.extend(map(Holder, source.get("unlisted", ())))
    return listing


def _read_line(file: IO[bytes], line_type: type[_Line], name: str) -> _Line:
    """Reads a stored register's next line. Raises if it is damaged or of another version."""
    # Most runs use no stored register, and need not wait for this import.
    import msgspec

    try:
        # Unlike msgspec's parser, this one accepts the lone surrogates that `save` may write.
        content = json.loads(file.readline())
        if line_type is _Header:
            # The header of another version may have other keys, so the version comes first.
            version = msgspec.convert(content, _Version).format_version
            if version != VERSION:
                raise in_file(path_of(name), say("stored.version", version=version))
        return msgspec.convert(content, line_type)
    except (ValueError, msgspec.ValidationError):
        raise in_file(path_of(name), say("register.damaged", name=name)) from None
