"""Defines the totals of a run, of each of its files, and of an entry in the history."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from math import inf

from marcisil.common.messages import Message, Share, percent
from marcisil.lint.findings import BRANCH, KINDS, Findings
from marcisil.lint.severities import at_or_above
from marcisil.lint.survey import Survey

# The keys of `--summary`, in its order. The optional ones are left out if they are None.
_MAIN_KEYS = ("files", "records", "damaged", "codes", "errors", "warnings", "notes", "fixable")
_OPTIONAL_KEYS = (
    "changes",
    "known",
    "gone",
    "accepted",
    "rejected",
    "exported",
    "private_fields",
    "private_subfields",
    "changed_records",
    "outcomes",
    "catalogue_records",
    "delivery_passes",
)
_VERDICT_KEYS = (
    "deleted",
    "parents_elsewhere",
    "verified",
    "no_agency",
    "no_003",
    "no_035_prefix",
    "no_040a",
    "no_link_prefix",
    "padding",
    "undecided",
    "unchecked",
    "unchecked_sampled",
    "lookalikes",
)
# Longer values are counted only if there is no limit on values, so that memory stays bounded.
_LONGEST_COUNTED = 199


def isil_share(kinds: Counter[str]) -> Share:
    """Returns how many of the counted values are ISILs or ISCIs. Branch codes do not count."""
    return Share(kinds["isil"] + kinds["isci"], kinds.total() - kinds[BRANCH])


def kinds_as_json(kinds: Counter[str]) -> dict[str, int]:
    """Returns the count of each kind of value. Branch codes are named only if there are any."""
    return dict.fromkeys(KINDS, 0) | dict(+kinds)


@dataclass
class RunTotals:
    """One run in a history. The counts cover the whole catalogue, regardless of any baseline.

    `options`, `severities` and `edition` say how it was checked, so that a change in them is not
    taken for a change in the catalogue.
    """

    date: str
    records: int
    errors: int
    warnings: int
    notes: int
    kinds: dict[str, int]
    verified: int
    undecided: int
    rules: dict[str, int]
    options: list[str] = field(default_factory=list)
    severities: dict[str, str] = field(default_factory=dict)
    edition: int = 0

    @property
    def codes(self) -> int:
        """Returns the number of values examined, apart from branch codes."""
        return sum(self.kinds.values()) - self.kinds.get("branch", 0)

    @property
    def isils(self) -> int:
        """Returns the number of values that are ISILs or ISCIs."""
        return self.kinds.get("isil", 0) + self.kinds.get("isci", 0)

    def is_checked_like(self, other: "RunTotals") -> bool:
        """Whether both runs had the same options and rules."""
        return (
            self.options == other.options
            and self.severities == other.severities
            and self.edition == other.edition
        )


@dataclass(slots=True)
class FileCounts:
    """The counts of one input file. Counts that do not apply to the job are None."""

    file: str
    records: int = 0
    errors: int = 0
    warnings: int = 0
    changes: int | None = None
    repaired: int | None = None
    accepted: int | None = None
    rejected: int | None = None


@dataclass
class Summary:
    """The counts that `--summary` writes. After a fix, they describe the output."""

    files: int = 0
    records: int = 0
    damaged: int = 0
    errors: int = 0
    warnings: int = 0
    notes: int = 0
    fixable: int = 0
    changes: int | None = None
    kinds: Counter[str] = field(default_factory=Counter)
    rules: Counter[str] = field(default_factory=Counter)
    # None unless there is a baseline, a gate, or an export of collections.
    known: int | None = None
    gone: int | None = None
    accepted: int | None = None
    rejected: int | None = None
    exported: int | None = None
    # What an export of collections left out, because the records mark it as not for the public.
    private_fields: int | None = None
    private_subfields: int | None = None
    # Values that have a correct check character, or that a register lists.
    verified: int = 0
    # Records that name no cataloguing agency; with a 001 but no 003; and 035 $a without a code.
    no_agency: int = 0
    no_003: int = 0
    no_035_prefix: int = 0
    # Places like `999$a` that hold codes and were not checked, with counts, perhaps of a sample.
    unchecked: dict[str, int] = field(default_factory=dict)
    unchecked_sampled: bool = False
    # Likely typos: rare values, each with the frequent value that it resembles.
    lookalikes: dict[str, str] = field(default_factory=dict)
    # Records whose 040 has no $a; and $0 and $w with neither a (code) nor a URI.
    no_040a: int = 0
    no_link_prefix: int = 0
    # Byte order marks, line ends and the like outside the records, which stop pymarc.
    padding: int = 0
    # Values that are not ISILs or have a warning, and that the user has not marked to be kept.
    undecided: int = 0
    # Records that are marked as deleted; and parts and holdings whose parent is not in the input.
    deleted: int = 0
    parents_elsewhere: int = 0
    # How many records `fix --changed` has written.
    changed_records: int | None = None
    # For a delivery: the records in each folder, those in the catalogue, and whether all can load.
    outcomes: dict[str, int] | None = None
    catalogue_records: int | None = None
    delivery_passes: bool | None = None
    # After a fix, the `kinds` that its input had.
    kinds_before: Counter[str] = field(default_factory=Counter)
    # The counts of each file that was read to its end, by its name.
    by_file: dict[str, FileCounts] = field(default_factory=dict)

    @property
    def codes(self) -> int:
        """Returns the number of values examined."""
        return self.kinds.total()

    def isil_share(self, lang: str = "en", *, before: bool = False) -> str:
        """Returns the percentage of values that are ISILs or ISCIs, optionally `before` a fix."""
        kinds = self.kinds
        if before:
            kinds = self.kinds_before
        return percent(*isil_share(kinds), lang)

    def fails(self, fail_on: str = "error") -> bool:
        """Whether there is a finding at or above that severity."""
        return any(getattr(self, f"{severity}s") for severity in at_or_above(fail_on))


@dataclass
class Totals(Summary):
    """The summary, plus the other data needed for the report at the end of a run."""

    # What `records` counts: a key of `[summary]` in `rules/messages/`.
    unit: str = "records"
    is_gate: bool = False
    is_dry: bool = False
    # Whether the user seems to want an ISIL in every place.
    is_migration: bool = False
    # The files of a gate that are in a format that no loader reads.
    needs_converting: dict[str, None] = field(default_factory=dict)
    # How many distinct values `codes` has listed; how many need a decision, and have a new code.
    distinct: int | None = None
    open_values: int = 0
    decided_values: int = 0
    held: Counter[str] = field(default_factory=Counter)
    # Remarks on the user's tables and folders; and a count of the map's unused rows, then each row.
    remarks: list[Message] = field(default_factory=list)
    unused_rows: list[Message] = field(default_factory=list)
    # Where the codes that `fix` has replaced also occur in unchecked subfields.
    elsewhere: list[Message] = field(default_factory=list)
    unreadable: list[tuple[str, Message]] = field(default_factory=list)
    skipped: list[tuple[str, Message]] = field(default_factory=list)
    without_codes: list[tuple[str, Message]] = field(default_factory=list)
    unlisted_branches: set[str] = field(default_factory=set)
    map_rows: set[int] = field(default_factory=set)
    # How often each value occurs, for up to about `most_values` distinct values.
    values: Counter[str] = field(default_factory=Counter)
    most_values: float = 50_000
    key_prefixes: set[str] = field(default_factory=set)
    survey: Survey = field(default_factory=Survey)
    # Whether the run was given a register.
    has_register: bool = False
    # For each true encoding, the files that declare another one.
    false_encodings: dict[str, dict[str, None]] = field(default_factory=dict)
    # What would verify the other values: names of registers, "own" for one's own, and "map".
    verifiers: list[str] = field(default_factory=list)
    # Findings that a baseline cannot judge, because it was made without their rules.
    later: int = 0
    # With a history: the earlier runs, followed by this one.
    nights: list[RunTotals] = field(default_factory=list)

    def add_values(self, values: list[str], counts: list[int]) -> None:
        """Adds a batch's value counts to the totals."""
        known = self.values
        has_room = len(known) < self.most_values
        for value, count in zip(values, counts, strict=True):
            if value in known:
                known[value] += count
            elif has_room and (len(value) <= _LONGEST_COUNTED or self.most_values == inf):
                known[value] = count

    def of_file(self, name: str) -> FileCounts:
        """Returns the counts of one input."""
        if name not in self.by_file:
            self.by_file[name] = FileCounts(name)
        return self.by_file[name]

    @property
    def has_counts_by_file(self) -> bool:
        """Whether the run wrote records of several files, each of whose counts is reported."""
        return len(self.by_file) > 1 and (self.is_gate or self.changes is not None)

    def note_false_encoding(self, findings: Findings) -> None:
        """Notes the true encoding of a file, if a finding says that all of it declares another."""
        for fault in findings.faults:
            if not (fault.of_file and fault.rule == "encoding-mismatch"):
                continue
            actual = dict(fault.message.arguments).get("actual")
            if actual:
                self.false_encodings.setdefault(str(actual), {})[findings.file] = None

    def count(self, findings: Findings) -> None:
        """Adds findings to the counts by rule and by severity."""
        errors = 0
        warnings = 0
        for fault, count in findings.counted():
            self.rules[fault.rule] += count
            if fault.severity == "error":
                errors += count
            elif fault.severity == "warning":
                warnings += count
            elif fault.severity == "note":
                self.notes += count
            if fault.fixable:
                self.fixable += count
            if fault.withheld_because:
                self.held[fault.withheld_because] += count
        self.errors += errors
        self.warnings += warnings
        file_counts = self.by_file.get(findings.file)
        if file_counts:
            file_counts.errors += errors
            file_counts.warnings += warnings

    def as_json(self) -> dict[str, object]:
        """Returns the totals as `--summary` writes them."""
        summary = self._attributes(_MAIN_KEYS)
        if self.changes is not None:
            summary["kinds_before"] = kinds_as_json(self.kinds_before)
        if self.has_counts_by_file:
            summary["by_file"] = [_without_none(asdict(counts)) for counts in self.by_file.values()]
        summary |= _without_none(self._attributes(_OPTIONAL_KEYS))
        summary |= self._attributes(_VERDICT_KEYS)
        return summary | {
            "kinds": kinds_as_json(self.kinds),
            "rules": dict(sorted(self.rules.items())),
            "held": dict(sorted(self.held.items())),
            "unreadable": [name for name, _ in self.unreadable],
            "skipped": [name for name, _ in self.skipped],
            "without_codes": [name for name, _ in self.without_codes],
        }

    def _attributes(self, names: tuple[str, ...]) -> dict[str, object]:
        return {name: getattr(self, name) for name in names}


def _without_none(values: dict[str, object]) -> dict[str, object]:
    return {key: value for key, value in values.items() if value is not None}
