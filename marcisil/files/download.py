"""Downloads a URL with retries and limits. Nothing else in marcisil opens a connection."""

import os
import re
import ssl
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from importlib import metadata
from ipaddress import ip_address, ip_network
from typing import IO, Self
from urllib.request import getproxies, proxy_bypass

import certifi
import httpx
import tenacity
import truststore

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import Message, say
from marcisil.common.secrets import hidden_in, server_of
from marcisil.common.text import visible
from marcisil.files.table_limits import MEGABYTE

# Times are in seconds. Each pause is twice the one before, so five tries span a server's restart.
TIMEOUT = 60.0
TRIES = 5
FIRST_PAUSE = 1.0
# A server that asks for a longer wait, or takes longer over one response, ends the run.
LONGEST_WAIT = 600
LONGEST_ANSWER = 3600
# Some thirty years: keeps an absurd Retry-After within what a float can hold.
_LONGEST_STATED_WAIT = 10**9
_RETRY_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_MARKUP = re.compile(r"(?is)<(style|script)\b.*?</\1\s*>|<[^<>]*>")
# Enough for any error page, and for a few lines of it in a message.
_MAX_ERROR_BODY = 1 << 18
_MAX_QUOTED = 300
# How much of a server's text is searched for words to quote. An error page starts with markup.
_MAX_READ = 20_000
# OpenSSL's codes for a certificate that is not yet valid, has expired, or is for another host.
_WRONG_CERTIFICATE = (9, 10, 62, 64)


def _ssl_context() -> ssl.SSLContext:
    """Returns a context that trusts Mozilla's CAs, the system's, SSL_CERT_FILE and SSL_CERT_DIR."""
    file = os.environ.get("SSL_CERT_FILE") or None
    folder = os.environ.get("SSL_CERT_DIR") or None
    if file or folder:
        # truststore would ignore a server's own certificate that is named there.
        context = ssl.create_default_context()
        context.load_verify_locations(file, folder)
    else:
        context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(certifi.where())
    return context


def _proxy_for(url: httpx.URL) -> str | None:
    settings = getproxies()
    proxy = settings.get(url.scheme) or settings.get("all")
    if not proxy or proxy_bypass(url.netloc.decode()):
        return None
    for exempt in settings.get("no", "").replace(",", " ").split():
        if exempt == "*" or exempt.removeprefix(f"{url.scheme}://") == url.host:
            return None
        with suppress(ValueError):
            if ip_address(url.host) in ip_network(exempt.strip("[]"), strict=False):
                return None
    if "://" not in proxy:
        return f"http://{proxy}"
    return proxy


def _new_transport(scheme: str, proxy: str | None) -> httpx.HTTPTransport:
    try:
        # Plain HTTP has no certificate, and a redirect to HTTPS gets its own connection.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        if scheme == "https":
            context = _ssl_context()
        return httpx.HTTPTransport(verify=context, proxy=proxy)
    except (ValueError, ImportError, OSError, httpx.InvalidURL):
        raise MarcisilError(say("net.proxy")) from None


class Connections(httpx.BaseTransport):
    """Chooses, for each request, its proxy and the certificate authorities to trust.

    httpx's own `trust_env` would keep a library from its own server. It ignores Windows's list of
    addresses that bypass the proxy, and it fails on a setting that the URL does not even need,
    such as a SOCKS proxy in ALL_PROXY or an IPv6 network in NO_PROXY.
    """

    def __init__(self) -> None:
        self._open: dict[tuple[str, str | None], httpx.HTTPTransport] = {}

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        """Opens a connection if there is none for this scheme and proxy, and sends the request."""
        route = (request.url.scheme, _proxy_for(request.url))
        if route not in self._open:
            self._open[route] = _new_transport(*route)
        return self._open[route].handle_request(request)

    def close(self) -> None:
        """Closes every connection."""
        for transport in self._open.values():
            transport.close()


class FetchError(MarcisilError):
    """An address could not be fetched.

    `status` is the HTTP one, if the server answered.
    """

    status: int | None = None


