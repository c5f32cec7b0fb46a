"""Reads records one at a time, however odd or damaged they are."""

import re
from collections.abc import Iterator
from itertools import pairwise

from marcisil.common.messages import Message, say
from marcisil.formats import record_index
from marcisil.formats.base import FILLER, Batch
from marcisil.formats.iso2709.directory import (
    BASE_ADDRESS,
    ENTRY,
    FIELD_END,
    LENGTH_DIGITS,
    MAX_LENGTH,
    RECORD_END,
    SUBFIELD,
)
from marcisil.formats.record_index import BLANK, MAX_VALUES, Damage, RecordIndexBuilder
from marcisil.formats.tags import CONTROL, LOOSE_TEXT, is_control, tag_id

LEADER = re.compile(rb"\d{5}[^\d\x1d-\x1f]{2}[^\x1d-\x1f]{3}[2 ]{2}\d{5}[^\x1d-\x1f]{7}\w{3}\d{9}")
# Matches from leader/10, since a search is quick only if it starts with plain text.
_INNER_LEADER = re.compile(rb"22(?<=\d{5}[a-z ][a-zA-Z]...22)\d{5}...45..\w{3}\d{9}", re.DOTALL)
_INNER_LEADER_FROM = 10
# A leader whose length has blanks in it, and the first seven bytes of its directory.
_BLANK_LENGTH = re.compile(rb"[ \0\d]{5}[a-z][a-zA-Z][^\x1d-\x1f]{3}22[ \d]{5}.{7}\w{3}\d{4}")
# How far past the padding to look for one: a leader and a whole entry.
_BLANK_LENGTH_REACH = record_index.LEADER + ENTRY
_PADDING = re.compile(rb"(?:%s|\x1d++)*+" % FILLER)
_ENTRY = re.compile(rb"(...)(?:(\d{4})(\d{5})|.{9})", re.DOTALL)
# Bytes without a leader, up to a terminator: too short for a record, or not ended like one.
_FRAGMENTS = re.compile(rb"(?:[^\x1d]{0,23}+\x1d)++")

_INDICATORS = 2

# A directory entry's tag, length and offset. The last two are empty unless both are all digits.
_RawEntry = tuple[bytes, bytes, bytes]
# A tag, the offset of its field, and the offset of the field's terminator.
_LocatedField = tuple[bytes, int, int]


def past_padding(data: bytes, start: int, end: int) -> int:
    """Skips the line ends, blanks and other padding between records."""
    padding = _PADDING.match(data, start, end)
    if not padding:
        return start
    return padding.end()


def inner_leaders(data: bytes, start: int, end: int) -> Iterator[int]:
    """Yields the offsets of leaders, including those that do not follow a terminator."""
    for match in _INNER_LEADER.finditer(data, start + _INNER_LEADER_FROM, end):
        leader_start = match.start() - _INNER_LEADER_FROM
        if leader_start and _is_oversize(data, leader_start - 1):
            leader_start -= 1
        yield leader_start


def _is_oversize(data: bytes, start: int) -> bool:
    """Whether the record length has six digits, as opposed to a stray digit before a record."""
    stated = data[start : start + LENGTH_DIGITS + 1]
    if not stated.isdigit() or stated.startswith(b"0"):
        return False
    if not LEADER.match(data, start + 1):
        return False
    return data.find(b"\x1d", start, start + MAX_LENGTH) < 0


def read(batch: Batch, start: int, limit: int, builder: RecordIndexBuilder) -> None:
    """Adds the records between two offsets of a batch to the builder."""
    data = batch.data
    # The next record terminator is remembered, so that no bytes are searched twice.
    terminator = -1
    start = _next_start(data, start, limit)
    while start < limit:
        stated_end = _stated_end(data, start, limit)
        fields: list[_LocatedField] = []
        fault: Message | None = None
        if stated_end:
            fields, fault = _fields(data, start, stated_end)

        end = stated_end
        if fault or not stated_end:
            if terminator < start:
                terminator = _next_terminator(data, start, limit)
            end = _damaged_end(data, start, min(terminator + 1, limit), stated_end)
            if not _is_record(batch, start, end):
                end = _stray_end(data, start, end, limit)
                builder.remarks.append(Damage(start, say("damage.stray", count=end - start)))
                start = _next_start(data, end, limit)
                continue
            if end != stated_end:
                fields, fault = _fields_of_misframed(data, start, end)
            cause = _frame_fault(batch, start, end) or fault or say("damage.base")
            builder.damaged(start, cause)

        builder.leader = data[start : start + record_index.LEADER]
        for field in fields:
            _add_field(data, field, builder)
        builder.end_record(start, end)
        start = _next_start(data, end, limit)


