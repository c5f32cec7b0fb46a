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
_MARC8_ESCAPE = 0x1B
# How many bytes are searched for the `)`: a few for all values, and more for those still open.
_SEARCH_WIDTHS = (16, 128)
# A $6 or $1 begins with a tag of three characters and, in $1, the first indicator.
_TAG_SIZE = 3
_LINK_SIZE = 4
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
    spans = records.index.spans
    kinds = records.kinds.take(spans.record)
    shapes = records.places.shapes(kinds, records.keys)
    # A part is a field, or one that is embedded in it.
    is_embedding = shapes == Shape.EMBEDDED
    parts = np.cumsum(firsts(spans.field) | is_embedding)

    tags, ind1 = _follow_links(records, kinds, shapes, parts, is_embedding)
    _apply_sources(records, shapes, parts, ind1)
    _keep_malformed_once(shapes, spans.field)

    candidates = np.flatnonzero(shapes >= Shape.WHOLE)
    ends = spans.end.take(candidates)
    holds_code = np.ones(len(candidates), bool)
    prefixed = np.flatnonzero(shapes.take(candidates) >= Shape.PAREN)
    ends[prefixed], holds_code[prefixed] = _clipped(records, candidates[prefixed])
    chosen = candidates[holds_code]

    country_names, field_country, record_country = _countries(records, shapes, parts, tags, chosen)
    is_field_country = field_country > 0
    return LocatedCodes(
        subfield=chosen,
        tag=tags[chosen],
        shape=shapes[chosen],
        end=ends[holds_code],
        country=np.where(is_field_country, field_country, record_country),
        is_field_country=is_field_country,
        countries=country_names,
        without_code=candidates[~holds_code],
    )


def _follow_links(
    records: Records, kinds: Ints, shapes: Ints, parts: Ints, is_embedding: Bools
) -> tuple[Ints, Ints]:
    """Returns each subfield's governing tag and first indicator, and updates `shapes` to match."""
    spans = records.index.spans
    places = records.places
    links = np.flatnonzero(is_embedding | (shapes == Shape.LINKED))
    if not len(links):
        return spans.tag, spans.ind1

    # The first link of a part names the tag that governs all of that part.
    first_links = np.flatnonzero(firsts(parts[links]))
    linked_parts = parts[links[first_links]]
    part_starts = parts.searchsorted(linked_parts, "left")
    part_sizes = parts.searchsorted(linked_parts, "right") - part_starts
    governed = ranges(part_starts, part_sizes)
    link_of = np.repeat(first_links, part_sizes)

    link_bytes = _linked_tags(records, links)
    tags = spans.tag.copy()
    tags[governed] = tag_ids(link_bytes)[link_of]
    ind1 = spans.ind1.copy()
    is_embedded = is_embedding[links[link_of]]
    ind1[governed] = np.where(is_embedded, link_bytes[link_of, _TAG_SIZE], ind1[governed])

    new_shapes = places.shapes(kinds[governed], places.keys(tags[governed], spans.code[governed]))
    is_newly_malformed = (new_shapes == Shape.MALFORMED) & (shapes[governed] != Shape.MALFORMED)
    new_shapes[is_newly_malformed] = Shape.NONE
    shapes[governed] = new_shapes
    shapes[links] = Shape.NONE
    return tags, ind1


def _apply_sources(records: Records, shapes: Ints, parts: Ints, ind1: Ints) -> None:
    """Updates `shapes` where a $2 says that its field holds an ISIL or an ISCI."""
    sources = np.flatnonzero((shapes == Shape.SOURCE) & (ind1 == ord("7")))
    if not len(sources):
        return
    stated_shapes = _meanings(records, sources, _shape_stated_by)
    if stated_shapes.any():
        needs_source = shapes == Shape.STATED
        shapes[needs_source] = _copied_to_group(parts, sources, stated_shapes)[needs_source]


def _shape_stated_by(source: str) -> int:
    return _STATED.get(source.strip().lower(), Shape.NONE)


def _keep_malformed_once(shapes: Ints, fields: Ints) -> None:
    """Clears the shape of each malformed subfield that is not the first of its field.

    In ISO 2709 a control field's value includes all its subfields, so the field is reported once.
    """
    malformed = np.flatnonzero(shapes[1:] == Shape.MALFORMED) + 1
    continues_field = fields[malformed] == fields[malformed - 1]
    shapes[malformed[continues_field]] = Shape.NONE


