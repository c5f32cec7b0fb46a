"""Parses one OAI-PMH response.

Each record is parsed separately, so a malformed record does not affect the others.
"""

import html
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple
from xml.parsers import expat

from marcisil.files import wrapping
from marcisil.files.code_pages import is_utf8
from marcisil.formats import charsets
from marcisil.formats.splicing import spliced
from marcisil.formats.xml import prolog, repair, tokens

OAI = b"http://www.openarchives.org/OAI/2.0/"
_PREFIX = rb"(?:[\w.-]+:)?"
_ROOT = re.compile(rb"<%sOAI-PMH[\s>]" % _PREFIX)
_ROOT_END = re.compile(rb"</%sOAI-PMH\s*>" % _PREFIX)
_ITEM = re.compile(
    rb"<%srecord(?:\s[^<>]*)?>(?:\s|%s)*+<%sheader\b([^<>]*)>" % (_PREFIX, tokens.COMMENT, _PREFIX)
)
_RECORD = re.compile(rb"<(%srecord)(?:\s[^<>]*)?>" % _PREFIX)
_FIELD = re.compile(rb"<%s(?:controlfield|datafield|field)\s" % _PREFIX)
_ABOUT = re.compile(rb"</%smetadata\s*>\s*<%sabout[\s>]" % (_PREFIX, _PREFIX))
_DELETED = re.compile(rb"""status\s*=\s*["']deleted""", re.IGNORECASE)
_NAMESPACE = re.compile(rb"""\sxmlns(?::([\w.-]+))?\s*=\s*("[^"<]*"|'[^'<]*')""")
_HAS_FAILED = re.compile(r"(?i)(?:didn.t|did not|not) respond|timed? ?out\b|error response")
_DECLARATION = re.compile(rb"(?:\xef\xbb\xbf)?<\?xml\s[^<>]*>")
_XML_ENTITY = re.compile(r"&(?:amp|lt|gt|quot|apos|#\w+);")
# The XML declaration is sought this near to a page's start, and the root's end tag to its end.
_HEAD_BYTES = 1000
_TAIL_BYTES = 64 * 1024
# A list size with more digits than this is not a real one.
_MOST_SIZE_DIGITS = 11


class Item(NamedTuple):
    """One entry in a repository's list.

    `marc` holds its MARC records, each as self-contained XML, or None if the item is deleted.

    `fault` is a key of `[harvest]` in the messages. If there is a fault and the record could not be
    repaired, `marc` holds the bytes as received.
    """

    identifier: str
    marc: bytes | None
    fault: str | None = None


class Header(NamedTuple):
    """One entry in a repository's list of identifiers."""

    identifier: str
    is_deleted: bool


def elements(data: bytes, name: str) -> Iterator[tuple[dict[str, str], bytes]]:
    """Yields the attributes and the content of each element with that name."""
    tag = _PREFIX + name.encode()
    for match in re.finditer(rb"(?s)<%s(\s[^<>]*?)?(?:/>|>(.*?)</%s\s*>)" % (tag, tag), data):
        written = tokens.ATTRIBUTE.findall(match[1] or b"")
        attributes = {_text(key): _text(value) for key, _, value in written}
        yield attributes, match[2] or b""


def text_of(data: bytes, name: str) -> str:
    """Returns the text of the first element with that name, or "" if there is none."""
    for _, content in elements(data, name):
        return _text(content)
    return ""


def _text(raw: bytes) -> str:
    text = raw.decode("utf-8", "replace").strip()
    if text.startswith("<![CDATA["):
        return text[len("<![CDATA[") : -len("]]>")].strip()
    # Tokens may contain bare ampersands, as in `a&copy=1`, which HTML unescaping would corrupt.
    return _XML_ENTITY.sub(lambda entity: html.unescape(entity[0]), text)


