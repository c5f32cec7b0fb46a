"""Rebuilds a damaged record's leader and directory from its fields, if that is unambiguous.

No byte of a field's text is ever changed.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate
from operator import sub

from marcisil.files.code_pages import is_utf8
from marcisil.formats.iso2709.directory import ENTRY, MAX_FIELD, MAX_LENGTH
from marcisil.formats.record_index import LEADER
from marcisil.formats.splicing import Repair

_HEAD = re.compile(rb"[^\x1d-\x1f]{24}((?:[^\x1d-\x1f]{3}\d{9})+)\x1e")
_ENTRY = re.compile(rb"(...)(....)(.....)", re.DOTALL)
_PADDING = b" \t\r\n\x00\x19\x1a"


def of_leader(record: bytes) -> list[Repair]:
    """Works out the repairs of a record whose directory is right."""
    return _leader_repairs(record, _with_corrected_leader(record, record[LEADER:]))


def _with_corrected_leader(record: bytes, rest: bytes) -> bytes:
    """Returns the record's leader, with its numbers corrected, followed by `rest`.

    `rest` is the directory and the fields.
    """
    size, base = LEADER + len(rest), LEADER + rest.index(b"\x1e") + 1
    return b"%05d%s%05d%s%s" % (size, record[5:12], base, record[17:LEADER], rest)


def _leader_repairs(record: bytes, repaired: bytes) -> list[Repair]:
    return [
        Repair(start, end, repaired[start:end], name)
        for start, end, name in ((0, 5, "LDR/00-04"), (12, 17, "LDR/12-16"))
        if record[start:end] != repaired[start:end]
    ]


def of_record(record: bytes) -> list[Repair] | str:
    """Works out a damaged record's repairs, or why there are none (a key of `[held]`)."""
    if line_ends := _line_end_repairs(record):
        return line_ends
    if len(record) > MAX_LENGTH:
        return "oversize"
    if not (head := _HEAD.match(record)):
        return "two-readings" if record.endswith(b"\x1d") else "lost-data"
    is_closed = record.endswith(b"\x1d")
    end = (
        len(record) - 1 if is_closed else len(record.removesuffix(b"\xef\xbb\xbf").rstrip(_PADDING))
    )
    base, entries = head.end(), [(t, int(n), int(at)) for t, n, at in _ENTRY.findall(head[1])]
    body, ending = record[base:end], b"\x1d"
    if not body.endswith(b"\x1e"):
        if not is_closed or sum(length for _, length, _ in entries) != len(body) + 1:
            return "lost-data"
        body, ending = body + b"\x1e", b"\x1e\x1d"
    size = base + len(body) + 1
    directory = _directory(entries, body, is_size_right=record[:5] == b"%05d" % size)
    if isinstance(directory, str):
        return directory
    if size > MAX_LENGTH:
        return "oversize"
    repaired = _with_corrected_leader(record, b"%s\x1e%s\x1d" % (directory, body))
    repairs = [*_leader_repairs(record, repaired), *_directory_repairs(head[1], directory)]
    if record[end:] != ending:
        repairs.append(Repair(end, len(record), ending, "terminator"))
    return repairs or "two-readings"


def _line_end_repairs(record: bytes) -> list[Repair] | str | None:
    """Removes the line ends from a record that was wrapped, if all its numbers are then right."""
    joined = record.translate(None, b"\r\n")
    if joined == record or joined[:5] != b"%05d" % len(joined) or not (head := _HEAD.match(joined)):
        return None
    entries = [(tag, int(length), int(offset)) for tag, length, offset in _ENTRY.findall(head[1])]
    is_right = _directory(entries, joined[head.end() : -1], is_size_right=True) == head[1]
    if (
        not is_right
        or not joined.endswith(b"\x1d")
        or _with_corrected_leader(joined, joined[LEADER:]) != joined
    ):
        return "two-readings"
    return [Repair(*found.span(), b"", "line end") for found in re.finditer(rb"[\r\n]+", record)]


def _directory(
    entries: list[tuple[bytes, int, int]], body: bytes, *, is_size_right: bool
) -> bytes | str:
    order = sorted(range(len(entries)), key=lambda at: (entries[at][2], entries[at][1]))
    lengths, offsets = [entries[at][1] for at in order], [entries[at][2] for at in order]
    ends = list(accumulate(lengths))
    is_chained = offsets == [0, *ends[:-1]]
    if not (
        is_chained
        and ends[-1] == len(body)
        and all(body[end - 1] == 0x1E for end in ends)
        and all(lengths)
    ):
        fields = [field + b"\x1e" for field in body.split(b"\x1e")[:-1]]
        if len(fields) != len(entries) or b"\x1d" in body:
            return "lost-data" if len(fields) < len(entries) else "two-readings"
        if max(map(len, fields)) > MAX_FIELD:
            return "oversize"
        if reason := _why_not_miscounted(lengths, offsets, fields, is_size_right):
            return reason
        lengths = list(map(len, fields))
    right = dict(
        zip(order, zip(lengths, accumulate(lengths, initial=0), strict=False), strict=True)
    )
    return b"".join(b"%s%04d%05d" % (entry[0], *right[at]) for at, entry in enumerate(entries))


def _why_not_miscounted(
    lengths: list[int], offsets: list[int], fields: list[bytes], is_size_right: bool
) -> str | None:
    """Returns why the directory cannot be treated as merely miscounted, or None if it can.

    The directory must count bytes or characters, give or take one, in the fields' own order.
    """
    counts = [list(map(len, fields))]
    if not (body := b"".join(fields)).isascii() and is_utf8(body):
        texts = [field.decode() for field in fields]
        counts += [list(map(len, texts)), [len(text.encode("utf-16-le")) // 2 for text in texts]]
    starts = [list(accumulate(count, initial=0)) for count in (*counts, lengths)]
    fitting = [count for count in counts if _within_one(lengths, count)]
    if not fitting:
        return "lost-data" if any(map(int.__gt__, lengths, counts[0])) else "two-readings"
    overlap = any(
        a == b and size for a, b, size in zip(offsets, offsets[1:], lengths, strict=False)
    )
    if overlap or not any(_within_one(offsets, each) for each in starts):
        return "two-readings"
    # A field that has lost a byte looks like a miscount, if its length is the only evidence.
    is_uniform = any(len(set(map(sub, lengths, count))) == 1 for count in fitting)
    is_short = any(map(int.__gt__, lengths, fitting[0]))
    return (
        "lost-data" if is_short and not is_size_right and not (is_uniform and fields[1:]) else None
    )


def _within_one(stated: Sequence[int], actual: Sequence[int]) -> bool:
    return set(map(sub, stated, actual)) <= {-1, 0, 1}


def _directory_repairs(old: bytes, new: bytes) -> Iterator[Repair]:
    """Yields one repair for the entries from the first wrong one to the last."""
    wrong = [at for at in range(0, len(old), ENTRY) if old[at : at + ENTRY] != new[at : at + ENTRY]]
    if wrong:
        start, end = wrong[0], wrong[-1] + ENTRY
        yield Repair(LEADER + start, LEADER + end, new[start:end], "directory")
