"""Turns what was typed (files, folders, wildcards, archives, `-`) into a list of inputs."""

import glob
import os
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from marcisil.common.errors import UnreadableError, blamed_on, in_file, system_cause
from marcisil.common.messages import say
from marcisil.files import archives
from marcisil.files.real_paths import RealPaths
from marcisil.files.windows import long_path

STANDARD = "-"


class Source(NamedTuple):
    """One input. `found` is true of a file that nobody named: it was in a folder or an archive."""

    name: str
    path: Path | None
    member: archives.Member | None = None
    found: bool = False
    size: int | None = None


def single(path: str | os.PathLike[str], *, found: bool = False) -> Source:
    """Makes an input of one file, or of `-` for standard input."""
    name = os.fspath(path)
    if name == STANDARD:
        return Source(name, None)
    try:
        status = (file := long_path(Path(name))).stat()
        return Source(name, file, None, found, status.st_size if S_ISREG(status.st_mode) else None)
    except OSError as error:
        raise in_file(name, system_cause(error)) from error


def expand(paths: Iterable[str | os.PathLike[str]], *, into_archives: bool = True) -> list[Source]:
    """Every input once, in the order given; a folder's files by name."""
    sources, real = dict[object, Source](), RealPaths()
    for typed in (os.fspath(path) for path in paths):
        try:
            for file in _expand(typed):
                sources.setdefault(file.path and os.path.normcase(real.of(file.name)), file)
        except OSError as error:
            raise in_file(error.filename or typed, system_cause(error)) from error
    found = sources.values()
    return list(chain.from_iterable(map(_unpacked, found)) if into_archives else found)


def _expand(typed: str) -> Iterator[Source]:
    if typed == STANDARD:
        yield single(typed)
        return
    names = [typed]
    wildcard = any(sign in typed for sign in "*?[") and not os.path.lexists(typed)
    if wildcard:
        names = _matching(typed)
        if not names:
            raise in_file(typed, say("input.no-match"))
    for name in names:
        if not Path(name).is_dir():
            yield single(name)
            continue
        files = list(_walk(str(Path(name))))
        if not files and not wildcard:
            raise in_file(name, say("input.empty-folder"))
        for path in files:
            yield single(path, found=True)


def _matching(typed: str) -> list[str]:
    """The names that a wildcard stands for. Brackets in a name like `audit [2026]` are text."""
    ends = (end for end, sign in enumerate(typed, 1) if sign in ("/", os.sep))
    at = max((end for end in ends if os.path.lexists(typed[:end])), default=0)
    for pattern in (glob.escape(typed[:at]) + typed[at:], typed.replace("[", "[[]")):
        if names := glob.glob(pattern, recursive=True):
            return sorted(names)
    return []


def _walk(folder: str) -> Iterator[str]:
    with os.scandir(long_path(Path(folder))) as listing:
        entries = sorted(listing, key=lambda entry: os.path.normcase(entry.name))
    for entry in entries:
        name = entry.name if folder == "." else os.path.join(folder, entry.name)
        if entry.name.startswith((".", "~$")):
            continue
        if entry.is_dir(follow_symlinks=False):
            yield from _walk(name)
        elif entry.is_file(follow_symlinks=False) or os.path.isfile(name):
            yield name


def _unpacked(file: Source) -> list[Source]:
    try:
        with blamed_on(file.name):
            members = archives.members(file.path) if file.size and file.path else None
    except UnreadableError as error:
        raise in_file(file.name, error.message) from error
    if members is None:
        return [file]
    return [Source(f"{file.name}/{m.name}", file.path, m, True, m.size) for m in members]
