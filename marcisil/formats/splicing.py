"""Replaces spans of bytes. Every edit, repair, addition and undo goes through here."""

from collections.abc import Iterable
from typing import NamedTuple


class Repair(NamedTuple):
    """Bytes that replace a span. `what` names the part that is repaired."""

    start: int
    end: int
    new: bytes
    what: str


# A span's start and end, and the bytes that take its place.
Replacement = tuple[int, int, bytes]


def spliced(data: bytes | memoryview, replacements: Iterable[Replacement | Repair]) -> bytes:
    """Returns the data with the replacements made. They must be in order.

    >>> spliced(b"abcdef", [(0, 1, b"AA"), (3, 5, b"")])
    b'AAbcf'
    """
    view = memoryview(data)
    parts: list[bytes | memoryview] = []
    done = 0
    for replacement in replacements:
        start, end, new = replacement[:3]
        parts.append(view[done:start])
        parts.append(new)
        done = end
    parts.append(view[done:])
    return b"".join(parts)
