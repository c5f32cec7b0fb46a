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

import msgspec

from marcisil.collections import writer
from marcisil.collections.description import NAMESPACES, Description
from marcisil.common.data import load
from marcisil.common.text import without_controls
from marcisil.oai.periods import is_date, stamp
from marcisil.oai.published import PublishedDescriptions, ServedDescription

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
# How many descriptions one response lists.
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
    names = {}
    for broad_name, refinements in load("collections")["simple"].items():
        element = f"dc:{broad_name}"
        names[element] = element
        for refinement in refinements:
            names[refinement] = element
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
        encoded = base64.urlsafe_b64encode(json.dumps(self).encode())
        return encoded.decode().rstrip("=")

    def includes(self, datestamp: str) -> bool:
        """Returns whether a datestamp is in the period. `last` may be a whole day, or empty."""
        return self.first <= datestamp and datestamp[: len(self.last)] <= self.last


@dataclass
class Provider:
    """A read-only OAI-PMH repository of descriptions."""

    published: PublishedDescriptions
    name: str
    admin_email: str

    def answer(self, pairs: Sequence[tuple[str, str]], base: str) -> bytes:
        """Returns the response to one request, given its arguments and the repository's URL."""
        base = _escaped(_as_uri(base))
        date = stamp(datetime.now(UTC))
        echo = ""
        try:
            verb, arguments = _request(pairs)
            echo = _echoed(pairs)
            body = f"<{verb}>{self._body(verb, arguments, base)}</{verb}>"
        except _ProtocolError as error:
            code, message = error.args
            if code == "badArgument":  # the protocol forbids an echo of such a request
                echo = ""
            body = f'<error code="{code}">{_escaped(message)}</error>'
        return _ENVELOPE.format(date=date, echo=echo, base=base, body=body).encode()

    def _body(self, verb: str, arguments: dict[str, str], base: str) -> str:
        entries = self.published.entries()
        identifier = arguments.get("identifier")
        if identifier is not None and identifier not in entries:
            raise _ProtocolError("idDoesNotExist", "No description has this identifier.")
        match verb:
            case "Identify":
                earliest = min((entry.datestamp for entry in entries.values()), default="")
                return self._identity(earliest, base)
            case "ListMetadataFormats":
                return "".join(_format_element(prefix, base) for prefix in FORMATS)
            case "GetRecord":
                form = _format(arguments["metadataPrefix"])
                return _record(entries[arguments["identifier"]], form, base)
            case "ListSets" if "resumptionToken" in arguments:
                raise _bad_token()
            case "ListSets":
                raise _no_sets()
        selection = _selection(arguments)
        form = _format(selection.prefix)
        if verb == "ListIdentifiers":
            return _list(entries, selection, _header)
        return _list(entries, selection, lambda entry: _record(entry, form, base))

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


def _as_uri(url: str) -> str:
    """Percent-encodes what a URI may not hold, including a `%` that begins no escape."""
    url = re.sub("%(?![0-9A-Fa-f]{2})", "%25", url)
    return quote(url, safe="%/:?=&@[]+,;~!$'()*")


def _echoed(pairs: Sequence[tuple[str, str]]) -> str:
    """Returns a request's arguments as attributes, without an identifier that is not a URI."""
    attributes = []
    for name, value in pairs:
        if name != "identifier" or _URI.fullmatch(value):
            attributes.append(f' {name}="{_escaped(value)}"')
    return "".join(attributes)


def _escaped(text: str) -> str:
    return escape(without_controls(text))


def _elements(**contents: str) -> str:
    return "".join(f"<{name}>{content}</{name}>" for name, content in contents.items())


def _bad_token() -> _ProtocolError:
    return _ProtocolError("badResumptionToken", "This repository gave no such token.")


def _no_sets() -> _ProtocolError:
    return _ProtocolError("noSetHierarchy", "This repository has no sets.")


def _request(pairs: Sequence[tuple[str, str]]) -> tuple[str, dict[str, str]]:
    verbs = [value for name, value in pairs if name == "verb"]
    if len(verbs) != 1 or verbs[0] not in _VERBS:
        raise _ProtocolError("badVerb", f"Give one verb of {', '.join(_VERBS)}.")
    verb = verbs[0]
    other_pairs = [(name, value) for name, value in pairs if name != "verb"]
    arguments = dict(other_pairs)
    required, optional = _VERBS[verb]
    if "resumptionToken" in arguments and verb in _RESUMABLE:
        required = {"resumptionToken"}
        optional = set()
    if len(arguments) != len(other_pairs) or not all(arguments.values()):
        raise _ProtocolError("badArgument", "An argument is repeated or empty.")
    missing = required - set(arguments)
    not_allowed = set(arguments) - required - optional
    wrong = missing | not_allowed
    if wrong:
        raise _ProtocolError("badArgument", f"Missing or not allowed: {', '.join(sorted(wrong))}.")
    for name, syntax in _SYNTAX.items():
        if name in arguments and not syntax.fullmatch(arguments[name]):
            raise _ProtocolError("badArgument", f"{name} has characters that it may not have.")
    return verb, arguments


def _selection_in(token: str) -> _Selection:
    """Decodes a resumption token. Only one that this repository could have made is accepted."""
    try:
        text = base64.urlsafe_b64decode(f"{token}==")
        selection = _Selection(*msgspec.convert(json.loads(text), tuple[str, str, str, str]))
    except (ValueError, RecursionError, msgspec.ValidationError):
        raise _bad_token() from None
    if selection.prefix not in FORMATS or selection.token != token:
        raise _bad_token()
    return selection


def _selection(arguments: dict[str, str]) -> _Selection:
    token = arguments.get("resumptionToken")
    if token:
        return _selection_in(token)
    first = arguments.get("from", "")
    last = arguments.get("until", "")
    if any(date and not is_date(date) for date in (first, last)):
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


def _header(entry: ServedDescription) -> str:
    return _elements(header=_elements(identifier=entry.identifier, datestamp=entry.datestamp))


def _record(entry: ServedDescription, form: MetadataFormat, base: str) -> str:
    metadata = _elements(metadata=form.written(entry.description, base))
    return _elements(record=_header(entry) + metadata)


def _list(
    entries: dict[str, ServedDescription],
    selection: _Selection,
    written: Callable[[ServedDescription], str],
) -> str:
    """Returns one page of a list. A list of several pages ends with an empty token."""
    selected = [entry for entry in entries.values() if selection.includes(entry.datestamp)]
    unsent = [entry for entry in selected if entry.identifier > selection.after]
    if not unsent:
        raise _ProtocolError("noRecordsMatch", "No description matches.")
    page = unsent[:PAGE]
    lines = [written(entry) for entry in page]
    token = ""
    if len(unsent) > PAGE:
        token = selection._replace(after=page[-1].identifier).token
    if token or selection.after:
        counts = f'completeListSize="{len(selected)}" cursor="{len(selected) - len(unsent)}"'
        lines.append(f"<resumptionToken {counts}>{token}</resumptionToken>")
    return "\n".join(lines)