class RetryError(Exception):
    """This attempt failed, but a retry may succeed. `wait` is the delay the server requested."""

    def __init__(
        self, cause: Message, wait: float | None = None, status: int | None = None
    ) -> None:
        self.cause = cause
        self.wait = wait
        self.status = status


def _failure_of(attempt: tenacity.RetryCallState) -> RetryError:
    assert attempt.outcome
    failure = attempt.outcome.exception()
    assert isinstance(failure, RetryError)
    return failure


def _pause_after(attempt: tenacity.RetryCallState) -> float:
    """Returns the wait that the server asked for, or else one that doubles with each attempt."""
    requested = _failure_of(attempt).wait
    if requested is not None:
        return requested
    return tenacity.wait_exponential(multiplier=FIRST_PAUSE)(attempt)


def _should_give_up(attempt: tenacity.RetryCallState) -> bool:
    return attempt.attempt_number >= TRIES or attempt.upcoming_sleep > LONGEST_WAIT


def _gave_up(url: str, failure: RetryError) -> FetchError:
    if failure.wait and failure.wait > LONGEST_WAIT:
        return _failed(url, say("net.long-wait", minutes=round(failure.wait / 60)))
    return _failed(url, say("net.gave-up", cause=failure.cause, count=TRIES), failure.status)


def is_address(name: str) -> bool:
    """Returns whether a name is a URL rather than a file name."""
    return name.lower().startswith(("http://", "https://"))


