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


class Item(NamedTuple):
    """One entry in a repository's list.

    `marc` holds its MARC records, each as self-contained XML, or None if the item is deleted.

    `fault` is a key of `[harvest]` in the messages. If there is a fault and the record could not be
    repaired, `marc` holds the bytes as received.
    """

    identifier: str
    marc: bytes | None
    fault: str | None = None


def elements(data: bytes, name: str) -> Iterator[tuple[dict[str, str], bytes]]:
    """Yields the attributes and the content of each element with that name."""
    tag = _PREFIX + name.encode()
    for match in re.finditer(rb"(?s)<%s(\s[^<>]*?)?(?:/>|>(.*?)</%s\s*>)" % (tag, tag), data):
        found = tokens.ATTRIBUTE.findall(match[1] or b"")
        yield {_text(key): _text(value) for key, _, value in found}, match[2] or b""


def text_of(data: bytes, name: str) -> str:
    """Returns the text of the first element with that name, or "" if there is none."""
    return next((_text(content) for _, content in elements(data, name)), "")


def _text(raw: bytes) -> str:
    text = raw.decode("utf-8", "replace").strip()
    if text.startswith("<![CDATA["):
        return text[9:-3].strip()
    # Tokens may contain bare ampersands, as in `a&copy=1`, which HTML unescaping would corrupt.
    return re.sub(r"&(?:amp|lt|gt|quot|apos|#\w+);", lambda m: html.unescape(m[0]), text)


class Page:
    """One response from a repository, which need not be well-formed."""

    def __init__(self, data: bytes) -> None:
        self.data = data = _as_utf8(data)
        self.is_oai = bool(_ROOT.search(data))
        self.is_whole = self.is_oai and bool(_ROOT_END.search(data, max(len(data) - (1 << 16), 0)))
        self._starts = list(_ITEM.finditer(data))
        self._head = data[: self._starts[0].start()] if self._starts else data
        last = data.rfind(b"resumptionToken", self._starts[-1].end() if self._starts else 0)
        # Some servers put the token before the records.
        around = data[self._starts[-1].end() :] if self._starts and last > 0 else self._head
        declared, token = next(elements(around, "resumptionToken"), ({}, b""))
        self.token = _text(token)
        size = declared.get("completeListSize", "")
        self.list_size = int(size) if size.isdecimal() and len(size) < 12 else None

    @property
    def error(self) -> tuple[str, str] | None:
        """The OAI-PMH error code and the server's message, or None.

        If there are several errors, any other is preferred to `noRecordsMatch`.
        """
        found = elements(self._head, "error") if not self._starts else ()
        errors = ((declared.get("code", ""), _text(message)) for declared, message in found)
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
            return declared.astimezone(UTC) if declared.tzinfo else declared.replace(tzinfo=UTC)
        return None

    def answers(self, verb: str) -> bool:
        """Returns whether the verb's element is closed.

        A server may close the outer OAI-PMH element even though the content is truncated.
        """
        tag = _PREFIX + verb.encode()
        closed = re.compile(rb"</%s\s*>|<%s\s*/>" % (tag, tag))
        return bool(closed.search(self.data, self._starts[-1].end() if self._starts else 0))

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
    if wide := wrapping.wide_encoding(data):
        return data.decode(wide, "replace").encode()
    declared = prolog.read(data[:1000]).encoding
    if declared and charsets.named(declared) != charsets.UTF8 and not is_utf8(data):
        with suppress(LookupError, ValueError):
            return data.decode(declared, "surrogateescape").encode("utf-8", "surrogateescape")
    return data


def _item(identifier: str, raw: bytes, at: int, namespaces: dict[bytes, bytes]) -> Item:
    end = about.start() if (about := _ABOUT.search(raw, at)) else len(raw)
    namespaces, since, records, fault = dict(namespaces), 0, [], None
    while opening := _RECORD.search(raw, at, end):
        namespaces.update(_NAMESPACE.findall(raw, since, opening.start()))
        closing = re.compile(rb"</%s\s*>" % re.escape(opening[1])).search(raw, opening.end(), end)
        since = at = closing.end() if closing else end
        record = _with_namespaces(raw[opening.start() : at], opening, namespaces)
        if not _is_well_formed(record):
            record, fault = _repaired(record), "mended"
            if not _is_well_formed(record):
                return Item(identifier, raw, "broken" if is_utf8(record) else "not-utf8")
        records += [record] if _FIELD.search(record) else []
    return (
        Item(identifier, b"\n".join(records), fault) if records else Item(identifier, raw, "empty")
    )


def _with_namespaces(
    record: bytes, opening: re.Match[bytes], namespaces: dict[bytes, bytes]
) -> bytes:
    """Declares on a record the namespaces that it inherits from the page, except OAI-PMH's."""
    own, at = dict(_NAMESPACE.findall(opening[0])), len(opening[1]) + 1
    added = [
        b" xmlns%s=%s" % (prefix and b":" + prefix, uri)
        for prefix, uri in namespaces.items()
        if prefix not in own and (prefix + b":" in record if prefix else uri[1:-1] != OAI)
    ]
    return b"".join([record[:at], *added, record[at:]])


def _is_well_formed(record: bytes) -> bool:
    try:
        expat.ParserCreate("utf-8", " ").Parse(record, True)
    except expat.ExpatError:
        return False
    return True


def _repaired(record: bytes) -> bytes:
    record = _DECLARATION.sub(b"", record)
    return spliced(record, list(repair.in_text(record, is_utf8=True)))
