"""Judges each distinct value in each place once per run, and looks up repeats with NumPy."""

import re
from array import array
from functools import cache
from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Ints
from marcisil.formats.interning import SpanInterner
from marcisil.formats.tags import LOOSE_TEXT, tag_name
from marcisil.formats.values import Patch, Reading
from marcisil.identifiers import spelling
from marcisil.identifiers.schemes import ru
from marcisil.lint import places, survey
from marcisil.lint.findings import BRANCH, COUNTED_KINDS, KINDS, Fault
from marcisil.lint.judge import Verdict, judge
from marcisil.lint.origin import Origin, origin_of
from marcisil.lint.places import Shape
from marcisil.lint.policy import Policy
from marcisil.lint.suggestions import valid_digits
from marcisil.lint.value import ParsedValue, Place
from marcisil.scan.locate import LocatedCodes
from marcisil.scan.origin import are_russian
from marcisil.scan.records import Records

_MOST_VALUES, _MOST_BYTES = 12_000, 2 << 20
_LONGEST_FIXED = 99_999
_DELIMITER = re.compile("\x1f.")
_STATED = {Shape.STATED_ISIL: "isil", Shape.STATED_ISCI: "isci", Shape.UNCHECKED: "unchecked"}
# The kind of a value that contains no code.
NO_CODE = len(COUNTED_KINDS)
BRANCH_CODE = COUNTED_KINDS.index(BRANCH)
# The first seven columns of such a value.
_NO_KINDS = (NO_CODE, 0, 0, NO_CODE, 0, 0, 0)
_SHAPE_BITS = max(Shape).bit_length()
# These bits keep the numbers that depend on a record apart from those that depend on a place.
_BY_CHARSET = 1 << 54
_BY_ORIGIN = 1 << 55


class Columns(NamedTuple):
    """The verdicts as NumPy columns. Kinds index `COUNTED_KINDS`, and -1 means none."""

    kind: Ints
    is_verified: Ints
    is_undecided: Ints
    kind_after: Ints
    is_verified_after: Ints
    is_undecided_after: Ints
    is_match_key: Ints
    has_finding: Ints
    has_patch: Ints
    valid_digits: Ints
    map_row: Ints
    # Whether the verdict depends on the record's character set, so the bytes alone have none.
    needs_charset: Ints
    # Whether it depends on the record being Russian, so the value alone has none.
    needs_origin: Ints
    # The `Origin` that the value shows for its record.
    origin: Ints


