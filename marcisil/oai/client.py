"""Asks a repository its questions."""

import io
from datetime import datetime
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

from marcisil.common.errors import MarcisilError, in_file
from marcisil.common.messages import Message, listed, say
from marcisil.common.secrets import without_secrets
from marcisil.files.download import Fetcher, RetryError, quoted
from marcisil.oai.page import Page, elements, text_of

MOST_BYTES = 128 << 20
_ARGUMENTS = ("verb", "metadataPrefix", "set", "from", "until", "resumptionToken", "identifier")
# The usual names for plain MARCXML, the best first. Others may add holdings, or leave fields out.
_PLAIN = ("marc21", "marcxml", "marc21-xml", "marcxchange", "unimarc", "rusmarc", "marc")
_MARC_SPACES = ("marc21/slim", "marc21slim", "marcxchange", "unimarc", "rusmarc")


class Identity(NamedTuple):
    """What a repository says of itself.

    `deletions` is "persistent", "transient" or "no".
    """

    has_seconds: bool
    deletions: str
    date: datetime | None
    earliest: str


def split_address(url: str) -> tuple[str, dict[str, str]]:
    """A pasted request, parted into the repository's address and the protocol's arguments.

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
        """Makes an error that names the repository, without its password or key."""
        return in_file(without_secrets(self._url), cause)

    def refusal(self, error: tuple[str, str]) -> MarcisilError:
        """Makes an error of a protocol error, in the server's own words."""
        code, words = (quoted(part, self._url) for part in error)
        return self.failure(say("harvest.refused", code=code, words=words))

    def ask(self, verb: str, **arguments: str) -> Page:
        """Sends one request, and gives its whole answer.

        An answer that is cut short, or is an error page of a web server, is asked for again.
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
        """Asks how exact the repository's dates are, and whether it reports deletions."""
        page = self.ask("Identify")
        if page.error:
            raise self.refusal(page.error)
        granularity, deletions = (text_of(page.data, n) for n in ("granularity", "deletedRecord"))
        earliest = text_of(page.data, "earliestDatestamp")
        return Identity("hh" in granularity.lower(), deletions.lower() or "no", page.date, earliest)

    def marc_prefix(self) -> str:
        """Asks for the metadata formats, and chooses the plainest MARCXML."""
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
            for prefix, space in offered.items()
            if any(known in space.lower() for known in _MARC_SPACES)
        ] or [prefix for prefix in offered if "marc" in prefix.lower() and prefix != "oai_marc"]
        if not marc:
            raise self.failure(say("harvest.no-marc", offered=listed(list(offered)) or "—"))
        return min(marc, key=lambda prefix: (*_PLAIN, prefix.lower()).index(prefix.lower()))
