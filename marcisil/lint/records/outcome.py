"""All that a linted batch adds to a run, small enough to send back from a worker."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marcisil.common.messages import Message, say
from marcisil.formats import charsets
from marcisil.formats.arrays import Ints
from marcisil.formats.base import count_lines
from marcisil.formats.tags import tag_id
from marcisil.lint.findings import KINDS, Findings, Problem
from marcisil.lint.records.batch import Records
from marcisil.lint.records.linter import Linted, Linter
from marcisil.lint.records.verdicts import NO_CODE

_LATIN = (charsets.MARC8, charsets.ISO5426, charsets.LATIN1)
# How many records are compared with their declaration, in a file's first batch and in each other.
_SAMPLED_FIRST, _SAMPLED_LATER = 200, 2
_MOST_REMARKS = 100


class Spot(NamedTuple):
    """Damage, which gets its line only once the batches before it have been counted."""

    problem: int
    line: int


@dataclass
class Outcome:
    """`sound` has the first seven digits of each sound Russian code."""

    records: int
    damaged: int
    lines: int
    findings: Findings
    spots: list[Spot]
    kinds: Counter[str]
    sound: list[int]
    map_rows: set[int]


def outcome(linter: Linter, linted: Linted, *, fixed: bool = False) -> Outcome:
    """With `fixed`, the findings and kinds are those of the records as `fix` writes them."""
    records, severities = linted.records, linter.policy.severities
    findings = linter.findings(linted, fixed=fixed)
    on_codes = len(findings)
    spots = _add_damage(records, findings, severities.of("record-damaged"))
    if not linter.policy.encoding and (severity := severities.of("encoding-mismatch")):
        for record, message in _mismatch(records):
            problem = Problem("encoding-mismatch", severity, message, of_file=True)
            findings.add(record, records.ids(np.array([record]))[0], problem)
    if linter.policy.match_keys and (severity := severities.of("duplicate-035")):
        for record, value in _doubled_035(linted):
            problem = Problem(
                "duplicate-035", severity, say("duplicate-035.message"), "035", "a", value
            )
            findings.add(record, records.ids(np.array([record]))[0], problem)
    traits, counts = linted.traits, np.bincount(linted.number, minlength=len(linted.values))
    digits, rows = traits.digits[counts > 0], traits.row[counts > 0]
    return Outcome(
        len(records.table),
        len(records.table.damage),
        count_lines(records.batch.data) if records.form.has_lines and not records.batch.last else 0,
        findings.by_record() if len(findings) > on_codes else findings,
        spots,
        _kinds(linted, counts, fixed=fixed),
        digits[digits >= 0].tolist(),
        set(rows[rows >= 0].tolist()),
    )


def _kinds(linted: Linted, counts: Ints, *, fixed: bool) -> Counter[str]:
    traits, size = linted.traits, NO_CODE + 1
    totals = np.bincount(traits.kind, counts, size).astype(int)
    if fixed:
        edited = linted.number[linted.edited]
        totals += np.bincount(traits.kind_after[edited], minlength=size)
        totals -= np.bincount(traits.kind[edited], minlength=size)
    return +Counter(dict(zip(KINDS, totals.tolist(), strict=False)))


def _add_damage(records: Records, findings: Findings, severity: str | None) -> list[Spot]:
    table, batch = records.table, records.batch
    if not severity or not (table.damage or table.remarks):
        return []
    damaged = np.array(list(table.damage), np.intp)
    listed = list(zip(table.damage.values(), table.damage, records.ids(damaged), strict=True))
    for remark in table.remarks[:_MOST_REMARKS]:
        listed.append((remark, int(np.searchsorted(table.starts, remark.at)) - 1, None))
    spots, line, counted = [], 0, 0
    for (at, cause), record, record_id in sorted(listed, key=lambda item: item[0].at):
        message = say("record-damaged.at-byte", at=batch.offset + at, cause=cause)
        if records.form.has_lines:
            line, counted = line + count_lines(batch.data, counted, at), at
            spots.append(Spot(len(findings.problems), line))
            message = cause
        of_file = table.damage.get(record) != (at, cause)
        findings.add(
            record, record_id, Problem("record-damaged", severity, message, of_file=of_file)
        )
    return spots


def _mismatch(records: Records) -> Iterator[tuple[int, Message]]:
    """A text file's leaders say nothing of how it was last saved, so they do not count."""
    count = len(records.table)
    if not count or (records.form.has_lines and not records.form.declared):
        return
    sampled = _SAMPLED_LATER if records.batch.offset else _SAMPLED_FIRST
    for record in range(0, count, -(-count // sampled)):
        declared = records.declared(record)
        if declared and not records.bytes_of(record).isascii():
            actual = records.charset(record)
            if actual != declared and not (actual in _LATIN and declared in _LATIN):
                names = {"declared": charsets.display(declared), "actual": charsets.display(actual)}
                yield record, say("encoding-mismatch.message", **names)
                return


def _doubled_035(linted: Linted) -> Iterator[tuple[int, str]]:
    """The 035 $a that a rewrite makes equal to another one of its record."""
    records, cells = linted.records, linted.records.table.cells
    is_number = records.keys == records.places.key((tag_id("035"), ord("a")))
    several = np.bincount(cells.record[is_number], minlength=len(records.table)) > 1
    edited = linted.edited[
        is_number[linted.found.cell[linted.edited]] & several[linted.record[linted.edited]]
    ]
    patches = {int(linted.found.cell[at]): linted.values[linted.number[at]].patch for at in edited}
    before: dict[tuple[int, bytes], bytes] = {}
    for cell in np.flatnonzero(is_number & np.isin(cells.record, linted.record[edited])).tolist():
        old = new = records.raw(cell)
        if patch := patches.get(cell):
            new = old[: patch.at] + patch.new + old[patch.at + len(patch.old) :]
        record = int(cells.record[cell])
        if before.setdefault((record, new), old) != old:
            yield record, records.reading(cell, new).text(new)
