"""A scanned batch as records: the kind, the character set and the 001 of each."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from marcisil.files import code_pages
from marcisil.formats import charsets, foreign
from marcisil.formats.arrays import Bools, Ints, are_among, ranges, windows
from marcisil.formats.base import Batch, Format
from marcisil.formats.record_index import Damage, RecordIndex
from marcisil.formats.splicing import Repair, spliced
from marcisil.formats.tags import CONTROL
from marcisil.formats.values import Reading
from marcisil.lint.places import record_kinds
from marcisil.scan.places import WORKSHEET, Places

# The leader's positions: the status, the type, MARC 21's character coding, and the entry map.
_STATUS_POSITION = 5
_TYPE_POSITION = 6
_CODING_POSITION = 9
_ENTRY_MAP_POSITION = 20
# What each type of record means. Any other type is bibliographic.
_RECORD_TYPES = {
    "marc21": {
        "z": "authority",
        "w": "classification",
        "q": "community",
        **dict.fromkeys("uvxy", "holdings"),
    },
    "unimarc": dict.fromkeys("xyz", "authority") | dict.fromkeys("uv", "holdings"),
}
# How many bytes of a title are used to detect that a record is in the file's usual code page.
_TITLE_SAMPLE = 48
_LONGEST_WORKSHEET = 8
# The title, the rest of it, and the ISBN: each in MARC 21, and in UNIMARC.
TITLE_PLACES = ("245$a", "200$a", "245$b", "200$e", "020$a", "010$a")
# The votes of each place that a record has: positive for UNIMARC, and negative for MARC 21.
_WEIGHTS = {"200$a": 2, "801$a": 1, "801$b": 1, "008": -2, "245$a": -2, "040$a": -1}
_DATE_WEIGHT = 2
# The places that a record has are packed into a byte. Bit 0 stands for every other place.
_BITS_PER_RECORD = 8
_PLACE_BITS = np.arange(1, len(_WEIGHTS) + 1)
_PLACES_IN_BYTE = (np.arange(256)[:, None] >> _PLACE_BITS) & 1
# The sum of `_WEIGHTS` for each such byte.
_VOTES = _PLACES_IN_BYTE @ list(_WEIGHTS.values())
_DATE_SIZE = 8
# Eight truth values, all true, read as one integer.
_ALL_EIGHT_TRUE = 0x0101010101010101
# In UTF-8, a Russian letter begins with this byte or the next one.
_CYRILLIC_LEAD_BYTE = 0xD0
_LAST_ASCII = 0x7F
# Three such letters. A search is far quicker if they are spelt out, and not counted with {3}.
_UTF8_CYRILLIC = re.compile(rb"[\xd0\xd1][\x80-\xbf]" * 3)
_SEPARATOR = "\x1e"
# The bytes that begin an escape, a reference or a wrapped line in some format, and the separator.
_ESCAPES = b"&<\\{^\r\n\x1b\x1e"


@lru_cache(maxsize=2)
def _kinds_by_type(flavour: str) -> Ints:
    types = _RECORD_TYPES[flavour]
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
        self.form = form
        self.batch = batch
        self.index = index
        self.places = places
        self._given = given
        flavour, self.given_charset = given
        self._loads = loads
        self.keys = places.keys(index.spans.tag, index.spans.code)
        self._having: dict[str, Bools] = {}
        # 32-bit integers are compared several times as fast.
        self._narrow_keys = self.keys.astype(np.int32)
        # Most places are in no record of a batch, and need not be sought.
        self._has_key = np.zeros(len(places.wanted.is_wanted), bool)
        self._has_key[self.keys] = True
        self._first_100a = self.first_in("100$a")
        if flavour is None:
            self.is_unimarc = self._votes() > 0
        else:
            self.is_unimarc = np.full(len(index), flavour == "unimarc")
        self.kinds = self._marc_kinds()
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

    def _marc_kinds(self) -> Ints:
        """Returns each record's kind in MARC 21 or UNIMARC, as an index into `record_kinds()`."""
        types = self.index.leaders[:, _TYPE_POSITION]
        marc21_kinds = _kinds_by_type("marc21").take(types)
        if not self.is_unimarc.any():
            return marc21_kinds
        unimarc_kinds = _kinds_by_type("unimarc").take(types)
        is_holdings = (self.first_in("252$a") >= 0) & (self.first_in("200$a") < 0)
        unimarc_kinds[is_holdings] = record_kinds().index("unimarc-holdings")
        return np.where(self.is_unimarc, unimarc_kinds, marc21_kinds)

    def _mark_irbis(self, *, may_be_native: bool) -> None:
        """Detects IRBIS records, and updates `kinds`.

        IRBIS names the holder in 902 ^s, and a record's worksheet in a 920 without subfields.
        """
        spans = self.index.spans
        kinds = record_kinds()
        is_irbis_text = self.form.name == "IRBIS text"
        holder = self.first_in("902$s")
        may_have_irbis = is_irbis_text or (holder >= 0).any()
        if not len(self.keys) or not may_have_irbis:
            return
        title = self.first_in("200$a")
        worksheet = self.first_in(WORKSHEET)
        is_short = spans.end[worksheet] - spans.start[worksheet] <= _LONGEST_WORKSHEET
        names_worksheet = (worksheet >= 0) & is_short
        # IRBIS also writes subfield codes in capitals.
        has_capital_code = spans.code[holder] == ord("S")
        has_capital_code |= (title >= 0) & (spans.code[title] == ord("A"))
        is_irbis = is_irbis_text | names_worksheet | has_capital_code
        is_irbis &= self.kinds == kinds.index("unimarc-bibliographic")
        self.kinds[is_irbis] = kinds.index("unimarc-bibliographic-irbis")
        if is_irbis_text and may_be_native:
            is_marc = (self.first_in("245$a") >= 0) | self._has_coded_date()
            is_marc |= (title >= 0) & np.isin(spans.ind1[title], list(b"01"))
            has_801 = (self.first_in("801$a") >= 0) | (self.first_in("801$b") >= 0)
            is_native = ~has_801 & ((worksheet >= 0) | ~is_marc)
            self.kinds[is_native] = kinds.index("irbis-internal")

    @cached_property
    def first_records(self) -> Ints:
        """The batch's first record; in a bundle of small files, the first of each file."""
        return self.index.starts.searchsorted(self.batch.file_starts or [0])

    def all_in(self, place: str) -> Ints:
        """Returns the indices of the subfields in a place like `035$a`."""
        key = int(self.places.key_of(place))
        if not self._has_key[key]:
            return np.zeros(0, np.intp)
        return np.flatnonzero(self._narrow_keys == key)

    def first_in(self, place: str) -> Ints:
        """Returns each record's first subfield in that place, or -1."""
        # The last assignment wins, so go backwards.
        subfields = self.all_in(place)[::-1]
        first = np.full(len(self.index), -1)
        first[self.index.spans.record.take(subfields)] = subfields
        return first

    def _votes(self) -> Ints:
        """Returns each record's votes for UNIMARC minus its votes for MARC 21.

        Several signs are combined, because each one alone is wrong in some real file.
        """
        index = self.index
        bit_of_key = np.zeros(len(self.places.wanted.is_wanted), np.uint8)
        bit_of_key[[self.places.key_of(name) for name in _WEIGHTS]] = _PLACE_BITS
        has_place = np.zeros(_BITS_PER_RECORD * len(index), bool)
        has_place[_BITS_PER_RECORD * index.spans.record + bit_of_key.take(self.keys)] = True
        votes: Ints = _VOTES.take(np.packbits(has_place, bitorder="little"))
        entry_map = index.leaders[:, _ENTRY_MAP_POSITION:].view("S4")[:, 0]
        votes += (entry_map == b"450 ").view(np.int8)
        votes -= (entry_map == b"4500").view(np.int8)
        votes += _DATE_WEIGHT * self._has_coded_date().view(np.int8)
        return votes

    def _has_coded_date(self) -> Bools:
        """Marks the records whose 100 $a begins with a date (UNIMARC), not a name (MARC 21)."""
        with_100a = np.flatnonzero(self._first_100a >= 0)
        starts = self.index.spans.start[self._first_100a[with_100a]]
        beginnings = windows(self.index.buffer, starts, _DATE_SIZE)
        # A byte below "0" wraps around to a large number, so one comparison is enough.
        is_digit = beginnings - np.uint8(ord("0")) < 10
        has_date = np.zeros(len(self.index), bool)
        has_date[with_100a] = is_digit.view(np.uint64)[:, 0] == _ALL_EIGHT_TRUE
        return has_date

    def having(self, *names: str) -> Bools:
        """Marks the records that have a non-blank value in one of those places."""
        has_value = np.zeros(len(self.index), bool)
        for name in names:
            if name not in self._having:
                self._having[name] = self._filled(self.all_in(name))
            has_value |= self._having[name]
        return has_value

    def _filled(self, chosen: Ints) -> Bools:
        spans = self.index.spans
        starts = spans.start.take(chosen)
        is_filled = starts < spans.end.take(chosen)
        may_be_blank = self.index.buffer.take(starts) <= ord(" ")
        for row in np.flatnonzero(may_be_blank).tolist():
            is_filled[row] = bool(self.raw(chosen[row]).strip())
        has_value = np.zeros(len(self.index), bool)
        has_value[spans.record.take(chosen[is_filled])] = True
        return has_value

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
            self._repairs[record] = self._find_repairs(record)
        return self._repairs[record]

    def _find_repairs(self, record: int) -> list[Repair] | str:
        raw = self.bytes_of(record)
        repairs = self.form.repairs(raw, only_leader=record in self.index.only_leader_wrong)
        if isinstance(repairs, str) or not self._loads or self._is_only_miscounted(record):
            return repairs
        if not self._loads(self.form, spliced(raw, repairs)):
            return "unloadable"
        return repairs

    def _is_only_miscounted(self, record: int) -> bool:
        """Whether the record is certain to load once its numbers are right."""
        index = self.index
        if record not in index.only_miscounted and record not in index.only_leader_wrong:
            return False
        is_unicode = index.leaders[record, _CODING_POSITION] == ord("a")
        is_broken = is_unicode and charsets.is_broken_utf8(self.bytes_of(record))
        return not is_broken and not self.is_unusual[record]

    def why_unrepaired(self, damage: Damage, record: int | None) -> str | None:
        """Returns why `--repair` cannot repair the damage, as a key of `[held]`, or None if it can.

        `record` is None for damage between records.
        """
        if record is None:
            return self._why_unrepaired_between(damage)
        if self._is_only_miscounted(record):
            return None
        repairs = self.repairs(record)
        if isinstance(repairs, str):
            return repairs
        return None

    def _why_unrepaired_between(self, damage: Damage) -> str | None:
        is_at_end = damage.cause.key == "damage.unclosed" and len(self.index) > 0
        if not is_at_end:
            return "two-readings"
        for repair in self.form.repairs_between(self.batch, self.index):
            if repair.end == len(self.batch.data):
                return None
        return "lost-data"

    def declared(self, record: int) -> str | None:
        """Returns the character set that a record, or its file, declares."""
        if not self.form.has_declaration:
            return self.form.declared and charsets.named(self.form.declared)
        if not self.is_unimarc[record]:
            return charsets.of_marc21(self.index.leaders[record].tobytes())
        if self._first_100a[record] < 0:
            return None
        authority = record_kinds()[self.kinds[record]].endswith("authority")
        return charsets.of_unimarc(self.raw(self._first_100a[record]), authority=authority)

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
        spans = self.index.spans
        usual = self.form.usual_charset
        if usual not in code_pages.CYRILLIC or not len(self.keys):
            return np.zeros(len(self.index), bool)
        title = np.maximum(self.first_in("200$a"), self.first_in("245$a"))
        starts = spans.start[title]
        sizes = spans.end[title] - starts
        rows = windows(self.index.buffer, starts, _TITLE_SAMPLE)
        is_past_end = np.arange(_TITLE_SAMPLE) >= sizes[:, None]
        rows[is_past_end] = 0

        scores = {}
        for name in code_pages.CYRILLIC:
            scores[name] = np.take(code_pages.weights(name), rows).sum(axis=1)
        usual_score = scores.pop(usual)
        lead = usual_score - np.maximum(*scores.values())
        is_clear = (lead >= charsets.CLEAR_LEAD) & (usual_score > 0)

        # In UTF-8 half of the bytes are lead bytes, so over a third is suspect. Dropping the
        # lowest bit tests for both lead bytes at once.
        lead_bytes = ((rows >> 1) == (_CYRILLIC_LEAD_BYTE >> 1)).sum(axis=1)
        non_ascii_bytes = (rows > _LAST_ASCII).sum(axis=1)
        may_be_utf8 = 3 * lead_bytes > non_ascii_bytes
        return np.asarray((title >= 0) & is_clear & ~may_be_utf8)

    def own_charset(self, raw: bytes) -> str | None:
        """Returns a value's character set, or None if that depends on its record."""
        if charsets.is_plain(raw):
            return charsets.UTF8
        if self.given_charset:
            return self.given_charset
        may_be_utf8 = self.form.usual_charset == charsets.UTF8 and not raw.isascii()
        if may_be_utf8 and code_pages.is_utf8(raw):
            return charsets.UTF8
        return None

    def charset_of(self, record: int) -> str:
        """Detects a record's character set, from its title alone where that is enough."""
        if self.is_usual[record]:
            return self.form.usual_charset
        return self.charset(record)

    def charset_to_write(self, record: int) -> str:
        """Returns the character set in which to write new text.

        If the record and the file's head are pure ASCII, this is the declared character set.
        Without one, it is ASCII in formats that can declare one, and UTF-8 in the others.
        """
        form = self.form
        if self.given_charset:
            return self.given_charset
        if not self.bytes_of(record).isascii():
            return self.charset_of(record)
        if not form.head.isascii():
            return form.usual_charset
        declared = self.declared(record)
        if declared:
            return declared
        if form.has_declaration:
            return "ascii"
        return charsets.UTF8

    def reading(self, subfield: int, raw: bytes) -> Reading:
        """Returns the `Reading` that decodes one subfield's bytes."""
        charset = self.own_charset(raw) or self.charset_of(int(self.index.spans.record[subfield]))
        return Reading(self.form, charset, bool(self.index.spans.code[subfield] == CONTROL))

    def charsets_of(self, records: Ints) -> tuple[list[str], Ints]:
        """Returns the names of the records' character sets, and each record's index into them."""
        number_of = {self.form.usual_charset: 0}
        unusual = np.flatnonzero(~self.is_usual[records])
        names = map(self.charset, records[unusual].tolist())
        numbers = np.zeros(len(records), np.int64)
        numbers[unusual] = [number_of.setdefault(name, len(number_of)) for name in names]
        return list(number_of), numbers

    def flavour(self, record: int) -> str:
        """Returns a record's MARC flavour, or the name of its scheme if it is not MARC."""
        flavour: str = record_kinds()[self.kinds[record]].partition("-")[0]
        if flavour == "other":
            return str(other_scheme(self.form.head))
        return flavour

    def text(self, subfield: int) -> str:
        """Returns the decoded text of one subfield."""
        raw = self.raw(subfield)
        is_plain = not raw.translate(None, self.form.plain_bytes)
        if is_plain:
            return raw.decode()
        return self.reading(subfield, raw).text(raw)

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

    @cached_property
    def all_ids(self) -> list[str]:
        """The 001 of each record, or ""."""
        return self.texts(self.id_subfields)

    def ids(self, records: Ints | Sequence[int]) -> list[str | None]:
        """Returns the 001 of each of those records."""
        chosen = np.asarray(records, np.intp)
        if len(chosen) < len(self.index) / 2:  # too few to decode them all
            return [text or None for text in self.texts(self.id_subfields.take(chosen))]
        ids = np.array([text or None for text in self.all_ids], object)
        return list(ids.take(chosen).tolist())

    def texts(self, subfields: Ints, *, trusts_file: bool = False) -> list[str]:
        """Returns the stripped text of each subfield, or "" for the index -1.

        `trusts_file` spares detecting each record's character set, where the file has a usual one.
        """
        if not len(self.keys) or not len(subfields):
            return [""] * len(subfields)
        spans = self.index.spans
        starts = spans.start[subfields]
        sizes = np.where(subfields < 0, 0, spans.end[subfields] - starts)
        # The values are decoded in one call, with a separator in place of the byte after each.
        joined = self.index.buffer.take(ranges(starts, sizes + 1))
        separators = np.cumsum(sizes + 1) - 1
        joined[separators] = ord(" ")
        charset = self._common_charset(joined.tobytes(), trusts_file)
        is_special = are_among(joined, _ESCAPES)
        if not charset:
            is_special |= joined > _LAST_ASCII
        special = np.flatnonzero(is_special)
        joined[special] = ord(" ")
        joined[separators] = ord(_SEPARATOR)
        texts = joined[:-1].tobytes().decode(charset or "ascii", "replace").split(_SEPARATOR)
        for row in set(separators.searchsorted(special).tolist()):
            texts[row] = self._text_alone(int(subfields[row]), trusts_file)
        return list(map(str.strip, texts))

    def _common_charset(self, joined: bytes, trusts_file: bool) -> str | None:
        """Returns the character set of all the values, if one call can decode them."""
        charset = self.given_charset or self.form.usual_charset
        if charset == charsets.UTF8 and code_pages.is_utf8(joined):
            return charset
        if charset not in code_pages.CYRILLIC:
            return None
        if self.given_charset or (trusts_file and not _UTF8_CYRILLIC.search(joined)):
            return charset
        return None

    def _text_alone(self, subfield: int, trusts_file: bool) -> str:
        raw = self.raw(subfield)
        usual = self.given_charset or self.form.usual_charset
        if trusts_file and usual != charsets.UTF8 and not code_pages.is_utf8(raw):
            return Reading(self.form, usual).text(raw)
        return self.text(subfield)

    def first_by_flavour(self, marc21_place: str, unimarc_place: str) -> Ints:
        """Returns each record's first subfield in the place that its kind of MARC has, or -1."""
        return np.where(self.is_unimarc, self.first_in(unimarc_place), self.first_in(marc21_place))

    def titles(self) -> list[str]:
        """Returns each record's title with the rest of it. The scan must read `TITLE_PLACES`."""
        titles = self.texts(self.first_by_flavour("245$a", "200$a"), trusts_file=True)
        rests = self.texts(self.first_by_flavour("245$b", "200$e"), trusts_file=True)
        pairs = zip(titles, rests, strict=True)
        return [f"{title} {rest}".rstrip(" /:;=").lstrip() for title, rest in pairs]

    def isbns(self) -> list[str]:
        """Returns each record's first ISBN, as it is written."""
        return self.texts(self.first_by_flavour("020$a", "010$a"), trusts_file=True)

    @cached_property
    def is_deleted(self) -> Bools:
        """Marks the records whose leader says that they are deleted."""
        status = self.index.leaders[:, _STATUS_POSITION]
        is_authority = np.array(["authority" in kind for kind in record_kinds()]).take(self.kinds)
        # An authority heading that was split or replaced is deleted too.
        is_replaced = is_authority & ~self.is_unimarc & np.isin(status, list(b"sx"))
        return np.asarray((status == ord("d")) | is_replaced)
