"""Reads a batch of Ruslan's XML at once.

Its leader is in parts, one element serves for both kinds of field, indicators are elements, and an
embedded field is nested inside its link's `<subfield id="1">`.
"""

import numpy as np

from marcisil.formats.arrays import Bytes, Ints, ranges
from marcisil.formats.record_index import BLANK, LEADER, RecordIndex, SubfieldSpans
from marcisil.formats.tags import CONTROL, FIRST_DATA_TAG, Wanted
from marcisil.formats.xml.markup import Markup, Step, grammar
from marcisil.formats.xml.tokens import LEADER_PARTS

_LINK = ord("1")
_SUBFIELDS = [Step.SUBFIELD, Step.EMPTY_SUBFIELD]
_GRAMMAR = grammar(
    ([Step.RECORD], [Step.LEADER, Step.FIELD]),
    ([Step.LEADER], [Step.PART]),
    ([Step.PART], [Step.END_PART]),
    ([Step.END_PART, Step.EMPTY_PART], [Step.PART, Step.EMPTY_PART, Step.END_LEADER]),
    ([Step.END_LEADER, Step.END_FIELD], [Step.FIELD, Step.END_RECORD]),
    (
        [Step.FIELD, Step.END_INDICATOR, Step.EMPTY_INDICATOR],
        [Step.INDICATOR, Step.EMPTY_INDICATOR, *_SUBFIELDS, Step.END_FIELD],
    ),
    ([Step.INDICATOR], [Step.END_INDICATOR]),
    ([Step.SUBFIELD], [Step.END_SUBFIELD, Step.FIELD]),
    ([Step.END_FIELD], [Step.END_SUBFIELD]),
    ([Step.END_SUBFIELD, Step.EMPTY_SUBFIELD], [*_SUBFIELDS, Step.END_FIELD]),
)


def scan(found: Markup, wanted: Wanted) -> RecordIndex | None:
    """Reads a batch of regular records. Returns None if the batch needs the `careful` reader."""
    steps = found.steps
    opened, closed = (np.flatnonzero(steps == step) for step in (Step.LEADER, Step.END_LEADER))
    if len(opened) != len(closed) or (opened > closed).any() or (opened[1:] < closed[:-1]).any():
        return None
    parts = ranges(opened + 1, closed - opened - 1)
    if ((steps[parts] < Step.OPEN_OTHER) | (steps[parts] > Step.EMPTY_OTHER)).any():
        return None
    steps[parts] += Step.PART - Step.OPEN_OTHER
    if not (edges := found.records(_GRAMMAR)) or (fields := _fields(found)) is None:
        return None
    if found.has_loose_text(Step.FIELD, Step.END_FIELD):
        return None
    first, last = edges
    if (leaders := _leaders(found, first, parts[steps[parts] == Step.PART])) is None:
        return None
    spans = _subfield_spans(found, first, *fields, wanted)
    return RecordIndex(found.buffer, found.opens[first], found.closes[last], leaders, spans)


def _fields(found: Markup) -> tuple[Ints, Ints] | None:
    """Returns the start tags of top-level and of embedded fields, or None if nesting is wrong."""
    steps = found.steps
    at = np.flatnonzero((steps == Step.FIELD) | (steps == Step.END_FIELD))
    opens = steps.take(at) == Step.FIELD
    depth = np.cumsum(np.where(opens, 1, -1))
    before, after = steps.take(at - 1), steps.take(at + 1)
    is_inner = depth + ~opens == 2
    is_linked = (before == Step.SUBFIELD) & (found.code_of.take(found.kind.take(at - 1)) == _LINK)
    is_valid = np.where(
        opens,
        np.where(is_inner, is_linked | (before == Step.END_FIELD), before != Step.SUBFIELD),
        after != np.where(is_inner, Step.END_RECORD, Step.END_SUBFIELD),
    )
    if not is_valid.all() or depth.min() < 0 or depth.max() > 2 or depth[-1]:
        return None
    return at[opens & ~is_inner], at[opens & is_inner]


def _leaders(found: Markup, first: Ints, parts: Ints) -> Bytes | None:
    numbers: dict[bytes, int] = {}
    name_of = np.array([numbers.setdefault(token.name, len(numbers)) for token in found.tokens_of])
    local = [token.name.rpartition(b":")[2] for token in found.tokens_of]
    kinds, is_length = found.kind.take(parts), np.array([name == b"length" for name in local])
    if (name_of[kinds] != name_of[found.kind.take(parts + 1)]).any():
        return None
    leading = parts[found.steps.take(parts - 1) == Step.LEADER]
    if not is_length[found.kind.take(leading)].all() or found.has_text(leading - 1):
        return None
    position = np.array([LEADER_PARTS.get(name, 0) for name in local]).take(kinds)
    parts, position = parts[position > 0], position[position > 0]
    starts, ends = found.texts(parts)
    sizes = ends - starts
    if (sizes > np.where(position == LEADER_PARTS[b"entryMap"], 4, 1)).any():
        return None
    leaders = np.full((len(first), LEADER), BLANK, np.uint8)
    places = LEADER * (first.searchsorted(parts) - 1) + position
    leaders.ravel()[ranges(places, sizes)] = found.buffer.take(ranges(starts, sizes))
    return leaders


def _subfield_spans(
    found: Markup, first: Ints, fields: Ints, embedded: Ints, wanted: Wanted
) -> SubfieldSpans:
    """Finds the wanted control fields and subfields.

    As in ISO 2709, an embedded field becomes a $1 that holds its tag, followed by its subfields.
    """
    steps, kind = found.steps, found.kind
    tags = found.tag_of.take(kind.take(fields))
    field_of = np.repeat(np.arange(-1, len(fields)), np.diff(fields, prepend=0, append=len(steps)))
    ind1 = np.full(len(fields), BLANK, np.uint8)
    is_first = (found.step_of == Step.INDICATOR) & (found.code_of == _LINK)
    at = np.flatnonzero(is_first.take(kind))
    starts, ends = found.texts(at)
    inner = np.append(-1, embedded).take(embedded.searchsorted(at))
    is_own = (ends > starts) & (inner < fields.take(field_of.take(at)))
    ind1[field_of[at[is_own]]] = found.buffer.take(starts[is_own])

    def spans(at: Ints, codes: Ints, starts: Ints, ends: Ints) -> SubfieldSpans:
        field = field_of.take(at)
        chosen = wanted.select(wanted.rows.take(tags.take(field)), codes, ends - starts)
        field, record = field[chosen], first.searchsorted(at[chosen]) - 1
        of_field = found.opens.take(fields[field]), tags[field], codes[chosen], ind1[field]
        return SubfieldSpans(record, *of_field, starts[chosen], ends[chosen])

    controls = fields[(tags < FIRST_DATA_TAG) & (steps.take(fields + 1) == Step.END_FIELD)]
    holds_text = (steps[:-1] == Step.SUBFIELD) & (steps[1:] == Step.END_SUBFIELD)
    subfields = np.flatnonzero(holds_text | (steps[:-1] == Step.EMPTY_SUBFIELD))
    tag_at = np.array([token.tag_at for token in found.tokens_of]).take(kind.take(embedded))
    tag_at += found.opens.take(embedded)
    return SubfieldSpans.joined(
        spans(controls, np.full(len(controls), CONTROL), *found.texts(controls)),
        spans(subfields, found.code_of.take(kind.take(subfields)), *found.texts(subfields)),
        spans(embedded, np.full(len(embedded), _LINK), tag_at, tag_at + 3),
    )
