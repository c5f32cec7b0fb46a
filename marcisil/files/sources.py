"""Turns files, folders, wildcards, archives, open files and `-` into a list of inputs."""

import glob
import io
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from stat import S_ISREG
from typing import IO, Any, NamedTuple

from marcisil.common.errors import (
    MarcisilError,
    UnreadableError,
    WrongTypeError,
    blamed_on,
    in_file,
    system_cause,
)
from marcisil.common.messages import Message, say
from marcisil.files import archives, in_place, readers, unfinished
from marcisil.files.readers import Readers
from marcisil.files.real_paths import RealPaths
from marcisil.files.windows import DEVICE, long_path

STANDARD = "-"
OnePath = str | os.PathLike[str] | IO[bytes]
Paths = OnePath | Iterable[OnePath]
_NOT_IN_A_NAME = re.compile(r'[<>:"|?*\x00-\x1f]|[. ]+$')
# Hidden files and Office's lock files, which are not read from a folder.
_SKIPPED_PREFIXES = (".", "~$")


class Source(NamedTuple):
    """One input. Its `size` is None if it can be read only once, like a pipe."""

    name: str
    path: Path | None
    size: int | None = None
    # Its relative path in an output folder.
    output_name: str = "input"
    # Whether it was found in a folder or an archive, and whether the user named it explicitly.
    found: bool = False
    is_named: bool = True
    member: archives.Member | None = None
    # A file object passed through the API, and the offset at which its records begin.
    file: IO[bytes] | None = None
    start: int = 0
    # Whether it is a `pymarc.Record`, written as JSON, whose format need not be detected.
    is_record: bool = False
    # Why it cannot be read, if that is known already.
    failure: Message | None = None
    readers: Readers = readers.EVERYBODY


def path_text(name: object, argument: str = "output") -> str:
    """Returns a path as a string. Raises if it is anything else."""
    if isinstance(name, str | os.PathLike):
        text = os.fspath(name)
        if isinstance(text, str):
            return text
    raise WrongTypeError(argument, "path", name)


def as_folder(name: str) -> str:
    """Returns a folder's name with a separator at its end."""
    return os.path.join(name, "")


def named_beside(name: str, mark: str) -> str:
    """Returns the file name with `mark` inserted before its extension.

    >>> named_beside("catalogue.mrc.gz", "fixed")
    'catalogue.fixed.mrc.gz'
    """
    suffixes = PurePath(name).suffixes
    ending = "".join(suffixes[-1:])
    if name.lower().endswith(".gz"):
        ending = "".join(suffixes[-2:])
    return f"{name.removesuffix(ending)}.{mark}{ending}"


def each_path(paths: Paths) -> list[str | IO[bytes]]:
    """Returns one input or several as a list. Raises if one is neither a path nor a binary file."""
    is_one = isinstance(paths, str | bytes | os.PathLike) or hasattr(paths, "read")
    is_record = hasattr(paths, "leader")
    items: Iterable[Any] = [paths]
    if isinstance(paths, Iterable) and not is_one and not is_record:
        items = paths
    inputs: list[str | IO[bytes]] = []
    for item in items:
        if isinstance(item, str | os.PathLike):
            inputs.append(path_text(item, "paths"))
        elif hasattr(item, "read") and not isinstance(item, io.TextIOBase):
            inputs.append(item)
        else:
            raise WrongTypeError("paths", "input", item)
    return inputs


def single(path: str | os.PathLike[str]) -> Source:
    """Returns the input for one file, or for `-`, which is standard input."""
    name = os.fspath(path)
    if name == STANDARD:
        return Source(name, None, readers=_readers_of(sys.stdin))
    try:
        file = long_path(Path(name))
        status = file.stat()
    except OSError as error:
        raise in_file(name, system_cause(error)) from error
    size = None
    if S_ISREG(status.st_mode):
        size = status.st_size
    return Source(name, file, size, _unhidden(file.name), readers=readers.of_file(status))


def _readers_of(file: IO[Any]) -> Readers:
    with suppress(OSError, ValueError, AttributeError):  # it is not a file of the system
        return readers.of_file(os.fstat(file.fileno()))
    return readers.EVERYBODY


