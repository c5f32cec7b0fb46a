"""Finds all the markup of a batch at once.

A batch has 100,000 pieces of markup but only hundreds of different ones, and each of those is read
once. If anything is irregular, the functions return None and `careful` reads the batch instead.
"""

import re
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Bytes, Ints, padded, ranges, windows
from marcisil.formats.base import MAX_DEPTH, Batch
from marcisil.formats.interning import distinct
from marcisil.formats.record_index import BLANK, LEADER, MAX_VALUES, FieldList
from marcisil.formats.tags import FIRST_DATA_TAG, LOOSE_TEXT, is_control, tag_name
from marcisil.formats.xml import tokens
from marcisil.formats.xml.prolog import Prolog
from marcisil.formats.xml.tokens import XmlRole

_REFERENCE = re.compile(rb"&[^&<;]{0,100};?")
_USUAL_REFERENCES = (b"&amp;", b"&quot;", b"&apos;", b"&lt;", b"&gt;")
_LONGEST_MARKUP = 4096
_DECLARATION = re.compile(rb"<\?[^<>]*\?>")
_CDATA = b"<![CDATA["
_CDATA_END = b"]]>"
# A step fits in five bits, so two steps side by side make one index into a grammar's table.
_STEP_BITS = 5
# "<" (0x3C) and ">" (0x3E) differ in one bit. This mask clears it, and so makes both "<".
_BRACKET_MASK = np.uint8(0xFD)
_BRACKETS_PER_ELEMENT = 4


class XmlStep(IntEnum):
    """What a piece of markup does. The steps from `LEADER` on occur inside a record."""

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
    # Only in Ruslan's XML. `PART` is a child element of the leader.
    FIELD = auto()
    END_FIELD = auto()
    INDICATOR = auto()
    END_INDICATOR = auto()
    EMPTY_INDICATOR = auto()
    PART = auto()
    END_PART = auto()
    EMPTY_PART = auto()


# For each role: its step when it opens, closes, or is empty.
STEPS = {
    XmlRole.OTHER: (XmlStep.OPEN_OTHER, XmlStep.CLOSE_OTHER, XmlStep.EMPTY_OTHER),
    XmlRole.RECORD: (XmlStep.RECORD, XmlStep.END_RECORD, XmlStep.ODD),
    XmlRole.LEADER: (XmlStep.LEADER, XmlStep.END_LEADER, XmlStep.ODD),
    XmlRole.CONTROL: (XmlStep.CONTROL, XmlStep.END_CONTROL, XmlStep.ODD),
    XmlRole.DATA: (XmlStep.DATA, XmlStep.END_DATA, XmlStep.EMPTY_DATA),
    XmlRole.SUBFIELD: (XmlStep.SUBFIELD, XmlStep.END_SUBFIELD, XmlStep.EMPTY_SUBFIELD),
    XmlRole.FIELD: (XmlStep.FIELD, XmlStep.END_FIELD, XmlStep.ODD),
    XmlRole.INDICATOR: (XmlStep.INDICATOR, XmlStep.END_INDICATOR, XmlStep.EMPTY_INDICATOR),
}
_OUTSIDE = [*STEPS[XmlRole.OTHER], XmlStep.RECORD, XmlStep.END_RECORD]


def grammar(*rules: tuple[list[XmlStep], list[XmlStep]]) -> Bools:
    """Returns a table of which step may follow which."""
    size = 1 << _STEP_BITS
    may_follow = np.zeros((size, size), bool)
    for before, after in ((_OUTSIDE, _OUTSIDE), *rules):
        may_follow[np.ix_(before, after)] = True
    return may_follow.ravel()


