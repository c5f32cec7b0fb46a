"""Implements the six OAI-PMH verbs, independently of HTTP."""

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
# The profile defines properties but no XML container, so the wrapper and its schema are our own.
_PROFILE_NAMESPACE = "urn:marcisil:dccap:1"
PROFILE_SCHEMA = f"""<?xml version="1.0" encoding="UTF-8"?>
<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="{_PROFILE_NAMESPACE}">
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
# The syntax that the OAI-PMH schema requires of echoed arguments and of the admin's email address.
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
    """One XML format for a description.

    In `schema`, `{base}` is a placeholder for the repository's base URL.
    """

    root: str
    namespace: str
    schema: str
    properties: Callable[[Description], Iterable[str]]

    def written(self, description: Description, base: str) -> str:
        """Returns a description as XML in this format."""
        namespaces = {self.root.partition(":")[0]: self.namespace} | NAMESPACES
        declared = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in namespaces.items())
        location = f'xsi:schemaLocation="{self.namespace} {self.schema.format(base=base)}"'
        body = "".join(self.properties(description))
        return f"<{self.root} {declared} {_XSI} {location}>{body}</{self.root}>"


def _simple_dublin_core(description: Description) -> Iterable[str]:
    """Maps each property to the one it refines among Dublin Core's fifteen. Omits the rest."""
    simple = load("collections")["simple"]
    names = {name: f"dc:{broad}" for broad in simple for name in [f"dc:{broad}", *simple[broad]]}
    return writer.properties(description, names)


FORMATS = {
    "oai_dc": MetadataFormat(
        "oai_dc:dc",
        "http://www.openarchives.org/OAI/2.0/oai_dc/",
        "http://www.openarchives.org/OAI/2.0/oai_dc.xsd",
        _simple_dublin_core,
    ),
    "dccap": MetadataFormat(
        "dccap:description", _PROFILE_NAMESPACE, "{base}?schema=dccap", writer.properties
    ),
}


class _ProtocolError(Exception):
    """An OAI-PMH error. Its arguments are the error code and a short message."""


class _Selection(NamedTuple):
    """The contents of a resumption token. The list resumes after the identifier `after`."""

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
        """Returns the response to one request, given its arguments and the repository's URL."""
        base = quote(re.sub("%(?![0-9A-Fa-f]{2})", "%25", base), safe="%/:?=&@[]+,;~!$'()*")
        base, date, echo = _escaped(base), stamp(datetime.now(UTC)), ""
        try:
            verb, arguments = _request(pairs)
            valid = (pair for pair in pairs if pair[0] != "identifier" or _URI.fullmatch(pair[1]))
            echo = "".join(f' {name}="{_escaped(value)}"' for name, value in valid)
            body = f"<{verb}>{self._body(verb, arguments, base)}</{verb}>"
        except _ProtocolError as error:
            code, message = error.args
            echo = "" if code == "badArgument" else echo
            body = f'<error code="{code}">{_escaped(message)}</error>'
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
            repositoryName=_escaped(self.name),
            baseURL=base,
            protocolVersion="2.0",
            adminEmail=_escaped(self.admin_email),
            earliestDatestamp=earliest or "1970-01-01T00:00:00Z",
            deletedRecord="no",
            granularity="YYYY-MM-DDThh:mm:ssZ",
        )


def _escaped(text: str) -> str:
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
