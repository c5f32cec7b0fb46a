"""Searches the subfields that are not checked.

All jobs use the same search. It either collects short values, to find the places that hold codes,
or counts given values: the codes that `fix` has replaced.
"""

import string
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from itertools import pairwise

import numpy as np

from marcisil.formats.arrays import Bools, Bytes, Ints, are_among, byte_set, masks, windows
from marcisil.formats.base import Batch
from marcisil.formats.interning import distinct
from marcisil.formats.tags import tag_name
from marcisil.lint.survey import Survey, is_locally_defined, is_vocabulary, takes_any_code
from marcisil.scan.linter import LintedBatch, Linter, in_order_met
from marcisil.scan.locate import LocatedCodes, locate
from marcisil.scan.records import Records

# The lengths of the values that may be codes.
SHORT = frozenset(range(1, 41))
# How many replaced codes are sought, and the length in bytes of the longest.
MAX_SOUGHT = 5000
_LONGEST = 500
_ANY_LENGTH = frozenset(range(1, _LONGEST + 1))
_PROSE = b" .,"
_IS_CAPITAL = byte_set(string.ascii_uppercase.encode())
# Past a file's beginning, sample the records that start in the first `_WINDOW` of each `_STEP`.
_WINDOW = 1 << 15
_STEP = 1 << 24
# A file up to this many times its sample is scanned once for all values, rather than twice.
_MAX_TIMES_SAMPLE = 5
# Values are added in portions, so that the adding can stop once a place is full.
_ADDED_AT_ONCE = 500
# An ISIL's prefix has one to four characters, so its hyphen is among this many after the first.
_LONGEST_PREFIX = 4


@dataclass
class SoughtCodes:
    """The codes that a batch was searched for, and their counts by bytes and place."""

    searched: frozenset[bytes]
    counts: Counter[tuple[bytes, str]] = field(default_factory=Counter)
    # The text of each code that a fix replaces in this batch, by its bytes.
    replaced: dict[bytes, str] = field(default_factory=dict)


class Search:
    """The search of one batch. `lengths` are those of the values that its scan must keep."""

    def __init__(
        self, batch: Batch, searches_all: bool, sample_size: int, sought: frozenset[bytes] | None
    ) -> None:
        """The last three arguments are as in the task's steps."""
        self._searches_all = searches_all
        self._sample_size = sample_size
        self._sought = sought
        is_whole_file = batch.last and batch.offset == 0
        is_small_file = is_whole_file and batch.size <= _MAX_TIMES_SAMPLE * sample_size
        is_sampled_bundle = bool(batch.file_starts and sample_size)
        self._keeps_all = searches_all or is_small_file or is_sampled_bundle
        if self._keeps_all and sought is not None:
            self.lengths = _ANY_LENGTH
        elif self._keeps_all:
            self.lengths = SHORT
        else:
            self.lengths = frozenset(map(len, sought or ()))

    def survey(self, linter: Linter, records: Records, linted: LintedBatch) -> Survey | None:
        """Collects the short values: all, or those of the records in the sample."""
        if self._searches_all:
            return _survey(linted.records, linted.found)
        if not self._sample_size:
            return None
        batch = records.batch
        starts = records.index.starts + batch.offset
        is_chosen = (starts < self._sample_size) | (starts % _STEP < _WINDOW)
        is_chosen |= bool(batch.file_starts)
        if not is_chosen.any():
            survey = Survey()
        elif self._keeps_all and records is linted.records:
            survey = _survey(records, linted.found, is_chosen)
        elif self._keeps_all:
            survey = _survey(records, locate(records), is_chosen)
        else:
            if not is_chosen.all():
                raws = map(records.bytes_of, np.flatnonzero(is_chosen).tolist())
                batch = Batch(b"\n\n".join(raws), batch.offset, last=False)
            sample = linter.records(records.form, batch, SHORT)
            survey = _survey(sample, locate(sample))
        survey.is_sampled = not is_chosen.all()
        return survey

    def sought_codes(self, linted: LintedBatch) -> SoughtCodes | None:
        """Counts the sought codes, and the batch's own too if the scan has kept every value."""
        if self._sought is None:
            return None
        codes = SoughtCodes(self._sought, replaced=_replaced_codes(linted))
        if self._keeps_all and not self._sought.issuperset(codes.replaced):
            codes.searched = self._sought.union(codes.replaced)
        if codes.searched:
            is_unchecked = _are_unchecked(linted.records, linted.found)
            codes.counts = _count_sought(linted.records, is_unchecked, codes.searched)
        return codes


def _replaced_codes(linted: LintedBatch) -> dict[bytes, str]:
    codes: dict[bytes, str] = {}
    if not linted.edits:
        return codes
    numbers, _ = in_order_met(linted.number[linted.edited])
    for number in numbers:
        verdict = linted.verdicts.verdicts[number]
        patch = linted.verdicts.patches[number]
        assert verdict and patch
        old = patch.old.strip()
        if old != patch.new and 0 < len(old) <= _LONGEST:
            codes.setdefault(old, verdict.value.as_written.strip())
    return codes


def _are_unchecked(records: Records, codes: LocatedCodes) -> Bools:
    spans = records.index.spans
    is_unchecked: Bools = records.places.shapes(records.kinds.take(spans.record), records.keys) == 0
    is_unchecked[codes.subfield] = False
    return is_unchecked & (spans.code >= ord("0"))


