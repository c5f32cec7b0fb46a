"""Finds the lines of a batch, and classifies each one.

A file has millions of lines but few distinct beginnings, and each of those is parsed once.
"""

import re
from collections.abc import Callable
from enum import IntEnum, auto
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Bytes, Ints, byte_set
from marcisil.formats.base import BOM
from marcisil.formats.interning import SpanInterner
from marcisil.formats.tags import NO_TAG

_SPACE = b" \t\x0b\x0c\x00\x19\x1a"
_IS_SPACE = byte_set(_SPACE)
_LEADING = re.compile(rb"(?:[%s]++|%s)*+" % (re.escape(_SPACE), BOM))
# Wrapped lines begin with any text, so there is a limit to the beginnings that are remembered.
_MOST_BEGINNINGS = 20_000


class Role(IntEnum):
    """What a line is in its record."""

    FIELD = 0
    LEADER = auto()
    # The line after a record, where the format has one.
    END = auto()
    COMMENT = auto()
    # The rest of a field that was wrapped.
    WRAPPED = auto()
    BROKEN = auto()
    # Broken, but still recognisable as a leader or an end, so it separates records.
    BROKEN_LEADER = auto()
    BROKEN_END = auto()


class Line(NamedTuple):
    """A classified line. `text` and `ind1` (the first indicator) are offsets from its start.

    `is_typical` is true if every line with the same beginning is classified the same way.
    """

    role: Role
    tag: int = NO_TAG
    text: int = 0
    ind1: int = 0
    is_typical: bool = True


class Lines(NamedTuple):
    """The non-blank lines. `gap` is the longest run of line ends since the previous line."""

    buffer: Bytes
    start: Ints
    end: Ints
    gap: Ints
    role: Ints
    tag: Ints
    text: Ints
    ind1: Ints

    def take(self, chosen: Bools | slice) -> "Lines":
        """Keeps only the chosen lines."""
        return Lines(self.buffer, *(column[chosen] for column in self[1:]))

    def having(self, *roles: Role) -> Bools:
        """Marks the lines that have one of those roles."""
        return byte_set(bytes(roles)).take(self.role)


def before(column: Ints | Bools, first: int) -> Ints:
    """Returns the previous line's value for each line, and `first` for the first line."""
    return np.append(first, column[:-1])[: len(column)].astype(np.intp)


def line_spans(data: bytes, buffer: Bytes) -> tuple[Ints, Ints, Ints]:
    """Returns the start and end of each non-blank line, stripped, and the gap before each."""
    marks = np.flatnonzero(buffer[: len(data)] <= 0x0D)
    kinds = buffer.take(marks)
    marks = marks[(kinds == 0x0A) | ((kinds == 0x0D) & (buffer.take(marks + 1) != 0x0A))]
    start, end = np.append(0, marks + 1), np.append(marks, len(data))
    end -= (buffer.take(end - 1) == 0x0D) & (end > start)
    spaced = _with_space_around(buffer, start, end)
    start[spaced], end[spaced] = _stripped(data, buffer, start[spaced], end[spaced])
    number = np.flatnonzero(start < end)
    return start.take(number), end.take(number), np.diff(number, prepend=-1)


def _with_space_around(buffer: Bytes, start: Ints, end: Ints) -> Ints:
    first, last = buffer.take(start), buffer.take(end - 1)
    has_space = _IS_SPACE.take(first) | _IS_SPACE.take(last) | (first == BOM[0])
    return np.flatnonzero(has_space & (start < end))


def _stripped(data: bytes, buffer: Bytes, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Strips up to three spaces from all the lines at once, and any more line by line."""
    for edge, look, step in ((start, 0, 1), (end, -1, -1)):
        for _ in range(3):
            edge += step * (_IS_SPACE.take(buffer.take(edge + look)) & (start < end))
    for at in _with_space_around(buffer, start, end).tolist():
        leading = _LEADING.match(data, start[at], end[at])
        start[at] = leading.end() if leading else start[at]
        end[at] = start[at] + len(data[start[at] : end[at]].rstrip(_SPACE))
    return start, end


class Beginnings:
    """A cache of the line beginnings seen in one file, and the classification of each."""

    def __init__(self, bits: int) -> None:
        self._bits = bits
        self._reset()

    def _reset(self) -> None:
        self._interner = SpanInterner(self._bits)
        self._columns: Ints = np.zeros((len(Line._fields), 0), np.intp)

    def read(
        self,
        read_line: Callable[[bytes], Line],
        beginning: slice,
        buffer: Bytes,
        start: Ints,
        end: Ints,
        kinds: Ints | None,
    ) -> Ints:
        """Returns each line's role, tag, text and first indicator, in four columns."""

        def one_by_one(chosen: Ints) -> Ints:
            data, extents = buffer.data, (start[chosen].tolist(), end[chosen].tolist())
            rows = [
                read_line(bytes(data[at : min(stop, at + 200)]))
                for at, stop in zip(*extents, strict=True)
            ]
            return np.fromiter(chain.from_iterable(rows), np.intp).reshape(-1, len(Line._fields)).T

        # The counts differ if an earlier reading was interrupted.
        if not len(self._interner) == self._columns.shape[1] <= _MOST_BEGINNINGS:
            self._reset()
        first, last = (np.minimum(start + at, end) for at in (beginning.start, beginning.stop))
        numbers, new = self._interner.numbers(buffer, first, last, kinds)
        self._columns = np.concatenate([self._columns, one_by_one(new)], axis=1)
        role, _, text, _, is_typical = self._columns
        is_unsure = (role >= Role.WRAPPED) | (text >= beginning.stop) | (is_typical == 0)
        columns, unsure = self._columns[:-1].take(numbers, axis=1), is_unsure.take(numbers)
        if unsure.any():
            columns[:, unsure] = one_by_one(np.flatnonzero(unsure))[:-1]
        return columns


@lru_cache(maxsize=4)
def known_beginnings(kind: type, head: bytes, thread: int) -> Beginnings:
    """Returns one thread's cache of line beginnings for the file with that format and head."""
    return Beginnings(min(len(head).bit_length(), 14))
