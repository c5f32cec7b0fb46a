"""Updates leaders and directories to match edits to the fields."""

from functools import cache
from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Bytes, Ints, firsts, numbers_in, ranges, words
from marcisil.formats.base import Edits
from marcisil.formats.iso2709.directory import ENTRY, MAX_FIELD, MAX_LENGTH, entries_at
from marcisil.formats.record_index import LEADER, RecordIndex


@cache
def _four_digits() -> Ints:
    """Returns a table of the numbers below 10,000, each as four digits in one machine word."""
    digits = (np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10 + 0x30).astype(np.uint8)
    return digits.view("<u4")[:, 0]


class _Layout(NamedTuple):
    """The layout of the records after editing. A field's edits are `first` up to `last`."""

    starts: Ints
    sizes: Ints
    entry_at: Ints
    lengths: Ints
    offsets: Ints
    first: Ints
    last: Ints


def _layout(index: RecordIndex, edits: Edits) -> _Layout:
    records = edits.record[firsts(edits.record)]
    starts, ends = index.starts[records], index.ends[records]
    bases = numbers_in(index.leaders[records, 12:17])
    counts = (bases - LEADER) // ENTRY
    listed = entries_at(index.buffer, ranges(starts + LEADER, counts, ENTRY))
    grown = np.append(0, np.cumsum(edits.growth))
    field_starts = np.repeat(starts + bases, counts) + listed.offset
    first = np.searchsorted(edits.start, field_starts)
    last = np.searchsorted(edits.start, field_starts + listed.length)
    before = grown[np.searchsorted(edits.start, starts)]
    return _Layout(
        starts,
        ends - starts + grown[np.searchsorted(edits.start, ends)] - before,
        listed.at,
        listed.length + grown[last] - grown[first],
        listed.offset + grown[first] - np.repeat(before, counts),
        first,
        last,
    )


def too_long(index: RecordIndex, edits: Edits) -> Bools:
    """Marks the edits of any field that would overflow, then of any record that still would."""
    refused = np.zeros(len(edits.start), bool)
    sizes = index.ends - index.starts
    most = sizes + np.bincount(edits.record, edits.growth.clip(0), len(index))
    large = np.flatnonzero(most[edits.record] > MAX_FIELD)
    if not len(large):
        return refused
    layout = _layout(
        index,
        Edits(edits.record[large], edits.start[large], edits.end[large], edits.growth[large], []),
    )
    for field in np.flatnonzero(layout.lengths > MAX_FIELD):
        refused[large[layout.first[field] : layout.last[field]]] = True
    grown = sizes + np.bincount(edits.record, edits.growth * ~refused, len(index))
    refused |= grown[edits.record] > MAX_LENGTH
    return refused


def adjusted(index: RecordIndex, edits: Edits) -> Bytes:
    """Returns a copy of the batch with the lengths and offsets that it needs after the edits."""
    layout = _layout(index, edits)
    buffer = index.buffer.copy()
    fours = words(buffer, "<u4")
    fours[layout.entry_at + 3] = _four_digits()[layout.lengths]
    for at, values in ((layout.starts, layout.sizes), (layout.entry_at + 7, layout.offsets)):
        high = values // 10_000
        buffer[at] = high + 0x30
        fours[at + 1] = _four_digits()[values - high * 10_000]
    return buffer
