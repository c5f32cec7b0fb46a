"""Lints a batch: each distinct value is judged once, and only findings become Python objects."""

import string
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Ints, distinct
from marcisil.formats.base import Batch, Edits, Format
from marcisil.formats.tags import CONTROL, tag_name
from marcisil.formats.values import Patch, Reading
from marcisil.identifiers import russian
from marcisil.lint.findings import Findings, Problem
from marcisil.lint.policy import Policy
from marcisil.lint.records.batch import Records
from marcisil.lint.records.locate import Occurrences, locate
from marcisil.lint.records.places import Shape, places_with
from marcisil.lint.records.shapes import code_span
from marcisil.lint.values.faults import Setting
from marcisil.lint.values.judge import Verdict

_REMEMBERED, _LONGEST_REMEMBERED = 20_000, 200
# Bytes that are the same text in every format and character set.
_PLAIN = (string.ascii_letters + string.digits + "()-:/., ").encode()
_STATED = {Shape.STATED_ISIL: "isil", Shape.STATED_ISCI: "isci"}
# Why an occurrence's fix is not made, beyond what its verdict says.
_HELD = (None, "damaged", "too-long")


class Judged(NamedTuple):
    """A distinct value. `after` is the verdict on what `patch` makes of it.

    `digits` are those of the sound Russian code that it is, or -1.
    """

    value: str
    verdict: Verdict
    patch: Patch | None = None
    after: Verdict | None = None
    digits: int = -1


@dataclass
class Linted:
    """A batch with its verdicts. For each occurrence: its `record`, and its index in `values`."""

    records: Records
    found: Occurrences
    record: Ints
    group: Ints
    values: list[Judged | None]
    held: Ints
    edited: Ints

    def marked(self, marks: list[bool]) -> Bools:
        """For each occurrence, its value's mark."""
        return np.array(marks, bool).take(self.group)

    def edits(self, chosen: Ints) -> Edits:
        used, group = np.unique(self.group[chosen], return_inverse=True)
        patches = [v.patch for at in used.tolist() if (v := self.values[at]) and v.patch]
        at, old, new = np.array([(at, len(old), len(new)) for at, old, new in patches]).T
        starts = self.records.table.cells.start[self.found.cell[chosen]] + at[group]
        written = [patches[at].new for at in group.tolist()]
        return Edits(self.record[chosen], starts, starts + old[group], (new - old)[group], written)

    def sorts(self, chosen: Ints) -> tuple[list["Sort"], Ints]:
        """Groups occurrences by all but their records: each group, and each occurrence's."""
        cells, found = self.records.table.cells, self.found
        cell = found.cell[chosen]
        columns = (
            self.group[chosen],
            cells.tag[cell],
            found.tag[chosen],
            cells.code[cell],
            self.held[chosen],
        )
        keys = np.zeros(len(chosen), np.int64)
        for column in columns[:3]:
            keys = keys << 16 | column
        _, first, which = np.unique(
            (keys << 7 | columns[3]) << 2 | columns[4], return_index=True, return_inverse=True
        )
        rows = zip(*(column[first].tolist() for column in columns), strict=True)
        return [_sort(self.values[at], *place) for at, *place in rows], which


class Sort(NamedTuple):
    """A value in a place."""

    judged: Judged
    tag: str
    subfield: str | None
    linked_tag: str | None
    held: str | None


def _sort(judged: Judged | None, tag: int, governing: int, code: int, held: int) -> Sort:
    assert judged
    return Sort(judged, *_place(tag, governing, code), _HELD[held])


@lru_cache(maxsize=4096)
def _place(tag: int, governing: int, code: int) -> tuple[str, str | None, str | None]:
    linked = tag_name(governing) if governing != tag else None
    return tag_name(tag), None if code == CONTROL else chr(code), linked


