"""Reads the fields of a batch of JSON records at once, from the strings that are keys.

There are two layouts. In MARC-in-JSON, tags and codes are keys: `{"040": {"subfields": [{"a": …`.
In the other they are values: `{"tag": "040", "subfields": [{"code": "a", "value": …`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import (
    Bools,
    Bytes,
    Ints,
    byte_set,
    firsts,
    masks,
    past,
    windows,
    words,
)
from marcisil.formats.base import Batch
from marcisil.formats.marcjson.objects import Objects
from marcisil.formats.record_index import (
    BLANK,
    SubfieldSpans,
    leaders_at,
    records_within_limit,
    within_limit,
)
from marcisil.formats.tags import (
    CONTROL,
    FIRST_DATA_TAG,
    LOOSE_TEXT,
    NO_TAG,
    ODD_CODE,
    Wanted,
    code_ids,
    tag_ids,
)

_QUOTE, _BACKSLASH = 0x22, 0x5C
_IN_LINE, _WHITE = byte_set(b" \t"), byte_set(b" \t\r\n")
_STARTS_NUMBER_OR_LIST = byte_set(b"0123456789-[")
# The most bytes of indented JSON that a record's braces and leader take, and one control field.
_LEADER_BYTES, _CONTROL_BYTES = 120, 200


class _Members(NamedTuple):
    """Each key with its record, its first eight bytes as a `word`, and where its value begins.

    `start` and `end` are the value's text, if it `is_text`.
    """

    record: Ints
    at: Ints
    size: Ints
    word: Ints
    opener: Ints
    is_text: Bools
    start: Ints
    end: Ints

    def named(self, *names: bytes) -> Bools:
        """Marks the members that have one of those keys."""
        found = np.zeros(len(self.word), bool)
        for name in names:
            found |= self.word == int.from_bytes(name[:8], "little")
        return found


class _Layout(NamedTuple):
    """Fields are numbered from 1, and 0 is none. Values and indicators are indices of members."""

    field_of: Ints
    tags: Ints
    controls: Ints
    subfields: Ints
    codes: Ints


def read(
    batch: Batch, buffer: Bytes, found: Objects, wanted: Wanted, has_tag_keys: bool
) -> tuple[Bytes, SubfieldSpans, Bools, dict[int, int]]:
    """Returns the leaders, the subfields, and the records whose fields are in no known layout.

    The fourth item maps each record in which a wanted value is not text to that value's offset.
    """
    members, count = _members(batch.data, buffer, found), len(found.starts)
    read_layout = _by_values if has_tag_keys else _by_keys
    field_of, tags, controls, subfields, codes = read_layout(buffer, members)
    non_text = _non_text_values(buffer, members, read_layout, wanted)
    within_limit(field_of.take(subfields), members.at.take(subfields), batch.offset)
    places = np.zeros(len(tags), np.intp)
    opening = np.flatnonzero(firsts(field_of))
    places[field_of[opening]] = members.at[opening]
    ind1 = np.full(len(tags), BLANK, np.uint8)
    at = np.flatnonzero(members.named(b"ind1", b"ind", b"indicator") & members.is_text)[::-1]
    ind1[field_of[at]] = buffer.take(members.start[at])

    def spans(chosen: Ints, codes: Ints) -> SubfieldSpans:
        field, starts, ends = (c.take(chosen) for c in (field_of, members.start, members.end))
        at = wanted.select(wanted.rows.take(tags.take(field)), codes, ends - starts)
        field, record = field[at], members.record[chosen[at]]
        return SubfieldSpans(
            record, places[field], tags[field], codes[at], ind1[field], starts[at], ends[at]
        )

    is_data_field = tags.take(field_of.take(controls)) >= FIRST_DATA_TAG
    whole = spans(controls, np.where(is_data_field, LOOSE_TEXT, CONTROL))
    joined = SubfieldSpans.joined(whole, spans(subfields, codes))
    controls = controls[~is_data_field]
    records_within_limit(joined, wanted, batch.offset)
    at = np.flatnonzero(members.named(b"leader") & members.is_text)
    leaders = leaders_at(buffer, count, members.record[at], members.start[at], members.end[at])

    def in_record(chosen: Ints | Bools) -> Ints:
        return np.bincount(members.record[chosen], minlength=count)

    own = tags.take(field_of.take(subfields))
    has_subfields = in_record(subfields[(own >= FIRST_DATA_TAG) & (own != NO_TAG)]) > 0
    # A record of only a leader and control fields is short. A longer one has unrecognised fields.
    is_long = found.ends - found.starts > _LEADER_BYTES + _CONTROL_BYTES * in_record(controls)
    lists = np.flatnonzero(members.named(b"subfield"))
    is_filled = buffer.take(past(buffer, members.opener[lists] + 1, _WHITE)) != ord("]")
    unread = ~has_subfields & (is_long | (in_record(lists[is_filled]) > 0))
    return leaders, joined, unread, non_text


def _non_text_values(
    buffer: Bytes, members: _Members, read_layout: Callable[..., _Layout], wanted: Wanted
) -> dict[int, int]:
    """Finds the wanted values that are numbers or lists, by reading them as if they were text."""
    openers, is_list = buffer.take(members.opener), members.named(b"subfield")
    is_value = (members.size <= 3) | members.named(b"value", b"data", b"content")
    is_odd = is_value & _STARTS_NUMBER_OR_LIST.take(openers) & ~members.named(b"ind", b"id")
    objects = np.flatnonzero(is_list & (openers == ord("{")))
    if not is_odd.any() and not len(objects):
        return {}
    field_of, tags, controls, subfields, codes = read_layout(
        buffer, members._replace(is_text=members.is_text | is_odd)
    )
    at, codes = np.append(controls, subfields), np.append(np.full(len(controls), CONTROL), codes)
    at = at[is_odd[at] & wanted.is_wanted.take(wanted.rows.take(tags[field_of[at]]) + codes)]
    if read_layout is _by_keys:  # the other layout reads one subfield without a list around it
        at = np.append(at, objects[wanted.rows.take(tags[field_of[objects - 1]]) > 0])
    return dict(zip(members.record[at].tolist(), members.at[at].tolist(), strict=True))


def _by_keys(buffer: Bytes, members: _Members) -> _Layout:
    is_tag = members.size == 3
    opens_field = (is_tag & members.is_text) | (buffer.take(members.opener) == ord("{"))
    opening = np.flatnonzero(opens_field | firsts(members.record))
    named = tag_ids(windows(buffer, members.at[opening], 3))
    tags = np.append(NO_TAG, np.where(is_tag[opening], named, NO_TAG))
    field_of = np.repeat(np.arange(1, len(tags)), np.diff(opening, append=len(is_tag)))
    controls = opening[members.is_text[opening]]
    subfields = np.flatnonzero((members.size == 1) & members.is_text)
    codes = code_ids(buffer.take(members.at.take(subfields)))
    return _Layout(field_of, tags, controls, subfields, codes)


def _by_values(buffer: Bytes, members: _Members) -> _Layout:
    """Reads the layout in which tags and codes are values.

    Keys may come in any order. An object is a subfield if it has a code, and otherwise a field.
    """
    braces = np.flatnonzero(buffer == ord("{"))
    after = members.at.searchsorted(braces)
    is_first = np.zeros(len(members.at) + 1, bool)
    if len(members.at):
        in_text = members.is_text[after - 1] & (braces < members.end[after - 1]) & (after > 0)
        is_first[after[~in_text]] = True
    owner = np.cumsum(is_first[:-1])
    code_of = np.full(len(owner) + 1, -1)
    at = np.flatnonzero(members.named(b"code") & members.is_text)
    is_one = members.end[at] - members.start[at] == 1
    code_of[owner[at]] = np.where(is_one, code_ids(buffer.take(members.start[at])), ODD_CODE)
    codes = code_of.take(owner)
    field_of = np.cumsum(is_first[:-1] & (codes < 0), dtype=np.intp)
    tags = np.full(field_of.max(initial=0) + 1, NO_TAG)
    at = np.flatnonzero(
        members.named(b"tag") & (members.end - members.start == 3) & members.is_text
    )
    tags[field_of[at]] = tag_ids(windows(buffer, members.start[at], 3))
    is_value = members.named(b"value", b"data", b"content") & members.is_text
    controls = np.flatnonzero(is_value & (codes < 0))
    subfields = np.flatnonzero(is_value & (codes >= 0))
    return _Layout(field_of, tags, controls, subfields, codes[subfields])


def _members(data: bytes, buffer: Bytes, found: Objects) -> _Members:
    opens, closes = _strings(data, buffer, found)
    after = past(buffer, closes + 1, _IN_LINE if found.damage else _WHITE)
    keys = np.flatnonzero(buffer.take(after) == ord(":"))
    at = opens.take(keys) + 1
    size = closes.take(keys) - at
    word = words(buffer, "<u8")[at] & masks(8)[:, 0].take(size, mode="clip")
    opener = past(buffer, after.take(keys) + 1, _WHITE)
    values = keys + 1
    start, end = opens.take(values, mode="clip"), closes.take(values, mode="clip")
    in_record = np.diff(at.searchsorted(found.starts), append=len(at))
    record = np.repeat(np.arange(len(in_record)), in_record)
    return _Members(record, at, size, word, opener, start == opener, start + 1, end)


def _strings(data: bytes, buffer: Bytes, found: Objects) -> tuple[Ints, Ints]:
    """Returns the offsets of the quotation marks that open and close each string in the records."""
    is_quote = buffer == _QUOTE
    if b"\\" in data:
        # A quotation mark is escaped if an odd number of backslashes precede it.
        chosen, back = np.flatnonzero(is_quote[1:] & (buffer[:-1] == _BACKSLASH)) + 1, 1
        while len(chosen := chosen[buffer.take(chosen - back) == _BACKSLASH]):
            is_quote[chosen], back = ~is_quote[chosen], back + 1
    quotes = np.flatnonzero(is_quote)
    first, last = quotes.searchsorted(found.starts), quotes.searchsorted(found.ends)
    if (last - first).sum() < len(quotes):
        edges = np.bincount(first, minlength=len(quotes) + 1)
        quotes = quotes[np.cumsum(edges - np.bincount(last, minlength=len(edges)))[:-1] > 0]
    if not found.damage:
        return quotes[::2].copy(), quotes[1::2].copy()
    # A missing quotation mark affects no more than the rest of its line, or of its record.
    breaks = np.union1d(np.flatnonzero((buffer == 0x0A) | (buffer == 0x0D)), found.starts)
    line = breaks.searchsorted(quotes, "right")
    in_line = np.arange(len(quotes)) - line.searchsorted(line)
    opening = np.flatnonzero((in_line[:-1] % 2 == 0) & (line[:-1] == line[1:]))
    return quotes[opening], quotes[opening + 1]
