"""Builds the Flask application, and rejects requests that are not from its own browser tab."""

import _thread
import re
import secrets
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from threading import Lock, Timer
from typing import Any

from flask import Flask, Response, abort, g, redirect, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from marcisil.common.errors import cause_of
from marcisil.common.messages import Message, say, sentences
from marcisil.web.server import LOOPBACK, Server
from marcisil.web.ui import choices, deciding, delivery, files, projects, reviewing, start, steps
from marcisil.web.ui.pages import in_page_words, page, session
from marcisil.web.ui.projects import MAP, Project
from marcisil.web.ui.session import Session
from marcisil.web.ui.tasks import UnfinishedError
from marcisil.web.ui.workspace import workspace

_PROJECT_LOCK = Lock()
_READ_METHODS = ("GET", "HEAD")
_TAG = "marcisil.project"
# 144 random bits cannot be guessed, and make a URL that is still short.
_SECRET_BYTES = 18
# A catalogue may have any size. Waitress keeps a large request on disk.
_MAX_UPLOAD_BYTES = 1 << 40
# Waitress's default of 8 KiB would make a large upload slow.
_RECEIVE_BYTES = 1 << 20
# Time for the last answer to be sent before the server stops.
_STOP_AFTER_SECONDS = 0.5
_URL_PATH = re.compile(r"/(?P<secret>[^/]*)(?:/~(?P<tag>\w+))?(?P<path>/.*)?", re.DOTALL)
# The routes that a tab may use even if it shows another project, or an earlier state.
_PROJECT_INDEPENDENT = {
    "start.show",
    "start.begin",
    "start.reopen",
    "start.download",
    "start.upload",
    "start.delete",
    "start.language",
    "start.not_downloaded",
    "files.asset",
    "finish",
}
_COMPARED_SCREENS = {"steps.verdict", "reviewing.show", "steps.download"}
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
    """Yields a server that is ready to run, and the page's URL. Deletes its files on exit."""
    secret = secrets.token_urlsafe(_SECRET_BYTES)
    with application(secret, lang) as app:
        server = Server(
            app, LOOPBACK, port, max_request_body_size=_MAX_UPLOAD_BYTES, recv_bytes=_RECEIVE_BYTES
        )
        yield server, f"{server.url}{secret}/"


@contextmanager
def application(secret: str, lang: str) -> Iterator[Flask]:
    """Yields the page's WSGI application, which works in a temporary folder."""
    with workspace() as space:
        app = _app(Session(space, lang), secret)
        try:
            yield app
        finally:
            app.extensions["marcisil"].close()


def _app(state: Session, secret: str) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.extensions["marcisil"] = state
    for module in (start, files, choices, deciding, steps, delivery, reviewing):
        app.register_blueprint(module.routes)
    app.config["SECRET"] = secret
    app.wsgi_app = _behind_secret(app, app.wsgi_app)  # type: ignore[method-assign]
    app.add_url_rule("/finish", "finish", _finish, methods=["POST"])
    app.before_request(_guard)
    app.before_request(_acquire_lock)
    app.before_request(_refuse_stale_tab)
    app.before_request(_refresh)
    app.before_request(_refuse_stale_page)
    app.before_request(_store_catalogue_first)
    app.teardown_request(_release_lock)
    app.after_request(_with_headers)
    app.after_request(_with_revision)
    app.register_error_handler(Exception, _failure)
    return app


def _behind_secret(app: Flask, inner: Callable[..., Any]) -> Callable[..., Any]:
    """Wraps a WSGI application so that every URL must begin with the secret.

    The secret and the project's tag are stripped from each request, and added to every link.
    """
    secret = app.config["SECRET"]

    def answer(environ: dict[str, Any], start: Callable[..., Any]) -> Any:
        state = app.extensions["marcisil"]
        url = _URL_PATH.fullmatch(environ["PATH_INFO"])
        if not url or not secrets.compare_digest(url["secret"].encode(), secret.encode()):
            # It is a tab of an earlier run on this port, or a stranger. Neither learns the secret.
            text = say("ui.earlier-run").text(state.lang)
            response = _with_headers(Response(text, HTTPStatus.NOT_FOUND, mimetype="text/plain"))
            return response(environ, start)
        environ["SCRIPT_NAME"] = f"/{secret}/~{state.project.tag}"
        environ["PATH_INFO"] = url["path"] or "/"
        environ[_TAG] = url["tag"]
        return inner(environ, start)

    return answer


