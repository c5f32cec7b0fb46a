"""Serves descriptions of collections over OAI-PMH, as a WSGI application."""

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

# OAI-PMH requires an email address. This default is in a reserved domain, so it reaches nobody.
NO_ADDRESS = "nobody@example.invalid"
# A request has only a few short arguments, so the rest of a longer one is not read.
_MAX_REQUEST_BYTES = 64 * 1024


def collections_app(
    paths: StrPath | Iterable[StrPath],
    *,
    name: str = "Collections",
    admin_email: str = NO_ADDRESS,
    base_url: str | None = None,
    on_remark: Callable[[Message], None] | None = None,
) -> "CollectionsApp":
    """Returns a WSGI application that serves descriptions as a read-only OAI-PMH 2.0 repository.

    `paths` are the files and folders of descriptions. `name` and `admin_email` appear in the
    response to Identify. `base_url` is the public URL, for use behind a proxy. `on_remark` is
    called with each warning, such as a description that is left out.

    Raises `MarcisilError` if `admin_email` is malformed, a file cannot be read, or there is no
    description to serve.

    Example:
        from wsgiref.simple_server import make_server

        make_server("localhost", 8000, collections_app("collections.xml")).serve_forever()
    """
    if not EMAIL.fullmatch(admin_email):
        raise MarcisilError(say("serve.email", address=admin_email))
    names = [os.fspath(path) for path in several(paths)]
    report = on_remark or (lambda remark: None)
    published = PublishedDescriptions(names, report)
    return CollectionsApp(Provider(published, name, admin_email), base_url)


class CollectionsApp:
    """The WSGI application that `collections_app` returns."""

    def __init__(self, provider: Provider, base_url: str | None) -> None:
        self._provider = provider
        self._base_url = base_url

    @property
    def count(self) -> int:
        """The number of descriptions being served."""
        return len(self._provider.published.entries())

    def __call__(self, environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        method = environ["REQUEST_METHOD"]
        if method not in ("GET", "HEAD", "POST"):
            start("405 Method Not Allowed", [("Allow", "GET, HEAD, POST"), ("Content-Length", "0")])
            return []
        query = _query_of(environ)
        if query == "schema=dccap":
            body = PROFILE_SCHEMA.encode()
        else:
            base = self._base_url or request_uri(environ, include_query=False)
            body = self._provider.answer(parse_qsl(query, keep_blank_values=True), base)
        headers = {"Content-Type": "text/xml; charset=utf-8", "Content-Length": str(len(body))}
        start("200 OK", list(headers.items()))
        if method == "HEAD":
            return []
        return [body]


def _query_of(environ: WSGIEnvironment) -> str:
    """Returns a request's arguments, from its URL and from the body of a POST."""
    query: str = environ.get("QUERY_STRING", "")
    size = environ.get("CONTENT_LENGTH", "")
    if environ["REQUEST_METHOD"] != "POST" or not size.isdecimal():
        return query
    body = environ["wsgi.input"].read(min(int(size), _MAX_REQUEST_BYTES))
    return f"{query}&{body.decode('latin-1')}"
