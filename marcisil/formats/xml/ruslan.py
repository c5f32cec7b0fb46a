"""Reads a batch of Ruslan's XML at once.

Its leader is in parts, one element serves for both kinds of field, indicators are elements, and an
embedded field is nested inside its link's `<subfield id="1">`.
"""

import numpy as np

from marcisil.formats.arrays import Bytes, Ints, ranges
from marcisil.formats.record_index import BLANK, LEADER, RecordIndex, SubfieldSpans
from marcisil.formats.tags import CONTROL, FIRST_DATA_TAG, Wanted
from marcisil.formats.xml.markup import Markup, XmlStep, grammar
from marcisil.formats.xml.tokens import ENTRY_MAP_LENGTH, LEADER_PARTS, TAG_LENGTH, local_name

_LINK = ord("1")
_FIRST_INDICATOR = ord("1")
# An embedded field is inside one other field, and has none inside it.
_EMBEDDED_DEPTH = 2
_SUBFIELDS = [XmlStep.SUBFIELD, XmlStep.EMPTY_SUBFIELD]
_GRAMMAR = grammar(
    ([XmlStep.RECORD], [XmlStep.LEADER, XmlStep.FIELD]),
    ([XmlStep.LEADER], [XmlStep.PART]),
    ([XmlStep.PART], [XmlStep.END_PART]),
    (
        [XmlStep.END_PART, XmlStep.EMPTY_PART],
        [XmlStep.PART, XmlStep.EMPTY_PART, XmlStep.END_LEADER],
    ),
    ([XmlStep.END_LEADER, XmlStep.END_FIELD], [XmlStep.FIELD, XmlStep.END_RECORD]),
    (
        [XmlStep.FIELD, XmlStep.END_INDICATOR, XmlStep.EMPTY_INDICATOR],
        [XmlStep.INDICATOR, XmlStep.EMPTY_INDICATOR, *_SUBFIELDS, XmlStep.END_FIELD],
    ),
    ([XmlStep.INDICATOR], [XmlStep.END_INDICATOR]),
    ([XmlStep.SUBFIELD], [XmlStep.END_SUBFIELD, XmlStep.FIELD]),
    ([XmlStep.END_FIELD], [XmlStep.END_SUBFIELD]),
    ([XmlStep.END_SUBFIELD, XmlStep.EMPTY_SUBFIELD], [*_SUBFIELDS, XmlStep.END_FIELD]),
)


def scan(pieces: Markup, wanted: Wanted) -> RecordIndex | None:
    """Reads a batch of regular records. Returns None if the batch needs the `careful` reader."""
    leader_parts = _mark_leader_parts(pieces.steps)
    if leader_parts is None:
        return None
    edges = pieces.records(_GRAMMAR)
    if not edges:
        return None
    fields = _fields(pieces)
    if fields is None or pieces.has_loose_text(XmlStep.FIELD, XmlStep.END_FIELD):
        return None
    record_tags, record_end_tags = edges
    leaders = _leaders(pieces, record_tags, leader_parts)
    if leaders is None:
        return None
    top_level, embedded = fields
    spans = _subfield_spans(pieces, record_tags, top_level, embedded, wanted)
    starts = pieces.opens[record_tags]
    ends = pieces.closes[record_end_tags]
    index = RecordIndex(pieces.buffer, starts, ends, leaders, spans)
    if wanted.lists_fields:
        index.fields = pieces.field_list(record_tags, top_level)
    return index


def _mark_leader_parts(steps: Ints) -> Ints | None:
    """Turns the steps inside each leader into `PART` steps, and returns the parts' start tags.

    Returns None if the leaders overlap, or have MARC elements in them.
    """
    opened = np.flatnonzero(steps == XmlStep.LEADER)
    closed = np.flatnonzero(steps == XmlStep.END_LEADER)
    if len(opened) != len(closed) or (opened > closed).any() or (opened[1:] < closed[:-1]).any():
        return None
    parts = ranges(opened + 1, closed - opened - 1)
    if ((steps[parts] < XmlStep.OPEN_OTHER) | (steps[parts] > XmlStep.EMPTY_OTHER)).any():
        return None
    # Both groups of steps are in the same order: opening, closing, empty.
    steps[parts] += XmlStep.PART - XmlStep.OPEN_OTHER
    start_tags: Ints = parts[steps[parts] == XmlStep.PART]
    return start_tags


def _fields(pieces: Markup) -> tuple[Ints, Ints] | None:
    """Returns the start tags of top-level and of embedded fields, or None if nesting is wrong."""
    steps = pieces.steps
    edges = np.flatnonzero((steps == XmlStep.FIELD) | (steps == XmlStep.END_FIELD))
    opens = steps.take(edges) == XmlStep.FIELD
    depth_after = np.cumsum(np.where(opens, 1, -1))
    is_inner = depth_after == np.where(opens, _EMBEDDED_DEPTH, _EMBEDDED_DEPTH - 1)

    step_before = steps.take(edges - 1)
    step_after = steps.take(edges + 1)
    code_before = pieces.code_of.take(pieces.kind.take(edges - 1))
    is_in_subfield = step_before == XmlStep.SUBFIELD
    may_be_embedded = (is_in_subfield & (code_before == _LINK)) | (step_before == XmlStep.END_FIELD)
    is_valid_start = np.where(is_inner, may_be_embedded, ~is_in_subfield)
    is_valid_end = step_after != np.where(is_inner, XmlStep.END_RECORD, XmlStep.END_SUBFIELD)
    if not np.where(opens, is_valid_start, is_valid_end).all():
        return None
    if depth_after.min() < 0 or depth_after.max() > _EMBEDDED_DEPTH or depth_after[-1] != 0:
        return None
    return edges[opens & ~is_inner], edges[opens & is_inner]