class Linter:
    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self._remembered: dict[tuple[object, ...], Judged | None] = {}

    def __reduce__(self) -> tuple[type["Linter"], tuple[Policy]]:
        return Linter, (self.policy,)

    def records(self, form: Format, batch: Batch, lengths: frozenset[int] = frozenset()) -> Records:
        """The scan also keeps the values of those `lengths`, wherever they stand."""
        places = places_with(self.policy.also)
        table = form.scan(batch, places.wanted.and_lengths(lengths))
        return Records(form, batch, table, places, (self.policy.flavour, self.policy.encoding))

    def lint(self, records: Records) -> Linted:
        table, found = records.table, locate(records)
        starts, record = table.cells.start.take(found.cell), table.cells.record.take(found.cell)
        situations = found.shape | (found.country << 4) | (found.record_country << 16)
        situations |= (table.cells.code.take(found.cell) == CONTROL).astype(np.int64) << 28
        samples, group = distinct(table.buffer, starts, found.end, situations)
        columns = found.cell, starts, found.end, found.shape, found.country, found.record_country
        data, names = records.batch.data, found.countries
        values = [
            self._recall(records, cell, data[start:end], shape, names[country], names[of_record])
            for cell, start, end, shape, country, of_record in zip(
                *(column[samples].tolist() for column in columns), strict=True
            )
        ]
        held = np.zeros(len(group), np.uint8)
        linted = Linted(records, found, record, group, values, held, group[:0])
        patched = np.flatnonzero(linted.marked([bool(value and value.patch) for value in values]))
        if table.damage:
            held[patched] = np.isin(record[patched], list(table.damage))
            patched = patched[held[patched] == 0]
        if (
            len(patched)
            and (refused := records.form.too_long(table, linted.edits(patched))) is not None
        ):
            held[patched[refused]] = _HELD.index("too-long")
            patched = patched[~refused]
        linted.edited = patched
        return linted

    def _recall(
        self, records: Records, cell: int, raw: bytes, shape: int, country: str, of_record: str
    ) -> Judged | None:
        reading = None if not raw.translate(None, _PLAIN) else records.reading(cell, raw)
        key = raw, shape, country, of_record, reading and reading.key
        try:
            return self._remembered[key]
        except KeyError:
            setting = Setting(country, of_record, _STATED.get(Shape(shape), ""))
            judged = self.judged(raw, reading or records.reading(cell, raw), Shape(shape), setting)
        if len(self._remembered) >= _REMEMBERED:
            self._remembered.clear()
        if len(raw) <= _LONGEST_REMEMBERED:
            self._remembered[key] = judged
        return judged

    def judged(self, raw: bytes, reading: Reading, shape: Shape, setting: Setting) -> Judged | None:
        policy, text = self.policy, reading.text(raw)

        def is_listed(code: str) -> bool:
            country = setting.country or setting.record_country
            return code in policy.register or bool(policy.code_map.find(code, country))

        span = code_span(text, shape, is_listed)
        if span is None:
            return None
        value = text[span[0] : span[1]]
        locked = shape.is_match_key and not policy.match_keys
        verdict = policy.judge.verdict(value, setting, locked=locked)
        code = verdict.isil or ""
        stands = verdict.rule not in ("mapped", "ru-alias") and code.startswith("RU-")
        digits = int(code[3:10]) if stands and russian.SHAPE.fullmatch(code, 3) else -1
        if not verdict.fix or verdict.held:
            return Judged(value, verdict, digits=digits)
        new = verdict.fix[: len(verdict.fix) - verdict.kept]
        patch = reading.patch(raw, span[0], span[1] - verdict.kept, new)
        if patch is None:
            return Judged(value, verdict._replace(held="encoding"), digits=digits)
        return Judged(value, verdict, patch, policy.judge.verdict(verdict.fix, setting), digits)

    def problem(self, sort: Sort, *, fixed: bool) -> Problem | None:
        """The finding on a value as it is, or as `fix` leaves it."""
        judged, value = sort.judged, sort.judged.value
        verdict, fixable = judged.verdict, bool(judged.patch) and not sort.held
        if fixed and fixable and judged.after:
            verdict, value, fixable = judged.after, str(verdict.fix), False
        if not verdict.rule:
            return None
        return Problem(
            verdict.rule,
            verdict.severity,
            verdict.message,
            sort.tag,
            sort.subfield,
            value,
            suggestion=verdict.fix,
            fixable=fixable,
            linked_tag=sort.linked_tag,
            name=self.policy.register.name(verdict.isil),
            held=verdict.held or sort.held,
            slip=verdict.slip,
        )

    def findings(self, linted: Linted, *, fixed: bool = False) -> Findings:
        """Those on the codes. Records count from 0 within the batch."""
        chosen = np.flatnonzero(linted.marked([bool(v and v.verdict.rule) for v in linted.values]))
        if not len(chosen):
            return Findings()
        sorts, which = linted.sorts(chosen)
        problems = [self.problem(sort, fixed=fixed) for sort in sorts]
        stays = np.array([problem is not None for problem in problems])
        records, which = (
            linted.record[chosen[stays[which]]],
            (np.cumsum(stays) - 1)[which[stays[which]]],
        )
        kept = [problem for problem in problems if problem]
        return Findings("", kept, records.tolist(), linted.records.ids(records), which.tolist())
