"""Helpers for changing a file safely: a lock against a second run, a backup, and a checksum."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from marcisil.common.errors import blamed_on, in_file
from marcisil.common.messages import say
from marcisil.files.real_paths import RealPaths
from marcisil.files.windows import long_path

# A lock's name repeats only this many characters of its file's, since names are limited.
_MAX_NAME_CHARACTERS = 200


@contextmanager
def locked(path: Path, patience: float = 0, *, shown_as: str | None = None) -> Iterator[None]:
    """Locks a file, and raises if another run still holds the lock after `patience` seconds.

    A run that was killed holds no lock.
    """
    import filelock

    real_path = long_path(Path(RealPaths().of(path)))
    marker = real_path.with_name(f".{real_path.name[:_MAX_NAME_CHARACTERS]}.lock")
    lock = filelock.FileLock(marker, timeout=patience)
    with blamed_on(shown_as or path):
        try:
            lock.acquire()
        except filelock.Timeout:
            raise in_file(shown_as or path, say("output.locked")) from None
    try:
        yield
    finally:
        # POSIX needs the marker deleted before unlocking; Windows cannot delete it until then.
        # A run that has already opened the deleted marker is sent back by filelock to make a new
        # one. Releases of filelock before the lowest that pyproject.toml allows let it in.
        with suppress(OSError):
            marker.unlink()
        lock.release()


def free_backup(name: str) -> Path:
    """Returns the first unused backup name: NAME.bak, NAME.2.bak and so on."""
    backup = Path(f"{name}.bak")
    number = 1
    while os.path.lexists(long_path(backup)):
        number += 1
        backup = Path(f"{name}.{number}.bak")
    return backup


def originals(name: str) -> set[str]:
    """Returns the lower-case names of the files that `name` could be a backup of."""
    name = name.lower()
    if not name.endswith(".bak"):
        return set()
    stem = name.removesuffix(".bak")
    without_number = re.sub(r"\.\d+$", "", stem)
    return {stem, without_number}


def back_up(path: Path, backup: Path) -> None:
    """Creates the backup as a hard link, and never replaces an existing file.

    Where hard links are not supported, as on a FAT drive, the bytes are copied.
    """
    try:
        backup.hardlink_to(path)
    except FileExistsError:
        raise
    except OSError:
        copy = backup.open("xb")
        try:
            with copy, path.open("rb") as original:
                shutil.copyfileobj(original, copy)
                copy.flush()
                os.fsync(copy.fileno())
        except BaseException:
            backup.unlink()
            raise
        with suppress(OSError):
            shutil.copystat(path, backup)


def stamp(path: Path) -> tuple[int, int, int] | None:
    """Returns a value that changes when the file is written or replaced; None if it is absent."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def checksum(path: Path) -> str:
    """Returns a file's SHA-256."""
    with blamed_on(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
