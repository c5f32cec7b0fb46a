"""Reads Dublin Core descriptions, and recovers what it can from XML that is not well-formed."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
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

_PREFIXES = {uri.partition("//")[2].rstrip("/"): prefix for prefix, uri in NAMESPACES.items()} | {
    "id.loc.gov/vocabulary/relators": "marcrel",
    "www.loc.gov/marc/relators": "marcrel",
    "www.loc.gov/marc.relators": "marcrel",
}
# Synonyms. The `dcterms` ones exist in both Dublin Core namespaces, and the Russian text of the
# standard renames the last one.
_SYNONYMS = {
    **{
        f"dcterms:{n}": f"dc:{n}"
        for n in ("title", "language", "identifier", "subject", "creator", "type", "relation")
    },
    "cld:relatedCollection": "cld:associatedCollection",
}
_OAI = "http://www.openarchives.org/OAI/2.0/"
_TAG = re.compile(r"(?s)<!--.*?-->|<!\[CDATA\[.*?\]\]>|<(/?)([^\s<>/!?]+)([^<>]*)>")
_INHERITED = re.compile(r"""\s(xmlns(?::[\w.-]+)?|xml:lang)\s*=\s*("[^"<]*"|'[^'<]*')""")
_RDF_LINKS = ("resource", "about", "valueURI", "href")
_XML_LANG = "http://www.w3.org/XML/1998/namespace lang"
# A nested description with fewer properties than this is only a reference to a collection.
_NESTED_PROPERTIES = 4
_DECLARATION = re.compile(r"\A[\s\ufeff]*(?:<\?xml[^>]*>)?")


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
class _OpenElement:
    """An open element. `inherited` holds the namespaces and the language in scope inside it."""

    name: str
    start: int
    inherited: dict[str, str]
    is_property: bool
    is_hidden: bool
    is_description: bool = False


def description_fragments(text: str) -> Iterator[tuple[int, str]]:
    """Yields each description's offset, and its text in a root that declares what it inherits."""
    stack = [_OpenElement("", 0, {}, False, False)]

    def close(depth: int, end: int) -> Iterator[tuple[int, str]]:
        for element in stack[depth:]:
            if element.is_description:
                declared = " ".join(f"{key}={value}" for key, value in element.inherited.items())
                yield element.start, f"<root {declared}>{text[element.start : end]}</root>"
                break
        del stack[depth:]

    end = 0
    for tag in _TAG.finditer(text):
        closes, name, rest = tag.groups()
        depth = next((at for at in range(len(stack) - 1, 0, -1) if stack[at].name == name), 0)
        if closes and depth:
            yield from close(depth, tag.end())
        elif name and not closes:
            is_value = stack[-1].is_property and not text[end : tag.start()].strip()
            if (
                depth and stack[depth].is_description and not is_value
            ):  # the previous one is unclosed
                yield from close(depth, tag.start())
            parent, element = stack[-1], _opened(name, rest, tag.start(), stack[-1])
            parent.is_description |= element.is_property and not parent.is_hidden
            if not rest.endswith("/") and len(stack) < MAX_DEPTH:
                stack.append(element)
        end = tag.end()
    yield from close(1, len(text))


def _opened(name: str, rest: str, start: int, parent: _OpenElement) -> _OpenElement:
    inherited = parent.inherited | dict(_INHERITED.findall(rest))
    prefix, _, local = name.rpartition(":")
    uri = inherited.get(f"xmlns:{prefix}".rstrip(":"), "")[1:-1]
    full = f"{uri} {local}".lstrip()
    is_property = property_of(full) is not None
    return _OpenElement(
        name, start, inherited, is_property, parent.is_hidden or is_property or is_aside(full)
    )


@dataclass
class _Element:
    property: str | None = None
    in_property: bool = False
    is_aside: bool = False
    language: str = ""
    link: str = ""
    is_isci: bool = False
    text: list[str] = field(default_factory=list)
    description: Description | None = None


