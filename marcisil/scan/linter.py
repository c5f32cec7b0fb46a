"""Lints a batch. Only findings become Python objects."""

import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from marcisil.formats.arrays import Bools, Ints
from marcisil.formats.base import Batch, Edits, Format
from marcisil.lint.findings import Fault, Findings, place_name
from marcisil.lint.judge import Verdict
from marcisil.lint.places import Shape, place_id
from marcisil.lint.policy import Policy
from marcisil.lint.record_view import AGENCY
from marcisil.lint.rules.registry import RecordRule, record_rules
from marcisil.scan.locate import LocatedCodes, locate
from marcisil.scan.places import places_with
from marcisil.scan.records import LoadCheck, Records
from marcisil.scan.verdicts import NO_CODE, Verdicts

# Reasons to withhold the fix of one occurrence, in addition to those in its verdict.
_REASONS = (None, "damaged", "too-long", "ambiguous", "field")
# Each thread keeps its last verdicts, for the next batch or the next call on one record.
_thread_local = threading.local()


@dataclass
class LintedBatch:
    """A batch with its verdicts.

    Three columns have a row for each occurrence of a code: `record`, the `number` of its verdict,
    and `withheld`, an index into `_REASONS`. `edited` lists the occurrences that `edits` rewrites.
    """

    policy: Policy
    record_rules: list[RecordRule]
    records: Records
    found: LocatedCodes
    verdicts: Verdicts
    record: Ints
    number: Ints
    withheld: Ints
    edited: Ints
    edits: Edits | None = None

    def having(self, column: Ints | Bools) -> Ints:
        """Returns the occurrences whose verdicts have a true value in the column."""
        return np.flatnonzero((column != 0).take(self.number))

    def edited_in(self, place: str) -> Ints:
        """Returns the subfields in a place like `035$a` that `fix` rewrites."""
        edited = self.found.subfield[self.edited]
        return edited.compress(self.records.keys[edited] == self.records.places.key_of(place))

    def fixed_text(self, subfield: int) -> str | None:
        """Returns a subfield's text as `fix` writes it, or None if `fix` does not change it."""
        at = int(self.found.subfield.searchsorted(subfield))
        if at == len(self.number) or self.found.subfield[at] != subfield or self.withheld[at]:
            return None
        if not (patch := self.verdicts.patches[self.number[at]]):
            return None
        raw = self.records.raw(subfield)
        raw = raw[: patch.at] + patch.new + raw[patch.at + len(patch.old) :]
        return self.records.reading(subfield, raw).text(raw)

    def distinct_values(self) -> Iterator[tuple[Verdict, Fault | None, int, int, str | None]]:
        """Yields each value of each place and file: verdict, finding, count, first record, 001."""
        chosen = self.having(self.verdicts.columns.kind != NO_CODE)
        file = self.records.first_records.searchsorted(self.record[chosen], "right")
        keys, which = in_order_met(file.astype(np.int64) << 32 | self.number[chosen])
        _, first, counts = np.unique(which, return_index=True, return_counts=True)
        records = self.record[chosen[first]]
        rows = zip(keys, counts.tolist(), records.tolist(), self.records.ids(records), strict=True)
        for key, count, record, name in rows:
            if verdict := self.verdicts.verdicts[number := key & 0xFFFFFFFF]:
                yield verdict, self.verdicts.finding(number), count, record, name

    def undecided(self) -> Counter[tuple[str, str]]:
        """Counts the values that are still undecided after a fix, by value and place."""
        columns, found = self.verdicts.columns, Counter[tuple[str, str]]()
        edited = np.bincount(self.number[self.edited], minlength=len(columns.kind))
        left = np.bincount(self.number, minlength=len(columns.kind)) - edited
        for is_fixed, counts in enumerate(
            (left * columns.is_undecided, edited * columns.is_undecided_after)
        ):
            for at in np.flatnonzero(counts).tolist():
                if verdict := self.verdicts.verdicts[at]:
                    value = (verdict.after if is_fixed and verdict.after else verdict).value
                    found[value.as_written, place_name(*value.place[:3])] += int(counts[at])
        return found

    def findings(self, *, fixed: bool = False) -> Findings:
        """Returns the findings on codes; with `fixed`, those that remain after `fix`."""
        chosen = self.having(self.verdicts.columns.has_finding)
        keys, which = in_order_met(self.number[chosen] << 3 | self.withheld[chosen])
        faults = [self._finding(key >> 3, _REASONS[key & 7], fixed) for key in keys]
        is_kept = np.array([fault is not None for fault in faults], bool)
        records = self.record[chosen[is_kept[which]]]
        which = (np.cumsum(is_kept) - 1)[which[is_kept[which]]]
        kept = [fault for fault in faults if fault]
        return Findings("", kept, records.tolist(), self.records.ids(records), which.tolist())

    def _finding(self, number: int, reason: str | None, fixed: bool) -> Fault | None:
        verdict = self.verdicts.verdicts[number]
        if fixed and not reason and verdict and verdict.after and self.verdicts.patches[number]:
            return verdict.after.finding() if verdict.after.faults else None
        return (
            verdict.withheld(reason).finding()
            if verdict and reason
            else self.verdicts.finding(number)
        )