class Markup(NamedTuple):
    """A batch's markup without its comments. `kind` is each piece's row in the tables `…_of`."""

    buffer: Bytes
    opens: Ints
    closes: Ints
    kind: Ints
    steps: Ints
    markup_of: list[bytes]
    tokens_of: list[tokens.Token]
    step_of: Ints
    prefix_of: Ints
    tag_of: Ints
    code_of: Ints
    ind1_of: Ints

    def records(self, may_follow: Bools) -> tuple[Ints, Ints] | None:
        """Returns the markup that opens and closes each record, or None if the order is invalid."""
        padded_steps = np.pad(self.steps, 1, constant_values=XmlStep.EMPTY_OTHER)
        step_pairs = (padded_steps[:-1] << _STEP_BITS) | padded_steps[1:]
        if not may_follow.take(step_pairs).all() or _is_deep(self.steps):
            return None
        is_inside = padded_steps >= XmlStep.LEADER
        start_tags = np.flatnonzero(is_inside[1:] > is_inside[:-1]) - 1
        end_tags = np.flatnonzero(is_inside[1:] < is_inside[:-1])
        # With one prefix for all, a closing tag of the right kind is the right tag.
        is_marc_kind = self.step_of >= XmlStep.LEADER
        is_marc_kind[self.kind[np.append(start_tags, end_tags)]] = True
        prefixes = self.prefix_of[is_marc_kind]
        if (prefixes != prefixes[:1]).any():
            return None
        return start_tags, end_tags

    def texts(self, pieces: Ints) -> tuple[Ints, Ints]:
        """Returns the start and end of the text after each of the given pieces."""
        starts = self.closes.take(pieces)
        is_empty = self.buffer.take(starts - 2) == ord("/")
        return starts, np.where(is_empty, starts, self.opens.take(pieces + 1))

    def has_loose_text(self, opening: XmlStep, closing: XmlStep) -> bool:
        """Whether a data field holds text in place of subfields."""
        childless = np.flatnonzero((self.steps[:-1] == opening) & (self.steps[1:] == closing))
        is_data_field = self.tag_of.take(self.kind.take(childless)) >= FIRST_DATA_TAG
        return self.has_text(childless[is_data_field])

    def has_text(self, pieces: Ints) -> bool:
        """Whether anything but white space follows one of those pieces."""
        starts, ends = self.texts(pieces)
        return bool((self.buffer.take(ranges(starts, ends - starts)) > BLANK).any())

    def field_list(self, record_tags: Ints, field_tags: Ints) -> FieldList:
        """Lists the fields, given the start tags of the records and of the fields."""
        field_counts = np.diff(field_tags.searchsorted(record_tags), append=len(field_tags))
        records = np.repeat(np.arange(len(record_tags)), field_counts)
        return FieldList(records, self.tag_of.take(self.kind.take(field_tags)))

    def leaders(self, record_tags: Ints, leader_tags: Ints) -> Bytes | None:
        """Returns each record's leader, given the start tags of the records and of the leaders."""
        starts, ends = self.texts(leader_tags)
        opens_cdata = self.buffer.take(starts) == ord("<")
        closes_cdata = self.buffer.take(ends - 2) == ord("]")
        is_cdata = opens_cdata & closes_cdata
        starts = np.where(is_cdata, starts + len(_CDATA), starts)
        ends = np.where(is_cdata, ends - len(_CDATA_END), ends)
        texts = windows(self.buffer, starts, LEADER)
        if (ends - starts != LEADER).any() or np.isin(texts, list(b"&<>\r")).any():
            return None
        leaders = np.full((len(record_tags), LEADER), BLANK, np.uint8)
        leaders[np.searchsorted(record_tags, leader_tags) - 1] = texts
        return leaders


def read(batch: Batch, prolog: Prolog) -> Markup | None:
    """Finds and classifies a batch's markup, or returns None if any of it is irregular."""
    data = batch.data
    buffer = padded(data)
    after_prolog = max(prolog.size - batch.offset, 0)
    if not _has_no_controls(buffer[after_prolog : len(data)]):
        return None
    brackets = _brackets(buffer, after_prolog)
    if not brackets:
        return None
    opens, closes, sections = brackets
    if b"&" in data and not _has_valid_references(data, buffer, after_prolog, sections, prolog):
        return None

    samples, kind = distinct(buffer, opens, closes)
    if (closes[samples] - opens[samples]).max() > _LONGEST_MARKUP:
        return None
    extents = zip(opens[samples].tolist(), closes[samples].tolist(), strict=True)
    markup_of = [data[start:end] for start, end in extents]
    classified = list(map(_classify, markup_of))
    tokens_of = [token for token, _ in classified]
    tables = np.array([row for _, row in classified]).T
    step_of = tables[0]
    steps = step_of.astype(np.uint16).take(kind)
    if XmlStep.COMMENT in step_of:
        is_kept = steps != XmlStep.COMMENT
        opens = opens[is_kept]
        closes = closes[is_kept]
        kind = kind[is_kept]
        steps = steps[is_kept]
    return Markup(buffer, opens, closes, kind, steps, markup_of, tokens_of, *tables)


@lru_cache(maxsize=1 << 14)
def _classify(markup: bytes) -> tuple[tokens.Token, tuple[int, int, int, int, int]]:
    """Returns the token, and its step, prefix hash, tag, code and first indicator."""
    token = tokens.read(markup)
    step = _step(markup, token)
    code = token.code
    if step == XmlStep.CONTROL and not is_control(token.tag):
        code = LOOSE_TEXT
    return token, (step, hash(token.prefix), token.tag, code, token.ind1)


