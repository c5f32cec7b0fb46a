"""Offers descriptions of collections over OAI-PMH, as a WSGI application."""

import os
from collections.abc import Callable, Iterable
from urllib.parse import parse_qsl
from wsgiref.types import StartResponse, WSGIEnvironment
from wsgiref.util import request_uri

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import Message, say
from marcisil.oai.provider import EMAIL, PROFILE_SCHEMA, Provider
from marcisil.oai.published import PublishedDescriptions
from marcisil.options import StrPath, several

# The protocol demands an address. This one is reserved, and belongs to nobody.
NO_ADDRESS = "nobody@example.invalid"
_LONGEST_REQUEST = 1 << 16


def collections_app(
    paths: StrPath | Iterable[StrPath],
    *,
    name: str = "Collections",
    admin_email: str = NO_ADDRESS,
    base_url: str | None = None,
    on_remark: Callable[[Message], None] | None = None,
) -> "CollectionsApp":
    """A read-only OAI-PMH 2.0 repository of the descriptions in those files and folders.

    `base_url` is the public address, if a proxy hides it. `on_remark` is told what is left out.
    """
    if not EMAIL.fullmatch(admin_email):
        raise MarcisilError(say("serve.email", address=admin_email))
    published = PublishedDescriptions(
        list(map(os.fspath, several(paths))), on_remark or (lambda remark: None)
    )
    return CollectionsApp(Provider(published, name, admin_email), base_url)


class CollectionsApp:
    """The WSGI application that `collections_app` makes."""

    def __init__(self, provider: Provider, base_url: str | None) -> None:
        self._provider, self._base_url = provider, base_url

    @property
    def count(self) -> int:
        """How many descriptions are offered."""
        return len(self._provider.published.entries())

    def __call__(self, environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        method, query = environ["REQUEST_METHOD"], environ.get("QUERY_STRING", "")
        if method not in ("GET", "HEAD", "POST"):
            start("405 Method Not Allowed", [("Allow", "GET, HEAD, POST"), ("Content-Length", "0")])
            return []
        if method == "POST" and (size := environ.get("CONTENT_LENGTH", "")).isdecimal():
            sent = environ["wsgi.input"].read(min(int(size), _LONGEST_REQUEST))
            query = f"{query}&{sent.decode('latin-1')}"
        if query == "schema=dccap":
            body = PROFILE_SCHEMA.encode()
        else:
            base = self._base_url or request_uri(environ, include_query=False)
            body = self._provider.answer(parse_qsl(query, keep_blank_values=True), base)
        headers = {"Content-Type": "text/xml; charset=utf-8", "Content-Length": str(len(body))}
        start("200 OK", list(headers.items()))
        return [] if method == "HEAD" else [body]
