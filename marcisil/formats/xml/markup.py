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
from marcisil.formats.record_index import BLANK, LEADER, MAX_VALUES
from marcisil.formats.tags import FIRST_DATA_TAG, LOOSE_TEXT, is_control, tag_name
from marcisil.formats.xml import tokens
from marcisil.formats.xml.prolog import Prolog
from marcisil.formats.xml.tokens import Role

_REFERENCE = re.compile(rb"&[^&<;]{0,100};?")
_LONGEST_MARKUP = 4096
_DECLARATION = re.compile(rb"<\?[^<>]*\?>")
_CDATA = b"<![CDATA["


class Step(IntEnum):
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
    Role.OTHER: (Step.OPEN_OTHER, Step.CLOSE_OTHER, Step.EMPTY_OTHER),
    Role.RECORD: (Step.RECORD, Step.END_RECORD, Step.ODD),
    Role.LEADER: (Step.LEADER, Step.END_LEADER, Step.ODD),
    Role.CONTROL: (Step.CONTROL, Step.END_CONTROL, Step.ODD),
    Role.DATA: (Step.DATA, Step.END_DATA, Step.EMPTY_DATA),
    Role.SUBFIELD: (Step.SUBFIELD, Step.END_SUBFIELD, Step.EMPTY_SUBFIELD),
    Role.FIELD: (Step.FIELD, Step.END_FIELD, Step.ODD),
    Role.INDICATOR: (Step.INDICATOR, Step.END_INDICATOR, Step.EMPTY_INDICATOR),
}
_OUTSIDE = [*STEPS[Role.OTHER], Step.RECORD, Step.END_RECORD]


def grammar(*rules: tuple[list[Step], list[Step]]) -> Bools:
    """Returns a table of which step may follow which."""
    may_follow = np.zeros((32, 32), bool)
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
    tokens_of: list[tokens.Token]
    step_of: Ints
    prefix_of: Ints
    tag_of: Ints
    code_of: Ints
    ind1_of: Ints

    def records(self, may_follow: Bools) -> tuple[Ints, Ints] | None:
        """Returns the markup that opens and closes each record, or None if the order is invalid."""
        edged = np.pad(self.steps, 1, constant_values=Step.EMPTY_OTHER)
        if not may_follow.take(edged[:-1] << 5 | edged[1:]).all() or _is_deep(self.steps):
            return None
        inner = edged >= Step.LEADER
        first = np.flatnonzero(inner[1:] > inner[:-1]) - 1
        last = np.flatnonzero(inner[1:] < inner[:-1])
        # With one prefix for all, a closing tag of the right kind is the right tag.
        of_marc = self.step_of >= Step.LEADER
        of_marc[self.kind[np.append(first, last)]] = True
        prefixes = self.prefix_of[of_marc]
        return (first, last) if (prefixes == prefixes[:1]).all() else None

    def texts(self, at: Ints) -> tuple[Ints, Ints]:
        """Returns the start and end of the text after each of the given pieces."""
        starts = self.closes.take(at)
        is_empty = self.buffer.take(starts - 2) == ord("/")
        return starts, np.where(is_empty, starts, self.opens.take(at + 1))

    def has_loose_text(self, opening: Step, closing: Step) -> bool:
        """Whether a data field holds text in place of subfields."""
        at = np.flatnonzero((self.steps[:-1] == opening) & (self.steps[1:] == closing))
        at = at[self.tag_of.take(self.kind.take(at)) >= FIRST_DATA_TAG]
        return self.has_text(at)

    def has_text(self, at: Ints) -> bool:
        """Whether anything but white space follows one of those pieces."""
        starts, ends = self.texts(at)
        return bool((self.buffer.take(ranges(starts, ends - starts)) > BLANK).any())

    def leaders(self, first: Ints, at: Ints) -> Bytes | None:
        """Returns each record's leader, from the `leader` elements with the indices `at`."""
        starts, ends = self.texts(at)
        in_section = (self.buffer.take(starts) == ord("<")) & (
            self.buffer.take(ends - 2) == ord("]")
        )
        starts, ends = starts + len(_CDATA) * in_section, ends - len(b"]]>") * in_section
        texts = windows(self.buffer, starts, LEADER)
        if (ends - starts != LEADER).any() or np.isin(texts, list(b"&<>\r")).any():
            return None
        leaders = np.full((len(first), LEADER), BLANK, np.uint8)
        leaders[np.searchsorted(first, at) - 1] = texts
        return leaders