def _next_start(data: bytes, start: int, limit: int) -> int:
    """Skips padding, but not blanks that were written in place of a record's length."""
    padding_end = past_padding(data, start, limit)
    if padding_end <= start or data[padding_end : padding_end + LENGTH_DIGITS].isdigit():
        return padding_end
    search_start = max(padding_end - LENGTH_DIGITS, start)
    search_end = min(padding_end + _BLANK_LENGTH_REACH, limit)
    leader = _BLANK_LENGTH.search(data, search_start, search_end)
    if leader and leader.start() < padding_end:
        return leader.start()
    return padding_end


def _stated_end(data: bytes, start: int, limit: int) -> int:
    """Returns where the leader says that its record ends, or 0 if no terminator is there."""
    digits = data[start : start + LENGTH_DIGITS]
    if not digits.isdigit():
        return 0
    end = start + int(digits)
    if start + record_index.LEADER < end <= limit and data[end - 1] == RECORD_END:
        return end
    return 0


def _next_terminator(data: bytes, start: int, limit: int) -> int:
    """Returns the offset of the next record terminator, or `limit` if there is none."""
    terminator = data.find(b"\x1d", start, limit)
    if terminator < 0:
        return limit
    return terminator


def _damaged_end(data: bytes, start: int, terminated_end: int, stated_end: int) -> int:
    """Returns the end of a damaged record: the next leader, or else a terminator."""
    end = terminated_end
    if stated_end > terminated_end:
        following = past_padding(data, terminated_end, stated_end)
        # A single early terminator that no leader follows is a stray byte inside the record.
        if not LEADER.match(data, following) and data.count(b"\x1d", start, stated_end) == 2:
            end = stated_end
    for leader_start in inner_leaders(data, start + 1, end):
        if leader_start > start:
            return leader_start
    return end


def _stray_end(data: bytes, start: int, end: int, limit: int) -> int:
    """Extends stray bytes over the fragments that follow, so that they are reported once."""
    fragments = _FRAGMENTS.match(data, start, limit)
    if not fragments:
        return end
    return max(fragments.end(), end)


def _is_record(batch: Batch, start: int, end: int) -> bool:
    """Whether the bytes are a damaged record, as opposed to stray bytes."""
    data = batch.data
    size = end - start
    ends_file = batch.last and end == len(data)
    has_length = data[start : start + LENGTH_DIGITS].isdigit()
    if has_length and (size >= record_index.LEADER or ends_file):
        return True
    if size <= record_index.LEADER:
        return False
    return data[end - 1] == RECORD_END or data.find(b"\x1e", start, end) >= 0


def _frame_fault(batch: Batch, start: int, end: int) -> Message | None:
    """Returns what is wrong with a record's terminator or its length, if anything."""
    data = batch.data
    if data[end - 1] != RECORD_END:
        ends_file = batch.last and end == len(data)
        if ends_file and not _lacks_only_terminator(data, start, end):
            return say("damage.cut", size=batch.offset + end)
        return say("damage.terminator")
    size = end - start
    if size > MAX_LENGTH:
        return say("damage.oversize", size=size)
    stated = data[start : start + LENGTH_DIGITS]
    if not stated.isdigit() or int(stated) != size:
        return say("damage.length", stated=stated.decode("ascii", "replace"), size=size)
    return None


def _lacks_only_terminator(data: bytes, start: int, end: int) -> bool:
    """Whether the last field is closed, and the length is right with or without a terminator."""
    size = len(data[start:end].rstrip(b"\r\n \0\x19\x1a"))
    if data[start + size - 1] != FIELD_END:
        return False
    stated = data[start : start + LENGTH_DIGITS]
    return stated in (b"%05d" % size, b"%05d" % (size + 1))


def _fields_of_misframed(
    data: bytes, start: int, end: int
) -> tuple[list[_LocatedField], Message | None]:
    """Does what `_fields` does, for a record whose length may have a sixth digit."""
    if _is_oversize(data, start):
        start += 1
    return _fields(data, start, end)


