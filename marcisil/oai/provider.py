"""Answers OAI-PMH's six verbs. It knows nothing of HTTP."""

import base64
import json
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from html import escape
from typing import NamedTuple
from urllib.parse import quote

from marcisil.collections import writer
from marcisil.collections.description import NAMESPACES, Description
from marcisil.common.data import load
from marcisil.common.text import without_controls
from marcisil.oai.periods import is_date, stamp
from marcisil.oai.published import Entry, PublishedDescriptions

_XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
# The profile names properties but no XML around them, so the wrapper and its schema are our own.
_PROFILE_SPACE = "urn:marcisil:dccap:1"
PROFILE_SCHEMA = f"""<?xml version="1.0" encoding="UTF-8"?>
<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="{_PROFILE_SPACE}">
  <element name="description"><complexType><sequence>
    <any namespace="##other" processContents="lax" minOccurs="0" maxOccurs="unbounded"/>
  </sequence></complexType></element>
</schema>
"""
PAGE = 100
_SELECTING = {"from", "until", "set"}
# Each verb's required arguments, and its optional ones.
_VERBS: dict[str, tuple[set[str], set[str]]] = {
    "Identify": (set(), set()),
    "ListMetadataFormats": (set(), {"identifier"}),
    "ListSets": (set(), set()),
    "GetRecord": ({"identifier", "metadataPrefix"}, set()),
    "ListIdentifiers": ({"metadataPrefix"}, _SELECTING),
    "ListRecords": ({"metadataPrefix"}, _SELECTING),
}
_RESUMABLE = ("ListSets", "ListIdentifiers", "ListRecords")
# The syntax that the protocol's schema demands of what an answer repeats, and of the contact.
_WORD = r"[A-Za-z0-9_.!~*'()-]+"
_SYNTAX = {"metadataPrefix": re.compile(_WORD), "set": re.compile(f"{_WORD}(?::{_WORD})*")}
_URI = re.compile(
    r"[A-Za-z][A-Za-z0-9+.-]*:(?!//)(?:[A-Za-z0-9_.!~*'();/?:@&=+$,-]|%[0-9A-Fa-f]{2})+"
)
EMAIL = re.compile(r"\S+@(?:\S+\.)\S+")
_ENVELOPE = """<?xml version="1.0" encoding="UTF-8"?>
<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"
 xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
 xsi:schemaLocation="http://www.openarchives.org/OAI/2.0/ \
http://www.openarchives.org/OAI/2.0/OAI-PMH.xsd">
<responseDate>{date}</responseDate>
<request{echo}>{base}</request>
{body}
</OAI-PMH>
"""


class MetadataFormat(NamedTuple):
    """One XML form of a description.

    In `schema`, `{base}` stands for the repository's address.
    """

    root: str
    namespace: str
    schema: str
    properties: Callable[[Description], Iterable[str]]

    def written(self, description: Description, base: str) -> str:
        """Writes a description in this format."""
        spaces = {self.root.partition(":")[0]: self.namespace} | NAMESPACES
        declared = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in spaces.items())
        location = f'xsi:schemaLocation="{self.namespace} {self.schema.format(base=base)}"'
        body = "".join(self.properties(description))
        return f"<{self.root} {declared} {_XSI} {location}>{body}</{self.root}>"


def _simple(description: Description) -> Iterable[str]:
    """Each property as the one of Dublin Core's fifteen that it refines. The rest are left out."""
    simple = load("collections")["simple"]
    names = {name: f"dc:{broad}" for broad in simple for name in [f"dc:{broad}", *simple[broad]]}
    return writer.properties(description, names)


FORMATS = {
    "oai_dc": MetadataFormat(
        "oai_dc:dc",
        "http://www.openarchives.org/OAI/2.0/oai_dc/",
        "http://www.openarchives.org/OAI/2.0/oai_dc.xsd",
        _simple,
    ),
    "dccap": MetadataFormat(
        "dccap:description", _PROFILE_SPACE, "{base}?schema=dccap", writer.properties
    ),
}


class _ProtocolError(Exception):
    """Its arguments are the protocol's code, and a few words."""


class _Selection(NamedTuple):
    """All that a resumption token holds. The list goes on `after` an identifier."""

    prefix: str
    first: str
    last: str
    after: str = ""

    @property
    def token(self) -> str:
        return base64.urlsafe_b64encode(json.dumps(self).encode()).decode().rstrip("=")


