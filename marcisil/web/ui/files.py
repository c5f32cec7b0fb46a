"""The routes that upload and download files and registers."""

from functools import partial
from http import HTTPStatus
from pathlib import Path

from flask import Blueprint, Response, abort, g, redirect, request, send_file, url_for
from flask.typing import ResponseReturnValue

from marcisil.audit.folder import SNAPSHOT
from marcisil.common.errors import MarcisilError
from marcisil.common.messages import Message, say
from marcisil.jobs.registers import list_registers, update_register
from marcisil.registers import store
from marcisil.registers.register import Register
from marcisil.reports.html import TEMPLATES
from marcisil.web.ui import stored_catalogue
from marcisil.web.ui.pages import FOLDER, page, session
from marcisil.web.ui.tasks import BackgroundJob
from marcisil.web.ui.workspace import plain_name

routes = Blueprint("files", __name__)
# The name of an upload until it is known which input it is.
_UNIDENTIFIED = "unidentified upload"
_ASSETS = {
    "report.css": (TEMPLATES, "text/css"),
    "filter.js": (TEMPLATES, "text/javascript"),
    "ui.css": (FOLDER, "text/css"),
    "ui.js": (FOLDER, "text/javascript"),
    "marker.js": (FOLDER, "text/javascript"),
    "review.js": (FOLDER, "text/javascript"),
    "deciding.js": (FOLDER, "text/javascript"),
}


@routes.get("/files")
def show() -> str:
    """Lists the inputs and the registers, once an asked download or a catalogue is stored."""
    state = session()
    failure = None
    if state.catalogue_upload:
        failure = state.store_catalogue()
        g.revision = state.revision()
    register = state.to_download
    if register:
        failure = state.tasks.result("register", state.uploads, partial(_download, register))
        state.to_download = ""
        if not failure:
            _use(register)
        g.revision = state.revision()
    sizes = {name: Path(name).stat().st_size for name in state.files}
    remarks = Register(state.own_registers).remarks
    return page(
        "files",
        sizes=sizes,
        remarks=remarks,
        registers=list_registers(),
        failure=failure,
        catalogue=stored_catalogue.stored(),
        snapshot_name=SNAPSHOT,
    )


def _download(name: str, task: BackgroundJob) -> Message | None:
    try:
        update_register(name, progress=task.reach)
    except MarcisilError as error:
        return error.message
    return None


def _use(register: str) -> None:
    """Adds a register that has just been stored to those in use."""
    state = session()
    state.uploads += 1
    without_repeats = dict.fromkeys([*state.options.register, register])
    state.choose(register=list(without_repeats))


def _set_registers(names: list[str]) -> None:
    """Sets the registers in use, and drops the `to_isil` prefixes that they do not cover.

    A prefix can be rewritten only as long as a register has its older codes.
    """
    state = session()
    state.choose(register=names)
    if state.options.to_isil:
        known = state.policy().register.prefixes_with_older_codes
        state.choose(to_isil=[prefix for prefix in state.options.to_isil if prefix in known])


@routes.post("/registers")
def registers() -> ResponseReturnValue:
    """Saves which stored registers are used."""
    ticked = [name for name in store.sources() if name in request.form.getlist("name")]
    session().choose(partial_register="partial_register" in request.form)
    _set_registers([*ticked, *session().own_registers])
    return "", HTTPStatus.NO_CONTENT


@routes.post("/registers/<name>")
def download_register(name: str) -> ResponseReturnValue:
    """Requests the download of an agency's register. No other route uses the network."""
    session().to_download = store.known(name)
    session().uploads += 1
    return redirect(url_for(".show"), HTTPStatus.SEE_OTHER)


@routes.put("/registers/<register>")
def load_register(register: str) -> ResponseReturnValue:
    """Stores an agency's register from its file."""
    state = session()
    remarks: list[Message] = []
    name = state.space.receive(request.args.get("name", ""), request.stream)
    try:
        stored = update_register(register, name, on_wait=remarks.append)
    finally:
        state.space.remove(name)
    _use(stored.name)
    messages = [say("files.stored", count=stored.entries), *remarks]
    return Response(" ".join(line.text(state.lang) for line in messages), mimetype="text/plain")


@routes.put("/upload/<any(records, register, fixed, log):kind>")
def upload(kind: str) -> ResponseReturnValue:
    """Stores one uploaded file."""
    state = session()
    typed = plain_name(request.args.get("name", ""))
    if kind == "records":
        # An input must get its own name, since decisions may be limited to it.
        state.drop_undo_uploads(["fixed", "log"])
        state.add_file(state.space.receive(_UNIDENTIFIED, request.stream), typed)
        return "", HTTPStatus.NO_CONTENT
    state.drop_undo_uploads([kind])
    name = state.space.receive(typed, request.stream)
    state.uploads += 1
    if kind == "register":
        try:
            state.add_register(name)
        except MarcisilError:
            state.space.remove(name)
            raise
    else:
        state.to_undo[kind] = name
        state.undo_uploads[name] = typed
    return "", HTTPStatus.NO_CONTENT


@routes.post("/remove")
def remove() -> ResponseReturnValue:
    """Removes an input or a table from the project."""
    state = session()
    name = request.form["name"]
    state.tasks.cancel()
    if name in state.own_registers:
        _set_registers([str(other) for other in state.options.register if other != name])
        state.project.remove_file(name)
        state.space.remove(name)
    elif name in state.files:
        state.inputs.remove(name)
        state.inputs_changed()
    return "", HTTPStatus.NO_CONTENT


@routes.post("/inputs/<any(accept, drop):choice>")
def settle(choice: str) -> ResponseReturnValue:
    """Drops a waiting upload, or accepts it: as the input that the form names, or as a new one."""
    state = session()
    file = request.form["upload"]
    name = request.form.get("input", "")
    if file not in state.inputs.waiting:
        raise MarcisilError(say("ui.busy"))
    if name and name not in state.inputs.question(file).candidates:
        raise MarcisilError(say("ui.busy"))
    state.tasks.cancel()
    if choice == "drop":
        state.inputs.drop(file)
    else:
        state.inputs.accept(file, name)
    state.inputs_changed()
    return "", HTTPStatus.NO_CONTENT


@routes.post("/inputs/forget")
def forget() -> ResponseReturnValue:
    """Goes on without the last session's missing files."""
    session().inputs.dismiss_missing()
    session().inputs_changed()
    return "", HTTPStatus.NO_CONTENT


@routes.get("/file/<name>")
def download(name: str) -> Response:
    """Sends a result file as a download."""
    if not session().space.has(name) or Path(name).is_dir():
        abort(HTTPStatus.NOT_FOUND)
    if request.method == "GET":
        session().not_downloaded.discard(name)
    return send_file(Path(name).resolve(), "application/octet-stream", as_attachment=True)


@routes.get("/asset/<name>")
def asset(name: str) -> Response:
    """Sends a script or a style sheet.

    The MIME types are explicit, because Windows may be configured with different ones.
    """
    if name not in _ASSETS:
        abort(HTTPStatus.NOT_FOUND)
    folder, mime_type = _ASSETS[name]
    return send_file(folder / name, mime_type)
