"""Gathers the short values that stand outside the checked places, in all records or in a sample."""

from functools import lru_cache
from itertools import groupby

import numpy as np

from marcisil.formats.arrays import byte_set
from marcisil.formats.base import Batch
from marcisil.formats.interning import distinct
from marcisil.formats.tags import tag_name
from marcisil.lint.survey import Survey
from marcisil.scan.linter import Linter
from marcisil.scan.locate import locate
from marcisil.scan.records import Records

_LENGTHS = frozenset(range(1, 41))
_IS_PROSE = byte_set(b" .,")
# After a file's beginning, the sample is the records that start in a window at each step.
_WINDOW, _STEP = 1 << 15, 1 << 24
# Every short value takes memory here, so a larger batch is looked at in parts.
_AT_ONCE = 2 << 20


def survey(linter: Linter, records: Records, beginning: int | None) -> Survey:
    """Looks at every record that starts within the file's `beginning`; with None, at all."""
    batch, starts = records.batch, records.index.starts + records.batch.offset
    chosen = (
        np.ones(len(starts), bool)
        if beginning is None or batch.file_starts
        else (starts < beginning) | (starts % _STEP < _WINDOW)
    )
    found = Survey(is_sampled=not chosen.all())
    if not chosen.any():
        return found
    if not found.is_sampled and len(batch.data) <= _AT_ONCE:
        _add_values(linter.records(records.form, batch, _LENGTHS), found)
        return found
    numbers = np.flatnonzero(chosen).tolist()
    for _, part in groupby(numbers, key=lambda at: records.index.starts[at] // _AT_ONCE):
        sample = Batch(b"\n\n".join(map(records.bytes_of, part)), batch.offset, last=False)
        _add_values(linter.records(records.form, sample, _LENGTHS), found)
    return found


def _add_values(records: Records, found: Survey) -> None:
    spans = records.index.spans
    is_unchecked = records.places.shapes(records.kinds.take(spans.record), records.keys) == 0
    is_unchecked[locate(records).subfield] = False
    at = np.flatnonzero(
        is_unchecked & (spans.code >= ord("0")) & (spans.end - spans.start <= max(_LENGTHS))
    )
    places = spans.tag[at].astype(np.int64) << 8 | spans.code[at]
    # Only their count matters of values with a space, a point or a comma, which are nearly all.
    starts, ends = spans.start[at], spans.end[at]
    marks = np.cumsum(_IS_PROSE.take(records.index.buffer), dtype=np.int32)
    ends = np.where(marks[ends - 1] > marks[starts - 1], starts, ends)
    samples, group = distinct(records.index.buffer, starts, ends, places)
    columns = (column[samples].tolist() for column in (at, places, ends > starts))
    for subfield, place, is_word, count in zip(*columns, np.bincount(group).tolist(), strict=True):
        if name := _name_of(place):
            found.add(name, records.text(subfield) if is_word else "", count)


@lru_cache(maxsize=4096)
def _name_of(place: int) -> str | None:
    """Spells a numbered tag and code like `999$a`, unless one of them is garbled."""
    tag, code = tag_name(place >> 8), chr(place & 0xFF)
    return f"{tag}${code}" if (tag + code).isalnum() else None
