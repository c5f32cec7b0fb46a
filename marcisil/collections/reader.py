"""Finds descriptions in XML: any element whose children are Dublin Core properties is one."""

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
# Both Dublin Core namespaces have these, and the Russian text of the standard renames the last.
_SAME = {
    **{
        f"dcterms:{n}": f"dc:{n}"
        for n in ("title", "language", "identifier", "subject", "creator", "type", "relation")
    },
    "cld:relatedCollection": "cld:associatedCollection",
}
_RDF_LINKS = ("resource", "about", "valueURI", "href")
# Fewer properties than this inside another's property only name a collection.
_NESTED_PROPERTIES = 4
_DECLARATION = re.compile(r"\A[\s\ufeff]*(?:<\?xml[^>]*>)?")


@lru_cache(maxsize=1024)
def _property(name: str) -> str | None:
    uri, _, local = name.rpartition(" ")
    prefix = _PREFIXES.get(uri.partition("//")[2].rstrip("/#"))
    if prefix == "marcrel":
        return f"marcrel:{local.upper()}"
    # A capital letter begins a class or an encoding scheme.
    return (
        _SAME.get(f"{prefix}:{local}", f"{prefix}:{local}")
        if prefix and local[:1].islower()
        else None
    )


@dataclass
class _Element:
    property: str | None
    in_property: bool
    link: str
    is_isci: bool
    text: list[str] = field(default_factory=list)
    description: Description | None = None


class _Handler:
    def __init__(self, file: str) -> None:
        self.file, self.found = file, list[Description]()
        self.open: list[_Element] = []
        self.size = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self.open) >= MAX_DEPTH:
            raise too_deep(self.size)
        local = {key.rpartition(" ")[2]: value for key, value in attributes.items()}
        link = next((local[key] for key in _RDF_LINKS if key in local), "")
        is_isci = any(
            "isci" in local.get(key, "").lower() for key in ("type", "scheme", "datatype")
        )
        inside = bool(self.open and (self.open[-1].property or self.open[-1].in_property))
        self.open.append(_Element(_property(name), inside, link, is_isci))

    def text(self, text: str) -> None:
        if self.open[-1].property or self.open[-1].in_property:
            self.open[-1].text.append(text)

    def end(self, name: str) -> None:
        element = self.open.pop()
        inner = element.description
        value = "".join(element.text).strip() or element.link
        if inner:
            names = chain(inner.values.get(IDENTIFIER, ()), [element.link, value])
            value = next(filter(None, chain(names, *inner.values.values())), "")
            if not element.in_property or len(inner.values) >= _NESTED_PROPERTIES:
                inner.number = len(self.found) + 1
                self.found.append(inner)
        if self.open and element.property:
            parent = self.open[-1]
            parent.description = parent.description or Description(self.file, 0)
            parent.description.add(element.property, value)
            if element.is_isci:
                parent.description.stated.add(value)
        elif self.open:
            self.text(value)


def _texts(head: bytes, pieces: Iterator[bytes]) -> Iterator[str]:
    """The bytes decide the encoding, as for records."""
    declared = prolog.read(head).encoding
    decoder = None
    for piece in pieces:
        if decoder is None and not piece.isascii():
            charset = charsets.detect(piece, declared and charsets.named(declared))
            known = charset not in (charsets.MARC8, charsets.ISO5426)
            decoder = codecs.getincrementaldecoder(charset if known else charsets.LATIN1)("replace")
        yield (decoder.decode(piece) if decoder else piece.decode()).rstrip("\x1a")


def read(source: Source) -> list[Description]:
    handler, parser = _Handler(source.name), expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = handler.start, handler.end
    parser.CharacterDataHandler, parser.buffer_text = handler.text, True
    with opened(source) as stream:
        if not stream.head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
            raise _none_in(stream.head)
        last = count = 0
        try:
            for text in _texts(stream.head, stream.pieces):
                # The declaration may name another encoding, or stand after a blank line.
                opening = None if handler.size else _DECLARATION.match(text)
                parser.Parse(
                    "\n" * opening[0].count("\n") + text[opening.end() :] if opening else text
                )
                handler.size += len(text)
                if len(handler.found) > count:
                    last, count = handler.size, len(handler.found)
                elif handler.size - last > MAX_RECORD:
                    raise too_far(last)
            parser.Parse("", True)
        except expat.ExpatError as error:
            if not handler.found and not any(element.description for element in handler.open):
                raise _none_in(stream.head, error.lineno) from error
            cause = say(
                "collections.broken", line=error.lineno, detail=expat.ErrorString(error.code)
            )
            handler.found.append(Description(source.name, len(handler.found) + 1, damage=cause))
        if not handler.found:
            raise _none_in(stream.head)
    return handler.found


def _none_in(head: bytes, line: int | None = None) -> UnreadableError:
    if line and b"purl.org/dc/" in head:
        return UnreadableError(say("collections.not-xml", line=line))
    is_marc = re.search(rb"\x1e.*\x1f|<(?:\w+:)?leader>", head)
    return NoRecordsError(
        say("collections.none", kind=say("seems.marc") if is_marc else foreign.kind(head))
    )
