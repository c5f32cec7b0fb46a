"""A hash table that numbers many byte spans at once, so that equal spans get the same number.

>>> from marcisil.formats.arrays import padded
>>> spans = padded(b"abcdab"), np.array([0, 2, 4]), np.array([2, 4, 6])
>>> [part.tolist() for part in distinct(*spans)]
[[0, 1], [0, 1, 0]]
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from marcisil.formats.arrays import WIDEST, Bools, Bytes, Ints, masks, windows

# A span is compared as machine words, in the narrowest of these widths that holds it.
_WIDTHS = (16, 48, WIDEST)
# The hash multiplies each word by another power of this number, 2 ** 64 over the golden ratio.
_GOLDEN = 0x9E3779B97F4A7C15
# There is a factor for each of the widest span's 16 words, and the last is for the label.
_FACTORS = np.array([pow(_GOLDEN, power, 1 << 64) for power in range(1, 19)], np.uint64)
# A table's row has a span's words, its label, and its number plus one. An empty slot is all 0.
_LABEL_COLUMN = -2
_NUMBER_COLUMN = -1
# Sorting is quicker than a pass over a table that has this many slots for each span.
_SPARSE = 16
_Words = NDArray[np.uint64]


class _Group(NamedTuple):
    """Spans of one width: their indices, their bytes as machine words, and their labels."""

    spans: Ints
    words: _Words
    labels: _Words


class SpanInterner:
    """Assigns the same number to equal byte spans, without making a Python object of each.

    Numbers start at 0. A dictionary holds every span, and NumPy tables cache the most recent.
    """

    def __init__(self, bits: int = 16) -> None:
        self._bits = bits
        self._numbers: dict[tuple[bytes, int], int] = {}
        # A table for each width, by its number of words.
        self._tables: dict[int, _Words] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def numbers(
        self, buffer: Bytes, starts: Ints, ends: Ints, kinds: Ints | None = None
    ) -> tuple[Ints, Ints]:
        """Returns each span's number, and the index of the first span with each new number.

        Spans of different `kinds`, which are below 2 ** 55, are never equal.
        """
        labels = _labels(starts, ends, kinds)
        numbers = np.empty(len(starts), np.intp)
        new_spans: list[int] = []

        def look_up(spans: Ints) -> Ints:
            """Numbers some spans one by one, with the dictionary."""
            known = self._numbers
            data = buffer.data
            span_numbers = []
            columns = [column[spans].tolist() for column in (starts, ends, labels)]
            for span, start, end, label in zip(spans.tolist(), *columns, strict=True):
                next_number = len(known)
                number = known.setdefault((bytes(data[start:end]), label), next_number)
                span_numbers.append(number)
                if number == next_number:
                    new_spans.append(span)
            return np.array(span_numbers, np.intp)

        groups, too_wide = _by_width(buffer, starts, ends, labels)
        for spans, words, span_labels in groups:
            self._number_by_table(spans, words, span_labels, numbers, look_up)
        numbers[too_wide] = look_up(too_wide)
        return numbers, np.array(new_spans, np.intp)

    def _number_by_table(
        self,
        spans: Ints,
        words: _Words,
        labels: _Words,
        numbers: Ints,
        look_up: Callable[[Ints], Ints],
    ) -> None:
        """Fills in `numbers` for spans of one width. It looks up only what the table lacks."""
        table = self._table(words.shape[1])
        slots = _slots(words, labels, self._bits)
        while True:
            stored = table.take(slots, axis=0)
            numbers[spans] = stored[:, _NUMBER_COLUMN].view(np.int64) - 1
            # XOR is 0 for equal words, so this stays 0 only for a span that is in its slot.
            is_empty = stored[:, _NUMBER_COLUMN] == 0
            differences = (stored[:, _LABEL_COLUMN] ^ labels) | is_empty
            for position, column in enumerate(words.T):
                differences |= stored[:, position] ^ column
            if not differences.any():
                return

            missed = np.flatnonzero(differences != 0)
            spans = spans[missed]
            slots = slots[missed]
            words = words.take(missed, axis=0)
            labels = labels[missed]
            # The first span for each slot takes it. The others are retried in a later round.
            taken, first = _first_in_each(slots, len(table))
            table[taken, _NUMBER_COLUMN] = look_up(spans[first]) + 1
            table[taken, _LABEL_COLUMN] = labels[first]
            table[taken, :_LABEL_COLUMN] = words[first]

    def _table(self, word_count: int) -> _Words:
        if word_count not in self._tables:
            self._tables[word_count] = np.zeros((1 << self._bits, word_count + 2), np.uint64)
        return self._tables[word_count]


def _labels(starts: Ints, ends: Ints, kinds: Ints | None) -> Ints:
    """Returns for each span what else must be equal, besides its words."""
    lengths = ends - starts
    if kinds is None:
        return lengths
    # The low byte holds the length, which tells a span from one with zeros at its end.
    return (kinds.astype(np.int64) << 8) | (lengths & 0xFF)


def _by_width(buffer: Bytes, starts: Ints, ends: Ints, labels: Ints) -> tuple[list[_Group], Ints]:
    """Returns the spans of each width as machine words, and the indices of the wider spans."""
    lengths = ends - starts
    groups = []
    remaining: Ints = np.arange(len(starts))
    for width in _WIDTHS:
        spans, remaining = _split(remaining, lengths.take(remaining) <= width)
        if not len(spans):
            continue
        words = windows(buffer, starts.take(spans), width).view(np.uint64)
        # The bytes past each span's end are set to zero.
        words &= masks(width).take(lengths.take(spans), axis=0)
        groups.append(_Group(spans, words, labels.take(spans).astype(np.uint64)))
    return groups, remaining


def _slots(words: _Words, labels: _Words, bits: int) -> Ints:
    """Hashes each span to a slot of a table."""
    hashes = labels * _FACTORS[-1]
    for column, factor in zip(words.T, _FACTORS, strict=False):
        hashes += column * factor
    # Multiplying spreads bits only upwards, so the high ones are folded into the low first.
    hashes ^= hashes >> np.uint64(29)
    hashes *= _FACTORS[0]
    # The top bits are the best mixed.
    slots: Ints = (hashes >> np.uint64(64 - bits)).view(np.int64)
    return slots


def _split(spans: Ints, fits: Bools) -> tuple[Ints, Ints]:
    """Returns the spans that fit, and the others."""
    if fits.all():
        return spans, spans[:0]
    return spans.compress(fits), spans.compress(~fits)


def _first_in_each(slots: Ints, size: int) -> tuple[Ints, Ints]:
    """Returns the distinct slots, and the index of the first span that maps to each."""
    if _SPARSE * len(slots) < size:
        return np.unique(slots, return_index=True)
    no_span = len(slots)
    first = np.full(size, no_span)
    np.minimum.at(first, slots, np.arange(len(slots)))
    taken = np.flatnonzero(first < no_span)
    return taken, first.take(taken)


def distinct(
    buffer: Bytes, starts: Ints, ends: Ints, kinds: Ints | None = None
) -> tuple[Ints, Ints]:
    """Groups equal spans. Returns each group's first span, in order, and each span's group."""
    labels = _labels(starts, ends, kinds)
    groups, too_wide = _by_width(buffer, starts, ends, labels)
    first_equal = np.empty(len(starts), np.intp)
    for group in groups:
        _find_first_equal(group, first_equal)
    first_with: dict[tuple[bytes, int], int] = {}
    for span in too_wide.tolist():
        key = buffer[starts[span] : ends[span]].tobytes(), int(labels[span])
        first_equal[span] = first_with.setdefault(key, span)

    first_spans = np.flatnonzero(first_equal == np.arange(len(starts)))
    group_of = np.empty(len(starts), np.intp)
    group_of[first_spans] = np.arange(len(first_spans))
    return first_spans, group_of.take(first_equal)


def _find_first_equal(group: _Group, first_equal: Ints) -> None:
    """Fills in, for the spans of one width, the first span that is equal to each."""
    spans, words, labels = group
    # At least two slots for each span.
    bits = len(spans).bit_length() + 1
    slots = _slots(words, labels, bits)
    first_in_slot = np.empty(1 << bits, np.intp)
    while len(spans):
        # The last assignment wins, so go backwards.
        first_in_slot[slots[::-1]] = np.arange(len(spans))[::-1]
        first = first_in_slot.take(slots)
        first_equal[spans] = spans.take(first)
        differs = labels.take(first) != labels
        for column in (words.take(first, axis=0) != words).T:
            differs |= column
        # Those that only share a slot with another span are tried again, without that one.
        missed = np.flatnonzero(differs)
        spans = spans.take(missed)
        slots = slots.take(missed)
        words = words.take(missed, axis=0)
        labels = labels.take(missed)
