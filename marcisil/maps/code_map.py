"""Validates a map's rows, and looks up the row that decides a value."""

from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import product
from typing import NamedTuple

from marcisil.common.messages import Message, say
from marcisil.common.text import visible
from marcisil.identifiers import countries
from marcisil.maps.limits import Scope, parts_of, path_parts, places_in
from marcisil.maps.table import (
    NO,
    YES,
    Limits,
    MapRow,
    MapTable,
    as_cell,
    bad_rows_error,
    match_key,
    readings,
)
from marcisil.maps.targets import is_abroad, target_of, why_no_isil
from marcisil.registers.own_table import valid_isil
from marcisil.registers.register import Register

# In an entry's `country`, for a row that leads to one of the library's own codes.
LOCAL = "local"
_EVERYWHERE = Scope()
# So many unused rows are named, which fit on a screen. The others are only counted.
_MOST_LISTED_ROWS = 20


class MapEntry(NamedTuple):
    """One filled row. `target` is None if it keeps the value. Equal rows have one `key`."""

    key: int
    row: str
    source: str
    target: str | None
    country: str
    limits: Limits

    @property
    def outcome(self) -> str:
        """Returns the normalised target, which is equal for rows that agree."""
        return (self.target or "").upper()

    def is_against(self, stated_country: str) -> bool:
        """Whether it leads abroad from the country that a field states, without naming it."""
        return not self.country and is_abroad(self.target or "", stated_country)


class Problem(NamedTuple):
    """Why a row is invalid. If it disagrees with another, `rows` has that one's number too."""

    rows: tuple[str, ...]
    cause: Message
    is_conflict: bool = False

    @property
    def message(self) -> Message:
        """Returns the cause, with the row's number."""
        return say("map.row", row=self.rows[0], cause=self.cause)


class _InvalidRowError(Exception):
    """Raised for an invalid row. The argument is a message that explains the cause."""


class _ScopeRows:
    """The rows that have the same `Scope`."""

    def __init__(self) -> None:
        # The rows with a target, by their country and their value's `match_key`.
        self.filled: dict[str, dict[str, MapEntry]] = {"": {}}
        self.entries: list[MapEntry] = []
        # The rows that keep a value, by its spelling and by its `match_key`, with their country.
        self.kept: dict[tuple[str, str], MapEntry] = {}
        self._kept_alike: dict[tuple[str, str], MapEntry] = {}
        self.blank: set[str] = set()
        self._exact: set[str] = set()

    def finish(self) -> Iterator[Problem]:
        """Completes the look-up tables, and yields the rows that are both mapped and kept."""
        for entry in self.entries:
            _, *other_readings = readings(entry.source)
            for reading in other_readings:
                self.filled[entry.country].setdefault(match_key(reading), entry)
            # Exact spelling matters only against blank or kept rows.
            if not (self.blank or self.kept):
                continue
            cell = as_cell(entry.source)
            self._exact.add(cell)
            kept = self.kept.get((cell, entry.country))
            if kept:
                yield _mapped_and_kept(entry, kept)
        kept_in_one_country = {value for value, country in self.kept if country}
        self.blank -= self._exact | kept_in_one_country
        for (value, country), kept in self.kept.items():
            self._kept_alike[match_key(value), country] = kept

    def row_for(self, value: str, country: str) -> MapEntry | None:
        """Returns the row with a target for the value. One for its country comes first."""
        if self.blank and as_cell(value) in self.blank:
            return None
        key = match_key(value)
        if country in self.filled and key in self.filled[country]:
            return self.filled[country][key]
        if country and country != LOCAL:
            return self.filled[""].get(key)
        return None

    def keeping(self, value: str, country: str) -> MapEntry | None:
        """Returns the row that keeps the value.

        A similarly spelt row also counts, if the value has no row of its own.
        """
        if not self.kept:
            return None
        cell = as_cell(value)
        if (cell, country) in self.kept:
            return self.kept[cell, country]
        has_own_row = cell in self._exact or cell in self.blank
        if has_own_row:
            if self.row_for(value, country):
                return None
            return self.kept.get((cell, ""))
        key = match_key(value)
        return self._kept_alike.get((key, country)) or self._kept_alike.get((key, ""))

    def deciding(self, value: str, country: str) -> MapEntry | None:
        """Returns the row that keeps the value, or else the one that maps it."""
        return self.keeping(value, country) or self.row_for(value, country)

    @cached_property
    def by_target(self) -> dict[str, list[MapEntry]]:
        """Returns the rows, indexed by the `match_key` of their target."""
        entries: dict[str, list[MapEntry]] = {}
        for entry in self.entries:
            entries.setdefault(match_key(str(entry.target)), []).append(entry)
        return entries


