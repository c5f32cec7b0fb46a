"""Finds the keys, OCLC numbers and barcodes that an earlier record of the run has too."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from marcisil.catalogue.columns import Column, concatenated, one_each
from marcisil.catalogue.hashes import FirstSeen, hashes_of
from marcisil.catalogue.keys import OCLC, normalised
from marcisil.catalogue.summaries import HOLDINGS, KINDS, TITLE, Outline, Summaries
from marcisil.formats.arrays import Ints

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

    def oclc_numbers(self, summaries: Summaries) -> Iterator[Repeat]:
        """Adds the batch's OCLC numbers, and yields those that another title has."""
        numbers = concatenated([one_each(summaries.keys), summaries.system_numbers])
        numbers = of_oclc(numbers.in_records(summaries.kinds == TITLE))
        return self._shared(self._oclc_numbers, numbers, summaries, summaries.keys)

    def barcodes(self, summaries: Summaries) -> Iterator[tuple[str, Repeat]]:
        """Adds the batch's barcodes, and yields those that another title has, with their places."""
        if not summaries.barcodes:
            return
        # Holdings name their title by its 001 alone.
        titles = normalised(summaries.ids)
        for link in summaries.links:
            if summaries.kinds[link.record] == HOLDINGS and link.target:
                titles[link.record] = link.target
        barcodes = concatenated(summaries.barcodes.values())
        places: dict[tuple[int, str], str] = {}
        for repeat in self._shared(self._barcodes, barcodes, summaries, titles):
            if not places:
                for item, column in summaries.barcodes.items():
                    places |= dict.fromkeys(column.rows(), item.place)
            yield places[repeat.record, repeat.value], repeat

    def _shared(
        self, table: FirstSeen, column: Column, summaries: Summaries, titles: list[str]
    ) -> Iterator[Repeat]:
        """`titles` tells each record's title from others. It is "" for a record without a 001."""
        column = column.in_records(~summaries.is_deleted)
        if not column.values:
            return
        column = _by_record(column)
        title_hashes = hashes_of(titles)
        is_nameless = title_hashes == hash("")
        title_hashes[is_nameless] = self._positions[is_nameless]
        # One number holds a record's title in its upper half, and its position in the lower.
        marks = ((title_hashes & _LOWER_HALF) << _HALF | self._positions)[column.records]
        firsts = table.add(hashes_of(column.values), marks)
        reported = set()
        for row in np.flatnonzero(firsts >> _HALF != marks >> _HALF).tolist():
            occurrence = int(column.records[row]), column.values[row]
            if occurrence not in reported:
                reported.add(occurrence)
                yield Repeat(*occurrence, self._place(int(firsts[row]) & _LOWER_HALF))

    def _place(self, position: int) -> tuple[str, int]:
        file = bisect_right(self._file_starts, position) - 1
        return self._file_names[file], position - self._file_starts[file] + 1


def of_oclc(numbers: Column) -> Column:
    """Returns those of the numbers that are OCLC's."""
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


def _by_record(column: Column) -> Column:
    """Orders a column by record, so that which record is first does not depend on the batch."""
    if (np.diff(column.records) >= 0).all():
        return column
    order = np.argsort(column.records, kind="stable")
    return Column(column.records[order], [column.values[row] for row in order.tolist()])


def _continues(record: _Neighbour, previous: _Neighbour | None) -> bool:
    """Whether a record is the next part of a title that is too long for one record."""
    if not previous or (previous.key, previous.old_key) != (record.key, record.old_key):
        return False
    if record.is_deleted != previous.is_deleted or not record.outline or not previous.outline:
        return False
    return record.outline.continues(previous.outline)
