"""What a check finds: one by one for a program, and in columns on the way to a report."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from marcisil.common.messages import Message, say

KINDS = ("isil", "isci", "legacy", "invalid", "code", "name")


@dataclass(frozen=True, slots=True)
class Finding:
    """The fields are the keys of the `jsonl` report."""

    file: str | None
    record: int
    id: str | None
    tag: str | None
    subfield: str | None
    value: str | None
    rule: str
    severity: str
    message: str
    suggestion: str | None
    fixable: bool
    linked_tag: str | None = None
    name: str | None = None


class Problem(NamedTuple):
    """A finding without its record, so that its many repeats are one object.

    `held` says why a certain fix is not made: a key of `[held]` in `messages.toml`. `slip` is a
    Russian code whose check fails. A problem `of_file` is near its record, and not that record's.
    """

    rule: str
    severity: str
    message: Message
    tag: str | None = None
    subfield: str | None = None
    value: str | None = None
    suggestion: str | None = None
    fixable: bool = False
    linked_tag: str | None = None
    name: str | None = None
    held: str | None = None
    slip: str | None = None
    of_file: bool = False

    @property
    def place(self) -> str:
        return place_name(self.tag, self.subfield, self.linked_tag)

    def text(self, lang: str) -> str:
        text = self.message.text(lang)
        return f"{text} {say(f'held.{self.held}').text(lang)}" if self.held else text

    def columns(self, lang: str) -> tuple[Any, ...]:
        """The fields of a `Finding` from `tag` on."""
        what = self.rule, self.severity, self.text(lang), self.suggestion, self.fixable
        return self.tag, self.subfield, self.value, *what, self.linked_tag, self.name


def place_name(tag: str | None, subfield: str | None, linked_tag: str | None = None) -> str:
    """
    >>> place_name("852", "a"), place_name("003", None), place_name("880", "a", "852")
    ('852 $a', '003', '880/852 $a')
    """
    name = f"{tag}/{linked_tag}" if linked_tag else tag or ""
    return f"{name} ${subfield}" if subfield else name


@dataclass
class Findings:
    """A run of findings in one file. `which` gives each one's index in `problems`."""

    file: str = ""
    problems: list[Problem] = field(default_factory=list)
    records: list[int] = field(default_factory=list)
    ids: list[str | None] = field(default_factory=list)
    which: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.which)

    def __iter__(self) -> Iterator[tuple[int, str | None, Problem]]:
        return zip(self.records, self.ids, map(self.problems.__getitem__, self.which), strict=True)

    def add(self, record: int, record_id: str | None, problem: Problem) -> None:
        self.records.append(record)
        self.ids.append(record_id)
        self.which.append(len(self.problems))
        self.problems.append(problem)

    def each(self, lang: str) -> list[Finding]:
        rests = [problem.columns(lang) for problem in self.problems]
        rows = zip(self.records, self.ids, self.which, strict=True)
        return [Finding(self.file or None, record, name, *rests[at]) for record, name, at in rows]

    def counted(self) -> Iterator[tuple[Problem, int]]:
        return ((self.problems[at], count) for at, count in Counter(self.which).items())

    def only(self, kept: list[int]) -> "Findings":
        """Those at the given indices."""
        records, ids = [self.records[at] for at in kept], [self.ids[at] for at in kept]
        return Findings(self.file, self.problems, records, ids, [self.which[at] for at in kept])

    def by_record(self) -> "Findings":
        return self.only(sorted(range(len(self)), key=self.records.__getitem__))