def expand(
    paths: Paths,
    *,
    into_archives: bool = True,
    outputs: Sequence[str] = (),
    own_endings: tuple[str, ...] = (),
    with_backups: bool = False,
) -> list[Source]:
    """Returns every input once, in the order given, and a folder's files by name.

    The results of an earlier run are left out, unless they are named: those in the folders
    `outputs`, and those whose names have one of `own_endings`. So is a backup that lies beside
    its original, unless `with_backups` is set.
    """
    sources: dict[object, Source] = {}
    real = RealPaths()
    listed = each_path(paths)

    def real_folder(name: str) -> str:
        return os.path.normcase(as_folder(real.of(name)))

    for given in listed:
        if not isinstance(given, str):
            sources[given] = _from_file_object(given, len(sources) + 1)
            continue
        output_folders = map(real_folder, outputs)
        # An output folder is read after all if the input lies within it.
        skipped = tuple(
            folder for folder in output_folders if not real_folder(given).startswith(folder)
        )
        try:
            for file in _expand(given):
                path = STANDARD
                if file.path:
                    path = os.path.normcase(real.of(file.name))
                is_result = path.startswith(skipped) or file.name.lower().endswith(own_endings)
                if file.is_named or not is_result:
                    sources.setdefault(path, file)
        except OSError as error:
            raise in_file(error.filename or given, system_cause(error)) from error
    files = list(sources.values())
    if into_archives:
        is_alone = len(listed) == len(files) == 1 and files[0].is_named
        files = []
        for file in sources.values():
            files += _expand_archive(file, is_alone=is_alone)
    _require_finished(files)
    if with_backups:
        return files
    return _without_backups(files)


def _without_backups(files: list[Source]) -> list[Source]:
    names = {file.name.lower() for file in files}
    return [file for file in files if file.is_named or not in_place.originals(file.name) & names]


def _require_finished(files: Sequence[Source]) -> None:
    """Raises if the files come from a folder, zipped or not, that a killed run left behind."""
    folders = set()
    for file in files:
        folder, name = os.path.split(file.name)
        if name == unfinished.NAME:
            raise in_file(folder or os.curdir, say("output.unfinished", notice=name))
        if file.path and not file.member and not file.found:
            folders.add(folder or os.curdir)
    for folder in sorted(folders):
        unfinished.require_finished(folder)


def are_several(sources: Sequence[Source]) -> bool:
    """Returns False for a single, explicitly named file, and True for anything else."""
    return len(sources) != 1 or not sources[0].is_named


def _from_file_object(file: IO[bytes], number: int) -> Source:
    name = getattr(file, "name", None)
    if not isinstance(name, str) or not name:
        name = f"input-{number}"
    output_name = _unhidden(os.path.basename(name).strip("<>"))
    source = Source(name, None, None, output_name, file=file, readers=_readers_of(file))
    with blamed_on(name):
        if getattr(file, "closed", False) or not getattr(file, "readable", lambda: True)():
            raise WrongTypeError(name, "input", file)
        # Seeking the end of a compressed file would read all of it.
        if isinstance(file, io.BytesIO | io.BufferedReader | io.BufferedRandom) and file.seekable():
            start = file.tell()
            source = source._replace(start=start, size=file.seek(0, os.SEEK_END) - start)
    return source


def _expand(typed: str) -> Iterator[Source]:
    is_wildcard = any(character in typed for character in "*?[") and not os.path.lexists(typed)
    names = [typed]
    if is_wildcard:
        names = _matching(typed)
    if not names:
        raise in_file(typed, say("input.no-match"))
    for name in names:
        if name == STANDARD or not Path(name).is_dir():
            yield single(name)._replace(is_named=not is_wildcard)
            continue
        files = list(_walk(str(Path(name)), _with_parents(name)))
        if not files and not is_wildcard:
            raise in_file(name, say("input.empty-folder"))
        # The length of the folder's part in each path, which is 0 for ".".
        start = len(str(Path(name, "x"))) - len("x")
        for path in files:
            inner = path[start:]
            if is_wildcard:
                inner = os.path.basename(path)
            yield _found(path)._replace(output_name=inner, found=True, is_named=False)


