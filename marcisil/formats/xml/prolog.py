"""Reads what surrounds the records of an XML file: its prolog, and the syntax of the whole."""

import re
import sys
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import Message, say
from marcisil.formats.base import BOM, FILLER, Batch, Piece, Surrounding
from marcisil.formats.record_index import RecordIndex
from marcisil.formats.xml import tokens
from marcisil.formats.xml.tokens import CDATA, COMMENT

# Limits on entities, in characters and in levels. Real files stay far below both.
MAX_EXPANSION = 1 << 16
_MAX_ENTITY_DEPTH = 20
# Two placeholders show a second root element, and more would show nothing new.
_MAX_EQUAL_PLACEHOLDERS = 2
_CDATA_START = b"<![CDATA["
_CDATA_END = b"]]>"
_QUOTED = rb""""[^"]*+"|'[^']*+'"""
_DOCTYPE = rb"""<!DOCTYPE((?:%s|[^"'\[>]++)*+)(?:\[((?:%s|%s|[^\]])*+)\]\s*)?>""" % (
    _QUOTED,
    COMMENT,
    _QUOTED,
)
_PROLOG = re.compile(
    rb"(?:%s|<\?.*?\?>|<!--.*?-->)*+(?:%s)?(?:%s|<\?.*?\?>|<!--.*?-->)*+"
    % (FILLER, _DOCTYPE, FILLER),
    re.DOTALL,
)
_ENCODING = re.compile(rb"""<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)""")
_ENTITY = re.compile(rb"<!ENTITY\s+([^\s%%]+)\s+(%s)?" % _QUOTED)
_REFERENCE = re.compile(rb"&([^\s&;<#]{1,100});")
_PIECE = re.compile(rb"(%s|%s|<\?.*?\?>|&[^\s&;<]{1,100};|\r\n?)" % (COMMENT, CDATA), re.DOTALL)
_CHARACTER = re.compile(rb"#(?:([0-9]{1,9})|x([0-9a-fA-F]{1,8}))")
_BUILT_IN = {b"amp": "&", b"lt": "<", b"gt": ">", b"quot": '"', b"apos": "'"}
_CAUSES = {
    expat.errors.XML_ERROR_JUNK_AFTER_DOC_ELEMENT: "damage.xml-root",
    expat.errors.XML_ERROR_MISPLACED_XML_PI: "damage.xml-declaration",
    expat.errors.XML_ERROR_UNBOUND_PREFIX: "damage.xml-prefix",
}


class Prolog(NamedTuple):
    """What an XML file declares before its first element.

    An entity is None if it is external. With `open_ended`, a DTD elsewhere may declare more.
    """

    size: int
    encoding: str | None
    entities: dict[bytes, bytes | None]
    open_ended: bool

    def without_entities(self, element: bytes) -> bytes:
        """Replaces the references to declared entities with plain text of the same length."""
        if not self.entities and not self.open_ended:
            return element
        return _REFERENCE.sub(self._masked, element)

    def _masked(self, reference: re.Match[bytes]) -> bytes:
        if self.open_ended or reference[1] in self.entities:
            return b"_" * len(reference[0])
        return reference[0]

    def pieces(self, raw: bytes) -> Iterator[Piece]:
        """Splits a value into references and markup, with their text, and plain bytes."""
        expanded = 0
        for index, part in enumerate(_PIECE.split(raw)):
            is_plain = index % 2 == 0
            if is_plain and part.startswith(_CDATA_START):  # only a value's beginning
                yield "", _CDATA_START
                yield None, part.removeprefix(_CDATA_START)
            elif is_plain:
                yield None, part
            elif part.startswith(_CDATA_START):
                yield "", _CDATA_START
                yield None, part[len(_CDATA_START) : -len(_CDATA_END)]
                yield "", _CDATA_END
            elif part.startswith(b"&"):
                text = self._resolve_reference(part[1:-1])
                expanded += len(text or "") - 1
                if expanded > MAX_EXPANSION:
                    raise _too_large()
                yield text, part
            elif part.startswith(b"\r"):
                yield "\n", part
            else:  # a comment or an instruction
                yield "", part

    def _resolve_reference(self, name: bytes) -> str | None:
        character = _CHARACTER.fullmatch(name)
        if character:
            return _numbered_character(character)
        if name in _BUILT_IN:
            return _BUILT_IN[name]
        value = self.entities.get(name)
        if value is None:
            return None
        texts = []
        for text, raw in self.pieces(value):
            if text is None:
                text = self._plain(raw)
            texts.append(text)
        return "".join(texts)

    def _plain(self, raw: bytes) -> str:
        try:
            return raw.decode()
        except UnicodeDecodeError:
            try:
                return raw.decode(self.encoding or "cp1251", "replace")
            except (LookupError, ValueError):
                return raw.decode("latin-1")


