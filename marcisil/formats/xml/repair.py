"""Repairs unambiguous XML errors: a bare ampersand, a forbidden character, missing end tags."""

import re
from bisect import bisect_right
from collections.abc import Iterator

from marcisil.formats.splicing import Repair, spliced
from marcisil.formats.xml import tokens
from marcisil.formats.xml.prolog import Prolog

_CONTROLS = rb"[\x00-\x08\x0b\x0c\x0e-\x1f]"
_REFERENCE = rb"&#(?:0*(?:[0-8]|1[124-9]|2\d|3[01]|6553[45])|x0*(?i:[0-8bcef]|1[0-9a-f]|fff[ef]));"
_BARE = rb"&(?!#\d+;|#x[0-9a-fA-F]+;|[A-Za-z_][\w.-]*;)"
_OPAQUE = re.compile(b"%s|%s" % (tokens.COMMENT, tokens.CDATA))
# These may be a subfield's delimiter, or may switch MARC-8 to another script.
_MEANINGFUL = re.compile(
    rb"(?:\x1f|&#0*31;|&#x0*1[fF];)[a-z0-9]|(?:\x1b|&#0*27;|&#x0*1[bB];)[$(),-]"
)
_EMPTY_ATTRIBUTE = re.compile(rb"""=\s*(?:""|'')""")
# Fixed-position data: the leader, 006, 008, UNIMARC's 100 $a, an indicator, and 007.
_POSITIONAL = re.compile(
    rb"""leader[^<>/]*>([^<]++)<|tag=["']006["'][^<>]*>([^<]++)<|tag=["']008["'][^<>]*>([^<]++)<"""
    rb"""|tag=["']100["'][^<>]*>\s*<[^<>]*>(\d{6}[^<]++)<|ind[12]\s*=\s*["']([^"'<]++)["']"""
    rb"""|tag=["']007["'][^<>]*>([^<]++)<"""
)
# The length of each of those. That of 007 varies.
_EXPECTED_LENGTHS = (24, 18, 40, 36, 1, None)


def in_text(text: bytes, *, is_utf8: bool) -> Iterator[Repair]:
    """Escapes each bare ampersand, and removes each forbidden character or makes it a blank."""
    forbidden = b"|".join([_CONTROLS, _REFERENCE, *[rb"\xef\xbf[\xbe\xbf]"] * is_utf8])
    opaque = [edge for match in _OPAQUE.finditer(text) for edge in match.span()]
    positional = [edge for span in _full_positions(text, is_utf8) for edge in span]
    for match in re.finditer(b"(%s)|(?:%s)+" % (_BARE, forbidden), text):
        start, end = match.span()
        if b"&" in match[0] and bisect_right(opaque, start) % 2:
            continue
        if match[1]:
            yield Repair(start, end, b"&amp;", "XML")
        else:
            is_blank = bisect_right(positional, start) % 2
            yield Repair(start, end, b" " * _count(match[0], is_utf8) * is_blank, "XML")


def _full_positions(text: bytes, is_utf8: bool) -> Iterator[tuple[int, int]]:
    """Yields the fixed-position texts of the right length, where a removal would shift data."""
    for match in _POSITIONAL.finditer(text):
        group = match.lastindex or 0
        if _EXPECTED_LENGTHS[group - 1] in (None, _count(match[group], is_utf8)):
            yield match.span(group)


def _count(text: bytes, is_utf8: bool) -> int:
    """Counts the characters in the text, with each reference counted as one."""
    plain = re.sub(rb"&#?\w+;", b"_", text)
    return len(plain.decode("utf-8" if is_utf8 else "latin-1", "replace"))


def of_record(record: bytes, prolog: Prolog, *, is_utf8: bool) -> list[Repair] | str:
    """Works out a damaged record's repairs, or why there are none (a key of `[held]`)."""
    repairs = list(in_text(record, is_utf8=is_utf8))
    if not re.search(rb"</(?:[\w.-]+:)?record\s*>\Z", record):
        return "lost-data"
    repaired = spliced(record, repairs)
    is_emptied = len(_EMPTY_ATTRIBUTE.findall(repaired)) > len(_EMPTY_ATTRIBUTE.findall(record))
    if (
        is_emptied
        or _MEANINGFUL.search(record)
        or tokens.first_fault(prolog.without_entities(repaired))
    ):
        return "two-readings"
    return repairs or "two-readings"


def closing(tail: bytes, around: list[bytes], line_end: bytes) -> Repair | None:
    """Returns a repair that closes the elements `around` the last record.

    Returns None if no end tag is missing, or if a record was cut short.
    """
    names, end = [tokens.read(markup).name for markup in around], 0
    depth = len(names)
    for match in tokens.MARKUP.finditer(tail):
        token, end = tokens.read(match[0]), match.end()
        if token.closes and names[-1:] != [token.name]:
            return None
        names = (
            names[:-1]
            if token.closes
            else names + [token.name] * bool(token.name and not token.empty)
        )
        depth = min(depth, len(names))
    rest = tail[end:].strip(b" \t\r\n\x00\x1a")
    written = b"".join(b"</%s>%s" % (name, line_end) for name in reversed(names))
    if len(names) > depth or not names or not written.startswith(rest):
        return None
    start = len(tail[:end]) + len(tail[end:]) - len(tail[end:].lstrip(b" \t\r\n"))
    return Repair(start, len(tail), written, "XML")
