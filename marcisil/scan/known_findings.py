"""A baseline's findings as sorted hashes, so that a million of them take little memory."""

from array import array
from collections.abc import Hashable, Iterable

import numpy as np

from marcisil.formats.arrays import Ints

# A record's 001, and what tells the finding from others in that record.
Identity = tuple[str | None, Hashable]


class KnownFindings:
    """Counts how often each finding is known, and how many of those a run has not met."""

    def __init__(self, findings: Iterable[Identity]) -> None:
        hashes, ids = array("q"), array("q")
        for finding in findings:
            hashes.append(hash(finding))
            ids.append(hash(finding[0]))
        self._hashes, first, self._left = np.unique(
            np.array(hashes), return_index=True, return_counts=True
        )
        self._ids, self._id_of = np.unique(np.array(ids)[first], return_inverse=True)
        self._is_present = np.zeros(len(self._ids), bool)

    def __len__(self) -> int:
        return len(self._hashes)

    def saw_records(self, ids: Iterable[str | None]) -> None:
        """Notes that records with those 001s are in the input."""
        met = _indices(self._ids, ids)
        self._is_present[met[met >= 0]] = True

    def tick_off(self, findings: Iterable[Identity]) -> list[bool]:
        """Tells of each finding whether it is known. A known one is used up by that."""
        known, left = [], self._left.data
        for at in _indices(self._hashes, findings).tolist():
            known.append(at >= 0 and left[at] > 0)
            if known[-1]:
                left[at] -= 1
        return known

    def count_gone(self, *, is_export_whole: bool) -> int:
        """Counts the findings that were not met, although their records were."""
        self._is_present[self._ids == hash(None)] = is_export_whole
        return int(self._left[self._is_present[self._id_of]].sum())


def _indices(known: Ints, items: Iterable[Hashable]) -> Ints:
    """Each item's index among the sorted hashes, or -1."""
    sought = np.fromiter(map(hash, items), np.int64)
    if not len(known):
        return np.full(len(sought), -1)
    places = known.searchsorted(sought).clip(max=len(known) - 1)
    return np.where(known[places] == sought, places, -1)
