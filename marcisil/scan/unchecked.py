"""Searches the subfields that are not checked.

All jobs use the same search. It either collects short values, to find the places that hold codes,
or counts given values: the codes that `fix` has replaced. Both results go into a `Survey`.
"""

import string
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Ints, byte_set, masks, windows
from marcisil.formats.base import Batch, Format
from marcisil.formats.interning import distinct
from marcisil.formats.tags import tag_name
from marcisil.lint.survey import Survey, is_locally_defined, is_vocabulary, takes_any_code
from marcisil.scan.batch_result import BatchResult, batch_result
from marcisil.scan.linter import LintedBatch, Linter
from marcisil.scan.locate import LocatedCodes, locate
from marcisil.scan.records import Records

# The lengths of the values that are looked at.
SHORT = frozenset(range(1, 41))
_IS_PROSE = byte_set(b" .,")
_IS_CAPITAL = byte_set(string.ascii_uppercase.encode())
# Past a file's beginning, sample the records that start in the first `_WINDOW` of each `_STEP`.
_WINDOW, _STEP = 1 << 15, 1 << 24
# Every short value takes memory here, so a larger batch is looked at in parts.
_AT_ONCE = 2 << 20
_DECODED_AT_ONCE = 500
# The length in bytes of the longest value that is counted.
LONGEST = 500


class SearchedBatch(NamedTuple):
    """A batch's counts, with its `survey`."""

    result: BatchResult


@dataclass
class Search:
    """The task that searches all of each batch: for the `sought` values, or else for any code."""

    linter: Linter
    sought: frozenset[bytes] | None = None

    def __call__(self, form: Format, batch: Batch) -> SearchedBatch:
        return SearchedBatch(self.run(form, batch)[1])

    def run(self, form: Format, batch: Batch) -> tuple[LintedBatch, BatchResult]:
        """Lints and searches a batch in one scan."""
        lengths = SHORT if self.sought is None else frozenset(map(len, self.sought))
        linted = self.linter.lint(self.linter.records(form, batch, lengths))
        result = batch_result(linted, self.linter.policy)
        result.survey = search(linted.records, linted.found, self.sought)
        return linted, result


