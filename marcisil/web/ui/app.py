"""Puts the page together, and keeps everyone but its own browser tab out."""

import _thread
import secrets
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock, Timer

from flask import Flask, Response, abort, g, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from marcisil.common.errors import cause_of
from marcisil.common.messages import say
from marcisil.web.server import LOOPBACK, Server
from marcisil.web.ui import choices, deciding, files, start, steps
from marcisil.web.ui.pages import in_page_words, page, session
from marcisil.web.ui.projects import MAP
from marcisil.web.ui.session import Session
from marcisil.web.ui.tasks import UnfinishedError
from marcisil.web.ui.workspace import workspace

_TURN = Lock()
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@contextmanager
def served(port: int, lang: str) -> Iterator[tuple[Server, str]]:
    """A server to be run, and the page's address. All its files are gone afterwards."""
    with application(secret := secrets.token_urlsafe(18), lang) as app:
        # Waitress keeps a large request on disk.
        server = Server(app, LOOPBACK, port, max_request_body_size=1 << 40, recv_bytes=1 << 20)
        yield server, f"{server.url}{secret}/"


@contextmanager
def application(secret: str, lang: str) -> Iterator[Flask]:
    """The page's WSGI application, which works in a temporary folder."""
    with workspace() as space:
        app = _app(Session(space, lang), secret)
        try:
            yield app
        finally:
            app.extensions["marcisil"].close()


def _app(state: Session, secret: str) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.extensions["marcisil"] = state
    for module in (start, files, choices, deciding, steps):
        app.register_blueprint(module.routes, url_prefix=f"/{secret}")
    app.add_url_rule(f"/{secret}/finish", "finish", _finish, methods=["POST"])
    app.before_request(_guard)
    app.before_request(_wait_for_turn)
    app.before_request(_refresh)
    app.teardown_request(_end_turn)
    app.after_request(_with_headers)
    app.register_error_handler(Exception, _failure)
    return app


def _guard() -> None:
    """Another site can reach loopback from this browser, by its own name or by ours."""
    port = request.environ["SERVER_PORT"]
    host = request.headers.get("Host", "")
    if (host if ":" in host else f"{host}:80") not in (f"{LOOPBACK}:{port}", f"localhost:{port}"):
        abort(403)
    if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        abort(403)


def _wait_for_turn() -> None:
    """Lets the requests that change the project come one after another. Cancel never waits."""
    if request.method != "GET" and request.endpoint != "steps.cancel":
        _TURN.acquire()
        g.has_turn = True


def _refresh() -> None:
    """A screen shows the map's file as it is. A decision is merged with it only once it is made."""
    if request.method == "GET" and request.endpoint not in (None, "files.asset", "steps.progress"):
        with _TURN:
            session().refresh()


def _end_turn(_: BaseException | None) -> None:
    if g.pop("has_turn", False):
        _TURN.release()


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response


def _failure(error: Exception) -> ResponseReturnValue:
    """An address without the secret gets a bare refusal, since every page's links have it."""
    if isinstance(error, HTTPException):
        return error
    is_unfinished = isinstance(error, UnfinishedError)
    cause = say("ui.busy") if is_unfinished else cause_of(error)
    if "text/html" not in request.accept_mimetypes.values():
        return Response(in_page_words(cause).text(session().lang), 422, mimetype="text/plain")
    if is_unfinished:
        return page("progress"), 202
    is_of_map = dict(cause.arguments).get("file") == MAP
    return page("failure", cause=cause, has_map_problems=is_of_map), 422


def _finish() -> str:
    # The answer is on its way before the server stops, as it does for any signal.
    Timer(0.5, _thread.interrupt_main, [signal.SIGTERM]).start()
    return page("finished")
