"""Finds the keys, OCLC numbers and barcodes that an earlier record of the run has too."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from marcisil.catalogue.columns import NO_VALUES, Column, concatenated, one_each
from marcisil.catalogue.hashes import FirstSeen, hashes_of
from marcisil.catalogue.items import ItemPlace
from marcisil.catalogue.keys import OCLC, normalised
from marcisil.catalogue.summaries import HOLDINGS, KINDS, TITLE, Outline, Summaries
from marcisil.formats.arrays import Ints
from marcisil.scan.linter import in_order_met

# A position in a run, and half of a hash, each fit in the lower half of a 64-bit number.
_HALF = 32
_LOWER_HALF = (1 << _HALF - 1) - 1


class Repeat(NamedTuple):
    """A value in a record of a batch, and the file and number of the first record that has it."""

    record: int
    value: str
    earlier: tuple[str, int]
    # Whether a fix has made the two equal.
    is_by_fix: bool = False


class SharedValues(NamedTuple):
    """The values of a batch that another title has, in columns, since every record may have one.

    `distinct` has each value once for each place. `which` is each occurrence's index in it.
    """

    distinct: list[tuple[str, Repeat]]
    records: list[int]
    which: list[int]


_NOTHING_SHARED = SharedValues([], [], [])


class _Neighbour(NamedTuple):
    """A record's key, its key before a fix, whether it is deleted, and its outline."""

    key: str
    old_key: str
    is_deleted: bool
    outline: Outline | None


