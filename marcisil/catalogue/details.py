"""Reads what else a snapshot knows of each record: its title, items, holders and tags."""

from dataclasses import dataclass

import numpy as np

from marcisil.catalogue.columns import Column, column_at, column_in, concatenated, subfields_in
from marcisil.catalogue.items import ItemPlace, branch_places, signs_of_systems
from marcisil.catalogue.keys import isbn_cores
from marcisil.common.data import load
from marcisil.formats.arrays import Bools, Ints, firsts
from marcisil.formats.tags import TAGS, tag_id
from marcisil.scan.records import TITLE_PLACES, Records

# This much of a title is enough to tell it from others, and to recognise it in a list.
_TITLE_LENGTH = 100
_MARC21_HOLDERS = ("850$a", "852$a")
_UNIMARC_HOLDERS = ("850$a", "852$a", "899$a", "252$a", "902$s")
# The headings of authority records, in MARC 21 and in UNIMARC.
_HEADINGS = (("100$a", "200$a"), ("110$a", "210$a"), ("111$a", "220$a"), ("130$a", "230$a"))
_SUBJECT_HEADINGS = (("150$a", "250$a"), ("151$a", "215$a"), ("155$a", "280$a"))
# What tells a heading from others that begin alike: initials or a subordinate body, dates, a work.
_MARC21_HEADING_PARTS = ("100$c", "100$d", "100$t", "110$b", "110$t", "150$x", "151$x")
_UNIMARC_HEADING_PARTS = ("200$b", "200$f", "210$b", "250$x")
_AUTHORS = (("100$a", "700$a"), ("110$a", "710$a"))
_AUTHOR_LENGTH = 30
# The fields that describe a title, as opposed to its numbers, codes, holdings and local data.
_MARC21_DESCRIPTIVE = ("100", "839")
_UNIMARC_DESCRIPTIVE = ("200", "799")


@dataclass
class Details:
    """The details of a batch's records, in columns."""

    is_unimarc: Bools
    # A title with the rest of it, or an authority's heading.
    titles: list[str]
    # The beginning of the main author's name.
    authors: list[str]
    isbns: Column
    holders: Column
    # The agency that made each record: 040 $a, or the first 801 $b.
    agencies: list[str]
    branches: dict[ItemPlace, Column]
    descriptive_fields: Ints
    # Each record's distinct tags, in order, and how many each record has.
    tags: Ints
    tag_counts: Ints
    # How many records have the signs of each library system.
    system_counts: dict[str, int]

    def of(self, records: range) -> "Details":
        """Returns the details of one file in a bundle. The first file gets the systems' counts."""
        rows = slice(records.start, records.stop)
        first_tag = self.tag_counts[: records.start].sum()
        return Details(
            self.is_unimarc[rows],
            self.titles[rows],
            self.authors[rows],
            self.isbns.of(records),
            self.holders.of(records),
            self.agencies[rows],
            {place: column.of(records) for place, column in self.branches.items()},
            self.descriptive_fields[rows],
            self.tags[first_tag : first_tag + self.tag_counts[rows].sum()],
            self.tag_counts[rows],
            self.system_counts if records.start == 0 else {},
        )


def detail_places() -> list[str]:
    """Returns the places that a scan must read."""
    places = [*TITLE_PLACES, *_MARC21_HOLDERS, *_UNIMARC_HOLDERS]
    places += [*_MARC21_HEADING_PARTS, *_UNIMARC_HEADING_PARTS]
    for pair in (*_HEADINGS, *_SUBJECT_HEADINGS, *_AUTHORS):
        places += pair
    places += [item.place for item in branch_places(load("systems"))]
    for _, signs in signs_of_systems():
        places += [sign.place for sign in signs]
    return places