def read(head: bytes) -> Prolog:
    """Reads a file's declaration and its document type."""
    match = _PROLOG.match(head)
    assert match
    external_id, internal_subset = match.groups(b"")
    entities: dict[bytes, bytes | None] = {}
    for name, quoted in _ENTITY.findall(re.sub(COMMENT, b"", internal_subset)):
        value = None
        if quoted:
            value = quoted[1:-1]
        entities.setdefault(name, value)
    _check_expansion(entities)

    encoding = None
    declaration = _ENCODING.search(head, 0, match.end())
    if declaration:
        encoding = declaration[1].decode()
    open_ended = b"SYSTEM" in external_id or b"PUBLIC" in external_id or b"%" in internal_subset
    return Prolog(match.end(), encoding, entities, open_ended)


def _numbered_character(reference: re.Match[bytes]) -> str | None:
    decimal, hexadecimal = reference.groups()
    number = int(decimal) if decimal else int(hexadecimal, 16)
    if number > sys.maxunicode:
        return None
    return chr(number)


def _too_large() -> UnreadableError:
    return UnreadableError(say("limit.entities", size=MAX_EXPANSION))


def _check_expansion(entities: dict[bytes, bytes | None]) -> None:
    sizes: dict[bytes, int] = {}

    def size(name: bytes, depth: int) -> int:
        if name not in sizes:
            if depth > _MAX_ENTITY_DEPTH:
                raise _too_large()
            value = entities.get(name) or b""
            sizes[name] = len(value) + sum(size(n, depth + 1) for n in _REFERENCE.findall(value))
        return sizes[name]

    if any(size(name, 0) > MAX_EXPANSION for name in entities):
        raise _too_large()


def surroundings(batch: Batch, index: RecordIndex) -> Iterator[Surrounding]:
    """Yields the bytes around a batch's records, and a placeholder for each record.

    The placeholder is the record's start tag, self-closed. Two are enough for a run of equal tags.
    """
    data = batch.data
    previous_end = 0
    start_tag = b""
    repeats = 0
    extents = zip(index.starts.tolist(), index.ends.tolist(), strict=True)
    for record, (start, end) in enumerate(extents):
        gap = data[previous_end:start]
        if gap.strip(b" \t\r\n"):
            yield Surrounding(batch.offset + previous_end, record - 1, gap)
            start_tag = b""
        if not start_tag or not data.startswith(start_tag, start):
            start_tag = _start_tag_at(data, start)
            repeats = 0
        repeats += 1
        if repeats <= _MAX_EQUAL_PLACEHOLDERS:
            yield Surrounding(batch.offset + start, record, start_tag[:-1] + b"/>")
        previous_end = end
    if previous_end < len(data):
        yield Surrounding(batch.offset + previous_end, len(index) - 1, data[previous_end:])


def _start_tag_at(data: bytes, start: int) -> bytes:
    match = tokens.MARKUP.match(data, start)
    if not match:
        return b"<record>"
    return match[0]


def is_well_formed(data: bytes) -> bool:
    """Whether expat accepts a whole file, in the encoding that the file declares."""
    try:
        expat.ParserCreate(None, " ").Parse(data, True)
    except (expat.ExpatError, LookupError, ValueError):
        return False
    return True


class XmlSyntaxCheck:
    """Checks the XML around the records with expat, which pymarc and many other loaders use."""

    def __init__(self, prolog: Prolog, *, is_wide: bool) -> None:
        self._parser = expat.ParserCreate("iso-8859-1", " ")
        self._read = 0
        is_declared_wide = (prolog.encoding or "").lower().startswith(("utf-16", "utf-32"))
        self._false_encoding: str | None = None
        if is_declared_wide and not is_wide:
            self._false_encoding = prolog.encoding

    def feed(self, piece: Surrounding) -> Message | None:
        """Parses the next piece, and returns the error if the document is not well-formed."""
        if self._false_encoding:
            return say("damage.xml-wide", encoding=self._false_encoding)
        text = piece.text
        if piece.start == 0:
            text = text.removeprefix(BOM)
        try:
            self._parser.Parse(tokens.as_latin(text), not piece.text)
        except expat.ExpatError as error:
            detail = expat.ErrorString(error.code)
            offset = piece.start + max(self._parser.ErrorByteIndex - self._read, 0)
            cause = say(_CAUSES.get(detail, "damage.xml-around"), detail=detail)
            return say("record-damaged.at-byte", at=offset, cause=cause)
        self._read += len(text)
        return None
