"""Groups repeats of a finding into one entry, in bounded memory."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress

from marcisil.lint.findings import Fault, Findings
from marcisil.lint.severities import SEVERITIES

# How many of a group's records are named.
EXAMPLES = 5
# How many groups are held at once, which bounds the memory that a report needs.
_MOST_GROUPS = 20_000
# Each damaged record has its own message. Past this many in a file, the rest are one entry.
_MOST_DAMAGED = 50


@dataclass(slots=True)
class FindingGroup:
    """One fault in one file, with its count and its first records."""

    file: str
    fault: Fault
    count: int = 0
    examples: list[tuple[int, str | None]] = field(default_factory=list)


def ungrouped(findings: Findings) -> list[FindingGroup]:
    """Returns a group for each finding, so that repeats are listed one by one."""
    return [
        FindingGroup(findings.file, fault, count=1, examples=[(record, record_id)])
        for record, record_id, fault in findings
    ]


def fill(groups: Sequence[FindingGroup] | Mapping[int, FindingGroup], findings: Findings) -> None:
    """Adds each finding to its fault's group. A group's examples all come from one file."""
    needs_examples = set()
    for fault_index, count in Counter(findings.which).items():
        group = groups[fault_index]
        group.count += count
        if len(group.examples) < EXAMPLES:
            needs_examples.add(fault_index)
    rows = zip(findings.records, findings.ids, findings.which, strict=True)
    is_needed = map(needs_examples.__contains__, findings.which)
    for record, record_id, fault_index in compress(rows, is_needed):
        group = groups[fault_index]
        if not group.examples:
            group.file = findings.file
            group.examples = [(record, record_id)]
        elif len(group.examples) < EXAMPLES and group.file == findings.file:
            last_record, _ = group.examples[-1]
            if record != last_record:
                group.examples.append((record, record_id))


class Grouper:
    """Groups findings, and releases a file's groups when the file ends, the most severe first.

    If there are too many groups to hold, the rarest are released earlier.
    """

    def __init__(self, most: int | None = None) -> None:
        self._most = most or _MOST_GROUPS
        self._groups: dict[object, FindingGroup] = {}
        self._file = ""
        self._damaged = 0

    def add(self, findings: Findings) -> Iterator[FindingGroup]:
        """Adds findings, and yields the groups that are finished."""
        if findings.file != self._file:
            yield from self.rest()
            self._file = findings.file
            self._damaged = 0
        # Groups are made in the order of the findings, which no batch's end can change.
        used = dict.fromkeys(findings.which)
        groups = {number: self._group(findings.faults[number]) for number in used}
        fill(groups, findings)
        if len(self._groups) > self._most:
            rarest_first = sorted(self._groups, key=lambda key: self._groups[key].count)
            kept_count = math.ceil(self._most / 2)
            released = [self._groups.pop(key) for key in rarest_first[:-kept_count]]
            yield from _ordered(released)

    def _group(self, fault: Fault) -> FindingGroup:
        key: object = fault
        if fault.is_damage:
            self._damaged += 1
            if self._damaged > _MOST_DAMAGED:
                key = fault.rule
        group = self._groups.get(key)
        if group is None:
            group = FindingGroup(self._file, fault)
            self._groups[key] = group
        return group

    def rest(self) -> list[FindingGroup]:
        """Removes and returns the groups that are still held."""
        groups = self._groups
        self._groups = {}
        return _ordered(groups.values())


def _ordered(groups: Iterable[FindingGroup]) -> list[FindingGroup]:
    filled = (group for group in groups if group.count)
    return sorted(filled, key=_severity_and_first_record)


def _severity_and_first_record(group: FindingGroup) -> tuple[int, int]:
    first_record, _ = group.examples[0]
    return SEVERITIES.index(group.fault.severity), first_record
