"""Fixes one batch: splices the new codes in, and reads the changed records again."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import say
from marcisil.fix import elsewhere
from marcisil.fix.changes import Changes, Rewrite
from marcisil.formats.arrays import Ints, firsts
from marcisil.formats.base import Batch, Edits, Format
from marcisil.lint.records.batch import Records
from marcisil.lint.records.linter import Linted, Linter
from marcisil.lint.records.outcome import Outcome, outcome

_BETWEEN = b"\n\n"


class Fixed(NamedTuple):
    """`data` is None if nothing changed. Records and offsets count from 0 in the batch."""

    outcome: Outcome
    data: bytes | None
    changes: Changes
    elsewhere: Counter[elsewhere.Standing]


@dataclass
class Fixer:
    linter: Linter

    def __call__(self, form: Format, batch: Batch, sought: frozenset[bytes] = frozenset()) -> Fixed:
        """Also counts the `sought` values in places that are not checked."""
        records = self.linter.records(form, batch, frozenset(map(len, sought)))
        linted = self.linter.lint(records)
        found, standing = outcome(self.linter, linted, fixed=True), elsewhere.count(linted, sought)
        if not (edits := linted.edits):
            return Fixed(found, None, Changes(), standing)
        data = form.splice(batch.data, records.table, edits)
        if not _reads_back(records, edits, data):
            raise UnreadableError(say("fix.unverified", at=batch.offset + int(edits.start[0])))
        return Fixed(found, data, _changes(linted, edits), standing)


def _changes(linted: Linted, edits: Edits) -> Changes:
    sorts, which = linted.sorts(linted.edited)
    rewrites = [
        Rewrite(sort.tag, sort.subfield, value, str(verdict.fix), str(verdict.rule), patch)
        for sort in sorts
        for value, verdict, patch, *_ in [sort.judged]
        if patch
    ]
    offsets = edits.start + np.cumsum(edits.growth) - edits.growth
    ids = linted.records.ids(edits.record)
    return Changes(rewrites, edits.record.tolist(), ids, which.tolist(), offsets.tolist())


def _reads_back(records: Records, edits: Edits, data: bytes) -> bool:
    """Whether the changed records are sound, and have every value where it should now be."""
    table, wanted = records.table, records.places.wanted
    grown = np.append(0, np.cumsum(edits.growth))

    def moved(places: Ints) -> Ints:
        now: Ints = places + grown[np.searchsorted(edits.start, places)]
        return now

    changed = edits.record[firsts(edits.record)]
    starts, ends = moved(table.starts[changed]), moved(table.ends[changed])
    number = np.full(len(table), -1)
    number[changed] = np.arange(len(changed))
    cells = table.cells.take(
        (number.take(table.cells.record) >= 0) & wanted.table.take(records.keys)
    )
    record = number[cells.record]
    expected = (
        record,
        cells.tag,
        cells.code,
        *(moved(at) - starts[record] for at in (cells.start, cells.end)),
    )
    spans = zip(starts.tolist(), ends.tolist(), strict=True)
    alone = _BETWEEN.join([data[start:end] for start, end in spans])
    # Side by side, records may read otherwise than with their neighbours between them.
    for batch, kept in (
        (Batch(alone, 0, last=False), np.arange(len(changed))),
        (records.batch._replace(data=data), changed),
    ):
        again = records.form.scan(batch, wanted)
        if len(again) != (len(changed) if batch.data is alone else len(table)):
            continue
        number = np.full(len(again), -1)
        number[kept] = np.arange(len(kept))
        read = again.cells.take(number.take(again.cells.record) >= 0)
        base = again.starts[read.record]
        actual = number[read.record], read.tag, read.code, read.start - base, read.end - base
        if (number[list(again.damage)] < 0).all() and all(map(np.array_equal, expected, actual)):
            return True
    return False
