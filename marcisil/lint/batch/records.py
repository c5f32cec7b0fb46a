"""A scanned batch as records: the kind, the character set and the 001 of each."""

from functools import cached_property, lru_cache

import numpy as np

from marcisil.files import code_pages
from marcisil.formats import charsets, foreign
from marcisil.formats.arrays import Bools, Ints, windows
from marcisil.formats.base import Batch, Format, Repair
from marcisil.formats.table import Damage, Table
from marcisil.formats.tags import CONTROL
from marcisil.formats.values import PLAIN, Reading
from marcisil.lint.batch.places import ID, SIGNS, Places, record_kinds

_MARC21_TYPES = {"z": "authority", "w": "classification", "q": "community"} | dict.fromkeys(
    "uvxy", "holdings"
)
_UNIMARC_TYPES = dict.fromkeys("xyz", "authority") | dict.fromkeys("uv", "holdings")
# This much of a title is looked at, to tell that a record is in the file's usual code page.
_TITLE = 48
_LONGEST_WORKSHEET = 8
_WEIGHTS = {"200a": 2, "801a": 1, "801b": 1, "008": -2, "245a": -2, "040a": -1}
# The sum for each set of signs, as bits from the second on.
_VOTES = (np.arange(256)[:, None] >> np.arange(1, len(_WEIGHTS) + 1) & 1) @ list(_WEIGHTS.values())


@lru_cache(maxsize=2)
def _kinds_by_type(flavour: str) -> Ints:
    types = _MARC21_TYPES if flavour == "marc21" else _UNIMARC_TYPES
    names = [f"{flavour}-{types.get(chr(byte), 'bibliographic')}" for byte in range(256)]
    return np.array([record_kinds().index(name) for name in names], np.int32)


other_scheme = lru_cache(maxsize=4)(foreign.other_scheme)


