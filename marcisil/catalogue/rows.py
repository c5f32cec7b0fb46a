"""One record's summary as an object, for the few records that are compared one by one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from marcisil.catalogue.columns import Column
from marcisil.catalogue.items import barcode_places, branch_places
from marcisil.catalogue.keys import has_source, isbn_of, normalised
from marcisil.catalogue.summaries import HOLDINGS, Summaries
from marcisil.formats.tags import TAGS, tag_name


@dataclass(eq=False, slots=True)
class RecordRow:
    """What is known of one record. All numbers but `id` are normalised."""

    kind: int
    is_deleted: bool
    id: str
    # The 001 alone, and together with its 003.
    number: str
    key: str
    has_owner: bool
    title: str
    author: str
    descriptive_fields: int
    agency: str
    tags: list[str]
    # The control numbers that say whose they are.
    current: list[str] = field(default_factory=list)
    # Those of them that are in 010 or 016.
    national: list[str] = field(default_factory=list)
    former: list[str] = field(default_factory=list)
    parents: list[str] = field(default_factory=list)
    isbns: list[str] = field(default_factory=list)
    barcodes: list[str] = field(default_factory=list)
    branches: list[str] = field(default_factory=list)
    holders: list[str] = field(default_factory=list)

    def place_of(self, number: str) -> str:
        """Returns where the record has one of its numbers."""
        if number in (self.number, self.key):
            return "001"
        if number in self.national:
            return "010" if number.startswith("(DLC)") else "016"
        if number in self.current:
            return "035 $a"
        return "035 $z / 019"

    @property
    def all_holders(self) -> list[str]:
        """Its distinct holders, with the branches."""
        return list(dict.fromkeys(self.holders + self.branches))

    @property
    def whole_isbns(self) -> list[str]:
        """Its distinct ISBNs, each with 13 digits."""
        return [isbn_of(core) for core in dict.fromkeys(self.isbns)]

    @property
    def link_numbers(self) -> set[str]:
        """The numbers by which a link can name it."""
        return {self.number, self.key, *self.current, *self.former} - {""}

    @property
    def title_numbers(self) -> set[str]:
        """The numbers of the title that its items belong to."""
        if self.kind == HOLDINGS and self.parents:
            return set(self.parents)
        return self.link_numbers


@cache
def _tag_names() -> np.ndarray:
    return np.array([tag_name(tag) for tag in range(TAGS)], object)


def rows_of(summaries: Summaries, chosen: Sequence[int], systems: Sequence[str]) -> list[RecordRow]:
    """Returns the chosen records, with the items that the standards and those systems define."""
    details = summaries.all_details
    numbers = normalised([summaries.ids[record] for record in chosen])
    tags = _tag_names().take(details.tags).tolist()
    tag_starts = [0, *details.tag_counts.cumsum().tolist()]
    rows = {}
    for record, number in zip(chosen, numbers, strict=True):
        row = RecordRow(
            int(summaries.kinds[record]),
            bool(summaries.is_deleted[record]),
            summaries.ids[record],
            number,
            summaries.keys[record],
            bool(summaries.owners[record]),
            details.titles[record],
            details.authors[record],
            int(details.descriptive_fields[record]),
            details.agencies[record],
            tags[tag_starts[record] : tag_starts[record + 1]],
        )
        if has_source(row.key):
            row.current.append(row.key)
        rows[record] = row

    is_chosen = np.zeros(summaries.count, bool)
    is_chosen[list(chosen)] = True

    def add(name: str, column: Column | None, *, needs_source: bool = False) -> None:
        if not column or not column.values:
            return
        for record, value in column.in_records(is_chosen).rows():
            if not needs_source or has_source(value):
                getattr(rows[record], name).append(value)

    add("current", summaries.system_numbers, needs_source=True)
    add("current", summaries.national_numbers, needs_source=True)
    add("national", summaries.national_numbers)
    add("former", summaries.former_numbers, needs_source=True)
    add("parents", summaries.parents)
    add("isbns", details.isbns)
    add("holders", details.holders)
    for item in barcode_places(systems):
        add("barcodes", summaries.barcodes.get(item))
    for item in branch_places(systems):
        add("branches", details.branches.get(item))
    return list(rows.values())
