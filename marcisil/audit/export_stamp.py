"""Recognises an export that has not been written again."""

import zlib
from collections.abc import Sequence

from marcisil.common.errors import blamed_on
from marcisil.files.sources import Source

_BLOCK = 1 << 20


def stamp_of(sources: Sequence[Source]) -> str:
    """Returns a text that changes with any file's time or content, or "" if one is no file."""
    if any(source.path is None or source.size is None for source in sources):
        return ""
    checksum = 0
    # The members of an archive share its path.
    for path in dict.fromkeys(source.path for source in sources if source.path):
        with blamed_on(path), path.open("rb") as file:
            checksum = zlib.crc32(str(path.stat().st_mtime_ns).encode(), checksum)
            while block := file.read(_BLOCK):
                checksum = zlib.crc32(block, checksum)
    return f"{checksum:08x}"