def _fields(data: bytes, start: int, end: int) -> tuple[list[_LocatedField], Message | None]:
    """Returns the fields that can be trusted, in the order of their bytes, and the first error."""
    directory_start = start + record_index.LEADER
    directory_end = data.find(b"\x1e", directory_start, min(end, start + ENTRY * MAX_VALUES))
    if directory_end < 0:
        return [], say("damage.directory")

    base = directory_end + 1
    stated_base = data[start + BASE_ADDRESS.start : start + BASE_ADDRESS.stop]
    fault = None
    if stated_base != b"%05d" % (base - start):
        fault = say("damage.base")

    entries = _ENTRY.findall(data, directory_start, directory_end)
    fields, wrong_tag = _by_entries(data, entries, base, end)
    has_partial_entry = (directory_end - directory_start) % ENTRY != 0
    if has_partial_entry:
        return fields, fault or say("damage.directory")
    if wrong_tag is not None:
        fields = _by_terminators(data, entries, base, end) or fields
        return fields, fault or _wrong_entry(wrong_tag)

    # Fields must not overlap, and no record may end between them. Two dummy fields stand for
    # the end of the directory and the end of the data.
    data_end = end
    if data[end - 1] == RECORD_END:
        data_end -= 1
    neighbours = pairwise([(b"", 0, directory_end), *fields, (b"", data_end, 0)])
    for (_, _, previous_stop), (tag, field_start, _) in neighbours:
        if field_start <= previous_stop:
            return [], fault or _wrong_entry(tag)
        has_gap = field_start > previous_stop + 1
        if has_gap and data.find(b"\x1d", previous_stop, field_start) >= 0:
            fault = fault or say("damage.directory")

    if data.find(b"\x1d", start, base) >= 0:
        return fields, say("damage.directory")
    return fields, fault


def _wrong_entry(tag: bytes) -> Message:
    return say("damage.entry", tag=tag.decode("ascii", "replace"))


def _by_entries(
    data: bytes, entries: list[_RawEntry], base: int, end: int
) -> tuple[list[_LocatedField], bytes | None]:
    """Returns the fields whose entries match the terminators, and the first tag that does not."""
    fields = []
    wrong_tag = None
    for tag, length, offset in entries:
        start = base + int(offset or 0)
        stop = start + int(length or 0) - 1
        if start <= stop < end and data[start - 1] == FIELD_END and data[stop] == FIELD_END:
            fields.append((tag, start, stop))
        elif wrong_tag is None:
            wrong_tag = tag
    return sorted(fields, key=lambda field: field[1]), wrong_tag


def _by_terminators(
    data: bytes, entries: list[_RawEntry], base: int, end: int
) -> list[_LocatedField]:
    """Pairs tags with fields despite wrong lengths, if there are as many of each."""
    if data.count(b"\x1e", base, end) != len(entries):
        return []
    # One wrong offset would misalign the tags, so their order must be certain.
    by_offset = sorted(entries, key=lambda entry: entry[2])
    if _is_chained(by_offset):
        entries = by_offset
    elif _count_backward_steps(entries) > 1:
        return []

    fields = []
    start = base
    bodies = data[base:end].split(b"\x1e")[:-1]
    for (tag, _, _), body in zip(entries, bodies, strict=True):
        stop = start + len(body)
        fields.append((tag, start, stop))
        start = stop + 1
    return fields


def _is_chained(entries: list[_RawEntry]) -> bool:
    """Whether each entry starts where the one before it ends."""
    for (_, length, offset), (_, _, next_offset) in pairwise(entries):
        if not offset or not next_offset:
            return False
        if int(offset) + int(length) != int(next_offset):
            return False
    return True


def _count_backward_steps(entries: list[_RawEntry]) -> int:
    """Counts the entries whose offset is lower than the one before."""
    count = 0
    for (_, _, offset), (_, _, next_offset) in pairwise(entries):
        if next_offset < offset:
            count += 1
    return count


def _add_field(data: bytes, field: _LocatedField, builder: RecordIndexBuilder) -> None:
    name, start, stop = field
    tag = tag_id(name)
    builder.add_field(tag)
    if not builder.wanted.has_field(tag):
        return
    text = data[start:stop]
    before_subfields = len(text.partition(b"\x1f")[0])
    if before_subfields > _INDICATORS and not is_control(tag):
        builder.add_value(start, tag, LOOSE_TEXT, BLANK, start, start + before_subfields)
    else:
        builder.add_value(start, tag, CONTROL, BLANK, start, stop)
    ind1 = data[start]
    if ind1 in (SUBFIELD, FIELD_END):
        ind1 = BLANK
    builder.subfields(start, tag, ind1, text, b"\x1f")
