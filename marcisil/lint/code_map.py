"""The user's map from old values to ISILs: a table with the columns `from` and `to`."""

import re
import unicodedata
from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from marcisil.common.errors import IdentifierError, MarcisilError, in_file
from marcisil.common.messages import Message, say
from marcisil.common.text import unguard, visible, without_controls
from marcisil.files.tables import Row, Table
from marcisil.identifiers import countries, isil, spelling
from marcisil.options import StrPath
from marcisil.registers.own_table import sound_isil, without_number_format
from marcisil.registers.register import Register

COLUMNS = {
    "from": ("from", "из", "было", "откуда"),
    "to": ("to", "в", "стало", "куда"),
    "country": ("country", "страна"),
    "keep": ("keep", "оставить"),
}
_YES = "yes y true 1 x + v ✓ ✔ keep ok да д истина х оставить ок".split()
_NO = ["", *"no n false 0 - нет н ложь".split()]

# In an entry's `country`, for a row that leads to one of the library's own codes.
LOCAL = "local"
_LISTED = 20
_NON_SORT_MARKS = re.compile(r"\\x(?:88|89|98|9c)")


class Entry(NamedTuple):
    """One filled row of a map.

    `key` is the same for rows that say the same.
    """

    key: int
    row: str
    source: str
    target: str | None
    country: str


def folded(value: str) -> str:
    """Gives one form to values that differ only in letter case, spacing and non-sort marks."""
    if "\\" in (value := without_controls(value)):
        value = _NON_SORT_MARKS.sub("", value)
    return " ".join(unicodedata.normalize("NFC", value).casefold().split())


def _as_in_a_cell(value: str) -> str:
    """The value as a table gives it back: controls are spelt out, and line ends are all alike."""
    return without_controls(value).replace("\r\n", "\n").replace("\r", "\n")


def _readings(cell: str, *, is_workbook: bool) -> list[str]:
    """The value that a cell holds, and then what it may have been before a spreadsheet saved it.

    Only CSV guards a formula's sign with an apostrophe, but one kind is often saved as the other.
    """
    if cell[:1].isalpha():
        return [cell]
    plain = [cell, unguard(cell)] if is_workbook else [unguard(cell), cell]
    return list(dict.fromkeys([*plain, without_number_format(unguard(cell))]))


