"""Lists, updates and removes the user's local copies of the agencies' registers."""

import io
from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from typing import NamedTuple

from marcisil.common.errors import MarcisilError, blamed_on, in_file
from marcisil.common.messages import Message, say
from marcisil.common.secrets import without_secrets
from marcisil.options import StrPath, several
from marcisil.registers import store
from marcisil.registers.store import StoredRegister

# A new list with less than this fraction of the stored entries is treated as a broken download.
_MIN_FRACTION = 0.5
_MEGABYTE = 1024 * 1024
Progress = Callable[[int, int | None], None]


def list_registers() -> list[StoredRegister]:
    """Returns an entry for each register that marcisil supports, whether stored or not.

    Raises `MarcisilError` if a stored copy is corrupt.

    Example:
        for register in list_registers():
            print(register.name, register.entries)
    """
    return list(map(store.described, store.sources()))


def update_register(
    name: str,
    source: StrPath | Iterable[StrPath] = (),
    *,
    force: bool = False,
    progress: Progress | None = None,
    on_wait: Callable[[Message], None] | None = None,
) -> StoredRegister:
    """Downloads and stores a register, and returns its new entry in `list_registers`.

    `name` is a name from `list_registers`. `source` lists files or URLs to read instead of the
    agency's own. `progress` is called with the bytes received and the total, if known. `on_wait` is
    called with a message for each wait, and for rows that were not used.

    Raises `MarcisilError`, and keeps the old copy, if the name is unknown or the new data cannot be
    read as that register. Without `force`, it also does so if the new data is much smaller than the
    old, or may be truncated.

    Example:
        for register in list_registers():
            if register.entries:
                update_register(register.name)
    """
    from marcisil.registers import agency_file

    name = store.known(name)
    origins = several(source) or store.sources()[name]["urls"]
    files = [_read(origin, agency_file.MOST_BYTES, progress, on_wait) for origin in origins]
    remarks: list[Message] = []
    listing = agency_file.read(name, [(file.name, file.data) for file in files], remarks)
    stored_count = _stored_count(name)
    if not force:
        _refuse_if_incomplete(files, len(listing.isils), stored_count)
    if on_wait:
        for remark in remarks:
            on_wait(remark)
    names = dict.fromkeys(file.name for file in files)
    store.save(listing, list(names), date.today().isoformat())
    return store.described(name)


def remove_register(name: str) -> bool:
    """Deletes the stored copy of the register `name`, and returns whether there was one.

    Raises `MarcisilError` if the name is unknown or the file cannot be deleted.

    Example:
        for register in list_registers():
            remove_register(register.name)
    """
    path = store.path_of(store.known(name))
    with blamed_on(path):
        was_stored = path.exists()
        path.unlink(missing_ok=True)
    return was_stored


class _SourceFile(NamedTuple):
    """The contents of one source file.

    `may_be_truncated` is true if it came from a server that did not mark the end of the data.
    """

    name: str
    data: bytes
    may_be_truncated: bool = False


def _read(
    origin: str, limit: int, progress: Progress | None, on_wait: Callable[[Message], None] | None
) -> _SourceFile:
    """Downloads an address, or reads a file, of at most `limit` bytes."""
    from marcisil.files.download import Fetcher, is_address

    shown_name = without_secrets(origin)
    if is_address(origin):
        received = io.BytesIO()
        with Fetcher(on_wait) as fetcher:
            is_complete = fetcher.fetch(origin, received, limit, progress=progress)
        return _SourceFile(shown_name, received.getvalue(), may_be_truncated=not is_complete)

    with blamed_on(shown_name), Path(origin).open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise in_file(origin, say("net.too-large", size=limit // _MEGABYTE))
    return _SourceFile(origin, data)


def _stored_count(name: str) -> int:
    """Returns the number of entries in the stored copy of a register."""
    try:
        return store.described(name).entries
    except MarcisilError:  # a corrupt copy must not block the update that replaces it
        return 0


def _refuse_if_incomplete(files: list[_SourceFile], count: int, stored_count: int) -> None:
    """Raises if the files, with `count` entries in all, look like a part of the register."""
    from marcisil.registers import agency_file

    if count < _MIN_FRACTION * stored_count:
        raise in_file(files[0].name, say("register.shrunk", count=count, before=stored_count))
    has_shrunk = count < stored_count
    for file in files:
        # Either sign of truncation alone is also common in complete files.
        signs = [file.may_be_truncated, agency_file.ends_within_a_line(file.data)]
        if all(signs) or (any(signs) and has_shrunk):
            raise in_file(file.name, say("register.perhaps-cut", count=count))