class CodeMap:
    """The valid rows of a table. Rows that are limited to a file count only in `for_file`."""

    def __init__(self, table: MapTable | None = None, register: Register | None = None) -> None:
        """Validates and indexes the table's rows.

        A target must be an ISIL, or a branch or MARC code that `register` lists.
        """
        self.table = table or MapTable()
        self.register = register or Register()
        self.entries: list[MapEntry] = []
        self._problems: list[Problem] = []
        self._rows = {_EVERYWHERE: _ScopeRows()}
        for row in self.table.rows:
            try:
                self._add(row)
            except _InvalidRowError as error:
                self._problems.append(Problem((row.number,), error.args[0]))
        self._problems += _doubtful_numbers(self.table.rows)
        # Scopes with a wildcard may fit any name, and are listed under "".
        self._scopes_by_file_name: dict[str, list[Scope]] = {}
        for scope, rows in self._rows.items():
            self._problems += rows.finish()
            if scope.file:
                file_name = "" if scope.is_wildcard else scope.file[-1]
                self._scopes_by_file_name.setdefault(file_name, []).append(scope)
        # Whether some row's target is another row's value.
        self._respells_targets = False
        for rows in self._rows.values():
            self._problems += self._chains_within(rows)
        self._in_use = self._most_specific_first(scope for scope in self._rows if not scope.file)
        self.has_decisions = any(rows.entries or rows.kept for rows in self._rows.values())

    def _add(self, row: MapRow) -> None:
        scopes = _scopes_of_row(row)
        entry = None
        if row.is_filled:
            entry = self._entry(row)
        for scope in scopes:
            if scope not in self._rows:
                self._rows[scope] = _ScopeRows()
            rows = self._rows[scope]
            if entry and row.keep_word in YES:
                kept = entry._replace(target=None, country=self._country(row))
                rows.kept[as_cell(row.source), kept.country] = kept
            if entry and entry.target:
                entry = self._add_entry(entry, rows)
            else:
                rows.blank.add(as_cell(row.source))
        if entry and entry.target:
            self.entries.append(entry)

    def _entry(self, row: MapRow) -> MapEntry:
        if row.keep and row.keep_word not in (*YES, *NO):
            raise _InvalidRowError(say("map.keep", said=visible(row.keep)))
        country = self._country(row)
        target = self._target(row)
        if target and self.register.local_places and self.register.lists_locally(target):
            country = LOCAL
        return MapEntry(len(self.entries) + 1, row.number, row.source, target, country, row.limits)

    def _target(self, row: MapRow) -> str | None:
        if not row.to:
            return None
        if not row.source.strip():
            raise _InvalidRowError(say("map.no-source"))
        target = target_of(row.to, self.register)
        if not target:
            key = "map.unlisted" if self.register.local_places else "map.target"
            raise _InvalidRowError(say(key, target=visible(row.to), why=why_no_isil(row.to)))
        return target

    def _country(self, row: MapRow) -> str:
        if not row.limits.country:
            return ""
        country = countries.stated(row.limits.country)
        if country == countries.UNCLEAR:
            raise _InvalidRowError(say("map.country", name=visible(row.limits.country)))
        return country

    def _add_entry(self, entry: MapEntry, rows: _ScopeRows) -> MapEntry:
        """Adds an entry to a scope's rows. Returns it, with the key of an equal earlier row."""
        country_entries = rows.filled.setdefault(entry.country, {})
        first = country_entries.setdefault(match_key(entry.source), entry)
        if first.outcome != entry.outcome:
            self._problems.append(_conflict(entry, first, "conflict"))
            return entry
        if first is not entry:
            entry = entry._replace(key=first.key)
        rows.entries.append(entry)
        return entry

    def _chains_within(self, rows: _ScopeRows) -> Iterator[Problem]:
        """Yields a problem for each target that is itself mapped to another code.

        A second run would change such a value again.
        """
        # For a row's country: the countries whose rows could apply to its target.
        followed_by = {country: sorted({"", country}) for country in rows.filled}
        followed_by[""] = sorted(rows.filled.keys() - {LOCAL})
        followed_by[LOCAL] = [LOCAL]
        for entry in rows.entries:
            key = match_key(str(entry.target))
            for country in followed_by[entry.country]:
                next_entry = rows.filled[country].get(key)
                if not next_entry:
                    continue
                self._respells_targets = True
                if next_entry.outcome != entry.outcome:
                    yield _chain(entry, next_entry)

    def _most_specific_first(self, scopes: Iterable[Scope]) -> list[Scope]:
        all_scopes = list(scopes)

        def times_beaten(scope: Scope) -> int:
            return len([other for other in all_scopes if other.beats(scope)])

        return sorted(all_scopes, key=times_beaten)

    def scopes_of(self, file: str) -> tuple[Scope, ...]:
        """Returns the file-limited scopes that match an input's name."""
        if not self._scopes_by_file_name:
            return ()
        path = path_parts(file)
        if not path:
            return ()
        named = self._scopes_by_file_name.get(path[-1], [])
        with_wildcard = self._scopes_by_file_name.get("", [])
        return tuple(scope for scope in named + with_wildcard if scope.has_file(path))

    def for_file(self, scopes: tuple[Scope, ...]) -> "CodeMap":
        """Returns the map as it applies to a file with those `scopes_of`."""
        if not scopes:
            return self
        file_map = copy(self)
        file_map._in_use = self._most_specific_first([*scopes, *self._in_use])
        return file_map

    def problems(self, files: Iterable[str] = ()) -> list[Problem]:
        """Returns the problems in the map itself, and those that arise for the given inputs."""
        problems = list(self._problems)
        for scopes in dict.fromkeys([(), *map(self.scopes_of, files)]):
            problems += self.for_file(scopes)._problems_between_scopes()
        # The same rows are reported once: with their first problem, in the place of their last.
        by_rows = {frozenset(problem.rows): problem for problem in reversed(problems)}
        return list(reversed(by_rows.values()))

    def require_valid(self, files: Iterable[str] = ()) -> None:
        """Raises if there are `problems`, and names them all in the order of their rows."""
        problems = self.problems(files)
        if not problems:
            return
        positions = {row.number: position for position, row in enumerate(self.table.rows)}
        problems.sort(key=lambda problem: positions[problem.rows[0]])
        causes = [(problem.rows[0], problem.cause) for problem in problems]
        raise bad_rows_error(self.table.name, causes)

    def _problems_between_scopes(self) -> Iterator[Problem]:
        """Yields the conflicts and chains between rows with different scopes.

        Tries each limited row, and each row that leads to one, in every place and country.
        """
        entries: list[MapEntry] = []
        stated_countries: set[str] = set()
        for scope in self._in_use:
            rows = self._rows[scope]
            stated_countries.update(rows.filled)
            if scope != _EVERYWHERE:
                entries += rows.entries
                entries += rows.kept.values()
        if not entries:
            return
        for key in {match_key(entry.source) for entry in entries}:
            entries += self._rows[_EVERYWHERE].by_target.get(key, ())

        stated_countries.update(entry.country for entry in entries)
        places = {scope.place for scope in self._in_use}
        values = dict.fromkeys(entry.source for entry in entries)
        for place, country, value in product(sorted(places), sorted(stated_countries), values):
            yield from self._problems_of(value, country, [place])

    def _problems_of(self, value: str, country: str, places: list[str]) -> Iterator[Problem]:
        entry_by_scope = dict(self._deciding(value, country, places))
        unbeaten = []
        for scope, entry in entry_by_scope.items():
            if not any(other.beats(scope) for other in entry_by_scope):
                unbeaten.append(entry)
        if not unbeaten:
            return
        winner, *rivals = unbeaten
        for rival in rivals:
            if rival.outcome != winner.outcome:
                yield _conflict(rival, winner, "conflict-limited")

        # A row that only adds `RU-` to a code may be chained, like that automatic correction.
        if winner.target is None or winner.target == valid_isil(winner.source):
            return
        next_entry = self.deciding(winner.target, country, places)
        if next_entry and next_entry.target and next_entry.outcome != winner.outcome:
            yield _chain(winner, next_entry)

    def _deciding(
        self, value: str, country: str, places: Collection[str]
    ) -> Iterator[tuple[Scope, MapEntry]]:
        for scope in self._in_use:
            if scope.place and scope.place not in places:
                continue
            entry = self._rows[scope].deciding(value, country)
            if entry:
                yield scope, entry

    def deciding(self, value: str, country: str, places: Collection[str] = ()) -> MapEntry | None:
        """Returns the row that maps or keeps a value in a field that states that country."""
        entry = self.most_specific(value, country, places)
        if entry and entry.is_against(country):
            return None
        return entry

    def most_specific(
        self, value: str, country: str, places: Collection[str] = ()
    ) -> MapEntry | None:
        """Returns the most specific row for a value, even if it is against the country."""
        if not self.has_decisions:
            return None
        for _, entry in self._deciding(value, country, places):
            return entry
        return None

    def find(self, value: str, country: str, places: Collection[str] = ()) -> MapEntry | None:
        """Returns the row that gives a value its new code, in its final spelling."""
        if not self.entries:
            return None
        has_limited_rows = len(self._in_use) > 1
        scope = _EVERYWHERE
        if has_limited_rows:
            deciding_scopes = (scope for scope, _ in self._deciding(value, country, places))
            scope = next(deciding_scopes, _EVERYWHERE)
        entry = self._rows[scope].row_for(value, country)
        if not entry or entry.is_against(country):
            return None
        if self._respells_targets or has_limited_rows:
            next_entry = self.deciding(str(entry.target), country, places)
            if next_entry and next_entry.target:
                return entry._replace(target=next_entry.target)
        return entry

    def keeps(self, value: str, country: str, places: Collection[str] = ()) -> bool:
        """Whether the user has chosen to keep the value unchanged."""
        if not any(self._rows[scope].kept for scope in self._in_use):
            return False
        entry = self.deciding(value, country, places)
        return entry is not None and not entry.target

    def unused(
        self, used: set[int], values: Container[str], files: Iterable[str], *, has_effect: bool
    ) -> Iterator[Message]:
        """Yields a message that counts the rows that matched nothing, then lists the first few.

        A row whose target is among the run's `values`, although no row led to it, was applied in an
        earlier run. So was the whole map, if it has such a row and `has_effect` is false.
        A row that is limited to none of the `files` is always named, since that may be a typo.
        """
        applied_earlier = {entry.target for entry in self.entries if entry.target in values}
        if has_effect:
            applied_earlier -= {entry.target for entry in self.entries if entry.key in used}
        was_map_applied = bool(applied_earlier) and not has_effect
        matched_file_limits = {_EVERYWHERE.file}
        for file in files:
            matched_file_limits.update(scope.file for scope in self.scopes_of(file))

        unused = []
        for entry in self.entries:
            if entry.key in used:
                continue
            is_for_unread_file = parts_of(entry.limits.only_file) not in matched_file_limits
            was_applied = was_map_applied or entry.target in applied_earlier
            if is_for_unread_file or not was_applied:
                unused.append(entry)

        if unused:
            yield say("map.unused", file=self.table.name, count=len(unused))
        for entry in unused[:_MOST_LISTED_ROWS]:
            yield say("map.unused-row", row=entry.row, source=entry.source)
        if len(unused) > _MOST_LISTED_ROWS:
            yield say("map.unused-more", count=len(unused) - _MOST_LISTED_ROWS)


