"""Validates a map's rows, and looks up the row that decides a value."""

from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

from marcisil.common.errors import MarcisilError, in_file
from marcisil.common.messages import Message, say
from marcisil.common.text import visible
from marcisil.identifiers import countries
from marcisil.maps.limits import Scope, parts_of, path_parts, places_in
from marcisil.maps.table import NO, YES, Limits, MapRow, MapTable, as_cell, match_key, readings
from marcisil.maps.targets import is_abroad, target_of, why_no_isil
from marcisil.registers.own_table import valid_isil
from marcisil.registers.register import Register

# In an entry's `country`, for a row that leads to one of the library's own codes.
LOCAL = "local"
_EVERYWHERE = Scope()
_LISTED = 20


class Entry(NamedTuple):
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


class _Rows:
    """The rows that have the same `Scope`."""

    def __init__(self) -> None:
        # The rows with a target, by their country and their value's `match_key`.
        self.filled: dict[str, dict[str, Entry]] = {"": {}}
        self.entries: list[Entry] = []
        # The rows that keep a value, by its spelling and by its `match_key`, with their country.
        self.kept: dict[tuple[str, str], Entry] = {}
        self._kept_alike: dict[tuple[str, str], Entry] = {}
        self.blank: set[str] = set()
        self._exact: set[str] = set()

    def finish(self) -> Iterator[Problem]:
        """Completes the look-up tables, and yields the rows that are both mapped and kept."""
        for entry in self.entries:
            for other in readings(entry.source)[1:]:
                self.filled[entry.country].setdefault(match_key(other), entry)
            if self.blank or self.kept:  # exact spelling matters only against blank or kept rows
                self._exact.add(cell := as_cell(entry.source))
                if kept := self.kept.get((cell, entry.country)):
                    cause = say("map.keep-and-to", source=visible(entry.source))
                    rows = tuple(dict.fromkeys((entry.row, kept.row)))
                    yield Problem(rows, cause, is_conflict=bool(rows[1:]))
        self.blank -= self._exact | {value for value, country in self.kept if country}
        self._kept_alike = {(match_key(v), country): one for (v, country), one in self.kept.items()}

    def row_for(self, value: str, country: str) -> Entry | None:
        """Returns the row with a target for the value. One for its country comes first."""
        if self.blank and as_cell(value) in self.blank:
            return None
        key = match_key(value)
        found = self.filled[country].get(key) if country in self.filled else None
        if not found and country and country != LOCAL:
            found = self.filled[""].get(key)
        return found

    def keeping(self, value: str, country: str) -> Entry | None:
        """Returns the row that keeps the value.

        A similarly spelt row also counts, if the value has no row of its own.
        """
        if not self.kept:
            return None
        cell, key = as_cell(value), match_key(value)
        if found := self.kept.get((cell, country)):
            return found
        if cell in self._exact or cell in self.blank:
            return None if self.row_for(value, country) else self.kept.get((cell, ""))
        return self._kept_alike.get((key, country)) or self._kept_alike.get((key, ""))

    def deciding(self, value: str, country: str) -> Entry | None:
        """Returns the row that keeps the value, or else the one that maps it."""
        return self.keeping(value, country) or self.row_for(value, country)

    @cached_property
    def by_target(self) -> dict[str, list[Entry]]:
        """Returns the rows, indexed by the `match_key` of their target."""
        found: dict[str, list[Entry]] = {}
        for entry in self.entries:
            found.setdefault(match_key(str(entry.target)), []).append(entry)
        return found


