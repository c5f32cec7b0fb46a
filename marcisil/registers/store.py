"""Keeps the agencies' registers in the user's data folder, ready to use.

A register is two lines of JSON: a header with the format version, and then its columns.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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
_COLUMNS = ("isils", "names", "older", "closed")
# A register that an earlier release stored lacks these.
_OPTIONAL = ("towns", "aliases")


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
    about = name, source["title"], source.get("terms")
    if not path_of(name).exists():
        return StoredRegister(*about, source["prefixes"], "complete" in source, source["urls"])
    [header] = _lines(name, 1)
    header["origin"] = list(map(without_secrets, header["origin"]))
    return StoredRegister(
        *about, *(header[k] for k in ("prefixes", "complete", "origin", "date", "entries"))
    )


def save(listing: Listing, origin: list[str], date: str) -> None:
    """Stores a register in place of its earlier copy."""
    header = {
        "kind": _KIND,
        "format_version": VERSION,
        "prefixes": listing.covers or sorted({code.partition("-")[0] for code in listing.isils}),
        "complete": listing.is_complete,
        "origin": origin,
        "date": date,
        "entries": len(listing.isils),
    }
    columns = json.dumps({key: getattr(listing, key) for key in (*_COLUMNS, *_OPTIONAL)})
    with blamed_on(folder()):
        folder().mkdir(parents=True, exist_ok=True)
    with Outputs() as outputs:
        outputs.open(path_of(listing.label)).write(f"{json_text(header)}\n{columns}\n".encode())


def load(name: str) -> Listing:
    """Reads a stored register."""
    if not path_of(name).exists():
        raise MarcisilError(say("register.not-stored", name=name))
    source, (header, columns) = sources()[name], _lines(name, 2)
    listing = Listing(name, source["prefixes"], header["complete"], source.get("marc-codes", False))
    try:
        listing.isils, listing.names, listing.older, listing.closed = map(
            columns.__getitem__, _COLUMNS
        )
        listing.towns = columns.get("towns") or [""] * len(listing.isils)
        listing.aliases = columns.get("aliases", [])
    except KeyError:
        raise in_file(path_of(name), say("register.damaged", name=name)) from None
    listing.extend(map(Holder, source.get("unlisted", ())))
    return listing


def _lines(name: str, count: int) -> list[dict[str, Any]]:
    path = path_of(name)
    try:
        with blamed_on(path), path.open("rb") as file:
            lines = [dict(json.loads(file.readline()))]
            if lines[0]["format_version"] != VERSION:
                raise in_file(path, say("stored.version", version=lines[0]["format_version"]))
            return lines + [dict(json.loads(file.readline())) for _ in range(count - 1)]
    except (ValueError, TypeError, KeyError):
        raise in_file(path, say("register.damaged", name=name)) from None
