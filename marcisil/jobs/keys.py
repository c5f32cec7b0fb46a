"""Checks keys over all the inputs of a run: none stands twice, and links lead somewhere."""

import pickle
import tempfile
from bisect import bisect_right
from collections.abc import Iterator
from typing import IO

from marcisil.common.errors import blamed_on
from marcisil.files.output import spool
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.rules.keys import key_duplicate, link_dangling
from marcisil.scan.hash_table import HashTable, hashes_of
from marcisil.scan.keys import BatchKeys, Link, Outline, compared


class LinkTargets:
    """Every number by which a link can find a title, and the codes that records have in 003."""

    def __init__(self) -> None:
        self._numbers, self._owners = HashTable(), set[str]()

    def add(self, keys: BatchKeys) -> None:
        """Takes in a batch's numbers."""
        self._owners.update(keys.owners)
        rows = zip(keys.kinds, keys.owners, keys.numbers, strict=True)
        titles = [(owner, number) for kind, owner, number in rows if kind == "bibliographic"]
        numbers = [number for _, number in titles]
        numbers += [f"({owner}){number}" for owner, number in titles if owner]
        numbers += keys.other_numbers
        joined = "\n".join(numbers)
        needs_care = " " in joined or "(OCoLC)" in joined
        self._numbers.add(hashes_of(map(compared, numbers) if needs_care else numbers))

    def dangling(self, links: list[Link]) -> Iterator[Link]:
        """The links that lead to no record. One under another catalogue's code cannot be judged."""
        owners = {owner.replace(" ", "") for owner in self._owners} if links else set()
        judged = [
            link
            for link in links
            if not link.target.startswith("(") or link.target[1:].partition(")")[0] in owners
        ]
        found = self._numbers.find(hashes_of(link.target for link in judged))
        return (link for link, at in zip(judged, found.tolist(), strict=True) if at < 0)


class KeyCheck:
    """One run's keys. Links wait for its end, unless an earlier pass has given their `targets`."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self._severities = policy, policy.severities
        self.targets: LinkTargets | None = None
        self._targets_so_far = LinkTargets()
        self._waiting: IO[bytes] | None = None
        # Records are counted through the whole run. Each file's name, and where it begins.
        self._keys, self._old_keys, self._count = HashTable(), HashTable(), 0
        self._files: list[str] = []
        self._starts: list[int] = []
        self._last: tuple[int, Outline] | None = None

    def add_findings(self, findings: Findings, keys: BatchKeys, first: int) -> Findings:
        """Adds a batch's findings on keys to its others. `first` is its first record's number."""
        if first == 1 and keys.numbers:
            self._files.append(findings.file)
            self._starts.append(self._count)
            self._last = None
        found = [(first + at, keys.numbers[at], fault) for at, fault in self._duplicates(keys)]
        self._count += len(keys.numbers)
        if self.targets:
            found += self._dangling(self.targets, keys.links, first)
        elif self._policy.checks_keys:
            self._targets_so_far.add(keys)
            if keys.links:
                self._waiting = self._waiting or spool()
                with blamed_on(tempfile.gettempdir()):
                    pickle.dump((findings.file, keys.links, first), self._waiting)
        findings.extend(found)
        return findings.by_record() if found else findings

    def late_findings(self) -> Iterator[Findings]:
        """Gives the findings on the links that have waited for the last record."""
        if not self._waiting:
            return
        with self._waiting as waiting:
            size = waiting.tell()
            waiting.seek(0)
            while waiting.tell() < size:
                file, links, first = pickle.load(waiting)
                findings = Findings(file)
                findings.extend(self._dangling(self._targets_so_far, links, first))
                yield findings

    def _dangling(
        self, targets: LinkTargets, links: list[Link], first: int
    ) -> list[tuple[int, str, Fault]]:
        faults = (
            (link, link_dangling(self._severities, link.tag, link.subfield, link.value))
            for link in targets.dangling(links)
        )
        return [(first + link.record, link.record_id, fault) for link, fault in faults if fault]

    def _duplicates(self, keys: BatchKeys) -> Iterator[tuple[int, Fault]]:
        hashes, earlier = self._first_with_key(self._keys, keys, keys.owners)
        # Unasked, a fix tells only of the keys that it has itself made equal.
        is_asked, before = self._policy.checks_keys, earlier
        if keys.old_owners is not None:
            _, before = self._first_with_key(self._old_keys, keys, keys.old_owners)
        for at, first in earlier.items():
            is_by_fix = at not in before
            if (is_asked or is_by_fix) and not self._is_later_part(keys, hashes, at):
                file = bisect_right(self._starts, first) - 1
                where = self._files[file], first - self._starts[file] + 1
                key = keys.owners[at], keys.numbers[at]
                if fault := key_duplicate(
                    self._severities, key, where, is_by_fix=is_by_fix, is_asked=is_asked
                ):
                    yield at, fault
        if hashes:
            self._last = hashes[-1], keys.outlines[len(hashes) - 1]

    def _first_with_key(
        self, table: HashTable, keys: BatchKeys, owners: list[str]
    ) -> tuple[list[int], dict[int, int]]:
        """Gives each record's hash; and for each whose key was met before, the first with it."""
        hashes = hashes_of(zip(keys.kinds, owners, keys.numbers, strict=True))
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

    def _is_later_part(self, keys: BatchKeys, hashes: list[int], at: int) -> bool:
        """A record that is too long for one export arrives in parts, one after the other."""
        before = (hashes[at - 1], keys.outlines.get(at - 1)) if at else self._last
        if not before or before[0] != hashes[at] or not before[1]:
            return False
        is_same_owner = (
            not at or not keys.old_owners or keys.old_owners[at] == keys.old_owners[at - 1]
        )
        return is_same_owner and keys.outlines[at].continues(before[1])
