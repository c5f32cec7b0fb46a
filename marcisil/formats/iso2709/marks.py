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


class Marks(NamedTuple):
    """The terminators and delimiters of some whole records, in order."""

    # The offset of each mark in the batch.
    at: Ints
    is_terminator: Bools
    # The terminators, as indices of the marks and as offsets in the batch.
    terminators: Ints
    terminator_at: Ints
    # Each record's first terminator and its last, as indices of the terminators.
    record_firsts: Ints
    record_lasts: Ints


def marks_in(buffer: Bytes, start: int, end: int) -> Marks:
    """Finds the marks in a range of bytes, up to its last record terminator."""
    shifted = buffer[start:end] - np.uint8(RECORD_END)
    is_mark = np.less(shifted, 3, out=shifted.view(bool))
    at = np.flatnonzero(is_mark)[:_MOST_MARKS]
    at += start
    kinds = buffer.take(at)
    count = kinds.tobytes().rfind(RECORD_END) + 1
    is_terminator = kinds[:count] != SUBFIELD
    terminators = np.flatnonzero(is_terminator)
    lasts = np.flatnonzero(kinds.take(terminators) == RECORD_END)
    firsts = np.concatenate([[0], lasts + 1])[:-1]
    return Marks(at[:count], is_terminator, terminators, at.take(terminators), firsts, lasts)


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
    # A terminator gets the code 0, which is `CONTROL`.
    codes = code_ids(buffer[1:].take(marks.at)) * (~marks.is_terminator).view(np.uint8)
    # A data field has only its two indicators before the first subfield.
    openers = marks.terminators[:-1]
    is_loose = marks.at[1:].take(openers) - marks.terminator_at[:-1] > 3
    is_loose &= is_field[:-1] & (tags[:-1] >= FIRST_DATA_TAG)
    codes[openers[is_loose]] = LOOSE_TEXT
    lengths = np.diff(marks.at, append=0) - 2 if wanted.lengths else None
    # A non-field counts as tag 000, so that its contents are seldom selected only to be dropped.
    rows = wanted.rows.take(tags * is_field)
    chosen = wanted.select(rows.take(field_of), codes, lengths)
    field = field_of.take(chosen)
    if not (kept := is_field.take(field)).all():
        chosen, field = chosen[kept], field[kept]

    at, code = marks.terminator_at.take(field) + 1, codes.take(chosen)
    start = marks.at.take(chosen) + 2 - (code <= LOOSE_TEXT)
    end = marks.at[1:].take(chosen)
    # A control field runs on through any delimiters in it.
    runs_on = np.flatnonzero((code == CONTROL) & ~marks.is_terminator[1:].take(chosen))
    end[runs_on] = marks.terminator_at[field[runs_on] + 1]
    ind1 = buffer.take(at)
    ind1[(code <= LOOSE_TEXT) | (ind1 == SUBFIELD) | (ind1 == FIELD_END)] = BLANK
    return SubfieldSpans(record.take(field), at, tags.take(field), code, ind1, start, end)
