"""Reads all the regular records of a batch at once.

A record is regular when its directory has an entry for each stretch between its field terminators,
in a plain order. Only its numbers may be wrong. Any other is left in a gap, for the careful reader.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from marcisil.common.messages import say
from marcisil.formats.arrays import (
    Bools,
    Bytes,
    Ints,
    byte_set,
    firsts,
    numbers_in,
    padded,
    ranges,
    sparse_places,
    windows,
)
from marcisil.formats.iso2709.directory import (
    ENTRY,
    FIELD_END,
    MAX_LENGTH,
    RECORD_END,
    SUBFIELD,
    Entries,
    entries,
)
from marcisil.formats.iso2709.miscounts import only_miscounted
from marcisil.formats.record_index import BLANK, LEADER, Damage, RecordIndex, SubfieldSpans, chained
from marcisil.formats.tags import CONTROL, FIRST_DATA_TAG, LOOSE_TEXT, Wanted, code_id, tag_ids

# A batch is scanned in parts of about this size, whose arrays stay in the processor's cache.
_PART = 1_500_000
# Each delimiter takes memory here, so a denser part is left to the careful reader.
_MOST_MARKS = 400_000
_PADDING = byte_set(b"\r\n\0 ")
_CODES = bytes(code_id(bytes([byte])) for byte in range(256))


def scan(data: bytes, wanted: Wanted) -> RecordIndex:
    """Finds the regular records of a batch, and their wanted subfields."""
    buffer, cuts = padded(data), [0]
    while 0 < (cut := data.find(RECORD_END, cuts[-1] + _PART) + 1) < len(data):
        cuts.append(cut)
    return chained([_scan_part(buffer, a, b, wanted) for a, b in pairwise([*cuts, len(data)])])


def _scan_part(buffer: Bytes, start: int, end: int, wanted: Wanted) -> RecordIndex:
    shifted = buffer[start:end] - np.uint8(RECORD_END)
    is_mark = np.less(shifted, 3, out=shifted.view(bool))
    marks = sparse_places(is_mark if np.count_nonzero(is_mark) <= _MOST_MARKS else is_mark[:0])
    marks += start
    kinds = buffer.take(marks)
    # Terminators, as indices of `marks`: a record has one for its directory, its fields and itself.
    stops = np.flatnonzero(kinds != SUBFIELD)
    stop_at = marks.take(stops)
    last = np.flatnonzero(kinds.take(stops) == RECORD_END)
    first = np.concatenate([[0], last + 1])[:-1]
    ends = stop_at[last] + 1
    starts = np.concatenate([[start], ends])[:-1]
    for _ in range(4):
        if not (padding := _PADDING[buffer[starts]]).any():
            break
        starts += padding

    leaders = windows(buffer, starts, LEADER)
    counts = last - first - 1
    bases, stated = starts + LEADER + ENTRY * counts + 1, numbers_in(leaders[:, :5])
    # A wrong length that leads to some other terminator may be right after all.
    is_plain = (stated >= 0) & (buffer.take(starts + stated - 1, mode="clip") != RECORD_END)
    is_plain = (is_plain | (stated == 0)) & (ends - starts <= MAX_LENGTH)
    fit = np.flatnonzero(
        (counts > 0)
        & ((stated == ends - starts) | is_plain)
        & (stop_at[first] == bases - 1)
        & (stop_at[last - 1] == ends - 2)
    )
    starts, ends, bases, counts, first = (a[fit] for a in (starts, ends, bases, counts, first))

    listed = entries(buffer, starts, counts)
    record = np.repeat(np.arange(len(fit)), counts)
    opener = ranges(first, counts)
    field_starts = stop_at.take(opener) + 1
    field_lengths = stop_at.take(opener + 1) + 1 - field_starts
    tags, lengths, offsets = tag_ids(listed.rows), listed.length, listed.offset
    actual = field_starts - np.repeat(bases, counts)
    if (offsets != actual).any():
        order = np.argsort(record << 32 | offsets, kind="stable")
        tags, lengths, offsets = tags[order], lengths[order], offsets[order]
    right = (offsets == actual) & (lengths == field_lengths) & listed.readable
    wrong_tags: dict[int, bytes] = {}
    miscounted: set[int] = set()
    if not right.all():
        is_size_right = stated[fit] == ends - starts
        is_miscounted = only_miscounted(
            buffer, listed, record, field_starts, field_lengths, is_size_right
        )
        wrong_tags = _miscounted(buffer, listed, record, bases, ends)
        sound = np.ones(len(fit), bool)
        sound[record[~right]] = False
        sound[list(wrong_tags)] = True
        kept, number = sound[record], np.cumsum(sound) - 1
        record, opener, tags = number[record[kept]], opener[kept], tags[kept]
        miscounted = set(np.flatnonzero(is_miscounted[sound]).tolist())
        fit, starts, ends, bases = fit[sound], starts[sound], ends[sound], bases[sound]
        wrong_tags = dict(zip(number[list(wrong_tags)].tolist(), wrong_tags.values(), strict=True))
    spans = _subfield_spans(buffer, marks, stops, opener, record, tags, wanted)
    index = RecordIndex(buffer, starts, ends, leaders[fit], spans)
    _add_damage(index, stated[fit], bases, wrong_tags)
    index.only_miscounted = miscounted & wrong_tags.keys()
    return index


def _miscounted(
    buffer: Bytes, listed: Entries, record: Ints, bases: Ints, ends: Ints
) -> dict[int, bytes]:
    """The records whose entries rise in order but miss the terminators, each with the first tag."""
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


def _add_damage(
    index: RecordIndex, stated: Ints, bases: Ints, wrong_tags: dict[int, bytes]
) -> None:
    """A record's first fault is told: its length, its base address, or an entry."""
    starts, sizes = index.starts, index.ends - index.starts
    causes = {
        tag: say("damage.entry", tag=tag.decode("ascii", "replace"))
        for tag in set(wrong_tags.values())
    }
    for (at, tag), start in zip(wrong_tags.items(), starts[list(wrong_tags)].tolist(), strict=True):
        index.damage[at] = Damage(start, causes[tag])
    for at in np.flatnonzero(numbers_in(index.leaders[:, 12:17]) != bases - starts).tolist():
        index.damage[at] = Damage(int(starts[at]), say("damage.base"))
    wrong = np.flatnonzero(stated != sizes)
    columns = (column.tolist() for column in (wrong, starts[wrong], stated[wrong], sizes[wrong]))
    for at, start, length, size in zip(*columns, strict=True):
        index.damage[at] = Damage(start, say("damage.length", stated=f"{length:05}", size=size))
    index.only_leader_wrong = index.damage.keys() - wrong_tags.keys()


