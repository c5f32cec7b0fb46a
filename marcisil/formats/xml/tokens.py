"""Splits XML into pieces of markup, and classifies each by its role in MARC."""

import re
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple
from xml.parsers import expat

from marcisil.formats.record_index import BLANK
from marcisil.formats.tags import CONTROL, NO_TAG, code_id, tag_id

COMMENT = rb"<!--(?:[^-]++|-(?!-))*+-->"
INSTRUCTION = rb"<\?(?:[^?]++|\?(?!>))*+\?>"
# A CDATA section that contains both an end tag and the start of another section was never closed.
_CDATA_TEXT = rb"(?:[^\]<]++|\](?!\]>)|<(?!%s))*+\]\]>"
CDATA = rb"<!\[CDATA\[(?:%s|%s)" % (_CDATA_TEXT % rb"!\[CDATA\[", _CDATA_TEXT % b"/")
_TAG = rb"""<(?:[^<>"']++|"[^"<]*+"|'[^'<]*+')*+>"""
MARKUP = re.compile(b"|".join([COMMENT, CDATA, INSTRUCTION, _TAG, rb"<[^<>]*+>"]))
ATTRIBUTE = re.compile(rb"""([^\s=<>"']+)\s*=\s*(["'])(?P<value>.*?)\2""", re.DOTALL)
_NAME = re.compile(rb"<(/?)((?:([^\s:/>!?]+):)?([^\s/>!?]+))")
# The parts of Ruslan's leader that identify the kind of record, and their positions.
LEADER_PARTS = {b"type": 6, b"leader07": 7, b"leader08": 8, b"leader09": 9, b"entryMap": 20}
# The entry map is the longest of those parts. The others have one character.
ENTRY_MAP_LENGTH = 4
TAG_LENGTH = 3
# Longer markup seldom recurs, and would only fill the cache.
_LONGEST_CACHED = 200


class XmlRole(IntEnum):
    """What an element is to MARC."""

    OTHER = 0
    RECORD = auto()
    LEADER = auto()
    CONTROL = auto()
    DATA = auto()
    SUBFIELD = auto()
    # Ruslan's element for both kinds of field, and for an indicator.
    FIELD = auto()
    INDICATOR = auto()
    # A comment, a CDATA section, a declaration.
    NO_ELEMENT = auto()


_ROLES = {
    b"record": XmlRole.RECORD,
    b"leader": XmlRole.LEADER,
    b"controlfield": XmlRole.CONTROL,
    b"datafield": XmlRole.DATA,
    b"subfield": XmlRole.SUBFIELD,
    b"field": XmlRole.FIELD,
    b"indicator": XmlRole.INDICATOR,
}


class Token(NamedTuple):
    """One piece of markup.

    `tag_offset` is the offset of the MARC tag's digits in the markup.
    """

    role: XmlRole
    name: bytes = b""
    prefix: bytes = b""
    closes: bool = False
    empty: bool = False
    tag: int = NO_TAG
    tag_offset: int = 0
    code: int = CONTROL
    ind1: int = BLANK


def read(markup: bytes) -> Token:
    """Classifies one tag, comment or other piece of markup."""
    if len(markup) < _LONGEST_CACHED:
        return _cached(markup)
    return _read(markup)


def local_name(name: bytes) -> bytes:
    """Returns an element's or attribute's name without its prefix."""
    return name.rpartition(b":")[2]


def _read(markup: bytes) -> Token:
    match = _NAME.match(markup)
    if not match:
        return Token(XmlRole.NO_ELEMENT)
    slash, name, prefix, local = match.groups(b"")
    role = _ROLES.get(local, XmlRole.OTHER)
    token = Token(role, name, prefix, closes=bool(slash), empty=markup.endswith(b"/>"))
    if token.closes or role in (XmlRole.OTHER, XmlRole.RECORD, XmlRole.LEADER):
        return token
    attributes = {local_name(match[1]): match for match in ATTRIBUTE.finditer(markup)}
    if role in (XmlRole.SUBFIELD, XmlRole.INDICATOR):
        return _with_code(token, attributes)
    return _with_tag(token, attributes)


def _with_code(token: Token, attributes: dict[bytes, re.Match[bytes]]) -> Token:
    """Adds a subfield's code, or an indicator's number."""
    if token.role == XmlRole.SUBFIELD:
        code = attributes.get(b"code") or attributes.get(b"id")
    else:
        code = attributes.get(b"tag") or attributes.get(b"id")
    if not code:
        return token._replace(code=code_id(b""))
    return token._replace(code=code_id(code["value"]))


def _with_tag(token: Token, attributes: dict[bytes, re.Match[bytes]]) -> Token:
    """Adds a field's tag and first indicator. A `field` without a tag is not MARC."""
    tag = attributes.get(b"tag") or attributes.get(b"id")
    if not tag:
        if token.role == XmlRole.FIELD:
            return token._replace(role=XmlRole.OTHER)
        return token
    ind1 = BLANK
    indicator = attributes.get(b"ind1")
    if indicator and indicator["value"]:
        ind1 = indicator["value"][0]
    return token._replace(tag=tag_id(tag["value"]), tag_offset=tag.start("value"), ind1=ind1)


_cached = lru_cache(maxsize=1 << 14)(_read)


def first_fault(element: bytes) -> tuple[int, int] | None:
    """Returns the offset and expat's code of an element's first error, or None if well-formed.

    It is read as Latin-1, in which any byte is a character, because a wrong encoding is not damage.
    """
    parser = expat.ParserCreate("iso-8859-1")
    try:
        parser.Parse(as_latin(element), True)
    except expat.ExpatError as error:
        return max(parser.ErrorByteIndex, 0), error.code
    return None


def as_latin(text: bytes) -> bytes:
    """Maps each non-ASCII byte to a Latin-1 letter, since such bytes may occur in names too."""
    if text.isascii():
        return text
    return text.translate(_LETTERS)


_LATIN_LETTERS = [byte for byte in range(0xC0, 0x100) if byte not in b"\xd7\xf7"]
# ASCII stays as it is. The letters are repeated until they fill the table's upper half.
_LETTERS = bytes(range(0x80)) + bytes((_LATIN_LETTERS * 3)[:0x80])
