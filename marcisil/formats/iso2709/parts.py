"""Parses one valid record into fields, and rebuilds it with a field added, changed or removed."""

from marcisil.formats.adding import delimited
from marcisil.formats.base import FieldSpan, Span
from marcisil.formats.iso2709.directory import (
    BASE_ADDRESS,
    ENTRY,
    ENTRY_LENGTH_AT,
    ENTRY_OFFSET_AT,
    LENGTH_DIGITS,
    MAX_FIELD,
    MAX_LENGTH,
    SUBFIELD,
)
from marcisil.formats.record_index import LEADER

# A field's tag, and its start and end in the record. The end is after its terminator.
_TaggedSpan = tuple[str, int, int]
# Lower tags are control fields, which have no indicators or subfields.
_FIRST_DATA_TAG = "010"
_INDICATOR_COUNT = 2


def entries(record: bytes) -> list[_TaggedSpan]:
    """Returns each field's tag, and its span with its terminator, in the directory's order."""
    base = int(record[BASE_ADDRESS])
    spans = []
    for entry in range(LEADER, base - 1, ENTRY):
        tag = record[entry : entry + ENTRY_LENGTH_AT].decode("latin-1")
        start = base + int(record[entry + ENTRY_OFFSET_AT : entry + ENTRY])
        length = int(record[entry + ENTRY_LENGTH_AT : entry + ENTRY_OFFSET_AT])
        spans.append((tag, start, start + length))
    return spans


def fields(record: bytes) -> list[FieldSpan]:
    """Locates each field and subfield of a record."""
    spans = []
    for tag, start, end in entries(record):
        delimiters = []
        if tag >= _FIRST_DATA_TAG:
            delimiters = [offset for offset in range(start, end) if record[offset] == SUBFIELD]
        indicators = []
        if delimiters and delimiters[0] == start + _INDICATOR_COUNT:
            indicators = [(start, start + 1), (start + 1, start + 2)]
        subfields = delimited(record, delimiters, delimiter_size=1, end=end - 1)
        spans.append(FieldSpan(tag, start, end, None, indicators, b"", subfields))
    return spans


def replaced(record: bytes, span: Span, new: bytes, tag: str | None) -> tuple[bytes, int] | None:
    """Puts new bytes into a record, and rewrites its leader and directory.

    Returns the new record and the offset of the new bytes in it, or None if the record or a field
    would be too long, or if the span starts before the fields.
    A field whose bytes are all removed is also removed from the directory.
    """
    start, end = span
    growth = len(new) - (end - start)
    new_entries = _moved_entries(record, span, growth)
    if tag:
        new_entries.insert(_position_for(tag, new_entries), (tag, start, start + len(new)))

    old_base = int(record[BASE_ADDRESS])
    base = LEADER + ENTRY * len(new_entries) + 1
    size = len(record) + growth + base - old_base
    if size > MAX_LENGTH or start < old_base:
        return None
    directory = ""
    for name, field_start, field_end in new_entries:
        length = field_end - field_start
        if length > MAX_FIELD:
            return None
        directory += f"{name}{length:04}{field_start - old_base:05}"

    between_numbers = record[LENGTH_DIGITS : BASE_ADDRESS.start]
    after_numbers = record[BASE_ADDRESS.stop : LEADER]
    leader = b"%05d%s%05d%s" % (size, between_numbers, base, after_numbers)
    head = leader + directory.encode("latin-1") + b"\x1e"
    body = record[old_base:start] + new + record[end:]
    return head + body, start + base - old_base


def _moved_entries(record: bytes, span: Span, growth: int) -> list[_TaggedSpan]:
    """Returns where the fields are once a span has grown, without any that is then empty."""
    start, end = span
    moved = []
    for tag, field_start, field_end in entries(record):
        if field_start >= end:
            moved.append((tag, field_start + growth, field_end + growth))
        elif field_end <= start:
            moved.append((tag, field_start, field_end))
        elif field_end + growth > field_start:
            moved.append((tag, field_start, field_end + growth))
    return moved


def _position_for(tag: str, directory: list[_TaggedSpan]) -> int:
    """Returns the position of the first higher tag, or else the one after the last numbered tag."""
    numbered = [position for position, (name, _, _) in enumerate(directory) if name.isdigit()]
    for position in numbered:
        name, _, _ = directory[position]
        if name > tag:
            return position
    return numbered[-1] + 1
