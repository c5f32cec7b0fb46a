"""A baseline's findings as sorted hashes, so that a million of them take little memory."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from marcisil.formats.arrays import Ints

# Any large odd number will do to mix two hashes.
_MIXER = 0x1E3779B97F4A7C15


class KnownFindings:
    """Counts the occurrences of each known finding, and how many a run has not yet matched.

    A finding is given as two hashes: that of its record's 001, and that of its fault.
    """

    def __init__(self, ids: Sequence[int], faults: Sequence[int]) -> None:
        id_hashes = np.asarray(ids, np.int64)
        self._hashes, first, self._place_of, self._left = np.unique(
            id_hashes * _MIXER + np.asarray(faults, np.int64), True, True, True
        )
        self._ids, self._id_of = np.unique(id_hashes[first], return_inverse=True)
        self._is_present = np.zeros(len(self._ids), bool)

    def __len__(self) -> int:
        return len(self._hashes)

    def saw_records(self, ids: Iterable[str | None], damaged: Collection[str | None]) -> None:
        """Notes that records with those 001s were read. The `damaged` ones do not count."""
        found = _indices(self._ids, _hashes(ids))
        found = found[np.isin(found, _indices(self._ids, _hashes(damaged)), invert=True)]
        self._is_present[found[found >= 0]] = True

    def unknown(
        self, ids: Iterable[str | None], faults: Sequence[int], which: Sequence[int]
    ) -> list[int]:
        """Returns the indices of the unknown findings. Each known finding matches only once.

        Each finding has its 001 in `ids`, and in `which` the index of its fault's hash.
        """
        if not (which and len(self)):
            return list(range(len(which)))
        places = _indices(self._hashes, _hashes(ids) * _MIXER + np.array(faults)[which])
        is_known = (places >= 0) & (_ranks(places) < self._left[places])
        np.subtract.at(self._left, places[is_known], 1)
        return list(np.flatnonzero(~is_known).tolist())

    def gone(self, *, is_export_whole: bool) -> list[int]:
        """Returns the indices of the known findings that were not found, though their records were.

        Records without a 001 count as found if the export is whole.
        """
        self._is_present[self._ids == hash(None)] = is_export_whole
        missing = self._left * self._is_present[self._id_of]
        rows = np.flatnonzero(missing[self._place_of])
        places = self._place_of[rows]
        return list(rows[_ranks(places) < missing[places]].tolist())


def _hashes(ids: Iterable[str | None]) -> Ints:
    return np.fromiter(map(hash, ids), np.int64)


def _indices(known: Ints, sought: Ints) -> Ints:
    """Returns each hash's index among the sorted known ones, or -1."""
    if not len(known):
        return np.full(len(sought), -1)
    places = known.searchsorted(sought).clip(max=len(known) - 1)
    return np.where(known[places] == sought, places, -1)


def _ranks(numbers: Ints) -> Ints:
    """Returns, for each number, how many equal ones come before it."""
    order = numbers.argsort(kind="stable")
    ordered, ranks = numbers[order], np.empty_like(order)
    ranks[order] = np.arange(len(order)) - ordered.searchsorted(ordered)
    return ranks