def _scopes_of_row(row: MapRow) -> list[Scope]:
    """Returns a scope for each subfield that a row is limited to, or one for all subfields."""
    file: tuple[str, ...] = ()
    if row.limits.only_file:
        file = parts_of(row.limits.only_file)
    if not row.limits.only_place:
        return [Scope(file)]
    places = places_in(row.limits.only_place)
    if places is None:
        if row.is_filled:
            raise _InvalidRowError(say("map.place", text=visible(row.limits.only_place)))
        return []
    if not places:
        return [Scope(file)]
    return [Scope(file, place) for place in places]


def _doubtful_numbers(rows: Sequence[MapRow]) -> Iterator[Problem]:
    """Yields a problem for each number that has a filled row and a blank one.

    They were two values, such as `007` and `7`, until a spreadsheet saved them.
    """
    numbers = [row for row in rows if row.source.isdigit()]
    blank = {(row.source, row.limits): row for row in numbers if not row.is_filled}
    for row in numbers:
        other = blank.get((row.source, row.limits))
        if other and row.is_filled:
            cause = say("map.twice", source=row.source, row=other.number)
            yield Problem((row.number, other.number), cause, is_conflict=True)


def _mapped_and_kept(mapped: MapEntry, kept: MapEntry) -> Problem:
    cause = say("map.keep-and-to", source=visible(mapped.source))
    if mapped.row == kept.row:
        return Problem((mapped.row,), cause)
    return Problem((mapped.row, kept.row), cause, is_conflict=True)


def _conflict(entry: MapEntry, other: MapEntry, key: str) -> Problem:
    cause = say(
        f"map.{key}",
        row=other.row,
        source=visible(entry.source),
        target=entry.target or say("map.itself"),
        other=other.target or say("map.itself"),
    )
    return Problem((entry.row, other.row), cause, is_conflict=True)


def _chain(entry: MapEntry, next_entry: MapEntry) -> Problem:
    cause = say("map.chain", target=entry.target, row=next_entry.row, other=next_entry.target)
    return Problem((entry.row, next_entry.row), cause)
