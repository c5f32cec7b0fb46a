"""Makes a well-formed document of chosen records."""

import re

from marcisil.files import code_pages
from marcisil.formats import charsets
from marcisil.formats.base import BOM, Format, Frame
from marcisil.formats.xml import tokens
from marcisil.formats.xml.prolog import Prolog
from marcisil.formats.xml.tokens import Role

# marc4j fetches a DTD, and MARC::File::XML cuts the file at `record>` even in a comment.
_STOPS_A_LOADER = re.compile(rb"<!DOCTYPE|record>")
_RUSLAN = re.compile(rb"<(?:[\w.-]+:)?field\s[^<>]*id=")
_XML_NAMES = {"cp1251": "windows-1251", "cp866": "IBM866", "cp932": "Shift_JIS", "cp950": "Big5"}


class Collection:
    """The XML document into which the gate writes one file's records."""

    def __init__(self, form: Format, prolog: Prolog) -> None:
        declared = (prolog.encoding and charsets.named(prolog.encoding)) or charsets.UTF8
        actual = form.usual_charset if not form.head.isascii() else declared
        is_sure = actual in (charsets.UTF8, *code_pages.CYRILLIC, *code_pages.EAST_ASIAN)
        self.charset = actual if is_sure else declared
        self.is_ruslan = bool(_RUSLAN.search(form.head))
        self._prolog, end = prolog, form.line_end
        opening, closing = _collection(open_at_first_field(form.head, prolog.size))
        self.tags = opening.decode("latin-1"), closing.decode("latin-1")
        before = form.head[: prolog.size]
        if not self._is_prolog_correct(before, declared, form.is_wide) or _STOPS_A_LOADER.search(
            before
        ):
            name = "UTF-16" if form.is_wide else _XML_NAMES.get(self.charset, self.charset.upper())
            before = BOM * form.is_wide + b'<?xml version="1.0" encoding="%s"?>' % name.encode()
            before += end
        self.frame = Frame(before + opening + end, end, end + closing + end)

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
        if token.role in (Role.LEADER, Role.CONTROL, Role.DATA, Role.FIELD):
            break
        if token.closes:
            del around[-1:]
        elif token.name and not token.empty:
            around.append(match[0])
    return around


def _collection(around: list[bytes]) -> tuple[bytes, bytes]:
    """Returns `collection` start and end tags, declaring the namespaces that records inherit."""
    is_own = len(around) == 2 and (name := tokens.read(around[0]).name).endswith(b"collection")
    if is_own and not tokens.first_fault(around[0] + b"</%s>" % name):
        return around[0], b"</%s>" % name
    namespaces = {
        found[1]: found[0]
        for markup in around
        for found in tokens.ATTRIBUTE.finditer(markup)
        if found[1].startswith(b"xmlns") and not tokens.first_fault(b"<a %s/>" % found[0])
    }
    prefix = tokens.read(around[-1]).prefix if around else b""
    name = prefix + b":collection" if b"xmlns:" + prefix in namespaces else b"collection"
    return b"<%s>" % b" ".join([name, *namespaces.values()]), b"</%s>" % name
