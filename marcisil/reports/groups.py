"""Groups repeats of a finding into one entry, in bounded memory."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from marcisil.lint.findings import Fault, Findings
from marcisil.lint.severities import SEVERITIES

EXAMPLES = 5
_MOST_GROUPS = 20_000
# Each damaged record has its own message. Past this many in a file, the rest are one entry.
_MOST_DAMAGED = 50


@dataclass(slots=True)
class Group:
    """One fault in one file, with its count and its first records."""

    file: str
    fault: Fault
    count: int = 0
    examples: list[tuple[int, str | None]] = field(default_factory=list)


def fill(groups: Sequence[Group], findings: Findings) -> None:
    """Adds each finding to its fault's group. A group's examples all come from one file."""
    for record, name, at in zip(findings.records, findings.ids, findings.which, strict=True):
        group = groups[at]
        group.count += 1
        if not group.examples:
            group.file, group.examples = findings.file, [(record, name)]
        elif (
            len(group.examples) < EXAMPLES
            and group.examples[-1][0] != record
            and group.file == findings.file
        ):
            group.examples.append((record, name))


class Grouper:
    """Groups findings, and releases a file's groups when the file ends, the most severe first.

    If there are too many groups to hold, the rarest are released earlier.
    """

    def __init__(self, most: int | None = None) -> None:
        self._most = most or _MOST_GROUPS
        self._groups: dict[object, Group] = {}
        self._file = ""
        self._damaged = 0

    def add(self, findings: Findings) -> Iterator[Group]:
        """Adds findings, and yields the groups that are finished."""
        if findings.file != self._file:
            yield from self.rest()
            self._file, self._damaged = findings.file, 0
        groups = [self._group(fault) for fault in findings.faults]
        fill(groups, findings)
        if len(self._groups) > self._most:
            ranked = sorted(self._groups, key=lambda key: self._groups[key].count)
            yield from _ordered([self._groups.pop(key) for key in ranked[: -self._most // 2]])

    def _group(self, fault: Fault) -> Group:
        key: object = fault
        if fault.is_damage:
            self._damaged += 1
            key = fault if self._damaged <= _MOST_DAMAGED else fault.rule
        group = self._groups.get(key)
        if group is None:
            group = self._groups[key] = Group(self._file, fault)
        return group

    def rest(self) -> list[Group]:
        """Removes and returns the groups that are still held."""
        groups, self._groups = self._groups, {}
        return _ordered(groups.values())


def _ordered(groups: Iterable[Group]) -> list[Group]:
    filled = (group for group in groups if group.count)
    return sorted(filled, key=lambda g: (SEVERITIES.index(g.fault.severity), g.examples[0][0]))
