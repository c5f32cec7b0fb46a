"""Finds the records whose key an earlier record has."""

from bisect import bisect_right
from typing import NamedTuple

from marcisil.catalogue.hashes import HashTable, hashes_of
from marcisil.catalogue.keys import BatchKeys, Outline, normalised


class Duplicate(NamedTuple):
    """A record of a batch, and the file and the number of the first record with its key."""

    record: int
    earlier: tuple[str, int]
    is_by_fix: bool


class _Neighbour(NamedTuple):
    """The hash of a record's key, that before a fix, and the record's outline."""

    key: int
    old_key: int
    outline: Outline | None


class Duplicates:
    """The keys of a run so far. Its records are counted from 0 across all its files."""

    def __init__(self) -> None:
        self._keys = HashTable()
        self._old_keys = HashTable()
        self._count = 0
        self._file_names: list[str] = []
        self._file_starts: list[int] = []
        self._last: _Neighbour | None = None

    def add(self, keys: BatchKeys, file: str, first: int) -> list[Duplicate]:
        """Adds a batch, whose first record has the number `first`, and returns its duplicates."""
        if not keys.numbers:
            return []
        if first == 1:
            self._file_names.append(file)
            self._file_starts.append(self._count)
        hashes, repeats = self._add_to(self._keys, keys)
        old_hashes = hashes
        old_repeats = repeats
        if keys.before:
            old_hashes, old_repeats = self._add_to(self._old_keys, keys.before)

        def neighbour(record: int) -> _Neighbour:
            return _Neighbour(hashes[record], old_hashes[record], keys.outlines.get(record))

        duplicates = []
        for record, earlier in repeats.items():
            previous = self._last
            if record:
                previous = neighbour(record - 1)
            if keys.kinds[record] == "bibliographic" and _continues(neighbour(record), previous):
                continue
            duplicates.append(Duplicate(record, self._place(earlier), record not in old_repeats))
        self._last = neighbour(len(hashes) - 1)
        self._count += len(hashes)
        return duplicates

    def _place(self, position: int) -> tuple[str, int]:
        file = bisect_right(self._file_starts, position) - 1
        return self._file_names[file], position - self._file_starts[file] + 1

    def _add_to(self, table: HashTable, keys: BatchKeys) -> tuple[list[int], dict[int, int]]:
        """Returns each record's hash, and for each repeat the position of its first occurrence."""
        hashes = hashes_of(_comparable(keys))
        known = table.find(hashes)
        table.add(hashes, range(self._count, self._count + len(hashes)))
        listed = hashes.tolist()
        if known.max() < 0 and len(set(listed)) == len(listed):
            return listed, {}
        repeats = {}
        in_batch: dict[int, int] = {}
        for record, (key, earlier) in enumerate(zip(listed, known.tolist(), strict=True)):
            position = self._count + record
            if earlier < 0:
                earlier = in_batch.setdefault(key, position)
            if earlier != position and keys.numbers[record]:
                repeats[record] = earlier
        return listed, repeats


def _comparable(keys: BatchKeys) -> list[tuple[str, str, str]]:
    owners = {owner: normalised(f"({owner})") for owner in set(keys.owners)}
    comparable = []
    for kind, owner, number in zip(keys.kinds, keys.owners, keys.numbers, strict=True):
        if owner == "DLC":
            number = normalised(f"(DLC){number}")
        comparable.append((kind, owners[owner], number))
    return comparable


def _continues(record: _Neighbour, previous: _Neighbour | None) -> bool:
    """Whether a record is the next part of a title that is too long for one record."""
    if not previous or (previous.key, previous.old_key) != (record.key, record.old_key):
        return False
    if not record.outline or not previous.outline:
        return False
    return record.outline.continues(previous.outline)
