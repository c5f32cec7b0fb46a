"""Reads records one at a time, however odd or damaged they are."""

import re
from collections.abc import Iterator
from itertools import pairwise

from marcisil.common.messages import Message, say
from marcisil.formats import record_index
from marcisil.formats.base import FILLER, Batch
from marcisil.formats.iso2709.directory import ENTRY, FIELD_END, MAX_LENGTH, RECORD_END, SUBFIELD
from marcisil.formats.record_index import BLANK, MAX_VALUES, Damage, RecordIndexBuilder
from marcisil.formats.tags import CONTROL, LOOSE_TEXT, is_control, tag_id

LEADER = re.compile(rb"\d{5}[^\d\x1d-\x1f]{2}[^\x1d-\x1f]{3}[2 ]{2}\d{5}[^\x1d-\x1f]{7}\w{3}\d{9}")
# Matches from leader/10, since a search is quick only if it starts with plain text.
_INNER_LEADER = re.compile(rb"22(?<=\d{5}[a-z ][a-zA-Z]...22)\d{5}...45..\w{3}\d{9}", re.DOTALL)
_BLANK_LENGTH = re.compile(rb"[ \0\d]{5}[a-z][a-zA-Z][^\x1d-\x1f]{3}22[ \d]{5}.{7}\w{3}\d{4}")
_PADDING = re.compile(rb"(?:%s|\x1d++)*+" % FILLER)
_ENTRY = re.compile(rb"(...)(?:(\d{4})(\d{5})|.{9})", re.DOTALL)
# Bytes without a leader, up to a terminator: too short for a record, or not ended like one.
_FRAGMENTS = re.compile(rb"(?:[^\x1d]{0,23}+\x1d)++")

# A tag, the offset of its field, and the offset of the field's terminator.
_Field = tuple[bytes, int, int]


def past_padding(data: bytes, start: int, end: int) -> int:
    """Skips the line ends, blanks and other padding between records."""
    match = _PADDING.match(data, start, end)
    return match.end() if match else start


def inner_leaders(data: bytes, start: int, end: int) -> Iterator[int]:
    """Yields the offsets of leaders, including those that do not follow a terminator."""
    for match in _INNER_LEADER.finditer(data, start + 10, end):
        at = match.start() - 10
        yield at - 1 if at and _is_oversize(data, at - 1) else at


def _is_oversize(data: bytes, start: int) -> bool:
    """Whether the record length has six digits, as opposed to a stray digit before a record."""
    stated = data[start : start + 6]
    if not stated.isdigit() or stated.startswith(b"0") or not LEADER.match(data, start + 1):
        return False
    return data.find(b"\x1d", start, start + MAX_LENGTH) < 0


def read(batch: Batch, start: int, limit: int, builder: RecordIndexBuilder) -> None:
    """Adds the records between two offsets of a batch to the builder."""
    data = batch.data
    terminator = -1
    while (start := _next_start(data, start, limit)) < limit:
        stated = int(data[start : start + 5]) if data[start : start + 5].isdigit() else 0
        end = start + stated
        closed = record_index.LEADER < stated <= limit - start and data[end - 1] == RECORD_END
        fields, fault = _fields(data, start, end) if closed else ([], None)
        if fault or not closed:
            if terminator < start:
                terminator = data.find(b"\x1d", start, limit) % (limit + 1)
            end = _damaged_end(data, start, min(terminator + 1, limit), end if closed else 0)
            if not _is_record(batch, start, end):
                fragments = _FRAGMENTS.match(data, start, limit)
                end = fragments.end() if fragments and fragments.end() >= end else end
                builder.remarks.append(Damage(start, say("damage.stray", count=end - start)))
                start = end
                continue
            if end != start + stated or not closed:
                fields, fault = _fields(data, start + _is_oversize(data, start), end)
            builder.damaged(start, _frame_fault(batch, start, end) or fault or say("damage.base"))
        builder.leader = data[start : start + record_index.LEADER]
        for field in fields:
            _add_subfields(data, field, builder)
        builder.end_record(start, end)
        start = end


def _next_start(data: bytes, start: int, limit: int) -> int:
    """Skips padding, but not blanks that were written in place of a record's length."""
    at = past_padding(data, start, limit)
    if at > start and not data[at : at + 5].isdigit():
        blank = _BLANK_LENGTH.search(data, max(at - 5, start), min(at + 36, limit))
        return blank.start() if blank and blank.start() < at else at
    return at


def _damaged_end(data: bytes, start: int, terminated: int, stated: int) -> int:
    """Returns the end of a damaged record: the next leader, or else a terminator."""
    end = terminated
    if stated > terminated:
        follows = past_padding(data, terminated, stated)
        if not LEADER.match(data, follows):
            end = stated if data.count(b"\x1d", start, stated) == 2 else end
    return next((at for at in inner_leaders(data, start + 1, end) if at > start), end)