def details_of(records: Records, is_authority: Bools) -> Details:
    """Reads the details. The scan must have listed the fields."""
    is_marc21 = records.of_flavour("marc21")
    holders = [_names_in(records, place, is_marc21) for place in _MARC21_HOLDERS]
    holders += [_names_in(records, place, ~is_marc21) for place in _UNIMARC_HOLDERS]
    branches = {}
    for item in branch_places(load("systems")):
        column = _names_in(records, item.place, item.applies_to(records))
        if column.values:
            branches[item] = column
    tags, tag_counts = _distinct_tags(records)
    return Details(
        ~is_marc21,
        _titles(records, is_authority),
        _authors(records, is_authority),
        _isbns(records, is_marc21),
        concatenated(holders),
        records.texts(records.first_by_flavour("040$a", "801$b"), trusts_file=True),
        branches,
        _descriptive_fields(records, is_marc21),
        tags,
        tag_counts,
        _system_counts(records),
    )


def _names_in(records: Records, place: str, is_chosen: Bools) -> Column:
    subfields = subfields_in(records, place, is_chosen)
    return column_at(records, subfields, trusts_file=True).filled()


def _titles(records: Records, is_authority: Bools) -> list[str]:
    titles = records.titles()
    if is_authority.any():
        authorities = np.flatnonzero(is_authority)
        headings = _headings(records, authorities)
        for record, heading in zip(authorities.tolist(), headings, strict=True):
            titles[record] = heading
    return [title[:_TITLE_LENGTH] for title in titles]


def _headings(records: Records, authorities: Ints) -> list[str]:
    places = [records.first_by_flavour(*pair) for pair in (*_HEADINGS, *_SUBJECT_HEADINGS)]
    # A record has one heading, and -1 in the other places.
    columns = [np.max(places, axis=0)]
    for place in _MARC21_HEADING_PARTS:
        columns.append(np.where(records.is_unimarc, -1, records.first_in(place)))
    for place in _UNIMARC_HEADING_PARTS:
        columns.append(np.where(records.is_unimarc, records.first_in(place), -1))
    texts = [records.texts(column[authorities], trusts_file=True) for column in columns]
    return [" ".join(filter(None, parts)) for parts in zip(*texts, strict=True)]


def _authors(records: Records, is_authority: Bools) -> list[str]:
    subfields = np.max([records.first_by_flavour(*pair) for pair in _AUTHORS], axis=0)
    subfields[is_authority] = -1
    return [name[:_AUTHOR_LENGTH] for name in records.texts(subfields, trusts_file=True)]


def _isbns(records: Records, is_marc21: Bools) -> Column:
    in_marc21 = column_in(records, "020$a", is_marc21)
    written = concatenated([in_marc21, _names_in(records, "010$a", ~is_marc21)])
    return written.with_values(isbn_cores(written.values)).filled()


def _descriptive_fields(records: Records, is_marc21: Bools) -> Ints:
    fields = records.index.fields

    def are_within(first: str, last: str) -> Bools:
        return np.asarray((fields.tag >= tag_id(first)) & (fields.tag <= tag_id(last)))

    in_marc21 = are_within(*_MARC21_DESCRIPTIVE)
    in_unimarc = are_within(*_UNIMARC_DESCRIPTIVE)
    is_descriptive = np.where(is_marc21.take(fields.record), in_marc21, in_unimarc)
    return np.bincount(fields.record[is_descriptive], minlength=len(records.index))


def _distinct_tags(records: Records) -> tuple[Ints, Ints]:
    fields = records.index.fields
    # One number holds a field's record and its tag. Most records have their tags in order already.
    pairs = np.sort(fields.record.astype(np.int64) * TAGS + fields.tag, kind="stable")
    owners, tags = np.divmod(pairs[firsts(pairs)], TAGS)
    return tags.astype(np.uint16), np.bincount(owners, minlength=len(records.index))


def _system_counts(records: Records) -> dict[str, int]:
    has_signs: dict[str, Bools] = {}
    for system, signs in signs_of_systems():
        has_all = signs[0].applies_to(records)
        for sign in signs:
            if has_all.any():
                has_all = has_all & records.having(sign.place)
        has_signs[system] = has_all | has_signs.get(system, False)
    return {system: int(marks.sum()) for system, marks in has_signs.items() if marks.any()}
