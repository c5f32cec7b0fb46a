"""Finds the records in which two snapshots of one catalogue differ.

Each record is reduced to three hashes. Only those that differ are then read as objects.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from marcisil.catalogue.columns import Column, concatenated
from marcisil.catalogue.hashes import hashes_of, look_up
from marcisil.catalogue.items import branch_places
from marcisil.catalogue.rows import RecordRow, rows_of
from marcisil.catalogue.snapshot import Snapshot
from marcisil.catalogue.summaries import Summaries
from marcisil.formats.arrays import Bools, Ints, firsts
from marcisil.formats.tags import TAGS, tag_id

# So many records of each snapshot are objects at one time, which bounds the memory.
_ROWS_AT_ONCE = 40_000
# A hash is multiplied by this odd number before the next is added, so that their order counts.
_MIXER = 0x2545F4914F6CDD1D
_TAG_HASHES = np.random.default_rng(0).integers(1 << 62, size=TAGS)


class Fingerprints:
    """The hashes of a snapshot's records, valid within this process, and the counts that are asked.

    A record is followed if it has a 001, and is not marked as deleted.
    """

    def __init__(self, systems: Sequence[str]) -> None:
        """`systems` are those whose branches count as holders."""
        self._systems = systems
        # For each batch: the hashes of the followed records' 001, key and content.
        self._ids: list[Ints] = []
        self._keys: list[Ints] = []
        self._contents: list[Ints] = []
        self._is_followed: list[Bools] = []
        self._deleted_ids: list[Ints] = []
        self._holders: list[Ints] = []
        self._holder_counts: list[Ints] = []
        self._tag_counts = np.zeros(TAGS, np.int64)
        self.followed = 0
        self.without_id = 0

    def add(self, summaries: Summaries) -> None:
        """Adds the snapshot's next batch."""
        if not summaries.count:
            return
        details = summaries.all_details
        ids = hashes_of(summaries.ids)
        has_id = ids != hash("")
        is_followed = has_id & ~summaries.is_deleted
        self.followed += int(is_followed.sum())
        self.without_id += int((~has_id & ~summaries.is_deleted).sum())
        # Adding the kind keeps apart the numbers of titles, holdings and authorities.
        ids += summaries.kinds
        keys = hashes_of(summaries.keys) + summaries.kinds

        content = ids * _MIXER
        for texts in (details.titles, details.agencies):
            content += hashes_of(texts)
            content *= _MIXER
        tag_owners = np.repeat(np.arange(summaries.count), details.tag_counts)
        np.add.at(content, tag_owners, _TAG_HASHES.take(details.tags))
        holders = self._holders_in(summaries).in_records(is_followed)
        holder_hashes = hashes_of(holders.values)
        np.add.at(content, holders.records, holder_hashes)

        self._ids.append(ids[is_followed])
        self._keys.append(keys[is_followed])
        self._contents.append(content[is_followed])
        self._is_followed.append(is_followed)
        self._deleted_ids.append(ids[has_id & summaries.is_deleted])
        self._tag_counts += np.bincount(details.tags[is_followed.take(tag_owners)], minlength=TAGS)
        self._count_holders(holders.records, holder_hashes)

    def _holders_in(self, summaries: Summaries) -> Column:
        details = summaries.all_details
        branches = [details.branches.get(item) for item in branch_places(self._systems)]
        return concatenated([details.holders, *filter(None, branches)])

    def _count_holders(self, records: Ints, hashes: Ints) -> None:
        # A record counts once for a holder, however many copies it has.
        _, once = np.unique(hashes + records, return_index=True)
        distinct, counts = np.unique(hashes[once], return_counts=True)
        self._holders.append(distinct)
        self._holder_counts.append(counts)

    def having_tag(self, tag: str) -> int:
        """Returns how many followed records have a field."""
        return int(self._tag_counts[tag_id(tag)])

    def having_holder(self, holder: str) -> int:
        """Returns how many followed records name a holder."""
        if len(self._holders) > 1:
            self._holders = [np.concatenate(self._holders)]
            self._holder_counts = [np.concatenate(self._holder_counts)]
        return int(_joined(self._holder_counts)[_joined(self._holders) == hash(holder)].sum())

    def take_unmatched(self, other_contents: Ints) -> "_Unmatched":
        """Returns the records whose content is not among those sorted ones, and frees the rest."""
        contents = _joined(self._contents)
        # In order, they are found several times as fast.
        order = contents.argsort()
        is_same = np.empty(len(contents), bool)
        is_same[order], _ = look_up(other_contents, contents.take(order))
        rows = np.flatnonzero(~is_same)
        positions = np.flatnonzero(_joined(self._is_followed))[rows]
        unmatched = _Unmatched(positions, _joined(self._ids)[rows], _joined(self._keys)[rows])
        self._ids = []
        self._keys = []
        return unmatched

    def sorted_contents(self) -> Ints:
        """Returns the hashes of the followed records' contents."""
        return np.sort(_joined(self._contents))

    def deleted_ids(self) -> Ints:
        """Returns the hashes of the 001 of the records that are marked as deleted."""
        return _joined(self._deleted_ids)

    def batch_starts(self) -> Ints:
        """Returns the position of each batch's first record."""
        return np.cumsum([0, *map(len, self._is_followed)])


