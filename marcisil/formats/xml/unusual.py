"""Finds, for a whole batch at once, the XML records that are in any way out of the ordinary.

An ordinary record begins with its one leader. It has tags of digits or letters, data fields with
two indicators and some subfields, no comment, and no prefix or entity that its collection lacks.
"""

import re
from functools import lru_cache
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from marcisil.files.code_pages import CYRILLIC
from marcisil.formats.arrays import Bools, Ints, byte_set
from marcisil.formats.charsets import ISO5426, LATIN1, MARC8, UTF8
from marcisil.formats.record_index import BLANK, RecordIndex
from marcisil.formats.tags import tag_id
from marcisil.formats.xml import tokens
from marcisil.formats.xml.collection import Collection
from marcisil.formats.xml.markup import Markup, XmlStep
from marcisil.formats.xml.prolog import Prolog
from marcisil.formats.xml.tokens import XmlRole

_CONTROL_TAG = re.compile("00[1-9]")
_DATA_TAG = re.compile("(?!00[0-9])[0-9A-Za-z]{3}")
_ONE_CHARACTER = re.compile("[ -~]")
_PREFIX_DECLARATION = re.compile(r"xmlns:[\w.-]*")
_CUSTOM_ENTITY = re.compile(rb"&(?!#|(?:amp|lt|gt|quot|apos);)")
_IS_PRINTABLE = byte_set(bytes(range(BLANK, 0x7F)))
# Leader/10-11 count the indicators and the bytes of a code. Loaders read a blank or 0 as 2.
_COUNT_POSITIONS = [10, 11]
_IS_USUAL_COUNT = byte_set(b"2 0")
# Text that decodes in one of these has no character that XML forbids, or the scan has seen it.
_SAFE_CHARSETS = (UTF8, LATIN1, *CYRILLIC)


def in_markup(pieces: Markup, index: RecordIndex, collection: Collection, prolog: Prolog) -> Bools:
    """Marks the records of a block scan whose markup is not ordinary."""
    is_ordinary_kind = np.array(
        [_is_ordinary(markup, collection.tags, collection.is_ruslan) for markup in pieces.markup_of]
    )
    is_unusual = index.containing(_stray_brackets(pieces))
    if not is_ordinary_kind.all():
        is_unusual |= index.containing(pieces.opens[~is_ordinary_kind.take(pieces.kind)])
    if prolog.entities or prolog.open_ended:
        entities = [match.start() for match in _CUSTOM_ENTITY.finditer(pieces.buffer.data)]
        is_unusual |= index.containing(np.array(entities, np.intp))
    if not collection.is_ruslan:
        is_unusual |= _has_odd_leader(pieces, index) | _has_odd_fields(pieces, index)
    return is_unusual


def in_text(index: RecordIndex, collection: Collection, usual_charset: str) -> Bools:
    """Marks the records that may not be text in the encoding that their collection declares."""
    charset = collection.charset
    if charset in (MARC8, ISO5426):  # no XML parser knows these
        return np.ones(len(index), bool)
    if charset == usual_charset and charset in _SAFE_CHARSETS:
        return index.undecodable(charset)
    return ~index.is_ascii


def _stray_brackets(pieces: Markup) -> Ints:
    """Returns the offset of each ">" that ends neither a tag nor a CDATA section."""
    buffer = pieces.buffer
    is_bracket = buffer == ord(">")
    if np.count_nonzero(is_bracket) == len(pieces.closes):
        return np.zeros(0, np.intp)
    is_bracket[pieces.closes - 1] = False
    offsets = np.flatnonzero(is_bracket)
    strays: Ints = offsets[buffer.take(offsets - 1) != ord("]")]
    return strays


def _has_odd_leader(pieces: Markup, index: RecordIndex) -> Bools:
    """Marks the records that do not begin with their only leader, or have an unusual one."""
    leader_tags = np.flatnonzero(pieces.steps == XmlStep.LEADER)
    is_first = pieces.steps.take(leader_tags - 1) == XmlStep.RECORD
    is_odd = ~index.containing(pieces.opens[leader_tags[is_first]])
    is_odd |= index.containing(pieces.opens[leader_tags[~is_first]])
    is_odd |= ~_IS_PRINTABLE.take(index.leaders).all(axis=1)
    is_odd |= ~_IS_USUAL_COUNT.take(index.leaders[:, _COUNT_POSITIONS]).all(axis=1)
    return is_odd


def _has_odd_fields(pieces: Markup, index: RecordIndex) -> Bools:
    """Marks the records that have a data field without subfields, or a second 001."""
    steps = pieces.steps
    childless = np.flatnonzero((steps[:-1] == XmlStep.DATA) & (steps[1:] == XmlStep.END_DATA))
    controls = np.flatnonzero(steps == XmlStep.CONTROL)
    keys = controls[pieces.tag_of.take(pieces.kind.take(controls)) == tag_id("001")]
    key_records = index.starts.searchsorted(pieces.opens.take(keys))
    repeated_keys = keys[1:][key_records[1:] == key_records[:-1]]
    is_odd = index.containing(pieces.opens.take(childless))
    is_odd |= index.containing(pieces.opens.take(repeated_keys))
    return is_odd


@lru_cache(maxsize=1 << 14)
def _is_ordinary(markup: bytes, collection_tags: tuple[str, str], is_ruslan: bool) -> bool:
    """Whether a piece of markup is ordinary wherever the block scan allows it in a record."""
    token = tokens.read(markup)
    if token.role == XmlRole.NO_ELEMENT or not markup.isascii():
        return False
    if token.closes:
        return markup == b"</%s>" % token.name
    text = markup.decode()
    opening_tag, _ = collection_tags
    if any(prefix not in opening_tag for prefix in _PREFIX_DECLARATION.findall(text)):
        return False
    if not token.empty:
        text += f"</{token.name.decode()}>"
    try:
        [element] = fromstring(text.join(collection_tags))
    except ParseError:
        return False
    if is_ruslan:
        return token.role != XmlRole.SUBFIELD or _has_one_character(element, "id")
    return _is_ordinary_marcxml(token, element)


def _is_ordinary_marcxml(token: tokens.Token, element: Element) -> bool:
    if token.role == XmlRole.SUBFIELD:
        return _has_one_character(element, "code")
    tag = element.get("tag", "")
    if tag_id(tag) != token.tag:
        return False
    if token.role == XmlRole.CONTROL:
        return bool(_CONTROL_TAG.fullmatch(tag))
    if token.role == XmlRole.DATA:
        has_indicators = _has_one_character(element, "ind1") and _has_one_character(element, "ind2")
        return has_indicators and not token.empty and bool(_DATA_TAG.fullmatch(tag))
    return token.role in (XmlRole.RECORD, XmlRole.LEADER)


def _has_one_character(element: Element, attribute: str) -> bool:
    return bool(_ONE_CHARACTER.fullmatch(element.get(attribute, "")))
