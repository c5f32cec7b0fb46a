"""Lints a batch. Only findings become Python objects."""

import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from marcisil.formats.arrays import Bools, Ints
from marcisil.formats.base import Batch, Edits, Format
from marcisil.lint.findings import Fault, Findings, place_name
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
# How many bits an index into `_REASONS`, and a verdict's number, take in a combined key.
_REASON_BITS = 3
_REASON_MASK = (1 << _REASON_BITS) - 1
_NUMBER_BITS = 32
_NUMBER_MASK = (1 << _NUMBER_BITS) - 1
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
        occurrence = int(self.found.subfield.searchsorted(subfield))
        holds_code = occurrence < len(self.number) and self.found.subfield[occurrence] == subfield
        if not holds_code or self.withheld[occurrence]:
            return None
        patch = self.verdicts.patches[self.number[occurrence]]
        if not patch:
            return None
        raw = self.records.raw(subfield)
        raw = raw[: patch.offset] + patch.new + raw[patch.offset + len(patch.old) :]
        return self.records.reading(subfield, raw).text(raw)

    def distinct_values(self) -> Iterator[tuple[int, int, int, str | None]]:
        """Returns each value of each place and file: verdict's number, count, first record, 001."""
        chosen = self.having(self.verdicts.columns.kind != NO_CODE)
        file = self.records.first_records.searchsorted(self.record[chosen], "right")
        file_and_number = (file.astype(np.int64) << _NUMBER_BITS) | self.number[chosen]
        keys, key_index = in_order_met(file_and_number)
        _, first, counts = np.unique(key_index, return_index=True, return_counts=True)
        records = self.record[chosen[first]]
        numbers = [key & _NUMBER_MASK for key in keys]
        ids = self.records.ids(records)
        return zip(numbers, counts.tolist(), records.tolist(), ids, strict=True)

    def undecided(self) -> Counter[tuple[str, str]]:
        """Counts the values that are still undecided after a fix, by value and place."""
        columns = self.verdicts.columns
        edited = np.bincount(self.number[self.edited], minlength=len(columns.kind))
        unedited = np.bincount(self.number, minlength=len(columns.kind)) - edited
        undecided: Counter[tuple[str, str]] = Counter()

        def add(counts: Ints, *, is_fixed: bool) -> None:
            for number in np.flatnonzero(counts).tolist():
                verdict = self.verdicts.verdicts[number]
                if not verdict:
                    continue
                value = verdict.value
                if is_fixed and verdict.after:
                    value = verdict.after.value
                place = place_name(value.place.tag, value.place.subfield, value.place.linked_tag)
                undecided[value.as_written, place] += int(counts[number])

        add(unedited * columns.is_undecided, is_fixed=False)
        add(edited * columns.is_undecided_after, is_fixed=True)
        return undecided

    def findings(self, *, fixed: bool = False) -> Findings:
        """Returns the findings on codes; with `fixed`, those that remain after `fix`."""
        chosen = self.having(self.verdicts.columns.has_finding)
        number_and_reason = (self.number[chosen] << _REASON_BITS) | self.withheld[chosen]
        keys, key_index = in_order_met(number_and_reason)
        faults = []
        for key in keys:
            reason = _REASONS[key & _REASON_MASK]
            faults.append(self._finding(key >> _REASON_BITS, reason, fixed))

        # Drop the occurrences that have no fault left, and renumber the other faults.
        has_fault = np.array([fault is not None for fault in faults], bool)
        is_reported = has_fault[key_index]
        records = self.record[chosen[is_reported]]
        new_index = np.cumsum(has_fault) - 1
        which = new_index[key_index[is_reported]]
        kept = [fault for fault in faults if fault]
        return Findings("", kept, records.tolist(), self.records.ids(records), which.tolist())

    def _finding(self, number: int, reason: str | None, fixed: bool) -> Fault | None:
        verdict = self.verdicts.verdicts[number]
        if not verdict:
            return None
        if reason:
            return verdict.withheld(reason).finding()
        if fixed and verdict.after and self.verdicts.patches[number]:
            if not verdict.after.faults:
                return None
            return verdict.after.finding()
        return self.verdicts.finding(number)


def in_order_met(keys: Ints) -> tuple[list[int], Ints]:
    """Returns the distinct keys in order of first occurrence, and each key's index among them.

    Sorting by key would not do: a verdict's number depends on what this process has seen before,
    and the order of the output must not.
    """
    keys, first, which = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return keys[order].tolist(), np.argsort(order)[which]


def _edits(linted: LintedBatch, chosen: Ints) -> Edits | None:
    """Returns the edits that apply the patches of the chosen occurrences."""
    if not len(chosen):
        return None
    numbers, patch_index = np.unique(linted.number[chosen], return_inverse=True)
    patches = []
    sizes: list[int] = []
    for number in numbers.tolist():
        patch = linted.verdicts.patches[number]
        assert patch
        patches.append(patch)
        sizes += (patch.offset, len(patch.old), len(patch.new))
    offsets, old_sizes, new_sizes = np.array(sizes).reshape(-1, 3).T

    value_starts = linted.records.index.spans.start[linted.found.subfield[chosen]]
    starts = value_starts + offsets[patch_index]
    ends = starts + old_sizes[patch_index]
    growth = (new_sizes - old_sizes)[patch_index]
    written = [patches[index].new for index in patch_index.tolist()]
    return Edits(linted.record[chosen], starts, ends, growth, written)


