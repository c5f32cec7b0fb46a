"""Fixes one batch: repairs it, supplies agencies, splices new codes in, and lists the changes."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import say
from marcisil.common.text import visible
from marcisil.fix.additions import OLD_KEY_PLACES, old_keys, saved, supplied, with_old_keys
from marcisil.fix.changes import CODES, Changes, Rewrite
from marcisil.formats.base import Batch, Edits, Format
from marcisil.formats.values import Patch
from marcisil.gate.checks import GateBatch, gate_batch, loads_after_repair
from marcisil.lint.policy import Policy
from marcisil.scan.batch_result import BatchResult, FileInBundle, batch_result
from marcisil.scan.edits import reads_back
from marcisil.scan.keys import KEY_PLACES, keys_of
from marcisil.scan.linter import LintedBatch, Linter, in_order_met
from marcisil.scan.records import TITLE_PLACES, Records
from marcisil.scan.unchecked import sample, search

_MAX_SHOWN_BYTES = 72


@dataclass
class Edited:
    """A batch as `fix` writes it, and its changes. `data` is None if nothing changed.

    Records and offsets count from 0 in the batch. `sizes` has the batch's size after each step.
    """

    data: bytes | None
    changes: Changes
    sizes: list[int]
    # Where replaced codes also occur; and the values that are still undecided, with their places.
    elsewhere: Counter[tuple[bytes, str]] = field(default_factory=Counter)
    undecided: Counter[tuple[str, str]] = field(default_factory=Counter)
    # The 001 of each record that was repaired.
    repaired: dict[int, str | None] = field(default_factory=dict)

    @cached_property
    def _growth(self) -> list[int]:
        """How many bytes the changes before each one have added."""
        patches = (self.changes.rewrites[at].patch for at in self.changes.which)
        return list(accumulate((len(patch.new) - len(patch.old) for patch in patches), initial=0))

    def of(self, file: FileInBundle) -> "Edited":
        """Returns one file's part of a bundle in which only codes were replaced."""
        made, own, rows = self.changes, Changes(), file.rows(self.changes.records)
        start, end = file.start + self._growth[rows.start], file.end + self._growth[rows.stop]
        for at in range(rows.start, rows.stop):
            record, rewrite = made.records[at] - file.records.start, made.rewrites[made.which[at]]
            own.add(record, made.ids[at], rewrite, made.offsets[at] - start)
        data = self.data[start:end] if self.data and own else None
        counts = () if file.start else (self.elsewhere, self.undecided)
        return Edited(data, own, [*[file.end - file.start] * CODES, end - start], *counts)


class FixedBatch(NamedTuple):
    """A fixed batch: the findings that are left, the edits, and the records for the gate."""

    result: BatchResult
    edited: Edited
    gate: GateBatch | None


