"""Reads Dublin Core descriptions, and recovers what it can from XML that is not well-formed."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from xml.parsers import expat

from marcisil.collections.description import IDENTIFIER, NAMESPACES, Description
from marcisil.common.errors import UnreadableError
from marcisil.common.messages import say
from marcisil.files.sources import Source
from marcisil.files.streams import opened
from marcisil.formats import charsets, foreign
from marcisil.formats.base import MAX_DEPTH, MAX_RECORD
from marcisil.formats.batches import too_deep, too_far
from marcisil.formats.registry import NoRecordsError
from marcisil.formats.xml import prolog

# Each namespace's usual prefix. The scheme and the closing slash vary, so they are left out.
_PREFIXES = {uri.partition("//")[2].rstrip("/"): prefix for prefix, uri in NAMESPACES.items()} | {
    "id.loc.gov/vocabulary/relators": "marcrel",
    "www.loc.gov/marc/relators": "marcrel",
    "www.loc.gov/marc.relators": "marcrel",
}
_SYNONYMS = {
    # These exist in both Dublin Core namespaces.
    "dcterms:title": "dc:title",
    "dcterms:language": "dc:language",
    "dcterms:identifier": "dc:identifier",
    "dcterms:subject": "dc:subject",
    "dcterms:creator": "dc:creator",
    "dcterms:type": "dc:type",
    "dcterms:relation": "dc:relation",
    # The Russian text of the standard renames this one.
    "cld:relatedCollection": "cld:associatedCollection",
}
_OAI = "http://www.openarchives.org/OAI/2.0/"
_TAG = re.compile(r"(?s)<!--.*?-->|<!\[CDATA\[.*?\]\]>|<(/?)([^\s<>/!?]+)([^<>]*)>")
_INHERITED = re.compile(r"""\s(xmlns(?::[\w.-]+)?|xml:lang)\s*=\s*("[^"<]*"|'[^'<]*')""")
_RDF_LINKS = ("resource", "about", "valueURI", "href")
# The attributes that can mark a value as an ISCI.
_SCHEME_ATTRIBUTES = ("type", "scheme", "datatype")
_XML_LANG = "http://www.w3.org/XML/1998/namespace lang"
# A nested description with fewer properties than this is only a reference to a collection.
_NESTED_PROPERTIES = 4
_DECLARATION = re.compile(r"\A[\s\ufeff]*(?:<\?xml[^>]*>)?")
_BOM_AND_BLANKS = b"\xef\xbb\xbf \t\r\n"
_DOS_END_OF_FILE = "\x1a"
# The delimiters of ISO 2709, or the leader of MARCXML.
_MARC = re.compile(rb"\x1e.*\x1f|<(?:\w+:)?leader>")


@lru_cache(maxsize=1024)
def property_of(name: str) -> str | None:
    """Returns an element's prefixed property name, or None if it is not a property.

    `name` is the namespace, a space and the local name.
    """
    uri, _, local = name.rpartition(" ")
    prefix = _PREFIXES.get(uri.partition("//")[2].rstrip("/#"))
    if prefix == "marcrel":
        return f"marcrel:{local.upper()}"
    # A capital letter begins a class or an encoding scheme.
    if not prefix or not local[:1].islower():
        return None
    return _SYNONYMS.get(f"{prefix}:{local}", f"{prefix}:{local}")


def is_aside(name: str) -> bool:
    """Returns whether Dublin Core in this element describes a record or set, not a collection."""
    return name in ("about", f"{_OAI} about", f"{_OAI} setDescription", f"{_OAI} Identify")


@dataclass
class _OpenTag:
    """An open element in XML that may be broken.

    `inherited` holds the namespaces and the language in scope inside it. `is_hidden` means that it
    cannot be a description, because it is a property or an aside, or is inside one.
    """

    name: str
    start: int
    inherited: dict[str, str]
    is_property: bool
    is_hidden: bool
    is_description: bool = False


