"""What differs about files on Windows. On other systems these functions change nothing."""

import errno
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from marcisil.common.errors import in_file
from marcisil.common.messages import say

IS_WINDOWS = sys.platform == "win32"
# A name that is a device in every folder, whatever its ending.
DEVICE = re.compile(r"(con|prn|aux|nul|com[1-9¹²³]|lpt[1-9¹²³]) *(\.|$)", re.IGNORECASE)
_NOT_IN_A_NAME = re.compile(r'[<>:"|?*\x00-\x1f]|[^.][. ]+$')
_DELETE, _SHARE_ALL, _OPEN_EXISTING, _SHARING_VIOLATION = 0x10000, 7, 3, 32
# Windows stops at 260 characters, and a temporary name is a little longer than its file's.
_LONGEST_PLAIN_PATH = 230


def long_path(path: Path) -> Path:
    """Gives a long path the prefix with which Windows opens it, whatever its settings."""
    if not IS_WINDOWS or len(whole := os.path.abspath(path)) <= _LONGEST_PLAIN_PATH:  # noqa: PTH100
        return path
    if whole.startswith("\\\\?\\"):
        return path
    return Path(f"\\\\?\\UNC{whole[1:]}" if whole.startswith("\\\\") else f"\\\\?\\{whole}")


def require_usable_name(name: str) -> None:
    """Refuses an output's name under which Windows would store nothing, or something else."""
    is_meant_as_device = name.lower() in ("nul", "con")
    if not IS_WINDOWS or is_meant_as_device:
        return
    if DEVICE.match(last := Path(name).name) or _NOT_IN_A_NAME.search(last):
        raise in_file(name, say("output.reserved"))


def require_replaceable(name: str) -> None:
    """Refuses a file that is read-only, or that a program holds open as Excel does."""
    if not IS_WINDOWS or not (path := long_path(Path(name))).is_file():
        return
    if not os.access(path, os.W_OK):
        raise in_file(name, say("output.read-only"))
    if sys.platform == "win32":
        import _winapi

        try:
            _winapi.CloseHandle(
                _winapi.CreateFile(str(path), _DELETE, _SHARE_ALL, 0, _OPEN_EXISTING, 0, 0)
            )
        except OSError as error:
            if error.winerror == _SHARING_VIOLATION:
                raise in_file(name, say("system.held")) from None


@contextmanager
def pipe_errors() -> Iterator[None]:
    """Raises `BrokenPipeError` when a pipe's reader has gone. Windows says "invalid argument"."""
    try:
        yield
    except OSError as error:
        if IS_WINDOWS and error.errno == errno.EINVAL:
            raise BrokenPipeError from error
        raise