class Verdicts:
    """A cache of verdicts. Each distinct value's number indexes the lists and `columns`."""

    def __init__(self, policy: Policy, reading_key: object) -> None:
        """Starts an empty cache. Files whose bytes decode the same way share a `reading_key`."""
        self._policy, self._reading_key = policy, reading_key
        self.verdicts: list[Verdict | None] = []
        self.values: list[str] = []
        self._findings: dict[int, Fault | None] = {}
        self.patches: list[Patch | None] = []
        self.columns = Columns(*np.zeros((len(Columns._fields), 0), np.int32))
        self._rows = array("i")
        self._interner = SpanInterner()
        self._names = {"": 0}
        self._bytes = 0
        local = policy.register.local_places.values()
        self._writes_text = not all(code.isascii() for codes in local for code in codes)

    def can_serve(self, policy: Policy, reading_key: object) -> bool:
        """Returns whether these verdicts are valid for another batch, and the cache has room."""
        is_full = len(self.verdicts) > _MOST_VALUES or self._bytes > _MOST_BYTES
        return policy is self._policy and reading_key == self._reading_key and not is_full

    def numbers(self, records: Records, found: LocatedCodes) -> Ints:
        """Returns the verdict number of each located code, and judges the codes that are new."""
        spans, buffer = records.index.spans, records.index.buffer
        starts = spans.start.take(found.subfield)
        country = np.array([self._number(name) for name in found.countries]).take(found.country)
        places = (country << 1 | found.is_field_country) << _SHAPE_BITS | found.shape
        places = (places << 16 | found.tag) << 16 | spans.tag.take(found.subfield)
        places = places << 7 | spans.code.take(found.subfield)
        numbers, new = self._interner.numbers(buffer, starts, found.end, places)
        self._add(records, found, new, by_record=False)
        if self.columns.needs_charset.any():
            chosen = np.flatnonzero(self.columns.needs_charset.take(numbers))
            names, charset = records.charsets_of(spans.record[found.subfield[chosen]])
            kinds = numbers[chosen] << 10 | np.array([self._number(n) for n in names])[charset]
            nothing = np.zeros(len(chosen), np.intp)
            numbers[chosen], new = self._interner.numbers(
                buffer, nothing, nothing, kinds | _BY_CHARSET
            )
            self._add(records, found, chosen[new], by_record=True)
        if self.columns.needs_origin.any():
            self._judge_by_origin(records, found, numbers)
        return numbers

    def _judge_by_origin(self, records: Records, found: LocatedCodes, numbers: Ints) -> None:
        """Replaces the numbers of the values whose verdict depends on their record's origin."""
        chosen = np.flatnonzero(self.columns.needs_origin.take(numbers))
        if not len(chosen):
            return
        record = records.index.spans.record.take(found.subfield)
        origins = self.columns.origin.take(numbers)
        named = {}
        for origin in (Origin.RUSSIAN, Origin.FOREIGN):
            named[origin] = np.zeros(len(records.index), bool)
            named[origin][record.compress(origins == origin.value)] = True
        # An agency that `fix` adds counts already, or a second `fix` would change more.
        if self._policy.agency:
            is_home = str(self._policy.agency).startswith(f"{ru.PREFIX}-")
            named[Origin.RUSSIAN if is_home else Origin.FOREIGN] |= records.lacks_agency
        is_russian = are_russian(records, record.take(chosen), named)
        keys = numbers.take(chosen).astype(np.int64) << 1 | is_russian | _BY_ORIGIN
        nothing = np.zeros(len(chosen), np.intp)
        numbers[chosen], new = self._interner.numbers(records.index.buffer, nothing, nothing, keys)
        self._add(records, found, chosen[new], by_record=True, is_russian=is_russian[new])

    def finding(self, number: int) -> Fault | None:
        """Returns a verdict's finding. It is built lazily, since `fix` reports few of them."""
        if number not in self._findings:
            verdict = self.verdicts[number]
            self._findings[number] = verdict.finding() if verdict and verdict.faults else None
        return self._findings[number]

    def _number(self, name: str) -> int:
        """Returns a small integer that identifies a country or a character set."""
        return self._names.setdefault(name, len(self._names))

    def _add(
        self,
        records: Records,
        found: LocatedCodes,
        new: Ints,
        *,
        by_record: bool,
        is_russian: Bools | None = None,
    ) -> None:
        if not len(new):
            return
        spans, subfield = records.index.spans, found.subfield[new]
        columns = subfield, spans.start[subfield], found.end[new], found.shape[new]
        rows = zip(_places(records, found, new), *(c.tolist() for c in columns), strict=True)
        for row, (place, at, start, end, shape) in enumerate(rows):
            raw = records.batch.data[start:end]
            self._bytes += len(raw)
            # A library's own code may be Cyrillic, and is then written in its record's encoding.
            writes_text = place.is_local and self._writes_text
            if not by_record and (writes_text or not records.own_charset(raw)):
                self._store(None, None, needs_charset=True)
                continue
            reading = records.reading(at, raw)
            text = reading.text(raw)
            if is_russian is None and _may_need_origin(text, place):
                self._store(None, None, needs_origin=True)
                continue
            if is_russian is not None and is_russian[row]:
                place = _in_russian_record(place)
            self._store(*self._judge_value(records, at, raw, reading, text, Shape(shape), place))
        index = np.array(self._rows, np.int32).reshape(-1, len(Columns._fields))
        self.columns = Columns(*np.ascontiguousarray(index.T))

    def _store(
        self,
        verdict: Verdict | None,
        patch: Patch | None,
        *,
        needs_charset: bool = False,
        needs_origin: bool = False,
    ) -> None:
        self.verdicts.append(verdict)
        self.values.append(verdict.value.as_written if verdict else "")
        self.patches.append(patch)
        if verdict is None:
            self._rows.extend(
                (*_NO_KINDS, 0, 0, -1, -1, needs_charset, needs_origin, Origin.UNKNOWN)
            )
            return
        found, after = verdict.value, (verdict.after or verdict).value
        has_finding, row = bool(verdict.faults), verdict.map_row or -1
        if found.place.is_local:
            kinds = BRANCH_CODE, found.is_verified, 0, BRANCH_CODE, after.is_verified, 0, 0
            self._rows.extend((*kinds, has_finding, bool(patch), -1, row, False))
        elif found.place.source_code == "unchecked":
            self._rows.extend((*_NO_KINDS, has_finding, False, -1, -1, False))
        else:
            before = KINDS.index(found.kind), found.is_verified, found.is_undecided
            self._rows.extend(before)
            self._rows.extend(
                before
                if after is found
                else (KINDS.index(after.kind), after.is_verified, after.is_undecided)
            )
            digits = valid_digits(found) if after.isil in (found.isil, None) else -1
            self._rows.extend(
                (found.place.is_match_key, has_finding, bool(patch), digits, row, False)
            )
        # An agency counts as `fix` leaves it, or a second `fix` would change more.
        self._rows.extend((False, origin_of(after if patch else found)))

    def _judge_value(
        self,
        records: Records,
        subfield: int,
        raw: bytes,
        reading: Reading,
        text: str,
        shape: Shape,
        place: Place,
    ) -> tuple[Verdict | None, Patch | None]:
        policy = self._policy

        def is_listed(code: str) -> bool:
            row = policy.code_map.find(code, place.country_for(policy.code_map, code), place.names)
            return code in policy.register or bool(row)

        span: places.Span | None = 0, len(text)
        if shape == Shape.MALFORMED and not place.subfield and len(text.strip(" \\#_'\r\n")) < 3:
            return None, None  # no more than indicators
        if shape == Shape.MALFORMED or _DELIMITER.search(text):
            place = place._replace(is_malformed_field=True)
        elif shape >= Shape.PAREN and places.is_malformed_key(text):
            place = place._replace(is_malformed_key=True)
        elif shape >= Shape.PAREN:
            span = places.in_parentheses(text, may_be_source=shape == Shape.PAREN_OR_URI)
        elif shape == Shape.SHELFMARK:
            span = places.before_shelfmark(text, is_listed)
            place = place._replace(is_copy_key=places.is_copy_key(text))
        if span is None or (shape == Shape.UNCHECKED and not _could_be_code(text, place)):
            return None, None
        verdict = judge(ParsedValue(text[span[0] : span[1]], place, policy))
        if not verdict.correction or verdict.correction.withheld_because:
            return verdict, None
        if len(raw) > _LONGEST_FIXED:
            return verdict.withheld("too-long"), None
        # An ISCI's collection string, and the bracket before it, are never rewritten.
        parts, new = verdict.value.isci, str(verdict.correction.fix)
        end, new = (span[1] - len(parts.collection) - 1, f"[{new}") if parts else (span[1], new)
        if not new.isascii():
            charset = records.charset_to_write(int(records.index.spans.record[subfield]))
            reading = reading._replace(charset=charset)
            text = reading.text(raw)
        patch = reading.patch(raw, text, (span[0], end), new)
        return (verdict, patch) if patch else (verdict.withheld("encoding"), None)


