"""Makes a well-formed document of chosen records, and tells which records would spoil it."""

import re
from xml.parsers import expat

from marcisil.common.messages import Message, say
from marcisil.files import code_pages, east_asian
from marcisil.formats import charsets
from marcisil.formats.base import BOM, Format, Frame
from marcisil.formats.record_index import LEADER
from marcisil.formats.xml import tokens
from marcisil.formats.xml.prolog import Prolog
from marcisil.formats.xml.tokens import Role

_DOCTYPE = re.compile(rb"<!DOCTYPE[^\[>]*(?:\[.*\]\s*)?>", re.DOTALL)
_LEADER = re.compile(r"<(?:[\w.-]+:)?leader(?:\s[^<>]*)?(?:/>|>([^<]*)</)")
_REFERENCE = re.compile(r"&[^;]+;")
_FIELD = re.compile(rb"<(?:[\w.-]+:)?(?:controlfield|datafield|subfield)(?:[\s/][^<>]*)?>")
_XML_NAMES = {"cp1251": "windows-1251", "cp866": "IBM866", "cp932": "Shift_JIS", "cp950": "Big5"}


class Document:
    """The sound XML document into which the gate writes one file's records."""

    def __init__(self, form: Format, prolog: Prolog) -> None:
        declared = (prolog.encoding and charsets.named(prolog.encoding)) or charsets.UTF8
        actual = form.usual_charset if not form.head.isascii() else declared
        is_sure = actual in (charsets.UTF8, *code_pages.CYRILLIC, *east_asian.ENCODINGS)
        self._charset = actual if is_sure else declared
        self._prolog, end = prolog, form.line_end
        opening, closing = _collection(open_at_first_field(form.head, prolog.size))
        self._around = opening.decode("latin-1"), closing.decode("latin-1")
        before = form.head[: prolog.size]
        if not self._is_true(before, declared, form.is_wide):
            name = (
                "UTF-16" if form.is_wide else _XML_NAMES.get(self._charset, self._charset.upper())
            )
            doctype = _DOCTYPE.search(before)
            before = BOM * form.is_wide + b'<?xml version="1.0" encoding="%s"?>' % name.encode()
            before += end + (doctype[0] + end if doctype else b"")
        self.frame = Frame(before + opening + end, end, end + closing + end)
        self._sound: set[bytes] = set()

    def _is_true(self, before: bytes, declared: str, is_wide: bool) -> bool:
        """Whether the file's own prolog is well-formed, and names the encoding of its bytes."""
        named = (self._prolog.encoding or "utf-8").lower()
        if declared != self._charset or named.startswith(("utf-16", "utf-32")) != is_wide:
            return False
        if before.startswith(BOM) and declared != charsets.UTF8:
            return False
        is_known = named != "utf8" and charsets.named(named) is not None
        return is_known and not tokens.first_fault(before.removeprefix(BOM) + b"<a/>")

    def fault(self, record: bytes) -> Message | None:
        """Says why a record would spoil the document or stop a loader, if it would."""
        try:
            text = self._prolog.without_entities(record).decode(self._charset)
            expat.ParserCreate(namespace_separator=" ").Parse(text.join(self._around), True)
        except (UnicodeDecodeError, LookupError):
            return say("unloadable.stray-byte", charset=charsets.display(self._charset))
        except expat.ExpatError as error:
            return say("unloadable.xml", detail=expat.ErrorString(error.code))
        for leader in _LEADER.findall(text):
            if (count := len(_REFERENCE.sub("_", leader))) != LEADER:
                return say("unloadable.leader-length", count=count)
            if not leader.isascii():
                return say("unloadable.leader-byte")
        markups = set(_FIELD.findall(record)) - self._sound
        found = next(filter(None, map(_markup_fault, sorted(markups))), None)
        if not found and len(self._sound) < 10_000:
            self._sound |= markups
        return found


def _markup_fault(markup: bytes) -> Message | None:
    found = {
        match[1].decode("latin-1"): _REFERENCE.sub("_", match[3].decode("utf-8", "replace"))
        for match in tokens.ATTRIBUTE.finditer(markup)
    }
    tag = found.get("tag", "")
    if tokens.read(markup).role == Role.SUBFIELD:
        # Ruslan's XML has an `id` in its place.
        code = found.get("code", found.get("id", ""))
        return None if len(code) == 1 and code.isascii() else say("unloadable.subfield", code=code)
    if len(tag) != 3 or not tag.isascii():
        return say("unloadable.tag", tag=tag)
    indicators = [found.get(name, "") for name in ("ind1", "ind2")]
    is_sound = all(len(indicator) <= 1 and indicator.isascii() for indicator in indicators)
    return None if is_sound else say("unloadable.indicators", tag=tag)


def open_at_first_field(head: bytes, start: int) -> list[bytes]:
    """The start tags of the first record and of the elements around it, the outermost first."""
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
    """A `collection` that declares what the records inherit from the elements around them."""
    is_own = len(around) == 2 and (name := tokens.read(around[0]).name).endswith(b"collection")
    if is_own and not tokens.first_fault(around[0] + b"</%s>" % name):
        return around[0], b"</%s>" % name
    spaces = {
        found[1]: found[0]
        for markup in around
        for found in tokens.ATTRIBUTE.finditer(markup)
        if found[1].startswith(b"xmlns") and not tokens.first_fault(b"<a %s/>" % found[0])
    }
    prefix = tokens.read(around[-1]).prefix if around else b""
    name = prefix + b":collection" if b"xmlns:" + prefix in spaces else b"collection"
    return b"<%s>" % b" ".join([name, *spaces.values()]), b"</%s>" % name
