"""Keeps the user's copies of the agencies' registers."""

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

# A list with a smaller share of the stored one's entries is taken for a broken download.
_LEAST_SHARE = 0.5
Progress = Callable[[int, int | None], None]


def list_registers() -> list[StoredRegister]:
    """Each register that marcisil can read, whether it is stored or not."""
    return list(map(store.described, store.sources()))


def update_register(
    name: str,
    source: StrPath | Iterable[StrPath] = (),
    *,
    force: bool = False,
    progress: Progress | None = None,
    on_wait: Callable[[Message], None] | None = None,
) -> StoredRegister:
    """Downloads the agency's file, or reads the files or addresses in `source`, and stores it.

    The old copy stays if the new one is not the register, or (without `force`) if it is much
    smaller or may be cut short. `on_wait` is told of each wait, and of rows that were not used.
    """
    from marcisil.registers import agency_file

    name = store.known(name)
    origins = several(source) or store.sources()[name]["urls"]
    files = list(_contents(origins, agency_file.MOST_BYTES, progress, on_wait))
    remarks: list[Message] = []
    listing = agency_file.read(name, [(file.name, file.data) for file in files], remarks)
    try:
        before = store.described(name).entries
    except MarcisilError:  # a damaged copy is just what an update mends
        before = 0
    if len(listing.isils) < _LEAST_SHARE * before and not force:
        raise in_file(
            without_secrets(origins[0]),
            say("register.shrunk", count=len(listing.isils), before=before),
        )
    for file in files if not force else ():
        # Either sign alone is common enough in a whole file.
        signs = file.may_be_cut, agency_file.ends_within_a_line(file.data)
        if all(signs) or (any(signs) and len(listing.isils) < before):
            raise in_file(file.name, say("register.perhaps-cut", count=len(listing.isils)))
    for remark in remarks:
        if on_wait:
            on_wait(remark)
    store.save(listing, list(map(without_secrets, origins)), date.today().isoformat())
    return store.described(name)


def remove_register(name: str) -> bool:
    """Whether there was a stored copy to remove."""
    path = store.path_of(store.known(name))
    with blamed_on(path):
        was_stored = path.exists()
        path.unlink(missing_ok=True)
    return was_stored


class _File(NamedTuple):
    """It `may_be_cut` if it came from a server that did not mark where it ends."""

    name: str
    data: bytes
    may_be_cut: bool = False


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
                is_whole = fetcher.fetch(origin, into := io.BytesIO(), limit, progress=progress)
            yield _File(without_secrets(origin), into.getvalue(), may_be_cut=not is_whole)
            continue
        with blamed_on(origin), Path(origin).open("rb") as file:
            data = file.read(limit + 1)
        if len(data) > limit:
            raise in_file(origin, say("net.too-large", size=limit >> 20))
        yield _File(origin, data)
