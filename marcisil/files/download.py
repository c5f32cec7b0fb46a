"""Fetches an address patiently, and within limits. Nothing else in marcisil opens a connection."""

import re
import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from importlib import metadata
from itertools import count
from typing import IO, Self

import httpx

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import Message, say

TIMEOUT, TRIES, FIRST_PAUSE = 60.0, 5, 1.0
# A server that asks for a longer wait, or takes longer over one answer, ends the run.
LONGEST_WAIT, LONGEST_ANSWER = 600, 3600
_PASSING = (408, 425, 429, 500, 502, 503, 504)
_USER = re.compile(r"(?<=://)[^/?#]*@")
_SECRET = re.compile(r"(?i)([?&][\w.-]*(?:key|pass|secret|token|auth)[\w.-]*=)[^&#]*")


class FetchError(MarcisilError):
    """An address could not be fetched.

    `status` is the HTTP one, if the server answered.
    """

    status: int | None = None


class RetryError(Exception):
    """This try has failed, and another may do. `wait` is what the server has asked for."""

    def __init__(
        self, cause: Message, wait: float | None = None, status: int | None = None
    ) -> None:
        self.cause, self.wait, self.status = cause, wait, status


def shown(url: str) -> str:
    """The address without its password or key.

    >>> shown("https://ann:s3cret@example.org/oai?apikey=42&set=a")
    'https://example.org/oai?apikey=…&set=a'
    """
    return _SECRET.sub(r"\1…", _USER.sub("", url))


def is_address(name: str) -> bool:
    """Whether a name is a web address, and so no file's."""
    return name.lower().startswith(("http://", "https://"))


class Fetcher:
    """One request at a time. Proxies and certificates are taken from the environment."""

    def __init__(self, on_wait: Callable[[Message], None] | None = None) -> None:
        try:
            version = metadata.version("marcisil")
        except metadata.PackageNotFoundError:
            version = "0"
        agent = f"marcisil/{version} (checks organisation codes in library records)"
        try:
            self._client = httpx.Client(
                headers={"User-Agent": agent}, timeout=TIMEOUT, follow_redirects=True
            )
        except (ValueError, ImportError, OSError, httpx.InvalidURL):
            raise MarcisilError(say("net.proxy")) from None
        self._on_wait = on_wait

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._client.close()

    def fetch(
        self,
        url: str,
        into: IO[bytes],
        limit: int,
        *,
        query: Mapping[str, str] | None = None,
        check: Callable[[], None] | None = None,
        progress: Callable[[int, int | None], None] | None = None,
    ) -> bool:
        """Writes the answer `into` a file, and tells whether the server marked where it ends.

        Without that mark, a connection that breaks looks like the end. `check` may raise
        `RetryError` at an answer that is not whole.
        """
        for attempt in count(1):
            try:
                into.seek(0)
                into.truncate()
                has_marked_end = self._once(url, query, into, limit, progress)
                if check:
                    check()
                return has_marked_end
            except RetryError as failure:
                wait = FIRST_PAUSE * 2 ** (attempt - 1) if failure.wait is None else failure.wait
                if wait > LONGEST_WAIT:
                    raise _failed(url, say("net.long-wait", minutes=round(wait / 60))) from None
                if attempt == TRIES:
                    cause = say("net.gave-up", cause=failure.cause, count=TRIES)
                    raise _failed(url, cause, failure.status) from None
                if self._on_wait:
                    self._on_wait(say("net.waiting", cause=failure.cause, seconds=round(wait)))
                time.sleep(wait)
        raise AssertionError

    def _once(
        self,
        url: str,
        query: Mapping[str, str] | None,
        into: IO[bytes],
        limit: int,
        progress: Callable[[int, int | None], None] | None,
    ) -> bool:
        deadline = time.monotonic() + LONGEST_ANSWER
        try:
            address = httpx.URL(url).copy_merge_params(query) if query else url
            with self._client.stream("GET", address) as response:
                cause = say("net.status", status=(status := response.status_code))
                if status in _PASSING:
                    raise RetryError(
                        cause, _retry_after(response.headers.get("Retry-After")), status
                    )
                if status != httpx.codes.OK:
                    raise _failed(url, cause, status)
                stated = response.headers.get("Content-Length", "")
                for piece in response.iter_bytes():
                    if into.tell() + len(piece) > limit:
                        raise _failed(url, say("net.too-large", size=limit >> 20))
                    if time.monotonic() > deadline:
                        raise _failed(url, say("net.timeout"))
                    into.write(piece)
                    if progress:
                        progress(
                            response.num_bytes_downloaded, int(stated) if stated.isdigit() else None
                        )
                return bool(stated) or "chunked" in response.headers.get("Transfer-Encoding", "")
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError):
            raise _failed(url, say("net.address")) from None
        except httpx.TooManyRedirects:
            raise _failed(url, say("net.redirects")) from None
        except httpx.TimeoutException:
            raise RetryError(say("net.timeout")) from None
        except (httpx.ConnectError, httpx.ProxyError) as error:
            raise RetryError(say("net.unreachable", detail=shown(str(error)))) from None
        except httpx.HTTPError:
            raise RetryError(say("net.cut")) from None


def _failed(url: str, cause: Message, status: int | None = None) -> FetchError:
    error = FetchError(say("error.in-file", file=shown(url), cause=cause))
    error.status = status
    return error


def _retry_after(header: str | None) -> float | None:
    """It is given in seconds, or as a date."""
    if header and header.strip().isdigit():
        return min(int(header), 10**9)
    try:
        return max((parsedate_to_datetime(header or "") - datetime.now(UTC)).total_seconds(), 0)
    except (ValueError, TypeError):
        return None
