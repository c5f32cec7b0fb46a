"""Remembers which files marcisil wrote into a folder, so that it deletes no others.

The lists are in the data folder, since a folder to load must hold nothing but records. They hold
only checksums: of each file's name, size and time of last change.
"""

import hashlib
import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from marcisil.files.data_folder import data_folder
from marcisil.files.real_paths import RealPaths
from marcisil.files.windows import long_path

# Beyond this many folders, those that were written longest ago are forgotten.
_MAX_FOLDERS = 1000


def mark_of(name: str, status: os.stat_result) -> str:
    """Returns a text that changes if the file is renamed, edited or replaced."""
    return _checksum(f"{Path(name).name} {status.st_size} {status.st_mtime_ns}")


def read(folder: str) -> set[str]:
    """Returns the marks of the files that were written into a folder."""
    try:
        return set(_list_of(folder).read_text("ascii", "replace").split())
    except OSError:
        return set()


def write(folder: str, marks: Collection[str]) -> None:
    """Stores a folder's marks. If that fails, the next run will refuse to delete its files."""
    path = _list_of(folder)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(marks), "ascii")
        lists = sorted(path.parent.iterdir(), key=os.path.getmtime)
        for old in lists[:-_MAX_FOLDERS]:
            old.unlink()


def _list_of(folder: str) -> Path:
    real = os.path.normcase(RealPaths().of(folder))
    return long_path(data_folder() / "folders" / _checksum(real))


def _checksum(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()
