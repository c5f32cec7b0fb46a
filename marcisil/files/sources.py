"""Turns what was typed (files, folders, wildcards, archives, `-`) into a list of inputs."""

import glob
import os
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from marcisil.common.errors import UnreadableError, blamed_on, in_file, system_cause
from marcisil.common.messages import say
from marcisil.files import archives

STANDARD = "-"


class Source(NamedTuple):
    """One input. `found` is true of a file that nobody named: it was in a folder or an archive."""

    name: str
    path: Path | None
    member: archives.Member | None = None
    found: bool = False
    size: int | None = None


def single(path: str | os.PathLike[str]) -> Source:
    """Makes an input of one file, or of `-` for standard input."""
    name = os.fspath(path)
    if name == STANDARD:
        return Source(name, None)
    try:
        return Source(name, Path(name), size=_size(Path(name)))
    except OSError as error:
        raise in_file(name, system_cause(error)) from error


def expand(paths: Iterable[str | os.PathLike[str]], *, into_archives: bool = True) -> list[Source]:
    """Every input once, in the order given; a folder's files by name."""
    sources: dict[object, Source] = {}
    for typed in (os.fspath(path) for path in paths):
        try:
            for file in _expand(typed):
                sources.setdefault(file.path and file.path.resolve(), file)
        except OSError as error:
            raise in_file(error.filename or typed, system_cause(error)) from error
    found = sources.values()
    return list(chain.from_iterable(map(_unpacked, found)) if into_archives else found)


def _size(path: Path) -> int | None:
    size = path.stat().st_size
    return size if path.is_file() else None


def _expand(typed: str) -> Iterator[Source]:
    if typed == STANDARD:
        yield single(typed)
        return
    names = [typed]
    wildcard = any(sign in typed for sign in "*?[") and not os.path.lexists(typed)
    if wildcard:
        names = sorted(glob.glob(typed, recursive=True))  # noqa: PTH207  (Path.glob wants a base)
        if not names:
            raise in_file(typed, say("input.no-match"))
    for name in names:
        if not Path(name).is_dir():
            yield single(name)
            continue
        files = list(_walk(Path(name)))
        if not files and not wildcard:
            raise in_file(name, say("input.empty-folder"))
        for path in files:
            yield single(path)._replace(found=True)


def _walk(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")):
            continue
        if path.is_dir() and not path.is_symlink():
            yield from _walk(path)
        elif path.is_file():
            yield path


def _unpacked(file: Source) -> list[Source]:
    try:
        with blamed_on(file.name):
            members = archives.members(file.path) if file.size and file.path else None
    except UnreadableError as error:
        raise in_file(file.name, error.message) from error
    if members is None:
        return [file]
    return [Source(f"{file.name}/{m.name}", file.path, m, True, m.size) for m in members]
