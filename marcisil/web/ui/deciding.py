"""The routes of the deciding screen, and of the map that is filled in on it."""

from collections.abc import Mapping
from io import BytesIO
from itertools import islice
from pathlib import Path

from flask import Blueprint, Response, abort, redirect, request, send_file, url_for
from flask.typing import ResponseReturnValue

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import Message, listed, say, sentences
from marcisil.common.text import quoted
from marcisil.lint.judge import judge as judge_value
from marcisil.lint.value import ParsedValue, Place
from marcisil.maps.codes import Code
from marcisil.maps.editor import KEEP
from marcisil.maps.table import Limits, MapTable, folded
from marcisil.maps.targets import is_abroad, target_of, why_no_isil
from marcisil.registers.own_table import valid_isil
from marcisil.web.ui.board import Board
from marcisil.web.ui.pages import in_page_words, page, session
from marcisil.web.ui.steps import record_view
from marcisil.web.ui.workspace import plain_name

routes = Blueprint("deciding", __name__)
_PAGE, _MOST_FOUND, _MOST_NAMED = 25, 30, 3
# "Accept all" lists at most this many suggestions at a time, from this many of the first rows.
_MOST_SUGGESTED, _MOST_LOOKED_AT = 500, 2000


def _code_typed(text: str) -> str | None:
    return target_of(text.strip(), session().policy().register)


def _decide(
    what: Message, codes: Mapping[tuple[str, str, str], str | None], board: Board | None
) -> None:
    """Saves a decision for each `(value, file, country)` key, without affecting any other value.

    An empty file name means all inputs, and an empty country sets no limit.
    """
    state, names = session(), board.only_file if board else {}
    if any(file and file not in names for _, file, _ in codes):
        raise MarcisilError(say("ui.busy"))
    limits = {file: Limits(only_file=names.get(file, "")) for _, file, _ in codes}
    decisions = {}
    for (value, file, country), target in codes.items():
        decisions[value, limits[file]._replace(country=country)] = target
    patch = state.map.deciding(decisions)
    if not state.map.would_change(patch):
        is_reopening = None in codes.values()
        raise MarcisilError(say("values.wider-row" if is_reopening else "ui.busy"))
    for file in limits if board else ():
        assert board
        others = board.also_matched({value for value, own, _ in codes if own == file})
        after = state.code_map(state.map.with_patch(patch)) if others else None
        for code in others:
            if board.decision(code, file) is None and board.decision(code, file, after) is not None:
                state.map.leave_undecided(patch, code.value, limits[file])
    state.change(what, patch)


def _key(code: Code, file: str, target: str | None) -> tuple[str, str, str]:
    """Returns a value's key for `_decide`.

    Its row names a country if it would otherwise apply to none of the occurrences.
    """
    if target and is_abroad(target, code.only_country):
        return code.value, file, code.only_country
    return code.value, file, code.country


def warning_on(code: str | None) -> Message | None:
    """Returns the error or warning that a check would report for a target code, if any."""
    if not code or not valid_isil(code):
        return None
    fault = judge_value(ParsedValue(code, Place(), session().policy())).finding()
    return fault.whole_message if fault and fault.severity != "note" else None


def _members(board: Board, numbers: str) -> list[Code]:
    """Returns the values for a row's space-separated indices."""
    try:
        return [board.codes[int(at)] for at in numbers.split()]
    except (ValueError, IndexError):
        raise MarcisilError(say("ui.busy")) from None


def _board() -> Board:
    """Returns the current board, or raises if the form came from another one.

    Another board has different indices.
    """
    board = session().board()
    if request.form.get("board") != str(id(board)):
        raise MarcisilError(say("ui.busy"))
    return board


