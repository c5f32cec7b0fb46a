"""Finds, for a whole batch at once, the records whose layout is in any way out of the ordinary.

An ordinary record has the usual leader, tags of digits or letters, control fields without
subfields, and data fields with two indicators and printable codes. It has no control character.
"""

from itertools import pairwise, starmap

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
_DIGITS = b"0123456789"
_IS_DIGIT = byte_set(_DIGITS)
_IS_ALPHANUMERIC = byte_set(_DIGITS + bytes([*range(0x41, 0x5B), *range(0x61, 0x7B)]))
_IS_PRINTABLE = byte_set(bytes(range(BLANK, 0x7F)))
_TAG_000, _TAG_001 = (int.from_bytes(tag, "little") for tag in (b"000", b"001"))


def unusual(index: RecordIndex) -> Bools:
    """Marks the records that are not ordinary. Wrong lengths alone do not count."""
    leaders, is_damaged = index.leaders, np.zeros(len(index), bool)
    is_damaged[list(index.damage)] = True
    found: Bools = np.asarray(~_IS_PRINTABLE.take(leaders).all(axis=1))
    found |= (leaders[:, [10, 11, 20, 21]] != list(b"2245")).any(axis=1)
    cuts = np.flatnonzero(firsts(index.starts // _CHUNK_SIZE)).tolist()
    for part in starmap(slice, pairwise([*cuts, len(index)])):
        _mark(found[part], index.buffer, index.starts[part], index.ends[part], is_damaged[part])
    return found


def _mark(found: Bools, buffer: Bytes, starts: Ints, record_ends: Ints, is_damaged: Bools) -> None:
    marks = np.flatnonzero(buffer[starts[0] : record_ends[-1]] < BLANK)
    marks += starts[0]
    kinds = buffer.take(marks)
    is_delimiter = kinds == SUBFIELD
    is_odd = is_delimiter & ~_IS_PRINTABLE.take(buffer.take(marks + 1)) | (kinds < RECORD_END)
    odd = marks[is_odd]
    record = starts.searchsorted(odd, "right") - 1
    found[record[odd < record_ends[record]]] = True

    # Each terminator but a record's last two opens a field, which the directory lists.
    ends = np.flatnonzero(~is_delimiter & (kinds >= RECORD_END))
    end_at = marks.take(ends)
    first, last = end_at.searchsorted(starts), end_at.searchsorted(record_ends)
    counts = last - first - 2
    found |= (counts < 1) | (end_at.take(first, mode="clip") != starts + LEADER + ENTRY * counts)
    found |= buffer.take(record_ends - 2) != FIELD_END
    counts[found] = 0
    if not counts.any():
        return
    record, field = np.repeat(np.arange(len(starts)), counts), ranges(first, counts)
    listed = entries_at(buffer, ranges(starts + LEADER, counts, ENTRY))
    opening, closing = end_at.take(field), end_at.take(field + 1)
    in_order = firsts(record) | (listed.offset > np.roll(listed.offset, 1))
    if not in_order.all():  # IRBIS sorts its directory by tag, and not its fields
        found[record[~in_order & is_damaged.take(record)]] = True
        listed = listed.take(np.argsort(record << 32 | listed.offset, kind="stable"))
    offsets = opening - np.repeat(end_at.take(first, mode="clip"), counts)
    is_plain = listed.agree(offsets, closing - opening) | is_damaged.take(record)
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
    found |= np.bincount(record[tags == _TAG_001], minlength=len(starts)) > 1
