"""Finds the links that lead to no record."""

from collections.abc import Container, Iterator

from marcisil.catalogue.hashes import HashTable, hashes_of
from marcisil.catalogue.keys import BatchKeys, Link, normalised
from marcisil.files.output import SpooledList

# A part of a volume of a set is three levels deep. No real hierarchy comes near this.
_DEEPEST_HIERARCHY = 20


class _Titles:
    """Every number by which a link can find a title."""

    def __init__(self) -> None:
        self._numbers = HashTable()

    def add(self, keys: BatchKeys, without: Container[int] = ()) -> None:
        """Adds the numbers of a batch's records, apart from those with the given indices."""
        numbers = []
        for record, number in enumerate(keys.numbers):
            if not number or keys.kinds[record] != "bibliographic" or record in without:
                continue
            numbers.append(number)
            if keys.owners[record]:
                numbers.append(f"({keys.owners[record]}){number}")
        for record, number in keys.other_numbers:
            if number and record not in without:
                numbers.append(number)
        self._numbers.add(hashes_of(map(normalised, numbers)))

    def have(self, links: list[Link]) -> list[bool]:
        """Returns for each link whether it finds a title."""
        found = self._numbers.find(hashes_of(link.target for link in links))
        return list((found >= 0).tolist())


class LinkTargets:
    """The titles of a run: as they are, as they were before a fix, and as the gate accepts them."""

    def __init__(self) -> None:
        self._now = _Titles()
        self._before = _Titles()
        self._accepted = self._now
        self._owners: set[str] = set()
        self._gated = SpooledList[tuple[BatchKeys, set[int]]]()

    def add(self, keys: BatchKeys, rejected: set[int] | None) -> None:
        """Adds a batch. A gate also names the records that are `rejected` for other reasons."""
        self._owners.update(normalised(f"({owner})") for owner in set(keys.owners))
        self._now.add(keys)
        if keys.before:
            self._before.add(keys.before)
        if rejected is not None:
            self._gated.append((keys._replace(before=None), rejected))

    def reject_orphans(self) -> None:
        """Works out which titles are accepted. Rejecting a parent rejects all its descendants."""
        orphans: list[set[int]] = [set() for _ in range(len(self._gated))]
        for _ in range(_DEEPEST_HIERARCHY):
            count = sum(map(len, orphans))
            self._accepted = _Titles()
            for (keys, rejected), in_batch in zip(self._gated, orphans, strict=True):
                self._accepted.add(keys, rejected | in_batch)
            for (keys, rejected), in_batch in zip(self._gated, orphans, strict=True):
                lost = {link.record for link, _ in self.failures(keys)} - rejected
                in_batch.update(record for record in lost if keys.kinds[record] == "bibliographic")
            if sum(map(len, orphans)) == count:
                break

    def failures(self, keys: BatchKeys) -> Iterator[tuple[Link, str]]:
        """Yields a batch's links that fail, each with a key of `[link-dangling]` that says why."""
        links = keys.links
        worked = [False] * len(links)
        if keys.before and len(keys.before.links) == len(links):
            worked = self._before.have(keys.before.links)
        rows = zip(links, self._now.have(links), self._accepted.have(links), worked, strict=True)
        for link, is_found, is_accepted, was_found in rows:
            if was_found and not is_found:
                yield link, "by-fix"
            elif is_accepted or not link.is_to_parent:
                continue
            elif is_found:
                yield link, "rejected"
            elif not link.target:
                yield link, "no-title"
            elif self._can_judge(link):
                yield link, "message"

    def _can_judge(self, link: Link) -> bool:
        """Whether the link is to this catalogue, and not under another one's code."""
        if not link.target.startswith("("):
            return True
        owner = link.target.partition(")")[0] + ")"
        return owner in self._owners
