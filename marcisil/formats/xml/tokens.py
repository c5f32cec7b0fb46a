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
ATTRIBUTE = re.compile(rb"""([^\s=<>"']+)\s*=\s*(["'])(.*?)\2""", re.DOTALL)
_NAME = re.compile(rb"<(/?)((?:([^\s:/>!?]+):)?([^\s/>!?]+))")
# The parts of Ruslan's leader that identify the kind of record, and their positions.
LEADER_PARTS = {b"type": 6, b"leader07": 7, b"leader08": 8, b"leader09": 9, b"entryMap": 20}


class Role(IntEnum):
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
    b"record": Role.RECORD,
    b"leader": Role.LEADER,
    b"controlfield": Role.CONTROL,
    b"datafield": Role.DATA,
    b"subfield": Role.SUBFIELD,
    b"field": Role.FIELD,
    b"indicator": Role.INDICATOR,
}


class Token(NamedTuple):
    """One piece of markup.

    `tag_at` is the offset of the MARC tag's digits in the markup.
    """

    role: Role
    name: bytes = b""
    prefix: bytes = b""
    closes: bool = False
    empty: bool = False
    tag: int = NO_TAG
    tag_at: int = 0
    code: int = CONTROL
    ind1: int = BLANK


def read(markup: bytes) -> Token:
    """Classifies one tag, comment or other piece of markup."""
    return _cached(markup) if len(markup) < 200 else _read(markup)


def _read(markup: bytes) -> Token:
    named = _NAME.match(markup)
    if not named:
        return Token(Role.NO_ELEMENT)
    role = _ROLES.get(named[4], Role.OTHER)
    token = Token(role, named[2], named[3] or b"", bool(named[1]), markup.endswith(b"/>"))
    if token.closes or role in (Role.OTHER, Role.RECORD, Role.LEADER):
        return token
    found = {match[1].rpartition(b":")[2]: match for match in ATTRIBUTE.finditer(markup)}
    key = found.get(b"code" if role == Role.SUBFIELD else b"tag") or found.get(b"id")
    if role in (Role.SUBFIELD, Role.INDICATOR):
        return token._replace(code=code_id(key[3] if key else b""))
    if not key:
        return token._replace(role=Role.OTHER) if role == Role.FIELD else token
    ind1 = found[b"ind1"][3][:1] if b"ind1" in found else b""
    return token._replace(tag=tag_id(key[3]), tag_at=key.start(3), ind1=ind1[0] if ind1 else BLANK)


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
    return text if text.isascii() else text.translate(_LETTERS)


_LATIN_LETTERS = [byte for byte in range(0xC0, 0x100) if byte not in b"\xd7\xf7"]
_LETTERS = bytes(range(0x80)) + bytes((_LATIN_LETTERS * 3)[:0x80])