def _countries(
    records: Records, shapes: Ints, parts: Ints, tags: Ints, chosen: Ints
) -> tuple[list[str], Ints, Ints]:
    """Returns the countries' names, and that of each chosen subfield's field and record.

    The last two are indices into the names. 0 means that no country is stated.
    """
    spans = records.index.spans
    numbers = {"": 0}

    def unimarc_number(text: str) -> int:
        return numbers.setdefault(countries.stated(text), len(numbers))

    def marc21_number(text: str) -> int:
        return numbers.setdefault(countries.stated_in_marc21(text), len(numbers))

    field_country: Ints = np.zeros(len(chosen), np.int64)
    record_country = field_country
    subfields = np.flatnonzero(shapes == Shape.COUNTRY)
    if len(subfields):
        stated = _meanings(records, subfields, unimarc_number)
        field_country = _copied_to_group(parts, subfields, stated)[chosen]
        # A linked or embedded field does not speak for the record.
        speaks_for_record = (stated > 0) & (tags[subfields] == spans.tag[subfields])
        subfields = subfields[speaks_for_record]
        stated = stated[speaks_for_record]
        # A country whose libraries have known older spellings comes first, if any 801 names it.
        is_preferred = np.array([name in holders.countries() for name in numbers])
        order = np.argsort(~is_preferred[stated], kind="stable")
        record_country = _copied_to_group(spans.record, subfields[order], stated[order])[chosen]

    subfields = np.flatnonzero(shapes == Shape.MARC_COUNTRY)
    if len(subfields):
        stated = _meanings(records, subfields, marc21_number)
        marc21_country = _copied_to_group(parts, subfields, stated)[chosen]
        field_country = np.maximum(field_country, marc21_country)
    return list(numbers), field_country, record_country


def _linked_tags(records: Records, links: Ints) -> Bytes:
    """Returns the tag and first indicator at the start of each $6 or $1, decoding any markup."""
    link_bytes = windows(records.index.buffer, records.index.spans.start[links], _LINK_SIZE)
    has_markup = _MARKUP.take(link_bytes[:, :_TAG_SIZE]).any(axis=1)
    for row in np.flatnonzero(has_markup).tolist():
        decoded = records.text(links[row]).encode()
        link_bytes[row] = list(decoded[:_LINK_SIZE].ljust(_LINK_SIZE))
    return link_bytes


def _copied_to_group(groups: Ints, sources: Ints, values: Ints) -> Ints:
    """Copies one subfield's value, such as 801 $a's country, to all of its field or record."""
    of_group = np.zeros(groups[-1] + 1, np.int64)
    # The last assignment wins, so go backwards to keep each group's first value.
    of_group[groups[sources[::-1]]] = values[::-1]
    return of_group.take(groups)


def _meanings(records: Records, chosen: Ints, meaning: Callable[[str], int]) -> Ints:
    """Applies `meaning` to each subfield's text, decoding each distinct text only once."""
    spans = records.index.spans
    buffer = records.index.buffer
    starts = spans.start[chosen]
    ends = spans.end[chosen]
    samples, group = distinct(buffer, starts, ends)
    raws = map(records.raw, chosen[samples].tolist())
    if not all(map(records.own_charset, raws)):
        # Equal bytes may be different texts in records with different character sets.
        _, charsets = records.charsets_of(spans.record[chosen])
        samples, group = distinct(buffer, starts, ends, charsets)
    meanings = [meaning(records.text(subfield)) for subfield in chosen[samples].tolist()]
    return np.array(meanings)[group]


def _clipped(records: Records, chosen: Ints) -> tuple[Ints, Bools]:
    """Returns where each value's `(code)` ends, and whether the value holds a code.

    Every `(code)number` is different, so the number is cut off before equal values are grouped.

    A value whose parentheses may be wrong is kept whole, and one without any holds no code.
    """
    buffer = records.index.buffer
    starts = records.index.spans.start.take(chosen)
    ends = records.index.spans.end.take(chosen)
    first_bytes = buffer.take(starts)

    # In XML, the value may begin after `<![CDATA[`.
    with_markup = np.flatnonzero(first_bytes == _CDATA[0])
    beginnings = windows(buffer, starts[with_markup], len(_CDATA)).view(f"S{len(_CDATA)}")[:, 0]
    starts[with_markup[beginnings == _CDATA]] += len(_CDATA)
    first_bytes[with_markup] = buffer.take(starts[with_markup])

    holds_code = _MAY_OPEN.take(first_bytes)
    pending = np.flatnonzero(first_bytes != ord("h"))  # not http
    for width in _SEARCH_WIDTHS:
        search_starts = starts.take(pending) + 1
        rows = windows(buffer, search_starts, width)
        # Stop at either parenthesis, or at a MARC-8 escape, which may hold one.
        is_stop = _is_parenthesis(rows) | (rows == _MARC8_ESCAPE)
        stops = search_starts + is_stop.argmax(axis=1)
        is_closed = (buffer.take(stops) == ord(")")) & (stops < ends.take(pending))
        holds_code[pending[is_closed]] = True
        is_opened = first_bytes.take(pending) == ord("(")
        is_clipped = is_closed & is_opened & ~_is_parenthesis(buffer.take(stops + 1))
        ends[pending[is_clipped]] = stops[is_clipped] + 1
        pending = pending[is_opened & ~is_closed]
        if not len(pending):
            break
    return ends, holds_code


def _is_parenthesis(characters: Bytes) -> Bools:
    # `(` and `)` differ only in their lowest bit, so setting it tests for both at once.
    is_either: Bools = (characters | 1) == ord(")")
    return is_either
