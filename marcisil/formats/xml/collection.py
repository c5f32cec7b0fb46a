"""Makes a well-formed document of chosen records."""

import re

from marcisil.files import code_pages
from marcisil.formats import charsets
from marcisil.formats.base import BOM, Format, Frame
from marcisil.formats.xml import tokens
from marcisil.formats.xml.prolog import Prolog
from marcisil.formats.xml.tokens import XmlRole

# marc4j fetches a DTD, and MARC::File::XML cuts the file at `record>` even in a comment.
_STOPS_A_LOADER = re.compile(rb"<!DOCTYPE|record>")
_RUSLAN = re.compile(rb"<(?:[\w.-]+:)?field\s[^<>]*id=")
_DECLARATION = b'<?xml version="1.0" encoding="%s"?>'
# These are recognised from the bytes surely enough to overrule the file's declaration.
_SURE_CHARSETS = (charsets.UTF8, *code_pages.CYRILLIC, *code_pages.EAST_ASIAN)
_XML_NAMES = {"cp1251": "windows-1251", "cp866": "IBM866", "cp932": "Shift_JIS", "cp950": "Big5"}


class Collection:
    """The XML document into which the gate writes one file's records."""

    def __init__(self, form: Format, prolog: Prolog) -> None:
        self._prolog = prolog
        declared = _declared_charset(prolog)
        self.charset = declared
        if not form.head.isascii() and form.usual_charset in _SURE_CHARSETS:
            self.charset = form.usual_charset
        self.is_ruslan = bool(_RUSLAN.search(form.head))
        opening, closing = _collection_tags(open_at_first_field(form.head, prolog.size))
        self.tags = (opening.decode("latin-1"), closing.decode("latin-1"))

        line_end = form.line_end
        before = form.head[: prolog.size]
        is_correct = self._is_prolog_correct(before, declared, form.is_wide)
        if not is_correct or _STOPS_A_LOADER.search(before):
            before = self._new_declaration(form.is_wide) + line_end
        self.frame = Frame(before + opening + line_end, line_end, line_end + closing + line_end)

    def _new_declaration(self, is_wide: bool) -> bytes:
        if is_wide:
            return BOM + _DECLARATION % b"UTF-16"
        name = _XML_NAMES.get(self.charset, self.charset.upper())
        return _DECLARATION % name.encode()

    def _is_prolog_correct(self, before: bytes, declared: str, is_wide: bool) -> bool:
        """Whether the file's own prolog is well-formed, and names the encoding of its bytes."""
        named = (self._prolog.encoding or "utf-8").lower()
        if declared != self.charset or named.startswith(("utf-16", "utf-32")) != is_wide:
            return False
        if before.startswith(BOM) and declared != charsets.UTF8:
            return False
        is_known = named != "utf8" and charsets.named(named) is not None
        return is_known and not tokens.first_fault(before.removeprefix(BOM) + b"<a/>")


def open_at_first_field(head: bytes, start: int) -> list[bytes]:
    """Returns the start tags of the first record and its ancestors, the outermost first."""
    around: list[bytes] = []
    for match in tokens.MARKUP.finditer(head, start):
        token = tokens.read(match[0])
        if token.role in (XmlRole.LEADER, XmlRole.CONTROL, XmlRole.DATA, XmlRole.FIELD):
            break
        if token.closes:
            del around[-1:]
        elif token.name and not token.empty:
            around.append(match[0])
    return around


def _declared_charset(prolog: Prolog) -> str:
    if not prolog.encoding:
        return charsets.UTF8
    return charsets.named(prolog.encoding) or charsets.UTF8


def _collection_tags(around: list[bytes]) -> tuple[bytes, bytes]:
    """Returns `collection` start and end tags, declaring the namespaces that records inherit."""
    if len(around) == 2:  # only the root and the record
        root_tag = around[0]
        root_name = tokens.read(root_tag).name
        end_tag = b"</%s>" % root_name
        if root_name.endswith(b"collection") and not tokens.first_fault(root_tag + end_tag):
            return root_tag, end_tag
    namespaces = _namespaces(around)
    prefix = b""
    if around:
        prefix = tokens.read(around[-1]).prefix
    name = b"collection"
    if b"xmlns:" + prefix in namespaces:
        name = prefix + b":collection"
    return b"<%s>" % b" ".join([name, *namespaces.values()]), b"</%s>" % name


def _namespaces(start_tags: list[bytes]) -> dict[bytes, bytes]:
    """Returns the well-formed `xmlns` attributes, as written, by name."""
    namespaces = {}
    for start_tag in start_tags:
        for attribute in tokens.ATTRIBUTE.finditer(start_tag):
            name = attribute[1]
            if name.startswith(b"xmlns") and not tokens.first_fault(b"<a %s/>" % attribute[0]):
                namespaces[name] = attribute[0]
    return namespaces
