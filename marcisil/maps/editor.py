"""Edits a map's file one decision at a time, while a person may be editing it in Excel too."""

import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from marcisil.common.errors import MarcisilError, blamed_on
from marcisil.common.messages import Message, listed, say
from marcisil.files.in_place import stamp
from marcisil.files.outputs import Outputs
from marcisil.maps.code_map import CodeMap, Problem
from marcisil.maps.table import YES, Limits, MapRow, MapTable, as_cell, match_key
from marcisil.registers.own_table import valid_isil

# In place of a code, for a value that is to stay as it is.
KEEP = ""
# Spellings with the same `match_key` share a decision.
Key = tuple[str, Limits]
# The rows that some keys are to have.
Patch = dict[Key, list[MapRow]]


def key_of(row: MapRow) -> Key:
    """Returns a key that is shared by rows that decide the same value in the same places."""
    return match_key(row.source), row.limits


def _by_key(rows: Iterable[MapRow]) -> Patch:
    found: Patch = {}
    for row in rows:
        found.setdefault(key_of(row), []).append(row)
    return found


def _outcomes(rows: Iterable[MapRow]) -> set[str]:
    """Returns the decisions in some rows, with their spelling normalised."""
    return {(valid_isil(row.to) or row.to).upper() for row in rows if row.is_filled}


def previous_version(path: Path) -> Path:
    """Returns the name under which a map's last version is kept."""
    return path.with_suffix(f".previous{path.suffix}")


