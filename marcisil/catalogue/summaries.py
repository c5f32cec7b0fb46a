"""Summarises each record of a batch: its kind, its numbers, its barcodes and its links."""

import zlib
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from marcisil.catalogue.columns import (
    NO_VALUES,
    Column,
    column_at,
    column_in,
    concatenated,
    one_each,
    subfields_in,
)
from marcisil.catalogue.details import Details, detail_places, details_of
from marcisil.catalogue.items import ItemPlace, barcode_places
from marcisil.catalogue.keys import joined, normalised, normalised_barcodes, split
from marcisil.catalogue.link_fields import Link, LinkFields
from marcisil.common.data import load
from marcisil.formats.arrays import Bools, Ints
from marcisil.lint.places import record_kinds
from marcisil.lint.policy import Policy
from marcisil.scan.records import Records

# The kinds of record, whatever their flavour. Records of different kinds may share a number.
KINDS = ("bibliographic", "authority", "holdings", "classification", "community", "other")
TITLE = KINDS.index("bibliographic")
AUTHORITY = KINDS.index("authority")
HOLDINGS = KINDS.index("holdings")
_NUMBER_PLACES = ("010$a", "016$a", "016$2", "019$a", "035$z")
# What tells one book from another with its title: dates, ISBN, author, rest of title, edition.
_OUTLINE_PLACES = (
    *("005", "008", "020$a", "100$a", "110$a", "111$a", "245$b", "245$c", "245$n", "245$p"),
    *("250$a", "010$a", "200$e", "200$f", "200$h", "200$i", "205$a"),
)


class Outline(NamedTuple):
    """The details needed to decide whether the next record continues this one."""

    title: str
    details: tuple[str, ...]
    checksum: int

    def continues(self, earlier: "Outline") -> bool:
        """Returns whether this continues a long record: other fields, but the same book."""
        if self.checksum == earlier.checksum:
            return False
        if self.title:
            return self.title == earlier.title and self.details == earlier.details
        # A part without a title need not repeat the other details either.
        pairs = zip(self.details, earlier.details, strict=True)
        return all(detail in ("", earlier_detail) for detail, earlier_detail in pairs)


class LinkNumbers(NamedTuple):
    """The numbers by which links can find a batch's titles, in texts that are quick to store."""

    is_title: Bools
    ids: str
    # The numbers that are normalised already, and the record of each.
    records: Ints
    others: str

    def column(self) -> Column:
        """Returns the titles' numbers, all normalised."""
        ids = one_each(normalised(split(self.ids)))
        numbers = concatenated([ids, Column(self.records, split(self.others))])
        return numbers.in_records(self.is_title).filled()


@dataclass
class Summaries:
    """The summaries of a batch's records, in columns. All numbers but `ids` are normalised."""

    # Each record's index in `KINDS`.
    kinds: Ints
    is_deleted: Bools
    # Each record's 001 and 003 as written, and the two together as `(003)001`; or "".
    ids: list[str]
    owners: list[str]
    keys: list[str]
    # From 035 $a; from 010 and 016; and from 035 $z and 019.
    system_numbers: Column = NO_VALUES
    national_numbers: Column = NO_VALUES
    former_numbers: Column = NO_VALUES
    # The targets of the links to parents.
    parents: Column = NO_VALUES
    barcodes: dict[ItemPlace, Column] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    # Only for each file's first and last record, and for neighbours with the same number.
    outlines: dict[int, Outline] = field(default_factory=dict)
    # The same batch before a fix that may change keys.
    before: "Summaries | None" = None
    # Only if a snapshot or a match needs them.
    details: Details | None = None

    @property
    def all_details(self) -> Details:
        """The details, of summaries that are known to have them."""
        assert self.details
        return self.details

    @property
    def count(self) -> int:
        """The number of records."""
        return len(self.ids)

    def link_numbers(self) -> LinkNumbers:
        """Returns every number by which a link can find a title."""
        numbers = [self.system_numbers, self.national_numbers, self.former_numbers]
        others = concatenated([one_each(self.keys), *numbers])
        is_title = self.kinds == TITLE
        return LinkNumbers(is_title, joined(self.ids), others.records, joined(others.values))

    def of(self, records: range) -> "Summaries":
        """Returns the summaries of one file in a bundle."""
        first = records.start
        rows = slice(records.start, records.stop)
        links = [link for link in self.links if link.record in records]
        return Summaries(
            self.kinds[rows],
            self.is_deleted[rows],
            self.ids[rows],
            self.owners[rows],
            self.keys[rows],
            self.system_numbers.of(records),
            self.national_numbers.of(records),
            self.former_numbers.of(records),
            self.parents.of(records),
            {place: column.of(records) for place, column in self.barcodes.items()},
            [link._replace(record=link.record - first) for link in links],
            {row - first: self.outlines[row] for row in records if row in self.outlines},
            self.before and self.before.of(records),
            self.details and self.details.of(records),
        )


