"""Reads the numbers in many leaders and directories at once."""

from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Bytes, Ints, windows

ENTRY = 12
RECORD_END, FIELD_END, SUBFIELD = 0x1D, 0x1E, 0x1F
MAX_FIELD, MAX_LENGTH = 9_999, 99_999
_WORD = np.uint64
_ZEROS = _WORD(0x3030303030303030)
_JOINS = np.array(
    [
        (10 << 8 | 1, 8, 0x00FF00FF00FF00FF),
        (100 << 16 | 1, 16, 0x0000FFFF0000FFFF),
        (10_000 << 32 | 1, 32, 0x00000000FFFFFFFF),
    ],
    _WORD,
)


class Entries(NamedTuple):
    """Directory entries. `at` is an entry's own position; `offset` is from its record's base."""

    at: Ints
    rows: Bytes
    length: Ints
    offset: Ints
    readable: Bools

    def take(self, chosen: Ints) -> "Entries":
        """Keeps the chosen entries, in the order given."""
        return Entries._make(column.take(chosen, axis=0) for column in self)

    def agree(self, offsets: Ints, lengths: Ints) -> Bools:
        """Marks the entries that state those numbers."""
        agrees: Bools = (self.offset == offsets) & (self.length == lengths) & self.readable
        return agrees


def entries_at(buffer: Bytes, at: Ints) -> Entries:
    """Reads the directory entries at the given offsets."""
    rows = windows(buffer, at, ENTRY)
    # The last eight digits are checked and read as one machine word.
    word = rows[:, 4:].view("<u8")[:, 0] ^ _ZEROS
    thousands = rows[:, 3] ^ np.uint8(0x30)
    stray = ((word + _WORD(0x0606060606060606)) | word) & _WORD(0xF0F0F0F0F0F0F0F0)
    # Each step joins neighbouring numbers: of one digit, of two, then of four.
    for factor, bits, kept in _JOINS:
        word *= factor
        word >>= bits
        word &= kept
    value = word.astype(np.int32)
    length = value // 100_000
    offset = value - length * 100_000
    length += thousands * np.int32(1000)
    return Entries(at, rows, length, offset, (stray == 0) & (thousands < 10))
