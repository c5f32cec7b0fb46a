"""Reads a person's decisions from a copy of `records.csv`."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from marcisil.common.data import load
from marcisil.common.errors import in_file
from marcisil.common.messages import listed, say
from marcisil.files.tables import Table

_COLUMNS = {name: [name] for name in ("decision", "checksum", "catalogue_id")}
_MAX_NAMED = 10


class Decision(NamedTuple):
    """What is to become of a record: `update`, `new` or `return`.

    `catalogue_id` is the 001 of the record to update. It may be empty if there is only one.
    """

    choice: str
    catalogue_id: str = ""


# By the checksum of each record as it was delivered.
Decisions = Mapping[str, Decision]


def read_decisions(path: Path) -> dict[str, Decision]:
    """Returns the table's decisions. Raises, naming the rows, if any cannot be understood."""
    table = Table(path, _COLUMNS, ["decision", "checksum"], lenient=True)
    decisions: dict[str, Decision] = {}
    problems: dict[str, list[str]] = {"unknown": [], "no-checksum": [], "twice": []}
    for number, cells in table:
        typed = cells.get("decision", "").strip()
        checksum = cells.get("checksum", "").strip().lower()
        if not typed:
            continue
        decision = _decision(typed, cells.get("catalogue_id", "").strip())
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


def _decision(typed: str, catalogue_id: str) -> Decision | None:
    """Reads a word in either language. After `update`, a 001 may choose one of several records."""
    words = typed.split()
    for choice, spellings in load("messages/delivery")["decision-words"].items():
        if " ".join(words).casefold() in spellings:
            return Decision(choice, catalogue_id if choice == "update" else "")
        if choice == "update" and words[0].casefold() in spellings:
            return Decision(choice, typed.removeprefix(words[0]).strip())
    return None