class Summariser:
    """The task's step that summarises records."""

    def __init__(
        self, policy: Policy, *, follows_all_links: bool, reads_details: bool, reads_outlines: bool
    ) -> None:
        self._reads_outlines = reads_outlines
        self._links = LinkFields(reads_all=follows_all_links)
        self._reads_details = reads_details
        # A snapshot has every system's items, since it may be used with any.
        systems = load("systems") if reads_details else policy.systems
        self._barcode_places = barcode_places(systems)

    def places(self) -> list[str]:
        """Returns the places that a scan must read."""
        barcodes = [item.place for item in self._barcode_places]
        places = [*_NUMBER_PLACES, *self._links.places(), *barcodes]
        if self._reads_outlines:
            places += _OUTLINE_PLACES
        if self._reads_details:
            places += detail_places()
        return places

    def summarise(self, records: Records) -> Summaries:
        """Summarises a batch."""
        kinds = _kinds_without_flavour().take(records.kinds)
        ids = records.all_ids
        # UNIMARC's 003 is the record's own address, not the code of its owner.
        owners = records.texts(np.where(records.is_unimarc, -1, records.first_in("003")))
        summaries = Summaries(kinds, records.is_deleted, ids, owners, _keys(owners, ids))
        _add_numbers(summaries, records)
        for item in self._barcode_places:
            barcodes = column_in(records, item.place, item.applies_to(records))
            if barcodes.values:
                normal = barcodes.with_values(normalised_barcodes(barcodes.values))
                summaries.barcodes[item] = normal.filled()
        summaries.links = self._links.read(records, kinds == TITLE, kinds == HOLDINGS)
        if self._reads_outlines:
            summaries.outlines = _outlines(records, ids)
        if self._reads_details:
            parents = [link for link in summaries.links if link.is_to_parent and link.target]
            children = np.array([link.record for link in parents], np.int32)
            summaries.parents = Column(children, [link.target for link in parents])
            summaries.details = details_of(records, kinds == AUTHORITY)
        return summaries


@cache
def _kinds_without_flavour() -> Ints:
    """Returns for each kind such as `marc21-holdings` its index in `KINDS`."""
    kinds = []
    for name in record_kinds():
        kind = name.partition("-")[2].removesuffix("-irbis")
        if kind == "internal":
            kind = "bibliographic"
        kinds.append(KINDS.index(kind or "other"))
    return np.array(kinds, np.uint8)


def _keys(owners: list[str], ids: list[str]) -> list[str]:
    if not any(owners):
        return normalised(ids)
    keys = []
    for owner, number in zip(owners, ids, strict=True):
        if owner and number:
            number = f"({owner}){number}"
        keys.append(number)
    return normalised(keys)


def _add_numbers(summaries: Summaries, records: Records) -> None:
    is_any = np.ones(summaries.count, bool)
    is_marc21 = ~records.is_unimarc
    is_marc21_title = is_marc21 & (summaries.kinds == TITLE)
    lccns = _with_source(column_in(records, "010$a", is_marc21), "DLC")
    merged = _with_source(column_in(records, "019$a", is_marc21_title), "OCoLC")
    national = concatenated([lccns, _national_numbers(records, is_marc21)])
    former = concatenated([column_in(records, "035$z", is_any), merged])
    summaries.system_numbers = _normalised(column_in(records, "035$a", is_any))
    summaries.national_numbers = _normalised(national)
    summaries.former_numbers = _normalised(former)


def _normalised(numbers: Column) -> Column:
    if not numbers.values:
        return NO_VALUES
    return numbers.with_values(normalised(numbers.values))


def _with_source(numbers: Column, source: str) -> Column:
    return numbers.with_values([f"({source}){number}" for number in numbers.values])


def _national_numbers(records: Records, is_marc21: Bools) -> Column:
    """Reads 016, whose $2 names the number's source."""
    subfields = subfields_in(records, "016$a", is_marc21)
    if not len(subfields):
        return NO_VALUES
    fields = records.index.spans.field
    in_2 = subfields_in(records, "016$2", is_marc21)
    sources = dict(zip(fields[in_2].tolist(), records.texts(in_2), strict=True))
    numbers = column_at(records, subfields)
    values = []
    for offset, number in zip(fields[subfields].tolist(), numbers.values, strict=True):
        # Without $2, the number is Library and Archives Canada's.
        values.append(f"({sources.get(offset, 'CaOONL')}){number}")
    return numbers.with_values(values)


def _outlines(records: Records, ids: list[str]) -> dict[int, Outline]:
    count = len(ids)
    edges = [*records.first_records.tolist(), count]
    if len(set(ids)) < count:
        edges += [record for record in range(1, count) if ids[record] == ids[record - 1] != ""]
    neighbours = {*edges, *(edge - 1 for edge in edges)}
    chosen = sorted(record for record in neighbours if 0 <= record < count)
    titles = np.maximum(records.first_in("245$a"), records.first_in("200$a"))
    title_texts = records.texts(titles[chosen])
    subfields = np.stack([records.first_in(place)[chosen] for place in _OUTLINE_PLACES], axis=1)
    texts = records.texts(subfields.ravel())
    width = len(_OUTLINE_PLACES)
    details = [tuple(texts[start : start + width]) for start in range(0, len(texts), width)]
    checksums = [zlib.crc32(records.bytes_of(record)) for record in chosen]
    return dict(zip(chosen, map(Outline, title_texts, details, checksums), strict=True))
