"""Gathers the short values that stand outside the checked places, in all records or in a sample."""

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
    if found.is_sampled:
        sample = map(records.bytes_of, np.flatnonzero(chosen).tolist())
        batch = Batch(b"\n\n".join(sample), batch.offset, last=False)
    records = linter.records(records.form, batch, _LENGTHS)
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
        name = tag_name(place >> 8) + "$" + chr(place & 0xFF)
        if name.replace("$", "").isalnum():
            found.add(name, records.text(subfield) if is_word else "", count)
    return found
