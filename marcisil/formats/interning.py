"""A hash table that numbers many byte spans at once, so that equal spans get the same number.

>>> from marcisil.formats.arrays import padded
>>> spans = padded(b"abcdab"), np.array([0, 2, 4]), np.array([2, 4, 6])
>>> [part.tolist() for part in distinct(*spans)]
[[0, 1], [0, 1, 0]]
"""

import numpy as np
from numpy.typing import NDArray

from marcisil.formats.arrays import WIDEST, Bytes, Ints, masks, windows

# A span is compared as machine words, in the narrowest of these widths that holds it.
_WIDTHS = (16, 48, WIDEST)
_FACTORS = np.array([pow(0x9E3779B97F4A7C15, n, 1 << 64) for n in range(1, 19)], np.uint64)
_Words = NDArray[np.uint64]


class SpanInterner:
    """Assigns the same number to equal byte spans, without making a Python object of each.

    Numbers start at 0. A dictionary holds every span, and NumPy tables cache the most recent.
    """

    def __init__(self, bits: int = 16) -> None:
        self._bits = bits
        self._numbers: dict[tuple[bytes, int], int] = {}
        # For each width, in each slot: a span's words, its label, and its number plus one.
        self._tables: dict[int, _Words] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def numbers(
        self, buffer: Bytes, starts: Ints, ends: Ints, kinds: Ints | None = None
    ) -> tuple[Ints, Ints]:
        """Returns each span's number, and the index of the first span with each new number.

        Spans of different `kinds`, which are below 2 ** 55, are never equal.
        """
        lengths = ends - starts
        labels = lengths if kinds is None else kinds.astype(np.int64) << 8 | lengths & 0xFF
        numbers, new = np.empty(len(starts), np.intp), list[int]()

        def look_up(chosen: Ints) -> Ints:
            found, known, data = [], self._numbers, buffer.data
            columns = (column[chosen].tolist() for column in (starts, ends, labels))
            for at, start, end, label in zip(chosen.tolist(), *columns, strict=True):
                count = len(known)
                found.append(known.setdefault((bytes(data[start:end]), label), count))
                if len(known) > count:
                    new.append(at)
            return np.array(found, np.intp)

        left = np.arange(len(starts))
        for width in _WIDTHS:
            fits = lengths.take(left) <= width
            chosen, left = (left, left[:0]) if fits.all() else (left[fits], left[~fits])
            if not len(chosen):
                continue
            words = windows(buffer, starts.take(chosen), width).view(np.uint64)
            words &= masks(width).take(lengths.take(chosen), axis=0)
            label = labels.take(chosen).astype(np.uint64)
            table, slots = self._table(width), self._slots(words, label)
            while True:
                stored = table.take(slots, axis=0)
                numbers[chosen] = stored[:, -1].view(np.int64) - 1
                unlike = (stored[:, -2] ^ label) | (stored[:, -1] == 0)
                for at, column in enumerate(words.T):
                    unlike |= stored[:, at] ^ column
                if not unlike.any():
                    break
                missed = np.flatnonzero(unlike != 0)
                chosen, slots = chosen[missed], slots[missed]
                words, label = words.take(missed, axis=0), label[missed]
                # The first span for each slot takes it. The others are retried in a later round.
                taken, first = _first_in_each(slots, len(table))
                table[taken, -1] = look_up(chosen[first]) + 1
                table[taken, :-2], table[taken, -2] = words[first], label[first]
        numbers[left] = look_up(left)
        return numbers, np.array(new, np.intp)

    def _table(self, width: int) -> _Words:
        if width not in self._tables:
            self._tables[width] = np.zeros((1 << self._bits, width // 8 + 2), np.uint64)
        return self._tables[width]

    def _slots(self, words: _Words, label: _Words) -> Ints:
        mixed = label * _FACTORS[-1]
        for column, factor in zip(words.T, _FACTORS, strict=False):
            mixed += column * factor
        mixed = (mixed ^ mixed >> np.uint64(29)) * _FACTORS[0]
        slots: Ints = (mixed >> np.uint64(64 - self._bits)).view(np.int64)
        return slots


def _first_in_each(slots: Ints, size: int) -> tuple[Ints, Ints]:
    """Returns the distinct slots, and the index of the first span that maps to each."""
    if 16 * len(slots) < size:
        return np.unique(slots, return_index=True)
    first = np.full(size, len(slots))
    np.minimum.at(first, slots, np.arange(len(slots)))
    taken = np.flatnonzero(first < len(slots))
    return taken, first.take(taken)


def distinct(
    buffer: Bytes, starts: Ints, ends: Ints, kinds: Ints | None = None
) -> tuple[Ints, Ints]:
    """Groups equal spans. Returns each group's first span, in order, and each span's group."""
    group, first = SpanInterner(min(len(starts).bit_length() + 1, 14)).numbers(
        buffer, starts, ends, kinds
    )
    order = np.argsort(first)
    return first[order], np.argsort(order).take(group)