def _withhold_in_damaged_records(linted: LintedBatch, patched: Ints) -> Ints:
    """Withholds the fixes in damaged records that will not be repaired.

    Returns the `patched` occurrences that are in undamaged records.
    """
    records = linted.records
    if not records.index.damage:
        return patched
    damaged = patched[np.isin(linted.record[patched], list(records.index.damage))]
    stays_damaged = [
        not linted.policy.repairs or isinstance(records.repairs(record), str)
        for record in linted.record[damaged].tolist()
    ]
    linted.withheld[damaged[np.array(stays_damaged, bool)]] = _REASONS.index("damaged")
    return np.setdiff1d(patched, damaged, assume_unique=True)


def _withhold_keys(linted: LintedBatch, patched: Ints, records: Sequence[int]) -> None:
    """Withholds the fixes of the match keys in those records."""
    is_key = linted.verdicts.columns.is_match_key.take(linted.number[patched]) > 0
    is_in_records = np.isin(linted.record[patched], records)
    linted.withheld[patched[is_key & is_in_records]] = _REASONS.index("too-long")


def _withhold_in_malformed_fields(linted: LintedBatch, patched: Ints) -> None:
    is_malformed = linted.found.shape == Shape.MALFORMED
    if not is_malformed.any():
        return
    is_malformed &= linted.verdicts.columns.kind.take(linted.number) != NO_CODE
    fields = linted.records.index.spans.field.take(linted.found.subfield)
    is_in_same_field = np.isin(fields[patched], fields[is_malformed])
    linted.withheld[patched[is_in_same_field]] = _REASONS.index("field")


def _plan_edits(linted: LintedBatch, without_room: Sequence[int]) -> None:
    """Fills in `withheld`, `edited` and `edits`."""
    index = linted.records.index
    withheld = linted.withheld
    patched = linted.having(linted.verdicts.columns.has_patch)
    patched = _withhold_in_damaged_records(linted, patched)
    is_doubtful = index.is_doubtful(linted.found.subfield[patched])
    withheld[patched[is_doubtful]] = _REASONS.index("ambiguous")
    if without_room:
        _withhold_keys(linted, patched, without_room)
    _withhold_in_malformed_fields(linted, patched)

    edited = patched[withheld[patched] == 0]
    edits = _edits(linted, edited)
    if edits:
        is_too_long = linted.records.form.too_long(index, edits)
        if is_too_long is not None and is_too_long.any():
            withheld[edited[is_too_long]] = _REASONS.index("too-long")
            edited = edited[withheld[edited] == 0]
            edits = _edits(linted, edited)
    linted.edited = edited
    linted.edits = edits


class Linter:
    """Scans and lints batches under one policy."""

    def __init__(
        self,
        policy: Policy,
        also_reads: Sequence[str] = (),
        loads: LoadCheck | None = None,
        lists_fields: bool = False,
    ) -> None:
        """Sets up the rules and the places to scan.

        `also_reads` lists places, like `020$a`, that a task needs besides those the rules read.

        A damaged record is repaired only if the result passes the `loads` check.
        """
        self.policy = policy
        self._also_reads = also_reads
        self._loads = loads
        self._lists_fields = lists_fields
        self._record_rules = [
            rule
            for rule in record_rules(policy.severities)
            if rule.when(policy, False) or rule.when(policy, True)
        ]
        place_names = set(also_reads)
        for rule in self._record_rules:
            place_names.update(rule.reads)
            for selector in rule.where:
                place_names.update(selector.places)
        reads = tuple(map(place_id, sorted(place_names - {AGENCY})))
        self.places = places_with(policy.also, reads, tuple(policy.branches.items()))

    def __reduce__(self) -> tuple[type["Linter"], tuple[object, ...]]:
        return Linter, (self.policy, self._also_reads, self._loads, self._lists_fields)

    def records(self, form: Format, batch: Batch, lengths: frozenset[int] = frozenset()) -> Records:
        """Scans a batch.

        The scan also keeps every value whose length is in `lengths`, in any subfield.
        """
        wanted = self.places.wanted.and_lengths(lengths)
        wanted.lists_fields = self._lists_fields
        index = form.scan(batch, wanted)
        given = self.policy.flavour, self.policy.encoding
        return Records(form, batch, index, self.places, given, self._loads)

    def lint(self, records: Records, without_room: Sequence[int] = ()) -> LintedBatch:
        """Finds and judges the codes, and plans the edits that fit in their records.

        `without_room` lists the records that have no room to save their old keys. Their match keys
        are left unchanged.
        """
        verdicts = self._verdicts_for(records)
        codes = locate(records)
        numbers = verdicts.numbers(records, codes)
        linted = LintedBatch(
            policy=self.policy,
            record_rules=self._record_rules,
            records=records,
            found=codes,
            verdicts=verdicts,
            record=records.index.spans.record.take(codes.subfield),
            number=numbers,
            withheld=np.zeros(len(numbers), np.uint8),
            edited=np.zeros(0, np.intp),
        )
        _plan_edits(linted, without_room)
        return linted

    def _verdicts_for(self, records: Records) -> Verdicts:
        """Returns this thread's cache of verdicts, or a new one if that cannot be reused."""
        policy = self.policy.for_file(records.form.scopes)
        verdicts: Verdicts | None = getattr(_thread_local, "verdicts", None)
        if verdicts is None or not verdicts.can_serve(policy, records.reading_key):
            verdicts = Verdicts(policy, records.reading_key)
            _thread_local.verdicts = verdicts
        return verdicts
