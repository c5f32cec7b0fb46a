"""Judges each distinct value in each place once per run, and looks up repeats with NumPy."""

import re
from array import array
from functools import cache
from itertools import chain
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

# Past either limit the cache is replaced, so that memory does not grow with the file.
_MOST_VALUES = 12_000
_MOST_BYTES = 2 << 20
# No ISO 2709 record is longer than this.
_LONGEST_FIXED = 99_999
_DELIMITER = re.compile("\x1f.")
_INDICATOR_COUNT = 2
_BLANKS = " \\#_'\r\n"
_PUNCTUATION = " .,;"
_STATED = {Shape.STATED_ISIL: "isil", Shape.STATED_ISCI: "isci", Shape.UNCHECKED: "unchecked"}
# The kind of a value that contains no code.
NO_CODE = len(COUNTED_KINDS)
BRANCH_CODE = COUNTED_KINDS.index(BRANCH)
# `kind`, `is_verified` and `is_undecided` of such a value.
_NO_CODE_STATE = (NO_CODE, False, False)
# In a column of numbers, this means that there is none.
_ABSENT = -1

# How many bits each part takes when several are packed into one key.
_SHAPE_BITS = max(Shape).bit_length()
_TAG_BITS = 16
_SUBFIELD_CODE_BITS = 7
_CHARSET_BITS = 10
# These bits keep the numbers that depend on a record apart from those that depend on a place.
_BY_CHARSET = 1 << 54
_BY_ORIGIN = 1 << 55