def read(batch: Batch, prolog: Prolog) -> Markup | None:
    """Finds and classifies a batch's markup, or returns None if any of it is irregular."""
    data, buffer = batch.data, padded(batch.data)
    start = max(prolog.size - batch.offset, 0)
    if not _has_no_controls(buffer[start : len(data)]) or not (
        brackets := _brackets(buffer, start)
    ):
        return None
    opens, closes, sections = brackets
    if b"&" in data and not _has_valid_references(data, buffer, start, sections, prolog):
        return None
    samples, kind = distinct(buffer, opens, closes)
    if (closes[samples] - opens[samples]).max() > _LONGEST_MARKUP:
        return None
    sampled = zip(opens[samples].tolist(), closes[samples].tolist(), strict=True)
    found, rows = zip(*(_classify(data[start:end]) for start, end in sampled), strict=True)
    tables = np.array(rows).T
    steps = tables[0].astype(np.uint16).take(kind)
    kept = steps != Step.COMMENT if Step.COMMENT in tables[0] else slice(None)
    return Markup(buffer, opens[kept], closes[kept], kind[kept], steps[kept], list(found), *tables)


@lru_cache(maxsize=1 << 14)
def _classify(markup: bytes) -> tuple[tokens.Token, tuple[int, int, int, int, int]]:
    """Returns the token, and its step, prefix hash, tag, code and first indicator."""
    token, step = tokens.read(markup), Step.ODD
    if token.role == Role.NO_ELEMENT:
        if re.fullmatch(tokens.COMMENT, markup):
            step = Step.COMMENT
        elif _DECLARATION.match(markup):
            step = Step.EMPTY_OTHER
    elif token.closes or _has_its_tag(token):
        end = b"" if token.empty else b"</%s>" % token.name
        whole = b"<%s>%s" % (token.name, markup) if token.closes else markup + end
        if not tokens.first_fault(whole):
            step = STEPS[token.role][1 if token.closes else 2 if token.empty else 0]
    code = LOOSE_TEXT if step == Step.CONTROL and not is_control(token.tag) else token.code
    return token, (step, hash(token.prefix), token.tag, code, token.ind1)


def _has_its_tag(token: tokens.Token) -> bool:
    if token.role == Role.FIELD:
        return tag_name(token.tag).isdigit()
    return bool(token.tag_at) or token.role not in (Role.CONTROL, Role.DATA)


def _brackets(buffer: Bytes, start: int) -> tuple[Ints, Ints, Ints] | None:
    """Returns the starts and ends of the markup, and the CDATA sections' alternating edges."""
    # "<" and ">" differ in one bit.
    masked = buffer & np.uint8(0xFD)
    is_bracket = np.equal(masked, 0x3C, out=masked.view(bool))
    is_bracket[:start] = False
    # An element has four angle brackets, so below this count no record can exceed `MAX_VALUES`.
    if np.count_nonzero(is_bracket) > 4 * MAX_VALUES:
        return None
    brackets = np.flatnonzero(is_bracket)
    opening = buffer.take(brackets) == 0x3C
    # Each "]]>" must end a section, and each section must end before the next begins.
    last = np.flatnonzero(buffer.take(brackets - 1) == ord("]"))
    last = last[~opening[last] & (buffer.take(brackets[last] - 2) == ord("]"))]
    first = np.flatnonzero(buffer.take(brackets + 2) == ord("["))
    first = first[windows(buffer, brackets[first], len(_CDATA)).view("S9")[:, 0] == _CDATA]
    if len(first) != len(last) or (first > last).any() or (first[1:] < last[:-1]).any():
        return None
    sections = brackets[np.stack([first, last], axis=1).ravel()]
    if len(first):
        is_markup = np.ones(len(brackets), bool)
        is_markup[ranges(first, last - first + 1)] = False
        brackets, opening = brackets[is_markup], opening[is_markup]
    if not opening.any() or opening[-1]:
        return None
    if len(brackets) % 2 == 0 and opening[::2].all() and not opening[1::2].any():
        return brackets[::2].copy(), brackets[1::2] + 1, sections
    at = np.flatnonzero(opening)
    return None if opening[at + 1].any() else (brackets[at], brackets[at + 1] + 1, sections)


def _has_no_controls(text: Bytes) -> bool:
    controls = np.count_nonzero(text < 0x20)
    for allowed in b"\n\r\t":
        if controls:
            controls -= np.count_nonzero(text == allowed)
    return not controls


def _has_valid_references(
    data: bytes, buffer: Bytes, start: int, sections: Ints, prolog: Prolog
) -> bool:
    places = np.flatnonzero(buffer == ord("&"))
    places = places[(sections.searchsorted(places) % 2 == 0) & (places >= start)]
    found = {match[0] for at in places.tolist() if (match := _REFERENCE.match(data, at))}
    return not tokens.first_fault(prolog.without_entities(b"<a>%s</a>" % b" ".join(found)))


def _is_deep(steps: Ints) -> bool:
    outer = steps[steps <= Step.CLOSE_OTHER]
    depth = np.cumsum(np.where(outer == Step.OPEN_OTHER, 1, -1))
    return bool(depth.max(initial=0) - depth.min(initial=0) > MAX_DEPTH // 2)
