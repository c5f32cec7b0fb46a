"""The routes of the choices, whose controls come from the options' declarations."""

from http import HTTPStatus
from typing import NamedTuple

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from marcisil.common.data import load
from marcisil.identifiers.schemes import ru
from marcisil.lint.policy import ENCODINGS
from marcisil.lint.summary import Totals
from marcisil.maps.targets import required_isil
from marcisil.options import OF_JOBS, Declaration
from marcisil.registers.own_table import valid_isil
from marcisil.web.ui.pages import page, session

routes = Blueprint("choices", __name__)
_ON_PAGE = [option for option in OF_JOBS.values() if option.on_page]


class Control(NamedTuple):
    """An option's control: a checkbox, a checkbox for each of `values`, or a drop-down list."""

    option: Declaration
    values: list[str] | None
    # How many places in the files it would change, where that is known.
    found: int | None
    is_folded: bool


def _values(option: Declaration) -> list[str] | None:
    """Returns the values that can be chosen for an option, or None if it is only on or off."""
    state = session()
    match option.name:
        case "also":
            return list(state.places)
        case "to_isil":
            prefixes = state.policy().register.prefixes_with_older_codes
            return [prefix for prefix in prefixes if prefix != ru.PREFIX]
        case "system":
            return list(load("systems"))
        case "encoding":
            return list(ENCODINGS)
    return list(option.choices) or None


def _control(option: Declaration, totals: Totals) -> Control:
    values = _values(option)
    count = _places_affected(option, totals)
    if session().about.job == "delivery":
        return Control(option, values, found=count or None, is_folded=option.name != "system")
    if option.changes == "findings":
        matters = False
    else:
        matters = bool(count) or _may_matter(option, values, totals)
    is_shown = matters or getattr(session().options, option.name)
    return Control(option, values, found=count or None, is_folded=not is_shown)


def _places_affected(option: Declaration, totals: Totals) -> int:
    """Counts the places in the files that an option would change. It is 0 if that is unknown."""
    if option.lifts:
        count = sum(totals.held[reason] for reason in option.lifts)
    else:
        counts = {
            "supply_agency": totals.no_agency,
            "keep_old_keys": totals.held["match-key"],
            "also": sum(session().places.values()),
            "require_isil": totals.undecided,
        }
        count = counts.get(option.name) or 0
    if option.name == "repair":
        return max(count, totals.damaged)
    return count


def _may_matter(option: Declaration, values: list[str] | None, totals: Totals) -> bool:
    """Returns whether an option may change something that a plain check cannot count."""
    if option.name == "match_keys":
        # A decision may change a key.
        return bool(totals.key_prefixes and totals.undecided)
    if option.name == "to_isil":
        return bool(values and totals.kinds["code"])
    return False


def _is_offered(option: Declaration) -> bool:
    state = session()
    if _values(option) == []:
        return False
    if state.about.job == "migration":
        return True
    if option.name == "keys":
        # A delivery is no whole catalogue, but a saved project may have it ticked.
        return state.options.keys
    # A delivery's corrections include the repairs.
    return option.name != "repair"


def _value_in_form(option: Declaration) -> object:
    """Returns what the submitted form chooses for an option."""
    if option.metavar == "ISIL":
        typed = request.form.get(option.name, "")
        if not typed:
            return None
        return valid_isil(typed) or session().about.own_library or None
    values = _values(option)
    ticked = [value for value in values or () if value in request.form.getlist(option.name)]
    if option.kind is str:
        return next(iter(ticked), None)
    if values is None:
        return option.name in request.form
    return ticked


@routes.get("/choices")
def show() -> str:
    """Shows the choices, with those that would change nothing collapsed."""
    totals = session().survey().totals
    controls = [_control(option, totals) for option in _ON_PAGE if _is_offered(option)]
    return page("choices", controls=controls, totals=totals)


@routes.post("/choices")
def choose() -> ResponseReturnValue:
    """Saves the choices form. An option that adds an ISIL uses that of the user's library."""
    state = session()
    form = request.form
    chosen = {option.name: _value_in_form(option) for option in _ON_PAGE}
    corrects = bool(form.get("corrects"))
    if state.about.job == "delivery" and not (corrects and state.corrects):
        # The further corrections are disabled in the form, and keep their ticks for the next time.
        chosen = {name: value for name, value in chosen.items() if OF_JOBS[name].group != "correct"}
    state.about.corrects = corrects
    state.choose(**chosen)
    return "", HTTPStatus.NO_CONTENT


@routes.post("/choices/correct")
def correct() -> ResponseReturnValue:
    """Turns on a delivery's certain corrections and repairs."""
    session().about.corrects = True
    session().save()
    return "", HTTPStatus.NO_CONTENT


@routes.post("/own-library")
def own_library() -> ResponseReturnValue:
    """Saves the ISIL of the user's own library, for this project and for later ones."""
    state = session()
    typed = request.form["own"].strip()
    isil = ""
    if typed:
        isil = required_isil(typed)
    state.about.own_library = isil
    if isil and state.options.supply_agency:
        state.choose(supply_agency=isil)
    else:
        state.choose(supply_agency=None)
    return "", HTTPStatus.NO_CONTENT