def _refuse_stale_tab() -> ResponseReturnValue | None:
    """Rejects a request from a tab that still shows another project.

    Such a tab must not act on the open project, or show its files.
    """
    state = session()
    tag = request.environ[_TAG]
    if tag in (None, state.project.tag) or request.endpoint in _PROJECT_INDEPENDENT:
        return None
    saved = {Project(key).tag: (key, about.name) for key, about in projects.recent()}
    key, name = saved.get(tag, ("", ""))
    unnamed = say("project.unnamed")
    cause = say("project.stale-tab", name=name or unnamed, other=state.about.name or unnamed)
    if not _wants_page():
        parts = [cause]
        if key:
            parts.append(say("project.reload"))
        return _conflict(sentences(parts)[0])
    return page("stale", cause=cause, key=key, name=name), HTTPStatus.CONFLICT


def _refuse_stale_page() -> ResponseReturnValue | None:
    """Rejects an action or a download from a page that shows an earlier state of the project."""
    shown = request.args.get("shown")
    if shown is None or request.endpoint in _PROJECT_INDEPENDENT:
        return None
    if shown == session().revision():
        g.is_from_current_page = True
        return None
    if _wants_page():
        return page("outdated"), HTTPStatus.CONFLICT
    return _conflict(sentences([say("project.outdated"), say("project.outdated-reload")])[0])


def _store_catalogue_first() -> ResponseReturnValue | None:
    """Leads to Files while an uploaded catalogue is unread, so that the former one is not used."""
    if session().catalogue_upload and request.endpoint in _COMPARED_SCREENS:
        return redirect(url_for("files.show"), HTTPStatus.SEE_OTHER)
    return None


def _with_revision(response: Response) -> Response:
    """Tells a page the revision that its own action has led to."""
    if request.method in _READ_METHODS:
        return response
    # It is taken after every action, so that no state passes unnoticed.
    revision = session().revision()
    if g.get("is_from_current_page"):
        response.headers["Marcisil-Revision"] = revision
    return response


def _wants_page() -> bool:
    """Returns whether the browser will show the answer as a page, or a script has asked for it."""
    return "text/html" in request.accept_mimetypes.values()


def _conflict(cause: Message) -> Response:
    return Response(cause.text(session().lang), HTTPStatus.CONFLICT, mimetype="text/plain")


def _guard() -> None:
    """Rejects a request whose Host or Origin header is not this server's.

    Another site can reach loopback from this browser, by its own host name or by ours.
    """
    port = request.environ["SERVER_PORT"]
    host = request.headers.get("Host", "")
    host_and_port = host
    if ":" not in host:
        host_and_port = f"{host}:80"  # a browser leaves out HTTP's default port
    if host_and_port not in (f"{LOOPBACK}:{port}", f"localhost:{port}"):
        abort(HTTPStatus.FORBIDDEN)
    if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        abort(HTTPStatus.FORBIDDEN)


def _acquire_lock() -> None:
    """Locks so that requests that change the project run one at a time. Cancel never waits."""
    if request.method not in _READ_METHODS and request.endpoint != "steps.cancel":
        _PROJECT_LOCK.acquire()
        g.holds_lock = True


def _refresh() -> None:
    """Reloads the map file before a screen is shown.

    A request that saves a decision merges it with the file later, once the decision is made.
    """
    is_screen = request.endpoint not in (None, "files.asset", "steps.progress")
    if request.method in _READ_METHODS and is_screen:
        with _PROJECT_LOCK:
            session().refresh()
            # A screen's revision is taken before its content, which another tab may yet outdate.
            g.revision = session().revision()


def _release_lock(_: BaseException | None) -> None:
    if g.pop("holds_lock", False):
        _PROJECT_LOCK.release()


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response


def _failure(error: Exception) -> ResponseReturnValue:
    if isinstance(error, HTTPException):
        return Response(say("ui.busy").text(session().lang), error.code, mimetype="text/plain")
    is_unfinished = isinstance(error, UnfinishedError)
    cause = say("ui.busy") if is_unfinished else cause_of(error)
    if not _wants_page():
        return Response(in_page_words(cause).text(session().lang), 422, mimetype="text/plain")
    if is_unfinished:
        return page("progress"), 202
    is_map_error = dict(cause.arguments).get("file") == MAP
    if cause.key == "ui.cancelled":
        return page("cancelled"), 422
    return page("failure", cause=cause, has_map_problems=is_map_error), 422


def _finish() -> str:
    # The answer is on its way before the server stops, as it does for any signal.
    Timer(_STOP_AFTER_SECONDS, _thread.interrupt_main, [signal.SIGTERM]).start()
    return page("finished")
