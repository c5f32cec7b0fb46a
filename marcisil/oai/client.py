"""Sends OAI-PMH requests to a repository."""

import io
from datetime import datetime
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

from marcisil.common.errors import MarcisilError, in_file
from marcisil.common.messages import Message, listed, say
from marcisil.common.secrets import server_of
from marcisil.files.download import Fetcher, RetryError
from marcisil.oai.page import Page, elements, text_of

# A response is held in memory, and no real page of records comes near this size.
MOST_BYTES = 128 * 1024 * 1024
_ARGUMENTS = ("verb", "metadataPrefix", "set", "from", "until", "resumptionToken", "identifier")
# The protocol's own codes, which are no echo of an address even if they share a word with it.
_ERROR_CODES = (
    "badArgument",
    "badResumptionToken",
    "badVerb",
    "cannotDisseminateFormat",
    "idDoesNotExist",
    "noMetadataFormats",
    "noRecordsMatch",
    "noSetHierarchy",
)
# The usual names for plain MARCXML, the best first. Others may add holdings, or leave fields out.
_PREFERRED_PREFIXES = (
    "marc21",
    "marcxml",
    "marc21-xml",
    "marcxchange",
    "unimarc",
    "rusmarc",
    "marc",
)
_MARC_NAMESPACES = ("marc21/slim", "marc21slim", "marcxchange", "unimarc", "rusmarc")


class Identity(NamedTuple):
    """A repository's response to Identify.

    `deletions` is "persistent", "transient" or "no".
    """

    has_seconds: bool
    deletions: str
    date: datetime | None
    earliest: str


def split_address(url: str) -> tuple[str, dict[str, str]]:
    """Splits a pasted request URL into the repository's base URL and the OAI-PMH arguments.

    >>> split_address("http://example.org/oai?verb=ListRecords&set=a&db=2")
    ('http://example.org/oai?db=2', {'verb': 'ListRecords', 'set': 'a'})
    """
    without_fragment, _, _ = url.strip().partition("#")
    base, _, query = without_fragment.partition("?")
    pairs = parse_qsl(query, keep_blank_values=True)
    arguments = {name: value for name, value in pairs if name in _ARGUMENTS}
    other_pairs = [(name, value) for name, value in pairs if name not in _ARGUMENTS]
    if other_pairs:
        base = f"{base}?{urlencode(other_pairs)}"
    return base, arguments


def _is_protocol_error(body: bytes) -> bool:
    page = Page(body)
    return page.is_oai and bool(page.error)


class Repository:
    """An OAI-PMH repository at one address."""

    def __init__(self, url: str, fetcher: Fetcher) -> None:
        self._url = url
        self._fetcher = fetcher
        self._has_answered = False

    def failure(self, cause: Message) -> MarcisilError:
        """Returns an error that names the repository's server."""
        return in_file(server_of(self._url), cause)

    def refusal(self, error: tuple[str, str]) -> MarcisilError:
        """Converts an OAI-PMH error to a `MarcisilError` that quotes the server's message."""
        code, words = error
        if code not in _ERROR_CODES:
            code = self._fetcher.quoted(code)
        words = self._fetcher.quoted(words)
        return self.failure(say("harvest.refused", code=code, words=words))

    def ask(self, verb: str, **arguments: str) -> Page:
        """Sends one request, and returns the complete response.

        The request is retried if the response is truncated, or is a web server's error page.
        """
        body = io.BytesIO()
        # `check` parses each attempt, and leaves the latest here.
        latest: list[Page] = []

        def check() -> None:
            page = Page(body.getvalue())
            latest[:] = [page]
            if not page.is_oai and not self._has_answered and body.tell():
                raise self.failure(say("harvest.not-oai"))
            is_complete = page.is_whole and (page.error or page.answers(verb))
            if not is_complete:
                raise RetryError(say("net.cut"))

        query = {"verb": verb} | {name: value for name, value in arguments.items() if value}
        self._fetcher.fetch(
            self._url, body, MOST_BYTES, query=query, check=check, is_answer=_is_protocol_error
        )
        self._has_answered = True
        return latest[0]

    def identify(self) -> Identity:
        """Requests the granularity of the repository's dates, and whether it reports deletions."""
        page = self.ask("Identify")
        if page.error:
            raise self.refusal(page.error)
        return Identity(
            has_seconds="hh" in text_of(page.data, "granularity").lower(),
            deletions=text_of(page.data, "deletedRecord").lower() or "no",
            date=page.date,
            earliest=text_of(page.data, "earliestDatestamp"),
        )

    def marc_prefix(self) -> str:
        """Requests the metadata formats, and returns the prefix of the plainest MARCXML."""
        page = self.ask("ListMetadataFormats")
        if page.error:
            raise self.refusal(page.error)
        # For each prefix, its namespace and schema.
        offered = {}
        for _, content in elements(page.data, "metadataFormat"):
            prefix = text_of(content, "metadataPrefix")
            offered[prefix] = text_of(content, "metadataNamespace") + text_of(content, "schema")
        marc_prefixes = [prefix for prefix, uris in offered.items() if _names_marcxml(uris)]
        if not marc_prefixes:
            marc_prefixes = [prefix for prefix in offered if _looks_like_marcxml(prefix)]
        if not marc_prefixes:
            raise self.failure(say("harvest.no-marc", offered=listed(list(offered)) or "—"))
        return min(marc_prefixes, key=_preference)


def _names_marcxml(uris: str) -> bool:
    return any(namespace in uris.lower() for namespace in _MARC_NAMESPACES)


def _looks_like_marcxml(prefix: str) -> bool:
    # `oai_marc` is an older layout, without MARCXML's elements.
    return "marc" in prefix.lower() and prefix != "oai_marc"


def _preference(prefix: str) -> int:
    """Ranks a prefix, the best lowest. An unusual one comes last."""
    if prefix.lower() in _PREFERRED_PREFIXES:
        return _PREFERRED_PREFIXES.index(prefix.lower())
    return len(_PREFERRED_PREFIXES)
