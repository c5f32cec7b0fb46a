"""Defines the distinct values that `marcisil codes` lists, and merges them with a map's rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from marcisil.common.errors import MarcisilError
from marcisil.files.tables import NoHeaderError
from marcisil.maps.code_map import CodeMap
from marcisil.maps.table import NO, YES, Limits, MapRow, MapTable, as_cell
from marcisil.registers.own_table import valid_isil


@dataclass(slots=True)
class Code:
    """A distinct value, as a row of the table that `marcisil codes` writes.

    `to` is its certain fix, `places` counts it by place, and `record` is the first that has it.
    `candidates` are the ISILs that a name may stand for, and `why` gives the first one's reason.
    Spellings of one name share a `group`. `keep` is true of a value that is to stay as it is.
    `country`, `only_file` and `only_place` limit the row, as they do in a map.
    """

    value: str
    kind: str
    to: str | None
    suggestion: str | None
    name: str | None
    count: int
    places: dict[str, int]
    file: str
    record: int
    id: str | None
    candidates: list[str] = field(default_factory=list)
    why: str | None = None
    group: int = 0
    keep: bool = False
    # Whether it occurs only in places for a library's own codes, such as branch codes.
    is_local: bool = False
    country: str = ""
    only_file: str = ""
    only_place: str = ""
    candidate_names: list[str] = field(default_factory=list)
    # How often it occurs in each file.
    files: dict[str, int] = field(default_factory=dict)
    # "high" or "low" if there is a `suggestion`.
    confidence: str | None = None
    # How often it occurs in fields that state a country, by that country and the file.
    countries: dict[tuple[str, str], int] = field(default_factory=dict)
    # Whether it has the form of an ISIL, but also a warning or an error, as `RU-RKP` has.
    is_doubtful: bool = False
    # The ISIL of a known older code such as `RuMoRGB`. `fix` writes it only with `aliases` or a
    # map's row, so the table has it in `to` even where this object's `to` is None.
    alias_of: str | None = None

    def found_in(self, file: str) -> None:
        """Records that all the occurrences counted so far are in one file."""
        self.file = file
        self.files = {file: self.count}
        self.countries = {(country, file): count for (country, _), count in self.countries.items()}

    @property
    def only_country(self) -> str:
        """Returns the country that the field of every occurrence states, or ""."""
        stated = {country for country, _ in self.countries}
        if len(stated) == 1 and sum(self.countries.values()) == self.count:
            return stated.pop()
        return ""

    def by_country(self) -> list["Code"]:
        """Returns a copy for each stated country, limited to it and with its own counts."""
        files: dict[str, dict[str, int]] = {}
        for (country, file), count in self.countries.items():
            files.setdefault(country, {})[file] = count
        return [
            replace(self, country=country, files=counts, count=sum(counts.values()), countries={})
            for country, counts in files.items()
        ]

    @property
    def limits(self) -> Limits:
        """Returns the limits on where the row applies."""
        return Limits(self.country, self.only_file, self.only_place)

    @property
    def is_open(self) -> bool:
        """Whether the value still needs a decision from the user."""
        if self.to or self.keep or self.is_local:
            return False
        return self.is_doubtful or self.kind not in ("isil", "isci")


def with_decisions(codes: Sequence[Code], code_map: CodeMap) -> list[tuple[Code | None, MapRow]]:
    """Returns each value with its row for the next map, and then the map's other rows."""
    carried: dict[tuple[str, Limits], list[MapRow]] = {}
    for row in code_map.table.rows_to_carry():
        carried.setdefault((as_cell(row.source), row.limits), []).append(row)
    _restore_spaces(carried, codes)
    listed: list[tuple[Code | None, MapRow]] = []
    filled_in_positions = set()
    for code in codes:
        rows = carried.get((as_cell(code.value), code.limits), [])
        row = rows.pop(0) if rows else MapRow(code.value, limits=code.limits)
        is_decided = row.is_filled or any(other.is_filled for other in rows)
        if not is_decided:
            row = row._replace(to=code.to or code.alias_of or "")
            if code.keep:
                row = row._replace(keep=YES[0])
            filled_in_positions.add(len(listed))
        if row.keep_word in YES:
            row = row._replace(keep=YES[0])
        listed.append((code, row))
    for rows in carried.values():
        listed += [(None, row) for row in rows]

    if code_map.table.has_limits:
        # A correction that is filled in here must not clash with the user's limited rows.
        files = {code.file for code in codes}
        clashing = _positions_with_problems([row for _, row in listed], code_map, files)
        for position in filled_in_positions & clashing:
            listed_code, row = listed[position]
            listed[position] = (listed_code, row._replace(to="", keep=""))
    return listed


def _restore_spaces(carried: dict[tuple[str, Limits], list[MapRow]], codes: Sequence[Code]) -> None:
    """Gives a value with spaces around it the row that has lost them in a CSV file."""
    listed = {(as_cell(code.value), code.limits) for code in codes}
    for code in codes:
        cell = as_cell(code.value)
        key = cell, code.limits
        if key in carried:
            continue
        trimmed_key = cell.strip(), code.limits
        rows = carried.get(trimmed_key, [])
        # If the trimmed value occurs too, one of the rows is its own.
        own_count = 1 if trimmed_key in listed else 0
        if len(rows) > own_count:
            carried[key] = [rows.pop()._replace(source=code.value)]


def _positions_with_problems(rows: list[MapRow], code_map: CodeMap, files: set[str]) -> set[int]:
    """Returns the positions of the rows that would be invalid if they replaced a map's rows."""
    table = MapTable([row._replace(number=str(position)) for position, row in enumerate(rows)])
    positions: set[int] = set()
    for problem in CodeMap(table, code_map.register).problems(files):
        positions.update(map(int, problem.rows))
    return positions


def _identity(row: MapRow) -> tuple[str, Limits]:
    return as_cell(row.source).strip(), row.limits


def would_lose_work(path: Path, codes: Sequence[Code], code_map: CodeMap) -> bool:
    """Whether the existing file has a decision or a note that the new table would lack."""
    try:
        old = MapTable.read(path)
    except MarcisilError as error:
        return not isinstance(error, NoHeaderError)
    written = {_identity(row): row for _, row in with_decisions(codes, code_map)}
    for row in old.rows:
        new_row = written.get(_identity(row), MapRow(""))
        # A code that an automatic correction gives is not the user's work.
        loses_code = bool(row.to) and row.to not in (new_row.to, valid_isil(row.source))
        loses_keep = row.keep_word not in NO and new_row.keep_word in NO
        loses_notes = not set(row.notes).issubset(new_row.notes)
        if loses_code or loses_keep or loses_notes:
            return True
    return False
