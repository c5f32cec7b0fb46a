"""A batch's records one by one, for the files of accepted, rejected and changed records."""

from typing import NamedTuple

from marcisil.scan.records import Records


class WholeRecords(NamedTuple):
    """Each record as it is to be written, its title and ISBN, and which of them were changed."""

    records: list[bytes]
    titles: list[tuple[str, str]]
    changed: frozenset[int]


def whole_records(
    records: Records, *, with_titles: bool, before: Records | None = None
) -> WholeRecords:
    """Cuts a batch into its records. `before` is the same batch as it was before a fix."""
    count = len(records.index) if before else 0
    return WholeRecords(
        records.form.records(records.batch.data, records.index),
        records.titles() if with_titles else [],
        frozenset(
            at for at in range(count) if before and before.bytes_of(at) != records.bytes_of(at)
        ),
    )
