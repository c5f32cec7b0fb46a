"""Lists each distinct value in some files: the raw material of a map."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from marcisil.common.errors import MarcisilError
from marcisil.files.tables import Table
from marcisil.formats.base import Batch, Format
from marcisil.jobs.job import Job, Paths, sources_of
from marcisil.jobs.likeness import alike, closest
from marcisil.lint.code_map import COLUMNS
from marcisil.lint.conclusion import conclude
from marcisil.lint.findings import Fault, place_name
from marcisil.lint.judge import Verdict
from marcisil.lint.policy import Policy
from marcisil.lint.suggestions import Suggester
from marcisil.options import DEFAULTS, Options
from marcisil.registers.own_table import sound_isil
from marcisil.scan.batch_result import BatchResult, batch_result
from marcisil.scan.cooccurrence import Cooccurrence
from marcisil.scan.linter import Linter
from marcisil.scan.sampling import survey

# Reasons to withhold a fix that leave it certain.
_ONLY_HERE = (None, "match-key", "too-long", "encoding")


@dataclass(slots=True)
class Code:
    """A distinct value, as a row of the table that `marcisil codes` writes.

    `to` is its certain fix, `places` counts it by place, and `record` is the first that has it.
    """

    value: str
    kind: str
    to: str | None
    suggestion: str | None
    name: str | None
    count: int
    places: dict[str, int]
    file: str
    record: int
    id: str | None


def list_codes(paths: Paths, options: Options = DEFAULTS) -> "CodeList":
    """Each distinct value: the most frequent first, and names that are nearly the same together."""
    return CodeList(Policy(options), sources_of(paths))


class _CountedCodes(NamedTuple):
    """Each value in each place, with the finding that may get a guess at the end."""

    result: BatchResult
    codes: list[tuple[Code, Fault | None]]
    cooccurrence: Cooccurrence


@dataclass
class _CountCodes:
    linter: Linter

    def __call__(self, form: Format, batch: Batch) -> _CountedCodes:
        linted = self.linter.lint(self.linter.records(form, batch))
        codes = [(_code(*value), value[1]) for value in linted.distinct_values()]
        found = batch_result(linted, self.linter.policy)
        found.survey = survey(self.linter, linted.records, None)
        return _CountedCodes(found, codes, Cooccurrence.of(linted))


def _code(
    verdict: Verdict, finding: Fault | None, count: int, record: int, name: str | None
) -> Code:
    found, correction = verdict.value, verdict.correction
    # An ISCI is corrected by its rule. A map takes only ISILs.
    is_certain = correction and correction.withheld_because in _ONLY_HERE and not found.isci
    to = verdict.after.value.isil if is_certain and verdict.after else None
    holder, places = verdict.holder, {place_name(*found.place[:3]): count}
    older = found.as_older_code(found.policy.register.prefixes)
    if not older and found.place.country:
        older = set(found.by_national_rules())
    suggestion = (finding and finding.fix) or (
        older.pop() if len(older) == 1 else finding and finding.guess
    )
    return Code(
        found.as_written, found.kind, to, suggestion, holder, count, places, "", record, name
    )


class CodeList(Job):
    """The distinct values, as it is iterated. `summary` then holds the totals."""

    def __iter__(self) -> Iterator[Code]:
        yield from self.codes()
        self.require_all_read()

    def codes(self) -> list[Code]:
        """Reads the files, and gives their distinct values."""
        policy, suggester = self.policy, Suggester(self.policy.register)
        codes: dict[str, Code] = {}
        failed: dict[str, Fault] = {}
        cooccurrence = Cooccurrence()
        for step, counted, _ in self.read_all(_CountCodes(Linter(policy))):
            if not counted:
                continue
            suggester.saw(counted.result.sound)
            cooccurrence.add(counted.cooccurrence)
            for code, finding in counted.codes:
                code.file, code.record = step.file.source.name, step.file.first + code.record
                _merge(codes.setdefault(code.value, code), code)
                if finding and finding.failed_code:
                    failed.setdefault(code.value, finding)
        for value, finding in failed.items():
            codes[value].suggestion = suggester.completed(finding).guess
        _suggest_holders(codes.values(), policy, cooccurrence)
        conclude(self.totals, policy)
        return _with_likes(sorted(codes.values(), key=lambda c: (-c.count, c.value)))


def _merge(code: Code, more: Code) -> None:
    if more is code:
        return
    if code.to != more.to:  # it depends on the record's country, so a person has to look
        code.to, code.suggestion = None, code.suggestion or more.suggestion
    code.count += more.count
    for place, count in more.places.items():
        code.places[place] = code.places.get(place, 0) + count


def _suggest_holders(codes: Iterable[Code], policy: Policy, cooccurrence: Cooccurrence) -> None:
    """A holder with nearly that name is likelier than a code that merely stands beside it."""
    open_ = [code for code in codes if code.kind == "name" and not code.suggestion]
    likely = closest([code.value for code in open_], policy.register.holders())
    neighbours = cooccurrence.suggestions()
    for code, isil in zip(open_, likely, strict=True):
        code.suggestion = isil or neighbours.get(code.value)


def _with_likes(codes: list[Code]) -> list[Code]:
    """Puts names that are alike together, with one suggestion."""
    groups = alike([code.value if code.kind in ("name", "code") else None for code in codes])
    leaders: dict[int, str] = {}
    for code, group in zip(codes, groups, strict=True):
        if code.kind == "name" and (known := code.to or code.suggestion):
            leaders.setdefault(group, known)
    for code, group in zip(codes, groups, strict=True):
        code.suggestion = None if code.to else code.suggestion or leaders.get(group)
        code.places = dict(Counter(code.places).most_common())
    return [codes[at] for at in sorted(range(len(codes)), key=groups.__getitem__)]


def would_lose_work(path: Path, codes: Sequence[Code]) -> bool:
    """Whether the table in the way has a `to` that only a person can have put there."""
    written = {(code.value.strip(), code.to) for code in codes}
    table = Table(path, COLUMNS, ["from", "to"], lenient=True)
    try:
        rows = [(row.cells["from"].strip(), row.cells["to"].strip()) for row in table]
    except MarcisilError:
        return bool(table.header)
    return any(to and (value, to) not in written and sound_isil(value) != to for value, to in rows)