def _matching(typed: str) -> list[str]:
    """Returns the names that match a wildcard. Brackets as in `audit [2026]` are literal."""
    ends = (end for end, character in enumerate(typed, 1) if character in ("/", os.sep))
    existing_end = max((end for end in ends if os.path.lexists(typed[:end])), default=0)
    with_literal_folder = glob.escape(typed[:existing_end]) + typed[existing_end:]
    with_literal_brackets = typed.replace("[", "[[]")
    for pattern in (with_literal_folder, with_literal_brackets):
        names = glob.glob(pattern, recursive=True)
        if names:
            return sorted(names)
    return []


def _found(name: str) -> Source:
    """Returns the input for a file in a folder. A broken link fails alone, not the whole run."""
    try:
        return single(name)
    except MarcisilError:
        if not os.path.islink(name):
            raise
    failure = say("input.link-broken", target=os.readlink(name))
    return Source(name, long_path(Path(name)), failure=failure)


def _with_parents(folder: str) -> set[Path]:
    """Returns the real paths of a folder and of those above it. A link to one is a circle."""
    real = Path(RealPaths().of(folder))
    return {real, *real.parents}


def _walk(folder: str, entered: set[Path]) -> Iterator[str]:
    """Yields the files in a folder and its subfolders, entering each real folder only once."""
    with os.scandir(long_path(Path(folder))) as listing:
        entries = sorted(listing, key=lambda entry: os.path.normcase(entry.name))
    for entry in entries:
        name = entry.name
        if folder != ".":
            name = os.path.join(folder, entry.name)
        if entry.name.startswith(_SKIPPED_PREFIXES):
            continue
        if entry.is_file(follow_symlinks=False):
            yield name
        elif os.path.isdir(entry.path):
            real = Path(RealPaths().of(name))
            if real not in entered:
                entered.add(real)
                yield from _walk(name, entered)
        elif os.path.isfile(entry.path) or not os.path.exists(entry.path):
            yield name


def _expand_archive(file: Source, *, is_alone: bool) -> list[Source]:
    """Returns an archive's members as inputs, or the file itself if it is not an archive.

    If there are other inputs, the members' outputs go to a folder named after the archive.
    """
    if not file.size or not file.path:
        return [file]
    try:
        with blamed_on(file.name):
            members = archives.members(file.path)
    except UnreadableError as error:
        return [file._replace(failure=error.message)]
    if members is None:
        return [file]
    folder = ""
    if not is_alone:
        folder = archives.ENDING.sub("", file.output_name)
    return _inputs_in(file, members, folder, 1, archives.Room(file.size))


def _inputs_in(
    archive: Source, members: list[archives.Member], folder: str, depth: int, room: archives.Room
) -> list[Source]:
    """Returns an archive's members as inputs, with an inner archive's members in its place."""
    files = []
    for member in members:
        file = Source(
            f"{archive.name}/{member.name}",
            archive.path,
            member.size,
            os.path.join(folder, *safe_parts(member.name)),
            found=True,
            is_named=False,
            member=member,
            readers=archive.readers,
        )
        try:
            with blamed_on(file.name):
                inner = archives.inner_members(member, depth, room)
        except UnreadableError as error:
            files.append(file._replace(failure=error.message))
            continue
        if inner is None:
            files.append(file)
        else:
            inner_folder = archives.ENDING.sub("", file.output_name)
            files += _inputs_in(file, inner, inner_folder, depth + 1, room)
    members[0].archive.close()
    return files


def safe_parts(name: str) -> list[str]:
    r"""Splits a member's name into parts that cannot escape a folder, on any system.

    >>> safe_parts("../a/./b.mrc"), safe_parts("/etc/x"), safe_parts("C:\\nul")
    (['a', 'b.mrc'], ['etc', 'x'], ['C_', '_nul'])
    """
    parts = [_safe_part(part) for part in re.split(r"[/\\]", name) if part.strip(". ")]
    return parts or ["_"]


def _safe_part(part: str) -> str:
    part = _NOT_IN_A_NAME.sub("_", part)
    if DEVICE.match(part):
        return f"_{part}"
    return _unhidden(part)


def _unhidden(name: str) -> str:
    """Returns a name for an output, such that `check` and `undo` find it in its folder."""
    if name.startswith(_SKIPPED_PREFIXES):
        return f"_{name}"
    return name
