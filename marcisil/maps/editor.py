"""Edits a map's file one decision at a time, while a person may be editing it in Excel too."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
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
# A notice names only so many values, to stay on one line.
_MOST_NAMED_VALUES = 5
# In a spreadsheet, row 1 has the headings.
_FIRST_ROW_NUMBER = 2


def key_of(row: MapRow) -> Key:
    """Returns a key that is shared by rows that decide the same value in the same places."""
    return match_key(row.source), row.limits


def _by_key(rows: Iterable[MapRow]) -> Patch:
    rows_by_key: Patch = {}
    for row in rows:
        rows_by_key.setdefault(key_of(row), []).append(row)
    return rows_by_key


def _outcomes(rows: Iterable[MapRow]) -> set[str]:
    """Returns the decisions in some rows, with their spelling normalised."""
    return {(valid_isil(row.to) or row.to).upper() for row in rows if row.is_filled}


def previous_version(path: Path) -> Path:
    """Returns the name under which a map's last version is kept."""
    return path.with_suffix(f".previous{path.suffix}")


class MapEditor:
    """A map in a CSV file. Every change is merged with the file as it is then, and saved."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.separator = ","
        self.table = MapTable(name=path.name)
        # Why the file cannot be read. It is then left alone.
        self.failure: Message | None = None
        # Messages for the user about what recent merges have done.
        self.notices: list[Message] = []
        self._rows: Patch = {}
        self._stamp: object = None
        # The keys changed in this editor, each with the number of its changes that were not taken
        # back. An older copy saved from Excel must not overwrite those.
        self._changes: dict[Key, int] = {}
        # The decisions that were replaced or cleared here. Such a copy must not bring them back.
        self._withdrawn: set[tuple[Key, str]] = set()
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
        return self._apply(patch, check, step=1)

    def take_back(self, patch: Patch, reverse: Patch) -> None:
        """Undoes an applied patch. The rows that return do not count as decided here."""
        with self._lock:
            self._apply(self._reverting(patch, reverse), None, step=-1)

    def _apply(self, patch: Patch, check: Callable[[MapTable], None] | None, step: int) -> Patch:
        with self._lock:
            reverse = {key: self._rows.get(key, []) for key in patch}
            if check:
                check(self.with_patch(patch))
            before = self._rows, self.table, self._stamp, dict(self._changes), set(self._withdrawn)
            try:
                for key in patch:
                    self._changes[key] = max(self._changes.get(key, 0) + step, 0)
                self._merge_and_save(patch)
            except BaseException:
                self._rows, self.table, self._stamp, self._changes, self._withdrawn = before
                raise
            return reverse

    def with_patch(self, patch: Patch) -> MapTable:
        """Returns the table as it would be after a change."""
        return self._table(self._rows | patch)

    def would_change(self, patch: Patch) -> bool:
        """Whether a patch differs from the rows that the map has."""
        return any(rows != self._rows.get(key, []) for key, rows in patch.items())

    def _merge_and_save(self, patch: Patch) -> None:
        rows = self._rows | patch
        for key, new_rows in patch.items():
            dropped = _outcomes(self._rows.get(key, ())) - _outcomes(new_rows)
            self._withdrawn.update((key, outcome) for outcome in dropped)
        rows_in_file = self._rows

        current_stamp = stamp(self.path)
        if current_stamp != self._stamp:
            if current_stamp:
                self.table = self._read()
                rows_in_file = _by_key(self.table.rows)
                rows = self._merged(self._rows, rows, rows_in_file)
            else:
                # A deleted file is written again, since deleting decides nothing.
                self.table = replace(self.table, rows=())
                rows_in_file = {}
            self._stamp = current_stamp

        self.failure = None
        self._rows = {key: key_rows for key, key_rows in rows.items() if key_rows}
        if self._rows != rows_in_file:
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
        """Returns the file's rows, merged with the decisions that were made in this editor.

        `base` has the rows as last saved, `ours` the editor's, and `theirs` the file's.
        """
        merged = dict(theirs)
        restored_values = []
        disputed_values = []
        withdrawn_values = []
        for key in ours | theirs:
            if key not in self._changes:
                continue
            our_rows = ours.get(key, [])
            their_rows = theirs.get(key, [])
            last_saved = _outcomes(base.get(key, ()))
            in_editor = _outcomes(our_rows)
            in_file = _outcomes(their_rows)
            only_editor_changed = in_file == last_saved and in_editor != last_saved
            file_lacks_decision = bool(in_editor) and not in_file
            is_withdrawn = any((key, outcome) in self._withdrawn for outcome in in_file)

            if file_lacks_decision and not only_editor_changed and not self._changes[key]:
                # The decision came from the file, so it may be deleted there.
                continue
            if only_editor_changed or file_lacks_decision:
                merged[key] = _with_notes_from(their_rows, our_rows)
                if in_editor and in_editor == last_saved:
                    restored_values.append(our_rows[0].source)
            elif in_editor and in_editor != in_file:
                # Both decisions stay in the map, for the user to choose between.
                merged[key] = their_rows + [row for row in our_rows if row.is_filled]
                disputed_values.append(our_rows[0].source)
                del self._changes[key]
            elif is_withdrawn and not in_editor:
                merged[key] = _with_notes_from(their_rows, our_rows)
                withdrawn_values.append(their_rows[0].source)

        self._add_notice("map.restored", restored_values)
        self._add_notice("map.disputed", disputed_values)
        self._add_notice("map.withdrawn", withdrawn_values)
        return merged

    def _add_notice(self, message_key: str, values: list[str]) -> None:
        if values:
            self.notices.append(say(message_key, values=listed(values, _MOST_NAMED_VALUES)))

    def _table(self, rows_by_key: Patch) -> MapTable:
        """Builds a table, numbering the rows as they will be in the file."""
        headings = dict.fromkeys(self.table.note_columns)
        numbered_rows = []
        all_rows = chain.from_iterable(rows_by_key.values())
        for number, row in enumerate(all_rows, _FIRST_ROW_NUMBER):
            numbered_rows.append(row._replace(number=str(number)))
            for heading, _ in row.notes:
                headings.setdefault(heading)
        return MapTable(numbered_rows, list(headings), self.path.name)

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
            blank_row = MapRow(as_cell(value), limits=limits)
            key = key_of(blank_row)
            rows = self._rows_after(patch, key)
            if code is None:
                # Only the rows with the user's notes stay.
                patch[key] = [row._replace(to="", keep="") for row in rows if row.notes]
            else:
                patch[key] = _with_decision(rows, blank_row, code)
        return patch

    def _rows_after(self, patch: Patch, key: Key) -> list[MapRow]:
        """Returns the rows that a key would have after a patch."""
        if key in patch:
            return patch[key]
        return self._rows.get(key, [])

    def leave_undecided(self, patch: Patch, value: str, limits: Limits) -> None:
        """Adds a blank row to a patch, so that the rows of similar spellings do not match it."""
        blank_row = MapRow(as_cell(value), limits=limits)
        key = key_of(blank_row)
        patch[key] = [*self._rows_after(patch, key), blank_row]

    def loading(self, table: MapTable) -> tuple[Patch, int]:
        """Returns a patch that imports another map's rows, and how many decisions it changes."""
        patch: Patch = {}
        replaced_count = 0
        for key, new_rows in _by_key(table.rows_to_carry()).items():
            old_rows = self._rows.get(key, [])
            old_outcomes = _outcomes(old_rows)
            new_outcomes = _outcomes(new_rows)
            notes = {row.source: dict(row.notes) for row in old_rows}
            rows = new_rows
            if old_outcomes and new_outcomes and old_outcomes != new_outcomes:
                replaced_count += 1
            elif old_outcomes:
                # The decision stays. Only notes and new spellings are added.
                new_spellings = [row for row in new_rows if row.source not in notes]
                rows = old_rows + new_spellings
                notes = {
                    row.source: notes.get(row.source, {}) | dict(row.notes)
                    for row in old_rows + new_rows
                }
            patch[key] = [_with_added_notes(row, notes.get(row.source, {})) for row in rows]
        return patch, replaced_count

    def _reverting(self, patch: Patch, reverse: Patch) -> Patch:
        """Returns the patch that undoes an applied one, and keeps the notes written since."""
        reverting: Patch = {}
        for key, old_rows in reverse.items():
            applied = {(row.source, row.notes) for row in patch[key]}
            rows = self._rows.get(key, [])
            annotated_rows = [row for row in rows if (row.source, row.notes) not in applied]
            reverting[key] = _with_notes_from(annotated_rows, old_rows)
        return reverting

    def removing(self, numbers: Iterable[str]) -> Patch:
        """Returns the patch that deletes the rows with those numbers."""
        removed = set(numbers)
        keys = {key_of(row) for row in self.table.rows if row.number in removed}
        patch: Patch = {}
        for key in keys:
            patch[key] = [row for row in self._rows[key] if row.number not in removed]
        return patch


