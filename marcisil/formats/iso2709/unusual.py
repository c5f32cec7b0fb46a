"""Finds, for a whole batch at once, the records whose layout is in any way out of the ordinary.

An ordinary record has the usual leader, tags of digits or letters, control fields without
subfields, and data fields with two indicators and printable codes. It has no control character.
"""

import string
from itertools import pairwise

import numpy as np

from marcisil.formats.arrays import (
    Bools,
    Bytes,
    Ints,
    byte_set,
    firsts,
    ranges,
    windows,
)
from marcisil.formats.iso2709.directory import ENTRY, FIELD_END, RECORD_END, SUBFIELD, entries_at
from marcisil.formats.record_index import BLANK, LEADER, RecordIndex

# The number of bytes processed at once. It is limited because each mark takes 100 bytes of memory.
_CHUNK_SIZE = 1 << 20
_IS_DIGIT = byte_set(string.digits.encode())
_IS_ALPHANUMERIC = byte_set((string.digits + string.ascii_letters).encode())
_IS_PRINTABLE = byte_set(bytes(range(BLANK, 0x7F)))
# The usual leader has two indicators, codes of two bytes, and entries of four and five digits.
_LAYOUT_POSITIONS = [10, 11, 20, 21]
_USUAL_LAYOUT = list(b"2245")
# Tags are compared as little-endian numbers, so their first bytes are the low ones.
_TAG_000 = int.from_bytes(b"000", "little")
_TAG_001 = int.from_bytes(b"001", "little")
_CONTROL_PREFIX = int.from_bytes(b"00", "little")
_FIRST_TWO_BYTES = 0xFFFF
_FIRST_THREE_BYTES = 0xFFFFFF
# Two bytes are both ASCII if they have neither of these bits.
_HIGH_BITS = 0x8080


def unusual(index: RecordIndex) -> Bools:
    """Marks the records that are not ordinary. Wrong lengths alone do not count."""
    is_damaged = np.zeros(len(index), bool)
    is_damaged[list(index.damage)] = True
    is_unusual: Bools = np.asarray(~_IS_PRINTABLE.take(index.leaders).all(axis=1))
    is_unusual |= (index.leaders[:, _LAYOUT_POSITIONS] != _USUAL_LAYOUT).any(axis=1)
    cuts = np.flatnonzero(firsts(index.starts // _CHUNK_SIZE)).tolist()
    for first, end in pairwise([*cuts, len(index)]):
        chunk = slice(first, end)
        _mark_unusual(
            is_unusual[chunk],
            index.buffer,
            index.starts[chunk],
            index.ends[chunk],
            is_damaged[chunk],
        )
    return is_unusual


def _mark_unusual(
    is_unusual: Bools, buffer: Bytes, starts: Ints, ends: Ints, is_damaged: Bools
) -> None:
    """Sets `is_unusual` for each record whose directory or fields are not ordinary."""
    marks = np.flatnonzero(buffer[starts[0] : ends[-1]] < BLANK)
    marks += starts[0]
    kinds = buffer.take(marks)
    is_delimiter = kinds == SUBFIELD
    has_odd_code = is_delimiter & ~_IS_PRINTABLE.take(buffer.take(marks + 1))
    is_control_character = kinds < RECORD_END
    odd_marks = marks[has_odd_code | is_control_character]
    odd_records = starts.searchsorted(odd_marks, "right") - 1
    is_inside_record = odd_marks < ends[odd_records]
    is_unusual[odd_records[is_inside_record]] = True

    # Each terminator but a record's last two opens a field, which the directory lists.
    terminators = np.flatnonzero(~is_delimiter & ~is_control_character)
    terminator_at = marks.take(terminators)
    first_terminators = terminator_at.searchsorted(starts)
    field_counts = terminator_at.searchsorted(ends) - first_terminators - 2
    directory_ends = terminator_at.take(first_terminators, mode="clip")
    is_unusual |= field_counts < 1
    is_unusual |= directory_ends != starts + LEADER + ENTRY * field_counts
    is_unusual |= buffer.take(ends - 2) != FIELD_END
    field_counts[is_unusual] = 0
    if not field_counts.any():
        return

    # From here on, the columns have an item for each field.
    record = np.repeat(np.arange(len(starts)), field_counts)
    field = ranges(first_terminators, field_counts)
    opening = terminator_at.take(field)
    closing = terminator_at.take(field + 1)
    entries = entries_at(buffer, ranges(starts + LEADER, field_counts, ENTRY))
    in_order = firsts(record) | (entries.offset > np.roll(entries.offset, 1))
    if not in_order.all():  # IRBIS sorts its directory by tag, and not its fields
        is_unusual[record[~in_order & is_damaged.take(record)]] = True
        entries = entries.take(entries.data_order(record))
    offsets = opening - np.repeat(directory_ends, field_counts)
    is_ordinary = entries.agree(offsets, closing - opening) | is_damaged.take(record)
    is_ordinary &= buffer.take(opening) == FIELD_END

    tags = entries.rows[:, :4].copy().view("<u4")[:, 0] & _FIRST_THREE_BYTES
    for tag_characters in entries.rows.T[:3]:
        is_ordinary &= _IS_ALPHANUMERIC.take(tag_characters)
    is_ordinary &= tags != _TAG_000
    is_control = (tags & _FIRST_TWO_BYTES) == _CONTROL_PREFIX
    is_control &= _IS_DIGIT.take(entries.rows[:, 2])

    next_mark = marks.take(terminators.take(field) + 1)
    indicators = windows(buffer, opening + 1, 2).view("<u2")[:, 0]
    has_two_indicators = (next_mark == opening + 3) & ((indicators & _HIGH_BITS) == 0)
    suits_data_field = has_two_indicators & (next_mark < closing)
    suits_control_field = (next_mark == closing) & (closing > opening + 1)
    is_ordinary &= np.where(is_control, suits_control_field, suits_data_field)
    is_unusual[record[~is_ordinary]] = True

    counts_of_001 = np.bincount(record[tags == _TAG_001], minlength=len(starts))
    is_unusual |= counts_of_001 > 1
