"""A baseline's findings as sorted hashes, so that a million of them take little memory."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from marcisil.formats.arrays import Ints, positions_among

# Any large odd number will do to mix two hashes.
_MIXER = 0x1E3779B97F4A7C15


class KnownFindings:
    """Counts the occurrences of each known finding, and how many a run has not yet matched.

    A finding is given as two hashes: that of its record's 001, and that of its fault.
    """

    def __init__(self, ids: Sequence[int], faults: Sequence[int]) -> None:
        id_hashes = np.asarray(ids, np.int64)
        hashes = id_hashes * _MIXER + np.asarray(faults, np.int64)
        self._hashes, first, self._hash_index, self._unmatched = np.unique(
            hashes, return_index=True, return_inverse=True, return_counts=True
        )
        self._ids, self._id_index = np.unique(id_hashes[first], return_inverse=True)
        self._is_present = np.zeros(len(self._ids), bool)

    def __len__(self) -> int:
        return len(self._hashes)

    def saw_records(self, ids: Iterable[str | None], damaged: Collection[str | None]) -> None:
        """Notes that records with those 001s were read. The `damaged` ones do not count."""
        seen = _indices(self._ids, _hashes(ids))
        seen_damaged = _indices(self._ids, _hashes(damaged))
        undamaged = seen[np.isin(seen, seen_damaged, invert=True)]
        self._is_present[undamaged[undamaged >= 0]] = True

    def unknown(
        self,
        ids: Iterable[str | None],
        faults: Sequence[int],
        which: Sequence[int],
        *,
        uses_up: bool = True,
    ) -> list[int]:
        """Returns the indices of the unknown findings. A known finding is used up by its match.

        Each finding has its 001 in `ids`, and in `which` the index of its fault's hash.
        """
        if not (which and len(self)):
            return list(range(len(which)))
        hashes = _hashes(ids) * _MIXER + np.array(faults)[which]
        positions = _indices(self._hashes, hashes)
        is_known = (positions >= 0) & (_ranks(positions) < self._unmatched[positions])
        if uses_up:
            np.subtract.at(self._unmatched, positions[is_known], 1)
        return list(np.flatnonzero(~is_known).tolist())

    def gone(self, *, is_export_whole: bool) -> list[int]:
        """Returns the indices of the known findings that were not found, though their records were.

        Records without a 001 count as found if the export is whole.
        """
        self._is_present[self._ids == hash(None)] = is_export_whole
        missing = self._unmatched * self._is_present[self._id_index]
        rows = np.flatnonzero(missing[self._hash_index])
        positions = self._hash_index[rows]
        return list(rows[_ranks(positions) < missing[positions]].tolist())


def _hashes(ids: Iterable[str | None]) -> Ints:
    return np.fromiter(map(hash, ids), np.int64)


def _indices(known: Ints, sought: Ints) -> Ints:
    """Returns each hash's index among the sorted known ones, or -1."""
    if not len(known):
        return np.full(len(sought), -1)
    positions = positions_among(known, sought).clip(max=len(known) - 1)
    return np.where(known[positions] == sought, positions, -1)


def _ranks(numbers: Ints) -> Ints:
    """Returns, for each number, how many equal ones come before it."""
    order = numbers.argsort(kind="stable")
    ordered = numbers[order]
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - ordered.searchsorted(ordered)
    return ranks