def _may_need_origin(text: str, place: Place) -> bool:
    return spelling.has_bare_digits(text) and not (place.is_local or place.holds_only_codes)


@cache
def _in_russian_record(place: Place) -> Place:
    return place._replace(is_in_russian_record=True)


def _could_be_code(text: str, place: Place) -> bool:
    return survey.could_be_code(survey.code_in(f"{place.tag}${place.subfield}", text))


def _places(records: Records, found: LocatedCodes, chosen: Ints) -> list[Place]:
    spans, subfield = records.index.spans, found.subfield[chosen]
    columns = spans.tag[subfield], spans.code[subfield], found.tag[chosen], found.shape[chosen]
    countries = [found.countries[at] for at in found.country[chosen].tolist()]
    rows = (column.tolist() for column in (*columns, found.is_field_country[chosen]))
    return list(map(_place, *rows, countries))


@cache
def _place(tag: int, code: int, governing: int, shape: int, is_own: bool, country: str) -> Place:
    return Place(
        tag_name(tag),
        chr(code) if code > LOOSE_TEXT else None,
        tag_name(governing) if governing != tag else None,
        country if is_own else "",
        country,
        _STATED.get(Shape(shape), ""),
        Shape(shape).is_match_key,
        is_local=shape == Shape.LOCAL,
    )