def description_fragments(text: str) -> Iterator[tuple[int, str]]:
    """Yields each description's offset, and its text in a root that declares what it inherits."""
    stack = [_OpenTag("", 0, {}, is_property=False, is_hidden=False)]

    def close(depth: int, end: int) -> Iterator[tuple[int, str]]:
        """Closes the elements from `depth` on, and yields the outermost description in them."""
        for element in stack[depth:]:
            if element.is_description:
                declared = " ".join(f"{key}={value}" for key, value in element.inherited.items())
                yield element.start, f"<root {declared}>{text[element.start : end]}</root>"
                break
        del stack[depth:]

    previous_end = 0
    for tag in _TAG.finditer(text):
        is_end_tag, name, attributes = tag.groups()
        depth = _depth_of(name, stack)
        if is_end_tag and depth:
            yield from close(depth, tag.end())
        elif name and not is_end_tag:
            is_value = stack[-1].is_property and not text[previous_end : tag.start()].strip()
            follows_unclosed_description = depth and stack[depth].is_description and not is_value
            if follows_unclosed_description:
                yield from close(depth, tag.start())
            parent = stack[-1]
            element = _opened(name, attributes, tag.start(), parent)
            if element.is_property and not parent.is_hidden:
                parent.is_description = True
            if not attributes.endswith("/") and len(stack) < MAX_DEPTH:
                stack.append(element)
        previous_end = tag.end()
    yield from close(1, len(text))


def _depth_of(name: str | None, stack: list[_OpenTag]) -> int:
    """Returns the depth of the innermost open element with that name, or 0 if there is none."""
    for depth in reversed(range(1, len(stack))):
        if stack[depth].name == name:
            return depth
    return 0


def _opened(name: str, attributes: str, start: int, parent: _OpenTag) -> _OpenTag:
    inherited = parent.inherited | dict(_INHERITED.findall(attributes))
    prefix, _, local = name.rpartition(":")
    quoted_uri = inherited.get(f"xmlns:{prefix}".rstrip(":"), "")
    full_name = f"{quoted_uri[1:-1]} {local}".lstrip()
    is_property = property_of(full_name) is not None
    is_hidden = parent.is_hidden or is_property or is_aside(full_name)
    return _OpenTag(name, start, inherited, is_property, is_hidden)


@dataclass
class _Element:
    """An element that the XML parser is inside. It gets a `description` if it holds properties."""

    property: str | None = None
    in_property: bool = False
    is_aside: bool = False
    language: str = ""
    link: str = ""
    is_isci: bool = False
    text: list[str] = field(default_factory=list)
    description: Description | None = None

    def value(self) -> str:
        """Returns its text or its link. A nested description gives its best name."""
        text = "".join(self.text).strip() or self.link
        if not self.description:
            return text
        properties = self.description.values
        names = [*properties.get(IDENTIFIER, ()), self.link, text]
        for values in properties.values():
            names += values
        return next((name for name in names if name), "")


class _DescriptionParser:
    """Collects the descriptions in well-formed XML."""

    def __init__(self, file: str) -> None:
        self.descriptions: list[Description] = []
        self.characters_read = 0
        self._file = file
        self._open: list[_Element] = []
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text
        self._parser.buffer_text = True

    def feed(self, text: str, *, is_last: bool = False) -> None:
        """Parses the next piece of XML. Raises `ExpatError`."""
        self._parser.Parse(text, is_last)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self._open) >= MAX_DEPTH:
            raise too_deep(self.characters_read)
        parent = self._open[-1] if self._open else _Element()
        by_local_name = {key.rpartition(" ")[2]: value for key, value in attributes.items()}
        links = (by_local_name[key] for key in _RDF_LINKS if key in by_local_name)
        schemes = (by_local_name.get(key, "") for key in _SCHEME_ATTRIBUTES)
        element = _Element(
            in_property=bool(parent.property or parent.in_property),
            is_aside=parent.is_aside or is_aside(name),
            language=attributes.get(_XML_LANG, parent.language).strip(),
            link=next(links, ""),
            is_isci=any("isci" in scheme.lower() for scheme in schemes),
        )
        if not element.is_aside:
            element.property = property_of(name)
        self._open.append(element)

    def _text(self, text: str) -> None:
        element = self._open[-1]
        if element.property or element.in_property:
            element.text.append(text)

    def _end(self, name: str) -> None:
        element = self._open.pop()
        if element.description:
            is_brief = len(element.description.values) < _NESTED_PROPERTIES
            is_reference = element.in_property and is_brief
            if not is_reference:
                self.descriptions.append(element.description)
        if not self._open:
            return
        value = element.value()
        if not element.property:
            self._text(value)
            return
        parent = self._open[-1]
        if parent.description is None:
            parent.description = Description(self._file, 0)
        parent.description.add(element.property, value, element.language)
        if element.is_isci:
            parent.description.stated.add(value)


