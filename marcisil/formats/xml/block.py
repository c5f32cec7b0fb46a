"""Reads a batch of plain MARCXML at once.

A batch has a million pieces of markup but only hundreds of different ones. Each of those is read
once, and the order in which they stand is checked against the little that MARCXML allows.
"""

import re
from enum import IntEnum, auto
from functools import lru_cache

import numpy as np

from marcisil.formats.arrays import Bytes, Ints, distinct, padded, windows
from marcisil.formats.base import MAX_DEPTH
from marcisil.formats.table import BLANK, LEADER, MAX_VALUES, Cells, Table
from marcisil.formats.tags import NO_TAG, Wanted, is_control
from marcisil.formats.xml import tokens
from marcisil.formats.xml.tokens import Role

_ODD_REFERENCE = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos);)[^&<]{0,12}")
_DECLARATION = re.compile(rb"<\?[^<>]*\?>")


class _Step(IntEnum):
    ODD = 0
    COMMENT = auto()
    OPEN_OTHER = auto()
    CLOSE_OTHER = auto()
    EMPTY_OTHER = auto()
    RECORD = auto()
    END_RECORD = auto()
    LEADER = auto()
    END_LEADER = auto()
    CONTROL = auto()
    END_CONTROL = auto()
    DATA = auto()
    END_DATA = auto()
    EMPTY_DATA = auto()
    SUBFIELD = auto()
    END_SUBFIELD = auto()
    EMPTY_SUBFIELD = auto()


# For each role: its step when it opens, closes, or is empty.
_STEPS = {
    Role.OTHER: (_Step.OPEN_OTHER, _Step.CLOSE_OTHER, _Step.EMPTY_OTHER),
    Role.RECORD: (_Step.RECORD, _Step.END_RECORD, _Step.ODD),
    Role.LEADER: (_Step.LEADER, _Step.END_LEADER, _Step.ODD),
    Role.CONTROL: (_Step.CONTROL, _Step.END_CONTROL, _Step.ODD),
    Role.DATA: (_Step.DATA, _Step.END_DATA, _Step.EMPTY_DATA),
    Role.SUBFIELD: (_Step.SUBFIELD, _Step.END_SUBFIELD, _Step.EMPTY_SUBFIELD),
}
_OUTSIDE = [*_STEPS[Role.OTHER], _Step.RECORD, _Step.END_RECORD]
_FIELDS = [_Step.LEADER, _Step.CONTROL, _Step.DATA, _Step.EMPTY_DATA]
_MAY_FOLLOW = np.zeros((32, 32), bool)
for _before, _after in (
    (_OUTSIDE, _OUTSIDE),
    ([_Step.RECORD], _FIELDS),
    ([_Step.LEADER], [_Step.END_LEADER]),
    ([_Step.CONTROL], [_Step.END_CONTROL]),
    ([_Step.SUBFIELD], [_Step.END_SUBFIELD]),
    (
        [_Step.DATA, _Step.END_SUBFIELD, _Step.EMPTY_SUBFIELD],
        [_Step.SUBFIELD, _Step.EMPTY_SUBFIELD, _Step.END_DATA],
    ),
    (
        [_Step.END_LEADER, _Step.END_CONTROL, _Step.END_DATA, _Step.EMPTY_DATA],
        [*_FIELDS, _Step.END_RECORD],
    ),
):
    _MAY_FOLLOW[np.ix_(_before, _after)] = True


@lru_cache(maxsize=1 << 14)
def _meaning(markup: bytes) -> tuple[int, int, int, int, int]:
    """The step, a number for the prefix, the tag, the code and the first indicator."""
    token = tokens.read(markup)
    step = _Step.ODD
    if token.role == Role.NO_ELEMENT:
        comment = re.fullmatch(tokens.COMMENT, markup)
        step = (
            _Step.COMMENT if comment else _Step.EMPTY_OTHER if _DECLARATION.match(markup) else step
        )
    elif token.role in _STEPS:
        end = b"" if token.empty else b"</%s>" % token.name
        if not tokens.first_fault(
            b"<%s>%s" % (token.name, markup) if token.closes else markup + end
        ):
            step = _STEPS[token.role][1 if token.closes else 2 if token.empty else 0]
    if step == _Step.CONTROL and not is_control(token.tag):
        token = token._replace(tag=NO_TAG)
    return step, hash(token.prefix), token.tag, token.code, token.ind1


