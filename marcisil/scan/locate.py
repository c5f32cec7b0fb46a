"""Finds the subfields of a batch that hold a code, and the context that their fields give."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Bytes, Ints, byte_set, firsts, ranges, windows
from marcisil.formats.interning import distinct
from marcisil.formats.tags import tag_ids
from marcisil.identifiers import countries
from marcisil.lint.places import Shape
from marcisil.registers import holders
from marcisil.scan.records import Records

# In every format, a value that opens with a parenthesis starts with one of these bytes.
_MAY_OPEN = byte_set(b"( \t\r\n\x1b<&\\{")
_MARKUP = byte_set(b"<&\\{")
_CDATA = b"<![CDATA["
_STATED = {"isil": Shape.STATED_ISIL, "isci": Shape.STATED_ISCI}


class LocatedCodes(NamedTuple):
    """The subfields that hold a code, in columns.

    `tag` is the governing tag: the field's own, or the one that its $6 or $1 names. `end` excludes
    the number after `(code)`.

    `country` is an index into `countries`. It is the field's country or, if the field states none,
    the record's.
    """

    subfield: Ints
    tag: Ints
    shape: Ints
    end: Ints
    country: Ints
    is_field_country: Bools
    countries: list[str]
    # The subfields that should begin with `(code)`, and do not.
    without_code: Ints


def locate(records: Records) -> LocatedCodes:
    """Finds the subfields of a batch that hold a code."""
    spans, places = records.index.spans, records.places
    kinds = records.kinds.take(spans.record)
    shapes = places.shapes(kinds, records.keys)
    tags, ind1 = spans.tag, spans.ind1
    # A part is a field, or one that is embedded in it.
    embeds = shapes == Shape.EMBEDDED
    parts = np.cumsum(firsts(spans.field) | embeds)
    links = np.flatnonzero(embeds | (shapes == Shape.LINKED))
    if len(links):
        # The first link of a part names the tag that governs all of that part.
        named = _linked_tags(records, links)
        leading = np.flatnonzero(firsts(parts[links]))
        first, end = (parts.searchsorted(parts[links[leading]], side) for side in ("left", "right"))
        linked, link = ranges(first, end - first), np.repeat(leading, end - first)
        tags, ind1 = tags.copy(), ind1.copy()
        tags[linked] = tag_ids(named)[link]
        ind1[linked] = np.where(embeds[links[link]], named[link, 3], ind1[linked])
        governed = places.shapes(kinds[linked], places.keys(tags[linked], spans.code[linked]))
        governed[(governed == Shape.MALFORMED) & (shapes[linked] != Shape.MALFORMED)] = Shape.NONE
        shapes[linked] = governed
        shapes[links] = Shape.NONE

    sources = np.flatnonzero((shapes == Shape.SOURCE) & (ind1 == ord("7")))
    if len(sources):
        meanings = _meanings(
            records, sources, lambda text: _STATED.get(text.strip().lower(), Shape.NONE)
        )
        if meanings.any():
            stated = shapes == Shape.STATED
            shapes[stated] = _copied_to_group(parts, sources, meanings)[stated]

    # In ISO 2709 a control field's value includes all its subfields, so report the field once.
    repeats = np.flatnonzero(shapes[1:] == Shape.MALFORMED) + 1
    shapes[repeats[spans.field[repeats] == spans.field[repeats - 1]]] = Shape.NONE
    chosen = np.flatnonzero(shapes >= Shape.WHOLE)
    ends, holds_code = spans.end.take(chosen), np.ones(len(chosen), bool)
    in_parentheses = np.flatnonzero(shapes.take(chosen) >= Shape.PAREN)
    ends[in_parentheses], holds_code[in_parentheses] = _clipped(records, chosen[in_parentheses])
    without_code = chosen[~holds_code]
    chosen, ends = chosen[holds_code], ends[holds_code]
    names = {"": 0}
    country: Ints = np.zeros(len(chosen), np.int64)
    record_country = country
    country_subfields = np.flatnonzero(shapes == Shape.COUNTRY)
    if len(country_subfields):
        meanings = _meanings(
            records, country_subfields, lambda t: names.setdefault(countries.stated(t), len(names))
        )
        country = _copied_to_group(parts, country_subfields, meanings)[chosen]
        own = (meanings > 0) & (tags[country_subfields] == spans.tag[country_subfields])
        # A country whose libraries have known older spellings comes first, if any 801 names it.
        is_home = np.array([name in holders.countries() for name in names])
        order = np.argsort(~is_home[meanings[own]], kind="stable")
        record_country = _copied_to_group(
            spans.record, country_subfields[own][order], meanings[own][order]
        )[chosen]
    marc_countries = np.flatnonzero(shapes == Shape.MARC_COUNTRY)
    if len(marc_countries):
        meanings = _meanings(
            records,
            marc_countries,
            lambda text: names.setdefault(countries.stated_in_marc21(text), len(names)),
        )
        country = np.maximum(country, _copied_to_group(parts, marc_countries, meanings)[chosen])
    likely = np.where(country > 0, country, record_country)
    return LocatedCodes(
        chosen, tags[chosen], shapes[chosen], ends, likely, country > 0, list(names), without_code
    )


def _linked_tags(records: Records, links: Ints) -> Bytes:
    """Returns the tag and first indicator at the start of each $6 or $1, decoding any markup."""
    named = windows(records.index.buffer, records.index.spans.start[links], 4)
    for at in np.flatnonzero(_MARKUP.take(named[:, :3]).any(axis=1)).tolist():
        named[at] = list(records.text(links[at]).encode()[:4].ljust(4))
    return named


def _copied_to_group(groups: Ints, sources: Ints, values: Ints) -> Ints:
    """Copies one subfield's value, such as 801 $a's country, to all of its field or record."""
    of_group = np.zeros(groups[-1] + 1, np.int64)
    of_group[groups[sources[::-1]]] = values[::-1]
    return of_group.take(groups)


def _meanings(records: Records, chosen: Ints, meaning: Callable[[str], int]) -> Ints:
    """Applies `meaning` to each subfield's text, decoding each distinct text only once."""
    spans = records.index.spans
    extents = records.index.buffer, spans.start[chosen], spans.end[chosen]
    samples, group = distinct(*extents)
    if not all(records.own_charset(records.raw(subfield)) for subfield in chosen[samples].tolist()):
        samples, group = distinct(*extents, records.charsets_of(spans.record[chosen])[1])
    return np.array([meaning(records.text(subfield)) for subfield in chosen[samples].tolist()])[
        group
    ]