def _screen(template: str) -> str:
    state, board = session(), session().board()
    sought, which = request.args.get("find", ""), request.args.get("show", "open")
    rows = board.rows("decided" if which == "warned" else which, state.about, sought)
    warnings = {
        code: warning_on(code) for code in {str(e.target) for e in state.code_map().entries}
    }
    warned = (
        [row for row in board.rows("decided", state.about) if warnings.get(str(row.target))]
        if any(warnings.values())
        else []
    )
    rows = [row for row in rows if row in warned] if which == "warned" else rows
    pages = max(-(-len(rows) // _PAGE), 1)
    number = min(max(request.args.get("page", 1, type=int), 1), pages)
    shown = [
        (row, *(board.offers(row) if row.state == "open" else ([], "")))
        for row in rows[(number - 1) * _PAGE : number * _PAGE]
    ]
    paging = {
        "count": len(rows),
        "number": number,
        "pages": pages,
        "sought": sought,
        "which": which,
        "warnings": warnings,
        "warned": len(warned),
        "hidden_rows": sum(
            row.is_filled and bool(row.limits.country or row.limits.only_place)
            for row in state.map.table.rows
        ),
    }
    progress = board.progress(state.about)
    board.group_the_rest()
    return page(template, board=board, board_id=id(board), rows=shown, progress=progress, **paging)


@routes.get("/values")
def show() -> str:
    """Shows a page of rows."""
    return _screen("deciding")


@routes.post("/values/<any(accept, keep, reopen, apart, files, back):action>")
def decide(action: str) -> str:
    """Acts on one row's values, saves the project, and returns the rows as they then are."""
    state, board, form = session(), _board(), request.form
    members = _members(board, form.get("values", ""))
    values = [member.value for member in members]
    file = form.get("file", "")
    shown = listed(list(map(quoted, values)), _MOST_NAMED) + f" ({file})" * bool(file)
    keys = set(map(folded, values))
    if action == "back":
        state.take_back()
    elif action == "apart":
        key = "rejoined" if keys <= set(state.about.apart) else "apart"
        shown = listed(list(map(quoted, board.spelt_like(keys))), _MOST_NAMED)
        state.change(say(f"done.{key}", values=shown), {}, apart=keys)
    elif action == "files" and not file:
        state.change(say("done.by-file", values=shown), {}, by_file=keys - set(state.about.by_file))
    elif action == "files":
        if any(row.limits.only_file and folded(row.source) in keys for row in state.map.table.rows):
            raise MarcisilError(say("values.reopen-first"))
        joined = keys & set(state.about.by_file)
        state.change(say("done.all-files", values=shown.rpartition(" (")[0]), {}, by_file=joined)
    else:
        code = {"keep": KEEP, "reopen": None}.get(action)
        if action == "accept" and not (code := _code_typed(typed := form.get("code", ""))):
            raise MarcisilError(why_no_isil(typed.strip()))
        what = say(f"done.{action}", values=shown, code=code)
        _decide(what, {_key(member, file, code): code for member in members}, board)
    return _screen("board")


@routes.get("/suggestions")
def suggestions() -> str:
    """Lists the suggestions, to be looked over. Only those of high confidence are ticked."""
    state, board = session(), session().board()
    rows = board.rows("open", state.about)
    offered = ((row, *board.offers(row)) for row in rows[:_MOST_LOOKED_AT])
    clear = ((row, offers[0], confidence) for row, offers, confidence in offered if confidence)
    shown = list(islice(clear, _MOST_SUGGESTED))
    is_cut = len(shown) == _MOST_SUGGESTED or len(rows) > _MOST_LOOKED_AT
    return page("suggestions", board=board, board_id=id(board), listed=shown, is_cut=is_cut)


@routes.post("/suggestions")
def accept_suggestions() -> ResponseReturnValue:
    """Accepts the ticked suggestions, as one step."""
    board = _board()
    codes: dict[tuple[str, str, str], str | None] = {}
    for tick in request.form.getlist("accept"):
        code, _, rest = tick.partition(" ")
        numbers, _, file = rest.partition("/")
        target = _code_typed(code)
        codes |= {_key(member, file, target): target for member in _members(board, numbers)}
    if codes:
        _decide(say("done.suggestions", count=len(codes)), codes, board)
    return redirect(url_for(".show"), 303)


@routes.post("/judge")
def judge() -> ResponseReturnValue:
    """Validates a typed code. If `value` is sent, a valid code is saved as its decision."""
    state, sent = session(), request.get_json()
    text, policy = str(sent["text"]).strip(), state.policy()
    if not (code := _code_typed(text)):
        return {
            "tone": "error" if text else "",
            "text": text and why_no_isil(text).text(state.lang),
        }
    if "value" in sent:
        what = say("done.accept", values=quoted(str(sent["value"])), code=code)
        _decide(what, {(str(sent["value"]), "", ""): code}, state.last_board)
    if not valid_isil(code):
        return {"tone": "passed", "text": code}
    warning = warning_on(code)
    about = in_page_words(warning or say("explain.is-isil")).text(state.lang)
    about = about if warning else policy.register.name(code) or about
    return {"tone": "warning" if warning else "passed", "text": f"{code}: {about}"}


@routes.get("/search")
def search() -> str:
    """Finds holders by some words of their names."""
    found = session().board().finder.search(request.args.get("words", ""))
    found = [pair for pair in found if valid_isil(pair[0])]
    return page("found", found=found[:_MOST_FOUND], count=len(found))


@routes.get("/record/values/<int:at>")
def record(at: int) -> str:
    """Shows the first record that has a value."""
    board = session().board()
    code = board.codes[at] if at < len(board.codes) else abort(404)
    return record_view(board.job, code.file, code.record, code.value, code.places)


@routes.get("/map")
def save() -> Response:
    """Sends the map as a download, with a blank row for each undecided value."""
    return send_file(
        BytesIO(session().map_table(with_undecided=True)), "text/csv", True, session().map_name
    )


@routes.put("/map")
def load() -> ResponseReturnValue:
    """Merges an uploaded map into the project's, and returns a summary as plain text."""
    state = session()
    name = state.space.receive(request.args.get("name", ""), request.stream)
    try:
        loaded = MapTable.read(Path(name), plain_name(request.args.get("name", "")))
    finally:
        state.space.remove(name)
    state.code_map(loaded).require_valid(state.files)
    patch, replaced = state.map.loading(loaded)
    summary = [say("values.loaded", count=sum(row.is_filled for row in loaded.rows))]
    summary += [say("values.replaced", count=replaced)] if replaced else []
    state.change(sentences(summary)[0], patch)
    lines = (in_page_words(line).text(state.lang) for line in (*summary, *loaded.remarks))
    return Response(" ".join(lines), mimetype="text/plain")


@routes.post("/map/remove")
def remove_row() -> ResponseReturnValue:
    """Deletes a row of the map that is invalid, or that is overridden by another."""
    state, number = session(), request.form["row"]
    shown = [row for row in state.map.table.rows if row.number == number]
    if [row.fingerprint for row in shown] != [request.form["content"]]:
        raise MarcisilError(say("ui.busy"))
    what = say("done.removed", row=number, values=quoted(shown[0].source))
    state.change(what, state.map.removing([number]), is_checked=False)
    return "", 204
