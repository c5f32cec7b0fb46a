"""Lists each distinct value in some files: the raw material of a map."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import say
from marcisil.files.sources import Paths, expand
from marcisil.files.tables import Table
from marcisil.formats.base import Batch, Format
from marcisil.identifiers.common_codes import is_common
from marcisil.jobs.holders import HolderFinder, Match
from marcisil.lint.code_map import COLUMNS
from marcisil.lint.conclusion import conclude
from marcisil.lint.findings import Fault, place_name
from marcisil.lint.judge import Verdict
from marcisil.lint.policy import Policy
from marcisil.maps.codes import Code
from marcisil.names.groups import groups
from marcisil.names.index import MOST_CANDIDATES
from marcisil.options import DEFAULTS, Options
from marcisil.registers.own_table import sound_isil
from marcisil.run.job import Job
from marcisil.scan.batch_result import BatchResult, FileInBundle, batch_result
from marcisil.scan.cooccurrence import Cooccurrence
from marcisil.scan.linter import Linter
from marcisil.scan.sampling import survey

# Reasons to withhold a fix that leave it certain.
_ONLY_HERE = (None, "match-key", "too-long", "encoding", "kept-place", "copy-key")


def list_codes(paths: Paths, options: Options = DEFAULTS) -> "CodeList":
    """Each distinct value: the most frequent first, and names that are nearly the same together."""
    return CodeList(Policy(options), expand(paths))


@dataclass
class _Values:
    """Each value in each place, in the order met, with the finding that may get a guess later."""

    codes: list[tuple[Code, Fault | None]]
    cooccurrence: Cooccurrence

    @cached_property
    def _records(self) -> list[int]:
        return [code.record for code, _ in self.codes]

    def of(self, file: FileInBundle) -> "_Values":
        """Returns the values that first occur in one file of a bundle."""
        own = self.codes[file.rows(self._records)]
        for code, _ in own:
            code.record -= file.records.start
        return _Values(own, Cooccurrence() if file.start else self.cooccurrence)


class _CountedCodes(NamedTuple):
    result: BatchResult
    values: _Values


@dataclass
class _CountCodes:
    linter: Linter

    def __call__(self, form: Format, batch: Batch) -> _CountedCodes:
        linted = self.linter.lint(self.linter.records(form, batch))
        codes = [(_code(*value), value[1]) for value in linted.distinct_values()]
        found = batch_result(linted, self.linter.policy)
        found.survey = survey(self.linter, linted.records, None)
        return _CountedCodes(found, _Values(codes, Cooccurrence.of(linted)))


def _code(
    verdict: Verdict, finding: Fault | None, count: int, record: int, name: str | None
) -> Code:
    found, correction = verdict.value, verdict.correction
    # An ISCI is corrected by its rule. A map takes only ISILs.
    is_certain = correction and correction.withheld_because in _ONLY_HERE and not found.isci
    after = verdict.after.value if is_certain and verdict.after else None
    to = after.isil or (after.as_written if found.map_entry else None) if after else None
    holder, places = verdict.holder, {place_name(*found.place[:3]): count}
    older = found.as_older_code(found.policy.register.prefixes)
    if not older and found.place.country:
        older = set(found.by_national_rules())
    suggestion = (finding and finding.fix) or (
        older.pop() if len(older) == 1 else finding and finding.guess
    )
    is_kept = found.policy.code_map.keeps(found.as_written, found.place.likely_country)
    suggestion = None if found.is_kept else suggestion
    first = "", record, name
    return Code(
        found.as_written,
        found.kind,
        to,
        suggestion,
        holder,
        count,
        places,
        *first,
        keep=is_kept,
        is_local=found.place.is_local,
    )


class CodeList(Job):
    """The distinct values, as it is iterated. `summary` then holds the totals."""

    def __iter__(self) -> Iterator[Code]:
        yield from self.codes()
        self.require_all_read()

    def codes(self) -> list[Code]:
        """Reads the files, and gives their distinct values with candidates, in groups."""
        codes, finder = self.distinct_values(), HolderFinder(self.policy)
        for code in codes:
            add_candidates(code, finder, self.policy.lang)
        return in_groups(codes, self.policy.lang)

    def distinct_values(self) -> list[Code]:
        """Reads the files, and gives their distinct values, the most frequent first."""
        policy, suggester = self.policy, self.suggestions
        codes: dict[str, Code] = {}
        failed: dict[str, Fault] = {}
        offers: dict[str, set[str]] = {}
        cooccurrence = Cooccurrence()
        for step, counted, _ in self.read_all(_CountCodes(Linter(policy))):
            if not counted:
                continue
            cooccurrence.add(counted.values.cooccurrence)
            for code, finding in counted.values.codes:
                code.file, code.record = step.file.source.name, step.file.first + code.record
                if offered := code.to or code.suggestion:
                    offers.setdefault(code.value, set()).add(offered)
                _merge(codes.setdefault(code.value, code), code)
                if finding and finding.failed_code:
                    failed.setdefault(code.value, finding)
        # What a value is offered in one record, it does not lose by occurring in another.
        for value, isils in offers.items():
            code, listed = codes[value], sorted(isils)
            code.suggestion = None if listed[1:] else listed[0]
            code.candidates = [] if code.to else list(filter(sound_isil, listed * bool(listed[1:])))
        for value, finding in failed.items():
            codes[value].suggestion = suggester.completed(finding).guess
        for value, isil in cooccurrence.suggestions().items():
            if codes[value].is_open and not codes[value].suggestion:
                why = say("why.beside", name=policy.register.name(isil) or isil).text(policy.lang)
                codes[value].suggestion, codes[value].why = isil, why
        for code in codes.values():
            code.suggestion = None if code.to else code.suggestion
            if len(code.places) > 1:
                code.places = dict(Counter(code.places).most_common())
        conclude(self.totals, policy)
        self.totals.distinct = len(codes)
        self.totals.decided_values = sum(bool(code.to) for code in codes.values())
        self.totals.open_values = sum(code.is_open for code in codes.values()) + sum(
            code.is_local and not (code.to or policy.register.lists_locally(code.value))
            for code in codes.values()
        )
        return sorted(codes.values(), key=lambda code: (-code.count, code.value))


def _merge(code: Code, more: Code) -> None:
    if more is code:
        return
    code.keep &= more.keep
    code.is_local &= more.is_local
    if code.to != more.to:  # it depends on the record's country, so a person has to look
        code.to = None
    code.name = code.name or more.name
    code.count += more.count
    for place, count in more.places.items():
        code.places[place] = code.places.get(place, 0) + count


def may_be_a_name(code: Code) -> bool:
    """Whether a value is a name or a short form, and no code whose holder is known."""
    return code.kind == "name" or (
        code.kind == "code" and not code.name and not is_common(code.value)
    )


def add_candidates(code: Code, finder: HolderFinder, lang: str) -> None:
    """Gives an undecided value its candidates. A holder of that name outweighs a code beside it."""
    if not code.is_open:
        return
    guess = [code.suggestion] if code.suggestion and sound_isil(code.suggestion) else []
    match = finder.match(code.value) if may_be_a_name(code) else Match([], [], False)
    is_rules_guess = code.suggestion and not code.why
    if match.why and not is_rules_guess and (match.is_clear or not guess):
        code.why, guess = match.why.text(lang), []
        code.suggestion = match.codes[0] if match.is_clear else None
    elif guess and is_rules_guess:
        code.why = say("why.rule", name=finder.name(guess[0])).text(lang)
    code.candidates = list(dict.fromkeys([*guess, *code.candidates, *match.codes]))[
        :MOST_CANDIDATES
    ]


def in_groups(codes: list[Code], lang: str) -> list[Code]:
    """Puts the spellings of one name together. One without candidates gets the others' code."""
    names = [code.value if code.kind in ("name", "code") else None for code in codes]
    targets = [
        name and (code.to or code.suggestion) for name, code in zip(names, codes, strict=True)
    ]
    members: dict[int, list[Code]] = {}
    for code, leader in zip(codes, groups(names, targets), strict=True):
        members.setdefault(leader, []).append(code)
    ordered = sorted(members.values(), key=lambda group: -sum(code.count for code in group))
    for number, group in enumerate(ordered, 1):
        known = {isil: c for c in group if c.kind == "name" and (isil := c.to or c.suggestion)}
        for code in group:
            code.group = number
            if len(known) == 1 and code.is_open and not (code.candidates or code.suggestion):
                [(isil, other)] = known.items()
                code.suggestion, code.candidates = isil, [isil]
                code.why = say("why.group", text=other.value, name=other.name or isil).text(lang)
    return [code for group in ordered for code in group]


def would_lose_work(path: Path, codes: Sequence[Code]) -> bool:
    """Whether the table in the way has a `to` or a `keep` that only a person can have put there."""
    kept = {code.value.strip() for code in codes if code.keep}
    written = {(code.value.strip(), code.to) for code in codes}
    table = Table(path, COLUMNS, ["from", "to"], lenient=True)
    try:
        rows = [[row.cells[name].strip() for name in ("from", "to", "keep")] for row in table]
    except MarcisilError:
        return bool(table.header)
    return any(
        (keep and value not in kept)
        or (to and (value, to) not in written and sound_isil(value) != to)
        for value, to, keep in rows
    )
