"""Reads a user's own table of ISILs."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path

from marcisil.common.data import load
from marcisil.common.errors import in_file
from marcisil.common.messages import Message, listed, say
from marcisil.files.tables import Table
from marcisil.identifiers import isil, spelling
from marcisil.registers.listing import Holder, Listing

COLUMNS = {
    "ISIL": (
        "isil",
        "isil code",
        "isil-code",
        "код isil",
        "isil-код",
        "isil код",
        "code",
        "код",
        "сигла",
        "sigla",
        "sigel",
        "identifier",
        "идентификатор",
        "сигла библиотеки",
        "сигла организации",
        "код библиотеки",
        "код организации",
    ),
    "older": (
        "older",
        "older code",
        "old code",
        "legacy",
        "legacy code",
        "former code",
        "sigel",
        "старый код",
        "прежний код",
    ),
    "closed": ("closed", "закрыта", "закрыт", "закрыто", "ликвидирована"),
    "successor": ("successor", "successors", "преемник", "правопреемник"),
    "place": ("place", "places", "field", "subfield", "поле", "поля", "подполе", "место"),
    "aliases": (
        "aliases",
        "alias",
        "other names",
        "short name",
        "abbreviation",
        "другие названия",
        "варианты названия",
        "сокращение",
        "сокращения",
        "синонимы",
        "краткое название",
        "краткое наименование",
        "сокращённое наименование",
    ),
    "town": (
        "town",
        "city",
        "ort",
        "comune",
        "ville",
        "город",
        "населённый пункт",
        "населенный пункт",
    ),
    "name": (
        "name",
        "название",
        "наименование",
        "library",
        "библиотека",
        "organisation",
        "organization",
        "организация",
        "institution",
        "holder",
        "title",
        "название библиотеки",
        "наименование организации",
        "полное наименование",
        "*полное наименование*",
        "*наименование*",
        "*название*",
        "*name*",
    ),
}
_PLACE = re.compile(r"\b(\d{3}|[A-Z]\d\d) ?[$^]?([a-z]|(?<=[$^])\d)\b")
# How alike a word and a system's name must be: "kohha" is, and the town of Kotka is not.
_MISSPELT = 0.75
_OPEN = ("no", "n", "false", "0", "-", "нет", "ложь")
_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0+")
_GROUPED = re.compile(r"\d{1,3}(?:[ ,\xa0\u202f]\d{3})+")
# A Russian code of eight digits in scientific notation, with none of its digits lost.
_SCIENTIFIC = re.compile(r"(\d)[.,](\d{7})[eE]\+?0?7")
_TEXT_FORMULA = re.compile(r'="(.*)"')


def without_number_format(cell: str) -> str:
    """Undoes what a spreadsheet does to a code that it takes for a number.

    >>> set(map(without_number_format, ["10010033.0", "10 010 033", "1,0010033E+07"]))
    {'10010033'}
    """
    text = cell.strip()
    if text[:1].isalpha():
        return cell
    formula = _TEXT_FORMULA.fullmatch(text)
    if formula:
        return formula[1]
    whole_number = _WHOLE_NUMBER.fullmatch(text)
    if whole_number:
        return whole_number[1]
    scientific = _SCIENTIFIC.fullmatch(text)
    if scientific:
        return scientific[1] + scientific[2]
    if _GROUPED.fullmatch(text):
        return re.sub(r"\D", "", text)
    return cell


def valid_isil(cell: str) -> str | None:
    """Returns the valid ISIL in a cell, which may be a Russian code without prefix, or None."""
    meant = spelling.read(without_number_format(cell))
    if meant is None or meant.is_foreign:
        return None
    if not isil.is_prefix(meant.prefix) or isil.unit_fault(meant.prefix, meant.unit):
        return None
    return str(meant)


def read(path: Path, remarks: list[Message]) -> Listing:
    """Reads a user's table as a register.

    It counts as complete for the prefixes in it. Messages about unused rows go to `remarks`.
    """
    table = Table(path, COLUMNS, ["ISIL"])
    skipped: list[str] = []
    # The rows with a code that is no ISIL and a place that is not known: number and place.
    unplaced: list[tuple[str, str]] = []
    listing = Listing(str(path), [], is_complete=True, is_own=True)
    holders = []
    for number, cells in table:
        typed_code = cells["ISIL"]
        # A column of that name may also hold a town.
        places = _places(cells["place"])
        if places and typed_code.strip():
            _refuse_misspelt_system(path, number, cells["place"])
            branch_code = without_number_format(typed_code).strip()
            for place in places:
                listing.local.setdefault(place, {})[branch_code] = cells["name"].strip()
            continue

        # ISILs are case-insensitive, so a register may be all in lower case.
        code = valid_isil(typed_code) or valid_isil(typed_code.upper())
        if not code:
            skipped.append(number)
            if typed_code.strip() and cells["place"].strip():
                _refuse_misspelt_system(path, number, cells["place"])
                unplaced.append((number, cells["place"].strip()))
            continue
        successors = [valid_isil(part) for part in _split_cell(cells["successor"], "[|;,]")]
        if None in successors:
            skipped.append(number)
        holders.append(_holder(code, cells, successors))
    listing.extend(holders)

    # Among ISILs the place may be a town. In a list of branches it cannot be.
    if unplaced and not listing.isils:
        row, place = unplaced[0]
        systems = ", ".join(_systems_with_branches())
        raise in_file(path, say("register.no-place", row=row, place=place, systems=systems))
    if not listing.isils and not listing.local:
        raise in_file(path, say("register.empty"))
    listing.covers = sorted({code.partition("-")[0] for code in listing.isils})
    remarks += table.remarks()
    if skipped:
        rows = listed(skipped)
        remarks.append(say("register.passed-over", file=str(path), count=len(skipped), rows=rows))
    return listing


def _holder(code: str, cells: Mapping[str, str], successors: list[str | None]) -> Holder:
    """Returns a row's holder. A successor that is no valid ISIL is None, and is left out."""
    closed_cell = cells["closed"].strip().lower()
    # A holder with a successor is closed, unless the row says otherwise.
    is_closed = bool(successors)
    if closed_cell:
        is_closed = closed_cell not in _OPEN
    return Holder(
        isil=code,
        name=" ".join(cells["name"].split()),
        older=_split_cell(cells["older"], "[|;]"),
        is_closed=is_closed,
        successors=tuple(filter(None, successors)),
        town=" ".join(cells["town"].split()),
        aliases=_split_cell(cells["aliases"], "[|;\n]"),
    )


def _systems_with_branches() -> list[str]:
    return [name for name, system in load("systems").items() if "branches" in system]


def _words(cell: str) -> list[str]:
    return re.findall(r"\w+", cell.lower())


def _refuse_misspelt_system(path: Path, row: str, place: str) -> None:
    """Raises if a word of the place is nearly a system's name, since the branch would be lost."""
    systems = _systems_with_branches()
    for word in _words(place):
        near = get_close_matches(word, systems, n=1, cutoff=_MISSPELT)
        if near and word not in systems:
            problem = say("register.place", row=row, place=word)
            raise in_file(path, say("unknown.near", problem=problem, near=near[0]))


def _places(cell: str) -> list[str]:
    """Returns the subfields, like `952$a`, and the systems with branches that a cell names."""
    systems = [word for word in _words(cell) if word in _systems_with_branches()]
    subfields = [f"{tag}${subfield}" for tag, subfield in _PLACE.findall(cell)]
    return subfields + systems


def _split_cell(cell: str, separators: str) -> tuple[str, ...]:
    pieces = re.split(separators, without_number_format(cell))
    return tuple(filter(None, map(str.strip, pieces)))