def _leaders(pieces: Markup, record_tags: Ints, parts: Ints) -> Bytes | None:
    """Puts each record's leader together from its parts. Returns None if any is irregular."""
    names = [token.name for token in pieces.tokens_of]
    numbers = {name: number for number, name in enumerate(names)}
    name_of = np.array([numbers[name] for name in names])
    part_kinds = pieces.kind.take(parts)
    end_tag_kinds = pieces.kind.take(parts + 1)
    if (name_of[part_kinds] != name_of[end_tag_kinds]).any():
        return None

    local_names = [local_name(name) for name in names]
    is_length = np.array([name == b"length" for name in local_names])
    first_parts = parts[pieces.steps.take(parts - 1) == XmlStep.LEADER]
    if not is_length[pieces.kind.take(first_parts)].all() or pieces.has_text(first_parts - 1):
        return None

    positions = np.array([LEADER_PARTS.get(name, 0) for name in local_names]).take(part_kinds)
    is_needed = positions > 0
    parts = parts[is_needed]
    positions = positions[is_needed]
    starts, ends = pieces.texts(parts)
    sizes = ends - starts
    largest_sizes = np.where(positions == LEADER_PARTS[b"entryMap"], ENTRY_MAP_LENGTH, 1)
    if (sizes > largest_sizes).any():
        return None
    leaders = np.full((len(record_tags), LEADER), BLANK, np.uint8)
    records = record_tags.searchsorted(parts) - 1
    targets = ranges(LEADER * records + positions, sizes)
    leaders.ravel()[targets] = pieces.buffer.take(ranges(starts, sizes))
    return leaders


def _first_indicators(pieces: Markup, fields: Ints, embedded: Ints, field_of: Ints) -> Bytes:
    """Returns each top-level field's first indicator."""
    is_first = (pieces.step_of == XmlStep.INDICATOR) & (pieces.code_of == _FIRST_INDICATOR)
    indicators = np.flatnonzero(is_first.take(pieces.kind))
    starts, ends = pieces.texts(indicators)
    last_embedded = np.append(-1, embedded).take(embedded.searchsorted(indicators))
    is_top_level = last_embedded < fields.take(field_of.take(indicators))
    is_used = is_top_level & (ends > starts)
    ind1 = np.full(len(fields), BLANK, np.uint8)
    ind1[field_of[indicators[is_used]]] = pieces.buffer.take(starts[is_used])
    return ind1


def _subfield_spans(
    pieces: Markup, record_tags: Ints, fields: Ints, embedded: Ints, wanted: Wanted
) -> SubfieldSpans:
    """Finds the wanted control fields and subfields.

    As in ISO 2709, an embedded field becomes a $1 that holds its tag, followed by its subfields.
    """
    steps = pieces.steps
    tags = pieces.tag_of.take(pieces.kind.take(fields))
    # The top-level field of each piece, or -1 before the first.
    pieces_in_field = np.diff(fields, prepend=0, append=len(steps))
    field_of = np.repeat(np.arange(-1, len(fields)), pieces_in_field)
    ind1 = _first_indicators(pieces, fields, embedded, field_of)

    def wanted_spans(values: Ints, codes: Ints, starts: Ints, ends: Ints) -> SubfieldSpans:
        field = field_of.take(values)
        chosen = wanted.select(wanted.rows.take(tags.take(field)), codes, ends - starts)
        field = field[chosen]
        records = record_tags.searchsorted(values[chosen]) - 1
        places = pieces.opens.take(fields[field])
        return SubfieldSpans(
            records, places, tags[field], codes[chosen], ind1[field], starts[chosen], ends[chosen]
        )

    controls = fields[(tags < FIRST_DATA_TAG) & (steps.take(fields + 1) == XmlStep.END_FIELD)]
    holds_text = (steps[:-1] == XmlStep.SUBFIELD) & (steps[1:] == XmlStep.END_SUBFIELD)
    subfields = np.flatnonzero(holds_text | (steps[:-1] == XmlStep.EMPTY_SUBFIELD))
    subfield_codes = pieces.code_of.take(pieces.kind.take(subfields))
    tag_offset_of = np.array([token.tag_offset for token in pieces.tokens_of])
    tag_starts = pieces.opens.take(embedded) + tag_offset_of.take(pieces.kind.take(embedded))
    return SubfieldSpans.joined(
        wanted_spans(controls, np.full(len(controls), CONTROL), *pieces.texts(controls)),
        wanted_spans(subfields, subfield_codes, *pieces.texts(subfields)),
        wanted_spans(embedded, np.full(len(embedded), _LINK), tag_starts, tag_starts + TAG_LENGTH),
    )
