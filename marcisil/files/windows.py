"""Windows-specific file handling. On other systems these functions do nothing."""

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
# A name that is a device in every folder, whatever its extension.
DEVICE = re.compile(r"(con|prn|aux|nul|com[1-9¹²³]|lpt[1-9¹²³]) *(\.|$)", re.IGNORECASE)
_NOT_IN_A_NAME = re.compile(r'[<>:"|?*\x00-\x1f]|[^.][. ]+$')
# Constants of Windows's CreateFile.
_DELETE = 0x10000
_SHARE_ALL = 7
_OPEN_EXISTING = 3
_SHARING_VIOLATION = 32
_LONG_PREFIX = "\\\\?\\"
# Windows stops at 260 characters, and a temporary name is a little longer than its file's.
_LONGEST_PLAIN_PATH = 230


def long_path(path: Path) -> Path:
    """Adds the prefix that lets Windows open a long path, whatever the system settings."""
    if not IS_WINDOWS:
        return path
    absolute = os.path.abspath(path)  # noqa: PTH100
    if len(absolute) <= _LONGEST_PLAIN_PATH or absolute.startswith(_LONG_PREFIX):
        return path
    is_on_network = absolute.startswith("\\\\")
    if is_on_network:
        return Path(f"{_LONG_PREFIX}UNC{absolute[1:]}")
    return Path(_LONG_PREFIX + absolute)


def require_usable_name(name: str) -> None:
    """Raises if Windows would treat the output name as a device, or reject or alter it."""
    is_meant_as_device = name.lower() in ("nul", "con")
    if not IS_WINDOWS or is_meant_as_device:
        return
    base_name = Path(name).name
    if DEVICE.match(base_name) or _NOT_IN_A_NAME.search(base_name):
        raise in_file(name, say("output.reserved"))


def require_replaceable(name: str) -> None:
    """Raises if the file is read-only, or another program holds it open, as Excel does."""
    if not IS_WINDOWS:
        return
    path = long_path(Path(name))
    if not path.is_file():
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
    """Converts Windows's "invalid argument" error for a closed pipe into `BrokenPipeError`."""
    try:
        yield
    except OSError as error:
        if IS_WINDOWS and error.errno == errno.EINVAL:
            raise BrokenPipeError from error
        raise
