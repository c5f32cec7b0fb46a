"""Tells apart the small files that share one batch."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from marcisil.scan.linter import LintedBatch
from marcisil.scan.verdicts import NO_CODE


class FileInBundle(NamedTuple):
    """The position and counts of one small file in a bundle."""

    records: range
    # Where its bytes are in the batch.
    start: int
    end: int
    flavour: str
    codes: int

    @property
    def is_first(self) -> bool:
        """Whether it is the file that gets the counts of the whole bundle."""
        return self.start == 0

    def rows(self, records: list[int]) -> slice:
        """Returns the file's part of a column that is sorted by those record numbers."""
        first = bisect_left(records, self.records.start)
        end = bisect_left(records, self.records.stop)
        return slice(first, end)


def files_of(linted: LintedBatch) -> list[FileInBundle]:
    """Describes a bundle's files. Returns [] if a file has no records or a record spans two."""
    records = linted.records
    file_starts = records.batch.file_starts
    record_edges = np.append(records.first_records, len(records.index))
    if not np.diff(record_edges).all():
        return []
    last_record_ends = records.index.ends[record_edges[1:-1] - 1]
    if (last_record_ends > file_starts[1:]).any():
        return []

    is_code = (linted.verdicts.columns.kind != NO_CODE).take(linted.number)
    code_counts = np.diff(linted.record[is_code].searchsorted(record_edges)).tolist()
    byte_edges = [*file_starts, len(records.batch.data)]
    edges = record_edges.tolist()
    files = []
    for number, codes in enumerate(code_counts):
        file_records = range(edges[number], edges[number + 1])
        flavour = records.flavour(file_records.start)
        files.append(
            FileInBundle(file_records, byte_edges[number], byte_edges[number + 1], flavour, codes)
        )
    return files