def _joined(parts: Sequence[np.ndarray]) -> Ints:
    if not parts:
        return np.zeros(0, np.int64)
    if len(parts) == 1:
        return parts[0]
    return np.concatenate(parts)


class _Unmatched(NamedTuple):
    """Records that have no counterpart yet: their positions in the snapshot, and their hashes."""

    positions: Ints
    ids: Ints
    keys: Ints

    def without(self, rows: Ints) -> "_Unmatched":
        return _Unmatched(*(np.delete(column, rows) for column in self))


class Side(NamedTuple):
    """A snapshot with its fingerprints."""

    snapshot: Snapshot
    fingerprints: Fingerprints


class Difference:
    """The records that are gone, added or changed. A record is known by its 003 and 001.

    If only its 003 has changed, as in a migration to ISILs, it is the same record.
    """

    def __init__(self, old: Side, new: Side, systems: Sequence[str]) -> None:
        self._old = old
        self._new = new
        self._systems = systems
        before = old.fingerprints.take_unmatched(new.fingerprints.sorted_contents())
        after = new.fingerprints.take_unmatched(old.fingerprints.sorted_contents())
        old_positions = []
        new_positions = []
        for number in ("keys", "ids"):
            old_rows, new_rows = _pairs(getattr(before, number), getattr(after, number))
            old_positions.append(before.positions[old_rows])
            new_positions.append(after.positions[new_rows])
            before = before.without(old_rows)
            after = after.without(new_rows)
        order = np.argsort(_joined(new_positions))
        self._changed_from = _joined(old_positions)[order]
        self._changed_to = _joined(new_positions)[order]
        is_marked = np.isin(before.ids, new.fingerprints.deleted_ids())
        self._gone = before.positions[~is_marked]
        self._deleted = before.positions[is_marked]
        self._added = after.positions

    def gone(self) -> Iterator[RecordRow]:
        """Yields the old records that are not there now."""
        return self._rows(self._old, self._gone)

    def deleted(self) -> Iterator[RecordRow]:
        """Yields the old records that are now marked as deleted."""
        return self._rows(self._old, self._deleted)

    def added(self) -> Iterator[RecordRow]:
        """Yields the new records."""
        return self._rows(self._new, self._added)

    def changed(self) -> Iterator[tuple[RecordRow, RecordRow]]:
        """Yields the records whose title, agency, tags or holders differ, as they were and are."""
        old_rows = self._rows(self._old, self._changed_from)
        return zip(old_rows, self._rows(self._new, self._changed_to), strict=True)

    def _rows(self, side: Side, positions: Ints) -> Iterator[RecordRow]:
        """Yields the records at those positions, in that order."""
        starts = side.fingerprints.batch_starts()
        for first in range(0, len(positions), _ROWS_AT_ONCE):
            chunk = positions[first : first + _ROWS_AT_ONCE]
            ordered = np.sort(chunk)
            batches = starts.searchsorted(ordered, "right") - 1
            numbers = np.unique(batches).tolist()
            rows: list[RecordRow] = []
            for number, summaries in zip(numbers, side.snapshot.batches(numbers), strict=True):
                chosen = ordered[batches == number] - starts[number]
                rows += rows_of(summaries, chosen.tolist(), self._systems)
            yield from map(rows.__getitem__, ordered.searchsorted(chunk).tolist())


def _pairs(old: Ints, new: Ints) -> tuple[Ints, Ints]:
    """Returns the rows of the hashes that both have. Equal ones are paired in their order."""
    _, old_rows, new_rows = np.intersect1d(_numbered(old), _numbered(new), return_indices=True)
    return old_rows, new_rows


def _numbered(hashes: Ints) -> Ints:
    """Makes equal hashes distinct, by mixing in how many came before each."""
    order = np.argsort(hashes, kind="stable")
    rows = np.arange(len(hashes))
    first_of_run = np.maximum.accumulate(np.where(firsts(hashes[order]), rows, 0))
    numbered = hashes * _MIXER
    numbered[order] += rows - first_of_run
    return numbered
