"""Repairs unambiguous XML errors: a bare ampersand, a forbidden character, missing end tags."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator

from marcisil.formats.splicing import Repair, spliced
from marcisil.formats.xml import tokens
from marcisil.formats.xml.prolog import Prolog

_CONTROLS = rb"[\x00-\x08\x0b\x0c\x0e-\x1f]"
_REFERENCE = rb"&#(?:0*(?:[0-8]|1[124-9]|2\d|3[01]|6553[45])|x0*(?i:[0-8bcef]|1[0-9a-f]|fff[ef]));"
_BARE = rb"&(?!#\d+;|#x[0-9a-fA-F]+;|[A-Za-z_][\w.-]*;)"
_UTF8_NONCHARACTER = rb"\xef\xbf[\xbe\xbf]"
_RECORD_END = re.compile(rb"</(?:[\w.-]+:)?record\s*>\Z")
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
# A leader of the right length whose position 09 is a blank, or a sign that editors show for one.
_BLANK_CODING = re.compile(
    rb"<(?:[\w.-]+:)?leader(?:\s[^<>]*)?>[ -%'-;=-~]{9}([ #^-])[ -%'-;=-~]{14}<"
)


def of_coding(record: bytes) -> Repair | None:
    """Returns a repair that makes a blank leader/09 say Unicode, as the text of any XML is."""
    leader = _BLANK_CODING.search(record)
    if not leader:
        return None
    return Repair(leader.start(1), leader.end(1), b"a", "LDR/09")


def in_text(text: bytes, *, is_utf8: bool) -> Iterator[Repair]:
    """Escapes each bare ampersand, and removes each forbidden character or makes it a blank."""
    forbidden = [_CONTROLS, _REFERENCE]
    if is_utf8:
        forbidden.append(_UTF8_NONCHARACTER)
    opaque = _edges(match.span() for match in _OPAQUE.finditer(text))
    positional = _edges(_full_positions(text, is_utf8))
    for match in re.finditer(b"(?P<bare>%s)|(?:%s)+" % (_BARE, b"|".join(forbidden)), text):
        start, end = match.span()
        if b"&" in match[0] and _is_inside(opaque, start):
            continue
        if match["bare"]:
            yield Repair(start, end, b"&amp;", "XML")
        elif _is_inside(positional, start):
            yield Repair(start, end, b" " * _count(match[0], is_utf8), "XML")
        else:
            yield Repair(start, end, b"", "XML")


def _edges(spans: Iterable[tuple[int, int]]) -> list[int]:
    """Lists the spans' starts and ends in turn."""
    edges: list[int] = []
    for span in spans:
        edges.extend(span)
    return edges


def _is_inside(edges: list[int], offset: int) -> bool:
    """Whether an offset is inside a span, which it is after an odd number of edges."""
    return bisect_right(edges, offset) % 2 == 1


def _full_positions(text: bytes, is_utf8: bool) -> Iterator[tuple[int, int]]:
    """Yields the fixed-position texts of the right length, where a removal would shift data."""
    for match in _POSITIONAL.finditer(text):
        group = match.lastindex or 0
        if _EXPECTED_LENGTHS[group - 1] in (None, _count(match[group], is_utf8)):
            yield match.span(group)


def _count(text: bytes, is_utf8: bool) -> int:
    """Counts the characters in the text, with each reference counted as one."""
    plain = re.sub(rb"&#?\w+;", b"_", text)
    if is_utf8:
        return len(plain.decode("utf-8", "replace"))
    return len(plain)


def of_record(record: bytes, prolog: Prolog, *, is_utf8: bool) -> list[Repair] | str:
    """Works out a damaged record's repairs, or why there are none (a key of `[held]`)."""
    if not _RECORD_END.search(record):
        return "lost-data"
    repairs = list(in_text(record, is_utf8=is_utf8))
    if not repairs or _MEANINGFUL.search(record):
        return "two-readings"
    repaired = spliced(record, repairs)
    is_emptied = len(_EMPTY_ATTRIBUTE.findall(repaired)) > len(_EMPTY_ATTRIBUTE.findall(record))
    if is_emptied or tokens.first_fault(prolog.without_entities(repaired)):
        return "two-readings"
    return repairs


def closing(tail: bytes, around: list[bytes], line_end: bytes) -> Repair | None:
    """Returns a repair that closes the elements `around` the last record.

    Returns None if no end tag is missing, or if a record was cut short.
    """
    open_names = [tokens.read(markup).name for markup in around]
    least_depth = len(open_names)
    markup_end = 0
    for match in tokens.MARKUP.finditer(tail):
        token = tokens.read(match[0])
        markup_end = match.end()
        if token.closes:
            if not open_names or open_names[-1] != token.name:
                return None
            open_names.pop()
        elif token.name and not token.empty:
            open_names.append(token.name)
        least_depth = min(least_depth, len(open_names))

    has_unfinished_element = len(open_names) > least_depth
    if has_unfinished_element or not open_names:
        return None
    end_tags = b"".join(b"</%s>%s" % (name, line_end) for name in reversed(open_names))
    # What follows the last whole tag can only be the beginning of the missing ones.
    rest = tail[markup_end:]
    if not end_tags.startswith(rest.strip(b" \t\r\n\x00\x1a")):
        return None
    start = len(tail) - len(rest.lstrip(b" \t\r\n"))
    return Repair(start, len(tail), end_tags, "XML")