class _Handler:
    def __init__(self, file: str) -> None:
        self.file, self.found = file, list[Description]()
        self.open: list[_Element] = []
        self.size = 0
        self.parser = parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler, parser.buffer_text = self.text, True

    def start(self, name: str, attributes: dict[str, str]) -> None:
        """Handles a start tag from the XML parser."""
        if len(self.open) >= MAX_DEPTH:
            raise too_deep(self.size)
        local = {key.rpartition(" ")[2]: value for key, value in attributes.items()}
        link = next((local[key] for key in _RDF_LINKS if key in local), "")
        is_isci = any(
            "isci" in local.get(key, "").lower() for key in ("type", "scheme", "datatype")
        )
        parent = self.open[-1] if self.open else _Element()
        inside, aside = (
            bool(parent.property or parent.in_property),
            parent.is_aside or is_aside(name),
        )
        language = attributes.get(_XML_LANG, parent.language).strip()
        named = None if aside else property_of(name)
        self.open.append(_Element(named, inside, aside, language, link, is_isci))

    def text(self, text: str) -> None:
        """Handles text from the XML parser."""
        if self.open[-1].property or self.open[-1].in_property:
            self.open[-1].text.append(text)

    def end(self, name: str) -> None:
        """Handles an end tag from the XML parser."""
        element = self.open.pop()
        inner = element.description
        value = "".join(element.text).strip() or element.link
        if inner:
            names = chain(inner.values.get(IDENTIFIER, ()), [element.link, value])
            value = next(filter(None, chain(names, *inner.values.values())), "")
            if not element.in_property or len(inner.values) >= _NESTED_PROPERTIES:
                self.found.append(inner)
        if self.open and element.property:
            parent = self.open[-1]
            parent.description = parent.description or Description(self.file, 0)
            parent.description.add(element.property, value, element.language)
            if element.is_isci:
                parent.description.stated.add(value)
        elif self.open:
            self.text(value)


def _texts(head: bytes, pieces: Iterator[bytes]) -> Iterator[str]:
    """Decodes the pieces of a file. The encoding is detected from the bytes, as for records."""
    declared = prolog.read(head).encoding
    decoder = None
    for piece in pieces:
        if decoder is None and not piece.isascii():
            charset = charsets.detect(piece, declared and charsets.named(declared))
            known = charset not in (charsets.MARC8, charsets.ISO5426)
            decoder = codecs.getincrementaldecoder(charset if known else charsets.LATIN1)("replace")
        yield (decoder.decode(piece) if decoder else piece.decode()).rstrip("\x1a")


def read(source: Source) -> list[Description]:
    """Reads the descriptions in one XML file."""
    handler, texts = _Handler(source.name), list[str]()
    with opened(source) as stream:
        if not stream.head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
            raise _no_descriptions_error(stream.head)
        pieces, last, count = _texts(stream.head, stream.pieces), 0, 0
        try:
            for text in pieces:
                # The declaration may name another encoding, or follow a blank line.
                opening = None if texts else _DECLARATION.match(text)
                texts.append(
                    "\n" * opening[0].count("\n") + text[opening.end() :] if opening else text
                )
                handler.parser.Parse(texts[-1])
                handler.size += len(text)
                if len(handler.found) > count:
                    last, count = handler.size, len(handler.found)
                elif handler.size - last > MAX_RECORD:
                    raise too_far(last)
            handler.parser.Parse("", True)
            found = handler.found
        except expat.ExpatError as error:
            is_likely = handler.found or any("purl.org/dc/" in text for text in texts)
            found = _salvaged(source.name, "".join([*texts, *pieces]), error) if is_likely else []
            if not found:
                raise _no_descriptions_error(stream.head, error.lineno) from error
    if not found:
        raise _no_descriptions_error(stream.head)
    for number, description in enumerate(found, 1):
        description.number = number
    return found


def _salvaged(file: str, text: str, first: expat.ExpatError) -> list[Description]:
    """Parses each description separately, so that an XML error affects only one.

    An error between descriptions is returned as an extra, damaged description.
    """

    def broken(error: expat.ExpatError, lines_before: int) -> Description:
        line, detail = lines_before + error.lineno, expat.ErrorString(error.code)
        return Description(file, 0, damage=say("collections.broken", line=line, detail=detail))

    found, lines, counted = list[Description](), 0, 0
    for start, fragment in description_fragments(text):
        lines, counted = lines + text.count("\n", counted, start), start
        try:
            (handler := _Handler(file)).parser.Parse(fragment, True)
            found += handler.found
        except expat.ExpatError as error:
            found.append(broken(error, lines))
    return [*found, broken(first, 0)] if found and not any(d.damage for d in found) else found


def _no_descriptions_error(head: bytes, line: int | None = None) -> UnreadableError:
    if line and b"purl.org/dc/" in head:
        return UnreadableError(say("collections.not-xml", line=line))
    is_marc = re.search(rb"\x1e.*\x1f|<(?:\w+:)?leader>", head)
    return NoRecordsError(
        say("collections.none", kind=say("seems.marc") if is_marc else foreign.kind(head))
    )