class Records:
    def __init__(
        self,
        form: Format,
        batch: Batch,
        table: Table,
        places: Places,
        given: tuple[str | None, str | None],
    ) -> None:
        """`given` is the flavour and the character set, where the user has named them."""
        self.form, self.batch, self.table, self.places = form, batch, table, places
        flavour, self.given_charset = given
        self.keys = places.keys(table.cells.tag, table.cells.code)
        self._coded = self._first(SIGNS["100a"])
        self.is_unimarc = (
            self._votes() > 0 if flavour is None else np.full(len(table), flavour == "unimarc")
        )
        types = table.leaders[:, 6]
        self.kinds = _kinds_by_type("marc21").take(types)
        if self.is_unimarc.any():
            unimarc = _kinds_by_type("unimarc").take(types)
            holdings = (self._first(SIGNS["252a"]) >= 0) & (self._first(SIGNS["200a"]) < 0)
            unimarc[holdings] = record_kinds().index("unimarc-holdings")
            self.kinds = np.where(self.is_unimarc, unimarc, self.kinds)
        self._mark_irbis(may_be_native=flavour is None)
        if flavour is None and other_scheme(form.head):
            self.kinds[:] = record_kinds().index("other")
        self._charsets: dict[int, str] = {}
        self._repairs: dict[int, list[Repair] | str] = {}
        self.reading_key = form.dialect, form.usual_charset == charsets.UTF8

    def _mark_irbis(self, *, may_be_native: bool) -> None:
        """IRBIS names the holder in 902 ^s, and a record's worksheet in a 920 without subfields."""
        cells, kinds, is_text = self.table.cells, record_kinds(), self.form.name == "IRBIS text"
        holder = self._first(SIGNS["902s"])
        if not len(self.keys) or not (is_text or (holder >= 0).any()):
            return
        title, worksheet = self._first(SIGNS["200a"]), self._first(SIGNS["920"])
        is_short = cells.end[worksheet] - cells.start[worksheet] <= _LONGEST_WORKSHEET
        is_irbis = is_text | ((worksheet >= 0) & is_short) | (cells.code[holder] == ord("S"))
        is_irbis |= (title >= 0) & (cells.code[title] == ord("A"))
        is_irbis &= self.kinds == kinds.index("unimarc-bibliographic")
        self.kinds[is_irbis] = kinds.index("unimarc-bibliographic-irbis")
        if is_text and may_be_native:
            is_marc = (self._first(SIGNS["245a"]) >= 0) | self._is_coded()
            is_marc |= (title >= 0) & np.isin(cells.ind1[title], list(b"01"))
            has_801 = (self._first(SIGNS["801a"]) >= 0) | (self._first(SIGNS["801b"]) >= 0)
            self.kinds[~has_801 & ((worksheet >= 0) | ~is_marc)] = kinds.index("irbis-internal")

    def _first(self, place: tuple[int, int]) -> Ints:
        """Each record's first cell in that place, or -1."""
        cells = np.flatnonzero(self.keys == self.places.key(place))[::-1]
        first = np.full(len(self.table), -1)
        first[self.table.cells.record.take(cells)] = cells
        return first

    def _votes(self) -> Ints:
        """For UNIMARC, less those for MARC 21. Each sign fails alone in some real file."""
        table = self.table
        bit_of_key = np.zeros(len(self.places.wanted.table), np.uint8)
        bit_of_key[[self.places.key(SIGNS[sign]) for sign in _WEIGHTS]] = range(
            1, len(_WEIGHTS) + 1
        )
        has = np.zeros(8 * len(table), bool)
        has[8 * table.cells.record + bit_of_key.take(self.keys)] = True
        votes: Ints = _VOTES.take(np.packbits(has, bitorder="little"))
        layout = table.leaders[:, 20:].view("S4")[:, 0]
        votes += (layout == b"450 ").view(np.int8) - (layout == b"4500").view(np.int8)
        votes += 2 * self._is_coded().view(np.int8)
        return votes

    def _is_coded(self) -> Bools:
        """UNIMARC's 100 $a begins with a date, and MARC 21's with a name."""
        coded = np.zeros(len(self.table), bool)
        having = np.flatnonzero(self._coded >= 0)
        dates = windows(self.table.buffer, self.table.cells.start[self._coded[having]], 8)
        coded[having] = (dates - np.uint8(0x30) < 10).view(np.uint64)[:, 0] == 0x0101010101010101
        return coded

    def having(self, *signs: str) -> Bools:
        """The records with something other than a blank in one of those places."""
        cells, is_sign = self.table.cells, np.zeros(len(self.places.wanted.table), bool)
        is_sign[[self.places.key(SIGNS[sign]) for sign in signs]] = True
        chosen = np.flatnonzero(is_sign.take(self.keys))
        starts = cells.start.take(chosen)
        is_filled = starts < cells.end.take(chosen)
        for at in np.flatnonzero(self.table.buffer.take(starts) <= 0x20).tolist():
            is_filled[at] = bool(self.raw(chosen[at]).strip())
        found = np.zeros(len(self.table), bool)
        found[cells.record.take(chosen[is_filled])] = True
        return found

    def of_flavour(self, flavour: str) -> Bools:
        return np.array([kind.startswith(flavour) for kind in record_kinds()]).take(self.kinds)

    @cached_property
    def lacks_agency(self) -> Bools:
        """The sound records that name no cataloguing agency."""
        lacks = self.of_flavour("marc21")
        if not lacks.all():
            lacks = self.of_flavour("unimarc") & ~self.having("801b", "801text")
            lacks |= self.of_flavour("irbis") & ~self.having("902s")
        lacks = np.where(
            self.of_flavour("marc21"), ~self.having("040a", "040c", "040d", "040text"), lacks
        )
        lacks[list(self.table.damage)] = False
        return lacks

    def raw(self, cell: int) -> bytes:
        return self.batch.data[self.table.cells.start[cell] : self.table.cells.end[cell]]

    def repairs(self, record: int) -> list[Repair] | str:
        if record not in self._repairs:
            self._repairs[record] = self.form.repairs(
                self.bytes_of(record), only_leader=record in self.table.only_leader_wrong
            )
        return self._repairs[record]

    def why_unrepaired(self, damage: Damage, record: int | None) -> str | None:
        """A key of `[held]`, or None if `--repair` mends it. Between records, `record` is None."""
        if record is not None:
            return found if isinstance(found := self.repairs(record), str) else None
        at_end = damage.cause.key == "damage.unclosed" and len(self.table)
        ends = (
            (repair.end for repair in self.form.repairs_between(self.batch, self.table))
            if at_end
            else ()
        )
        return None if len(self.batch.data) in ends else "lost-data" if at_end else "two-readings"

    def declared(self, record: int) -> str | None:
        if not self.form.has_declaration:
            return self.form.declared and charsets.named(self.form.declared)
        if not self.is_unimarc[record]:
            return charsets.of_marc21(self.table.leaders[record].tobytes())
        if self._coded[record] < 0:
            return None
        authority = record_kinds()[self.kinds[record]].endswith("authority")
        return charsets.of_unimarc(self.raw(self._coded[record]), authority=authority)

    def bytes_of(self, record: int) -> bytes:
        return self.batch.data[self.table.starts[record] : self.table.ends[record]]

    def charset(self, record: int) -> str:
        if record not in self._charsets:
            self._charsets[record] = charsets.detect(
                self.bytes_of(record), self.declared(record), lambda: self.form.usual_charset
            )
        return self._charsets[record]

    @cached_property
    def is_usual(self) -> Bools:
        """The records whose titles alone show that they are in the file's Cyrillic code page."""
        cells, usual = self.table.cells, self.form.usual_charset
        if usual not in code_pages.CYRILLIC or not len(self.keys):
            return np.zeros(len(self.table), bool)
        title = np.maximum(self._first(SIGNS["200a"]), self._first(SIGNS["245a"]))
        rows = windows(self.table.buffer, cells.start[title], _TITLE)
        rows[np.arange(_TITLE) >= (cells.end[title] - cells.start[title])[:, None]] = 0
        scores = {n: np.take(code_pages.weights(n), rows).sum(axis=1) for n in code_pages.CYRILLIC}
        own = scores.pop(usual)
        lead = own - np.maximum(*scores.values())
        # UTF-8 has one of these two bytes in every letter.
        is_dense = 3 * (rows >> 1 == 0x68).sum(axis=1) > (rows > 0x7F).sum(axis=1)
        return np.asarray((title >= 0) & (lead >= charsets.CLEAR_LEAD) & (own > 0) & ~is_dense)

    def own_charset(self, raw: bytes) -> str | None:
        """The character set of a value, if its record has no say in that."""
        if charsets.is_plain(raw):
            return charsets.UTF8
        is_usual = self.form.usual_charset == charsets.UTF8 and not raw.isascii()
        return self.given_charset or (
            charsets.UTF8 if is_usual and code_pages.is_utf8(raw) else None
        )

    def charset_of(self, record: int) -> str:
        return self.form.usual_charset if self.is_usual[record] else self.charset(record)

    def reading(self, cell: int, raw: bytes) -> Reading:
        charset = self.own_charset(raw) or self.charset_of(int(self.table.cells.record[cell]))
        return Reading(self.form, charset, bool(self.table.cells.code[cell] == CONTROL))

    def charsets_of(self, records: Ints) -> tuple[list[str], Ints]:
        """The character sets of many records: their names, and each record's index among those."""
        numbers, names = np.zeros(len(records), np.int64), {self.form.usual_charset: 0}
        odd = np.flatnonzero(~self.is_usual[records])
        numbers[odd] = [
            names.setdefault(self.charset(r), len(names)) for r in records[odd].tolist()
        ]
        return list(names), numbers

    def flavour(self, record: int) -> str:
        flavour = record_kinds()[self.kinds[record]].partition("-")[0]
        return str(other_scheme(self.form.head)) if flavour == "other" else flavour

    def text(self, cell: int) -> str:
        raw = self.raw(cell)
        return self.reading(cell, raw).text(raw) if raw.translate(None, PLAIN) else raw.decode()

    @cached_property
    def id_cells(self) -> Ints:
        return self._first(ID)

    def ids(self, records: Ints) -> list[str | None]:
        cells, data = self.id_cells.take(records), self.batch.data
        if not len(self.keys):
            return [None] * len(cells)
        spans = self.table.cells.start[cells].tolist(), self.table.cells.end[cells].tolist()
        raws = [data[start:end] for start, end in zip(*spans, strict=True)]
        if len(cells) and cells.min() >= 0 and not b"".join(raws).translate(None, PLAIN):
            return [raw.decode().strip() or None for raw in raws]
        return [self.text(cell).strip() or None if cell >= 0 else None for cell in cells.tolist()]
