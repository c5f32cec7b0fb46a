"""Finds, for a whole batch at once, the records whose layout is in any way out of the ordinary.

An ordinary record has the usual leader, tags of digits or letters, control fields without
subfields, and data fields with two indicators and printable codes. It has no control character.
"""

import numpy as np

from marcisil.formats.arrays import Bools, byte_set, firsts, ranges, sparse_places, windows
from marcisil.formats.iso2709.directory import ENTRY, FIELD_END, RECORD_END, SUBFIELD, entries_at
from marcisil.formats.record_index import BLANK, LEADER, RecordIndex

_DIGITS = b"0123456789"
_IS_DIGIT = byte_set(_DIGITS)
_IS_ALPHANUMERIC = byte_set(_DIGITS + bytes([*range(0x41, 0x5B), *range(0x61, 0x7B)]))
_IS_PRINTABLE = byte_set(bytes(range(BLANK, 0x7F)))
_TAG_000, _TAG_001 = (int.from_bytes(tag, "little") for tag in (b"000", b"001"))


def unusual(index: RecordIndex) -> Bools:
    """Marks the records that are not ordinary. Wrong lengths alone do not count."""
    buffer, starts, leaders = index.buffer, index.starts, index.leaders
    found: Bools = np.asarray(~_IS_PRINTABLE.take(leaders).all(axis=1))
    found |= (leaders[:, [10, 11, 20, 21]] != list(b"2245")).any(axis=1)
    if not len(index):
        return found
    marks = sparse_places(buffer[: index.ends[-1]] < BLANK)
    marks = marks[marks.searchsorted(starts[0]) :]
    kinds = buffer.take(marks)
    is_delimiter = kinds == SUBFIELD
    is_odd = is_delimiter & ~_IS_PRINTABLE.take(buffer.take(marks + 1)) | (kinds < RECORD_END)
    odd = marks[is_odd]
    record = starts.searchsorted(odd, "right") - 1
    found[record[odd < index.ends[record]]] = True

    # Each terminator but a record's last two opens a field, which the directory lists in order.
    ends = np.flatnonzero(~is_delimiter & (kinds >= RECORD_END))
    end_at = marks.take(ends)
    first, last = end_at.searchsorted(starts), end_at.searchsorted(index.ends)
    counts = last - first - 2
    found |= (counts < 1) | (end_at.take(first, mode="clip") != starts + LEADER + ENTRY * counts)
    found |= buffer.take(index.ends - 2) != FIELD_END
    counts[found] = 0
    if not counts.any():
        return found
    record, field = np.repeat(np.arange(len(index)), counts), ranges(first, counts)
    listed = entries_at(buffer, ranges(starts + LEADER, counts, ENTRY))
    opening, closing = end_at.take(field), end_at.take(field + 1)
    is_damaged = np.zeros(len(index), bool)
    is_damaged[list(index.damage)] = True
    in_order = firsts(record) | (listed.offset > np.roll(listed.offset, 1))
    offsets = opening - np.repeat(end_at.take(first, mode="clip"), counts)
    is_plain = listed.agree(offsets, closing - opening) | (is_damaged.take(record) & in_order)
    is_plain &= buffer.take(opening) == FIELD_END

    tags = listed.rows[:, :4].copy().view("<u4")[:, 0] & 0xFFFFFF
    for column in listed.rows.T[:3]:
        is_plain &= _IS_ALPHANUMERIC.take(column)
    is_control = (tags & 0xFFFF == _TAG_000 & 0xFFFF) & _IS_DIGIT.take(listed.rows[:, 2])
    following = marks.take(ends.take(field) + 1)
    indicators = windows(buffer, opening + 1, 2).view("<u2")[:, 0]
    is_data = (following == opening + 3) & (following < closing) & (indicators & 0x8080 == 0)
    is_plain &= np.where(is_control, (following == closing) & (closing > opening + 1), is_data)
    found[record[~is_plain | (tags == _TAG_000)]] = True
    found |= np.bincount(record[tags == _TAG_001], minlength=len(index)) > 1
    return found
