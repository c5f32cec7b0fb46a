"""Fixes one batch: repairs it, supplies agencies, splices new codes in, and lists the changes."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import say
from marcisil.fix.agency import supplied
from marcisil.fix.changes import Changes, Rewrite
from marcisil.fix.repair import repaired
from marcisil.formats.base import Batch, Edits, Format
from marcisil.scan.batch_result import BatchResult, batch_result
from marcisil.scan.linter import LintedBatch, Linter, in_order_met
from marcisil.scan.read_back import reads_back
from marcisil.scan.records import Records
from marcisil.scan.sampling import survey
from marcisil.scan.sought_values import ValueInPlace, count_sought


class FixedBatch(NamedTuple):
    """A batch as `fix` writes it, with its changes and the findings that are left.

    `data` is None if nothing changed. Records and offsets count from 0 in the batch.

    `sizes` are the batch's after each step.
    """

    result: BatchResult
    data: bytes | None
    changes: Changes
    sizes: list[int]
    elsewhere: Counter[ValueInPlace]


@dataclass
class Fixer:
    """The task that fixes a batch.

    `surveyed` is how much of the file's beginning is searched for unchecked codes.
    """

    linter: Linter
    surveyed: int = 0

    def __call__(
        self, form: Format, batch: Batch, sought: frozenset[bytes] = frozenset()
    ) -> FixedBatch:
        """Also counts the `sought` values in places that are not checked."""
        policy, lengths = self.linter.policy, frozenset(map(len, sought))
        original = self.linter.records(form, batch, lengths)
        sound, repairs = self._repaired(original, lengths)
        records, additions = self._supplied(sound, lengths)
        linted = self.linter.lint(records)
        found, standing = (
            batch_result(linted, policy, fixed_from=original),
            count_sought(linted, sought),
        )
        found.kinds_before -= Counter(isil=len(additions))
        if self.surveyed:
            found.survey = survey(self.linter, original, self.surveyed)
        data, codes = records.batch.data, Changes()
        if edits := linted.edits:
            data, codes = form.splice(data, records.index, edits), _changes(linted, edits)
            if not reads_back(records, edits, data):
                raise _unverified(batch, int(edits.start[0]))
        changes = Changes.merged([repairs, additions, codes])
        sizes = [len(sound.batch.data), len(records.batch.data), len(data)]
        return FixedBatch(found, data if changes else None, changes, sizes, standing)

    def _repaired(self, records: Records, lengths: frozenset[int]) -> tuple[Records, Changes]:
        if not self.linter.policy.repairs:
            return records, Changes()
        data, changes, left = repaired(records)
        if not changes:
            return records, changes
        again = self.linter.records(records.form, records.batch._replace(data=data), lengths)
        if len(again.index) != len(records.index) or set(again.index.damage) != left:
            raise _unverified(records.batch, changes.offsets[0])
        return again, changes

    def _supplied(self, records: Records, lengths: frozenset[int]) -> tuple[Records, Changes]:
        """A record that would be taken for another kind with the new field is left as it is."""
        isil = self.linter.policy.agency
        chosen = records.lacks_agency.nonzero()[0].tolist() if isil else []
        while isil and chosen:
            data, changes = supplied(records, chosen, isil)
            if not changes:
                break
            again = self.linter.records(records.form, records.batch._replace(data=data), lengths)
            before, after = records.index, again.index
            if len(after) != len(before) or after.damage.keys() != before.damage.keys():
                raise _unverified(records.batch, changes.offsets[0])
            chosen = [record for record in changes.records if not again.lacks_agency[record]]
            if len(chosen) == len(changes):
                return again, changes
        return records, Changes()


def _unverified(batch: Batch, at: int) -> UnreadableError:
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
