"""Reads the numbers in many leaders and directories at once."""

from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Bytes, Ints, windows

RECORD_END = 0x1D
FIELD_END = 0x1E
SUBFIELD = 0x1F
# A leader has two numbers of five digits: the record's length at 00, and its base address at 12.
LENGTH_DIGITS = 5
BASE_ADDRESS = slice(12, 17)
# A directory entry is a tag, four digits for the field's length, and five for its offset.
ENTRY = 12
ENTRY_LENGTH_AT = 3
ENTRY_OFFSET_AT = 7
# The most that four digits and five digits can state.
MAX_FIELD = 9_999
MAX_LENGTH = 99_999

_WORD = np.uint64
_ZEROS = _WORD(0x3030303030303030)
_SIXES = _WORD(0x0606060606060606)
_HIGH_HALVES = _WORD(0xF0F0F0F0F0F0F0F0)
# A factor, a shift and a mask. Multiplying adds each number, times 10, 100 or 10,000, to its
# neighbour in the word. The shift moves the sums down, and the mask keeps every other one.
_JOINS = np.array(
    [
        (10 << 8 | 1, 8, 0x00FF00FF00FF00FF),
        (100 << 16 | 1, 16, 0x0000FFFF0000FFFF),
        (10_000 << 32 | 1, 32, 0x00000000FFFFFFFF),
    ],
    _WORD,
)


class Entries(NamedTuple):
    """Directory entries. `position` is in the batch; `offset` is from its record's base."""

    position: Ints
    rows: Bytes
    length: Ints
    offset: Ints
    readable: Bools

    def take(self, chosen: Ints) -> "Entries":
        """Keeps the chosen entries, in the order given."""
        return Entries._make(column.take(chosen, axis=0) for column in self)

    def data_order(self, record: Ints) -> Ints:
        """Returns the indices that sort the entries by their record, and then by their offset."""
        # One key is quicker to sort than two: the record in its high half, the offset in its low.
        return np.argsort(record << 32 | self.offset, kind="stable")

    def agree(self, offsets: Ints, lengths: Ints) -> Bools:
        """Marks the entries that state those numbers."""
        agrees: Bools = (self.offset == offsets) & (self.length == lengths) & self.readable
        return agrees


def entries_at(buffer: Bytes, positions: Ints) -> Entries:
    """Reads the directory entries at the given offsets."""
    rows = windows(buffer, positions, ENTRY)
    # The last eight digits are checked and read as one machine word.
    # XOR with "0" turns a digit into its value, and any other byte into more than 9.
    word = rows[:, 4:].view("<u8")[:, 0] ^ _ZEROS
    thousands = rows[:, ENTRY_LENGTH_AT] ^ np.uint8(ord("0"))
    # A byte is more than 9 if it has a bit in its high half, either as it is or after adding 6.
    non_digits = ((word + _SIXES) | word) & _HIGH_HALVES
    readable = (non_digits == 0) & (thousands < 10)
    # Each step joins neighbouring numbers: of one digit, of two, then of four.
    for factor, bits, kept in _JOINS:
        word *= factor
        word >>= bits
        word &= kept
    # The value is the length's last three digits, followed by the offset's five.
    value = word.astype(np.int32)
    length = value // 100_000
    offset = value - length * 100_000
    length += thousands * np.int32(1000)
    return Entries(positions, rows, length, offset, readable)
