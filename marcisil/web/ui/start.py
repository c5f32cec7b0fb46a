"""The routes of the first screen: the jobs, and the saved projects."""

from http import HTTPStatus
from io import BytesIO

from flask import Blueprint, Response, abort, current_app, redirect, request, send_file
from flask.typing import ResponseReturnValue

from marcisil.common.messages import LANGUAGES, listed, say
from marcisil.web.ui import projects
from marcisil.web.ui.pages import address_of, page, session
from marcisil.web.ui.projects import Project
from marcisil.web.ui.session import Session
from marcisil.web.ui.work import local_name
from marcisil.web.ui.workspace import plain_name

routes = Blueprint("start", __name__)


def _new_session() -> Session:
    session().close()
    state = Session(session().space, session().lang)
    current_app.extensions["marcisil"] = state
    return state


def _saved(key: str) -> Project:
    if key not in dict(projects.recent()):
        abort(HTTPStatus.NOT_FOUND)
    if key == session().project.key:
        return session().project
    return Project(key)


@routes.get("/")
def show() -> str:
    """Offers the jobs, and the recent projects."""
    return page("start", recent=projects.recent())


@routes.post("/job/<any(delivery, migration):job>")
def begin(job: str) -> ResponseReturnValue:
    """Starts a new project."""
    _new_session().about.job = "delivery" if job == "delivery" else "migration"
    return redirect(address_of(session().project, "files"), HTTPStatus.SEE_OTHER)


@routes.post("/project/<key>")
def reopen(key: str) -> ResponseReturnValue:
    """Opens a saved project, unless it is the open one."""
    project = _saved(key)
    if project is not session().project:
        # Each of these raises if the project cannot be opened. The open one is then left as it is.
        project.about()
        project.options()
        project.take()
        _new_session().open(project)
    return redirect(address_of(session().project, "files"), HTTPStatus.SEE_OTHER)


@routes.get("/project/<key>")
def download(key: str) -> Response:
    """Sends a project as a ZIP file."""
    project = _saved(key)
    name = f"{plain_name(project.about().name)}.{local_name('project', session().lang)}.zip"
    return send_file(
        BytesIO(project.packed()), "application/zip", as_attachment=True, download_name=name
    )


@routes.put("/project")
def upload() -> ResponseReturnValue:
    """Adds a downloaded project to the list."""
    space = session().space
    name = space.receive(request.args.get("name", ""), request.stream)
    try:
        projects.unpack(name)
    finally:
        space.remove(name)
    return "", HTTPStatus.NO_CONTENT


@routes.post("/project/<key>/delete")
def delete(key: str) -> ResponseReturnValue:
    """Deletes a saved project."""
    project = _saved(key)
    if project is session().project:
        _new_session()
    project.delete()
    return redirect(address_of(session().project), HTTPStatus.SEE_OTHER)


@routes.post("/rename")
def rename() -> ResponseReturnValue:
    """Renames the open project."""
    session().about.name = request.form["name"].strip() or session().about.name
    session().save()
    return "", HTTPStatus.NO_CONTENT


@routes.get("/not-downloaded")
def not_downloaded() -> Response:
    """Returns a warning that lists the results not downloaded yet, or an empty text."""
    names = sorted(session().not_downloaded)
    warning = ""
    if names:
        warning = say("ui.not-downloaded", names=listed(names)).text(session().lang)
    return Response(warning, mimetype="text/plain")


@routes.post("/language")
def language() -> ResponseReturnValue:
    """Changes the page's language."""
    if request.form["lang"] in LANGUAGES:
        session().choose(lang=request.form["lang"])
    return "", HTTPStatus.NO_CONTENT
