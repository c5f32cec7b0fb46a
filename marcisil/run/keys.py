"""Checks all the inputs of a run for duplicate keys and dangling links."""

from bisect import bisect_right
from collections.abc import Container, Iterator

from marcisil.files.output import SpooledList
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.rules.keys import key_duplicate, link_dangling
from marcisil.scan.keys import BatchKeys, HashTable, Link, Outline, hashes_of, normalised

# A part of a volume of a set is three levels deep. No real hierarchy comes near this.
_DEEPEST_HIERARCHY = 20


class _Titles:
    """Every number by which a link can find a title."""

    def __init__(self) -> None:
        self._numbers = HashTable()

    def add(self, keys: BatchKeys, without: Container[int] = ()) -> None:
        """Adds the numbers of a batch's records, apart from those with the given indices."""
        rows = enumerate(zip(keys.kinds, keys.owners, keys.numbers, strict=True))
        titles = [row[1:] for at, row in rows if row[0] == "bibliographic" and at not in without]
        numbers = [number for _, number in titles if number]
        numbers += [f"({owner}){number}" for owner, number in titles if owner and number]
        numbers += [number for at, number in keys.other_numbers if number and at not in without]
        self._numbers.add(hashes_of(map(normalised, numbers)))

    def have(self, links: list[Link]) -> list[bool]:
        """Returns for each link whether it finds a title."""
        return [at >= 0 for at in self._numbers.find(hashes_of(x.target for x in links)).tolist()]


class LinkTargets:
    """The titles of a run: as they are, as they were before a fix, and as the gate accepts them."""

    def __init__(self) -> None:
        self._now, self._before, self._owners = _Titles(), _Titles(), set[str]()
        self._accepted = self._now
        self._gated = SpooledList[tuple[BatchKeys, set[int]]]()

    def add(self, keys: BatchKeys, rejected: set[int] | None = None) -> None:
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
            self._accepted, count = _Titles(), sum(map(len, orphans))
            for (keys, rejected), own in zip(self._gated, orphans, strict=True):
                self._accepted.add(keys, rejected | own)
            for (keys, rejected), own in zip(self._gated, orphans, strict=True):
                lost = {link.record for link, why in self.failures(keys.links, [])} - rejected
                own.update(at for at in lost if keys.kinds[at] == "bibliographic")
            if sum(map(len, orphans)) == count:
                break

    def failures(self, links: list[Link], before: list[Link]) -> Iterator[tuple[Link, str]]:
        """Yields the links that fail, each with a key of `[link-dangling]` that says why.

        `before` are the same links before a fix, if there was one.
        """
        worked = self._before.have(before) if len(before) == len(links) else [False] * len(links)
        found = zip(self._now.have(links), self._accepted.have(links), worked, strict=True)
        for link, (is_found, is_accepted, was_found) in zip(links, found, strict=True):
            if was_found and not is_found:
                yield link, "by-fix"
            elif is_accepted or not link.is_to_parent:
                continue
            elif is_found:
                yield link, "rejected"
            elif not link.target:
                yield link, "no-title"
            # A link under another catalogue's code cannot be judged.
            elif link.target[0] != "(" or link.target.partition(")")[0] + ")" in self._owners:
                yield link, "message"


