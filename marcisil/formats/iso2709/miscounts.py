"""Finds, for a whole batch at once, the records whose directories were only miscounted.

It is the common part of what `repair.of_record` accepts, so that a check need not work out each
repair in order to say that there is one. A record that is not found here is left to that.
"""

import numpy as np

from marcisil.files.code_pages import is_utf8
from marcisil.formats.arrays import Bools, Bytes, Ints, firsts
from marcisil.formats.iso2709.directory import MAX_FIELD, Entries


def only_miscounted(
    buffer: Bytes, listed: Entries, record: Ints, starts: Ints, lengths: Ints, is_size_right: Bools
) -> Bools:
    """Marks the records whose entries count bytes or characters, give or take one.

    `record`, `starts` and `lengths` are those of the real fields, which pair off with the entries.
    """
    is_first = firsts(record)
    first = np.flatnonzero(is_first)
    fields = np.diff(first, append=len(record))

    def everywhere(holds: Bools) -> Bools:
        return np.logical_and.reduceat(holds, first)

    def first_of_record(column: Ints) -> Ints:
        return np.repeat(column.take(first), fields)

    def offsets_follow(sizes: Ints) -> Bools:
        before = np.cumsum(sizes) - sizes
        return everywhere(abs(listed.offset - before + first_of_record(before)) <= 1)

    counts = [lengths]
    if is_utf8(buffer[starts[0] : starts[-1] + lengths[-1]].tobytes()):
        edges = np.stack([starts, starts + lengths], axis=1).ravel()
        is_continuation = (buffer.view(np.int8) < -0x40).view(np.uint8)
        counts.append(lengths - np.add.reduceat(is_continuation, edges, dtype=np.uint16)[::2])
    fits, is_whole, follows = (
        np.zeros(len(first), bool),
        is_size_right,
        offsets_follow(listed.length),
    )
    for count in counts:
        excess = listed.length - count
        fitting = everywhere(abs(excess) <= 1)
        is_uniform = (fields > 1) & everywhere(excess == first_of_record(excess))
        is_whole = is_whole | (fitting & (is_uniform | (~fits & everywhere(excess <= 0))))
        fits, follows = fits | fitting, follows | offsets_follow(count)
    rises = is_first | (listed.offset > np.roll(listed.offset, 1))
    return fits & follows & is_whole & everywhere(rises & listed.readable & (lengths <= MAX_FIELD))
