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
# The start of a line is enough to classify it, and the rest is not copied.
_CLASSIFIED_BYTES = 200
# Most lines have no more spaces around them than this.
_USUAL_SPACES = 3
# The size of a table of beginnings, as a power of two. A small file gets a smaller one.
_MOST_TABLE_BITS = 14
_LF = ord("\n")
_CR = ord("\r")


class LineRole(IntEnum):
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

    role: LineRole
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

    def having(self, *roles: LineRole) -> Bools:
        """Marks the lines that have one of those roles."""
        return byte_set(bytes(roles)).take(self.role)


def before(column: Ints | Bools, first: int) -> Ints:
    """Returns the previous line's value for each line, and `first` for the first line."""
    return np.append(first, column[:-1])[: len(column)].astype(np.intp)


def line_spans(data: bytes, buffer: Bytes) -> tuple[Ints, Ints, Ints]:
    """Returns the start and end of each non-blank line, stripped, and the gap before each."""
    # One comparison finds both line ends, along with a few other control characters.
    controls = np.flatnonzero(buffer[: len(data)] <= _CR)
    characters = buffer.take(controls)
    is_lone_cr = (characters == _CR) & (buffer.take(controls + 1) != _LF)
    line_ends = controls[(characters == _LF) | is_lone_cr]
    start = np.append(0, line_ends + 1)
    end = np.append(line_ends, len(data))
    ends_in_cr = (buffer.take(end - 1) == _CR) & (end > start)
    end -= ends_in_cr  # one byte, where it is true
    spaced = _with_space_around(buffer, start, end)
    start[spaced], end[spaced] = _stripped(data, buffer, start[spaced], end[spaced])
    non_blank = np.flatnonzero(start < end)
    return start.take(non_blank), end.take(non_blank), np.diff(non_blank, prepend=-1)


def _with_space_around(buffer: Bytes, start: Ints, end: Ints) -> Ints:
    first = buffer.take(start)
    last = buffer.take(end - 1)
    has_space = _IS_SPACE.take(first) | _IS_SPACE.take(last) | (first == BOM[0])
    return np.flatnonzero(has_space & (start < end))


def _stripped(data: bytes, buffer: Bytes, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Strips a few spaces from all the lines at once, and any more line by line."""
    # Each pass moves the edge by one byte in the lines that have a space there.
    for _ in range(_USUAL_SPACES):
        start += _IS_SPACE.take(buffer.take(start)) & (start < end)
    for _ in range(_USUAL_SPACES):
        end -= _IS_SPACE.take(buffer.take(end - 1)) & (start < end)
    for line in _with_space_around(buffer, start, end).tolist():
        leading = _LEADING.match(data, start[line], end[line])
        if leading:
            start[line] = leading.end()
        end[line] = start[line] + len(data[start[line] : end[line]].rstrip(_SPACE))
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
        known_count = self._columns.shape[1]
        was_interrupted = len(self._interner) != known_count
        if was_interrupted or known_count > _MOST_BEGINNINGS:
            self._reset()
        first = np.minimum(start + beginning.start, end)
        last = np.minimum(start + beginning.stop, end)
        numbers, new = self._interner.numbers(buffer, first, last, kinds)
        new_columns = _classified(read_line, buffer, start[new], end[new])
        self._columns = np.concatenate([self._columns, new_columns], axis=1)

        # The last column, `is_typical`, is needed only here.
        columns = self._columns[:-1].take(numbers, axis=1)
        role, _, text, _, is_typical = self._columns
        is_inconclusive = (role >= LineRole.WRAPPED) | (text >= beginning.stop) | (is_typical == 0)
        is_unsure = is_inconclusive.take(numbers)
        if is_unsure.any():
            unsure = np.flatnonzero(is_unsure)
            columns[:, unsure] = _classified(read_line, buffer, start[unsure], end[unsure])[:-1]
        return columns


def _classified(
    read_line: Callable[[bytes], Line], buffer: Bytes, starts: Ints, ends: Ints
) -> Ints:
    """Classifies lines one by one, and returns a column for each attribute of `Line`."""
    data = buffer.data
    rows = []
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        stop = min(end, start + _CLASSIFIED_BYTES)
        rows.append(read_line(bytes(data[start:stop])))
    cells = np.fromiter(chain.from_iterable(rows), np.intp)
    return cells.reshape(-1, len(Line._fields)).T


@lru_cache(maxsize=4)
def known_beginnings(kind: type, head: bytes, thread: int) -> Beginnings:
    """Returns one thread's cache of line beginnings for the file with that format and head."""
    return Beginnings(min(len(head).bit_length(), _MOST_TABLE_BITS))
