"""NumPy helpers for processing many byte spans at once."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

# The widest window, in bytes, that is compared at once. Nearly every value fits in it.
WIDEST = 128
_PADDING = np.zeros(2 * WIDEST, np.uint8)


def padded(data: bytes) -> Bytes:
    """Returns the bytes as an array, padded so that a window can be read past their end."""
    return np.concatenate([np.frombuffer(data, np.uint8), _PADDING])


def words(buffer: Bytes, kind: str) -> NDArray[Any]:
    """Returns a view in which an item of dtype `kind` starts at every byte."""
    count = len(buffer) - np.dtype(kind).itemsize + 1
    return np.ndarray(count, kind, buffer.data, strides=1)


def windows(buffer: Bytes, starts: Ints, width: int) -> Bytes:
    """Returns a row of `width` bytes from each start."""
    # Each row is copied as one opaque item, which is quicker than copying its bytes.
    items = words(buffer, f"V{width}")[starts]
    rows: Bytes = items.view(np.uint8).reshape(-1, width)
    return rows


def byte_set(members: bytes) -> Bools:
    """Returns a lookup table that is true for the given bytes, to test many bytes at once."""
    table = np.zeros(256, bool)
    table[list(members)] = True
    return table


def are_among(values: Bytes, members: bytes) -> Bools:
    """Marks the bytes that are among a few. For a few, comparing is quicker than a `byte_set`."""
    is_member = np.zeros(values.shape, bool)
    for member in members:
        is_member |= values == member
    return is_member


def offsets_of(byte: int, data: bytes) -> Ints:
    """Returns the offsets of a byte. It is quickest if there is none."""
    if byte not in data:
        return np.zeros(0, np.intp)
    return np.flatnonzero(np.frombuffer(data, np.uint8) == byte)


def ranges(starts: Ints, counts: Ints, step: int = 1) -> Ints:
    """Concatenates ranges, given the start and the length of each.

    >>> ranges(np.array([10, 50]), np.array([2, 3])).tolist()
    [10, 11, 50, 51, 52]
    """
    # One long range is made, and each run of it is then moved to its own start.
    before = np.cumsum(counts) - counts
    runs: Ints = np.arange(0, step * counts.sum(), step)
    runs += np.repeat(starts - step * before, counts)
    return runs


def numbers_in(columns: Bytes) -> Ints:
    """Parses each row of up to nine digits as a number. A row with a non-digit becomes -1."""
    # A byte below "0" wraps around, so every non-digit becomes more than 9.
    digits = np.subtract(columns.T, np.uint8(ord("0")), order="C")
    values = np.zeros(len(columns), np.int32)
    for column in digits:
        values *= 10
        values += column
    values[digits.max(axis=0) > 9] = -1
    return values.astype(np.intp)


def past(buffer: Bytes, places: Ints, spaces: Bools) -> Ints:
    """Advances each offset in `places` past any spaces, in place, and returns the array."""
    on_space = np.flatnonzero(spaces.take(buffer.take(places)))
    while len(on_space):
        places[on_space] += 1
        next_bytes = buffer.take(places.take(on_space))
        on_space = on_space[spaces.take(next_bytes)]
    return places


def positions_among(ordered: Ints, sought: Ints) -> Ints:
    """Does what `searchsorted` does, but seeks in order, which is quicker in a large array."""
    order = sought.argsort()
    positions = np.empty(len(sought), np.intp)
    positions[order] = ordered.searchsorted(sought.take(order))
    return positions


def firsts(groups: Ints) -> Bools:
    """Marks the first item of each run of equal ones."""
    is_first = np.ones(len(groups), bool)
    is_first[1:] = groups[1:] != groups[:-1]
    return is_first


@cache
def masks(width: int) -> NDArray[np.uint64]:
    """Returns bit masks as machine words. Row `n` keeps the first `n` bytes of a window."""
    # Row `n` of the triangle has `n` ones, and then zeros.
    triangle = np.tri(width + 1, width, -1, np.uint8)
    return (triangle * np.uint8(0xFF)).view(np.uint64)
