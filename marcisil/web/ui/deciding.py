"""The routes of the deciding screen, and of the map that is filled in on it."""

from collections.abc import Mapping
from io import BytesIO
from itertools import islice
from pathlib import Path

from flask import Blueprint, Response, abort, redirect, request, send_file, url_for
from flask.typing import ResponseReturnValue

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import say
from marcisil.jobs.explain import explained
from marcisil.maps.editor import KEEP
from marcisil.maps.table import NO_LIMITS, MapTable, folded
from marcisil.maps.targets import target_of, why_no_isil
from marcisil.registers.own_table import sound_isil
from marcisil.web.ui.board import Board
from marcisil.web.ui.pages import in_page_words, page, session
from marcisil.web.ui.projects import MAP
from marcisil.web.ui.steps import record_view

routes = Blueprint("deciding", __name__)
_PAGE, _MOST_FOUND = 25, 30
# "Accept all" lists at most so many suggestions at a time, from so many of the first rows.
_MOST_SUGGESTED, _MOST_LOOKED_AT = 500, 2000


def _code_typed(text: str) -> str | None:
    return target_of(text.strip(), session().policy().register)


def _decide(codes: Mapping[str, str | None]) -> None:
    state = session()
    state.change(state.map.deciding({(value, NO_LIMITS): code for value, code in codes.items()}))


def _values(board: Board, numbers: str) -> list[str]:
    """The values that a row showed, from their indices."""
    try:
        return [board.codes[int(at)].value for at in numbers.split()]
    except (ValueError, IndexError):
        raise MarcisilError(say("ui.busy")) from None


def _board() -> Board:
    """The board that the sender's rows came from. Another one has other indices."""
    board = session().board()
    if request.form.get("board") != str(id(board)):
        raise MarcisilError(say("ui.busy"))
    return board


def _screen(template: str) -> str:
    state, board = session(), session().board()
    sought, which = request.args.get("find", ""), request.args.get("show", "open")
    rows = board.rows(which, set(state.about.apart), sought)
    pages = max(-(-len(rows) // _PAGE), 1)
    number = min(max(request.args.get("page", 1, type=int), 1), pages)
    shown = [
        (row, *(board.offers(row) if row.state == "open" else ([], False)))
        for row in rows[(number - 1) * _PAGE : number * _PAGE]
    ]
    paging = {
        "count": len(rows),
        "number": number,
        "pages": pages,
        "sought": sought,
        "which": which,
    }
    progress = board.progress()
    board.group_the_rest()
    return page(template, board=board, board_id=id(board), rows=shown, progress=progress, **paging)


@routes.get("/values")
def show() -> str:
    """Shows a page of rows."""
    return _screen("deciding")


@routes.post("/values/<any(accept, keep, reopen, apart, back):action>")
def decide(action: str) -> str:
    """Acts on one row's values, saves the project, and gives the rows as they then stand."""
    state, board = session(), _board()
    values, typed = _values(board, request.form.get("values", "")), request.form.get("code", "")
    if action == "back":
        state.take_back()
    elif action == "apart":
        state.about.apart = sorted(set(state.about.apart) ^ set(map(folded, values)))
    elif action == "accept":
        if not (code := _code_typed(typed)):
            raise MarcisilError(why_no_isil(typed.strip()))
        _decide(dict.fromkeys(values, code))
    else:
        _decide(dict.fromkeys(values, KEEP if action == "keep" else None))
    state.save()
    return _screen("board")


@routes.get("/suggestions")
def suggestions() -> str:
    """Lists the clear suggestions, to be looked over before they are accepted."""
    state, board = session(), session().board()
    rows = board.rows("open", set(state.about.apart))
    offered = ((row, *board.offers(row)) for row in rows[:_MOST_LOOKED_AT])
    clear = ((row, offers[0]) for row, offers, is_clear in offered if is_clear)
    listed = list(islice(clear, _MOST_SUGGESTED))
    is_cut = len(listed) == _MOST_SUGGESTED or len(rows) > _MOST_LOOKED_AT
    return page("suggestions", board=board, board_id=id(board), listed=listed, is_cut=is_cut)


@routes.post("/suggestions")
def accept_suggestions() -> ResponseReturnValue:
    """Accepts the ticked suggestions, as one step."""
    board = _board()
    ticked = (tick.partition(" ") for tick in request.form.getlist("accept"))
    _decide({value: _code_typed(code) for code, _, at in ticked for value in _values(board, at)})
    return redirect(url_for(".show"), 303)


@routes.post("/judge")
def judge() -> ResponseReturnValue:
    """Says what a typed code is. With a `value`, a valid code is also the decision on that."""
    state, sent = session(), request.get_json()
    text, policy = str(sent["text"]).strip(), state.policy()
    if not (code := _code_typed(text)):
        return {
            "tone": "error" if text else "",
            "text": text and why_no_isil(text).text(state.lang),
        }
    if "value" in sent:
        _decide({str(sent["value"]): code})
    if not sound_isil(code):
        return {"tone": "passed", "text": code}
    found = explained(code, policy)
    about = found.message or found.name or say("explain.is-isil").text(state.lang)
    return {"tone": "warning" if found.message else "passed", "text": f"{code}: {about}"}


@routes.get("/search")
def search() -> str:
    """Finds holders by some words of their names."""
    found = session().board().finder.search(request.args.get("words", ""))
    found = [pair for pair in found if sound_isil(pair[0])]
    return page("found", found=found[:_MOST_FOUND], count=len(found))


@routes.get("/record/values/<int:at>")
def record(at: int) -> str:
    """Shows the first record that has a value."""
    board = session().board()
    code = board.codes[at] if at < len(board.codes) else abort(404)
    return record_view(board.job, code.file, code.record, code.value, code.places)


@routes.get("/map")
def save() -> Response:
    """Gives the map, with a blank row for each undecided value."""
    return send_file(BytesIO(session().map_table(with_undecided=True)), "text/csv", True, MAP)


@routes.put("/map")
def load() -> ResponseReturnValue:
    """Takes a map's rows in, and answers with what to tell of it."""
    state = session()
    name = state.space.receive(request.args.get("name", ""), request.stream)
    try:
        loaded = MapTable.read(Path(name))
    finally:
        state.space.remove(name)
    state.code_map(loaded).require_valid(state.files)
    patch, replaced = state.map.loading(loaded)
    state.change(patch)
    told = [say("values.loaded", count=sum(row.is_filled for row in loaded.rows))]
    told += [say("values.replaced", count=replaced)] if replaced else []
    lines = (in_page_words(line).text(state.lang) for line in (*told, *loaded.remarks))
    return Response(" ".join(lines), mimetype="text/plain")


@routes.post("/map/remove")
def remove_row() -> ResponseReturnValue:
    """Deletes a row of the map that is invalid, or that has lost against another."""
    state, number = session(), request.form["row"]
    shown = [row for row in state.map.table.rows if row.number == number]
    if [row.fingerprint for row in shown] != [request.form["content"]]:
        raise MarcisilError(say("ui.busy"))
    state.change(state.map.removing([number]), is_checked=False)
    return "", 204