def _with_decision(rows: list[MapRow], blank_row: MapRow, code: str) -> list[MapRow]:
    """Returns a key's rows, with the value of `blank_row` set to a code or to `KEEP`."""
    rows_to_decide = []
    # A blank row of another spelling is there to keep it out of the decision.
    excluded_rows = []
    for row in rows:
        if row.is_filled or row.source == blank_row.source:
            rows_to_decide.append(row)
        else:
            excluded_rows.append(row)
    if all(row.source != blank_row.source for row in rows_to_decide):
        rows_to_decide.append(blank_row)

    keep_cell = YES[0] if code == KEEP else ""
    # Rows that differed only in their decision become one.
    decided_rows = {}
    for row in rows_to_decide:
        decided_rows[row.source, row.notes] = row._replace(to=code, keep=keep_cell)
    return [*decided_rows.values(), *excluded_rows]


def _with_notes_from(annotated_rows: list[MapRow], rows: list[MapRow]) -> list[MapRow]:
    """Returns `rows`, each with the notes of the annotated row of its spelling, if there is one.

    An annotated spelling that `rows` lack is kept for its notes, and gets their decision.
    """
    annotated = {row.source: row for row in annotated_rows if row.notes}
    result = [row._replace(notes=annotated.get(row.source, row).notes) for row in rows]
    spellings = {row.source for row in rows}
    decided = next((row for row in rows if row.is_filled), MapRow(""))
    for source, row in annotated.items():
        if source in spellings:
            continue
        if row.is_filled:
            result.append(row._replace(to=decided.to, keep=decided.keep))
        else:
            result.append(row)
    return result


def _with_added_notes(row: MapRow, notes: dict[str, str]) -> MapRow:
    all_notes = dict(row.notes) | notes
    return row._replace(notes=tuple(all_notes.items()))


def new_problem(before: CodeMap, after: CodeMap, files: list[str]) -> Problem | None:
    """Returns a problem that a change would bring into a map, which may have others already."""
    problems = after.problems(files)
    if not problems:
        return None
    # A change may renumber the rows, so a problem is recognised by what its rows hold.
    known = set(_rows_of_each(before.problems(files), before.table))
    for problem, rows in zip(problems, _rows_of_each(problems, after.table), strict=True):
        if rows not in known:
            return problem
    return None


def _rows_of_each(problems: list[Problem], table: MapTable) -> Iterator[frozenset[MapRow]]:
    """Yields the rows of each problem, without their numbers."""
    by_number = {row.number: row._replace(number="") for row in table.rows}
    for problem in problems:
        yield frozenset(by_number[number] for number in problem.rows)