def sample(linter: Linter, records: Records, beginning: int) -> Survey:
    """Searches the records that start within a file's `beginning`, and a few after it."""
    batch, starts = records.batch, records.index.starts + records.batch.offset
    chosen = (starts < beginning) | (starts % _STEP < _WINDOW) | bool(batch.file_starts)
    parts = [batch]
    if not chosen.all() or len(batch.data) > _AT_ONCE:
        numbers = np.flatnonzero(chosen).tolist()
        groups = groupby(numbers, key=lambda at: records.index.starts[at] // _AT_ONCE)
        texts = (b"\n\n".join(map(records.bytes_of, group)) for _, group in groups)
        parts = [Batch(text, batch.offset, last=False) for text in texts]
    found = Survey(is_sampled=not chosen.all())
    for part in parts if len(starts) else ():
        scanned = linter.records(records.form, part, SHORT)
        found.merge(search(scanned, locate(scanned)))
    return found


def search(records: Records, codes: LocatedCodes, sought: frozenset[bytes] | None = None) -> Survey:
    """Searches the unchecked subfields for the `sought` values, or else for any code.

    The scan must have kept the values with the lengths of `sought`, or else the `SHORT` ones.
    """
    found, spans = Survey(), records.index.spans
    if sought is None or sought:
        is_unchecked = records.places.shapes(records.kinds.take(spans.record), records.keys) == 0
        is_unchecked[codes.subfield] = False
        is_unchecked &= spans.code >= ord("0")
        if sought:
            _count_sought(records, is_unchecked, sought, found)
        else:
            is_short = spans.end - spans.start <= max(SHORT)
            _add_short_values(records, np.flatnonzero(is_unchecked & is_short), found)
    return found


def _count_sought(
    records: Records, is_unchecked: Bools, sought: frozenset[bytes], found: Survey
) -> None:
    spans, buffer = records.index.spans, records.index.buffer
    # Their lengths and first bytes rule most values out.
    may_be = np.zeros((LONGEST + 2, 256), bool)
    may_be[[len(raw) for raw in sought], [raw[0] for raw in sought]] = True
    sizes = (spans.end - spans.start).clip(0, LONGEST + 1)
    spans = spans.take(is_unchecked & may_be.ravel().take(sizes << 8 | buffer.take(spans.start)))
    places = spans.tag.astype(np.int64) << 8 | spans.code
    samples, group = distinct(buffer, spans.start, spans.end, places)
    columns = (c[samples].tolist() for c in (spans.start, spans.end, spans.tag, spans.code))
    for start, end, tag, code, times in zip(*columns, np.bincount(group).tolist(), strict=True):
        raw, place = records.batch.data[start:end], _name_of(tag, code)
        if raw in sought and place and is_locally_defined(place) and not is_vocabulary(place):
            found.sought[raw, place] = times


def _add_short_values(records: Records, at: Ints, found: Survey) -> None:
    spans = records.index.spans
    tags, tag = _numbered(spans.tag[at])
    numbers, place = _numbered(tag << 8 | spans.code[at])
    names = [_name_of(tags[number >> 8], number & 0xFF) for number in numbers]
    buffer = records.index.buffer
    starts, ends = spans.start[at], spans.end[at]
    # Nearly all values are only counted: those with a space, a point or a comma, and in a place
    # that the standards define, those that do not begin as an ISIL does.
    may_be_code = np.array([bool(name and takes_any_code(name)) for name in names], bool).take(
        place
    )
    capital = np.flatnonzero(~may_be_code & _IS_CAPITAL.take(buffer.take(starts)))
    beginnings = windows(buffer, starts[capital] + 1, 4)
    may_be_code[capital] = (beginnings == ord("-")).view(np.uint32)[:, 0] != 0
    words = np.flatnonzero(may_be_code)
    rows = _IS_PROSE.take(windows(buffer, starts[words], max(SHORT)))
    prose = rows.view(np.uint64) & masks(max(SHORT)).take((ends - starts)[words], axis=0)
    words = words[~prose.any(axis=1) & (ends > starts)[words]]
    others = np.bincount(place, minlength=len(names)) - np.bincount(place[words], None, len(names))
    for name, count in zip(names, others.tolist(), strict=True):
        if name and count:
            found.add(name, [("", count)])
    # Sort by place, so that each place's words are added together.
    words = words[place[words].argsort(kind="stable")]
    samples, group = distinct(buffer, starts[words], ends[words], place[words])
    subfields, counts = at[words[samples]], np.bincount(group).tolist()
    edges = place[words[samples]].searchsorted(np.arange(len(names) + 1)).tolist()
    for name, (first, last) in zip(names, pairwise(edges), strict=True):
        for start in range(first, last, _DECODED_AT_ONCE) if name else ():
            part = slice(start, min(start + _DECODED_AT_ONCE, last))
            found.add(str(name), zip(records.texts(subfields[part]), counts[part], strict=True))
            if found.is_full(str(name)):  # as a place for barcodes soon is
                break


def _numbered(keys: Ints) -> tuple[list[int], Ints]:
    """Returns the distinct keys, which are small, and each key's index among them."""
    is_present = np.bincount(keys) > 0
    return np.flatnonzero(is_present).tolist(), (is_present.cumsum() - 1).take(keys)


@lru_cache(maxsize=4096)
def _name_of(tag: int, code: int) -> str | None:
    """Formats a tag id and subfield code like `999$a`. Returns None if either is garbled."""
    return f"{tag_name(tag)}${chr(code)}" if (tag_name(tag) + chr(code)).isalnum() else None
