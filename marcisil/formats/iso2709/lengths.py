"""Updates leaders and directories to match edits to the fields."""

from functools import cache
from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Bytes, Ints, firsts, numbers_in, ranges, words
from marcisil.formats.base import Edits
from marcisil.formats.iso2709.directory import (
    BASE_ADDRESS,
    ENTRY,
    ENTRY_LENGTH_AT,
    ENTRY_OFFSET_AT,
    MAX_FIELD,
    MAX_LENGTH,
    entries_at,
)
from marcisil.formats.record_index import LEADER, RecordIndex


@cache
def _four_digits() -> Ints:
    """Returns a table of the numbers below 10,000, each as four digits in one machine word."""
    digits = np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10
    characters = (digits + ord("0")).astype(np.uint8)
    return characters.view("<u4")[:, 0]


class _EditedLayout(NamedTuple):
    """The numbers that the edited records need, and where to write them."""

    # For each record.
    starts: Ints
    sizes: Ints
    # For each field. Its edits are those from `first_edit` up to `end_edit`.
    entry_at: Ints
    lengths: Ints
    offsets: Ints
    first_edit: Ints
    end_edit: Ints


def _layout(index: RecordIndex, edits: Edits) -> _EditedLayout:
    records = edits.record[firsts(edits.record)]
    starts = index.starts[records]
    ends = index.ends[records]
    bases = numbers_in(index.leaders[records, BASE_ADDRESS])
    field_counts = (bases - LEADER) // ENTRY
    entries = entries_at(index.buffer, ranges(starts + LEADER, field_counts, ENTRY))
    field_starts = np.repeat(starts + bases, field_counts) + entries.offset

    # Item `n` is how much the first `n` edits add to the batch.
    growth = np.append(0, np.cumsum(edits.growth))
    growth_before_record = growth[np.searchsorted(edits.start, starts)]
    growth_after_record = growth[np.searchsorted(edits.start, ends)]
    first_edit = np.searchsorted(edits.start, field_starts)
    end_edit = np.searchsorted(edits.start, field_starts + entries.length)
    return _EditedLayout(
        starts=starts,
        sizes=ends - starts + growth_after_record - growth_before_record,
        entry_at=entries.position,
        lengths=entries.length + growth[end_edit] - growth[first_edit],
        offsets=entries.offset + growth[first_edit] - np.repeat(growth_before_record, field_counts),
        first_edit=first_edit,
        end_edit=end_edit,
    )


def too_long(index: RecordIndex, edits: Edits) -> Bools:
    """Marks the edits of any field that would overflow, then of any record that still would."""
    refused = np.zeros(len(edits.start), bool)
    sizes = index.ends - index.starts
    largest_sizes = sizes + np.bincount(edits.record, edits.growth.clip(0), len(index))
    # Nothing can overflow in a record that stays within the limit for one field.
    risky = np.flatnonzero(largest_sizes[edits.record] > MAX_FIELD)
    if not len(risky):
        return refused

    risky_edits = Edits(
        edits.record[risky], edits.start[risky], edits.end[risky], edits.growth[risky], new=[]
    )
    layout = _layout(index, risky_edits)
    for field in np.flatnonzero(layout.lengths > MAX_FIELD):
        field_edits = risky[layout.first_edit[field] : layout.end_edit[field]]
        refused[field_edits] = True

    allowed_growth = np.where(refused, 0, edits.growth)
    new_sizes = sizes + np.bincount(edits.record, allowed_growth, len(index))
    refused |= new_sizes[edits.record] > MAX_LENGTH
    return refused


def adjusted(index: RecordIndex, edits: Edits) -> Bytes:
    """Returns a copy of the batch with the lengths and offsets that it needs after the edits."""
    layout = _layout(index, edits)
    buffer = index.buffer.copy()
    _write_four_digits(buffer, layout.entry_at + ENTRY_LENGTH_AT, layout.lengths)
    _write_five_digits(buffer, layout.starts, layout.sizes)
    _write_five_digits(buffer, layout.entry_at + ENTRY_OFFSET_AT, layout.offsets)
    return buffer


def _write_four_digits(buffer: Bytes, starts: Ints, numbers: Ints) -> None:
    words(buffer, "<u4")[starts] = _four_digits()[numbers]


def _write_five_digits(buffer: Bytes, starts: Ints, numbers: Ints) -> None:
    first_digits = numbers // 10_000
    buffer[starts] = first_digits + ord("0")
    _write_four_digits(buffer, starts + 1, numbers - first_digits * 10_000)