class CodeMap:
    """A map that has been read and checked."""

    def __init__(
        self, given: StrPath | Mapping[str, str] | None = None, register: Register | None = None
    ) -> None:
        """A target is an ISIL, or a local or MARC code that the `register` lists."""
        path = Path(given) if given and not isinstance(given, Mapping) else None
        self.path, self._register = path, register or Register()
        self.entries: list[Entry] = []
        # The filled rows, by their country and their folded value.
        self._filled: dict[str, dict[str, Entry]] = {"": {}}
        self._blank: set[str] = set()
        # The values that are to stay, as the map spells them, each with its row's country.
        self.kept: dict[tuple[str, str], None] = {}
        self.remarks: list[Message] = []
        if path:
            self._read(Table(path, COLUMNS, ["from", "to"]))
        for number, (value, code) in enumerate(
            given.items() if isinstance(given, Mapping) else (), 1
        ):
            self._add(self._entry(Row(str(number), {"to": code or "", "country": ""}), value))
        # A filled row's very spelling matters only against a blank row or one that keeps.
        self._exact = {
            _as_in_a_cell(entry.source) for entry in self.entries if self._blank or self.kept
        }
        self._blank -= self._exact | {value for value, country in self.kept if country}
        self._kept_alike = {(folded(value), country) for value, country in self.kept}
        for entry in self.entries if self.kept else ():
            if (_as_in_a_cell(entry.source), entry.country) in self.kept:
                raise self._refusal(entry.row, say("map.keep-and-to", source=visible(entry.source)))
        self._respells_targets = False
        self._check_chains()

    def _read(self, table: Table) -> None:
        other_readings = []
        for row in table:
            source, *others = _readings(row.cells["from"], is_workbook=table.is_workbook)
            self._add(entry := self._entry(row, source))
            if row.cells["keep"] and self._says_keep(row):
                self.kept[_as_in_a_cell(source), self._country(row)] = None
            if others and entry.target:
                other_readings += [entry._replace(source=other) for other in others]
        for entry in other_readings:
            self._filled[entry.country].setdefault(folded(entry.source), entry)
        self.remarks += table.remarks()

    def find(self, value: str, country: str) -> Entry | None:
        """Finds the row for a value in a field of that country.

        A target that another row respells is given in that spelling, which is final.
        """
        if not self.entries:
            return None
        entry = self._row_for(value, country)
        if (
            entry
            and self._respells_targets
            and (onward := self._row_for(str(entry.target), country))
        ):
            return entry._replace(target=onward.target)
        return entry

    def keeps(self, value: str, country: str) -> bool:
        """Whether a row says to keep the value; or one spelt like it, if it has no row itself."""
        if not self.kept:
            return False
        cell = _as_in_a_cell(value)
        if (cell, country) in self.kept:
            return True
        if cell in self._exact or cell in self._blank:
            return (cell, "") in self.kept and not self._row_for(value, country)
        return not self._kept_alike.isdisjoint([(folded(value), country), (folded(value), "")])

    def _says_keep(self, row: Row) -> bool:
        said = row.cells["keep"].strip(" \t.!").casefold()
        if said not in (*_YES, *_NO):
            raise self._refusal(row.number, say("map.keep", said=visible(row.cells["keep"])))
        return said in _YES

    def _country(self, row: Row) -> str:
        if (
            country := row.cells["country"] and countries.stated(row.cells["country"])
        ) == countries.UNCLEAR:
            raise self._refusal(row.number, say("map.country", name=visible(row.cells["country"])))
        return country

    def _row_for(self, value: str, country: str) -> Entry | None:
        """A row for the value's country comes before a row for any."""
        if self._blank and _as_in_a_cell(value) in self._blank:
            return None
        key = folded(value)
        found = self._filled[country].get(key) if country in self._filled else None
        if not found and country and country != LOCAL:
            found = self._filled[""].get(key)
        # A spreadsheet drops the zeros that a code begins with.
        if not found and len(key) == 8 and key.isdigit() and key.startswith("0"):
            return self._row_for(key.lstrip("0"), country)
        return found

    def unused(
        self, used: set[int], values: Container[str], *, has_effect: bool
    ) -> Iterator[Message]:
        """Counts the rows that matched nothing, and names the first of them.

        A row whose target is among the run's `values`, although no row led to it, was applied in an
        earlier run. So was the whole map, if it has such a row and `has_effect` is false.
        """
        reached = {entry.target for entry in self.entries if entry.key in used and has_effect}
        applied = {e.target for e in self.entries if e.target in values} - reached
        if applied and not has_effect:
            return
        unused = [e for e in self.entries if e.key not in used and e.target not in applied]
        if unused:
            yield say("map.unused", file=str(self.path or "Options.map"), count=len(unused))
        yield from (say("map.unused-row", row=e.row, source=e.source) for e in unused[:_LISTED])
        if unused[_LISTED:]:
            yield say("map.unused-more", count=len(unused) - _LISTED)

    def _refusal(self, row: str, cause: Message) -> MarcisilError:
        return in_file(self.path or "Options.map", say("map.row", row=row, cause=cause))

    def _entry(self, row: Row, source: str) -> Entry:
        if not (typed := row.cells["to"].strip()):
            return Entry(0, row.number, source, None, "")
        if not source.strip():
            raise self._refusal(row.number, say("map.no-source"))
        country, target = self._country(row), sound_isil(typed)
        if self._register.local_places and self._register.lists_locally(
            own := without_number_format(typed)
        ):
            country, target = LOCAL, own
        elif not target and self._register.lists_as_marc_code(typed):
            target = typed
        if target is None:
            key = "map.unlisted" if self._register.local_places else "map.target"
            cause = say(key, target=visible(typed), why=why_no_isil(typed))
            raise self._refusal(row.number, cause)
        return Entry(len(self.entries) + 1, row.number, source, target, country)

    def _add(self, entry: Entry) -> None:
        if entry.target is None:
            self._blank.add(_as_in_a_cell(entry.source))
            return
        first = self._filled.setdefault(entry.country, {}).setdefault(folded(entry.source), entry)
        if first is not entry:
            if str(first.target).upper() != entry.target.upper():
                said = {"source": visible(entry.source), "target": entry.target}
                cause = say("map.conflict", row=first.row, other=first.target, **said)
                raise self._refusal(entry.row, cause)
            entry = entry._replace(key=first.key)
        self.entries.append(entry)

    def _check_chains(self) -> None:
        """Refuses a target that is mapped in its turn: it would change again on a second run."""
        followed_by = {country: sorted({"", country}) for country in self._filled}
        followed_by |= {"": sorted(self._filled.keys() - {LOCAL}), LOCAL: [LOCAL]}
        for entry in self.entries:
            key = folded(str(entry.target))
            for country in followed_by[entry.country]:
                if not (onward := self._filled[country].get(key)):
                    continue
                if str(onward.target).upper() != str(entry.target).upper():
                    said = {"target": entry.target, "row": onward.row, "other": onward.target}
                    raise self._refusal(entry.row, say("map.chain", **said))
                self._respells_targets = True


def required_isil(typed: str) -> str:
    """The sound ISIL that an option was given."""
    if code := sound_isil(typed):
        return code
    raise MarcisilError(say("map.target", target=visible(typed), why=why_no_isil(typed)))


def why_no_isil(typed: str) -> Message:
    """Says why something that a person typed is no valid ISIL."""
    text = without_number_format(typed)
    if (meant := spelling.read(text)) and meant.is_bare:
        return isil.unit_fault(*meant[:2]) or say("ru-legacy.foreign", region=meant.unit[:3])
    try:
        isil.parse(text)
    except IdentifierError as error:
        return error.message
    return say("not-isil.form")