def in_order_met(keys: Ints) -> tuple[list[int], Ints]:
    """Returns the distinct keys in order of first occurrence, and each key's index among them.

    Sorting by key would not do: a verdict's number depends on what this process has seen before,
    and the order of the output must not.
    """
    keys, first, which = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return keys[order].tolist(), np.argsort(order)[which]


def _edits(linted: LintedBatch, chosen: Ints) -> Edits | None:
    if not len(chosen):
        return None
    used, group = np.unique(linted.number[chosen], return_inverse=True)
    patches = [patch for at in used.tolist() if (patch := linted.verdicts.patches[at])]
    sizes = [size for at, old, new in patches for size in (at, len(old), len(new))]
    at, old, new = np.array(sizes).reshape(-1, 3).T
    starts = linted.records.index.spans.start[linted.found.subfield[chosen]] + at[group]
    written = [patches[at].new for at in group.tolist()]
    return Edits(linted.record[chosen], starts, starts + old[group], (new - old)[group], written)


class Linter:
    """Scans and lints batches under one policy."""

    def __init__(
        self, policy: Policy, also_reads: Sequence[str] = (), loads: LoadCheck | None = None
    ) -> None:
        """Sets up the rules and the places to scan.

        `also_reads` lists places, like `020$a`, that a task needs besides those the rules read.

        A damaged record is repaired only if the result passes the `loads` check.
        """
        self.policy, self._also_reads, self._loads = policy, also_reads, loads
        self._record_rules = [
            rule
            for rule in record_rules(policy.severities)
            if rule.when(policy, False) or rule.when(policy, True)
        ]
        named = {place for rule in self._record_rules for place in rule.reads} | set(also_reads)
        named |= {p for rule in self._record_rules for test in rule.where for p in test.places}
        reads = tuple(map(place_id, sorted(named - {AGENCY})))
        self.places = places_with(policy.also, reads, tuple(policy.branches.items()))

    def __reduce__(self) -> tuple[type["Linter"], tuple[object, ...]]:
        return Linter, (self.policy, self._also_reads, self._loads)

    def records(self, form: Format, batch: Batch, lengths: frozenset[int] = frozenset()) -> Records:
        """Scans a batch.

        The scan also keeps every value whose length is in `lengths`, in any subfield.
        """
        index = form.scan(batch, self.places.wanted.and_lengths(lengths))
        given = self.policy.flavour, self.policy.encoding
        return Records(form, batch, index, self.places, given, self._loads)

    def lint(self, records: Records, without_room: Sequence[int] = ()) -> LintedBatch:
        """Finds and judges the codes, and plans the edits that fit in their records.

        `without_room` lists the records that have no room to save their old keys. Their match keys
        are left unchanged.
        """
        verdicts: Verdicts | None = getattr(_thread_local, "verdicts", None)
        policy = self.policy.for_file(records.form.scopes)
        if verdicts is None or not verdicts.can_serve(policy, records.reading_key):
            verdicts = _thread_local.verdicts = Verdicts(policy, records.reading_key)
        index, found = records.index, locate(records)
        number, record = verdicts.numbers(records, found), index.spans.record.take(found.subfield)
        withheld = np.zeros(len(number), np.uint8)
        linted = LintedBatch(
            self.policy,
            self._record_rules,
            records,
            found,
            verdicts,
            record,
            number,
            withheld,
            number[:0],
        )
        chosen = linted.having(verdicts.columns.has_patch)
        if index.damage:
            damaged = chosen[np.isin(record[chosen], list(index.damage))]
            chosen = np.setdiff1d(chosen, damaged, assume_unique=True)
            withheld[damaged] = [
                not self.policy.repairs or isinstance(records.repairs(at), str)
                for at in record[damaged].tolist()
            ]
        withheld[chosen[index.is_doubtful(found.subfield[chosen])]] = _REASONS.index("ambiguous")
        if without_room:
            is_key = verdicts.columns.is_match_key.take(number[chosen]) > 0
            withheld[chosen[is_key & np.isin(record[chosen], without_room)]] = _REASONS.index(
                "too-long"
            )
        if (is_malformed := found.shape == Shape.MALFORMED).any():
            fields = index.spans.field.take(found.subfield)
            is_malformed &= verdicts.columns.kind.take(number) != NO_CODE
            in_same_field = chosen[np.isin(fields[chosen], fields[is_malformed])]
            withheld[in_same_field] = _REASONS.index("field")
        chosen = chosen[withheld[chosen] == 0]
        edits = _edits(linted, chosen)
        refused = edits and records.form.too_long(index, edits)
        if refused is not None and np.any(refused):
            withheld[chosen[refused]] = _REASONS.index("too-long")
            chosen = chosen[withheld[chosen] == 0]
            edits = _edits(linted, chosen)
        linted.edited, linted.edits = chosen, edits
        return linted
