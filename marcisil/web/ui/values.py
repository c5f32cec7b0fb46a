"""The routes of the distinct values, and of the map that is filled in beside them."""

from io import BytesIO
from typing import NamedTuple

from flask import Blueprint, Response, abort, request, send_file
from flask.typing import ResponseReturnValue

from marcisil.common.messages import say
from marcisil.jobs.codes import Code
from marcisil.jobs.explain import explained
from marcisil.lint.code_map import folded, why_no_isil
from marcisil.lint.policy import Policy
from marcisil.registers.own_table import sound_isil
from marcisil.web.ui.pages import page, session
from marcisil.web.ui.steps import record_view

routes = Blueprint("values", __name__)
_PAGE, _MOST_FOUND = 50, 30


class _Typed(NamedTuple):
    """What is said beside a field as it is typed in. `tone` is a class of the style sheet."""

    tone: str
    text: str


def _judged(text: str, policy: Policy) -> _Typed:
    lang = policy.lang
    if not text.strip():
        return _Typed("", "")
    if not (isil := sound_isil(text.strip())):
        return _Typed("error", why_no_isil(text.strip()).text(lang))
    found = explained(isil, policy)
    about = found.message or found.name or say("explain.is-isil").text(lang)
    return _Typed("warning" if found.message else "passed", f"{isil}: {about}")


def _is_shown(code: Code, sought: str, which: str) -> bool:
    is_decided = code.value in session().decisions.typed
    is_open = not (is_decided or code.to or code.kind in ("isil", "isci"))
    is_wanted = {"open": is_open, "decided": is_decided}.get(which, True)
    return is_wanted and (not sought or sought in folded(code.value))


@routes.get("/values")
def show() -> str:
    job, codes = session().values()
    sought, which = request.args.get("find", ""), request.args.get("show", "all")
    key = folded(sought)
    rows = [(at, code) for at, code in enumerate(codes) if _is_shown(code, key, which)]
    pages = max(-(-len(rows) // _PAGE), 1)
    number = min(max(request.args.get("page", 1, type=int), 1), pages)
    return page(
        "values",
        rows=rows[(number - 1) * _PAGE : number * _PAGE],
        count=len(rows),
        number=number,
        pages=pages,
        sought=sought,
        which=which,
        unchecked=list(job.totals.unchecked),
        register=job.policy.register,
        judged=lambda text: _judged(text, job.policy),
    )


@routes.post("/judge")
def judge() -> ResponseReturnValue:
    """With a `value`, the text is also kept as the decision on that."""
    state, sent = session(), request.get_json()
    if "value" in sent:
        state.decisions.set(str(sent["value"]), str(sent["text"]))
    return _judged(str(sent["text"]), state.policy())._asdict()


@routes.get("/search")
def search() -> str:
    register = session().policy().register
    found = [pair for pair in register.search(request.args.get("words", "")) if sound_isil(pair[0])]
    return page("found", found=found[:_MOST_FOUND], count=len(found))


@routes.get("/record/values/<int:at>")
def record(at: int) -> str:
    job, codes = session().values()
    code = codes[at] if at < len(codes) else abort(404)
    return record_view(job, code.file, code.record, code.value, code.places)


@routes.get("/map")
def save() -> Response:
    state = session()
    table = BytesIO(state.map_table())
    return send_file(table, "text/csv", as_attachment=True, download_name=state.map_name)


@routes.put("/map")
def load() -> ResponseReturnValue:
    """Answers with what to tell of it."""
    state = session()
    name = state.space.receive(request.args.get("name", ""), request.stream)
    try:
        loaded = state.decisions.load(name)
    finally:
        state.space.remove(name)
    told = [say("values.loaded", count=len(loaded.entries)), *loaded.remarks]
    return Response(" ".join(line.text(state.lang) for line in told), mimetype="text/plain")
