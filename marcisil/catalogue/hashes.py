"""A table that keeps millions of keys in a few bytes each."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from marcisil.formats.arrays import Ints

# Runs are merged until they have this many keys, which bounds the memory that a merge takes.
_LONGEST_RUN = 1 << 18


def hashes_of(keys: Iterable[Hashable]) -> Ints:
    """Returns the keys' hashes, which are valid only within this process."""
    return np.fromiter(map(hash, keys), np.int64)


class HashTable:
    """Keeps keys as 64-bit hashes, in sorted runs.

    Two of a million keys share a hash about once in forty million runs.
    """

    def __init__(self) -> None:
        self._runs: list[tuple[Ints, Ints]] = []

    def find(self, hashes: Ints) -> Ints:
        """Returns the number first stored with each key, or -1 if the key is absent."""
        order = np.argsort(hashes)
        sought = hashes[order]
        found = np.full(len(hashes), -1)
        for keys, numbers in reversed(self._runs):
            positions = keys.searchsorted(sought).clip(max=len(keys) - 1)
            is_there = keys[positions] == sought
            if len(numbers):
                found[order[is_there]] = numbers[positions[is_there]]
            else:
                found[order[is_there]] = 0
        return found

    def add(self, hashes: Ints, numbers: Sequence[int] | None = None) -> None:
        """Adds keys with their numbers. If `numbers` is omitted, every key gets the number 0."""
        keys = hashes
        values = np.array(numbers or [], np.uint32)
        while self._runs and len(self._runs[-1][0]) <= min(2 * len(keys), _LONGEST_RUN):
            earlier_keys, earlier_values = self._runs.pop()
            keys = np.append(earlier_keys, keys)
            values = np.append(earlier_values, values)
        if not len(keys):
            return
        order = np.argsort(keys, kind="stable")
        if len(values):
            values = values[order]
        self._runs.append((keys[order], values))