class KeyCheck:
    """Checks a run's keys. Links are checked at the end, unless an earlier pass set `targets`."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self._severities = policy, policy.severities
        self.targets: LinkTargets | None = None
        self._targets_so_far = LinkTargets()
        self._waiting = SpooledList[tuple[str, int, list[Link], list[Link]]]()
        # Records are numbered across the run. `_files` and `_starts` have each file's name and
        # start.
        self._keys, self._old_keys, self._count = HashTable(), HashTable(), 0
        self._files: list[str] = []
        self._starts: list[int] = []
        # The previous record's key, its key before a fix, and its outline.
        self._last: tuple[int, int, Outline | None] | None = None

    def add_findings(self, findings: Findings, keys: BatchKeys, first: int) -> None:
        """Adds a batch's key findings to `findings`. `first` is its first record's number."""
        if first == 1 and keys.numbers:
            self._files.append(findings.file)
            self._starts.append(self._count)
        found = [(first + at, keys.numbers[at], fault) for at, fault in self._duplicates(keys)]
        self._count += len(keys.numbers)
        links = first, keys.links, keys.before.links if keys.before else []
        if self.targets:
            found += self._dangling(self.targets, *links)
        else:
            self._targets_so_far.add(keys)
            if keys.links:
                self._waiting.append((findings.file, *links))
        if found:
            findings.extend(found)
            findings.sort()

    def late_findings(self) -> Iterator[Findings]:
        """Yields the findings on links that could be checked only after the last record."""
        for file, first, links, before in self._waiting:
            findings = Findings(file)
            findings.extend(self._dangling(self._targets_so_far, first, links, before))
            findings.sort()
            yield findings

    def _dangling(
        self, targets: LinkTargets, first: int, links: list[Link], before: list[Link]
    ) -> Iterator[tuple[int, str, Fault]]:
        """Yields the dangling links. Without `--keys`, yields only those that the fix broke."""
        for link, why in targets.failures(links, before):
            fault = link_dangling(self._severities, why, link.tag, link.subfield, link.value)
            if fault and (why == "by-fix" or self._policy.checks_keys):
                yield first + link.record, link.record_id, fault

    def _duplicates(self, keys: BatchKeys) -> Iterator[tuple[int, Fault]]:
        """Yields the duplicate keys. Without `--keys`, yields only those that the fix created."""
        hashes, earlier = old_hashes, before = self._first_with_key(self._keys, keys)
        if keys.before:
            old_hashes, before = self._first_with_key(self._old_keys, keys.before)
        for at, first in earlier.items():
            is_by_fix = at not in before
            previous = self._last
            if at:
                previous = hashes[at - 1], old_hashes[at - 1], keys.outlines.get(at - 1)
            is_next = previous and previous[:2] == (hashes[at], old_hashes[at])
            if previous and is_next and _continues(keys, at, previous[2]):
                continue
            if is_by_fix or self._policy.checks_keys:
                file = bisect_right(self._starts, first) - 1
                where = self._files[file], first - self._starts[file] + 1
                own = keys.owners[at], keys.numbers[at]
                if fault := key_duplicate(self._severities, own, where, is_by_fix=is_by_fix):
                    yield at, fault
        if hashes:
            self._last = hashes[-1], old_hashes[-1], keys.outlines[len(hashes) - 1]

    def _first_with_key(
        self, table: HashTable, keys: BatchKeys
    ) -> tuple[list[int], dict[int, int]]:
        """Returns each record's hash, and a map from each duplicate to its first occurrence."""
        owners = {owner: normalised(f"({owner})") for owner in set(keys.owners)}
        hashes = hashes_of(
            (kind, owners[owner], normalised(f"(DLC){number}") if owner == "DLC" else number)
            for kind, owner, number in zip(keys.kinds, keys.owners, keys.numbers, strict=True)
        )
        listed, known = hashes.tolist(), table.find(hashes)
        table.add(hashes, range(self._count, self._count + len(listed)))
        if known.max(initial=-1) < 0 and len(set(listed)) == len(listed):
            return listed, {}
        earlier, in_batch = {}, dict[int, int]()
        for at, (one, first) in enumerate(zip(listed, known.tolist(), strict=True)):
            first = first if first >= 0 else in_batch.setdefault(one, self._count + at)
            if first != self._count + at and keys.numbers[at]:
                earlier[at] = first
        return listed, earlier


def _continues(keys: BatchKeys, at: int, previous: Outline | None) -> bool:
    """Returns whether a record continues the previous one.

    A title that is too long for one record is exported as consecutive parts.
    """
    own = keys.outlines.get(at)
    return bool(keys.kinds[at] == "bibliographic" and own and previous and own.continues(previous))