@dataclass
class Provider:
    """A read-only OAI-PMH repository of descriptions."""

    published: PublishedDescriptions
    name: str
    admin_email: str

    def answer(self, pairs: Sequence[tuple[str, str]], base: str) -> bytes:
        """Answers one request, given its arguments and the repository's address."""
        base = quote(re.sub("%(?![0-9A-Fa-f]{2})", "%25", base), safe="%/:?=&@[]+,;~!$'()*")
        base, date, echo = _safe(base), stamp(datetime.now(UTC)), ""
        try:
            verb, arguments = _request(pairs)
            valid = (pair for pair in pairs if pair[0] != "identifier" or _URI.fullmatch(pair[1]))
            echo = "".join(f' {name}="{_safe(value)}"' for name, value in valid)
            body = f"<{verb}>{self._body(verb, arguments, base)}</{verb}>"
        except _ProtocolError as error:
            code, words = error.args
            echo = "" if code == "badArgument" else echo
            body = f'<error code="{code}">{_safe(words)}</error>'
        return _ENVELOPE.format(date=date, echo=echo, base=base, body=body).encode()

    def _body(self, verb: str, arguments: dict[str, str], base: str) -> str:
        entries, identifier = self.published.entries(), arguments.get("identifier")
        if identifier is not None and identifier not in entries:
            raise _ProtocolError("idDoesNotExist", "No description has this identifier.")
        match verb:
            case "Identify":
                return self._identity(
                    min((e.datestamp for e in entries.values()), default=""), base
                )
            case "ListMetadataFormats":
                return "".join(_format_element(prefix, base) for prefix in FORMATS)
            case "GetRecord":
                form = _format(arguments["metadataPrefix"])
                return _record(entries[arguments["identifier"]], form, base)
            case "ListSets" if "resumptionToken" in arguments:
                raise _ProtocolError("badResumptionToken", "This repository gave no such token.")
            case "ListSets":
                raise _no_sets()
        selection = _selection(arguments)
        form = _format(selection.prefix)
        written = _header if verb == "ListIdentifiers" else lambda e: _record(e, form, base)
        return _list(entries, selection, written)

    def _identity(self, earliest: str, base: str) -> str:
        return _elements(
            repositoryName=_safe(self.name),
            baseURL=base,
            protocolVersion="2.0",
            adminEmail=_safe(self.admin_email),
            earliestDatestamp=earliest or "1970-01-01T00:00:00Z",
            deletedRecord="no",
            granularity="YYYY-MM-DDThh:mm:ssZ",
        )


def _safe(text: str) -> str:
    return escape(without_controls(text))


def _elements(**contents: str) -> str:
    return "".join(f"<{name}>{content}</{name}>" for name, content in contents.items())


def _no_sets() -> _ProtocolError:
    return _ProtocolError("noSetHierarchy", "This repository has no sets.")


def _request(pairs: Sequence[tuple[str, str]]) -> tuple[str, dict[str, str]]:
    verbs = [value for name, value in pairs if name == "verb"]
    if len(verbs) != 1 or verbs[0] not in _VERBS:
        raise _ProtocolError("badVerb", f"Give one verb of {', '.join(_VERBS)}.")
    arguments = {name: value for name, value in pairs if name != "verb"}
    required, optional = _VERBS[verbs[0]]
    if "resumptionToken" in arguments and verbs[0] in _RESUMABLE:
        required, optional = {"resumptionToken"}, set()
    if len(arguments) != len(pairs) - 1 or not all(arguments.values()):
        raise _ProtocolError("badArgument", "An argument is repeated or empty.")
    if wrong := (required - set(arguments)) | (set(arguments) - required - optional):
        raise _ProtocolError("badArgument", f"Missing or not allowed: {', '.join(sorted(wrong))}.")
    for name, syntax in _SYNTAX.items():
        if name in arguments and not syntax.fullmatch(arguments[name]):
            raise _ProtocolError("badArgument", f"{name} has characters that it may not have.")
    return verbs[0], arguments


def _selection(arguments: dict[str, str]) -> _Selection:
    if token := arguments.get("resumptionToken"):
        try:
            selection = _Selection(*map(str, json.loads(base64.urlsafe_b64decode(f"{token}=="))))
            if selection.prefix in FORMATS and selection.token == token:
                return selection
        except (ValueError, TypeError, RecursionError):
            pass
        raise _ProtocolError("badResumptionToken", "This repository gave no such token.")
    first, last = (arguments.get(name, "") for name in ("from", "until"))
    if not all(map(is_date, filter(None, [first, last]))):
        raise _ProtocolError("badArgument", "A date is YYYY-MM-DD or YYYY-MM-DDThh:mm:ssZ.")
    if first and last and (len(first) != len(last) or first > last):
        raise _ProtocolError("badArgument", "from is after until, or of another granularity.")
    if "set" in arguments:
        raise _no_sets()
    return _Selection(arguments["metadataPrefix"], first, last)


def _format(prefix: str) -> MetadataFormat:
    if prefix not in FORMATS:
        raise _ProtocolError("cannotDisseminateFormat", f"The formats are {', '.join(FORMATS)}.")
    return FORMATS[prefix]


def _format_element(prefix: str, base: str) -> str:
    form = FORMATS[prefix]
    schema = form.schema.format(base=base)
    about = _elements(metadataPrefix=prefix, schema=schema, metadataNamespace=form.namespace)
    return _elements(metadataFormat=about)


def _header(entry: Entry) -> str:
    return _elements(header=_elements(identifier=entry.identifier, datestamp=entry.datestamp))


def _record(entry: Entry, form: MetadataFormat, base: str) -> str:
    metadata = _elements(metadata=form.written(entry.description, base))
    return _elements(record=_header(entry) + metadata)


def _list(entries: dict[str, Entry], selection: _Selection, written: Callable[[Entry], str]) -> str:
    _, first, last, after = selection
    chosen = [
        e for e in entries.values() if first <= e.datestamp and e.datestamp[: len(last)] <= last
    ]
    rest = [entry for entry in chosen if entry.identifier > after]
    if not rest:
        raise _ProtocolError("noRecordsMatch", "No description matches.")
    lines = list(map(written, rest[:PAGE]))
    if after or rest[PAGE:]:
        token = selection._replace(after=rest[PAGE - 1].identifier).token if rest[PAGE:] else ""
        counts = f'completeListSize="{len(chosen)}" cursor="{len(chosen) - len(rest)}"'
        lines.append(f"<resumptionToken {counts}>{token}</resumptionToken>")
    return "\n".join(lines)