def _subfield_spans(
    buffer: Bytes, marks: Ints, stops: Ints, opener: Ints, record: Ints, tags: Ints, wanted: Wanted
) -> SubfieldSpans:
    """Each mark may open a subfield: a subfield, or after a terminator a control field."""
    if not len(opener):
        return SubfieldSpans(*np.zeros((len(SubfieldSpans._fields), 0), np.intp))
    # For the field that each terminator opens: its number, and below that its row of wanted codes.
    opened = np.full(len(stops), -1 << 32)
    opened[opener] = np.arange(0, len(opener) << 32, 1 << 32) + wanted.rows.take(tags)
    # A mark belongs to the last terminator at or before it.
    marks, stops = marks[stops[0] : stops[-1] + 1], stops - stops[0]
    of_mark = np.repeat(opened[:-1], np.diff(stops))
    codes = np.frombuffer(bytearray(buffer[1:].take(marks[:-1]).data).translate(_CODES), np.uint8)
    codes[stops[:-1]] = CONTROL
    # A data field has only its two indicators before the first subfield.
    opening = stops.take(opener)
    is_loose = (marks.take(opening + 1) - marks.take(opening) > 3) & (tags >= FIRST_DATA_TAG)
    codes[opening[is_loose]] = LOOSE_TEXT
    lengths = np.diff(marks) - 2 if wanted.lengths else None
    chosen = wanted.select(of_mark & 0xFFFFFFFF, codes, lengths)
    field = of_mark.take(chosen) >> 32
    if wanted.lengths:
        chosen, field = chosen[field >= 0], field[field >= 0]

    stop = opener.take(field)
    at, code = marks.take(stops.take(stop)) + 1, codes.take(chosen)
    control = code == CONTROL
    start = marks.take(chosen) + 2 - (code <= LOOSE_TEXT)
    end = marks.take(np.where(control, stops.take(stop + 1), chosen + 1))
    ind1 = buffer.take(at)
    ind1[(code <= LOOSE_TEXT) | (ind1 == SUBFIELD) | (ind1 == FIELD_END)] = BLANK
    return SubfieldSpans(record.take(field), at, tags.take(field), code, ind1, start, end)


def gaps(index: RecordIndex, size: int) -> Iterator[tuple[int, int]]:
    """The stretches between the records, other than a line end."""
    starts, ends = np.append(0, index.ends), np.append(index.starts, size)
    line_end = (
        (ends - starts <= 2) & _PADDING[index.buffer[starts]] & _PADDING[index.buffer[ends - 1]]
    )
    chosen = (ends > starts) & ~line_end
    return zip(starts[chosen].tolist(), ends[chosen].tolist(), strict=True)
