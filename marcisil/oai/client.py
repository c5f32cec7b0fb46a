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

MOST_BYTES = 128 << 20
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
    base, _, query = url.strip().partition("#")[0].partition("?")
    pairs = parse_qsl(query, keep_blank_values=True)
    own = urlencode([pair for pair in pairs if pair[0] not in _ARGUMENTS])
    return f"{base}?{own}" if own else base, {k: v for k, v in pairs if k in _ARGUMENTS}


def _is_protocol_error(body: bytes) -> bool:
    page = Page(body)
    return page.is_oai and bool(page.error)


class Repository:
    """An OAI-PMH repository at one address."""

    def __init__(self, url: str, fetcher: Fetcher) -> None:
        self._url, self._fetcher = url, fetcher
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
        body, pages = io.BytesIO(), list[Page]()

        def check() -> None:
            pages[:] = [page := Page(body.getvalue())]
            if not page.is_oai and not self._has_answered and body.tell():
                raise self.failure(say("harvest.not-oai"))
            if not page.is_whole or not (page.error or page.answers(verb)):
                raise RetryError(say("net.cut"))

        query = {"verb": verb} | {name: value for name, value in arguments.items() if value}
        self._fetcher.fetch(
            self._url, body, MOST_BYTES, query=query, check=check, is_answer=_is_protocol_error
        )
        self._has_answered = True
        return pages[0]

    def identify(self) -> Identity:
        """Requests the granularity of the repository's dates, and whether it reports deletions."""
        page = self.ask("Identify")
        if page.error:
            raise self.refusal(page.error)
        granularity, deletions = (text_of(page.data, n) for n in ("granularity", "deletedRecord"))
        earliest = text_of(page.data, "earliestDatestamp")
        return Identity("hh" in granularity.lower(), deletions.lower() or "no", page.date, earliest)

    def marc_prefix(self) -> str:
        """Requests the metadata formats, and returns the prefix of the plainest MARCXML."""
        if (page := self.ask("ListMetadataFormats")).error:
            raise self.refusal(page.error)
        offered = {
            text_of(one, "metadataPrefix"): text_of(one, "metadataNamespace")
            + text_of(one, "schema")
            for _, one in elements(page.data, "metadataFormat")
        }
        # `oai_marc` is an older layout, without MARCXML's elements.
        marc = [
            prefix
            for prefix, namespace in offered.items()
            if any(known in namespace.lower() for known in _MARC_NAMESPACES)
        ] or [prefix for prefix in offered if "marc" in prefix.lower() and prefix != "oai_marc"]
        if not marc:
            raise self.failure(say("harvest.no-marc", offered=listed(list(offered)) or "—"))
        return min(
            marc, key=lambda prefix: (*_PREFERRED_PREFIXES, prefix.lower()).index(prefix.lower())
        )