class CodeMap:
    """The valid rows of a table. Rows that are limited to a file count only in `for_file`."""

    def __init__(self, table: MapTable | None = None, register: Register | None = None) -> None:
        """Validates and indexes the table's rows.

        A target must be an ISIL, or a branch or MARC code that `register` lists.
        """
        self.table, self.register = table or MapTable(), register or Register()
        self.entries: list[Entry] = []
        self._problems: list[Problem] = []
        self._rows = {_EVERYWHERE: _Rows()}
        for row in self.table.rows:
            try:
                self._add(row)
            except _InvalidRowError as error:
                self._problems.append(Problem((row.number,), error.args[0]))
        self._problems += _doubtful_numbers(self.table.rows)
        self._by_name: dict[str, list[Scope]] = {}
        for scope, rows in self._rows.items():
            self._problems += rows.finish()
            if scope.file:
                self._by_name.setdefault("" if scope.is_wildcard else scope.file[-1], []).append(
                    scope
                )
        self._respells_targets = False
        for rows in self._rows.values():
            self._problems += self._chains_within(rows)
        self._in_use = self._most_specific_first(scope for scope in self._rows if not scope.file)
        self.has_decisions = any(rows.entries or rows.kept for rows in self._rows.values())

    def _add(self, row: MapRow) -> None:
        places = places_in(row.limits.only_place) if row.limits.only_place else []
        if places is None and row.is_filled:
            raise _InvalidRowError(say("map.place", text=visible(row.limits.only_place)))
        file = parts_of(row.limits.only_file) if row.limits.only_file else ()
        scopes = [Scope(file, place) for place in places or [""]] if places is not None else []
        entry = self._entry(row) if row.is_filled else None
        for scope in scopes:
            rows = self._rows.get(scope) or self._rows.setdefault(scope, _Rows())
            if entry and row.keep_word in YES:
                kept = entry._replace(target=None, country=self._country(row))
                rows.kept[as_cell(row.source), kept.country] = kept
            if entry and entry.target:
                entry = self._add_entry(entry, rows)
            else:
                rows.blank.add(as_cell(row.source))
        self.entries += [entry] if entry and entry.target else []

    def _entry(self, row: MapRow) -> Entry:
        if row.keep and row.keep_word not in (*YES, *NO):
            raise _InvalidRowError(say("map.keep", said=visible(row.keep)))
        country, target = self._country(row), None
        if row.to and not row.source.strip():
            raise _InvalidRowError(say("map.no-source"))
        if row.to and not (target := target_of(row.to, self.register)):
            key = "map.unlisted" if self.register.local_places else "map.target"
            raise _InvalidRowError(say(key, target=visible(row.to), why=why_no_isil(row.to)))
        if target and self.register.local_places and self.register.lists_locally(target):
            country = LOCAL
        return Entry(len(self.entries) + 1, row.number, row.source, target, country, row.limits)

    def _country(self, row: MapRow) -> str:
        country = row.limits.country and countries.stated(row.limits.country)
        if country == countries.UNCLEAR:
            raise _InvalidRowError(say("map.country", name=visible(row.limits.country)))
        return country

    def _add_entry(self, entry: Entry, rows: _Rows) -> Entry:
        first = rows.filled.setdefault(entry.country, {}).setdefault(match_key(entry.source), entry)
        if first.outcome != entry.outcome:
            self._problems.append(_conflict(entry, first, "conflict"))
            return entry
        rows.entries.append(entry := entry if first is entry else entry._replace(key=first.key))
        return entry

    def _chains_within(self, rows: _Rows) -> Iterator[Problem]:
        """Yields a problem for each target that is itself mapped to another code.

        A second run would change such a value again.
        """
        followed_by = {country: sorted({"", country}) for country in rows.filled}
        followed_by |= {"": sorted(rows.filled.keys() - {LOCAL}), LOCAL: [LOCAL]}
        for entry in rows.entries:
            key = match_key(str(entry.target))
            for country in followed_by[entry.country]:
                if (
                    next_entry := rows.filled[country].get(key)
                ) and next_entry.outcome != entry.outcome:
                    yield _chain(entry, next_entry)
                self._respells_targets |= bool(next_entry)

    def _most_specific_first(self, scopes: Iterable[Scope]) -> list[Scope]:
        listed = list(scopes)
        return sorted(listed, key=lambda scope: sum(other.beats(scope) for other in listed))

    def scopes_of(self, file: str) -> tuple[Scope, ...]:
        """Returns the file-limited scopes that match an input's name."""
        if not self._by_name or not (path := path_parts(file)):
            return ()
        near = (scope for name in (path[-1], "") for scope in self._by_name.get(name, ()))
        return tuple(scope for scope in near if scope.has_file(path))

    def for_file(self, scopes: tuple[Scope, ...]) -> "CodeMap":
        """Returns the map as it applies to a file with those `scopes_of`."""
        if not scopes:
            return self
        own = copy(self)
        own._in_use = self._most_specific_first([*scopes, *self._in_use])
        return own

    def problems(self, files: Iterable[str] = ()) -> list[Problem]:
        """Returns the problems in the map itself, and those that arise for the given inputs."""
        found = list(self._problems)
        for scopes in dict.fromkeys([(), *map(self.scopes_of, files)]):
            found += self.for_file(scopes)._problems_between_scopes()
        return list({frozenset(one.rows): one for one in reversed(found)}.values())[::-1]

    def require_valid(self, files: Iterable[str] = ()) -> None:
        """Raises for the first of the `problems`."""
        for problem in self.problems(files)[:1]:
            raise self.error(problem)

    def error(self, problem: Problem) -> MarcisilError:
        """Returns the error that stops a run because of a problem."""
        return in_file(self.table.name, problem.message)

    def _problems_between_scopes(self) -> Iterator[Problem]:
        """Yields the conflicts and chains between rows with different scopes.

        Tries each limited row, and each row that leads to one, in every place and country.
        """
        limited = [self._rows[scope] for scope in self._in_use if scope != _EVERYWHERE]
        entries = [one for rows in limited for one in (*rows.entries, *rows.kept.values())]
        for key in {match_key(entry.source) for entry in entries}:
            entries += self._rows[_EVERYWHERE].by_target.get(key, ())
        stated = {country for scope in self._in_use for country in self._rows[scope].filled}
        for place in sorted({scope.place for scope in self._in_use}) if entries else ():
            for country in sorted(stated | {entry.country for entry in entries}):
                for value in dict.fromkeys(entry.source for entry in entries):
                    yield from self._problems_of(value, country, [place])

    def _problems_of(self, value: str, country: str, places: list[str]) -> Iterator[Problem]:
        found = dict(self._deciding(value, country, places))
        best = [one for scope, one in found.items() if not any(s.beats(scope) for s in found)]
        for other in best[1:]:
            if other.outcome != best[0].outcome:
                yield _conflict(other, best[0], "conflict-limited")
        # A row that only adds `RU-` to a code may be chained, as that automatic correction would
        # be.
        for entry in (one for one in best[:1] if one.target not in (None, valid_isil(one.source))):
            next_entry = self.deciding(str(entry.target), country, places)
            if next_entry and next_entry.target and next_entry.outcome != entry.outcome:
                yield _chain(entry, next_entry)

    def _deciding(
        self, value: str, country: str, places: Collection[str]
    ) -> Iterator[tuple[Scope, Entry]]:
        for scope in self._in_use:
            is_here = not scope.place or scope.place in places
            if is_here and (entry := self._rows[scope].deciding(value, country)):
                yield scope, entry

    def deciding(self, value: str, country: str, places: Collection[str] = ()) -> Entry | None:
        """Returns the row that maps or keeps a value in a field that states that country."""
        entry = self.most_specific(value, country, places)
        if entry and entry.is_against(country):
            return None
        return entry

    def most_specific(self, value: str, country: str, places: Collection[str] = ()) -> Entry | None:
        """Returns the most specific row for a value, even if it is against the country."""
        if not self.has_decisions:
            return None
        return next((entry for _, entry in self._deciding(value, country, places)), None)

    def find(self, value: str, country: str, places: Collection[str] = ()) -> Entry | None:
        """Returns the row that gives a value its new code, in its final spelling."""
        if not self.entries:
            return None
        scope = _EVERYWHERE
        if self._in_use[1:]:
            scope = next((scope for scope, _ in self._deciding(value, country, places)), scope)
        entry = self._rows[scope].row_for(value, country)
        if entry and entry.is_against(country):
            return None
        if entry and (self._respells_targets or self._in_use[1:]):
            next_entry = self.deciding(str(entry.target), country, places)
            return (
                entry._replace(target=next_entry.target)
                if next_entry and next_entry.target
                else entry
            )
        return entry

    def keeps(self, value: str, country: str, places: Collection[str] = ()) -> bool:
        """Whether the user has chosen to keep the value unchanged."""
        has_kept = any(self._rows[scope].kept for scope in self._in_use)
        entry = self.deciding(value, country, places) if has_kept else None
        return bool(entry and not entry.target)

    def unused(
        self, used: set[int], values: Container[str], files: Iterable[str], *, has_effect: bool
    ) -> Iterator[Message]:
        """Yields a message that counts the rows that matched nothing, then lists the first few.

        A row whose target is among the run's `values`, although no row led to it, was applied in an
        earlier run. So was the whole map, if it has such a row and `has_effect` is false.
        A row that is limited to none of the `files` is always named, since that may be a typo.
        """
        reached = {entry.target for entry in self.entries if entry.key in used and has_effect}
        applied = {e.target for e in self.entries if e.target in values} - reached
        read = {scope.file for file in files for scope in self.scopes_of(file)} | {()}
        unused = [
            entry
            for entry in self.entries
            if entry.key not in used
            and (
                parts_of(entry.limits.only_file) not in read
                or (entry.target not in applied and (has_effect or not applied))
            )
        ]
        if unused:
            yield say("map.unused", file=self.table.name, count=len(unused))
        yield from (say("map.unused-row", row=e.row, source=e.source) for e in unused[:_LISTED])
        if unused[_LISTED:]:
            yield say("map.unused-more", count=len(unused) - _LISTED)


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


def _conflict(entry: Entry, other: Entry, key: str) -> Problem:
    target, others = (one.target or say("map.itself") for one in (entry, other))
    arguments = {"source": visible(entry.source), "target": target, "other": others}
    return Problem((entry.row, other.row), say(f"map.{key}", row=other.row, **arguments), True)


def _chain(entry: Entry, next_entry: Entry) -> Problem:
    arguments = {"target": entry.target, "row": next_entry.row, "other": next_entry.target}
    return Problem((entry.row, next_entry.row), say("map.chain", **arguments))