class Duplicates:
    """The keys of a run so far. A record's position counts from 0 across all the files."""

    def __init__(self) -> None:
        self._keys = FirstSeen()
        self._old_keys = FirstSeen()
        self._oclc_numbers = FirstSeen()
        self._barcodes = FirstSeen()
        self._file_names: list[str] = []
        self._file_starts: list[int] = []
        self._positions: Ints = np.zeros(0, np.int64)
        self._count = 0
        self._last: _Neighbour | None = None

    def begin(self, summaries: Summaries, file: str, first: int) -> None:
        """Goes on to the next batch, whose first record has the number `first` in its file."""
        if first == 1:
            self._file_names.append(file)
            self._file_starts.append(self._count)
        self._positions = np.arange(self._count, self._count + summaries.count, dtype=np.int64)
        self._count += summaries.count

    def keys(self, summaries: Summaries) -> list[Repeat]:
        """Adds the batch's keys, and returns the repeats."""
        before = summaries.before or summaries
        repeats = self._repeated_keys(self._keys, summaries)
        old_repeats = repeats
        if summaries.before:
            old_repeats = self._repeated_keys(self._old_keys, before)

        def neighbour(record: int) -> _Neighbour:
            outline = summaries.outlines.get(record)
            is_deleted = bool(summaries.is_deleted[record])
            return _Neighbour(summaries.keys[record], before.keys[record], is_deleted, outline)

        found = []
        for record, earlier in repeats.items():
            previous = neighbour(record - 1) if record else self._last
            if summaries.kinds[record] == TITLE and _continues(neighbour(record), previous):
                continue
            key = summaries.ids[record]
            if summaries.owners[record]:
                key = f"({summaries.owners[record]}){key}"
            found.append(Repeat(record, key, self._place(earlier), record not in old_repeats))
        self._last = neighbour(summaries.count - 1)
        return found

    def _repeated_keys(self, table: FirstSeen, summaries: Summaries) -> dict[int, int]:
        """Returns for each record whose key is not new the position of the first with that key."""
        keys = one_each(summaries.keys).filled()
        # Adding the kind keeps apart the keys of titles, holdings and authorities.
        # Deleted records are kinds of their own, since a live record may replace one.
        kinds = np.where(summaries.is_deleted, summaries.kinds + len(KINDS), summaries.kinds)
        hashes = hashes_of(keys.values) + kinds[keys.records]
        positions = self._positions[keys.records]
        firsts = table.add(hashes, positions)
        is_repeat = firsts != positions
        return dict(zip(keys.records[is_repeat].tolist(), firsts[is_repeat].tolist(), strict=True))

    def oclc_numbers(self, summaries: Summaries) -> SharedValues:
        """Adds the batch's OCLC numbers, and returns those that another title has."""
        is_title = summaries.kinds == TITLE
        numbers = {
            "001": of_oclc(one_each(summaries.keys).in_records(is_title)),
            "035$a": of_oclc(summaries.system_numbers.in_records(is_title)),
        }
        return self._shared(self._oclc_numbers, list(numbers.items()), summaries, summaries.keys)

    def barcodes(self, summaries: Summaries, items: list[ItemPlace]) -> SharedValues:
        """Adds the batch's barcodes in those places, and returns those that another title has."""
        barcodes = summaries.barcodes
        columns = [(item.place, barcodes[item]) for item in items if item in barcodes]
        if not columns:
            return _NOTHING_SHARED
        # Holdings name their title by its 001 alone.
        titles = normalised(summaries.ids)
        for link in summaries.links:
            if summaries.kinds[link.record] == HOLDINGS and link.target:
                titles[link.record] = link.target
        return self._shared(self._barcodes, columns, summaries, titles)

    def _shared(
        self,
        table: FirstSeen,
        columns: list[tuple[str, Column]],
        summaries: Summaries,
        titles: list[str],
    ) -> SharedValues:
        """`titles` tells each record's title from others. It is "" for a record without a 001."""
        records, values = concatenated(column for _, column in columns)
        sizes = [len(column.values) for _, column in columns]
        places = np.repeat(np.arange(len(columns)), sizes)
        # The values are taken by record, so that which is first does not depend on the batch.
        rows = np.argsort(records, kind="stable")
        rows = rows[~summaries.is_deleted[records[rows]]]
        if not len(rows):
            return _NOTHING_SHARED
        hashes = hashes_of(values)[rows]
        title_hashes = hashes_of(titles)
        is_nameless = title_hashes == hash("")
        title_hashes[is_nameless] = self._positions[is_nameless]
        # One number holds a record's title in its upper half, and its position in the lower.
        marks = ((title_hashes & _LOWER_HALF) << _HALF | self._positions)[records[rows]]
        firsts = table.add(hashes, marks)

        shared = np.flatnonzero(firsts >> _HALF != marks >> _HALF)
        # A record's value is reported once, however often the record has it.
        _, once = np.unique(hashes[shared] + records[rows[shared]], return_index=True)
        shared = shared[np.sort(once)]
        value_and_place = hashes[shared] + places[rows[shared]]
        # Hashes differ from run to run, so their order must not become that of the faults.
        _, which = in_order_met(value_and_place)
        _, examples = np.unique(which, return_index=True)
        distinct = []
        examples = shared[examples]
        for row, first in zip(rows[examples].tolist(), firsts[examples].tolist(), strict=True):
            place, _ = columns[places[row]]
            earlier = self._place(first & _LOWER_HALF)
            distinct.append((place, Repeat(int(records[row]), values[row], earlier)))
        return SharedValues(distinct, records[rows[shared]].tolist(), which.tolist())

    def _place(self, position: int) -> tuple[str, int]:
        file = bisect_right(self._file_starts, position) - 1
        return self._file_names[file], position - self._file_starts[file] + 1


def of_oclc(numbers: Column) -> Column:
    """Returns those of the numbers that are OCLC's."""
    if OCLC not in "".join(numbers.values):
        return NO_VALUES
    size = len(OCLC)
    return numbers.where(
        [value[:size] == OCLC and value[size:].isdigit() for value in numbers.values]
    )


def second_oclc_numbers(summaries: Summaries) -> Iterator[tuple[int, str, str]]:
    """Yields each record whose 035 $a has two different OCLC numbers, with the two."""
    numbers = summaries.system_numbers
    has_several = np.bincount(numbers.records, minlength=summaries.count) > 1
    first_numbers: dict[int, str] = {}
    reported = set()
    for record, number in of_oclc(numbers.in_records(has_several)).rows():
        first = first_numbers.setdefault(record, number)
        if number != first and record not in reported:
            reported.add(record)
            yield record, first, number


def _continues(record: _Neighbour, previous: _Neighbour | None) -> bool:
    """Whether a record is the next part of a title that is too long for one record."""
    if not previous or (previous.key, previous.old_key) != (record.key, record.old_key):
        return False
    if record.is_deleted != previous.is_deleted or not record.outline or not previous.outline:
        return False
    return record.outline.continues(previous.outline)
