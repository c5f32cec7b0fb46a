"""Reads all the regular records of a batch at once.

A record is regular when its directory has an entry for each span between its field terminators,
in a clear order. Only its numbers may be wrong. Other records are left as gaps, for `careful`.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from marcisil.common.messages import say
from marcisil.files.code_pages import is_utf8
from marcisil.formats.arrays import (
    Bools,
    Bytes,
    Ints,
    byte_set,
    firsts,
    numbers_in,
    padded,
    ranges,
    windows,
)
from marcisil.formats.iso2709.directory import (
    ENTRY,
    FIELD_END,
    MAX_FIELD,
    MAX_LENGTH,
    RECORD_END,
    Entries,
    entries_at,
)
from marcisil.formats.iso2709.marks import Marks, marks_in, subfield_spans
from marcisil.formats.record_index import LEADER, Damage, RecordIndex, chained
from marcisil.formats.tags import Wanted, tag_ids

# A batch is scanned in parts of about this size, whose arrays stay in the processor's cache.
_PART = 1_700_000
_PADDING = byte_set(b"\r\n\0 ")


class _Records(NamedTuple):
    """The spans between record terminators, and what their leaders state."""

    starts: Ints
    ends: Ints
    leaders: Bytes
    stated_size: Ints
    stated_base: Ints
    # Where the fields begin, to judge by the count of terminators.
    bases: Ints

    def take(self, chosen: Bools) -> "_Records":
        """Keeps only the chosen records."""
        return _Records._make(column[chosen] for column in self)


def scan(data: bytes, wanted: Wanted) -> RecordIndex:
    """Finds the regular records of a batch, and their wanted subfields."""
    buffer, cuts = padded(data), [0]
    size = len(data) // (len(data) // _PART + 1)
    while 0 < (cut := data.find(RECORD_END, cuts[-1] + size) + 1) < len(data):
        cuts.append(cut)
    return chained([_scan_part(buffer, a, b, wanted) for a, b in pairwise([*cuts, len(data)])])


def _scan_part(buffer: Bytes, start: int, end: int, wanted: Wanted) -> RecordIndex:
    # Only a record that is too long to be regular reaches further.
    marks = marks_in(buffer, start, min(end, start + _PART + MAX_LENGTH))
    records, is_regular = _records(buffer, start, marks)
    # These columns have an item for every terminator, which is quicker than picking the fields'.
    first, last, field_starts = marks.record_firsts, marks.record_lasts, marks.terminator_at + 1
    counts = last + 1 - first
    record, is_field = np.repeat(np.arange(len(counts)), counts), np.repeat(is_regular, counts)
    is_field[last] = is_field[last - 1] = False
    entry_at = ranges(records.starts + LEADER, counts, ENTRY)
    listed = entries_at(buffer, entry_at if is_regular.all() else entry_at * is_field)
    tags = tag_ids(listed.rows)
    offsets = field_starts - np.repeat(records.bases, counts)
    lengths = np.ediff1d(field_starts, to_end=0)[: len(record)]

    wrong_tags: dict[int, bytes] = {}
    miscounted: set[int] = set()
    if (is_field & ~listed.agree(offsets, lengths)).any():
        fields = np.flatnonzero(is_field)
        listed, owner = listed.take(fields), record[fields]
        # A directory may list the fields in a different order from their data.
        order = np.argsort(owner << 32 | listed.offset, kind="stable")
        tags[fields] = tags[fields[order]]
        wrong = owner[~listed.take(order).agree(offsets[fields], lengths[fields])]
        if len(wrong):
            is_size_right = (records.stated_size == records.ends - records.starts)[is_regular]
            is_miscounted = only_miscounted(
                buffer, listed, owner, field_starts[fields], lengths[fields], is_size_right
            )
            wrong_tags = _miscounted(buffer, listed, owner, records.bases, records.ends)
            miscounted = wrong_tags.keys() & np.flatnonzero(is_regular)[is_miscounted].tolist()
            is_regular[wrong] = False
            is_regular[list(wrong_tags)] = True
            is_field &= is_regular.take(record)
    if not is_regular.all():
        number = np.cumsum(is_regular) - 1
        records, record = records.take(is_regular), number.take(record)
        wrong_tags = dict(zip(number[list(wrong_tags)].tolist(), wrong_tags.values(), strict=True))
        miscounted = set(number[list(miscounted)].tolist())
    spans = subfield_spans(buffer, marks, record, tags, is_field, wanted)
    index = RecordIndex(
        buffer, records.starts, records.ends, records.leaders, spans, only_miscounted=miscounted
    )
    _add_damage(index, records, wrong_tags)
    return index


def _records(buffer: Bytes, start: int, marks: Marks) -> tuple[_Records, Bools]:
    """Finds the records, and marks those that are regular, without checking their entries."""
    terminator_at, first, last = marks.terminator_at, marks.record_firsts, marks.record_lasts
    ends = terminator_at[last] + 1
    starts = np.concatenate([[start], ends])[:-1]
    for _ in range(4):
        if not (padding := _PADDING.take(buffer.take(starts))).any():
            break
        starts += padding
    leaders = windows(buffer, starts, LEADER)
    # A record has a terminator for its directory, for each of its fields and for itself.
    fields, sizes = last - first - 1, ends - starts
    bases = starts + (LEADER + 1) + ENTRY * fields
    # Each half of a leader begins with a number: the record's length, and its base address.
    stated, stated_base = numbers_in(leaders.reshape(-1, LEADER // 2)[:, :5]).reshape(-1, 2).T
    is_regular = stated == sizes
    if not is_regular.all():
        # A wrong length that leads to some other terminator may be right after all.
        is_plain = (stated >= 0) & (buffer.take(starts + stated - 1, mode="clip") != RECORD_END)
        is_regular |= (is_plain | (stated == 0)) & (sizes <= MAX_LENGTH)
    is_regular &= (fields > 0) & (terminator_at[first] == bases - 1)
    is_regular &= terminator_at[last - 1] == ends - 2
    return _Records(starts, ends, leaders, stated, stated_base, bases), is_regular


def _miscounted(
    buffer: Bytes, listed: Entries, record: Ints, bases: Ints, ends: Ints
) -> dict[int, bytes]:
    """Finds the records whose entries are in ascending order but miss the terminators.

    Maps each such record to the tag of its first wrong entry.
    """
    starts = bases.take(record) + listed.offset
    stops = starts + listed.length - 1
    fits: Bools = (starts <= stops) & (stops < ends.take(record))
    for edge in (starts - 1, stops):
        fits &= buffer.take(edge, mode="clip") == FIELD_END
    rises = firsts(record) | (listed.offset >= np.roll(listed.offset, 1))
    is_plain = np.ones(len(bases), bool)
    is_plain[record[~(rises & listed.readable)]] = False
    wrong = np.flatnonzero(~fits & is_plain.take(record))
    wrong = wrong[firsts(record[wrong])]
    return dict(zip(record[wrong].tolist(), map(bytes, listed.rows[wrong, :3]), strict=True))


def _add_damage(index: RecordIndex, records: _Records, wrong_tags: dict[int, bytes]) -> None:
    """Stores each record's first error, checking its length, its base address, then its entries."""
    starts, sizes, stated = records.starts, records.ends - records.starts, records.stated_size
    is_base_wrong = records.stated_base != records.bases - starts
    if not wrong_tags and not (is_base_wrong | (stated != sizes)).any():
        return
    causes = {
        tag: say("damage.entry", tag=tag.decode("ascii", "replace"))
        for tag in set(wrong_tags.values())
    }
    for (at, tag), start in zip(wrong_tags.items(), starts[list(wrong_tags)].tolist(), strict=True):
        index.damage[at] = Damage(start, causes[tag])
    for at in np.flatnonzero(is_base_wrong).tolist():
        index.damage[at] = Damage(int(starts[at]), say("damage.base"))
    wrong = np.flatnonzero(stated != sizes)
    columns = (column.tolist() for column in (wrong, starts[wrong], stated[wrong], sizes[wrong]))
    for at, start, length, size in zip(*columns, strict=True):
        index.damage[at] = Damage(start, say("damage.length", stated=f"{length:05}", size=size))
    index.only_leader_wrong = index.damage.keys() - wrong_tags.keys()


def gaps(index: RecordIndex, size: int) -> Iterator[tuple[int, int]]:
    """Returns the spans between the records, except those that are only a line end."""
    starts, ends = np.append(0, index.ends), np.append(index.starts, size)
    starts, ends = starts[ends > starts], ends[ends > starts]
    is_line_end = (
        (ends - starts <= 2) & _PADDING[index.buffer[starts]] & _PADDING[index.buffer[ends - 1]]
    )
    return zip(starts[~is_line_end].tolist(), ends[~is_line_end].tolist(), strict=True)


def only_miscounted(
    buffer: Bytes, listed: Entries, record: Ints, starts: Ints, lengths: Ints, is_size_right: Bools
) -> Bools:
    """Finds the records whose directories were only miscounted.

    It covers the common cases of `repair.of_record`, so that a check need not work out each repair
    to report that there is one. Any other record is left to that function.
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
