"""Tells whether a file has changed, whatever its time says."""

import hashlib
from pathlib import Path

from marcisil.common.errors import blamed_on


def checksum(path: Path) -> str:
    """A file's SHA-256."""
    with blamed_on(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
