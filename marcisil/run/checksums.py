"""Remembers the checksums of the reports that marcisil wrote, to tell them from edited ones.

Each is an empty file named `CONTENT.PLACE.KIND`, so runs at the same time need no lock. A report is
found by its content, and may be moved. The place only tells which entry a new report supersedes.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from marcisil.files import in_place
from marcisil.files.data_folder import data_folder
from marcisil.files.windows import long_path

# A folder of this name holds the checksums of the files beside it, instead of the data folder.
LOCAL_FOLDER = ".marcisil-checksums"
# A name that is written again takes no further entry, so this many different files are remembered.
MAX_ENTRIES = 10_000
# 128 bits rule out a chance match, and keep the names short enough for Windows.
_DIGITS = 32


def find(path: Path) -> list[Path]:
    """Returns the entries for a file's exact bytes. It has none unless marcisil wrote them."""
    start = f"{_content(path)}."
    entries: list[Path] = []
    for folder in (_local_folder(path), _shared_folder()):
        entries += [folder / name for name in _names_in(folder) if name.startswith(start)]
    return entries


def kind_of(entry: Path) -> str:
    """Returns what the entry's file was written as, such as "report"."""
    return entry.suffix.removeprefix(".")


def remember(finished: Path, path: Path, kind: str) -> Path | None:
    """Stores the checksum of a finished file that is about to become `path`.

    Returns the entry. If it can be stored nowhere, returns None, and the next run will refuse.
    """
    name = f"{_content(finished)}.{_place(path)}.{kind}"
    folders = [_shared_folder(), _local_folder(path)]
    if _local_folder(path).is_dir():
        folders.reverse()
    for folder in folders:
        entry = folder / name
        with suppress(OSError):  # the folder is read-only, or its disk is full
            folder.mkdir(parents=True, exist_ok=True)
            entry.touch()
            _forget_oldest(folder)
            return entry
    return None


def written_at(path: Path) -> list[Path]:
    """Returns the entries that a new file at `path` supersedes. A twin elsewhere has its own."""
    place = f".{_place(path)}."
    return [entry for entry in find(path) if place in entry.name]


def forget(entry: Path) -> None:
    """Deletes an entry, unless another run has done so."""
    with suppress(OSError):
        entry.unlink()


def _forget_oldest(folder: Path) -> None:
    names = _names_in(folder)
    if len(names) <= MAX_ENTRIES:
        return
    names.sort(key=lambda name: _modified(folder / name))
    for name in names[:-MAX_ENTRIES]:
        forget(folder / name)


def _content(path: Path) -> str:
    return in_place.checksum(path)[:_DIGITS]


def _place(path: Path) -> str:
    return hashlib.sha256(os.fsencode(path)).hexdigest()[:_DIGITS]


def _shared_folder() -> Path:
    return long_path(data_folder() / "checksums")


def _local_folder(path: Path) -> Path:
    return long_path(Path(os.path.realpath(path)).with_name(LOCAL_FOLDER))


def _names_in(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208 (a Path for each of thousands of names is slow)
    except OSError:
        return []


def _modified(entry: Path) -> float:
    try:
        return entry.stat().st_mtime
    except OSError:  # another run has deleted it
        return 0
