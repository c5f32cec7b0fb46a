"""Keeps millions of keys in a few bytes each: as 64-bit hashes, in sorted runs.

Two of a million keys share a hash about once in forty million runs.
"""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from marcisil.formats.arrays import Ints

# Runs are merged until they have this many keys, which bounds the memory that a merge takes.
_LONGEST_RUN = 1 << 18


def hashes_of(keys: Iterable[Hashable]) -> Ints:
    """Hashes that hold only within this process."""
    return np.fromiter(map(hash, keys), np.int64)


class HashTable:
    """For each key, the number that it was first added with."""

    def __init__(self) -> None:
        self._runs: list[tuple[Ints, Ints]] = []

    def find(self, hashes: Ints) -> Ints:
        """Gives each key's number, or -1."""
        order = np.argsort(hashes)
        sought, found = hashes[order], np.full(len(hashes), -1)
        for keys, numbers in reversed(self._runs):
            at = keys.searchsorted(sought).clip(max=len(keys) - 1)
            is_there = keys[at] == sought
            found[order[is_there]] = numbers[at[is_there]] if len(numbers) else 0
        return found

    def add(self, hashes: Ints, numbers: Sequence[int] | None = None) -> None:
        """Adds keys, with their numbers. Keys that are added without all have the number 0."""
        keys, values = hashes, np.array(numbers or [], np.uint32)
        while self._runs and len(self._runs[-1][0]) <= min(2 * len(keys), _LONGEST_RUN):
            earlier = self._runs.pop()
            keys, values = np.append(earlier[0], keys), np.append(earlier[1], values)
        if len(keys):
            order = np.argsort(keys, kind="stable")
            self._runs.append((keys[order], values[order] if len(values) else values))
