"""Shows the record rules the records that they ask for."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import groupby

import numpy as np

from marcisil.common.messages import Message
from marcisil.formats import charsets
from marcisil.formats.arrays import Ints
from marcisil.formats.tags import LOOSE_TEXT, tag_id
from marcisil.lint.batch.linter import Linted
from marcisil.lint.batch.loadable import (
    belied_charset,
    text_encoded_twice,
    too_long_for_iso2709,
    unloadable,
)
from marcisil.lint.batch.places import Place, parse_also
from marcisil.lint.findings import Fault
from marcisil.lint.policy import Policy
from marcisil.lint.record_view import Subfield
from marcisil.lint.rules.registry import RecordRule

# The sample is each record that starts within a file's first bytes, and then the one that reaches
# over each multiple of a step.
_ALL_WITHIN, _STEP = 1 << 17, 1 << 20


def record_faults(linted: Linted, policy: Policy, *, fixed: bool) -> Iterator[tuple[int, Fault]]:
    for rule in policy.record_rules:
        for record in _shown(rule, linted, policy, fixed).tolist():
            faults = list(rule.check(_View(linted, record, policy)))
            for fault in faults:
                if rule.records == "without an agency" and policy.agency:
                    fault = fault._replace(
                        is_mendable=not fixed, withheld_because="no-room" if fixed else None
                    )
                severity = policy.severities.of(rule.name, fault.severity) or ""
                yield record, fault._replace(rule=rule.name, severity=severity)
            if faults and faults[0].of_file:
                break


def _shown(rule: RecordRule, linted: Linted, policy: Policy, fixed: bool) -> Ints:
    table, everyone = linted.records.table, np.arange(len(linted.records.table))
    match rule.records:
        case "changed repeats":
            return _changed_repeats(linted, parse_also(rule.reads))
        case "without an agency":
            is_asked = policy.options.strict or (policy.agency and fixed)
            return np.flatnonzero(linted.records.lacks_agency) if is_asked else everyone[:0]
        case "sampled" if policy.is_gate and not linted.records.form.has_lines:
            return everyone
        case "sampled":
            starts, ends = (at + linted.records.batch.offset for at in (table.starts, table.ends))
            return np.flatnonzero((starts < _ALL_WITHIN) | (starts // _STEP < ends // _STEP))
        case "first":
            return everyone[:1]
        case "at the gate":
            return np.setdiff1d(everyone, list(table.damage)) if policy.is_gate else everyone[:0]
        case "every":
            return everyone


def _changed_repeats(linted: Linted, places: Iterable[Place]) -> Ints:
    records, found = linted.records, [np.zeros(0, np.intp)]
    for key in map(records.places.key, places if linted.edits else ()):
        edited = linted.edited[records.keys[linted.found.cell[linted.edited]] == key]
        if len(edited):
            counts = np.bincount(records.table.cells.record[records.keys == key])
            found.append(linted.record[edited][counts[linted.record[edited]] > 1])
    return np.unique(np.concatenate(found))


class _View:
    """A `RecordView` of one row of a batch."""

    def __init__(self, linted: Linted, record: int, policy: Policy) -> None:
        self.options, self.is_at_gate = policy.options, policy.is_gate
        self._linted, self._records, self._record = linted, linted.records, record

    @property
    def flavour(self) -> str:
        return self._records.flavour(self._record)

    @cached_property
    def charsets(self) -> tuple[str, str] | None:
        """A text file's leaders say nothing of how it was last saved, so they do not count."""
        records, form = self._records, self._records.form
        if records.given_charset or (form.has_lines and not form.declared):
            return None
        declared = records.declared(self._record)
        if not declared or records.bytes_of(self._record).isascii():
            return None
        actual = records.charset(self._record)
        if actual == declared or (actual in charsets.LATIN and declared in charsets.LATIN):
            return None
        return charsets.display(declared), charsets.display(actual)

    @property
    def belied_charset(self) -> tuple[str, str] | None:
        if self._records.form.has_lines:
            return None
        found = belied_charset(self._records, self._record)
        return found and (charsets.display(found[0]), charsets.display(found[1]))

    @property
    def text_encoded_twice(self) -> str | None:
        return text_encoded_twice(self._records, self._record)

    @property
    def too_long_because(self) -> Message | None:
        return too_long_for_iso2709(self._records, self._record)

    @property
    def unloadable_because(self) -> Message | None:
        return unloadable(self._records, self._record)

    def fields(self, tag: str) -> list[list[Subfield]]:
        cells, wanted = self._records.table.cells, tag_id(tag)
        own = range(*cells.record.searchsorted([self._record, self._record + 1]))
        tagged = (cell for cell in own if cells.tag[cell] == wanted)
        by_field = groupby(tagged, cells.field.__getitem__)
        return [list(map(self._subfield, field)) for _, field in by_field]

    def _subfield(self, cell: int) -> Subfield:
        linted, records, code = self._linted, self._records, self._records.table.cells.code[cell]
        text = fixed = records.text(cell)
        at = int(linted.found.cell.searchsorted(cell))
        if at < len(linted.number) and linted.found.cell[at] == cell and not linted.withheld[at]:
            raw, patch = records.raw(cell), linted.verdicts.patches[linted.number[at]]
            if patch:
                raw = raw[: patch.at] + patch.new + raw[patch.at + len(patch.old) :]
                fixed = records.reading(cell, raw).text(raw)
        return Subfield(chr(code) if code > LOOSE_TEXT else "", text, fixed)