class Page:
    """One response from a repository, which need not be well-formed."""

    def __init__(self, data: bytes) -> None:
        data = _as_utf8(data)
        self.data = data
        self.is_oai = bool(_ROOT.search(data))
        tail_start = max(len(data) - _TAIL_BYTES, 0)
        self.is_whole = self.is_oai and bool(_ROOT_END.search(data, tail_start))
        self._starts = list(_ITEM.finditer(data))
        # What comes before the first item, and the offset inside the last item's header.
        self._head = data
        self._last_header = 0
        if self._starts:
            self._head = data[: self._starts[0].start()]
            self._last_header = self._starts[-1].end()
        attributes, token = self._token_element()
        self.token = _text(token)
        self.list_size: int | None = None
        size = attributes.get("completeListSize", "")
        if size.isdecimal() and len(size) <= _MOST_SIZE_DIGITS:
            self.list_size = int(size)

    def _token_element(self) -> tuple[dict[str, str], bytes]:
        """Returns the attributes and the content of the resumption token, which may be absent."""
        # Some servers put the token before the records.
        searched = self._head
        if self._starts and self.data.rfind(b"resumptionToken", self._last_header) > 0:
            searched = self.data[self._last_header :]
        return next(elements(searched, "resumptionToken"), ({}, b""))

    @property
    def error(self) -> tuple[str, str] | None:
        """The OAI-PMH error code and the server's message, or None.

        If there are several errors, any other is preferred to `noRecordsMatch`.
        """
        if self._starts:
            return None
        errors = [
            (attributes.get("code", ""), _text(message))
            for attributes, message in elements(self._head, "error")
        ]
        return min(errors, key=lambda error: error[0] == "noRecordsMatch", default=None)

    @property
    def lists_nothing(self) -> bool:
        """Whether the server reports that no record matches.

        FOLIO sends the same code when its storage fails, so the message is checked too.
        """
        code, message = self.error or ("", "")
        return code == "noRecordsMatch" and not _HAS_FAILED.search(message)

    @property
    def date(self) -> datetime | None:
        """The time of the response, by the server's clock."""
        with suppress(ValueError, OverflowError):
            declared = datetime.fromisoformat(text_of(self._head, "responseDate"))
            if not declared.tzinfo:
                return declared.replace(tzinfo=UTC)
            return declared.astimezone(UTC)
        return None

    def answers(self, verb: str) -> bool:
        """Returns whether the verb's element is closed.

        A server may close the outer OAI-PMH element even though the content is truncated.
        """
        tag = _PREFIX + verb.encode()
        closed = re.compile(rb"</%s\s*>|<%s\s*/>" % (tag, tag))
        return bool(closed.search(self.data, self._last_header))

    def headers(self) -> Iterator[Header]:
        """Yields each header on a page of identifiers."""
        for attributes, content in elements(self.data, "header"):
            is_deleted = attributes.get("status", "").lower() == "deleted"
            yield Header(text_of(content, "identifier"), is_deleted)

    def items(self) -> Iterator[Item]:
        """Yields each record or deletion on the page."""
        namespaces = dict(_NAMESPACE.findall(self._head))
        edges = [*(start.start() for start in self._starts), len(self.data)]
        for start, (first, last) in zip(self._starts, pairwise(edges), strict=True):
            raw = self.data[first:last]
            identifier = text_of(raw, "identifier")
            if _DELETED.search(start[1]):
                yield Item(identifier, None)
            else:
                yield _item(identifier, raw, start.end() - first, namespaces)


def _as_utf8(data: bytes) -> bytes:
    """Converts a page that declares and uses another encoding to UTF-8, which OAI-PMH requires."""
    wide_encoding = wrapping.wide_encoding(data)
    if wide_encoding:
        return data.decode(wide_encoding, "replace").encode()
    declared = prolog.read(data[:_HEAD_BYTES]).encoding
    if declared and charsets.named(declared) != charsets.UTF8 and not is_utf8(data):
        with suppress(LookupError, ValueError):
            return data.decode(declared, "surrogateescape").encode("utf-8", "surrogateescape")
    return data


def _item(identifier: str, raw: bytes, start: int, namespaces: dict[bytes, bytes]) -> Item:
    """Extracts an item's MARC records, and repairs those that are not well-formed."""
    records = []
    fault = None
    for record in _marc_records(raw, start, namespaces):
        if not _is_well_formed(record):
            record = _repaired(record)
            fault = "mended"
            if not _is_well_formed(record):
                return Item(identifier, raw, "broken" if is_utf8(record) else "not-utf8")
        if _FIELD.search(record):
            records.append(record)
    if not records:
        return Item(identifier, raw, "empty")
    return Item(identifier, b"\n".join(records), fault)


def _marc_records(raw: bytes, start: int, page_namespaces: dict[bytes, bytes]) -> Iterator[bytes]:
    """Yields the records in an item's metadata, each with the namespaces that it inherits."""
    about = _ABOUT.search(raw, start)
    metadata_end = about.start() if about else len(raw)
    namespaces = dict(page_namespaces)
    record_end = 0
    opening = _RECORD.search(raw, start, metadata_end)
    while opening:
        namespaces.update(_NAMESPACE.findall(raw, record_end, opening.start()))
        end_tag = re.compile(rb"</%s\s*>" % re.escape(opening[1]))
        closing = end_tag.search(raw, opening.end(), metadata_end)
        record_end = closing.end() if closing else metadata_end
        yield _with_namespaces(raw[opening.start() : record_end], opening, namespaces)
        opening = _RECORD.search(raw, record_end, metadata_end)


def _with_namespaces(
    record: bytes, opening: re.Match[bytes], namespaces: dict[bytes, bytes]
) -> bytes:
    """Declares on a record the namespaces that it inherits from the page, except OAI-PMH's."""
    declared = dict(_NAMESPACE.findall(opening[0]))
    added = []
    for prefix, quoted_uri in namespaces.items():
        if prefix in declared:
            continue
        if prefix and prefix + b":" in record:
            added.append(b" xmlns:%s=%s" % (prefix, quoted_uri))
        elif not prefix and quoted_uri[1:-1] != OAI:
            added.append(b" xmlns=%s" % quoted_uri)
    name_end = len(b"<") + len(opening[1])
    return b"".join([record[:name_end], *added, record[name_end:]])


def _is_well_formed(record: bytes) -> bool:
    try:
        expat.ParserCreate("utf-8", " ").Parse(record, True)
    except expat.ExpatError:
        return False
    return True


def _repaired(record: bytes) -> bytes:
    record = _DECLARATION.sub(b"", record)
    return spliced(record, list(repair.in_text(record, is_utf8=True)))
