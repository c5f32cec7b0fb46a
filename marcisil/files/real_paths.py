"""Resolves file names to real paths, quickly enough for a folder of many thousands."""

import os
from pathlib import Path


def _real(name: str | Path) -> str:
    """Returns the real path, or the absolute path on Windows drives that cannot resolve it."""
    try:
        return os.path.realpath(name)
    except OSError:
        return os.path.abspath(name)


class RealPaths:
    """Resolves links, and looks each folder up only once. Use one instance per job."""

    def __init__(self) -> None:
        self._folders: dict[str, str] = {}

    def folder_of(self, name: str | Path) -> str:
        """Returns the real path of the folder that contains `name`."""
        folder = os.path.dirname(name)
        if folder not in self._folders:
            self._folders[folder] = _real(folder)
        return self._folders[folder]

    def of(self, name: str | Path) -> str:
        """Returns the real path of a file, which need not exist."""
        base_name = os.path.basename(name)
        if os.path.islink(name) or base_name in ("", ".", ".."):
            return _real(name)
        return os.path.join(self.folder_of(name), base_name)

    def identity(self, name: str | Path) -> object:
        """Returns a key that is equal for all names of one file, whether or not it exists."""
        try:
            status = os.stat(name)
        except OSError:
            status = None
        if status and status.st_ino:
            return status.st_dev, status.st_ino
        return identity_of_absent(self.of(name))


def identity_of_absent(real_path: str) -> object:
    """Returns the `RealPaths.identity` of a file that is known not to exist."""
    return os.path.normcase(real_path)


def same_file(path: Path, other: Path) -> bool:
    """Whether two paths name one file, even through links."""
    return RealPaths().identity(path) == RealPaths().identity(other)