class VerdictColumns(NamedTuple):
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
        self._policy = policy
        self._reading_key = reading_key
        self.verdicts: list[Verdict | None] = []
        self.values: list[str] = []
        self._findings: dict[int, Fault | None] = {}
        self.patches: list[Patch | None] = []
        self.columns = VerdictColumns(*np.zeros((len(VerdictColumns._fields), 0), np.int32))
        self._rows = array("i")
        self._interner = SpanInterner()
        self._names = {"": 0}
        self._bytes = 0
        branch_codes = chain.from_iterable(policy.register.local_places.values())
        self._has_non_ascii_branches = not all(code.isascii() for code in branch_codes)

    def can_serve(self, policy: Policy, reading_key: object) -> bool:
        """Returns whether these verdicts are valid for another batch, and the cache has room."""
        is_full = len(self.verdicts) > _MOST_VALUES or self._bytes > _MOST_BYTES
        return policy is self._policy and reading_key == self._reading_key and not is_full

    def numbers(self, records: Records, codes: LocatedCodes) -> Ints:
        """Returns the verdict number of each located code, and judges the codes that are new."""
        starts = records.index.spans.start.take(codes.subfield)
        place_keys = self._place_keys(records, codes)
        numbers, new = self._interner.numbers(records.index.buffer, starts, codes.end, place_keys)
        self._add(records, codes, new, by_record=False)
        if self.columns.needs_charset.any():
            self._judge_by_charset(records, codes, numbers)
        if self.columns.needs_origin.any():
            self._judge_by_origin(records, codes, numbers)
        return numbers

    def _place_keys(self, records: Records, codes: LocatedCodes) -> Ints:
        """Packs all that a verdict needs to know of each code's place into one integer."""
        spans = records.index.spans
        country_numbers = np.array([self._number(name) for name in codes.countries])
        keys: Ints = country_numbers.take(codes.country)
        keys = (keys << 1) | codes.is_field_country
        keys = (keys << _SHAPE_BITS) | codes.shape
        keys = (keys << _TAG_BITS) | codes.tag
        keys = (keys << _TAG_BITS) | spans.tag.take(codes.subfield)
        return (keys << _SUBFIELD_CODE_BITS) | spans.code.take(codes.subfield)

    def _numbers_of_keys(self, records: Records, keys: Ints) -> tuple[Ints, Ints]:
        """Returns the verdict number of each key, without any text, and the indices of new keys."""
        empty = np.zeros(len(keys), np.intp)
        return self._interner.numbers(records.index.buffer, empty, empty, keys)

    def _judge_by_charset(self, records: Records, codes: LocatedCodes, numbers: Ints) -> None:
        """Replaces the numbers of the values whose verdict depends on their record's encoding."""
        chosen = np.flatnonzero(self.columns.needs_charset.take(numbers))
        record = records.index.spans.record[codes.subfield[chosen]]
        names, name_index = records.charsets_of(record)
        charset_numbers = np.array([self._number(name) for name in names])[name_index]
        keys = (numbers[chosen] << _CHARSET_BITS) | charset_numbers | _BY_CHARSET
        numbers[chosen], new = self._numbers_of_keys(records, keys)
        self._add(records, codes, chosen[new], by_record=True)

    def _judge_by_origin(self, records: Records, codes: LocatedCodes, numbers: Ints) -> None:
        """Replaces the numbers of the values whose verdict depends on their record's origin."""
        chosen = np.flatnonzero(self.columns.needs_origin.take(numbers))
        if not len(chosen):
            return
        record = records.index.spans.record.take(codes.subfield)
        origins = self.columns.origin.take(numbers)
        has_origin = {}
        for origin in (Origin.RUSSIAN, Origin.FOREIGN):
            has_origin[origin] = np.zeros(len(records.index), bool)
            has_origin[origin][record.compress(origins == origin.value)] = True
        # An agency that `fix` adds counts already, or a second `fix` would change more.
        if self._policy.agency:
            agency_origin = Origin.FOREIGN
            if str(self._policy.agency).startswith(f"{ru.PREFIX}-"):
                agency_origin = Origin.RUSSIAN
            has_origin[agency_origin] |= records.lacks_agency
        is_russian = are_russian(records, record.take(chosen), has_origin)
        # The lowest bit gives each value two keys: for Russian records, and for the others.
        keys = (numbers.take(chosen).astype(np.int64) << 1) | is_russian | _BY_ORIGIN
        numbers[chosen], new = self._numbers_of_keys(records, keys)
        self._add(records, codes, chosen[new], by_record=True, is_russian=is_russian[new])

    def finding(self, number: int) -> Fault | None:
        """Returns a verdict's finding. It is built lazily, since `fix` reports few of them."""
        if number not in self._findings:
            verdict = self.verdicts[number]
            finding = None
            if verdict and verdict.faults:
                finding = verdict.finding()
            self._findings[number] = finding
        return self._findings[number]

    def _number(self, name: str) -> int:
        """Returns a small integer that identifies a country or a character set."""
        return self._names.setdefault(name, len(self._names))

    def _add(
        self,
        records: Records,
        codes: LocatedCodes,
        new: Ints,
        *,
        by_record: bool,
        is_russian: Bools | None = None,
    ) -> None:
        """Judges and stores the `new` codes.

        A value whose verdict depends on its record is stored without one, and marked. It is
        judged in a later call, with `by_record` or `is_russian`.
        """
        if not len(new):
            return
        subfields = codes.subfield[new]
        rows = zip(
            _places(records, codes, new),
            subfields.tolist(),
            records.index.spans.start[subfields].tolist(),
            codes.end[new].tolist(),
            codes.shape[new].tolist(),
            strict=True,
        )
        for row, (place, subfield, start, end, shape) in enumerate(rows):
            raw = records.batch.data[start:end]
            self._bytes += len(raw)
            # A library's own code may be Cyrillic, and is then written in its record's encoding.
            writes_text = place.is_local and self._has_non_ascii_branches
            if not by_record and (writes_text or not records.own_charset(raw)):
                self._store(None, None, needs_charset=True)
                continue
            reading = records.reading(subfield, raw)
            text = reading.text(raw)
            if is_russian is None and _may_need_origin(text, place):
                self._store(None, None, needs_origin=True)
                continue
            if is_russian is not None and is_russian[row]:
                place = _in_russian_record(place)
            verdict, patch = self._judge_value(
                records, subfield, raw, reading, text, Shape(shape), place
            )
            self._store(verdict, patch)
        table = np.array(self._rows, np.int32).reshape(-1, len(VerdictColumns._fields))
        self.columns = VerdictColumns(*np.ascontiguousarray(table.T))

    def _store(
        self,
        verdict: Verdict | None,
        patch: Patch | None,
        *,
        needs_charset: bool = False,
        needs_origin: bool = False,
    ) -> None:
        self.verdicts.append(verdict)
        self.patches.append(patch)
        if verdict is None:
            self.values.append("")
            self._rows.extend(_row_without_verdict(needs_charset, needs_origin))
        else:
            self.values.append(verdict.value.as_written)
            self._rows.extend(_row_of(verdict, has_patch=bool(patch)))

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
        """Returns the verdict on a subfield's code, and the patch that corrects its bytes."""
        span, place = self._code_in(text, shape, place)
        if span is None:
            return None, None
        start, end = span
        verdict = judge(ParsedValue(text[start:end], place, self._policy))
        if not verdict.correction or verdict.correction.withheld_because:
            return verdict, None
        if len(raw) > _LONGEST_FIXED:
            return verdict.withheld("too-long"), None

        replacement = str(verdict.correction.fix)
        if verdict.value.isci:
            # An ISCI's collection string, and the bracket before it, are never rewritten.
            end -= len(verdict.value.isci.collection) + len("]")
            replacement = f"[{replacement}"
        if not replacement.isascii():
            charset = records.charset_to_write(int(records.index.spans.record[subfield]))
            reading = reading._replace(charset=charset)
            text = reading.text(raw)
        patch = reading.patch(raw, text, (start, end), replacement)
        if not patch:
            return verdict.withheld("encoding"), None
        return verdict, patch

    def _code_in(self, text: str, shape: Shape, place: Place) -> tuple[places.Span | None, Place]:
        """Returns where a subfield's text has its code, and the place with what the text shows."""
        policy = self._policy

        def is_listed(code: str) -> bool:
            row = policy.code_map.find(code, place.country_for(policy.code_map, code), place.names)
            return code in policy.register or bool(row)

        is_outside_subfields = shape == Shape.MALFORMED and not place.subfield
        if is_outside_subfields and len(text.strip(_BLANKS)) <= _INDICATOR_COUNT:
            return None, place
        if shape == Shape.UNCHECKED and not _could_be_code(text, place):
            return None, place
        whole = (0, len(text))
        if shape == Shape.MALFORMED or _DELIMITER.search(text):
            return whole, place._replace(is_malformed_field=True)
        if shape == Shape.WHOLE_OR_PHRASE and _is_phrase(text) and not is_listed(text):
            return None, place
        if shape >= Shape.PAREN:
            if places.is_malformed_key(text):
                return whole, place._replace(is_malformed_key=True)
            return places.in_parentheses(text, may_be_source=shape == Shape.PAREN_OR_URI), place
        if shape == Shape.SHELFMARK:
            span = places.before_shelfmark(text, is_listed)
            return span, place._replace(is_copy_key=places.is_copy_key(text))
        return whole, place


