"""The routes of the deciding screen, and of the map that is filled in on it."""

import math
from collections.abc import Mapping
from http import HTTPStatus
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

from flask import Blueprint, Response, abort, redirect, request, send_file, url_for
from flask.typing import ResponseReturnValue

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import Message, listed, say, sentences
from marcisil.common.text import quoted
from marcisil.lint.judge import judge as judge_value
from marcisil.lint.value import ParsedValue, Place
from marcisil.maps.codes import Code
from marcisil.maps.editor import KEEP, Patch
from marcisil.maps.table import Limits, MapTable, folded
from marcisil.maps.targets import is_abroad, target_of, why_no_isil
from marcisil.registers.own_table import valid_isil
from marcisil.web.ui.board import Board, BoardRow, Offer
from marcisil.web.ui.pages import in_page_words, page, session
from marcisil.web.ui.steps import record_view
from marcisil.web.ui.workspace import plain_name

routes = Blueprint("deciding", __name__)
# Each shown row takes a search of the register, so a page is short.
_ROWS_PER_PAGE = 25
# A search that finds more holders than this needs another word.
_MOST_FOUND = 30
# How many spellings fit in the line that says what was done.
_MOST_NAMED = 3
# "Accept all" lists at most this many suggestions at a time, from this many of the first rows.
_MOST_SUGGESTED = 500
_MOST_LOOKED_AT = 2000


class _Subject(NamedTuple):
    """What a decision is about. An empty file, country or place means any."""

    value: str
    file: str = ""
    country: str = ""
    place: str = ""


def _code_typed(text: str) -> str | None:
    return target_of(text.strip(), session().policy().register)


def _decide(what: Message, targets: Mapping[_Subject, str | None], board: Board | None) -> None:
    """Saves a decision for each subject, without affecting any other value."""
    state = session()
    limits = {subject.file: _limits_for(subject.file, board) for subject in targets}
    decisions = {}
    for subject, target in targets.items():
        row_limits = Limits(subject.country, limits[subject.file].only_file, subject.place)
        decisions[subject.value, row_limits] = target
    patch = state.map.deciding(decisions)
    if not state.map.would_change(patch):
        is_reopening = None in targets.values()
        raise MarcisilError(say("values.wider-row" if is_reopening else "ui.busy"))
    if board:
        for file in limits:
            values = {subject.value for subject in targets if subject.file == file}
            _leave_others_undecided(patch, values, file, board)
    state.change(what, patch)


def _limits_for(file: str, board: Board | None) -> Limits:
    """Returns the limits of a map's row for one input, or raises if that input is gone."""
    if not file:
        return Limits()
    if not board or file not in board.only_file:
        raise MarcisilError(say("ui.busy"))
    return Limits(only_file=board.only_file[file])


def _leave_others_undecided(patch: Patch, values: set[str], file: str, board: Board) -> None:
    """Extends a patch so that its rows for `values` do not decide similar spellings too."""
    others = board.also_matched(values)
    if not others:
        return
    state = session()
    patched_map = state.code_map(state.map.with_patch(patch))
    for code in others:
        is_open = board.decision(code, file) is None
        if is_open and board.decision(code, file, patched_map) is not None:
            state.map.leave_undecided(patch, code.value, _limits_for(file, board))


def _subject(code: Code, file: str, target: str | None, board: Board) -> _Subject:
    """Returns the subject of a decision on a value.

    Its row names a country if it would otherwise apply to none of the occurrences.
    """
    if code.only_place:
        entry = board.map_entry(code, file)
        if entry and entry.limits.only_place:
            # The user's own row is changed, however its limits are spelt.
            return _Subject(code.value, file, entry.limits.country, entry.limits.only_place)
        return _Subject(code.value, file, code.country, code.only_place)
    if target and is_abroad(target, code.only_country):
        return _Subject(code.value, file, code.only_country)
    return _Subject(code.value, file, code.country)


def warning_on(code: str | None) -> Message | None:
    """Returns the error or warning that a check would report for a target code, if any."""
    if not code or not valid_isil(code):
        return None
    fault = judge_value(ParsedValue(code, Place(), session().policy())).finding()
    if not fault or fault.severity == "note":
        return None
    return fault.whole_message


