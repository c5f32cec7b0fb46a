"""Finds, among the records of a block scan, those whose layout is in any way out of the ordinary.

An ordinary record has the usual leader, tags of digits or letters, control fields without
subfields, and data fields with two indicators and printable codes. It has no control character.
Wrong lengths alone do not count.
"""

from functools import cache

import numpy as np

from marcisil.formats.arrays import Bools, Bytes, Ints, byte_set, words
from marcisil.formats.iso2709.directory import RECORD_END
from marcisil.formats.iso2709.marks import TO_FIRST_SUBFIELD, Marks
from marcisil.formats.record_index import BLANK, RecordIndex
from marcisil.formats.tags import ODD_CODE, TAGS, tag_id, tag_ids

_IS_PRINTABLE = byte_set(bytes(range(BLANK, 0x7F)))
# The usual leader has two indicators, codes of two bytes, and entries of four and five digits.
_LAYOUT_POSITIONS = [10, 11, 20, 21]
_USUAL_LAYOUT = list(b"2245")
_TAG_001 = tag_id("001")
_TAG_009 = tag_id("009")
# Two bytes are both ASCII if they have neither of these bits.
_HIGH_BITS = 0x8080


def unusual(index: RecordIndex, marks: Marks, tags: Ints, is_field: Bools) -> Bools:
    """Marks the records that are not ordinary. The two columns have an item for each terminator."""
    if not len(index):
        return np.zeros(0, bool)
    is_unusual: Bools = np.asarray(~_IS_PRINTABLE.take(index.leaders).all(axis=1))
    is_unusual |= (index.leaders[:, _LAYOUT_POSITIONS] != _USUAL_LAYOUT).any(axis=1)
    is_unusual |= index.containing(_control_characters(index))
    is_unusual |= index.containing(marks.offset[marks.code == ODD_CODE])

    is_odd_field = is_field[:-1] & ~_is_ordinary_field(index.buffer, marks, tags[:-1])
    is_unusual |= index.containing(marks.terminator_at[:-1][is_odd_field])

    keys = marks.terminator_at[is_field & (tags == _TAG_001)]
    key_records = index.starts.searchsorted(keys)
    is_unusual |= index.containing(keys[1:][key_records[1:] == key_records[:-1]])
    return is_unusual


def _control_characters(index: RecordIndex) -> Ints:
    """Returns the offsets of the control characters that are not marks."""
    start = index.starts[0]
    text = index.buffer[start : index.ends[-1]]
    if text.min() >= RECORD_END:
        return np.zeros(0, np.intp)
    offsets: Ints = start + np.flatnonzero(text < RECORD_END)
    return offsets


def _is_ordinary_field(buffer: Bytes, marks: Marks, tags: Ints) -> Bools:
    """Marks the terminators, without the last, that open an ordinary field."""
    openings = marks.terminator_at[:-1]
    has_subfields = ~marks.is_terminator[1:].take(marks.terminators[:-1])
    indicators = words(buffer[1:], "<u2")[openings]
    has_indicators = (marks.to_next_mark == TO_FIRST_SUBFIELD) & ((indicators & _HIGH_BITS) == 0)
    is_control = tags <= _TAG_009
    is_control_field = is_control & ~has_subfields & (marks.to_next_mark > 1)
    is_data_field = ~is_control & has_subfields & has_indicators
    is_ordinary: Bools = _ordinary_tags().take(tags) & (is_control_field | is_data_field)
    return is_ordinary


@cache
def _ordinary_tags() -> Bools:
    """Returns a table that is true for each tag of digits or letters, except 000."""
    characters = np.frombuffer(b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", np.uint8)
    every_tag = np.stack(np.meshgrid(characters, characters, characters), axis=-1).reshape(-1, 3)
    is_ordinary = np.zeros(TAGS, bool)
    is_ordinary[tag_ids(every_tag)] = True
    is_ordinary[tag_id("000")] = False
    return is_ordinary
