"""A scanned batch as records: the kind, the character set and the 001 of each."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from marcisil.files import code_pages
from marcisil.formats import charsets, foreign
from marcisil.formats.arrays import Bools, Ints, windows
from marcisil.formats.base import Batch, Format
from marcisil.formats.record_index import Damage, RecordIndex
from marcisil.formats.splicing import Repair, spliced
from marcisil.formats.tags import CONTROL
from marcisil.formats.values import Reading
from marcisil.lint.places import record_kinds
from marcisil.scan.places import WORKSHEET, Places

_MARC21_TYPES = {"z": "authority", "w": "classification", "q": "community"} | dict.fromkeys(
    "uvxy", "holdings"
)
_UNIMARC_TYPES = dict.fromkeys("xyz", "authority") | dict.fromkeys("uv", "holdings")
# How many bytes of a title are used to detect that a record is in the file's usual code page.
_TITLE_SAMPLE = 48
_LONGEST_WORKSHEET = 8
# The title, the rest of it, and the ISBN: each in MARC 21, and in UNIMARC.
TITLE_PLACES = ("245$a", "200$a", "245$b", "200$e", "020$a", "010$a")
_WEIGHTS = {"200$a": 2, "801$a": 1, "801$b": 1, "008": -2, "245$a": -2, "040$a": -1}
# The sum of `_WEIGHTS` for each combination of those places, as a bit mask starting at bit 1.
_VOTES = (np.arange(256)[:, None] >> np.arange(1, len(_WEIGHTS) + 1) & 1) @ list(_WEIGHTS.values())


@lru_cache(maxsize=2)
def _kinds_by_type(flavour: str) -> Ints:
    types = _MARC21_TYPES if flavour == "marc21" else _UNIMARC_TYPES
    names = [f"{flavour}-{types.get(chr(byte), 'bibliographic')}" for byte in range(256)]
    return np.array([record_kinds().index(name) for name in names], np.int32)


# Whether other programs would load a record with those bytes.
LoadCheck = Callable[[Format, bytes], bool]
other_scheme = lru_cache(maxsize=4)(foreign.other_scheme)


class Records:
    """The records of one scanned batch."""

    def __init__(
        self,
        form: Format,
        batch: Batch,
        index: RecordIndex,
        places: Places,
        given: tuple[str | None, str | None],
        loads: LoadCheck | None = None,
    ) -> None:
        """Detects each record's kind. `given` is the user's flavour and character set, if any."""
        self.form, self.batch, self.index, self.places = form, batch, index, places
        self._given = given
        flavour, self.given_charset = given
        self._loads = loads
        self.keys = places.keys(index.spans.tag, index.spans.code)
        self._having: dict[str, Bools] = {}
        # 32-bit integers are compared several times as fast.
        self._narrow_keys = self.keys.astype(np.int32)
        self._coded = self.first_in("100$a")
        self.is_unimarc = (
            self._votes() > 0 if flavour is None else np.full(len(index), flavour == "unimarc")
        )
        types = index.leaders[:, 6]
        self.kinds = _kinds_by_type("marc21").take(types)
        if self.is_unimarc.any():
            unimarc = _kinds_by_type("unimarc").take(types)
            holdings = (self.first_in("252$a") >= 0) & (self.first_in("200$a") < 0)
            unimarc[holdings] = record_kinds().index("unimarc-holdings")
            self.kinds = np.where(self.is_unimarc, unimarc, self.kinds)
        self._mark_irbis(may_be_native=flavour is None)
        if flavour is None and other_scheme(form.head):
            self.kinds[:] = record_kinds().index("other")
        self._charsets: dict[int, str] = {}
        self._repairs: dict[int, list[Repair] | str] = {}
        self.reading_key = form.dialect, form.usual_charset == charsets.UTF8

    def with_data(self, data: bytes, index: RecordIndex) -> "Records":
        """Returns the same records after an edit, given their new bytes and index."""
        batch = self.batch._replace(data=data)
        edited = Records(self.form, batch, index, self.places, self._given, self._loads)
        # A bundle's files keep their first records, though their offsets have moved.
        edited.first_records = self.first_records
        return edited

    def _mark_irbis(self, *, may_be_native: bool) -> None:
        """Detects IRBIS records, and updates `kinds`.

        IRBIS names the holder in 902 ^s, and a record's worksheet in a 920 without subfields.
        """
        spans, kinds, is_text = self.index.spans, record_kinds(), self.form.name == "IRBIS text"
        holder = self.first_in("902$s")
        if not len(self.keys) or not (is_text or (holder >= 0).any()):
            return
        title, worksheet = self.first_in("200$a"), self.first_in(WORKSHEET)
        is_short = spans.end[worksheet] - spans.start[worksheet] <= _LONGEST_WORKSHEET
        is_irbis = is_text | ((worksheet >= 0) & is_short) | (spans.code[holder] == ord("S"))
        is_irbis |= (title >= 0) & (spans.code[title] == ord("A"))
        is_irbis &= self.kinds == kinds.index("unimarc-bibliographic")
        self.kinds[is_irbis] = kinds.index("unimarc-bibliographic-irbis")
        if is_text and may_be_native:
            is_marc = (self.first_in("245$a") >= 0) | self._is_coded()
            is_marc |= (title >= 0) & np.isin(spans.ind1[title], list(b"01"))
            has_801 = (self.first_in("801$a") >= 0) | (self.first_in("801$b") >= 0)
            self.kinds[~has_801 & ((worksheet >= 0) | ~is_marc)] = kinds.index("irbis-internal")

    @cached_property
    def first_records(self) -> Ints:
        """The batch's first record; in a bundle of small files, the first of each file."""
        return self.index.starts.searchsorted(self.batch.file_starts or [0])

    def all_in(self, place: str) -> Ints:
        """Returns the indices of the subfields in a place like `035$a`."""
        return np.flatnonzero(self._narrow_keys == int(self.places.key_of(place)))

    def first_in(self, place: str) -> Ints:
        """Returns each record's first subfield in that place, or -1."""
        spans = self.all_in(place)[::-1]
        first = np.full(len(self.index), -1)
        first[self.index.spans.record.take(spans)] = spans
        return first

    def _votes(self) -> Ints:
        """Returns each record's votes for UNIMARC minus its votes for MARC 21.

        Several signs are combined, because each one alone is wrong in some real file.
        """
        index = self.index
        bit_of_key = np.zeros(len(self.places.wanted.is_wanted), np.uint8)
        bit_of_key[[self.places.key_of(name) for name in _WEIGHTS]] = range(1, len(_WEIGHTS) + 1)
        has = np.zeros(8 * len(index), bool)
        has[8 * index.spans.record + bit_of_key.take(self.keys)] = True
        votes: Ints = _VOTES.take(np.packbits(has, bitorder="little"))
        layout = index.leaders[:, 20:].view("S4")[:, 0]
        votes += (layout == b"450 ").view(np.int8) - (layout == b"4500").view(np.int8)
        votes += 2 * self._is_coded().view(np.int8)
        return votes

    def _is_coded(self) -> Bools:
        """Marks the records whose 100 $a begins with a date (UNIMARC), not a name (MARC 21)."""
        coded = np.zeros(len(self.index), bool)
        having = np.flatnonzero(self._coded >= 0)
        dates = windows(self.index.buffer, self.index.spans.start[self._coded[having]], 8)
        coded[having] = (dates - np.uint8(0x30) < 10).view(np.uint64)[:, 0] == 0x0101010101010101
        return coded

    def having(self, *names: str) -> Bools:
        """Marks the records that have a non-blank value in one of those places."""
        found = np.zeros(len(self.index), bool)
        for name in names:
            if name not in self._having:
                self._having[name] = self._filled(self.all_in(name))
            found |= self._having[name]
        return found

    def _filled(self, chosen: Ints) -> Bools:
        spans = self.index.spans
        starts = spans.start.take(chosen)
        is_filled = starts < spans.end.take(chosen)
        for at in np.flatnonzero(self.index.buffer.take(starts) <= 0x20).tolist():
            is_filled[at] = bool(self.raw(chosen[at]).strip())
        found = np.zeros(len(self.index), bool)
        found[spans.record.take(chosen[is_filled])] = True
        return found

    def of_flavour(self, flavour: str) -> Bools:
        """Marks the records of one kind of MARC: `marc21`, `unimarc` or `irbis`."""
        return np.array([kind.startswith(flavour) for kind in record_kinds()]).take(self.kinds)

    @cached_property
    def lacks_agency(self) -> Bools:
        """Marks the undamaged records that name no cataloguing agency."""
        lacks = self.of_flavour("marc21")
        if not lacks.all():
            lacks = self.of_flavour("unimarc") & ~self.having("801$b", "801$text")
            lacks |= self.of_flavour("irbis") & ~self.having("902$s")
        is_unnamed = ~self.having("040$a")
        if is_unnamed.any():
            is_unnamed &= ~self.having("040$c", "040$d", "040$text")
        lacks = np.where(self.of_flavour("marc21"), is_unnamed, lacks)
        lacks[list(self.index.damage)] = False
        return lacks

    def raw(self, subfield: int) -> bytes:
        """Returns the bytes of one subfield's value."""
        return self.batch.data[self.index.spans.start[subfield] : self.index.spans.end[subfield]]

    @cached_property
    def is_unusual(self) -> Bools:
        """Marks the records in which a loader might find something to refuse."""
        return self.form.unusual(self.index)

    def repairs(self, record: int) -> list[Repair] | str:
        """Returns a damaged record's repairs, or why there are none, as a key of `[held]`."""
        if record not in self._repairs:
            raw, only_leader = self.bytes_of(record), record in self.index.only_leader_wrong
            found = self.form.repairs(raw, only_leader=only_leader)
            if self._loads and not isinstance(found, str) and not self._is_only_miscounted(record):
                found = found if self._loads(self.form, spliced(raw, found)) else "unloadable"
            self._repairs[record] = found
        return self._repairs[record]

    def _is_only_miscounted(self, record: int) -> bool:
        """Whether the record is certain to load once its numbers are right."""
        index = self.index
        if record not in index.only_miscounted and record not in index.only_leader_wrong:
            return False
        is_unicode = index.leaders[record, 9] == ord("a")
        is_broken = is_unicode and charsets.is_broken_utf8(self.bytes_of(record))
        return not is_broken and not self.is_unusual[record]

    def why_unrepaired(self, damage: Damage, record: int | None) -> str | None:
        """Returns why `--repair` cannot repair the damage, as a key of `[held]`, or None if it can.

        `record` is None for damage between records.
        """
        if record is not None:
            if self._is_only_miscounted(record):
                return None
            return found if isinstance(found := self.repairs(record), str) else None
        at_end = damage.cause.key == "damage.unclosed" and len(self.index)
        ends = (
            (repair.end for repair in self.form.repairs_between(self.batch, self.index))
            if at_end
            else ()
        )
        return None if len(self.batch.data) in ends else "lost-data" if at_end else "two-readings"

    def declared(self, record: int) -> str | None:
        """Returns the character set that a record, or its file, declares."""
        if not self.form.has_declaration:
            return self.form.declared and charsets.named(self.form.declared)
        if not self.is_unimarc[record]:
            return charsets.of_marc21(self.index.leaders[record].tobytes())
        if self._coded[record] < 0:
            return None
        authority = record_kinds()[self.kinds[record]].endswith("authority")
        return charsets.of_unimarc(self.raw(self._coded[record]), authority=authority)

    def bytes_of(self, record: int) -> bytes:
        """Returns the bytes of one record."""
        return self.batch.data[self.index.starts[record] : self.index.ends[record]]

    def charset(self, record: int) -> str:
        """Detects a record's character set from all its bytes."""
        if record not in self._charsets:
            self._charsets[record] = charsets.detect(
                self.bytes_of(record), self.declared(record), lambda: self.form.usual_charset
            )
        return self._charsets[record]

    @cached_property
    def is_usual(self) -> Bools:
        """The records whose titles alone show that they are in the file's Cyrillic code page."""
        spans, usual = self.index.spans, self.form.usual_charset
        if usual not in code_pages.CYRILLIC or not len(self.keys):
            return np.zeros(len(self.index), bool)
        title = np.maximum(self.first_in("200$a"), self.first_in("245$a"))
        rows = windows(self.index.buffer, spans.start[title], _TITLE_SAMPLE)
        rows[np.arange(_TITLE_SAMPLE) >= (spans.end[title] - spans.start[title])[:, None]] = 0
        scores = {n: np.take(code_pages.weights(n), rows).sum(axis=1) for n in code_pages.CYRILLIC}
        own = scores.pop(usual)
        lead = own - np.maximum(*scores.values())
        # UTF-8 has one of these two bytes in every letter.
        is_dense = 3 * (rows >> 1 == 0x68).sum(axis=1) > (rows > 0x7F).sum(axis=1)
        return np.asarray((title >= 0) & (lead >= charsets.CLEAR_LEAD) & (own > 0) & ~is_dense)

    def own_charset(self, raw: bytes) -> str | None:
        """Returns a value's character set, or None if that depends on its record."""
        if charsets.is_plain(raw):
            return charsets.UTF8
        is_usual = self.form.usual_charset == charsets.UTF8 and not raw.isascii()
        return self.given_charset or (
            charsets.UTF8 if is_usual and code_pages.is_utf8(raw) else None
        )

    def charset_of(self, record: int) -> str:
        """Detects a record's character set, from its title alone where that is enough."""
        return self.form.usual_charset if self.is_usual[record] else self.charset(record)

    def charset_to_write(self, record: int) -> str:
        """Returns the character set in which to write new text.

        If the record and the file's head are pure ASCII, this is the declared character set.
        Without one, it is ASCII in formats that can declare one, and UTF-8 in the others.
        """
        form = self.form
        if self.given_charset or not self.bytes_of(record).isascii():
            return self.given_charset or self.charset_of(record)
        if not form.head.isascii():
            return form.usual_charset
        return self.declared(record) or ("ascii" if form.has_declaration else charsets.UTF8)

    def reading(self, subfield: int, raw: bytes) -> Reading:
        """Returns the `Reading` that decodes one subfield's bytes."""
        charset = self.own_charset(raw) or self.charset_of(int(self.index.spans.record[subfield]))
        return Reading(self.form, charset, bool(self.index.spans.code[subfield] == CONTROL))

    def charsets_of(self, records: Ints) -> tuple[list[str], Ints]:
        """Returns the names of the records' character sets, and each record's index into them."""
        numbers, names = np.zeros(len(records), np.int64), {self.form.usual_charset: 0}
        odd = np.flatnonzero(~self.is_usual[records])
        numbers[odd] = [
            names.setdefault(self.charset(r), len(names)) for r in records[odd].tolist()
        ]
        return list(names), numbers

    def flavour(self, record: int) -> str:
        """Returns a record's MARC flavour, or the name of its scheme if it is not MARC."""
        flavour = record_kinds()[self.kinds[record]].partition("-")[0]
        return str(other_scheme(self.form.head)) if flavour == "other" else flavour

    def text(self, subfield: int) -> str:
        """Returns the decoded text of one subfield."""
        raw = self.raw(subfield)
        is_plain = not raw.translate(None, self.form.plain_bytes)
        return raw.decode() if is_plain else self.reading(subfield, raw).text(raw)

    def whole_text(self, record: int) -> str:
        """Returns all of a record's bytes as text, to be searched."""
        raw = self.bytes_of(record)
        charset = self.own_charset(raw) or self.charset_of(record)
        return Reading(self.form, charset, False).text(raw)

    @cached_property
    def id_subfields(self) -> Ints:
        """The index of each record's 001, or -1."""
        return self.first_in("001")

    def subfields_of(self, record: int) -> range:
        """Returns the indices of the subfields that were read from one record."""
        return range(*self.index.spans.record.searchsorted([record, record + 1]))

    def ids(self, records: Ints | Sequence[int]) -> list[str | None]:
        """Returns the 001 of each of those records."""
        return [
            text or None
            for text in self.texts(self.id_subfields.take(np.asarray(records, np.intp)))
        ]

    def texts(self, subfields: Ints) -> list[str]:
        """Returns the stripped text of each subfield, or "" for the index -1."""
        if not len(self.keys) or not len(subfields):
            return [""] * len(subfields)
        spans, data, plain = self.index.spans, self.batch.data, self.form.plain_bytes
        starts = spans.start[subfields]
        ends = np.where(subfields < 0, starts, spans.end[subfields])
        raws = [data[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
        if (joined := b"\x1e".join(raws)).translate(None, plain) == b"\x1e" * (len(raws) - 1):
            return list(map(str.strip, joined.decode().split("\x1e")))
        return [
            (self.text(at) if raw.translate(None, plain) else raw.decode()).strip()
            for at, raw in zip(subfields.tolist(), raws, strict=True)
        ]

    def titles(self, records: Sequence[int]) -> dict[int, tuple[str | None, str, str]]:
        """Returns those records' 001, title and ISBN. The scan must have read `TITLE_PLACES`."""
        chosen = np.asarray(records, np.intp)
        title, rest, isbn = (
            self.texts(np.where(self.is_unimarc, self.first_in(one), self.first_in(marc21))[chosen])
            for marc21, one in zip(TITLE_PLACES[::2], TITLE_PLACES[1::2], strict=True)
        )
        titles = (
            f"{one} {other}".rstrip(" /:;=").lstrip()
            for one, other in zip(title, rest, strict=True)
        )
        return dict(zip(records, zip(self.ids(chosen), titles, isbn, strict=True), strict=True))
