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
from marcisil.formats.marcjson.objects import RecordObjects
from marcisil.formats.record_index import (
    BLANK,
    NO_FIELDS,
    FieldList,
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

_QUOTE = ord('"')
_BACKSLASH = ord("\\")
_TAG_LENGTH = 3
_IN_LINE = byte_set(b" \t")
_WHITE = byte_set(b" \t\r\n")
_STARTS_NUMBER_OR_LIST = byte_set(b"0123456789-[")
# A library system's own key, such as "_id" or "url", may be as long as a tag.
_STARTS_OWN_KEY = byte_set(b"_@$abcdefghijklmnopqrstuvwxyz")
# The most bytes of indented JSON that a record's braces and leader take, and one control field.
_LEADER_BYTES = 120
_CONTROL_BYTES = 200


class _Members(NamedTuple):
    """Each key with its record, its first eight bytes as a `word`, and where its value begins.

    `start` and `end` are the value's text, if it `is_text`.
    """

    record: Ints
    key_start: Ints
    size: Ints
    word: Ints
    opener: Ints
    is_text: Bools
    start: Ints
    end: Ints

    def named(self, *names: bytes) -> Bools:
        """Marks the members that have one of those keys."""
        is_named = np.zeros(len(self.word), bool)
        for name in names:
            is_named |= self.word == int.from_bytes(name[:8], "little")
        return is_named


class _FieldLayout(NamedTuple):
    """Fields are numbered from 1, and 0 is none. Values and indicators are indices of members."""

    field_of: Ints
    tags: Ints
    controls: Ints
    subfields: Ints
    codes: Ints

    def tags_of(self, members: Ints) -> Ints:
        """Returns the tag of the field that each of those members is in."""
        return self.tags.take(self.field_of.take(members))


class JsonFields(NamedTuple):
    """What was read from a batch's records."""

    leaders: Bytes
    spans: SubfieldSpans
    fields: FieldList
    # Marks the records whose fields are in no known layout.
    is_unread: Bools
    # For each record in which a wanted value is not text, that value's offset.
    non_text: dict[int, int]


def read(
    batch: Batch, buffer: Bytes, records: RecordObjects, wanted: Wanted, has_tag_keys: bool
) -> JsonFields:
    """Reads the leaders and the wanted values of records that share a layout."""
    members = _members(batch.data, buffer, records)
    read_layout = _by_values if has_tag_keys else _by_keys
    layout = read_layout(buffer, members)
    non_text = _non_text_values(buffer, members, read_layout, wanted)
    subfields = layout.subfields
    within_limit(layout.field_of.take(subfields), members.key_start.take(subfields), batch.offset)
    spans = _subfield_spans(buffer, members, layout, wanted)
    records_within_limit(spans, wanted, batch.offset)
    fields = NO_FIELDS
    if wanted.lists_fields:
        fields = _field_list(buffer, members, layout, has_tag_keys)

    keys = np.flatnonzero(members.named(b"leader") & members.is_text)
    count = len(records.starts)
    leaders = leaders_at(
        buffer, count, members.record[keys], members.start[keys], members.end[keys]
    )
    return JsonFields(leaders, spans, fields, _unread(buffer, records, members, layout), non_text)


def _field_list(
    buffer: Bytes, members: _Members, layout: _FieldLayout, has_tag_keys: bool
) -> FieldList:
    """Lists the fields. The layout also counts other objects as fields, but gives them no tag."""
    first_members = np.flatnonzero(firsts(layout.field_of))
    tags = layout.tags_of(first_members)
    is_field = tags != NO_TAG
    if not has_tag_keys:
        first_letters = buffer.take(members.key_start.take(first_members))
        is_field &= ~_STARTS_OWN_KEY.take(first_letters)
    return FieldList(members.record.take(first_members), tags).take(is_field)


def _subfield_spans(
    buffer: Bytes, members: _Members, layout: _FieldLayout, wanted: Wanted
) -> SubfieldSpans:
    """Finds the wanted control fields, subfields and text outside subfields."""
    field_of, tags, controls, subfields, subfield_codes = layout
    field_starts = np.zeros(len(tags), np.intp)
    first_members = np.flatnonzero(firsts(field_of))
    field_starts[field_of[first_members]] = members.key_start[first_members]
    is_indicator = members.named(b"ind1", b"ind", b"indicator") & members.is_text
    # They are assigned in reverse, so that each field keeps its first.
    indicators = np.flatnonzero(is_indicator)[::-1]
    ind1 = np.full(len(tags), BLANK, np.uint8)
    ind1[field_of[indicators]] = buffer.take(members.start[indicators])

    def wanted_spans(values: Ints, codes: Ints) -> SubfieldSpans:
        field = field_of.take(values)
        starts = members.start.take(values)
        ends = members.end.take(values)
        chosen = wanted.select(wanted.rows.take(tags.take(field)), codes, ends - starts)
        field = field[chosen]
        record = members.record[values[chosen]]
        places = field_starts[field]
        return SubfieldSpans(
            record, places, tags[field], codes[chosen], ind1[field], starts[chosen], ends[chosen]
        )

    is_data_field = layout.tags_of(controls) >= FIRST_DATA_TAG
    whole_fields = wanted_spans(controls, np.where(is_data_field, LOOSE_TEXT, CONTROL))
    return SubfieldSpans.joined(whole_fields, wanted_spans(subfields, subfield_codes))


def _unread(
    buffer: Bytes, records: RecordObjects, members: _Members, layout: _FieldLayout
) -> Bools:
    """Marks the records that seem to have data fields, but in which no subfield was found."""

    def count_by_record(chosen: Ints) -> Ints:
        return np.bincount(members.record[chosen], minlength=len(records.starts))

    subfield_tags = layout.tags_of(layout.subfields)
    is_in_data_field = (subfield_tags >= FIRST_DATA_TAG) & (subfield_tags != NO_TAG)
    has_subfields = count_by_record(layout.subfields[is_in_data_field]) > 0
    # A record of only a leader and control fields is short. A longer one has unrecognised fields.
    controls = layout.controls[layout.tags_of(layout.controls) < FIRST_DATA_TAG]
    explained_size = _LEADER_BYTES + _CONTROL_BYTES * count_by_record(controls)
    is_long = records.ends - records.starts > explained_size
    lists = np.flatnonzero(members.named(b"subfield"))
    is_filled = buffer.take(past(buffer, members.opener[lists] + 1, _WHITE)) != ord("]")
    has_filled_list = count_by_record(lists[is_filled]) > 0
    is_unread: Bools = ~has_subfields & (is_long | has_filled_list)
    return is_unread


def _non_text_values(
    buffer: Bytes, members: _Members, read_layout: Callable[..., _FieldLayout], wanted: Wanted
) -> dict[int, int]:
    """Finds the wanted values that are numbers or lists, by reading them as if they were text."""
    openers = buffer.take(members.opener)
    is_value = (members.size <= _TAG_LENGTH) | members.named(b"value", b"data", b"content")
    is_odd = is_value & _STARTS_NUMBER_OR_LIST.take(openers) & ~members.named(b"ind", b"id")
    unlisted_subfields = np.flatnonzero(members.named(b"subfield") & (openers == ord("{")))
    if not is_odd.any() and not len(unlisted_subfields):
        return {}
    layout = read_layout(buffer, members._replace(is_text=members.is_text | is_odd))
    values = np.append(layout.controls, layout.subfields)
    codes = np.append(np.full(len(layout.controls), CONTROL), layout.codes)
    is_wanted = wanted.is_wanted.take(wanted.rows.take(layout.tags_of(values)) + codes)
    faulty = values[is_odd[values] & is_wanted]
    if read_layout is _by_keys:  # the other layout reads one subfield without a list around it
        is_in_wanted_field = wanted.rows.take(layout.tags_of(unlisted_subfields - 1)) > 0
        faulty = np.append(faulty, unlisted_subfields[is_in_wanted_field])
    return dict(
        zip(members.record[faulty].tolist(), members.key_start[faulty].tolist(), strict=True)
    )


def _by_keys(buffer: Bytes, members: _Members) -> _FieldLayout:
    """Reads the layout in which tags and codes are keys."""
    is_tag = members.size == _TAG_LENGTH
    opens_field = (is_tag & members.is_text) | (buffer.take(members.opener) == ord("{"))
    opening = np.flatnonzero(opens_field | firsts(members.record))
    keys_as_tags = tag_ids(windows(buffer, members.key_start[opening], _TAG_LENGTH))
    tags = np.append(NO_TAG, np.where(is_tag[opening], keys_as_tags, NO_TAG))
    field_of = np.repeat(np.arange(1, len(tags)), np.diff(opening, append=len(is_tag)))
    controls = opening[members.is_text[opening]]
    subfields = np.flatnonzero((members.size == 1) & members.is_text)
    codes = code_ids(buffer.take(members.key_start.take(subfields)))
    return _FieldLayout(field_of, tags, controls, subfields, codes)


def _by_values(buffer: Bytes, members: _Members) -> _FieldLayout:
    """Reads the layout in which tags and codes are values.

    Keys may come in any order. An object is a subfield if it has a code, and otherwise a field.
    """
    opens_object = _first_in_object(buffer, members)
    object_of = np.cumsum(opens_object)
    lengths = members.end - members.start

    # Each member gets its object's subfield code, or -1 if the object has none.
    code_keys = np.flatnonzero(members.named(b"code") & members.is_text)
    written_codes = code_ids(buffer.take(members.start[code_keys]))
    object_codes = np.full(len(object_of) + 1, -1)
    object_codes[object_of[code_keys]] = np.where(lengths[code_keys] == 1, written_codes, ODD_CODE)
    codes = object_codes.take(object_of)
    is_in_subfield = codes >= 0

    field_of = np.cumsum(opens_object & ~is_in_subfield, dtype=np.intp)
    tag_keys = np.flatnonzero(members.named(b"tag") & (lengths == _TAG_LENGTH) & members.is_text)
    tags = np.full(field_of.max(initial=0) + 1, NO_TAG)
    tags[field_of[tag_keys]] = tag_ids(windows(buffer, members.start[tag_keys], _TAG_LENGTH))

    is_value = members.named(b"value", b"data", b"content") & members.is_text
    controls = np.flatnonzero(is_value & ~is_in_subfield)
    subfields = np.flatnonzero(is_value & is_in_subfield)
    return _FieldLayout(field_of, tags, controls, subfields, codes[subfields])


def _first_in_object(buffer: Bytes, members: _Members) -> Bools:
    """Marks each member that follows an opening brace, unless the brace is in a string."""
    braces = np.flatnonzero(buffer == ord("{"))
    following = members.key_start.searchsorted(braces)
    # The extra item is for the braces after the last member.
    is_first = np.zeros(len(members.key_start) + 1, bool)
    if len(members.key_start):
        preceding = following - 1
        in_text = members.is_text[preceding] & (braces < members.end[preceding]) & (following > 0)
        is_first[following[~in_text]] = True
    return is_first[:-1]


def _members(data: bytes, buffer: Bytes, records: RecordObjects) -> _Members:
    """Finds the keys, which are the strings that a colon follows, and their values."""
    opens, closes = _strings(data, buffer, records)
    spaces = _IN_LINE if records.damage else _WHITE
    after_string = past(buffer, closes + 1, spaces)
    keys = np.flatnonzero(buffer.take(after_string) == ord(":"))
    key_starts = opens.take(keys) + 1
    sizes = closes.take(keys) - key_starts
    # Eight bytes are read as one number, and the mask clears those after the key's end.
    key_words = words(buffer, "<u8")[key_starts] & masks(8)[:, 0].take(sizes, mode="clip")

    opener = past(buffer, after_string.take(keys) + 1, _WHITE)
    next_strings = keys + 1
    next_opens = opens.take(next_strings, mode="clip")
    next_closes = closes.take(next_strings, mode="clip")
    is_text = next_opens == opener
    keys_in_record = np.diff(key_starts.searchsorted(records.starts), append=len(key_starts))
    record = np.repeat(np.arange(len(keys_in_record)), keys_in_record)
    return _Members(
        record, key_starts, sizes, key_words, opener, is_text, next_opens + 1, next_closes
    )


def _strings(data: bytes, buffer: Bytes, records: RecordObjects) -> tuple[Ints, Ints]:
    """Returns the offsets of the quotation marks that open and close each string in the records."""
    quotes = _within_records(_unescaped_quotes(data, buffer), records)
    if not records.damage:
        return quotes[::2].copy(), quotes[1::2].copy()
    # A missing quotation mark affects no more than the rest of its line, or of its record.
    line_ends = np.flatnonzero((buffer == ord("\n")) | (buffer == ord("\r")))
    line = np.union1d(line_ends, records.starts).searchsorted(quotes, "right")
    number_in_line = np.arange(len(quotes)) - line.searchsorted(line)
    is_closed_in_line = line[:-1] == line[1:]
    opening = np.flatnonzero((number_in_line[:-1] % 2 == 0) & is_closed_in_line)
    return quotes[opening], quotes[opening + 1]


def _unescaped_quotes(data: bytes, buffer: Bytes) -> Ints:
    """Finds the quotation marks, except those that follow an odd number of backslashes."""
    is_quote = buffer == _QUOTE
    if b"\\" in data:
        after_backslash = np.flatnonzero(is_quote[1:] & (buffer[:-1] == _BACKSLASH)) + 1
        distance = 1
        # Each further backslash reverses the answer.
        while len(after_backslash):
            is_quote[after_backslash] = ~is_quote[after_backslash]
            distance += 1
            after_backslash = after_backslash[buffer.take(after_backslash - distance) == _BACKSLASH]
    return np.flatnonzero(is_quote)


def _within_records(offsets: Ints, records: RecordObjects) -> Ints:
    """Drops the offsets that are between records."""
    first = offsets.searchsorted(records.starts)
    last = offsets.searchsorted(records.ends)
    if (last - first).sum() >= len(offsets):
        return offsets
    records_begun = np.bincount(first, minlength=len(offsets) + 1)
    records_ended = np.bincount(last, minlength=len(offsets) + 1)
    is_inside = np.cumsum(records_begun - records_ended)[:-1] > 0
    return offsets[is_inside]
