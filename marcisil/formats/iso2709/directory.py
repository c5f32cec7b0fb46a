"""Reads the numbers in many leaders and directories at once."""

from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Bytes, Ints, ranges, windows
from marcisil.formats.record_index import LEADER

ENTRY = 12
RECORD_END, FIELD_END, SUBFIELD = 0x1D, 0x1E, 0x1F
MAX_FIELD, MAX_LENGTH = 9_999, 99_999
_WORD = np.uint64
_ZEROS = _WORD(0x3030303030303030)


class Entries(NamedTuple):
    """Directory entries. `at` is an entry's own place; `offset` counts from its record's base."""

    at: Ints
    rows: Bytes
    length: Ints
    offset: Ints
    readable: Bools


def entries(buffer: Bytes, starts: Ints, counts: Ints) -> Entries:
    """Reads the directories of many records."""
    at = ranges(starts + LEADER, counts, ENTRY)
    rows = windows(buffer, at, ENTRY)
    # The last eight digits are checked and read as one machine word.
    word = rows[:, 4:].view("<u8")[:, 0] ^ _ZEROS
    thousands = rows[:, 3] ^ np.uint8(0x30)
    stray = ((word + _WORD(0x0606060606060606)) | word) & _WORD(0xF0F0F0F0F0F0F0F0)
    word = (word * _WORD(10 << 8 | 1) >> _WORD(8)) & _WORD(0x00FF00FF00FF00FF)
    word = (word * _WORD(100 << 16 | 1) >> _WORD(16)) & _WORD(0x0000FFFF0000FFFF)
    value = (word * _WORD(10_000 << 32 | 1) >> _WORD(32)).astype(np.int32)
    length = value // 100_000
    offset = value - length * 100_000
    length += thousands * np.int32(1000)
    return Entries(at, rows, length, offset, (stray == 0) & (thousands < 10))
