"""Fixes one batch: repairs it, supplies agencies, splices new codes in, and lists the changes."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import say
from marcisil.editing.additions import old_keys, saved, supplied, with_old_keys
from marcisil.editing.changes import CODES, Changes, Rewrite
from marcisil.editing.repairs import repaired
from marcisil.formats.base import Batch, Edits
from marcisil.scan.bundle import FileInBundle
from marcisil.scan.edits import index_after, reads_back
from marcisil.scan.linter import LintedBatch, Linter, in_order_met
from marcisil.scan.records import Records


@dataclass
class Edited:
    """A batch's changes. Records and offsets count from 0 in the batch."""

    changes: Changes
    # The batch's size after each step of the fix.
    sizes: list[int]
    # The 001 of each record that was repaired.
    repaired: dict[int, str | None] = field(default_factory=dict)

    @cached_property
    def _growth(self) -> list[int]:
        """How many bytes the changes before each one have added."""
        patches = [self.changes.rewrites[number].patch for number in self.changes.which]
        return list(accumulate((len(patch.new) - len(patch.old) for patch in patches), initial=0))

    def extent_of(self, file: FileInBundle) -> slice:
        """Returns where one file of a bundle is in the fixed bytes."""
        rows = file.rows(self.changes.records)
        return slice(file.start + self._growth[rows.start], file.end + self._growth[rows.stop])

    def of(self, file: FileInBundle) -> "Edited":
        """Returns one file's part of a bundle in which only codes were replaced."""
        made = self.changes
        rows = file.rows(made.records)
        extent = self.extent_of(file)
        changes = Changes()
        for row in range(rows.start, rows.stop):
            record = made.records[row] - file.records.start
            rewrite = made.rewrites[made.which[row]]
            changes.add(record, made.ids[row], rewrite, made.offsets[row] - extent.start)
        sizes = [file.end - file.start] * CODES
        sizes.append(extent.stop - extent.start)
        return Edited(changes, sizes)


class FixedBatch(NamedTuple):
    """A batch at each stage of its fix."""

    after_repair: Records
    # The batch with its new fields, and its codes judged but not yet replaced.
    linted: LintedBatch
    data: bytes
    edited: Edited
    supplied_agencies: int
    has_only_new_codes: bool


class Fixer:
    """Fixes batches. A record that has been rewritten is read back before it is trusted."""

    def __init__(self, linter: Linter, lengths: frozenset[int]) -> None:
        """`lengths` are those of the further values that the batch's scan has kept."""
        self._linter = linter
        self._policy = linter.policy
        self._lengths = lengths

    def fix(self, original: Records) -> FixedBatch:
        """Takes a batch through the four steps of a fix."""
        after_repair, repairs = self._repair(original)
        with_agencies, agencies = self._add_agencies(after_repair)
        linted, saved_keys = self._save_old_keys(self._linter.lint(with_agencies))
        data, codes = _replace_codes(linted)

        stages = after_repair, with_agencies, linted.records
        sizes = [len(stage.batch.data) for stage in stages]
        sizes.append(len(data))
        edited = Edited(Changes.merged([repairs, agencies, saved_keys, codes]), sizes)
        mended = sorted(original.index.damage.keys() - after_repair.index.damage.keys())
        edited.repaired = dict(zip(mended, after_repair.ids(mended), strict=True))
        has_only_new_codes = not (repairs or agencies or saved_keys)
        return FixedBatch(after_repair, linted, data, edited, len(agencies), has_only_new_codes)

    def written(self, fixed: FixedBatch) -> Records:
        """Returns the records as the fix writes them, without scanning them again."""
        records = fixed.linted.records
        edits = fixed.linted.edits
        if not edits:
            return records
        return records.with_data(fixed.data, index_after(records, edits, fixed.data))

    def _read_back(self, records: Records, data: bytes) -> Records:
        wanted = records.places.wanted.and_lengths(self._lengths)
        index = records.form.scan(records.batch._replace(data=data), wanted)
        return records.with_data(data, index)

    def _read_back_additions(self, records: Records, data: bytes, changes: Changes) -> Records:
        """Reads a batch with added fields. Raises if its record count or damage has changed."""
        added = self._read_back(records, data)
        has_same_records = len(added.index) == len(records.index)
        if not has_same_records or added.index.damage.keys() != records.index.damage.keys():
            raise _verification_error(records.batch, changes.offsets[0])
        return added

    def _repair(self, records: Records) -> tuple[Records, Changes]:
        if not self._policy.repairs:
            return records, Changes()
        data, changes, still_damaged = repaired(records)
        if not changes:
            return records, changes
        mended = self._read_back(records, data)
        if len(mended.index) != len(records.index) or set(mended.index.damage) != still_damaged:
            raise _verification_error(records.batch, changes.offsets[0])
        return mended, changes

    def _add_agencies(self, records: Records) -> tuple[Records, Changes]:
        """Adds the agency where it is missing, unless that changes the record's detected kind."""
        isil = self._policy.agency
        if not isil:
            return records, Changes()
        chosen = records.lacks_agency.nonzero()[0].tolist()
        while chosen:
            data, changes = supplied(records, chosen, isil)
            if not changes:
                break
            added = self._read_back_additions(records, data, changes)
            chosen = [record for record in changes.records if not added.lacks_agency[record]]
            if len(chosen) == len(changes):
                return added, changes
        return records, Changes()

    def _save_old_keys(self, linted: LintedBatch) -> tuple[LintedBatch, Changes]:
        """Saves old keys in 035 $z, and lints the batch again.

        A key is left unchanged if its old value cannot be saved so that it reads back the same.
        """
        if not self._policy.keeps_old_keys:
            return linted, Changes()
        records = linted.records
        wanted = old_keys(linted)
        if not wanted:
            return linted, Changes()
        keys = wanted
        while keys:
            data, changes = with_old_keys(records, keys)
            added = self._read_back_additions(records, data, changes)
            present = set(saved(added))
            intact = {}
            for record in changes.records:
                if all((record, key) in present for key in keys[record]):
                    intact[record] = keys[record]
            keys = intact
            if keys and len(keys) == len(changes):
                without_room = list(wanted.keys() - keys.keys())
                return self._linter.lint(added, without_room), changes
        return self._linter.lint(records, list(wanted)), Changes()


def _replace_codes(linted: LintedBatch) -> tuple[bytes, Changes]:
    records = linted.records
    edits = linted.edits
    if not edits:
        return records.batch.data, Changes()
    data = records.form.splice(records.batch.data, records.index, edits)
    if not reads_back(records, edits, data):
        raise _verification_error(records.batch, int(edits.start[0]))
    return data, _changes(linted, edits)


def _verification_error(batch: Batch, offset: int) -> UnreadableError:
    return UnreadableError(say("fix.unverified", at=batch.offset + offset))


def _changes(linted: LintedBatch, edits: Edits) -> Changes:
    numbers, which = in_order_met(linted.number[linted.edited])
    rewrites = []
    for number in numbers:
        verdict = linted.verdicts.verdicts[number]
        patch = linted.verdicts.patches[number]
        assert verdict and verdict.correction and verdict.after and patch
        place = verdict.value.place
        old = verdict.value.as_written
        new = verdict.after.value.as_written
        rule = verdict.correction.rule
        rewrites.append(Rewrite(str(place.tag), place.subfield, old, new, rule, patch))
    earlier_growth = edits.growth.cumsum() - edits.growth
    offsets = edits.start + earlier_growth
    ids = linted.records.ids(edits.record)
    return Changes(rewrites, edits.record.tolist(), ids, which.tolist(), offsets.tolist())
