"""Parses one valid record into fields, and rebuilds it with a field added, changed or removed."""

from marcisil.formats.adding import delimited
from marcisil.formats.base import FieldSpan, Span
from marcisil.formats.iso2709.directory import ENTRY, MAX_FIELD, MAX_LENGTH, SUBFIELD
from marcisil.formats.record_index import LEADER


def entries(record: bytes) -> list[tuple[str, int, int]]:
    """Returns each field's tag, and its span with its terminator, in the directory's order."""
    base, found = int(record[12:17]), []
    for at in range(LEADER, base - 1, ENTRY):
        start = base + int(record[at + 7 : at + 12])
        found.append(
            (record[at : at + 3].decode("latin-1"), start, start + int(record[at + 3 : at + 7]))
        )
    return found


def fields(record: bytes) -> list[FieldSpan]:
    """Locates each field and subfield of a record."""
    found = []
    for tag, start, end in entries(record):
        delimiters = (
            [at for at in range(start, end) if record[at] == SUBFIELD] if tag >= "010" else []
        )
        slots = (
            [(start, start + 1), (start + 1, start + 2)] if delimiters[:1] == [start + 2] else []
        )
        found.append(
            FieldSpan(tag, start, end, None, slots, b"", delimited(record, delimiters, 1, end - 1))
        )
    return found


def replaced(record: bytes, span: Span, new: bytes, tag: str | None) -> tuple[bytes, int] | None:
    """Puts new bytes into a record, and rewrites its leader and directory.

    A field whose bytes are all removed is also removed from the directory.
    """
    (start, end), growth, listed = span, len(new) - (span[1] - span[0]), []
    for name, first, last in entries(record):
        if first >= end:
            listed.append((name, first + growth, last + growth))
        elif last <= start:
            listed.append((name, first, last))
        elif last + growth > first:
            listed.append((name, first, last + growth))
    if tag:
        numbered = [at for at, entry in enumerate(listed) if entry[0].isdigit()]
        at = next((at for at in numbered if listed[at][0] > tag), numbered[-1] + 1)
        listed.insert(at, (tag, start, start + len(new)))
    old_base, base = int(record[12:17]), LEADER + ENTRY * len(listed) + 1
    size = len(record) + growth + base - old_base
    if (
        size > MAX_LENGTH
        or start < old_base
        or any(last - first > MAX_FIELD for _, first, last in listed)
    ):
        return None
    directory = "".join(
        f"{name}{last - first:04}{first - old_base:05}" for name, first, last in listed
    )
    head = b"%05d%s%05d%s%s\x1e" % (
        size,
        record[5:12],
        base,
        record[17:LEADER],
        directory.encode("latin-1"),
    )
    return head + record[old_base:start] + new + record[end:], start + base - old_base
