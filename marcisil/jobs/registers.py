"""Lists, updates and removes the user's local copies of the agencies' registers."""

import io
from collections.abc import Callable, Iterable, Iterator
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
    files = list(_contents(origins, agency_file.MOST_BYTES, progress, on_wait))
    remarks: list[Message] = []
    listing = agency_file.read(name, [(file.name, file.data) for file in files], remarks)
    try:
        before = store.described(name).entries
    except MarcisilError:  # a corrupt copy must not block the update that replaces it
        before = 0
    if len(listing.isils) < _MIN_FRACTION * before and not force:
        raise in_file(
            files[0].name, say("register.shrunk", count=len(listing.isils), before=before)
        )
    for file in files if not force else ():
        # Either sign of truncation alone is also common in complete files.
        signs = file.may_be_truncated, agency_file.ends_within_a_line(file.data)
        if all(signs) or (any(signs) and len(listing.isils) < before):
            raise in_file(file.name, say("register.perhaps-cut", count=len(listing.isils)))
    for remark in remarks:
        if on_wait:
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


class _File(NamedTuple):
    """The contents of one source file.

    `may_be_truncated` is true if it came from a server that did not mark the end of the data.
    """

    name: str
    data: bytes
    may_be_truncated: bool = False


def _contents(
    origins: list[str],
    limit: int,
    progress: Progress | None,
    on_wait: Callable[[Message], None] | None,
) -> Iterator[_File]:
    from marcisil.files.download import Fetcher, is_address

    for origin in origins:
        if is_address(origin):
            with Fetcher(on_wait) as fetcher:
                is_complete = fetcher.fetch(origin, into := io.BytesIO(), limit, progress=progress)
            yield _File(without_secrets(origin), into.getvalue(), may_be_truncated=not is_complete)
            continue
        with blamed_on(without_secrets(origin)), Path(origin).open("rb") as file:
            data = file.read(limit + 1)
        if len(data) > limit:
            raise in_file(origin, say("net.too-large", size=limit >> 20))
        yield _File(origin, data)