class MapEditor:
    """A map in a CSV file. Every change is merged with the file as it is then, and saved."""

    def __init__(self, path: Path) -> None:
        self.path, self.separator, self.table = path, ",", MapTable(name=path.name)
        # Why the file cannot be read. It is then left alone.
        self.failure: Message | None = None
        # Messages for the user about what recent merges have done.
        self.notices: list[Message] = []
        self._rows: Patch = {}
        self._stamp: object = None
        # The keys decided in this editor. An older copy saved from Excel must not overwrite them.
        self._decided: set[Key] = set()
        self._lock = threading.RLock()

    def refresh(self) -> bool:
        """Loads changes that another program has saved. Returns whether the file had changed."""
        with self._lock:
            if stamp(self.path) == self._stamp:
                return False
            try:
                self.apply({})
            except MarcisilError:
                if not self.failure:
                    raise
            return True

    def apply(self, patch: Patch, check: Callable[[MapTable], None] | None = None) -> Patch:
        """Changes some rows and saves the map, unless `check` raises. Returns the reverse patch."""
        with self._lock:
            reverse = {key: self._rows.get(key, []) for key in patch}
            if check:
                check(self.with_patch(patch))
            before = self._rows, self.table, self._stamp, set(self._decided)
            try:
                self._merge_and_save(patch)
            except BaseException:
                self._rows, self.table, self._stamp, self._decided = before
                raise
            return reverse

    def with_patch(self, patch: Patch) -> MapTable:
        """Returns the table as it would be after a change."""
        return self._table(self._rows | patch)

    def would_change(self, patch: Patch) -> bool:
        """Whether a patch differs from the rows that the map has."""
        return any(rows != self._rows.get(key, []) for key, rows in patch.items())

    def _merge_and_save(self, patch: Patch) -> None:
        base, rows = self._rows, self._rows | patch
        self._decided |= patch.keys()
        in_file, table = base, self.table
        if (now := stamp(self.path)) != self._stamp:
            table = self._read() if now else replace(self.table, rows=())
            in_file = _by_key(table.rows)
            # A deleted file is written again, since deleting decides nothing.
            rows = self._merged(base, rows, in_file) if now else rows
            self.table, self._stamp = table, now
        self.failure, self._rows = None, {key: own for key, own in rows.items() if own}
        if self._rows != in_file:
            self.table = self._table(self._rows)
            self._rows = _by_key(self.table.rows)
            self._write()

    def _read(self) -> MapTable:
        try:
            return MapTable.read(self.path, self.path.name)
        except MarcisilError as error:
            self.failure = error.message
            raise

    def _merged(self, base: Patch, ours: Patch, theirs: Patch) -> Patch:
        """Returns the file's rows, merged with the decisions that were made in this editor."""
        merged, restored, disputed = dict(theirs), [], []
        for key in [key for key in ours if key in self._decided]:
            own, other = ours[key], theirs.get(key, [])
            mine, others = _outcomes(own), _outcomes(other)
            if others == _outcomes(base.get(key, ())) != mine or (mine and not others):
                notes = {row.source: row.own for row in other if row.own}
                merged[key] = [row._replace(own=notes.get(row.source, row.own)) for row in own]
                restored += [own[0].source] if mine and mine == _outcomes(base.get(key, ())) else []
            elif mine and mine != others:
                merged[key] = [*other, *(row for row in own if row.is_filled)]
                disputed.append(own[0].source)
                self._decided.discard(key)
        for name, values in (("restored", restored), ("disputed", disputed)):
            self.notices += [say(f"map.{name}", values=listed(values, 5))] if values else []
        return merged

    def _table(self, rows: Patch) -> MapTable:
        """Builds a table, numbering the rows as they will be in the file."""
        every = [row for own in rows.values() for row in own]
        columns = dict.fromkeys(
            [*self.table.own_columns, *(h for row in every for h, _ in row.own)]
        )
        numbered = [row._replace(number=str(number)) for number, row in enumerate(every, 2)]
        return MapTable(numbered, list(columns), self.path.name)

    def _write(self) -> None:
        with Outputs() as outputs, blamed_on(self.path):
            if self._stamp:
                outputs.open(previous_version(self.path)).write(self.path.read_bytes())
            outputs.open(self.path).write(self.table.as_csv(self.separator))
        self._stamp = stamp(self.path)

    def deciding(self, codes: Mapping[tuple[str, Limits], str | None]) -> Patch:
        """Returns a patch that sets each value to its code or `KEEP`. None clears a decision."""
        patch: Patch = {}
        for (value, limits), code in codes.items():
            key = key_of(new := MapRow(as_cell(value), limits=limits))
            rows = patch.get(key, self._rows.get(key, []))
            if code is None:
                patch[key] = [row._replace(to="", keep="") for row in rows if row.own]
                continue
            # A blank row of another spelling is there to keep it out of the decision.
            own = [row for row in rows if row.is_filled or row.source == new.source]
            others = [row for row in rows if row not in own]
            own += [] if any(row.source == new.source for row in own) else [new]
            decided = (row._replace(to=code, keep="" if code else YES[0]) for row in own)
            patch[key] = [*{(row.source, row.own): row for row in decided}.values(), *others]
        return patch

    def leave_undecided(self, patch: Patch, value: str, limits: Limits) -> None:
        """Adds a blank row to a patch, so that the rows of similar spellings do not match it."""
        key = key_of(row := MapRow(as_cell(value), limits=limits))
        patch[key] = [*patch.get(key, self._rows.get(key, [])), row]

    def loading(self, table: MapTable) -> tuple[Patch, int]:
        """Returns a patch that imports another map's rows, and how many decisions it changes."""
        patch, replaced = _by_key(table.rows_to_carry()), 0
        for key, new in patch.items():
            old = self._rows.get(key, [])
            notes = {row.source: dict(row.own) for row in old}
            if _outcomes(old) and _outcomes(new) and _outcomes(old) != _outcomes(new):
                replaced += 1
            elif _outcomes(old):  # the decision stays, and only notes are added
                notes = {r.source: notes.get(r.source, {}) | dict(r.own) for r in (*old, *new)}
                new = [*old, *(row for row in new if row.source not in {o.source for o in old})]
            patch[key] = [
                row._replace(own=tuple((dict(row.own) | notes.get(row.source, {})).items()))
                for row in new
            ]
        return patch, replaced

    def removing(self, numbers: Iterable[str]) -> Patch:
        """Returns the patch that deletes the rows with those numbers."""
        removed = set(numbers)
        keys = {key_of(row) for row in self.table.rows if row.number in removed}
        return {key: [row for row in self._rows[key] if row.number not in removed] for key in keys}


def new_problem(before: CodeMap, after: CodeMap, files: list[str]) -> Problem | None:
    """Returns a problem that a change would bring into a map, which may have others already."""
    if not (found := after.problems(files)):
        return None

    def rows(code_map: CodeMap) -> Callable[[Problem], frozenset[MapRow]]:
        by_number = {row.number: row._replace(number="") for row in code_map.table.rows}
        return lambda problem: frozenset(map(by_number.__getitem__, problem.rows))

    known, rows_after = set(map(rows(before), before.problems(files))), rows(after)
    return next((problem for problem in found if rows_after(problem) not in known), None)