def _clipped(records: Records, chosen: Ints) -> tuple[Ints, Bools]:
    """Returns where each value's `(code)` ends, and whether the value holds a code.

    Every `(code)number` is different, so the number is cut off before equal values are grouped.

    A value whose parentheses may be wrong is kept whole, and one without any holds no code.
    """
    spans, buffer = records.index.spans, records.index.buffer
    starts, ends = spans.start.take(chosen), spans.end.take(chosen)
    first = buffer.take(starts)
    marked = np.flatnonzero(first == _CDATA[0])
    starts[marked[windows(buffer, starts[marked], 9).view("S9")[:, 0] == _CDATA]] += len(_CDATA)
    first[marked] = buffer.take(starts[marked])
    holds_code = _MAY_OPEN.take(first)
    left = np.flatnonzero(first != ord("h"))  # not http
    for width in (16, 128):
        after = starts.take(left) + 1
        rows = windows(buffer, after, width)
        # Either parenthesis, or a MARC-8 escape, which may hold one.
        at = after + ((rows | 1 == ord(")")) | (rows == 0x1B)).argmax(axis=1)
        closed = (buffer.take(at) == ord(")")) & (at < ends.take(left))
        holds_code[left[closed]] = True
        opened = first.take(left) == ord("(")
        clipped = closed & opened & (buffer.take(at + 1) | 1 != ord(")"))
        ends[left[clipped]] = at[clipped] + 1
        if not len(left := left[~closed & opened]):
            break
    return ends, holds_code
