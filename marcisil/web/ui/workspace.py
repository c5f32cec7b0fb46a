"""The temporary folder that holds what is uploaded and what is made from it.

It is the working folder, so that jobs get the same bare names as the commands that the page shows,
and write the same bytes.
"""

import os
import re
import shutil
import tempfile
import threading
from collections.abc import Hashable, Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import IO

from filelock import FileLock

from marcisil.common import signals
from marcisil.common.errors import blamed_on
from marcisil.files.sources import named_beside
from marcisil.files.windows import DEVICE
from marcisil.registers import store

_PREFIX = "marcisil-ui-"
_LOCK = ".lock"
# An upload may have gigabytes, so it is copied in large pieces.
_COPY_BYTES = 1 << 20
# What some system forbids in a name, and what would be special at its start or its end.
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f-\x9f\ud800-\udfff]|^[-.~ ]+|[. ]+$')
# In bytes. It leaves room for the endings of the files that are named after it.
_LONGEST_NAME = 200


def plain_name(typed: str) -> str:
    r"""Returns a bare file name that is safe on any system and cannot be mistaken for an option.

    >>> plain_name("../../x.mrc"), plain_name("C:\\Каталог.iso"), plain_name("-"), plain_name("nul")
    ('x.mrc', 'Каталог.iso', '_', '_nul')
    """
    last_part = re.split(r"[/\\]", typed)[-1]
    name = _FORBIDDEN.sub("_", _shortened(last_part)) or "_"
    if DEVICE.match(name):
        return f"_{name}"
    return name


def _shortened(name: str) -> str:
    """Leaves out the middle of a name that is too long, since its two ends tell it from others."""
    data = name.encode(errors="replace")
    if len(data) > _LONGEST_NAME:
        half = _LONGEST_NAME // 2
        data = data[:half] + "…".encode() + data[-half:]
    # A character that is cut in two is dropped.
    return data.decode(errors="ignore")


class Workspace:
    """Manages the files in the folder, and assigns each a unique name."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._names: dict[Hashable, str] = {}
        self.clear()

    def clear(self) -> None:
        """Removes every file that was uploaded or made."""
        for name in list(self._names.values()):
            self.remove(name)
        # A file with a stored register's name would be read in its place, and a project's own
        # files share a folder with its registers.
        reserved = *store.sources(), "map.csv", "map.previous.csv", "marcisil.toml", "project.json"
        self._names = {name: name for name in reserved}

    def copy_in(self, path: Path) -> str:
        """Copies a file into the folder, and returns its name there."""
        with blamed_on(path), path.open("rb") as file:
            return self.receive(path.name, file)

    def name(self, wanted: str, purpose: Hashable) -> str:
        """Returns a file name that is unique to `purpose`, and the same on every call."""
        with self._lock:
            taken = {name.casefold() for name in self._names.values()}
            name = wanted
            number = 1
            while name.casefold() in taken:
                number += 1
                name = named_beside(wanted, str(number))
            return self._names.setdefault(purpose, name)

    def reserve(self, name: str) -> None:
        """Keeps a name from being assigned, for a file that may come later."""
        with self._lock:
            self._names[name] = name

    def fresh(self, wanted: str, purpose: Hashable) -> str:
        """Returns the `name` for a result, and deletes what an earlier run has left under it."""
        name = self.name(wanted, purpose)
        self.delete(name)
        return name

    def replace(self, old: str, new: str) -> None:
        """Replaces the file `old` with the file `new`, keeping the name `old`."""
        with blamed_on(old):
            Path(new).replace(old)
        self.remove(new)

    def has(self, name: str) -> bool:
        """Returns whether `name` is a file or a folder that was uploaded or created here."""
        return name in list(self._names.values()) and Path(name).exists()

    def receive(self, typed: str, stream: IO[bytes]) -> str:
        """Stores an upload, and returns the name assigned to it."""
        name = self.name(plain_name(typed), object())
        try:
            with blamed_on(name), Path(name).open("xb") as file:
                shutil.copyfileobj(stream, file, _COPY_BYTES)
        except BaseException:
            self.remove(name)
            raise
        return name

    def delete(self, name: str) -> None:
        """Deletes a file or a folder. Its name stays taken."""
        with blamed_on(name):
            if Path(name).is_dir():
                shutil.rmtree(name)
            Path(name).unlink(missing_ok=True)

    def remove(self, name: str) -> None:
        """Deletes a file or a folder, and frees its name."""
        with self._lock:
            self.delete(name)
            self._names = {key: other for key, other in self._names.items() if other != name}


@contextmanager
def workspace() -> Iterator[Workspace]:
    """Makes the folder, works in it, and removes it afterwards."""
    data_folder = os.environ.get("MARCISIL_DATA")
    if data_folder:
        # A relative path would mean another folder once the working folder has changed.
        os.environ["MARCISIL_DATA"] = str(Path(data_folder).resolve())
    _remove_abandoned()
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
    try:
        with FileLock(folder / _LOCK), chdir(folder):
            yield Workspace()
    finally:
        with signals.ignored():
            shutil.rmtree(folder, ignore_errors=True)


def _remove_abandoned() -> None:
    """Deletes the folders left by killed runs, which no longer hold their locks."""
    for lock in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/{_LOCK}"):
        with suppress(OSError):
            FileLock(lock).acquire(blocking=False).lock.release()
            shutil.rmtree(lock.parent, ignore_errors=True)
