"""What a check finds: one by one for a program, and in columns on the way to a report."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from marcisil.common.messages import Message, say

KINDS = ("isil", "isci", "legacy", "invalid", "code", "name")
# Totals also count the codes in branch subfields, which are of none of those kinds.
BRANCH = "branch"
COUNTED_KINDS = (*KINDS, BRANCH)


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


class Fault(NamedTuple):
    """One thing that is wrong. In a record it is a finding, and its many repeats are one object.

    A rule gives the message, and perhaps a certain `fix` or a `guess` at one. It gives a `severity`
    only to depart from its usual one.
    """

    message: Message
    fix: str | None = None
    guess: str | None = None
    severity: str = ""
    # Why the fix is not made: a key of `[held]` in the messages.
    withheld_because: str | None = None
    # Whether the user has asked for this very rewrite, which then settles the value's other faults.
    is_asked_for: bool = False
    # A Russian code whose check fails. What it should be is guessed at the file's end.
    failed_code: str | None = None
    # Whether it concerns the file near its record, and not that record.
    of_file: bool = False
    # Whether an option mends it in some other way than by a `fix`: a repair, or a new field.
    is_repairable: bool = False
    # The edition of the rules that first found this, where that is later than the rule's own.
    since: int = 1
    rule: str = ""
    tag: str | None = None
    subfield: str | None = None
    linked_tag: str | None = None
    value: str | None = None
    name: str | None = None

    @property
    def suggestion(self) -> str | None:
        """The certain fix, or else the guess."""
        return self.fix or self.guess

    @property
    def fixable(self) -> bool:
        """Whether `fix` would correct it under the present options."""
        return bool(self.fix or self.is_repairable) and not self.withheld_because

    @property
    def is_damage(self) -> bool:
        """Whether it reports bytes that could not be read."""
        return self.rule == "record-damaged"

    @property
    def place(self) -> str:
        """Where it stands, such as `852 $a`."""
        return place_name(self.tag, self.subfield, self.linked_tag)

    @property
    def whole_message(self) -> Message:
        """The message, with "Did you mean…?" added if it does not name the guess itself."""
        is_untold = self.guess and not self.fix and self.guess not in self.message.text()
        return (
            say("unknown.near", problem=self.message, near=self.guess)
            if is_untold
            else self.message
        )

    @property
    def explanation(self) -> Message:
        """The whole message, with the reason for a withheld fix."""
        if not self.withheld_because:
            return self.whole_message
        reason = say(f"held.{self.withheld_because}")
        return say("summary.two-sentences", first=self.whole_message, second=reason)

    def text(self, lang: str) -> str:
        """The explanation in a language."""
        return self.explanation.text(lang)

    def columns(self, lang: str, message: str = "") -> tuple[Any, ...]:
        """The fields of a `Finding` from `tag` on. `message` replaces its own."""
        what = self.rule, self.severity, message or self.text(lang), self.suggestion, self.fixable
        return self.tag, self.subfield, self.value, *what, self.linked_tag, self.name


def place_name(tag: str | None, subfield: str | None, linked_tag: str | None = None) -> str:
    """Writes a tag and a subfield code as reports show them.

    >>> place_name("852", "a"), place_name("003", None), place_name("880", "a", "852")
    ('852 $a', '003', '880/852 $a')
    """
    name = f"{tag}/{linked_tag}" if linked_tag else tag or ""
    return f"{name} ${subfield}" if subfield else name


@dataclass
class Findings:
    """A run of findings in one file. `which` gives each one's index in `faults`."""

    file: str = ""
    faults: list[Fault] = field(default_factory=list)
    records: list[int] = field(default_factory=list)
    ids: list[str | None] = field(default_factory=list)
    which: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.which)

    def __iter__(self) -> Iterator[tuple[int, str | None, Fault]]:
        return zip(self.records, self.ids, map(self.faults.__getitem__, self.which), strict=True)

    def add(self, record: int, record_id: str | None, fault: Fault) -> None:
        """Adds one finding."""
        self.records.append(record)
        self.ids.append(record_id)
        self.which.append(len(self.faults))
        self.faults.append(fault)

    def extend(self, findings: Iterable[tuple[int, str | None, Fault]]) -> None:
        """Equal faults among them become one."""
        known: dict[Fault, int] = {}
        for record, record_id, fault in findings:
            if (at := known.get(fault)) is None:
                at = known[fault] = len(self.faults)
                self.faults.append(fault)
            self.records.append(record)
            self.ids.append(record_id)
            self.which.append(at)

    def each(self, lang: str) -> list[Finding]:
        """The findings one by one, as the public API gives them."""
        rests = [fault.columns(lang) for fault in self.faults]
        rows = zip(self.records, self.ids, self.which, strict=True)
        return [Finding(self.file or None, record, name, *rests[at]) for record, name, at in rows]

    def counted(self) -> Iterator[tuple[Fault, int]]:
        """Each different fault, with how often it occurs."""
        return ((self.faults[at], count) for at, count in Counter(self.which).items())

    def only(self, kept: list[int]) -> "Findings":
        """Keeps only the findings at the given indices."""
        records, ids = [self.records[at] for at in kept], [self.ids[at] for at in kept]
        return Findings(self.file, self.faults, records, ids, [self.which[at] for at in kept])

    def sort(self) -> None:
        """Puts the findings into the order of their records."""
        ordered = self.only(sorted(range(len(self)), key=self.records.__getitem__))
        self.records, self.ids, self.which = ordered.records, ordered.ids, ordered.which