class Fixer:
    """The task that fixes a batch."""

    def __init__(
        self,
        policy: Policy,
        surveyed: int = 0,
        *,
        with_records: bool = False,
        sheet_from: str | None = None,
        with_undecided: bool = False,
    ) -> None:
        """Sets up the task. A file's first `surveyed` bytes are searched for unchecked codes."""
        self.surveyed, self.with_undecided = surveyed, with_undecided
        self.with_records, self.sheet_from = with_records, sheet_from
        self.with_keys = policy.checks_keys or policy.rewrites_keys
        places = KEY_PLACES * self.with_keys
        places += OLD_KEY_PLACES * policy.keeps_old_keys + TITLE_PLACES * bool(sheet_from)
        self.linter = Linter(policy, places, loads_after_repair)

    def __call__(
        self, form: Format, batch: Batch, sought: frozenset[bytes] = frozenset()
    ) -> FixedBatch:
        """Fixes a batch, and counts the `sought` values in places that are not checked."""
        policy, lengths = self.linter.policy, frozenset(map(len, sought))
        original = self.linter.records(form, batch, lengths)
        after_repair, repairs = self._repair(original, lengths)
        with_agencies, additions = self._add_agencies(after_repair, lengths)
        linted, saved_keys = self._with_old_keys(self.linter.lint(with_agencies), lengths)
        records = linted.records
        found = batch_result(linted, policy, fixed_from=original)
        elsewhere = search(records, linted.found, sought).sought
        found.kinds_before -= Counter(isil=len(additions))
        if repairs or additions or saved_keys:
            found.files = ()  # `Edited.of` can split only replaced codes
        if self.surveyed != 0:
            found.survey = sample(self.linter, after_repair, self.surveyed)
        data, codes = records.batch.data, Changes()
        if edits := linted.edits:
            data, codes = form.splice(data, records.index, edits), _changes(linted, edits)
            if not reads_back(records, edits, data):
                raise _verification_error(batch, int(edits.start[0]))
        changes = Changes.merged([repairs, additions, saved_keys, codes])
        sizes = [
            *(len(step.batch.data) for step in (after_repair, with_agencies, records)),
            len(data),
        ]
        gate = None
        if self.with_keys or self.with_records:
            fixed = self._read(records, data) if edits else records
            if self.with_keys:
                found.keys = keys_of(fixed, before=records)
            if self.with_records:
                gate = gate_batch(
                    fixed, policy, found.findings, sheet_from=self.sheet_from, before=original
                )
        edited = Edited(data if changes else None, changes, sizes, elsewhere)
        if repaired_records := sorted(
            original.index.damage.keys() - after_repair.index.damage.keys()
        ):
            edited.repaired = dict(
                zip(repaired_records, after_repair.ids(repaired_records), strict=True)
            )
        if self.with_undecided:
            edited.undecided = linted.undecided()
        return FixedBatch(found, edited, gate)

    def _read(
        self, records: Records, data: bytes, lengths: frozenset[int] = frozenset()
    ) -> Records:
        """Scans a changed batch. A bundle's files keep their first records, though offsets move."""
        rescanned = self.linter.records(records.form, records.batch._replace(data=data), lengths)
        rescanned.first_records = records.first_records
        return rescanned

    def _with_old_keys(
        self, linted: LintedBatch, lengths: frozenset[int]
    ) -> tuple[LintedBatch, Changes]:
        """Saves old keys in 035 $z, and lints the batch again.

        A key is left unchanged if its old value cannot be saved so that it reads back the same.
        """
        records = linted.records
        wanted = keys = old_keys(linted) if self.linter.policy.keeps_old_keys else {}
        while keys:
            data, changes = with_old_keys(records, keys)
            rescanned = self._rescan_and_verify(records, data, changes, lengths)
            present = set(saved(rescanned))
            keys = {
                r: keys[r] for r in changes.records if all((r, key) in present for key in keys[r])
            }
            if len(keys) == len(changes) > 0:
                return self.linter.lint(rescanned, list(wanted.keys() - keys.keys())), changes
        return self.linter.lint(records, list(wanted)) if wanted else linted, Changes()

    def _rescan_and_verify(
        self, records: Records, data: bytes, changes: Changes, lengths: frozenset[int]
    ) -> Records:
        """Rescans a batch with added fields. Raises if its record count or damage has changed."""
        rescanned = self._read(records, data, lengths)
        before, after = records.index, rescanned.index
        if len(after) != len(before) or after.damage.keys() != before.damage.keys():
            raise _verification_error(records.batch, changes.offsets[0])
        return rescanned

    def _repair(self, records: Records, lengths: frozenset[int]) -> tuple[Records, Changes]:
        if not self.linter.policy.repairs:
            return records, Changes()
        data, changes, left = repaired(records)
        if not changes:
            return records, changes
        rescanned = self._read(records, data, lengths)
        if len(rescanned.index) != len(records.index) or set(rescanned.index.damage) != left:
            raise _verification_error(records.batch, changes.offsets[0])
        return rescanned, changes

    def _add_agencies(self, records: Records, lengths: frozenset[int]) -> tuple[Records, Changes]:
        """Adds the agency where it is missing, unless that changes the record's detected kind."""
        isil = self.linter.policy.agency
        chosen = records.lacks_agency.nonzero()[0].tolist() if isil else []
        while isil and chosen:
            data, changes = supplied(records, chosen, isil)
            if not changes:
                break
            rescanned = self._rescan_and_verify(records, data, changes, lengths)
            chosen = [record for record in changes.records if not rescanned.lacks_agency[record]]
            if len(chosen) == len(changes):
                return rescanned, changes
        return records, Changes()


def _verification_error(batch: Batch, at: int) -> UnreadableError:
    return UnreadableError(say("fix.unverified", at=batch.offset + at))


def _changes(linted: LintedBatch, edits: Edits) -> Changes:
    numbers, which = in_order_met(linted.number[linted.edited])
    rewrites = []
    for number in numbers:
        verdict, patch = linted.verdicts.verdicts[number], linted.verdicts.patches[number]
        assert verdict and verdict.correction and verdict.after and patch
        place, values = (
            verdict.value.place,
            (verdict.value.as_written, verdict.after.value.as_written),
        )
        rewrites.append(
            Rewrite(str(place.tag), place.subfield, *values, verdict.correction.rule, patch)
        )
    offsets = edits.start + edits.growth.cumsum() - edits.growth
    ids = linted.records.ids(edits.record)
    return Changes(rewrites, edits.record.tolist(), ids, which.tolist(), offsets.tolist())


def repaired(records: Records) -> tuple[bytes, Changes, set[int]]:
    """Repairs a batch. Returns its new bytes, the changes, and the records still damaged."""
    index, data = records.index, records.batch.data
    found = {record: records.repairs(record) for record in index.damage}
    left = {record for record, repairs in found.items() if isinstance(repairs, str)}
    made = [
        (record, repair._replace(start=start + repair.start, end=start + repair.end))
        for record, repairs in found.items()
        for start in [int(index.starts[record])]
        for repair in ([] if isinstance(repairs, str) else repairs)
    ]
    for repair in records.form.repairs_between(records.batch, index):
        before = int(index.ends.searchsorted(repair.start, "right")) - 1
        made.append((before, repair))
    made.sort(key=lambda item: item[1][:2])
    names = records.ids([max(record, 0) for record, _ in made]) if len(index) else []
    changes, parts, done, size = Changes(), [], 0, 0
    for at, (record, (start, end, new, what)) in enumerate(made):
        old, size = data[start:end], size + start - done
        rewrite = Rewrite(
            what, None, _preview(old), _preview(new), "record-damaged", Patch(0, old, new)
        )
        changes.add(record, names[at] if record >= 0 else None, rewrite, size)
        parts += [data[done:start], new]
        done, size = end, size + len(new)
    return b"".join([*parts, data[done:]]), changes, left


def _preview(raw: bytes) -> str:
    return visible(raw[:_MAX_SHOWN_BYTES].decode("utf-8", "replace")) + "…" * (
        len(raw) > _MAX_SHOWN_BYTES
    )