def _members(board: Board, numbers: str) -> list[Code]:
    """Returns the values for a row's space-separated indices."""
    try:
        return [board.codes[int(number)] for number in numbers.split()]
    except (ValueError, IndexError):
        raise MarcisilError(say("ui.busy")) from None


def _screen(template: str) -> str:
    """Renders the page of rows that the request's `show`, `find` and `page` ask for."""
    state = session()
    board = state.board()
    sought = request.args.get("find", "")
    which = request.args.get("show", "open")

    targets = {str(entry.target) for entry in state.code_map().entries}
    warnings = {target: warning_on(target) for target in targets}
    warned: list[BoardRow] = []
    if any(warnings.values()):
        decided = board.rows("decided", state.about)
        warned = [row for row in decided if warnings.get(str(row.target))]
    if which == "warned":
        rows = [row for row in board.rows("decided", state.about, sought) if row in warned]
    else:
        rows = board.rows(which, state.about, sought)

    pages = max(math.ceil(len(rows) / _ROWS_PER_PAGE), 1)
    asked_page = request.args.get("page", 1, type=int)
    number = min(max(asked_page, 1), pages)
    start = (number - 1) * _ROWS_PER_PAGE
    shown = [_with_offers(row, board) for row in rows[start : start + _ROWS_PER_PAGE]]
    progress = board.progress(state.about)
    board.group_the_rest()
    return page(
        template,
        board=board,
        rows=shown,
        progress=progress,
        count=len(rows),
        number=number,
        pages=pages,
        sought=sought,
        which=which,
        warnings=warnings,
        warned=len(warned),
    )


def _with_offers(row: BoardRow, board: Board) -> tuple[BoardRow, list[Offer], str]:
    """Returns a row with its candidates and the first one's confidence."""
    if row.state != "open":
        return row, [], ""
    offers, confidence = board.offers(row)
    return row, offers, confidence


@routes.get("/values")
def show() -> str:
    """Shows a page of rows."""
    return _screen("deciding")


@routes.post("/values/<any(accept, keep, reopen, apart, files, back):action>")
def decide(action: str) -> str:
    """Acts on one row's values, saves the project, and returns the rows as they then are."""
    board = session().board()
    members = _members(board, request.form.get("values", ""))
    values = list(dict.fromkeys(member.value for member in members))
    file = request.form.get("file", "")
    if action == "back":
        session().take_back()
    elif action == "apart":
        _toggle_apart(values, board)
    elif action == "files" and file:
        _join_files(values)
    elif action == "files":
        _split_by_file(values)
    else:
        target = _target_for(action)
        shown = _quoted_list(values)
        if file:
            shown += f" ({file})"
        targets = {_subject(member, file, target, board): target for member in members}
        _decide(say(f"done.{action}", values=shown, code=target), targets, board)
    return _screen("board")


def _quoted_list(values: list[str]) -> str:
    return listed([quoted(value) for value in values], _MOST_NAMED)


def _target_for(action: str) -> str | None:
    """Returns the decision that "keep", "reopen" or "accept" stands for."""
    if action == "keep":
        return KEEP
    if action == "reopen":
        return None
    typed = request.form.get("code", "")
    target = _code_typed(typed)
    if not target:
        raise MarcisilError(why_no_isil(typed.strip()))
    return target


def _toggle_apart(values: list[str], board: Board) -> None:
    """Takes spellings out of their group, or puts them back."""
    state = session()
    keys = {folded(value) for value in values}
    done = "done.rejoined" if keys.issubset(state.about.apart) else "done.apart"
    state.change(say(done, values=_quoted_list(board.spelt_like(keys))), {}, apart=keys)


def _split_by_file(values: list[str]) -> None:
    """Gives spellings a row for each input."""
    state = session()
    keys = {folded(value) for value in values}
    what = say("done.by-file", values=_quoted_list(values))
    state.change(what, {}, by_file=keys.difference(state.about.by_file))


def _join_files(values: list[str]) -> None:
    """Gives spellings one row for all inputs again, unless they are decided for one of them."""
    state = session()
    keys = {folded(value) for value in values}
    if any(row.limits.only_file and folded(row.source) in keys for row in state.map.table.rows):
        raise MarcisilError(say("values.reopen-first"))
    what = say("done.all-files", values=_quoted_list(values))
    state.change(what, {}, by_file=keys.intersection(state.about.by_file))