def _row_without_verdict(needs_charset: bool, needs_origin: bool) -> tuple[int, ...]:
    """Returns the `VerdictColumns` of a value that holds no code, or is not yet judged."""
    return (
        *_NO_CODE_STATE,  # before a fix
        *_NO_CODE_STATE,  # and after it
        False,  # is_match_key
        False,  # has_finding
        False,  # has_patch
        _ABSENT,  # valid_digits
        _ABSENT,  # map_row
        needs_charset,
        needs_origin,
        Origin.UNKNOWN,
    )


def _row_of(verdict: Verdict, *, has_patch: bool) -> tuple[int, ...]:
    """Returns the `VerdictColumns` of one verdict."""
    value = verdict.value
    corrected = (verdict.after or verdict).value
    # An agency counts as `fix` leaves it, or a second `fix` would change more.
    origin = origin_of(corrected if has_patch else value)
    map_row = verdict.map_row or _ABSENT
    is_match_key = False
    digits = _ABSENT
    if value.place.is_local:
        before = (BRANCH_CODE, value.is_verified, False)
        after = (BRANCH_CODE, corrected.is_verified, False)
    elif value.place.source_code == "unchecked":
        before = _NO_CODE_STATE
        after = _NO_CODE_STATE
        has_patch = False
        map_row = _ABSENT
    else:
        before = _state_of(verdict)
        after = before
        if verdict.after:
            after = _state_of(verdict.after)
        is_match_key = value.place.is_match_key
        if corrected.isil in (value.isil, None):
            digits = valid_digits(value)
    return (
        *before,
        *after,
        is_match_key,
        bool(verdict.faults),
        has_patch,
        digits,
        map_row,
        False,  # needs_charset
        False,  # needs_origin
        origin,
    )


def _state_of(verdict: Verdict) -> tuple[int, bool, bool]:
    value = verdict.value
    return KINDS.index(value.kind), value.is_verified, verdict.is_undecided


def _may_need_origin(text: str, place: Place) -> bool:
    return spelling.has_bare_digits(text) and not (place.is_local or place.holds_only_codes)


@cache
def _in_russian_record(place: Place) -> Place:
    return place._replace(is_in_russian_record=True)


def _could_be_code(text: str, place: Place) -> bool:
    return survey.could_be_code(survey.code_in(f"{place.tag}${place.subfield}", text))


def _is_phrase(text: str) -> bool:
    """Whether the text is neither a code nor a mistyped ISIL."""
    if survey.could_be_code(text.strip(_PUNCTUATION)):
        return False
    code = spelling.read(text)
    return not (code and code.has_digit and " " not in code.unit)


def _places(records: Records, codes: LocatedCodes, chosen: Ints) -> list[Place]:
    spans = records.index.spans
    subfields = codes.subfield[chosen]
    countries = [codes.countries[number] for number in codes.country[chosen].tolist()]
    return list(
        map(
            _place,
            spans.tag[subfields].tolist(),
            spans.code[subfields].tolist(),
            codes.tag[chosen].tolist(),
            codes.shape[chosen].tolist(),
            codes.is_field_country[chosen].tolist(),
            countries,
        )
    )


@cache
def _place(
    tag: int, code: int, governing_tag: int, shape: int, is_field_country: bool, country: str
) -> Place:
    place = Place(
        tag=tag_name(tag),
        likely_country=country,
        source_code=_STATED.get(Shape(shape), ""),
        is_match_key=Shape(shape).is_match_key,
        is_local=shape == Shape.LOCAL,
    )
    if code > LOOSE_TEXT:
        place = place._replace(subfield=chr(code))
    if governing_tag != tag:
        place = place._replace(linked_tag=tag_name(governing_tag))
    if is_field_country:
        place = place._replace(country=country)
    return place
