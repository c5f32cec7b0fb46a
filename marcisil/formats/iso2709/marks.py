"""Finds the terminators and subfield delimiters ("marks") of many records, and their subfields.

Each terminator is taken to open a field. A record's last two open none, and are masked out.
"""

from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Bytes, Ints
from marcisil.formats.iso2709.directory import FIELD_END, RECORD_END, SUBFIELD
from marcisil.formats.record_index import BLANK, SubfieldSpans
from marcisil.formats.tags import CONTROL, FIRST_DATA_TAG, LOOSE_TEXT, Wanted, code_ids

# Each mark takes memory here, so the records past this many are left to the careful reader.
_MOST_MARKS = 400_000
# From the terminator before a data field to its first delimiter, past the two indicators.
TO_FIRST_SUBFIELD = 3
# A subfield's value follows its delimiter and its code.
_TO_VALUE = 2


class Marks(NamedTuple):
    """The terminators and delimiters of some whole records, in order."""

    # The offset of each mark in the batch.
    offset: Ints
    is_terminator: Bools
    # The subfield code after each delimiter, and `CONTROL` for each terminator.
    code: Bytes
    # The terminators, as indices of the marks and as offsets in the batch.
    terminators: Ints
    terminator_at: Ints
    # The distance from each terminator but the last to the next mark.
    to_next_mark: Ints
    # Each record's first terminator and its last, as indices of the terminators.
    record_firsts: Ints
    record_lasts: Ints


def marks_in(buffer: Bytes, start: int, end: int) -> Marks:
    """Finds the marks in a range of bytes, up to its last record terminator."""
    # The three marks are consecutive bytes. This makes them 0, 1 and 2; lower bytes wrap around.
    shifted = buffer[start:end] - np.uint8(RECORD_END)
    is_mark = np.less(shifted, 3, out=shifted.view(bool))
    offsets = np.flatnonzero(is_mark)[:_MOST_MARKS]
    offsets += start
    kinds = buffer.take(offsets)
    in_whole_records = kinds.tobytes().rfind(RECORD_END) + 1
    is_terminator = kinds[:in_whole_records] != SUBFIELD
    terminators = np.flatnonzero(is_terminator)
    record_lasts = np.flatnonzero(kinds.take(terminators) == RECORD_END)
    offsets = offsets[:in_whole_records]
    terminator_at = offsets.take(terminators)
    codes = code_ids(buffer[1:].take(offsets))
    # Multiplying gives each terminator the code 0, which is `CONTROL`.
    codes *= (~is_terminator).view(np.uint8)
    return Marks(
        offset=offsets,
        is_terminator=is_terminator,
        code=codes,
        terminators=terminators,
        terminator_at=terminator_at,
        to_next_mark=offsets[1:].take(terminators[:-1]) - terminator_at[:-1],
        record_firsts=np.concatenate([[0], record_lasts + 1])[:-1],
        record_lasts=record_lasts,
    )


def subfield_spans(
    buffer: Bytes, marks: Marks, record: Ints, tags: Ints, is_field: Bools, wanted: Wanted
) -> SubfieldSpans:
    """Picks the wanted subfields. The three columns have an item for each terminator.

    A delimiter opens a subfield. A terminator opens a control field, or text outside any subfield.
    """
    # A mark belongs to the last terminator at or before it.
    field_of = marks.is_terminator.astype(np.intp)
    field_of[:1] -= 1
    np.cumsum(field_of, out=field_of)
    codes = _codes(marks, tags, is_field)
    lengths = None
    if wanted.lengths:
        lengths = np.diff(marks.offset, append=0) - _TO_VALUE
    # A non-field counts as tag 000, so that its contents are seldom selected only to be dropped.
    rows = wanted.rows.take(tags * is_field)
    chosen = wanted.select(rows.take(field_of), codes, lengths)
    field = field_of.take(chosen)
    is_in_field = is_field.take(field)
    if not is_in_field.all():
        chosen = chosen[is_in_field]
        field = field[is_in_field]

    field_start = marks.terminator_at.take(field) + 1
    code = codes.take(chosen)
    # A control field and loose text have no code, so they start one byte earlier.
    has_no_code = code <= LOOSE_TEXT
    start = marks.offset.take(chosen) + _TO_VALUE - has_no_code
    end = marks.offset[1:].take(chosen)
    # A control field runs on through any delimiters in it.
    ends_at_delimiter = ~marks.is_terminator[1:].take(chosen)
    runs_on = np.flatnonzero((code == CONTROL) & ends_at_delimiter)
    end[runs_on] = marks.terminator_at[field[runs_on] + 1]
    ind1 = buffer.take(field_start)
    ind1[has_no_code | (ind1 == SUBFIELD) | (ind1 == FIELD_END)] = BLANK
    return SubfieldSpans(record.take(field), field_start, tags.take(field), code, ind1, start, end)


def _codes(marks: Marks, tags: Ints, is_field: Bools) -> Bytes:
    """Returns the code of what each mark opens."""
    codes = marks.code.copy()
    openers = marks.terminators[:-1]
    is_data_field = is_field[:-1] & (tags[:-1] >= FIRST_DATA_TAG)
    has_loose_text = is_data_field & (marks.to_next_mark > TO_FIRST_SUBFIELD)
    codes[openers[has_loose_text]] = LOOSE_TEXT
    return codes