def _is_record(batch: Batch, start: int, end: int) -> bool:
    data, is_last = batch.data, batch.last and end == len(batch.data)
    if data[start : start + 5].isdigit() and (end - start >= record_index.LEADER or is_last):
        return True
    return end - start > record_index.LEADER and (
        data[end - 1] == RECORD_END or data.find(b"\x1e", start, end) >= 0
    )


def _frame_fault(batch: Batch, start: int, end: int) -> Message | None:
    stated = batch.data[start : start + 5]
    if batch.data[end - 1] != RECORD_END:
        size = len(batch.data[start:end].rstrip(b"\r\n \0\x19\x1a"))
        is_whole = batch.data[start + size - 1] == FIELD_END and stated in (
            b"%05d" % size,
            b"%05d" % (size + 1),
        )
        if batch.last and end == len(batch.data) and not is_whole:
            return say("damage.cut", size=batch.offset + end)
        return say("damage.terminator")
    if end - start > MAX_LENGTH:
        return say("damage.oversize", size=end - start)
    if not stated.isdigit() or int(stated) != end - start:
        return say("damage.length", stated=stated.decode("ascii", "replace"), size=end - start)
    return None


def _fields(data: bytes, start: int, end: int) -> tuple[list[_Field], Message | None]:
    """Returns the fields that can be trusted, in the order of their bytes, and the first error."""
    base = data.find(b"\x1e", start + record_index.LEADER, min(end, start + ENTRY * MAX_VALUES)) + 1
    if not base:
        return [], say("damage.directory")
    fault = None
    if data[start + 12 : start + 17] != b"%05d" % (base - start):
        fault = say("damage.base")
    listed = _ENTRY.findall(data, start + record_index.LEADER, base - 1)
    if (base - 1 - start - record_index.LEADER) % ENTRY:
        return _by_entries(data, listed, base, end)[0], fault or say("damage.directory")
    fields, wrong = _by_entries(data, listed, base, end)
    if wrong is not None:
        fault = fault or say("damage.entry", tag=wrong.decode("ascii", "replace"))
        return _by_terminators(data, listed, base, end) or fields, fault
    edges = [(b"", 0, base - 1), *fields, (b"", end - (data[end - 1] == RECORD_END), 0)]
    for (_, _, stop), (tag, following, _) in pairwise(edges):
        if following <= stop:
            return [], fault or say("damage.entry", tag=tag.decode("ascii", "replace"))
        if following > stop + 1 and data.find(b"\x1d", stop, following) >= 0:
            fault = fault or say("damage.directory")
    return fields, fault if data.find(b"\x1d", start, base) < 0 else say("damage.directory")


def _by_entries(
    data: bytes, listed: list[tuple[bytes, bytes, bytes]], base: int, end: int
) -> tuple[list[_Field], bytes | None]:
    """Returns the fields whose entries match the terminators, and the first tag that does not."""
    fields, wrong = [], None
    for tag, length, offset in listed:
        start = base + int(offset or 0)
        stop = start + int(length or 0) - 1
        if start <= stop < end and data[stop] == FIELD_END == data[start - 1]:
            fields.append((tag, start, stop))
        elif wrong is None:
            wrong = tag
    return sorted(fields, key=lambda field: field[1]), wrong


def _by_terminators(
    data: bytes, listed: list[tuple[bytes, bytes, bytes]], base: int, end: int
) -> list[_Field]:
    """Pairs tags with fields despite wrong lengths, if there are as many of each."""
    if data.count(b"\x1e", base, end) != len(listed):
        return []
    bodies = data[base:end].split(b"\x1e")[:-1]
    # One wrong offset would misalign the tags, so their order must be certain.
    ordered = sorted(listed, key=lambda entry: entry[2])
    chained = all(
        a[2] and b[2] and int(a[2]) + int(a[1]) == int(b[2]) for a, b in pairwise(ordered)
    )
    if not chained and sum(a[2] > b[2] for a, b in pairwise(listed)) > 1:
        return []
    fields = []
    for (tag, _, _), body in zip(ordered if chained else listed, bodies, strict=True):
        fields.append((tag, base, base + len(body)))
        base += len(body) + 1
    return fields


def _add_subfields(data: bytes, field: _Field, builder: RecordIndexBuilder) -> None:
    name, start, stop = field
    tag = tag_id(name)
    if not builder.wanted.has_field(tag):
        return
    before_subfields = len(data[start:stop].partition(b"\x1f")[0])
    if before_subfields > 2 and not is_control(tag):
        builder.add_value(start, tag, LOOSE_TEXT, BLANK, start, start + before_subfields)
    else:
        builder.add_value(start, tag, CONTROL, BLANK, start, stop)
    ind1 = BLANK if data[start] in (SUBFIELD, FIELD_END) else data[start]
    builder.subfields(start, tag, ind1, data[start:stop], b"\x1f")
