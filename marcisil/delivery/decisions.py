"""A person's decisions, as the cells of `records.csv` hold them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from marcisil.common.data import load
from marcisil.common.errors import in_file
from marcisil.common.messages import listed, say
from marcisil.common.text import unguard
from marcisil.files.tables import Table

_COLUMNS = {"decision": ["decision"], "checksum": ["checksum"], "catalogue_id": ["catalogue id"]}
_MAX_NAMED = 10
# Excel saves a number of 12 digits or more as 9.91235E+17, or with zeros after the 15th digit.
_EXCEL_DIGITS = 15
_LONG_NUMBER = re.compile(r"[0-9]{12,}")
_ROUNDED_NUMBER = re.compile(r"[0-9][.,]?[0-9]*[Ee]\+[0-9]+|[0-9]{15}0+")


class Decision(NamedTuple):
    """What is to become of a record: `update`, `new` or `return`.

    `catalogue_id` is the 001 of the record to update.
    """

    choice: str
    catalogue_id: str = ""


# By the checksum of each record as it was delivered.
Decisions = Mapping[str, Decision]


def read_decisions(path: Path) -> dict[str, Decision]:
    """Returns the table's decisions. Raises, naming the rows, if any cannot be understood."""
    table = Table(path, _COLUMNS, list(_COLUMNS), lenient=True)
    decisions: dict[str, Decision] = {}
    problems: dict[str, list[str]] = {"unknown": [], "no-checksum": [], "twice": []}
    for number, cells in table:
        typed = cells["decision"].strip()
        if not typed:
            continue
        checksum, _, long_number = cells["checksum"].strip().lower().partition(":")
        catalogue_id = unguard(cells["catalogue_id"].strip())
        if long_number and _is_rounded(catalogue_id):
            catalogue_id = long_number
        decision = _decision(typed, catalogue_id)
        if not decision:
            problems["unknown"].append(number)
        elif not checksum:
            problems["no-checksum"].append(number)
        elif decisions.setdefault(checksum, decision) != decision:
            problems["twice"].append(number)
    for problem, rows in problems.items():
        if rows:
            raise in_file(path, say(f"decision.{problem}", rows=listed(rows, _MAX_NAMED)))
    for remark in table.remarks():  # a row that was not read may hold a decision
        raise in_file(path, remark)
    return decisions


def _is_rounded(cell: str) -> bool:
    """Whether a cell has a long number as Excel leaves it."""
    if _ROUNDED_NUMBER.fullmatch(cell):
        return True
    if len(cell) <= _EXCEL_DIGITS or not _LONG_NUMBER.fullmatch(cell):
        return False
    # From a workbook it comes as the floating-point number that is nearest to its first digits.
    nearest = float(f"{float(cell):.{_EXCEL_DIGITS}g}")
    return cell == f"{nearest:.0f}"


def checksum_cell(checksum: str, catalogue_id: str) -> str:
    """Returns the checksum, with a copy of the catalogue's number if Excel would round that."""
    if _LONG_NUMBER.fullmatch(catalogue_id):
        return f"{checksum}:{catalogue_id}"
    return checksum


def decision_cell(decision: Decision | None, catalogue_id: str) -> str:
    """Returns the words that are read as this decision, in a row with that `catalogue_id`."""
    if not decision:
        return ""
    if decision.choice != "update" or decision.catalogue_id == catalogue_id:
        return decision.choice
    # An update that names no record must not come to name the row's.
    return f"update {decision.catalogue_id or '?'}"


def _decision(typed: str, catalogue_id: str) -> Decision | None:
    """Reads a word in either language. After `update`, a 001 may choose one of several records."""
    words = typed.split()
    for choice, spellings in load("messages/delivery")["decision-words"].items():
        if " ".join(words).casefold() in spellings:
            return Decision(choice, catalogue_id if choice == "update" else "")
        if choice == "update" and words[0].casefold() in spellings:
            return Decision(choice, typed.removeprefix(words[0]).strip())
    return None
