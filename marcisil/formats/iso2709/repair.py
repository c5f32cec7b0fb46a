"""Rebuilds a damaged record's leader and directory from its fields, if that is unambiguous.

No byte of a field's text is ever changed.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from operator import gt, sub

from marcisil.files.code_pages import is_utf8
from marcisil.formats.base import BOM
from marcisil.formats.iso2709.directory import (
    BASE_ADDRESS,
    ENTRY,
    FIELD_END,
    LENGTH_DIGITS,
    MAX_FIELD,
    MAX_LENGTH,
)
from marcisil.formats.record_index import LEADER
from marcisil.formats.splicing import Repair

# A leader, a directory (the group), and the directory's terminator.
_HEAD = re.compile(rb"[^\x1d-\x1f]{24}((?:[^\x1d-\x1f]{3}\d{9})+)\x1e")
_ENTRY = re.compile(rb"(...)(....)(.....)", re.DOTALL)
_PADDING = b" \t\r\n\x00\x19\x1a"
_LEADER_NUMBERS = (
    (0, LENGTH_DIGITS, "LDR/00-04"),
    (BASE_ADDRESS.start, BASE_ADDRESS.stop, "LDR/12-16"),
)

# A directory entry's tag, length and offset.
_StatedEntry = tuple[bytes, int, int]


def of_leader(record: bytes) -> list[Repair]:
    """Works out the repairs of a record whose directory is right."""
    return _leader_repairs(record, _with_corrected_leader(record, record[LEADER:]))


def _with_corrected_leader(record: bytes, rest: bytes) -> bytes:
    """Returns the record's leader, with its numbers corrected, followed by `rest`.

    `rest` is the directory and the fields.
    """
    size = LEADER + len(rest)
    base = LEADER + rest.index(b"\x1e") + 1
    between_numbers = record[LENGTH_DIGITS : BASE_ADDRESS.start]
    after_numbers = record[BASE_ADDRESS.stop : LEADER]
    return b"%05d%s%05d%s%s" % (size, between_numbers, base, after_numbers, rest)


def _leader_repairs(record: bytes, repaired: bytes) -> list[Repair]:
    return [
        Repair(start, end, repaired[start:end], name)
        for start, end, name in _LEADER_NUMBERS
        if record[start:end] != repaired[start:end]
    ]


def of_record(record: bytes) -> list[Repair] | str:
    """Works out a damaged record's repairs, or why there are none (a key of `[held]`)."""
    line_end_repairs = _line_end_repairs(record)
    if line_end_repairs:
        return line_end_repairs
    if len(record) > MAX_LENGTH:
        return "oversize"
    is_closed = record.endswith(b"\x1d")
    head = _HEAD.match(record)
    if not head:
        if is_closed:
            return "two-readings"
        return "lost-data"

    old_directory = head[1]
    entries = _entries(old_directory)
    base = head.end()
    body_end = _body_end(record)
    body = record[base:body_end]
    ending = b"\x1d"
    if not body.endswith(b"\x1e"):
        stated_size = sum(length for _, length, _ in entries)
        lacks_only_terminator = is_closed and stated_size == len(body) + 1
        if not lacks_only_terminator:
            return "lost-data"
        body += b"\x1e"
        ending = b"\x1e\x1d"

    size = base + len(body) + 1
    directory = _directory(entries, body, is_size_right=_states_size(record, size))
    if isinstance(directory, str):
        return directory
    if size > MAX_LENGTH:
        return "oversize"
    repaired = _with_corrected_leader(record, b"%s\x1e%s\x1d" % (directory, body))
    repairs = _leader_repairs(record, repaired)
    repairs.extend(_directory_repairs(old_directory, directory))
    if record[body_end:] != ending:
        repairs.append(Repair(body_end, len(record), ending, "terminator"))
    return repairs or "two-readings"


def _entries(directory: bytes) -> list[_StatedEntry]:
    return [(tag, int(length), int(offset)) for tag, length, offset in _ENTRY.findall(directory)]


def _body_end(record: bytes) -> int:
    """Returns where the fields end: at the record terminator, or else at the padding."""
    if record.endswith(b"\x1d"):
        return len(record) - 1
    return len(record.removesuffix(BOM).rstrip(_PADDING))


def _states_size(record: bytes, size: int) -> bool:
    return record[:LENGTH_DIGITS] == b"%05d" % size