def scan(data: bytes, wanted: Wanted) -> Table | None:
    """None if the batch holds anything that takes the careful reader."""
    buffer = padded(data)
    spans = _markup(data, buffer)
    if spans is None or not _is_plain_text(data, buffer):
        return None
    opens, closes = spans
    samples, group = distinct(buffer, opens, closes)
    if (closes[samples] - opens[samples]).max() > 4096:
        return None
    sampled = zip(opens[samples].tolist(), closes[samples].tolist(), strict=True)
    step_of, prefix_of, tag_of, code_of, ind1_of = np.array(
        [_meaning(data[a:b]) for a, b in sampled]
    ).T
    steps = step_of.astype(np.uint16).take(group)
    if _Step.COMMENT in step_of:
        kept = steps != _Step.COMMENT
        opens, closes, group, steps = opens[kept], closes[kept], group[kept], steps[kept]
    edged = np.concatenate(
        [[_Step.EMPTY_OTHER], steps, [_Step.EMPTY_OTHER]], dtype=np.uint16, casting="unsafe"
    )
    if not _MAY_FOLLOW.ravel().take(edged[:-1] << 5 | edged[1:]).all():
        return None
    inner = edged >= _Step.LEADER
    first = np.flatnonzero(inner[1:] > inner[:-1]) - 1
    last = np.flatnonzero(inner[1:] < inner[:-1])
    prefixes = np.concatenate(
        [prefix_of[step_of >= _Step.LEADER], prefix_of[group[np.r_[first, last]]]]
    )
    if (prefixes != prefixes[:1]).any() or _is_deep(steps):
        return None

    leaders = np.full((len(first), LEADER), BLANK, np.uint8)
    at = np.flatnonzero(steps == _Step.LEADER)
    if (opens[at + 1] - closes[at] != LEADER).any():
        return None
    leaders[np.searchsorted(first, at) - 1] = windows(buffer, closes[at], LEADER)

    holds_value = np.isin(step_of, [_Step.CONTROL, _Step.SUBFIELD, _Step.EMPTY_SUBFIELD])
    is_field = np.isin(step_of, [_Step.CONTROL, _Step.DATA])
    # Fields and values, in order: each value belongs to the last field at or before it.
    items = np.flatnonzero((holds_value | is_field).take(group))
    kinds = group.take(items)
    fields = np.flatnonzero(is_field.take(kinds))
    field = np.repeat(fields, np.diff(fields, append=len(items)))
    lengths = opens.take(items + 1) - closes.take(items) if wanted.lengths else None
    codes = np.where(holds_value, code_of, 255).take(kinds)
    chosen = wanted.select(wanted.rows.take(tag_of).take(kinds.take(field)), codes, lengths)
    chosen = chosen[holds_value.take(kinds.take(chosen))]
    at, field = items.take(chosen), items.take(field.take(chosen))
    starts, kinds = closes.take(at), group.take(field)
    ends = np.where(steps.take(at) == _Step.EMPTY_SUBFIELD, starts, opens.take(at + 1))
    record = np.searchsorted(first, at) - 1
    cells = Cells(
        record, opens.take(field), tag_of[kinds], codes[chosen], ind1_of[kinds], starts, ends
    )
    if wanted.lengths:
        cells = cells.take((ends > starts) | wanted.table[wanted.rows[cells.tag] + cells.code])
    return Table(buffer, opens[first], closes[last], leaders, cells)


def _markup(data: bytes, buffer: Bytes) -> tuple[Ints, Ints] | None:
    # "<" and ">" differ in one bit.
    masked = buffer & np.uint8(0xFD)
    is_sign = np.equal(masked, 0x3C, out=masked.view(bool))
    # With four signs to an element, no record here can be past the limit on values.
    if np.count_nonzero(is_sign) > 4 * MAX_VALUES:
        return None
    signs = np.flatnonzero(is_sign)
    opening = buffer.take(signs) == 0x3C
    if not opening.any() or opening[-1]:
        return None
    if len(signs) % 2 == 0 and opening[::2].all() and not opening[1::2].any():
        return signs[::2].copy(), signs[1::2] + 1
    at = np.flatnonzero(opening)
    if opening[at + 1].any() or b"]]>" in data:
        return None
    return signs[at], signs[at + 1] + 1


def _is_plain_text(data: bytes, buffer: Bytes) -> bool:
    """No character that XML forbids, and no reference but to a character."""
    text = buffer[: len(data)]
    controls = np.count_nonzero(text < 0x20)
    for allowed in b"\n\r\t":
        if controls:
            controls -= np.count_nonzero(text == allowed)
    if controls:
        return False
    if b"&" not in data:
        return True
    odd = {
        match.partition(b";")[0] + b";" * (b";" in match) for match in _ODD_REFERENCE.findall(data)
    }
    return not odd or not tokens.first_fault(b"<a>%s</a>" % b" ".join(odd))


def _is_deep(steps: Ints) -> bool:
    outer = steps[steps <= _Step.CLOSE_OTHER]
    depth = np.cumsum(np.where(outer == _Step.OPEN_OTHER, 1, -1))
    return bool(depth.max(initial=0) - depth.min(initial=0) > MAX_DEPTH // 2)
