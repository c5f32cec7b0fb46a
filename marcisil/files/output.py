"""An output file, written under a temporary name in its target folder until it is published."""

import glob
import os
import pickle
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Generic, TypeVar

from marcisil.common.errors import blamed_on, in_file, system_cause
from marcisil.common.messages import say
from marcisil.files import in_place, readers, windows
from marcisil.files.readers import Readers
from marcisil.files.real_paths import RealPaths
from marcisil.files.sources import STANDARD

_IN_MEMORY = 1 << 20
# A temporary name repeats only this many characters of its file's, since names are limited.
_MAX_NAME_CHARACTERS = 60
T = TypeVar("T")


def spool() -> IO[bytes]:
    """Returns an anonymous temporary file that stays in memory while it is small."""
    return tempfile.SpooledTemporaryFile(_IN_MEMORY)


class Output:
    """An output being written. Standard output, a pipe or a device gets its bytes at the end."""

    def __init__(self, name: str, real: RealPaths, allowed: Readers, *, needs_force: bool) -> None:
        """Opens the temporary file. Only the `allowed` readers will be able to read the output."""
        self.name = name
        self.needs_force = needs_force
        self.is_remark = False
        # Whether this output only deletes an earlier run's file.
        self.is_removal = False
        self.backup: Path | None = None
        self.path: Path | None = None
        if is_stream(name):
            self.file = spool()
            return
        self.path = windows.long_path(Path(real.of(name)))
        self._partial = _temporary_name(self.path, "partial")
        self._set_aside: str | None = None
        self._published = False
        self._is_still_in_place = False
        self._initial_stamp = in_place.stamp(self.path)
        self._replaced: os.stat_result | None = None
        self._readers = allowed
        with blamed_on(name):
            if self._initial_stamp:
                self._replaced = self.path.stat()
                self._readers = readers.of_all([allowed, readers.of_file(self._replaced)])
            create = partial(readers.create, readers=self._readers)
            self.file = open(self._partial, "xb", opener=create)  # noqa: SIM115

    def write(self, data: bytes) -> None:
        """Appends bytes to the file. On failure, raises an error that names the file."""
        try:
            self.file.write(data)
            if len(data) >= _IN_MEMORY and self.path and self.needs_force:
                self._start_writing_to_disk(len(data))
        except OSError as error:
            if self.path:
                raise in_file(self.name, system_cause(error)) from error
            raise in_file(tempfile.gettempdir(), system_cause(error)) from error

    def _start_writing_to_disk(self, size: int) -> None:
        """Hands the last bytes to the disk now, so that the final fsync has little to wait for."""
        if sys.platform == "linux":
            start = self.file.tell() - size
            os.posix_fadvise(self.file.fileno(), start, 0, os.POSIX_FADV_DONTNEED)

    def complete(self) -> None:
        """Flushes the file to disk and closes it. A job with many files may call this early."""
        if self.file.closed:
            return
        self.file.flush()
        if self.path:
            if self.needs_force and not self.is_removal:
                os.fsync(self.file.fileno())
            self.file.close()
            readers.grant(self._partial, self._readers, self._replaced)

    def make_room(self, *, must_vanish: bool) -> None:
        """Sets the existing file aside until the job is done, or permanently as the backup.

        With `must_vanish`, it also leaves its place at once, unless it is being fixed in place.
        """
        if not self.path:
            return
        stamp = in_place.stamp(self.path)
        if not stamp:
            return
        if self.needs_force and stamp != self._initial_stamp:
            raise in_file(self.name, say("output.changed"))
        if self.backup:
            aside = str(windows.long_path(self.backup))
        else:
            aside = _temporary_name(self.path, "replaced")
        # Windows cannot delete a hard link to a file that another program has open.
        if windows.IS_WINDOWS or (must_vanish and not self.backup):
            os.rename(self.path, aside)
        else:
            in_place.back_up(self.path, Path(aside))
            self._is_still_in_place = True
        self._set_aside = aside

    def publish(self) -> None:
        """Moves the finished file into its place, or sends it to its stream."""
        if self.is_removal:
            return
        if self.path:
            os.replace(self._partial, self.path)
            self._published = True
            self._is_still_in_place = False
            return
        self.file.seek(0)
        if self.name == STANDARD:
            stream = sys.stdout
            if self.is_remark:
                stream = sys.stderr
            with windows.pipe_errors():
                stream.flush()
                shutil.copyfileobj(self.file, stream.buffer)
                stream.buffer.flush()
        else:
            with Path(self.name).open("wb") as device:
                shutil.copyfileobj(self.file, device)

    def withdraw(self) -> None:
        """Undoes `make_room` and `publish`, restoring the earlier file."""
        if self.path and self._set_aside and os.path.exists(self._set_aside):
            if self._is_still_in_place:
                os.unlink(self._set_aside)
            else:
                os.replace(self._set_aside, self.path)
        elif self.path and self._published:
            self.path.unlink()
        self._set_aside = None

    def clean_up(self, *, done: bool) -> None:
        """Removes the temporary file, and once the job is `done` the file that was replaced."""
        with suppress(OSError):
            self.file.close()
        if not self.path:
            return
        # A file that cannot be removed, as while a virus scanner reads it, changes no result.
        with suppress(OSError):
            if not self._published:
                os.unlink(self._partial)
            if done and self._set_aside and not self.backup:
                os.unlink(self._set_aside)


def is_stream(name: str) -> bool:
    """Returns whether the name refers to standard output, a pipe or a device."""
    if name == STANDARD or name.startswith(("/dev/std", "/dev/fd/")):
        return True
    try:
        mode = os.stat(name).st_mode
    except (OSError, ValueError):
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def recover(path: Path) -> None:
    """Cleans up after a run that was killed while writing a file.

    No other run may be writing the file now.

    If the old file was set aside and the new one is not in its place, the old one is put back.
    """
    path = windows.long_path(Path(RealPaths().of(path)))
    start = f".{glob.escape(path.name[:_MAX_NAME_CHARACTERS])}.????????"
    for aside in path.parent.glob(f"{start}.replaced"):
        if not path.exists():
            aside.replace(path)
    for purpose in ("replaced", "partial"):
        for leftover in path.parent.glob(f"{start}.{purpose}"):
            with suppress(OSError):
                leftover.unlink()


def _temporary_name(path: Path, purpose: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{name[:_MAX_NAME_CHARACTERS]}.{os.urandom(4).hex()}.{purpose}")


class SpooledList(Generic[T]):
    """An append-only list in a temporary file. Each iteration yields copies of the items."""

    def __init__(self) -> None:
        self._file = spool()
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def __del__(self) -> None:
        self._file.close()

    def append(self, item: T) -> None:
        """Adds an item. It must not be called while the list is being iterated."""
        with blamed_on(tempfile.gettempdir()):
            pickle.dump(item, self._file)
        self._count += 1

    def __iter__(self) -> Iterator[T]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))
