"""A hash table in NumPy that finds, for many short byte spans at once, a number stored earlier.

>>> from marcisil.formats.arrays import padded
>>> memo, spans = Memo(), (padded(b"abcdab"), np.array([0, 2, 4]), np.array([2, 4, 6]))
>>> keys = Keys.of(*spans, kinds=np.zeros(3, int))
>>> memo.store(keys, np.array([0]), np.array([7]))
>>> memo.find(keys).tolist()
[7, -1, 7]
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from marcisil.formats.arrays import Bytes, Ints, masks, windows

WIDTH = 16
_BITS = 16
_FACTORS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0xD6E8FEB86659FD93], np.uint64)


class Keys(NamedTuple):
    """A span's first bytes, its length and kind as one label, and its slot."""

    low: NDArray[np.uint64]
    high: NDArray[np.uint64]
    label: NDArray[np.uint64]
    slot: Ints

    @classmethod
    def of(cls, buffer: Bytes, starts: Ints, ends: Ints, kinds: Ints) -> Self:
        lengths = ends - starts
        rows = windows(buffer, starts, WIDTH).view(np.uint64)
        rows &= masks(WIDTH).take(lengths, axis=0, mode="clip")
        low, high = rows.T
        label = (kinds << 25 | lengths).view(np.uint64)
        mixed = low * _FACTORS[0] + high * _FACTORS[1] + label * _FACTORS[2]
        mixed = (mixed ^ mixed >> np.uint64(29)) * _FACTORS[0]
        return cls(low, high, label, (mixed >> np.uint64(64 - _BITS)).view(np.int64))


class Memo:
    """A slot holds one span, so a later one may push an earlier one out."""

    def __init__(self) -> None:
        # In each slot: the three parts of a key, and its number plus one.
        self._slots = np.zeros((1 << _BITS, 4), np.uint64)

    def find(self, keys: Keys) -> Ints:
        """-1 for a span that is not stored."""
        low, high, label, number = self._slots.take(keys.slot, axis=0).T
        found: Ints = (
            number.view(np.int64)
            * ((low == keys.low) & (high == keys.high) & (label == keys.label))
            - 1
        )
        return found

    def store(self, keys: Keys, chosen: Ints, numbers: Ints) -> None:
        """The chosen spans must be no longer than `WIDTH`."""
        parts = [part[chosen] for part in keys[:3]]
        self._slots[keys.slot[chosen]] = np.stack([*parts, (numbers + 1).astype(np.uint64)], axis=1)
