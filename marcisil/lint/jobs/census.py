"""Lists each distinct value in some files: the raw material of a map."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from marcisil.files.sources import Source
from marcisil.formats.base import Batch, Format
from marcisil.lint.findings import place_name
from marcisil.lint.jobs.likeness import alike, closest
from marcisil.lint.policy import Policy
from marcisil.lint.records.linter import Linter
from marcisil.lint.records.outcome import Outcome, outcome
from marcisil.lint.records.verdicts import NO_CODE
from marcisil.lint.run.inputs import Progress, read_all
from marcisil.lint.summary import Totals
from marcisil.lint.values.judge import Verdict
from marcisil.lint.values.suggestions import Suggester


@dataclass(slots=True)
class Code:
    """A distinct value. `to` is its certain fix, and `record` the first that has it."""

    value: str
    kind: str
    file: str
    record: int
    id: str | None
    to: str | None
    isil: str | None
    slip: str | None
    suggestion: str | None
    count: int = 0
    places: dict[str, int] = field(default_factory=dict)
    name: str | None = None

    def place_names(self) -> list[str]:
        return [place for place, _ in Counter(self.places).most_common()]


class _Seen(NamedTuple):
    value: str
    verdict: Verdict
    place: str
    times: int
    record: int
    id: str | None


class _Counted(NamedTuple):
    outcome: Outcome
    seen: list[_Seen]


@dataclass
class _Task:
    linter: Linter

    def __call__(self, form: Format, batch: Batch) -> _Counted:
        linted = self.linter.lint(self.linter.records(form, batch))
        chosen = linted.having(linted.traits.kind != NO_CODE)
        sorts, which = linted.sorts(chosen)
        _, first, counts = np.unique(which, return_index=True, return_counts=True)
        records = linted.record[chosen[first]]
        columns = sorts, counts.tolist(), records.tolist(), linted.records.ids(records)
        seen = [
            _Seen(*sort.judged[:2], place_name(*sort[1:4]), times, record, name)
            for sort, times, record, name in zip(*columns, strict=True)
        ]
        return _Counted(outcome(self.linter, linted), seen)


def census(
    sources: Sequence[Source], policy: Policy, totals: Totals, progress: Progress | None = None
) -> list[Code]:
    """The most frequent first, and names that are nearly the same together."""
    codes: dict[str, Code] = {}
    suggester = Suggester(policy.register)
    for step, counted, _ in read_all(
        _Task(Linter(policy)), sources, policy.options, totals, progress
    ):
        if counted:
            suggester.saw(counted.outcome.sound)
            for seen in counted.seen:
                _add(codes, seen, step.file.source.name, step.file.first)
    for code in codes.values():
        code.name = policy.register.name(code.isil)
        if code.slip and not code.to:
            code.suggestion = suggester.best(code.value, code.slip)
    ordered = sorted(codes.values(), key=lambda code: (-code.count, code.value))
    _suggest_by_name(ordered, policy)
    groups = alike([code.value if code.kind in ("name", "code") else None for code in ordered])
    leaders: dict[int, str] = {}
    for code, group in zip(ordered, groups, strict=True):
        if code.kind == "name" and (known := code.to or code.suggestion):
            leaders.setdefault(group, known)
    for code, group in zip(ordered, groups, strict=True):
        code.suggestion = None if code.to else code.suggestion or leaders.get(group)
    return [ordered[at] for at in sorted(range(len(ordered)), key=groups.__getitem__)]


def _add(codes: dict[str, Code], seen: _Seen, file: str, first: int) -> None:
    verdict = seen.verdict
    # An ISCI is corrected by its rule. A map takes only ISILs.
    certain = verdict.fix if verdict.held != "aliases" and not verdict.kept else None
    code = codes.get(seen.value)
    if code is None:
        where = file, first + seen.record, seen.id
        code = Code(
            seen.value, verdict.kind, *where, certain, verdict.isil, verdict.slip, verdict.fix
        )
        codes[seen.value] = code
    elif code.to != certain:  # it depends on the record's country, so a person has to look
        code.to, code.suggestion = None, code.suggestion or verdict.fix
    code.count += seen.times
    code.places[seen.place] = code.places.get(seen.place, 0) + seen.times


def _suggest_by_name(codes: list[Code], policy: Policy) -> None:
    names = policy.register.holders()
    open_ = [code for code in codes if code.kind == "name" and not code.suggestion]
    for code, isil in zip(open_, closest([code.value for code in open_], names), strict=True):
        code.suggestion = isil
