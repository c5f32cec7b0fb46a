"""Works out which links of a run lead to a record that will be there after a load."""

from collections.abc import Collection, Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from marcisil.catalogue.hashes import hashes_of, look_up
from marcisil.catalogue.keys import has_source, normalised
from marcisil.catalogue.link_fields import Link
from marcisil.catalogue.summaries import LinkNumbers, Summaries
from marcisil.files.output import SpooledList
from marcisil.formats.arrays import Bools, Ints, firsts

# A part of a volume of a set is three levels deep. No real hierarchy comes near this.
DEEPEST_HIERARCHY = 20


class Target(IntEnum):
    """What a link leads to. Of several records with its number, the last one here counts."""

    MISSING = 0
    DELETED = 1
    REJECTED = 2
    ACCEPTED = 3


class _Numbers(NamedTuple):
    """Numbers as their indices among the sought ones, each with its record's position."""

    targets: Ints
    positions: Ints


class _Batch(NamedTuple):
    """What is kept of a batch until the links are followed."""

    size: int
    numbers: LinkNumbers
    numbers_before_fix: LinkNumbers | None
    links_to_parents: list[Link]


class LinkTargets:
    """Collects a run's summaries, and then says what each link leads to.

    With `requires_parents`, a parent that is nowhere is a fault. It rejects the record only with
    `rejects_missing`. A link under another catalogue's code may lead elsewhere, unless the run is
    compared with a catalogue.
    """

    def __init__(
        self, *, requires_parents: bool, rejects_orphans: bool, rejects_missing: bool
    ) -> None:
        self._requires_parents = requires_parents
        self._rejects_orphans = rejects_orphans
        self._rejects_missing = requires_parents and rejects_missing
        # Most runs have no link, so the numbers are only put aside until the end.
        self._batches = SpooledList[_Batch]()
        self._states: list[Ints] = []
        self._link_hashes: list[Ints] = []
        self._owners: set[str] = set()
        self._has_catalogue = False
        # The targets of all links, sorted, and what each leads to now and before a fix.
        self._sought: Ints = np.zeros(0, np.int64)
        self._targets: Ints = np.zeros(0, np.uint8)
        self._was_found: Bools = np.zeros(0, bool)

    def add(self, summaries: Summaries, rejected: Collection[int]) -> None:
        """Adds a batch, with the records that are rejected for faults of their own."""
        before = summaries.before.link_numbers() if summaries.before else None
        links = [link for link in summaries.links if link.is_to_parent]
        self._batches.append(_Batch(summaries.count, summaries.link_numbers(), before, links))
        self._owners.update(summaries.owners)
        states = np.full(summaries.count, Target.ACCEPTED, np.uint8)
        states[list(rejected)] = Target.REJECTED
        states[summaries.is_deleted] = Target.DELETED
        self._states.append(states)
        self._link_hashes.append(_hashes(summaries.links))
        if summaries.before:
            self._link_hashes.append(_hashes(summaries.before.links))

    def resolve(self, catalogue: Iterable[Summaries] | None) -> None:
        """Follows the links, once all batches are added. A parent may also be in the catalogue."""
        self._sought = np.unique(np.concatenate(self._link_hashes))
        in_catalogue = np.zeros(len(self._sought), bool)
        self._has_catalogue = catalogue is not None
        for summaries in catalogue or ():
            titles = self._titles(summaries.link_numbers(), 0)
            in_catalogue[titles.targets[~summaries.is_deleted[titles.positions]]] = True
        self._owners = set(normalised([f"({owner})" for owner in self._owners]))
        self._was_found = np.zeros(len(self._sought), bool)
        titles, children, fields, is_judged = self._read_batches()

        states = np.concatenate(self._states)
        for _ in range(DEEPEST_HIERARCHY):
            self._targets = np.zeros(len(self._sought), np.uint8)
            np.maximum.at(self._targets, titles.targets, states[titles.positions])
            # A parent that is being deleted is gone, whatever the catalogue has.
            self._targets[in_catalogue & (self._targets != Target.DELETED)] = Target.ACCEPTED
            parents = self._targets[children.targets]
            is_missing = parents == Target.MISSING
            is_nowhere = is_judged & ~np.isin(fields, fields[~is_missing])
            is_lost = np.where(is_missing, is_nowhere, parents != Target.ACCEPTED)
            orphans = children.positions[is_lost & (states[children.positions] == Target.ACCEPTED)]
            if not len(orphans) or not self._rejects_orphans:
                break
            states[orphans] = Target.REJECTED

    def _read_batches(self) -> tuple[_Numbers, _Numbers, Ints, Bools]:
        """Returns the titles that links name, and the links to parents.

        Each link also gets a number for its field, and whether it must find its parent.
        """
        titles = []
        children = []
        starts_field = []
        is_judged: list[bool] = []
        start = 0
        for size, numbers, numbers_before_fix, links in self._batches:
            titles.append(self._titles(numbers, start))
            if numbers_before_fix:
                self._was_found[self._titles(numbers_before_fix, start).targets] = True
            records = np.array([link.record for link in links], np.intp)
            children.append(_Numbers(self._indices(links), start + records))
            starts_field.append(firsts(np.array([link.field for link in links], np.intp)))
            is_judged += [self._rejects_missing and self._can_judge(link) for link in links]
            start += size
        fields: Ints = np.cumsum(np.concatenate(starts_field), dtype=np.intp)
        return _joined(titles), _joined(children), fields, np.array(is_judged, bool)

    def _titles(self, link_numbers: LinkNumbers, start: int) -> _Numbers:
        numbers = link_numbers.column()
        is_sought, targets = look_up(self._sought, hashes_of(numbers.values))
        return _Numbers(targets[is_sought], start + numbers.records[is_sought].astype(np.intp))

    def _indices(self, links: list[Link]) -> Ints:
        return self._sought.searchsorted(_hashes(links))

    def failures(self, summaries: Summaries) -> Iterator[tuple[Link, str]]:
        """Yields a batch's links that fail, each with why: a key of `[link-dangling]`.

        The reason "elsewhere" is no fault: the parent may be in a catalogue that was not read.
        """
        links = summaries.links
        targets = self._targets[self._indices(links)].tolist()
        worked = [False] * len(links)
        if summaries.before and len(summaries.before.links) == len(links):
            worked = self._was_found[self._indices(summaries.before.links)].tolist()
        is_deleted = summaries.is_deleted.tolist()
        pairs = zip(links, targets, strict=True)
        found_fields = {link.field for link, target in pairs if target != Target.MISSING}
        for link, target, was_found in zip(links, targets, worked, strict=True):
            if was_found and target == Target.MISSING:
                yield link, "by-fix"
            elif target == Target.ACCEPTED or not link.is_to_parent or is_deleted[link.record]:
                continue
            elif target == Target.REJECTED:
                yield link, "rejected"
            elif target == Target.DELETED:
                yield link, "deleted"
            elif link.field in found_fields:
                continue
            elif not self._requires_parents or not self._can_judge(link):
                yield link, "elsewhere"
            elif link.target:
                yield link, "message"
            else:
                yield link, "no-title"

    def _can_judge(self, link: Link) -> bool:
        """Whether the link is to this catalogue, and not under another one's code."""
        if self._has_catalogue:
            return True
        if not has_source(link.target) or not link.value.startswith(("(", "001(")):
            return True
        owner = link.target.partition(")")[0] + ")"
        return owner in self._owners


def _hashes(links: list[Link]) -> Ints:
    return hashes_of([link.target for link in links])


def _joined(parts: list[_Numbers]) -> _Numbers:
    targets = np.concatenate([part.targets for part in parts])
    positions = np.concatenate([part.positions for part in parts])
    return _Numbers(targets, positions)