class Fetcher:
    """Sends one request at a time."""

    def __init__(self, on_wait: Callable[[Message], None] | None = None) -> None:
        try:
            version = metadata.version("marcisil")
        except metadata.PackageNotFoundError:
            version = "0"
        agent = f"marcisil/{version} (checks organisation codes in library records)"
        self._client = httpx.Client(
            headers={"User-Agent": agent},
            timeout=TIMEOUT,
            follow_redirects=True,
            transport=Connections(),
            trust_env=False,
        )
        self._on_wait = on_wait
        # The addresses that a server may echo: those that were asked for, and the last redirects.
        self._asked: set[str] = set()
        self._redirects: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._client.close()

    def quoted(self, words: str) -> str:
        """Returns a server's text for display: shortened, on one line, and without secrets."""
        public = hidden_in(words[:_MAX_READ], [*self._asked, *self._redirects])
        return visible(" ".join(public.split())[:_MAX_QUOTED])

    def fetch(
        self,
        url: str,
        into: IO[bytes],
        limit: int,
        *,
        query: Mapping[str, str] | None = None,
        check: Callable[[], None] | None = None,
        is_answer: Callable[[bytes], bool] = lambda body: False,
        progress: Callable[[int, int | None], None] | None = None,
    ) -> bool:
        """Writes the response to `into`, and returns whether the server marked where it ends.

        Without a length or chunked encoding, a broken connection looks like the end. `check` may
        raise `RetryError` for an incomplete response. A body for which `is_answer` returns true is
        accepted, whatever its HTTP status.
        """
        self._asked.add(url)
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(RetryError),
            wait=_pause_after,
            stop=_should_give_up,
            before_sleep=self._announce_wait,
            reraise=True,
        )

        def attempt() -> bool:
            into.seek(0)
            into.truncate()
            has_marked_end = self._fetch_once(url, query, into, limit, progress, is_answer)
            if check:
                check()
            return has_marked_end

        try:
            return retrying(attempt)
        except RetryError as failure:
            raise _gave_up(url, failure) from None

    def _announce_wait(self, attempt: tenacity.RetryCallState) -> None:
        if self._on_wait:
            cause = _failure_of(attempt).cause
            self._on_wait(say("net.waiting", cause=cause, seconds=round(attempt.upcoming_sleep)))

    def _fetch_once(
        self,
        url: str,
        query: Mapping[str, str] | None,
        into: IO[bytes],
        limit: int,
        progress: Callable[[int, int | None], None] | None,
        is_answer: Callable[[bytes], bool],
    ) -> bool:
        deadline = time.monotonic() + LONGEST_ANSWER
        try:
            address = httpx.URL(url)
            if query:
                address = address.copy_merge_params(query)
            with self._client.stream("GET", address) as response:
                self._redirects = _redirect_targets(response, query or {})
                if response.status_code != httpx.codes.OK:
                    body = _read_error_body(response)
                    if not is_answer(body):
                        raise _status_error(url, response, self.quoted(_page_text(response, body)))
                    into.write(body)
                    return True
                length = response.headers.get("Content-Length", "")
                expected_size = None
                if length.isdigit():
                    expected_size = int(length)
                for piece in response.iter_bytes():
                    if into.tell() + len(piece) > limit:
                        raise _failed(url, say("net.too-large", size=limit // MEGABYTE))
                    if time.monotonic() > deadline:
                        raise _failed(url, say("net.timeout"))
                    into.write(piece)
                    if progress:
                        progress(response.num_bytes_downloaded, expected_size)
                return bool(length) or "chunked" in response.headers.get("Transfer-Encoding", "")
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError):
            raise _failed(url, say("net.address")) from None
        except httpx.TooManyRedirects:
            raise _failed(url, say("net.redirects")) from None
        except httpx.TimeoutException:
            raise RetryError(say("net.timeout")) from None
        except (httpx.ConnectError, httpx.ProxyError) as error:
            problem = _certificate_problem(error)
            if problem:
                raise _failed(url, problem) from None
            detail = self.quoted(str(error))
            raise RetryError(say("net.unreachable", detail=detail)) from None
        except httpx.HTTPError:
            raise RetryError(say("net.cut")) from None


def _read_error_body(response: httpx.Response) -> bytes:
    """Reads as much of an error response's body as arrives, up to a limit."""
    body = b""
    with suppress(httpx.HTTPError):
        for piece in response.iter_bytes():
            body += piece
            if len(body) > _MAX_ERROR_BODY:
                break
    return body


def _redirect_targets(response: httpx.Response, query: Mapping[str, str]) -> list[str]:
    """Returns the addresses that a request was redirected to, without the arguments in `query`."""
    targets = []
    for step in [*response.history, response][1:]:
        target = step.url
        for name in query:
            target = target.copy_remove_param(name)
        targets.append(str(target))
    return targets


def _page_text(response: httpx.Response, body: bytes) -> str:
    """Returns the text of an error page, without its markup."""
    return _MARKUP.sub(" ", body[:_MAX_READ].decode(response.encoding or "utf-8", "replace"))


def _status_error(url: str, response: httpx.Response, words: str) -> Exception:
    """Returns the exception for an HTTP error status, quoting the server's `words`."""
    status = response.status_code
    if words:
        cause = say("net.status-and-words", status=status, words=words)
    else:
        cause = say("net.status", status=status)
    if status in _RETRY_STATUSES:
        return RetryError(cause, _retry_after(response.headers.get("Retry-After")), status)
    return _failed(url, cause, status)


def _certificate_problem(error: BaseException | None) -> Message | None:
    """Returns why the server's certificate was rejected, or None if the error has another cause."""
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    if not error:
        return None
    detail = getattr(error, "verify_message", str(error))
    if getattr(error, "verify_code", 0) in _WRONG_CERTIFICATE:
        return say("net.wrong-certificate", detail=detail)
    return say("net.unknown-authority", detail=detail)


def _failed(url: str, cause: Message, status: int | None = None) -> FetchError:
    error = FetchError(say("error.in-file", file=server_of(url), cause=cause))
    error.status = status
    return error


def _retry_after(header: str | None) -> float | None:
    """Returns the delay in seconds from a Retry-After header, which holds seconds or a date."""
    if header and header.strip().isdigit():
        return min(int(header), _LONGEST_STATED_WAIT)
    try:
        delay = parsedate_to_datetime(header or "") - datetime.now(UTC)
    except (ValueError, TypeError):
        return None
    return max(delay.total_seconds(), 0)
