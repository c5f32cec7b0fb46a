"""A scanned batch as records: the kind, the character set and the 001 of each."""

from functools import cached_property, lru_cache

import numpy as np

from marcisil.files.saved_text import CYRILLIC_CODECS
from marcisil.formats import charsets
from marcisil.formats.arrays import Bools, Ints, windows
from marcisil.formats.base import Batch, Format
from marcisil.formats.table import Table
from marcisil.formats.tags import CONTROL
from marcisil.formats.values import PLAIN, Reading
from marcisil.lint.records.places import ID, SIGNS, Places, record_kinds

_MARC21_TYPES = {"z": "authority", "w": "classification", "q": "community"} | dict.fromkeys(
    "uvxy", "holdings"
)
_UNIMARC_TYPES = dict.fromkeys("xyz", "authority") | dict.fromkeys("uv", "holdings")
_SAMPLE = 1 << 15
_TELLING = 10
_WEIGHTS = {"200a": 2, "801a": 1, "801b": 1, "008": -2, "245a": -2, "040a": -1}
# The sum for each set of signs, as bits from the second on.
_VOTES = (np.arange(256)[:, None] >> np.arange(1, len(_WEIGHTS) + 1) & 1) @ list(_WEIGHTS.values())


@lru_cache(maxsize=2)
def _kinds_by_type(flavour: str) -> Ints:
    types = _MARC21_TYPES if flavour == "marc21" else _UNIMARC_TYPES
    names = [f"{flavour}-{types.get(chr(byte), 'bibliographic')}" for byte in range(256)]
    return np.array([record_kinds().index(name) for name in names], np.int32)


@lru_cache(maxsize=1 << 14)
def _own_charset(raw: bytes) -> str | None:
    """What a value shows by itself. A few Cyrillic letters are a word in any of their sets."""
    charset = charsets.detect(raw, None)
    telling = charset in CYRILLIC_CODECS and sum(byte > 0x7F for byte in raw) >= _TELLING
    return charset if telling or (charset == charsets.UTF8 and not raw.isascii()) else None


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
        flavour, self._encoding = given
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
        if table.native and flavour is None:
            self.kinds[table.native] = record_kinds().index("irbis-internal")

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

    def raw(self, cell: int) -> bytes:
        return self.batch.data[self.table.cells.start[cell] : self.table.cells.end[cell]]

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
        return charsets.detect(self.bytes_of(record), self.declared(record), self._sample)

    def _sample(self) -> bytes:
        return self.batch.data[:_SAMPLE]

    @cached_property
    def _usual_charset(self) -> str:
        return charsets.detect(self._sample(), None)

    def reading(self, cell: int, raw: bytes) -> Reading:
        """How to read a cell's bytes. Its record is looked at unless it is like the whole batch."""
        charset = self._encoding
        if charsets.is_plain(raw):
            charset = charsets.UTF8
        elif not charset:
            charset = _own_charset(raw)
            if not charset or charset != self._usual_charset:
                charset = self.charset(self.table.cells.record[cell])
        return Reading(self.form, charset, bool(self.table.cells.code[cell] == CONTROL))

    def text(self, cell: int) -> str:
        raw = self.raw(cell)
        return self.reading(cell, raw).text(raw) if raw.translate(None, PLAIN) else raw.decode()

    @cached_property
    def _id_cells(self) -> Ints:
        return self._first(ID)

    def ids(self, records: Ints) -> list[str | None]:
        cells, data = self._id_cells.take(records), self.batch.data
        if not len(self.keys):
            return [None] * len(cells)
        spans = self.table.cells.start[cells].tolist(), self.table.cells.end[cells].tolist()
        raws = [data[start:end] for start, end in zip(*spans, strict=True)]
        if len(cells) and cells.min() >= 0 and not b"".join(raws).translate(None, PLAIN):
            return [raw.decode().strip() or None for raw in raws]
        return [self.text(cell).strip() or None if cell >= 0 else None for cell in cells.tolist()]