def _line_end_repairs(record: bytes) -> list[Repair] | str | None:
    """Removes the line ends from a record that was wrapped, if all its numbers are then right."""
    joined = record.translate(None, b"\r\n")
    if joined == record or not _states_size(joined, len(joined)):
        return None
    head = _HEAD.match(joined)
    if not head:
        return None
    directory = head[1]
    body = joined[head.end() : -1]
    is_right = (
        _directory(_entries(directory), body, is_size_right=True) == directory
        and joined.endswith(b"\x1d")
        and _with_corrected_leader(joined, joined[LEADER:]) == joined
    )
    if not is_right:
        return "two-readings"
    line_ends = re.finditer(rb"[\r\n]+", record)
    return [Repair(match.start(), match.end(), b"", "line end") for match in line_ends]


def _directory(entries: list[_StatedEntry], body: bytes, *, is_size_right: bool) -> bytes | str:
    """Returns the directory that fits the fields in `body`, or why it cannot be worked out."""
    # The entries in the order of their fields, each with its position in the directory.
    ordered = sorted(
        (offset, length, position) for position, (_, length, offset) in enumerate(entries)
    )
    offsets = [offset for offset, _, _ in ordered]
    lengths = [length for _, length, _ in ordered]

    if not _is_exact(lengths, offsets, body):
        fields = [field + b"\x1e" for field in body.split(b"\x1e")[:-1]]
        if len(fields) < len(entries):
            return "lost-data"
        if len(fields) > len(entries) or b"\x1d" in body:
            return "two-readings"
        if max(map(len, fields)) > MAX_FIELD:
            return "oversize"
        reason = _why_not_miscounted(lengths, offsets, fields, is_size_right)
        if reason:
            return reason
        lengths = list(map(len, fields))

    new_entries = [b""] * len(entries)
    offset = 0
    for (_, _, position), length in zip(ordered, lengths, strict=True):
        tag = entries[position][0]
        new_entries[position] = b"%s%04d%05d" % (tag, length, offset)
        offset += length
    return b"".join(new_entries)


def _is_exact(lengths: list[int], offsets: list[int], body: bytes) -> bool:
    """Whether the stated fields follow one another, fill the body, and end at terminators."""
    ends = list(accumulate(lengths))
    is_chained = offsets == [0, *ends[:-1]]
    if not is_chained or ends[-1] != len(body):
        return False
    return all(body[end - 1] == FIELD_END for end in ends) and all(lengths)


def _why_not_miscounted(
    lengths: list[int], offsets: list[int], fields: list[bytes], is_size_right: bool
) -> str | None:
    """Returns why the directory cannot be treated as merely miscounted, or None if it can.

    The directory must count bytes or characters, give or take one, in the fields' own order.
    """
    byte_counts = list(map(len, fields))
    countings = [byte_counts, *_character_counts(fields)]
    fitting = [counts for counts in countings if _within_one(lengths, counts)]
    if not fitting:
        if _any_longer(lengths, byte_counts):
            return "lost-data"
        return "two-readings"

    for (offset, next_offset), length in zip(pairwise(offsets), lengths, strict=False):
        if offset == next_offset and length:
            return "two-readings"
    possible_offsets = [list(accumulate(counts, initial=0)) for counts in (*countings, lengths)]
    if not any(_within_one(offsets, possible) for possible in possible_offsets):
        return "two-readings"

    # A field that has lost a byte looks like a miscount, if its length is the only evidence.
    if is_size_right or not _any_longer(lengths, fitting[0]):
        return None
    if len(fields) > 1 and any(_differ_uniformly(lengths, counts) for counts in fitting):
        return None
    return "lost-data"


def _character_counts(fields: list[bytes]) -> list[list[int]]:
    """Returns the lengths of UTF-8 fields in characters, and in UTF-16 units as Java counts."""
    body = b"".join(fields)
    if body.isascii() or not is_utf8(body):
        return []
    texts = [field.decode() for field in fields]
    characters = list(map(len, texts))
    utf16_units = [len(text.encode("utf-16-le")) // 2 for text in texts]
    return [characters, utf16_units]


def _any_longer(stated: Sequence[int], actual: Sequence[int]) -> bool:
    return any(map(gt, stated, actual))


def _differ_uniformly(stated: Sequence[int], actual: Sequence[int]) -> bool:
    differences = set(map(sub, stated, actual))
    return len(differences) == 1


def _within_one(stated: Sequence[int], actual: Sequence[int]) -> bool:
    return set(map(sub, stated, actual)) <= {-1, 0, 1}


def _directory_repairs(old: bytes, new: bytes) -> Iterator[Repair]:
    """Yields one repair for the entries from the first wrong one to the last."""
    wrong_starts = [
        start
        for start in range(0, len(old), ENTRY)
        if old[start : start + ENTRY] != new[start : start + ENTRY]
    ]
    if wrong_starts:
        start = wrong_starts[0]
        end = wrong_starts[-1] + ENTRY
        yield Repair(LEADER + start, LEADER + end, new[start:end], "directory")