@routes.get("/suggestions")
def suggestions() -> str:
    """Lists the suggestions, to be looked over. Only those of high confidence are ticked."""
    state = session()
    board = state.board()
    rows = board.rows("open", state.about)
    shown = []
    for row in rows[:_MOST_LOOKED_AT]:
        offers, confidence = board.offers(row)
        if confidence:
            shown.append((row, offers[0], confidence))
        if len(shown) == _MOST_SUGGESTED:
            break
    is_cut = len(shown) == _MOST_SUGGESTED or len(rows) > _MOST_LOOKED_AT
    return page("suggestions", board=board, listed=shown, is_cut=is_cut)


@routes.post("/suggestions")
def accept_suggestions() -> ResponseReturnValue:
    """Accepts the ticked suggestions, as one step."""
    board = session().board()
    targets: dict[_Subject, str | None] = {}
    for tick in request.form.getlist("accept"):
        # A tick has the form "CODE INDEX INDEX/FILE".
        code, _, rest = tick.partition(" ")
        numbers, _, file = rest.partition("/")
        target = _code_typed(code)
        for member in _members(board, numbers):
            targets[_subject(member, file, target, board)] = target
    if targets:
        _decide(say("done.suggestions", count=len(targets)), targets, board)
    return redirect(url_for(".show"), HTTPStatus.SEE_OTHER)


@routes.post("/judge")
def judge() -> ResponseReturnValue:
    """Validates a typed code. If `value` is sent, a valid code is saved as its decision."""
    state = session()
    sent = request.get_json()
    text = str(sent["text"]).strip()
    register = state.policy().register
    code = _code_typed(text)
    if not code and not text:
        return {"tone": "", "text": ""}
    if not code:
        return {"tone": "error", "text": why_no_isil(text).text(state.lang)}
    if "value" in sent:
        value = str(sent["value"])
        what = say("done.accept", values=quoted(value), code=code)
        _decide(what, {_Subject(value): code}, state.last_board)
    if not valid_isil(code):
        return {"tone": "passed", "text": code}
    warning = warning_on(code)
    if warning:
        return {"tone": "warning", "text": f"{code}: {in_page_words(warning).text(state.lang)}"}
    description = register.name(code) or in_page_words(say("explain.is-isil")).text(state.lang)
    return {"tone": "passed", "text": f"{code}: {description}"}


@routes.get("/search")
def search() -> str:
    """Finds holders by some words of their names."""
    matches = session().board().finder.search(request.args.get("words", ""))
    holders = [(code, name) for code, name in matches if valid_isil(code)]
    return page("found", found=holders[:_MOST_FOUND], count=len(holders))


@routes.get("/record/values/<int:index>")
def record(index: int) -> str:
    """Shows the first record that has a value."""
    board = session().board()
    if index >= len(board.codes):
        abort(HTTPStatus.NOT_FOUND)
    code = board.codes[index]
    return record_view(board.job, code.file, code.record, code.value, code.places)


@routes.get("/map")
def save() -> Response:
    """Sends the map as a download, with a blank row for each undecided value."""
    state = session()
    table = BytesIO(state.map_table(with_undecided=True))
    return send_file(table, "text/csv", as_attachment=True, download_name=state.map_name)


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
    filled = [row for row in loaded.rows if row.is_filled]
    summary = [say("values.loaded", count=len(filled))]
    if replaced:
        summary.append(say("values.replaced", count=replaced))
    state.change(sentences(summary)[0], patch)
    lines = (in_page_words(line).text(state.lang) for line in (*summary, *loaded.remarks))
    return Response(" ".join(lines), mimetype="text/plain")


@routes.post("/map/remove")
def remove_row() -> ResponseReturnValue:
    """Deletes a row of the map that is invalid, or that is overridden by another."""
    state = session()
    number = request.form["row"]
    shown = [row for row in state.map.table.rows if row.number == number]
    if [row.fingerprint for row in shown] != [request.form["content"]]:
        raise MarcisilError(say("ui.busy"))
    what = say("done.removed", row=number, values=quoted(shown[0].source))
    state.change(what, state.map.removing([number]), is_checked=False)
    return "", HTTPStatus.NO_CONTENT
