"""Reads a batch of MARCXML at once, if its markup stands in the one order that MARCXML allows."""

import numpy as np

from marcisil.formats.arrays import Ints
from marcisil.formats.base import Batch
from marcisil.formats.record_index import RecordIndex, SubfieldSpans
from marcisil.formats.tags import Wanted
from marcisil.formats.xml import markup, ruslan
from marcisil.formats.xml.markup import Markup, Step
from marcisil.formats.xml.prolog import Prolog

_FIELDS = [Step.LEADER, Step.CONTROL, Step.DATA, Step.EMPTY_DATA]
_GRAMMAR = markup.grammar(
    ([Step.RECORD], _FIELDS),
    ([Step.LEADER], [Step.END_LEADER]),
    ([Step.CONTROL], [Step.END_CONTROL]),
    ([Step.SUBFIELD], [Step.END_SUBFIELD]),
    (
        [Step.DATA, Step.END_SUBFIELD, Step.EMPTY_SUBFIELD],
        [Step.SUBFIELD, Step.EMPTY_SUBFIELD, Step.END_DATA],
    ),
    (
        [Step.END_LEADER, Step.END_CONTROL, Step.END_DATA, Step.EMPTY_DATA],
        [*_FIELDS, Step.END_RECORD],
    ),
)


def scan(batch: Batch, wanted: Wanted, prolog: Prolog) -> RecordIndex | None:
    """Reads a batch of regular MARCXML, or gives None if it takes the careful reader."""
    found = markup.read(batch, prolog)
    if found and Step.FIELD in found.step_of:
        return ruslan.scan(found, wanted)
    if not found or not (edges := found.records(_GRAMMAR)):
        return None
    first, last = edges
    leaders = found.leaders(first, np.flatnonzero(found.steps == Step.LEADER))
    if leaders is None or found.has_loose_text(Step.DATA, Step.END_DATA):
        return None
    spans = _subfield_spans(found, first, wanted)
    return RecordIndex(found.buffer, found.opens[first], found.closes[last], leaders, spans)


def _subfield_spans(found: Markup, first: Ints, wanted: Wanted) -> SubfieldSpans:
    kind, tag_of = found.kind, found.tag_of
    holds_value = np.isin(found.step_of, [Step.CONTROL, Step.SUBFIELD, Step.EMPTY_SUBFIELD])
    is_field = np.isin(found.step_of, [Step.CONTROL, Step.DATA])
    # Fields and values, in order: each value belongs to the last field at or before it.
    items = np.flatnonzero((holds_value | is_field).take(kind))
    kinds = kind.take(items)
    fields = np.flatnonzero(is_field.take(kinds))
    field = np.repeat(fields, np.diff(fields, append=len(items)))
    lengths = None
    if wanted.lengths:
        starts, ends = found.texts(items)
        lengths = ends - starts
    codes = found.code_of.take(kinds)
    chosen = wanted.select(wanted.rows.take(tag_of).take(kinds.take(field)), codes, lengths)
    chosen = chosen[holds_value.take(kinds.take(chosen))]
    at, field = items.take(chosen), items.take(field.take(chosen))
    record, kinds = np.searchsorted(first, at) - 1, kind.take(field)
    of_field = found.opens.take(field), tag_of[kinds], codes[chosen], found.ind1_of[kinds]
    return SubfieldSpans(record, *of_field, *found.texts(at))
