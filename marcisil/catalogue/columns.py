"""The values that a batch's records have in some places, each with its record."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Ints
from marcisil.scan.records import Records


class Column(NamedTuple):
    """Any number of values for each record. `records` has each value's index in the batch."""

    records: Ints
    values: list[str]

    def rows(self) -> Iterator[tuple[int, str]]:
        """Returns each value with its record."""
        return zip(self.records.tolist(), self.values, strict=True)

    def with_values(self, values: list[str]) -> "Column":
        """Returns the column with another form of each value."""
        return Column(self.records, values)

    def where(self, is_kept: Bools | list[bool]) -> "Column":
        """Returns the column with only the marked values."""
        marks = np.asarray(is_kept, bool)
        if marks.all():
            return self
        return Column(self.records[marks], list(compress(self.values, marks.tolist())))

    def filled(self) -> "Column":
        """Returns the column without its empty values."""
        if all(self.values):
            return self
        return self.where(list(map(bool, self.values)))

    def in_records(self, is_chosen: Bools) -> "Column":
        """Returns the values of the marked records."""
        return self.where(is_chosen.take(self.records))

    def of(self, records: range) -> "Column":
        """Returns the values of those records, which are then indexed from 0."""
        part = self.where((self.records >= records.start) & (self.records < records.stop))
        return Column(part.records - records.start, part.values)


NO_VALUES = Column(np.zeros(0, np.int32), [])


def one_each(values: list[str]) -> Column:
    """Returns a column that has one value for each record."""
    return Column(np.arange(len(values), dtype=np.int32), values)


def concatenated(columns: Iterable[Column]) -> Column:
    """Returns the values of several columns, one column after another."""
    records = [NO_VALUES.records]
    values: list[str] = []
    for column in columns:
        records.append(column.records)
        values += column.values
    return Column(np.concatenate(records), values)


def subfields_in(records: Records, place: str, is_chosen: Bools) -> Ints:
    """Returns the subfields of the marked records in a place like `035$a`."""
    subfields = records.all_in(place)
    return subfields.compress(is_chosen.take(records.index.spans.record[subfields]))


def column_at(records: Records, subfields: Ints, *, trusts_file: bool = False) -> Column:
    """Reads those subfields, as `Records.texts` does."""
    if not len(subfields):
        return NO_VALUES
    owners = records.index.spans.record[subfields].astype(np.int32)
    return Column(owners, records.texts(subfields, trusts_file=trusts_file))


def column_in(records: Records, place: str, is_chosen: Bools) -> Column:
    """Reads the marked records' values in a place like `035$a`."""
    return column_at(records, subfields_in(records, place, is_chosen))
