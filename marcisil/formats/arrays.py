"""NumPy steps for looking at many byte spans at once."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

WIDEST = 128
_ROOM = np.zeros(2 * WIDEST, np.uint8)


def padded(data: bytes) -> Bytes:
    """Gives the bytes as an array, with room to read a window past their end."""
    return np.concatenate([np.frombuffer(data, np.uint8), _ROOM])


def words(buffer: Bytes, kind: str) -> NDArray[Any]:
    """A view with an item of that type at every byte."""
    return np.ndarray(len(buffer) - np.dtype(kind).itemsize + 1, kind, buffer.data, strides=1)


def windows(buffer: Bytes, starts: Ints, width: int) -> Bytes:
    """A row of `width` bytes from each start."""
    rows: Bytes = words(buffer, f"V{width}")[starts].view(np.uint8).reshape(-1, width)
    return rows


def byte_set(members: bytes) -> Bools:
    """A table that is true at each of those bytes, to test many bytes at once."""
    table = np.zeros(256, bool)
    table[list(members)] = True
    return table


def ranges(starts: Ints, counts: Ints, step: int = 1) -> Ints:
    """Runs of numbers, end to end.

    >>> ranges(np.array([10, 50]), np.array([2, 3])).tolist()
    [10, 11, 50, 51, 52]
    """
    before = np.cumsum(counts) - counts
    runs: Ints = np.arange(0, step * counts.sum(), step)
    runs += np.repeat(starts - step * before, counts)
    return runs


def numbers_in(columns: Bytes) -> Ints:
    """The number in each row of up to nine digits, or -1."""
    digits = np.subtract(columns.T, np.uint8(0x30), order="C")
    values = np.zeros(len(columns), np.int32)
    for column in digits:
        values *= 10
        values += column
    values[digits.max(axis=0) > 9] = -1
    return values.astype(np.intp)


def sparse_places(flags: Bools, start: int = 0) -> Ints:
    """The indices of the true flags, where from one in fifty to one in ten are true.

    NumPy is slowest at such shares, so the words of eight flags with none are left out first.
    The first flag has the index `start`.

    >>> sparse_places(np.arange(19) % 9 == 0).tolist()
    [0, 9, 18]
    """
    whole = len(flags) & ~7
    eights = flags[:whole].view(np.uint64)
    filled = np.flatnonzero(eights != 0)
    among = np.flatnonzero(eights.take(filled).view(bool))
    filled <<= 3
    filled += start
    places = filled.take(among >> 3)
    among &= 7
    places += among
    rest = np.flatnonzero(flags[whole:])
    return np.append(places, rest + whole + start) if len(rest) else places


def past(buffer: Bytes, places: Ints, spaces: Bools) -> Ints:
    """Moves each place, in the array itself, past the spaces that stand there."""
    left = np.flatnonzero(spaces.take(buffer.take(places)))
    while len(left):
        places[left] += 1
        left = left[spaces.take(buffer.take(places.take(left)))]
    return places


def firsts(groups: Ints) -> Bools:
    """Marks the first item of each run of equal ones."""
    first = np.ones(len(groups), bool)
    first[1:] = groups[1:] != groups[:-1]
    return first


@cache
def masks(width: int) -> NDArray[np.uint64]:
    """Row `n` keeps the first `n` bytes of a window, as machine words."""
    return (np.tri(width + 1, width, -1, np.uint8) * np.uint8(255)).view(np.uint64)