def _survey(records: Records, codes: LocatedCodes, is_chosen: Bools | None = None) -> Survey:
    """Collects the short values of the unchecked subfields, in all or the chosen records."""
    spans = records.index.spans
    is_wanted = _are_unchecked(records, codes) & (spans.end - spans.start <= max(SHORT))
    if is_chosen is not None:
        is_wanted &= is_chosen.take(spans.record)
    survey = Survey()
    _add_short_values(records, np.flatnonzero(is_wanted), survey)
    return survey


def _count_sought(
    records: Records, is_unchecked: Bools, sought: frozenset[bytes]
) -> Counter[tuple[bytes, str]]:
    spans = records.index.spans
    buffer = records.index.buffer
    # Their lengths and first bytes rule most values out. The last row is for all longer values.
    is_possible = np.zeros((_LONGEST + 2, 256), bool)
    is_possible[[len(raw) for raw in sought], [raw[0] for raw in sought]] = True
    sizes = (spans.end - spans.start).clip(0, _LONGEST + 1)
    # One index into the flattened table is faster than a row and a column.
    cells = (sizes << 8) | buffer.take(spans.start)
    spans = spans.take(is_unchecked & is_possible.ravel().take(cells))

    tag_and_code = (spans.tag.astype(np.int64) << 8) | spans.code
    samples, group = distinct(buffer, spans.start, spans.end, tag_and_code)
    rows = zip(
        spans.start[samples].tolist(),
        spans.end[samples].tolist(),
        spans.tag[samples].tolist(),
        spans.code[samples].tolist(),
        np.bincount(group).tolist(),
        strict=True,
    )
    counts: Counter[tuple[bytes, str]] = Counter()
    for start, end, tag, code, times in rows:
        raw = records.batch.data[start:end]
        place = _name_of(tag, code)
        if raw in sought and place and is_locally_defined(place) and not is_vocabulary(place):
            counts[raw, place] = times
    return counts


def _add_short_values(records: Records, subfields: Ints, survey: Survey) -> None:
    """Counts the subfields by place, and adds the texts of those that may be codes."""
    spans = records.index.spans
    buffer = records.index.buffer
    starts = spans.start[subfields]
    ends = spans.end[subfields]
    names, place = _place_names(records, subfields)
    takes_any = np.array([bool(name and takes_any_code(name)) for name in names], bool)
    words = _possible_codes(buffer, starts, ends, takes_any.take(place))

    # Nearly all values are only counted.
    totals = np.bincount(place, minlength=len(names))
    other_counts = totals - np.bincount(place[words], minlength=len(names))
    for name, count in zip(names, other_counts.tolist(), strict=True):
        if name and count:
            survey.add(name, [("", count)])

    # Sort by place, so that each place's words are added together.
    narrow_places = place[words].astype(np.min_scalar_type(len(names)))  # these sort quickest
    words = words[narrow_places.argsort(kind="stable")]
    samples, group = distinct(buffer, starts[words], ends[words], place[words])
    distinct_words = words[samples]
    texts = records.texts(subfields[distinct_words])
    counts = np.bincount(group).tolist()
    edges = place[distinct_words].searchsorted(np.arange(len(names) + 1)).tolist()
    for name, (first, last) in zip(names, pairwise(edges), strict=True):
        if not name:
            continue
        for start in range(first, last, _ADDED_AT_ONCE):
            portion = slice(start, min(start + _ADDED_AT_ONCE, last))
            survey.add(name, zip(texts[portion], counts[portion], strict=True))
            if survey.is_full(name):  # as a place for barcodes soon is
                break


def _place_names(records: Records, subfields: Ints) -> tuple[list[str | None], Ints]:
    """Returns the names of the subfields' places, and each subfield's index among them."""
    spans = records.index.spans
    tags, tag_index = _numbered(spans.tag[subfields])
    # A key has the subfield code in its lowest byte, and the tag's index above it.
    keys, key_index = _numbered((tag_index << 8) | spans.code[subfields])
    return [_name_of(tags[key >> 8], key & 0xFF) for key in keys], key_index


def _possible_codes(buffer: Bytes, starts: Ints, ends: Ints, takes_any: Bools) -> Ints:
    """Returns the indices of the values that are not empty, and have no space, point or comma.

    Unless its place `takes_any` code, a value must also begin as an ISIL does.
    """
    may_be_code = takes_any.copy()
    capitalised = np.flatnonzero(~takes_any & _IS_CAPITAL.take(buffer.take(starts)))
    is_hyphen = windows(buffer, starts[capitalised] + 1, _LONGEST_PREFIX) == ord("-")
    # Reading four truth values as one integer is a fast `any`.
    may_be_code[capitalised] = is_hyphen.view(np.uint32)[:, 0] != 0

    candidates = np.flatnonzero(may_be_code)
    sizes = (ends - starts)[candidates]
    is_prose = are_among(windows(buffer, starts[candidates], max(SHORT)), _PROSE)
    # The mask clears what lies past each value's end, eight bytes at a time.
    prose_in_value = is_prose.view(np.uint64) & masks(max(SHORT)).take(sizes, axis=0)
    has_prose = reduce(np.bitwise_or, prose_in_value.T) != 0
    return candidates.compress(~has_prose & (sizes > 0))


def _numbered(keys: Ints) -> tuple[list[int], Ints]:
    """Returns the distinct keys, which are small, and each key's index among them."""
    is_present = np.bincount(keys) > 0
    return np.flatnonzero(is_present).tolist(), (is_present.cumsum() - 1).take(keys)


@lru_cache(maxsize=4096)
def _name_of(tag: int, code: int) -> str | None:
    """Formats a tag id and subfield code like `999$a`. Returns None if either is garbled."""
    if not (tag_name(tag) + chr(code)).isalnum():
        return None
    return f"{tag_name(tag)}${chr(code)}"
