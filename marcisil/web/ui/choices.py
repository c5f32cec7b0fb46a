"""The routes of the choices, whose controls come from the options' declarations."""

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
    state, values = session(), _values(option)
    counts = {
        "supply_agency": totals.no_agency,
        "keep_old_keys": totals.held["match-key"],
        "also": sum(state.places.values()),
        "require_isil": totals.undecided,
    }
    found = (
        sum(totals.held[why] for why in option.lifts) if option.lifts else counts.get(option.name)
    )
    found = max(found or 0, totals.damaged) if option.name == "repair" else found
    # A decision may change a key, which a plain check cannot know.
    may_matter = (option.name == "match_keys" and totals.key_prefixes and totals.undecided) or (
        option.name == "to_isil" and values and totals.kinds["code"]
    )
    matters = state.about.job == "delivery" if option.changes == "findings" else found or may_matter
    is_shown = matters or getattr(state.options, option.name)
    return Control(option, values, found or None, not is_shown)


@routes.get("/choices")
def show() -> str:
    """Shows the choices, with those that would change nothing collapsed."""
    totals = session().survey().totals
    is_damaged = totals.damaged or totals.held["repair"]
    offered = [
        one
        for one in _ON_PAGE
        if session().corrects or one.group != "correct" or (one.name == "repair" and is_damaged)
    ]
    return page("choices", controls=[_control(one, totals) for one in offered], totals=totals)


@routes.post("/choices")
def choose() -> ResponseReturnValue:
    """Saves the choices form. An option that adds an ISIL uses that of the user's library."""
    state, form, chosen = session(), request.form, dict[str, object]()
    for option in _ON_PAGE:
        name, values = option.name, _values(option)
        ticked = [value for value in values or () if value in form.getlist(name)]
        if option.metavar == "ISIL":
            typed = form.get(name, "")
            chosen[name] = (typed and (valid_isil(typed) or state.about.own_library)) or None
        elif option.kind is str:
            chosen[name] = next(iter(ticked), None)
        else:
            chosen[name] = name in form if values is None else ticked
    # A repair is a correction, so ticking it ticks the corrections, and unticking those unticks it.
    corrects = "corrects" in form or ("repair" in form and not state.corrects)
    if state.about.job == "delivery" and not (corrects and state.corrects):
        # The other corrections are not in the form, and keep their ticks for the next time.
        chosen = {n: v for n, v in chosen.items() if v or OF_JOBS[n].group != "correct"}
        chosen["repair"] = corrects and "repair" in form
    state.about.corrects = corrects
    state.choose(**chosen)
    return "", 204


@routes.post("/choices/repair")
def repair() -> ResponseReturnValue:
    """Turns on the repair of damaged records."""
    session().about.corrects = True
    session().choose(repair=True)
    return "", 204


@routes.post("/own-library")
def own_library() -> ResponseReturnValue:
    """Saves the ISIL of the user's own library, for this project and for later ones."""
    state, typed = session(), request.form["own"].strip()
    state.about.own_library = required_isil(typed) if typed else ""
    state.choose(supply_agency=(state.options.supply_agency and state.about.own_library) or None)
    return "", 204
