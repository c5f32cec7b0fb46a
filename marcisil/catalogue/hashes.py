"""A table that keeps millions of keys in a few bytes each."""

from collections.abc import Collection, Hashable

import numpy as np

from marcisil.formats.arrays import Bools, Ints

# Runs are merged until they have this many keys, which bounds the memory that a merge takes.
_LONGEST_RUN = 1 << 19


def hashes_of(keys: Collection[Hashable]) -> Ints:
    """Returns the keys' hashes, which are valid only within this process.

    Two of a million keys share a hash about once in forty million runs.
    """
    return np.fromiter(map(hash, keys), np.int64, len(keys))


def look_up(ordered: Ints, sought: Ints) -> tuple[Bools, Ints]:
    """Returns for each sought hash whether the sorted ones have it, and where."""
    if not len(ordered):
        return np.zeros(len(sought), bool), np.zeros(len(sought), np.intp)
    positions = ordered.searchsorted(sought).clip(max=len(ordered) - 1)
    return ordered[positions] == sought, positions


class FirstSeen:
    """Keeps, for each hash, the number that came with it first. The hashes are in sorted runs."""

    def __init__(self) -> None:
        self._runs: list[tuple[Ints, Ints]] = []

    def add(self, hashes: Ints, numbers: Ints) -> Ints:
        """Adds hashes with their numbers, and returns the number that each came with first."""
        keys, first_rows, groups = np.unique(hashes, return_index=True, return_inverse=True)
        firsts = numbers[first_rows]
        is_new = np.ones(len(keys), bool)
        for run_keys, run_numbers in self._runs:
            is_there, positions = look_up(run_keys, keys)
            firsts[is_there] = run_numbers[positions[is_there]]
            is_new &= ~is_there
        self._store(keys[is_new], firsts[is_new])
        return firsts[groups]

    def _store(self, keys: Ints, numbers: Ints) -> None:
        if not len(keys):
            return
        while self._runs and len(self._runs[-1][0]) <= min(2 * len(keys), _LONGEST_RUN):
            earlier_keys, earlier_numbers = self._runs.pop()
            keys = np.append(earlier_keys, keys)
            order = np.argsort(keys, kind="stable")
            keys = keys[order]
            numbers = np.append(earlier_numbers, numbers)[order]
        self._runs.append((keys, numbers))
