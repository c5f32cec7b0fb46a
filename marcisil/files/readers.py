"""Says who may read a file, so that a file made from it is not opened to anybody else.

These are POSIX permissions. On Windows a new file takes the permissions of its folder.
"""

import os
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

# What `open` asks for, before the umask is applied.
_USUAL_MODE = 0o666


class Readers(NamedTuple):
    """Who may read a file besides its owner: everybody, the members of one group, or nobody."""

    everybody: bool = True
    group: int | None = None


EVERYBODY = Readers()
ONLY_OWNER = Readers(everybody=False)


def of_file(status: os.stat_result) -> Readers:
    """Returns the readers of a file. The mode of a pipe says nothing about what it carries."""
    if not stat.S_ISREG(status.st_mode) or status.st_mode & stat.S_IROTH:
        return EVERYBODY
    if status.st_mode & stat.S_IRGRP:
        return Readers(everybody=False, group=status.st_gid)
    return ONLY_OWNER


def of_all(files: Iterable[Readers]) -> Readers:
    """Returns those who may read every one of the files."""
    limits = set(files) - {EVERYBODY}
    if not limits:
        return EVERYBODY
    if len(limits) == 1:
        return limits.pop()
    return ONLY_OWNER


def create(name: str, flags: int, readers: Readers) -> int:
    """Creates a file that at no moment has other readers, and returns its descriptor."""
    if readers.everybody:
        return os.open(name, flags, _USUAL_MODE)
    # The file may be born into another group, so that is let in only by `grant`.
    return os.open(name, flags, stat.S_IRUSR | stat.S_IWUSR)


def grant(name: str, readers: Readers, replaced: os.stat_result | None) -> None:
    """Gives a new file its final mode: that of the file it replaces, limited to the readers."""
    if replaced:
        mode = stat.S_IMODE(replaced.st_mode)
    elif readers.group is not None:
        mode = stat.S_IRUSR | stat.S_IWUSR | stat.S_IRGRP
    else:
        return
    if not readers.everybody:
        mode &= ~stat.S_IRWXO
        if not _join_group(name, readers.group):
            mode &= ~stat.S_IRWXG
    with suppress(OSError):  # not every file system keeps modes
        os.chmod(name, mode)


def _join_group(name: str, group: int | None) -> bool:
    """Hands a file to the group, and returns whether that could be done."""
    if group is None or sys.platform == "win32":
        return False
    try:
        os.chown(name, -1, group)
    except OSError:
        return False
    return True
