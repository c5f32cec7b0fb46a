"""Defines findings: `Finding` for the public API, and `Fault` and `Findings` for internal use."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any, NamedTuple

from marcisil.common.messages import Message, say

KINDS = ("isil", "isci", "legacy", "invalid", "code", "name")
# Totals also count the codes in branch subfields, which are of none of those kinds.
BRANCH = "branch"
COUNTED_KINDS = (*KINDS, BRANCH)


@dataclass(frozen=True, slots=True)
class Finding:
    """One problem in one record. The fields are the keys of the `jsonl` report."""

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
    """A problem that a rule has found. All the findings that repeat it share one object.

    A rule sets the message, and optionally a certain `fix` or an uncertain `guess`. It sets
    `severity` only to override its default severity.
    """

    message: Message
    fix: str | None = None
    guess: str | None = None
    severity: str = ""
    # Why the fix is not made: a key of `[held]` in the messages.
    withheld_because: str | None = None
    # Whether the user requested this rewrite. If so, it also resolves the value's other faults.
    is_asked_for: bool = False
    # A Russian code with a wrong check digit. A correction is suggested at the end of the file.
    failed_code: str | None = None
    # Whether the fault is in the file near the record, rather than in the record itself.
    of_file: bool = False
    # Whether an option corrects it without a `fix` value, by a repair or by adding a field.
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
        """Returns the certain fix, or else the guess."""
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
        """Returns the location as reports show it, such as `852 $a`."""
        return place_name(self.tag, self.subfield, self.linked_tag)

    @property
    def whole_message(self) -> Message:
        """Returns the message, adding "Did you mean…?" unless it already contains the guess."""
        if self.guess and not self.fix and self.guess not in self.message.text():
            return say("unknown.near", problem=self.message, near=self.guess)
        return self.message

    @property
    def explanation(self) -> Message:
        """Returns the whole message, followed by the reason if the fix is withheld."""
        if not self.withheld_because:
            return self.whole_message
        reason = say(f"held.{self.withheld_because}")
        return say("summary.two-sentences", first=self.whole_message, second=reason)

    def text(self, lang: str) -> str:
        """Returns the explanation in the given language."""
        return self.explanation.text(lang)

    def columns(self, lang: str, message: str = "") -> tuple[Any, ...]:
        """Returns the fields of a `Finding` from `tag` on. `message` overrides the text."""
        return (
            self.tag,
            self.subfield,
            self.value,
            self.rule,
            self.severity,
            message or self.text(lang),
            self.suggestion,
            self.fixable,
            self.linked_tag,
            self.name,
        )


def place_name(tag: str | None, subfield: str | None, linked_tag: str | None = None) -> str:
    """Formats a tag and a subfield code as reports show them.

    >>> place_name("852", "a"), place_name("003", None), place_name("880", "a", "852")
    ('852 $a', '003', '880/852 $a')
    """
    name = tag or ""
    if linked_tag:
        name = f"{tag}/{linked_tag}"
    if subfield:
        return f"{name} ${subfield}"
    return name


@dataclass
class Findings:
    """Findings in one file, stored as columns. `which` holds each one's index in `faults`."""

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
        """Adds several findings, storing equal faults among them only once."""
        columns = list(zip(*findings, strict=True))
        if columns:
            self.add_columns(*columns)

    def add_columns(
        self, records: Iterable[int], ids: Iterable[str | None], faults: Sequence[Fault]
    ) -> None:
        """Does what `extend` does, for findings that are given in columns."""
        # A fault is slow to hash, so that is done only once for each object.
        identities = list(map(id, faults))
        known: dict[Fault, int] = {}
        index_of = {}
        for identity, fault in dict(zip(identities, faults, strict=True)).items():
            index_of[identity] = known.setdefault(fault, len(self.faults) + len(known))
        self.faults += known
        self.records += records
        self.ids += ids
        self.which += map(index_of.__getitem__, identities)

    def where(self, is_chosen: Callable[[Fault], bool]) -> "Findings":
        """Returns the findings whose faults pass a test, which each fault takes only once."""
        passes = list(map(is_chosen, self.faults))
        if not any(passes):
            return Findings(self.file)
        marks = [passes[index] for index in self.which]
        records = list(compress(self.records, marks))
        ids = list(compress(self.ids, marks))
        return Findings(self.file, self.faults, records, ids, list(compress(self.which, marks)))

    def each(self, lang: str) -> list[Finding]:
        """Returns the findings as `Finding` objects, for the public API."""
        file = self.file or None
        details = [fault.columns(lang) for fault in self.faults]
        rows = zip(self.records, self.ids, self.which, strict=True)
        return [Finding(file, record, name, *details[index]) for record, name, index in rows]

    def counted(self) -> Iterator[tuple[Fault, int]]:
        """Yields each distinct fault with its number of occurrences."""
        return ((self.faults[index], count) for index, count in Counter(self.which).items())

    def only(self, kept: list[int]) -> "Findings":
        """Returns a new `Findings` with only the findings at the given indices."""
        records = [self.records[index] for index in kept]
        ids = [self.ids[index] for index in kept]
        which = [self.which[index] for index in kept]
        return Findings(self.file, self.faults, records, ids, which)

    def sort(self) -> None:
        """Sorts the findings by record number."""
        ordered = self.only(sorted(range(len(self)), key=self.records.__getitem__))
        self.records = ordered.records
        self.ids = ordered.ids
        self.which = ordered.which