def _step(markup: bytes, token: tokens.Token) -> XmlStep:
    """Returns what a piece of markup does, or `ODD` if it is irregular."""
    if token.role == XmlRole.NO_ELEMENT:
        if re.fullmatch(tokens.COMMENT, markup):
            return XmlStep.COMMENT
        if _DECLARATION.match(markup):
            return XmlStep.EMPTY_OTHER
        return XmlStep.ODD
    if not token.closes and not _has_its_tag(token):
        return XmlStep.ODD

    # Expat can check only a whole element, so a lone tag is given its other half.
    opening_step, closing_step, empty_step = STEPS[token.role]
    if token.closes:
        step = closing_step
        element = b"<%s>%s" % (token.name, markup)
    elif token.empty:
        step = empty_step
        element = markup
    else:
        step = opening_step
        element = b"%s</%s>" % (markup, token.name)
    if tokens.first_fault(element):
        return XmlStep.ODD
    return step


def _has_its_tag(token: tokens.Token) -> bool:
    if token.role == XmlRole.FIELD:
        return tag_name(token.tag).isdigit()
    return bool(token.tag_offset) or token.role not in (XmlRole.CONTROL, XmlRole.DATA)


def _brackets(buffer: Bytes, start: int) -> tuple[Ints, Ints, Ints] | None:
    """Returns the starts and ends of the markup, and the CDATA sections' alternating edges."""
    masked = buffer & _BRACKET_MASK
    is_bracket = np.equal(masked, ord("<"), out=masked.view(bool))
    is_bracket[:start] = False
    # Below this count no record can exceed `MAX_VALUES`.
    if np.count_nonzero(is_bracket) > _BRACKETS_PER_ELEMENT * MAX_VALUES:
        return None
    brackets = np.flatnonzero(is_bracket)
    is_opening = buffer.take(brackets) == ord("<")

    cdata = _cdata_sections(buffer, brackets, is_opening)
    if cdata is None:
        return None
    first, last = cdata
    sections = brackets[np.stack([first, last], axis=1).ravel()]
    if len(first):
        is_markup = np.ones(len(brackets), bool)
        is_markup[ranges(first, last - first + 1)] = False
        brackets = brackets[is_markup]
        is_opening = is_opening[is_markup]

    if not is_opening.any() or is_opening[-1]:
        return None
    alternates = len(brackets) % 2 == 0 and is_opening[::2].all() and not is_opening[1::2].any()
    if alternates:
        return brackets[::2].copy(), brackets[1::2] + 1, sections
    # A text may have a bare ">", but never a bare "<".
    openings = np.flatnonzero(is_opening)
    if is_opening[openings + 1].any():
        return None
    return brackets[openings], brackets[openings + 1] + 1, sections


def _cdata_sections(buffer: Bytes, brackets: Ints, is_opening: Bools) -> tuple[Ints, Ints] | None:
    """Returns the indices of each CDATA section's first and last bracket.

    Returns None unless each "]]>" ends a section, and each section ends before the next begins.
    """
    # One byte picks a few candidates, and only those are compared in full.
    last = np.flatnonzero(buffer.take(brackets - 1) == ord("]"))
    last = last[~is_opening[last] & (buffer.take(brackets[last] - 2) == ord("]"))]
    first = np.flatnonzero(buffer.take(brackets + 2) == ord("["))
    beginnings = windows(buffer, brackets[first], len(_CDATA)).view("S9")[:, 0]
    first = first[beginnings == _CDATA]
    if len(first) != len(last) or (first > last).any() or (first[1:] < last[:-1]).any():
        return None
    return first, last


def _has_no_controls(text: Bytes) -> bool:
    controls = np.count_nonzero(text < 0x20)
    for allowed in b"\n\r\t":
        if controls:
            controls -= np.count_nonzero(text == allowed)
    return not controls


def _has_valid_references(
    data: bytes, buffer: Bytes, start: int, sections: Ints, prolog: Prolog
) -> bool:
    ampersands = np.flatnonzero(buffer == ord("&"))
    is_outside_cdata = sections.searchsorted(ampersands) % 2 == 0
    ampersands = ampersands[is_outside_cdata & (ampersands >= start)]
    # Most references are these, and they need no closer look.
    for usual in _USUAL_REFERENCES:
        beginnings = windows(buffer, ampersands, len(usual)).view(f"S{len(usual)}")[:, 0]
        ampersands = ampersands[beginnings != usual]
    matches = (_REFERENCE.match(data, offset) for offset in ampersands.tolist())
    references = {match[0] for match in matches if match}
    element = b"<a>%s</a>" % b" ".join(references)
    return not tokens.first_fault(prolog.without_entities(element))


def _is_deep(steps: Ints) -> bool:
    outer = steps[steps <= XmlStep.CLOSE_OTHER]
    depth = np.cumsum(np.where(outer == XmlStep.OPEN_OTHER, 1, -1))
    return bool(depth.max(initial=0) - depth.min(initial=0) > MAX_DEPTH // 2)
