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
    LENGTH_DIGITS,
    MAX_FIELD,
    MAX_LENGTH,
    RECORD_END,
    Entries,
    entries_at,
)
from marcisil.formats.iso2709.marks import Marks, marks_in, subfield_spans
from marcisil.formats.iso2709.unusual import unusual
from marcisil.formats.record_index import LEADER, Damage, FieldList, RecordIndex, chained
from marcisil.formats.tags import Wanted, tag_ids

# A batch is scanned in parts of about this size, whose arrays stay in the processor's cache.
_PART = 1_700_000
_PADDING = byte_set(b"\r\n\0 ")
# A record with more padding before it is left to the careful reader.
_MAX_PADDING = 4
_MAX_LINE_END = len(b"\r\n")


class _RecordColumns(NamedTuple):
    """The spans between record terminators, and what their leaders state."""

    starts: Ints
    ends: Ints
    leaders: Bytes
    stated_size: Ints
    stated_base: Ints
    # Where the fields begin, to judge by the count of terminators.
    bases: Ints

    def take(self, chosen: Bools) -> "_RecordColumns":
        """Keeps only the chosen records."""
        return _RecordColumns._make(column[chosen] for column in self)


def scan(data: bytes, wanted: Wanted) -> RecordIndex:
    """Finds the regular records of a batch, and their wanted subfields."""
    buffer = padded(data)
    part_count = len(data) // _PART + 1
    part_size = len(data) // part_count
    cuts = [0]
    while True:
        cut = data.find(RECORD_END, cuts[-1] + part_size) + 1
        if cut in (0, len(data)):
            break
        cuts.append(cut)
    cuts.append(len(data))
    return chained([_scan_part(buffer, start, end, wanted) for start, end in pairwise(cuts)])


def _scan_part(buffer: Bytes, start: int, end: int, wanted: Wanted) -> RecordIndex:
    # Only a record that is too long to be regular reaches further.
    marks = marks_in(buffer, start, min(end, start + _PART + MAX_LENGTH))
    records, is_regular = _records(buffer, start, marks)

    # These columns have an item for every terminator, which is quicker than picking the fields'.
    counts = marks.record_lasts + 1 - marks.record_firsts
    record = np.repeat(np.arange(len(counts)), counts)
    is_field = np.repeat(is_regular, counts)
    is_field[marks.record_lasts] = False
    is_field[marks.record_lasts - 1] = False
    field_starts = marks.terminator_at + 1
    offsets = field_starts - np.repeat(records.bases, counts)
    lengths = np.ediff1d(field_starts, to_end=0)[: len(record)]
    entry_starts = ranges(records.starts + LEADER, counts, ENTRY)
    if not is_regular.all():
        # An irregular record's entries may lie outside the buffer, so offset 0 is read instead.
        entry_starts *= is_field
    entries = entries_at(buffer, entry_starts)
    tags = tag_ids(entries.rows)

    wrong_tags: dict[int, bytes] = {}
    miscounted: set[int] = set()
    disagrees = is_field & ~entries.agree(offsets, lengths)
    if disagrees.any():
        fields = np.flatnonzero(is_field)
        entries = entries.take(fields)
        owner = record[fields]
        # A directory may list the fields in a different order from their data.
        order = entries.data_order(owner)
        tags[fields] = tags[fields[order]]
        agrees_in_order = entries.take(order).agree(offsets[fields], lengths[fields])
        wrong_records = owner[~agrees_in_order]
        if len(wrong_records):
            is_size_right = (records.stated_size == records.ends - records.starts)[is_regular]
            is_miscounted = only_miscounted(
                buffer, entries, owner, field_starts[fields], lengths[fields], is_size_right
            )
            wrong_tags = _first_wrong_tags(buffer, entries, owner, records)
            miscounted = wrong_tags.keys() & np.flatnonzero(is_regular)[is_miscounted].tolist()
            is_regular[wrong_records] = False
            is_regular[list(wrong_tags)] = True
            is_field &= is_regular.take(record)

    if not is_regular.all():
        # Drop the irregular records, and renumber the others.
        new_number = np.cumsum(is_regular) - 1
        records = records.take(is_regular)
        record = new_number.take(record)
        renumbered = new_number[list(wrong_tags)].tolist()
        wrong_tags = dict(zip(renumbered, wrong_tags.values(), strict=True))
        miscounted = set(new_number[list(miscounted)].tolist())

    spans = subfield_spans(buffer, marks, record, tags, is_field, wanted)
    index = RecordIndex(
        buffer, records.starts, records.ends, records.leaders, spans, only_miscounted=miscounted
    )
    if wanted.lists_fields:
        index.fields = FieldList(record, tags).take(is_field)
    index.odd_layout = unusual(index, marks, tags, is_field)
    _add_damage(index, records, wrong_tags)
    return index


