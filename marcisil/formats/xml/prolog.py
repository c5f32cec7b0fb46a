"""Reads what surrounds the records of an XML file: its prolog, and the syntax of the whole."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import Message, say
from marcisil.formats.base import BOM, FILLER, Batch, Piece, Surrounding
from marcisil.formats.record_index import RecordIndex
from marcisil.formats.xml import tokens
from marcisil.formats.xml.tokens import CDATA, COMMENT

MAX_EXPANSION = 1 << 16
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
        return _REFERENCE.sub(
            lambda m: b"_" * len(m[0]) if self.open_ended or m[1] in self.entities else m[0],
            element,
        )

    def pieces(self, raw: bytes) -> Iterator[Piece]:
        """Splits a value into references and markup, with their text, and plain bytes."""
        expanded = 0
        for index, part in enumerate(_PIECE.split(raw)):
            if index % 2 == 0 and part.startswith(b"<![CDATA["):  # only a value's beginning
                yield from (("", part[:9]), (None, part[9:]))
            elif index % 2 == 0:
                yield None, part
            elif part.startswith(b"<!["):
                yield from (("", part[:9]), (None, part[9:-3]), ("", part[-3:]))
            elif part.startswith(b"&"):
                text = self._resolve_reference(part[1:-1])
                expanded += len(text or "") - 1
                if expanded > MAX_EXPANSION:
                    raise _too_large()
                yield text, part
            else:
                yield ("\n" if part.startswith(b"\r") else ""), part

    def _resolve_reference(self, name: bytes) -> str | None:
        if point := _CHARACTER.fullmatch(name):
            number = int(point[1]) if point[1] else int(point[2], 16)
            return chr(number) if number <= 0x10FFFF else None
        if name in _BUILT_IN or (value := self.entities.get(name)) is None:
            return _BUILT_IN.get(name)
        return "".join(
            self._plain(part) if text is None else text for text, part in self.pieces(value)
        )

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
    encoding = _ENCODING.search(head, 0, match.end())
    external, subset = match[1] or b"", match[2] or b""
    entities: dict[bytes, bytes | None] = {}
    for name, value in _ENTITY.findall(re.sub(COMMENT, b"", subset)):
        entities.setdefault(name, value[1:-1] if value else None)
    _check_expansion(entities)
    open_ended = b"SYSTEM" in external or b"PUBLIC" in external or b"%" in subset
    return Prolog(match.end(), encoding[1].decode() if encoding else None, entities, open_ended)


def _too_large() -> UnreadableError:
    return UnreadableError(say("limit.entities", size=MAX_EXPANSION))


def _check_expansion(entities: dict[bytes, bytes | None]) -> None:
    sizes: dict[bytes, int] = {}

    def size(name: bytes, depth: int) -> int:
        if name not in sizes:
            if depth > 20:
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
    data, done, previous, repeats = batch.data, 0, b"", 0
    extents = zip(index.starts.tolist(), index.ends.tolist(), strict=True)
    for record, (start, end) in enumerate(extents):
        if data[done:start].strip(b" \t\r\n"):
            yield Surrounding(batch.offset + done, record - 1, data[done:start])
            previous = b""
        if not previous or not data.startswith(previous, start):
            opening = tokens.MARKUP.match(data, start)
            previous, repeats = opening[0] if opening else b"<record>", 0
        if (repeats := repeats + 1) <= 2:
            yield Surrounding(batch.offset + start, record, previous[:-1] + b"/>")
        done = end
    if data[done:]:
        yield Surrounding(batch.offset + done, len(index) - 1, data[done:])


def is_well_formed(data: bytes) -> bool:
    """Whether expat accepts a whole file, in the encoding that the file declares."""
    try:
        expat.ParserCreate(None, " ").Parse(data, True)
    except (expat.ExpatError, LookupError, ValueError):
        return False
    return True


class DocumentCheck:
    """Checks the XML around the records with expat, which pymarc and many other loaders use."""

    def __init__(self, prolog: Prolog, *, is_wide: bool) -> None:
        self._parser = expat.ParserCreate("iso-8859-1", " ")
        self._read = 0
        is_declared_wide = (prolog.encoding or "").lower().startswith(("utf-16", "utf-32"))
        self._false_encoding = prolog.encoding if is_declared_wide and not is_wide else None

    def feed(self, piece: Surrounding) -> Message | None:
        """Parses the next piece, and returns the error if the document is not well-formed."""
        if self._false_encoding:
            return say("damage.xml-wide", encoding=self._false_encoding)
        text = piece.text if piece.at else piece.text.removeprefix(BOM)
        try:
            self._parser.Parse(tokens.as_latin(text), not piece.text)
        except expat.ExpatError as error:
            detail = expat.ErrorString(error.code)
            at = piece.at + max(self._parser.ErrorByteIndex - self._read, 0)
            cause = say(_CAUSES.get(detail, "damage.xml-around"), detail=detail)
            return say("record-damaged.at-byte", at=at, cause=cause)
        self._read += len(text)
        return None
