"""Finds the catalogue's records that share a number, an ISBN or a barcode with delivered ones.

The snapshot is read once, and only the records that share something are kept. Values are compared
as texts, so no hash can make a match.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from marcisil.catalogue.columns import Column, concatenated, one_each
from marcisil.catalogue.items import barcode_places, branch_places
from marcisil.catalogue.keys import normalised
from marcisil.catalogue.rows import RecordRow, rows_of
from marcisil.catalogue.summaries import KINDS, TITLE, Summaries

# Two records with one number show that it is ambiguous. Keeping a few more serves the reader, and
# keeping all would cost the square of their count.
MAX_MATCHES = 5


class _Index:
    """The first few records that have each of the sought values, for each kind of record."""

    def __init__(self, sought: Iterable[str]) -> None:
        self._sought = set(sought) - {""}
        self._rows: dict[tuple[str, int], list[RecordRow]] = defaultdict(list)
        self._counts: dict[tuple[str, int], int] = defaultdict(int)

    def hits(self, column: Column, summaries: Summaries) -> list[tuple[int, str]]:
        """Returns the column's sought values that still have room, each with its record."""
        if self._sought.isdisjoint(column.values):
            return []
        is_sought = map(self._sought.__contains__, column.values)
        hits = []
        for record, value in dict.fromkeys(compress(column.rows(), is_sought)):
            key = value, int(summaries.kinds[record])
            if not summaries.is_deleted[record] and self._counts[key] < MAX_MATCHES:
                self._counts[key] += 1
                hits.append((record, value))
        return hits

    def add(self, value: str, row: RecordRow) -> None:
        """Keeps a record under one of its values."""
        self._rows[value, row.kind].append(row)

    def having(self, values: Iterable[str], kind: int) -> list[RecordRow]:
        """Returns the records of one kind that have any of the values."""
        rows: list[RecordRow] = []
        for value in values:
            rows += self._rows.get((value, kind), ())
        return rows


class Matches:
    """The part of a catalogue that concerns some delivered records."""

    def __init__(self, delivered: Sequence[RecordRow], systems: Sequence[str]) -> None:
        self._systems = systems
        numbers: set[str] = set()
        isbns: set[str] = set()
        barcodes: set[str] = set()
        for row in delivered:
            numbers.update(row.current, row.former, row.parents)
            isbns.update(row.isbns)
            barcodes.update(row.barcodes)
        ids = {row.number for row in delivered} | numbers
        self._current = _Index(numbers)
        self._former = _Index(numbers)
        # By the 001 alone: all records, and those that have no 003.
        self._ids = _Index(ids)
        self._ids_without_owner = _Index(ids)
        self._isbns = _Index(isbns)
        self._barcodes = _Index(barcodes)
        # Every branch code of the catalogue, in small letters.
        self.branches: set[str] = set()

    def add(self, summaries: Summaries) -> None:
        """Looks through one batch of the catalogue."""
        details = summaries.all_details
        ids = one_each(normalised(summaries.ids))
        has_no_owner = np.array(summaries.owners, object) == ""
        current = [one_each(summaries.keys), summaries.system_numbers, summaries.national_numbers]
        barcodes = [summaries.barcodes.get(item) for item in barcode_places(self._systems)]
        searches = [
            (self._current, concatenated(current)),
            (self._former, summaries.former_numbers),
            (self._ids, ids),
            (self._ids_without_owner, ids.where(has_no_owner)),
            (self._isbns, details.isbns),
            (self._barcodes, concatenated(filter(None, barcodes))),
        ]
        hits = [(index, index.hits(column, summaries)) for index, column in searches]
        chosen: set[int] = set()
        for _, found in hits:
            chosen.update(record for record, _ in found)
        if chosen:
            ordered = sorted(chosen)
            rows = dict(zip(ordered, rows_of(summaries, ordered, self._systems), strict=True))
            for index, found in hits:
                for record, value in found:
                    index.add(value, rows[record])
        for item in branch_places(self._systems):
            if item in details.branches:
                codes = details.branches[item].in_records(~summaries.is_deleted).values
                self.branches.update(code.casefold() for code in set(codes))

    def by_number(self, row: RecordRow) -> dict[RecordRow, str]:
        """Returns the records that a delivered one matches, each with the number that they share.

        A current number wins over a former one.
        """
        matches: dict[RecordRow, str] = {}

        def search(index: _Index, numbers: Iterable[str]) -> None:
            for number in numbers:
                for match in index.having([number], row.kind):
                    matches.setdefault(match, number)

        search(self._current, row.current)
        # A 001 that has no 003 on one side matches a 001.
        search(self._ids_without_owner if row.has_owner else self._ids, [row.number])
        if not matches:
            search(self._former, row.current)
            search(self._current, row.former)
        if not matches:
            search(self._former, row.former)
        return matches

    def by_isbn(self, row: RecordRow) -> list[RecordRow]:
        """Returns the records that have one of a delivered record's ISBNs."""
        return list(dict.fromkeys(self._isbns.having(row.isbns, row.kind)))

    def by_barcode(self, barcode: str) -> list[RecordRow]:
        """Returns the records of any kind that have a barcode."""
        rows = []
        for kind in range(len(KINDS)):
            rows += self._barcodes.having([barcode], kind)
        return rows

    def titles_named(self, numbers: Sequence[str]) -> list[RecordRow]:
        """Returns the titles that links with those numbers lead to."""
        rows = []
        for index in (self._current, self._ids, self._former):
            rows += index.having(numbers, TITLE)
        return list(dict.fromkeys(rows))