def _texts(head: bytes, pieces: Iterator[bytes]) -> Iterator[str]:
    """Decodes the pieces of a file. The encoding is detected from the bytes, as for records."""
    declared = prolog.read(head).encoding
    decoder = None
    for piece in pieces:
        if decoder is None and not piece.isascii():
            charset = charsets.detect(piece, declared and charsets.named(declared))
            if charset in (charsets.MARC8, charsets.ISO5426):  # only MARC records use these
                charset = charsets.LATIN1
            decoder = codecs.getincrementaldecoder(charset)("replace")
        text = decoder.decode(piece) if decoder else piece.decode()
        yield text.rstrip(_DOS_END_OF_FILE)


def _without_declaration(text: str) -> str:
    """Removes the XML declaration, which may name another encoding, or follow a blank line.

    Its line breaks stay, so that an error has the right line number.
    """
    opening = _DECLARATION.match(text)
    if not opening:
        return text
    return "\n" * opening[0].count("\n") + text[opening.end() :]


def read(source: Source) -> list[Description]:
    """Reads the descriptions in one XML file."""
    with opened(source) as stream:
        if not stream.head.lstrip(_BOM_AND_BLANKS).startswith(b"<"):
            raise _no_descriptions_error(stream.head)
        descriptions = _parsed(source.name, stream.head, _texts(stream.head, stream.pieces))
    if not descriptions:
        raise _no_descriptions_error(stream.head)
    for number, description in enumerate(descriptions, 1):
        description.number = number
    return descriptions


def _parsed(file: str, head: bytes, pieces: Iterator[str]) -> list[Description]:
    """Parses a file as a whole, or if that fails, each of its descriptions separately."""
    parser = _DescriptionParser(file)
    texts: list[str] = []
    last_description_end = 0
    try:
        for piece in pieces:
            text = piece if texts else _without_declaration(piece)
            texts.append(text)
            count_before = len(parser.descriptions)
            parser.feed(text)
            parser.characters_read += len(piece)
            if len(parser.descriptions) > count_before:
                last_description_end = parser.characters_read
            elif parser.characters_read - last_description_end > MAX_RECORD:
                raise too_far(last_description_end)
        parser.feed("", is_last=True)
    except expat.ExpatError as error:
        is_dublin_core = parser.descriptions or any("purl.org/dc/" in text for text in texts)
        if is_dublin_core:
            texts.extend(pieces)
            salvaged = _salvaged(file, "".join(texts), error)
            if salvaged:
                return salvaged
        raise _no_descriptions_error(head, error.lineno) from error
    return parser.descriptions


def _salvaged(file: str, text: str, first_error: expat.ExpatError) -> list[Description]:
    """Parses each description separately, so that an XML error affects only one.

    An error between descriptions is returned as an extra, damaged description.
    """
    descriptions: list[Description] = []
    lines_before = 0
    previous_start = 0
    for start, fragment in description_fragments(text):
        lines_before += text.count("\n", previous_start, start)
        previous_start = start
        parser = _DescriptionParser(file)
        try:
            parser.feed(fragment, is_last=True)
            descriptions += parser.descriptions
        except expat.ExpatError as error:
            descriptions.append(_damaged(file, error, lines_before))
    is_error_reported = any(description.damage for description in descriptions)
    if descriptions and not is_error_reported:
        descriptions.append(_damaged(file, first_error, lines_before=0))
    return descriptions


def _damaged(file: str, error: expat.ExpatError, lines_before: int) -> Description:
    line = lines_before + error.lineno
    damage = say("collections.broken", line=line, detail=expat.ErrorString(error.code))
    return Description(file, 0, damage=damage)


def _no_descriptions_error(head: bytes, line: int | None = None) -> UnreadableError:
    if line and b"purl.org/dc/" in head:
        return UnreadableError(say("collections.not-xml", line=line))
    if _MARC.search(head):
        return NoRecordsError(say("collections.none", kind=say("seems.marc")))
    return NoRecordsError(say("collections.none", kind=foreign.kind(head)))