def _records(buffer: Bytes, start: int, marks: Marks) -> tuple[_RecordColumns, Bools]:
    """Finds the records, and marks those that are regular, without checking their entries."""
    ends = marks.terminator_at[marks.record_lasts] + 1
    starts = np.concatenate([[start], ends])[:-1]
    for _ in range(_MAX_PADDING):
        is_padding = _PADDING.take(buffer.take(starts))
        if not is_padding.any():
            break
        starts += is_padding
    sizes = ends - starts
    leaders = windows(buffer, starts, LEADER)
    # A record has a terminator for its directory, for each of its fields and for itself.
    field_counts = marks.record_lasts - marks.record_firsts - 1
    bases = starts + (LEADER + 1) + ENTRY * field_counts
    # Each half of a leader begins with a number: the record's length, and its base address.
    halves = leaders.reshape(-1, LEADER // 2)
    stated_size, stated_base = numbers_in(halves[:, :LENGTH_DIGITS]).reshape(-1, 2).T

    is_regular = stated_size == sizes
    if not is_regular.all():
        # A wrong length that leads to some other terminator may be right after all.
        stated_last_byte = buffer.take(starts + stated_size - 1, mode="clip")
        leads_nowhere = (stated_size >= 0) & (stated_last_byte != RECORD_END)
        is_regular |= (leads_nowhere | (stated_size == 0)) & (sizes <= MAX_LENGTH)
    directory_ends = marks.terminator_at[marks.record_firsts]
    last_field_ends = marks.terminator_at[marks.record_lasts - 1]
    is_regular &= (field_counts > 0) & (directory_ends == bases - 1)
    is_regular &= last_field_ends == ends - 2
    return _RecordColumns(starts, ends, leaders, stated_size, stated_base, bases), is_regular


def _first_wrong_tags(
    buffer: Bytes, entries: Entries, record: Ints, records: _RecordColumns
) -> dict[int, bytes]:
    """Finds the records whose entries are in ascending order but miss the terminators.

    Maps each such record to the tag of its first wrong entry.
    """
    starts = records.bases.take(record) + entries.offset
    stops = starts + entries.length - 1
    fits: Bools = (starts <= stops) & (stops < records.ends.take(record))
    fits &= buffer.take(starts - 1, mode="clip") == FIELD_END
    fits &= buffer.take(stops, mode="clip") == FIELD_END

    rises = firsts(record) | (entries.offset >= np.roll(entries.offset, 1))
    is_ascending = np.ones(len(records.bases), bool)
    is_ascending[record[~(rises & entries.readable)]] = False

    wrong_entries = np.flatnonzero(~fits & is_ascending.take(record))
    first_wrong = wrong_entries[firsts(record[wrong_entries])]
    tags = map(bytes, entries.rows[first_wrong, :3])
    return dict(zip(record[first_wrong].tolist(), tags, strict=True))


def _add_damage(index: RecordIndex, records: _RecordColumns, wrong_tags: dict[int, bytes]) -> None:
    """Stores each record's first error, checking its length, its base address, then its entries."""
    starts = records.starts
    sizes = records.ends - starts
    is_size_wrong = records.stated_size != sizes
    is_base_wrong = records.stated_base != records.bases - starts
    if not wrong_tags and not (is_base_wrong | is_size_wrong).any():
        return

    # The errors are stored in reverse, so that the first replaces the others.
    causes = {
        tag: say("damage.entry", tag=tag.decode("ascii", "replace"))
        for tag in set(wrong_tags.values())
    }
    wrong_starts = starts[list(wrong_tags)].tolist()
    for (record, tag), start in zip(wrong_tags.items(), wrong_starts, strict=True):
        index.damage[record] = Damage(start, causes[tag])

    for record in np.flatnonzero(is_base_wrong).tolist():
        index.damage[record] = Damage(int(starts[record]), say("damage.base"))

    missized = np.flatnonzero(is_size_wrong)
    for record, start, stated, size in zip(
        missized.tolist(),
        starts[missized].tolist(),
        records.stated_size[missized].tolist(),
        sizes[missized].tolist(),
        strict=True,
    ):
        index.damage[record] = Damage(start, say("damage.length", stated=f"{stated:05}", size=size))
    index.only_leader_wrong = index.damage.keys() - wrong_tags.keys()


def between_records(index: RecordIndex, size: int) -> tuple[Ints, Ints]:
    """Returns the start and the end of each run of bytes outside the records of a batch."""
    starts = np.append(0, index.ends)
    ends = np.append(index.starts, size)
    has_bytes = ends > starts
    return starts[has_bytes], ends[has_bytes]


def gaps(index: RecordIndex, size: int) -> Iterator[tuple[int, int]]:
    """Returns the spans between the records, except those that are only a line end."""
    starts, ends = between_records(index, size)
    is_line_end = ends - starts <= _MAX_LINE_END
    is_line_end &= _PADDING[index.buffer[starts]]
    is_line_end &= _PADDING[index.buffer[ends - 1]]
    return zip(starts[~is_line_end].tolist(), ends[~is_line_end].tolist(), strict=True)


def only_miscounted(
    buffer: Bytes, entries: Entries, record: Ints, starts: Ints, lengths: Ints, is_size_right: Bools
) -> Bools:
    """Finds the records whose directories were only miscounted.

    It covers the common cases of `repair.of_record`, so that a check need not work out each repair
    to report that there is one. Any other record is left to that function.
    """
    is_first = firsts(record)
    first_fields = np.flatnonzero(is_first)
    field_counts = np.diff(first_fields, append=len(record))

    def in_every_field(holds: Bools) -> Bools:
        return np.logical_and.reduceat(holds, first_fields)

    def first_of_record(column: Ints) -> Ints:
        return np.repeat(column.take(first_fields), field_counts)

    def offsets_follow(sizes: Ints) -> Bools:
        before = np.cumsum(sizes) - sizes
        expected_offsets = before - first_of_record(before)
        return in_every_field(abs(entries.offset - expected_offsets) <= 1)

    countings = [lengths]
    if is_utf8(buffer[starts[0] : starts[-1] + lengths[-1]].tobytes()):
        countings.append(_character_counts(buffer, starts, lengths))

    lengths_fit = np.zeros(len(first_fields), bool)
    offsets_fit = offsets_follow(entries.length)
    has_lost_nothing = is_size_right.copy()
    for counts in countings:
        excess = entries.length - counts
        fits = in_every_field(abs(excess) <= 1)
        is_uniform = (field_counts > 1) & in_every_field(excess == first_of_record(excess))
        # Only the first way of counting that fits can show that no field is too short.
        none_is_short = ~lengths_fit & in_every_field(excess <= 0)
        has_lost_nothing |= fits & (is_uniform | none_is_short)
        lengths_fit |= fits
        offsets_fit |= offsets_follow(counts)

    rises = is_first | (entries.offset > np.roll(entries.offset, 1))
    is_orderly = in_every_field(rises & entries.readable & (lengths <= MAX_FIELD))
    return lengths_fit & offsets_fit & has_lost_nothing & is_orderly


def _character_counts(buffer: Bytes, starts: Ints, lengths: Ints) -> Ints:
    """Counts the characters in each span of UTF-8."""
    # As signed bytes, the continuation bytes 0x80 to 0xBF are those below -0x40.
    is_continuation = (buffer.view(np.int8) < -0x40).view(np.uint8)
    edges = np.stack([starts, starts + lengths], axis=1).ravel()
    # The sums are from each edge to the next, so every other one is a span's.
    continuations = np.add.reduceat(is_continuation, edges, dtype=np.uint16)[::2]
    characters: Ints = lengths - continuations
    return characters
