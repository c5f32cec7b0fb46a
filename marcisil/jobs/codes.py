"""Lists the distinct values in a set of files, as the starting point for a map."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from marcisil.common.messages import say
from marcisil.files.sources import Paths, expand
from marcisil.formats.base import Batch, Format
from marcisil.identifiers.countries import UNCLEAR
from marcisil.lint.conclusion import conclude
from marcisil.lint.findings import Fault, place_name
from marcisil.lint.judge import Verdict
from marcisil.lint.policy import Policy
from marcisil.maps.candidates import HolderFinder, add_candidates, in_groups, is_ambiguous
from marcisil.maps.codes import Code
from marcisil.maps.limits import short_names
from marcisil.maps.table import NO_LIMITS, Limits
from marcisil.options import DEFAULTS, Options
from marcisil.registers.own_table import valid_isil
from marcisil.run.inputs import SearchedInput
from marcisil.run.job import Job
from marcisil.scan.batch_result import BatchResult, FileInBundle
from marcisil.scan.cooccurrence import Cooccurrence
from marcisil.scan.linter import Linter
from marcisil.scan.unchecked import Search

# Reasons for withholding a fix that do not make the correction itself any less certain.
_STILL_CERTAIN = (None, "match-key", "too-long", "encoding", "kept-place", "copy-key")


def list_codes(paths: Paths, options: Options = DEFAULTS, *, by_file: bool = False) -> "CodeList":
    """Returns an iterable with a `Code` for each distinct value in files, folders and archives.

    The most frequent values come first, and spellings of the same name are grouped. With `by_file`,
    each file's values are listed separately. After iteration, the iterable's `summary` holds the
    totals.

    Raises `MarcisilError`, here or during iteration, if an option is invalid or a file cannot be
    read.

    Example:
        for code in list_codes("catalogue.mrc"):
            print(code.value, code.count)
    """
    job = CodeList(Policy(options), expand(paths))
    job.by_file = by_file
    return job


@dataclass
class _Values:
    """A batch's distinct values for each place, in order of first occurrence."""

    # Each code, whether a map row decides it, and its finding, which may get a suggestion later.
    codes: list[tuple[Code, bool, Fault | None]]
    cooccurrence: Cooccurrence

    @cached_property
    def _records(self) -> list[int]:
        return [code.record for code, *_ in self.codes]

    def of(self, file: FileInBundle) -> "_Values":
        """Returns the values that first occur in one file of a bundle."""
        own = self.codes[file.rows(self._records)]
        for code, *_ in own:
            code.record -= file.records.start
        return _Values(own, Cooccurrence() if file.start else self.cooccurrence)


class _CountedCodes(NamedTuple):
    result: BatchResult
    values: _Values


@dataclass
class _CountCodes:
    linter: Linter

    def __call__(self, form: Format, batch: Batch) -> _CountedCodes:
        linted, found = Search(self.linter).run(form, batch)
        codes = [(*_code(*value), value[1]) for value in linted.distinct_values()]
        return _CountedCodes(found, _Values(codes, Cooccurrence.of(linted)))


def _code(
    verdict: Verdict, finding: Fault | None, count: int, record: int, name: str | None
) -> tuple[Code, bool]:
    found, correction = verdict.value, verdict.correction
    # An ISCI is corrected by its own rule, because a map accepts only ISILs.
    is_certain = correction and correction.withheld_because in _STILL_CERTAIN and not found.isci
    after = verdict.after.value if is_certain and verdict.after else None
    to = after.isil or (after.as_written if found.map_entry else None) if after else None
    holder, places = verdict.holder, {place_name(*found.place[:3]): count}
    older = found.as_older_code(found.policy.register.prefixes)
    if not older and found.place.country:
        older = set(found.by_national_rules())
    suggestion = (finding and finding.fix) or (
        older.pop() if len(older) == 1 else finding and finding.guess
    )
    place, code_map = found.place, found.policy.code_map
    country = place.country_for(code_map, found.as_written)
    row = code_map.deciding(found.as_written, country, place.names)
    if not (is_kept := bool(row and not row.target)):
        row = found.map_entry
    suggestion = None if found.is_kept else suggestion
    code = Code(
        found.as_written, found.kind, to, suggestion, holder, count, places, "", record, name
    )
    code.keep, code.is_local = is_kept, place.is_local
    if suggestion and finding and finding.fix and not found.doubtful_code:
        code.confidence = "high"
    code.country, code.only_file, code.only_place = row.limits if row else NO_LIMITS
    if place.country not in ("", UNCLEAR) and not place.is_local:
        code.countries = {(place.country, ""): count}
        refused = code_map.most_specific(found.as_written, place.country, place.names)
        if not row and refused and refused.is_against(place.country):
            # Only a row that names the country can decide these occurrences.
            code.country = place.country
            code.only_file = refused.limits.only_file
            code.only_place = refused.limits.only_place
    return code, bool(row)


class CodeList(Job):
    """Yields the distinct values when iterated. `summary` then holds the totals."""

    by_file = False

    def __iter__(self) -> Iterator[Code]:
        yield from self.codes()
        self.require_all_read()

    def codes(self) -> list[Code]:
        """Reads the files, and returns their distinct values with candidates, in groups."""
        finder, lang = HolderFinder(self.policy.register, self.policy.code_map), self.policy.lang
        # A name may mean a different library in each file, so values that are limited to
        # different files are never grouped together.
        parts: dict[str, list[Code]] = {"": []}
        for code in self.distinct_values():
            add_candidates(code, finder, lang)
            parts.setdefault(code.only_file, []).append(code)
        listed: list[Code] = []
        for _, part in sorted(parts.items()):
            listed += in_groups(part, lang, first=listed[-1].group + 1 if listed else 1)
        for code in listed:
            code.candidate_names = [self.policy.register.name(one) or "" for one in code.candidates]
            if is_ambiguous(code):
                code.suggestion = code.confidence = None
                code.why = say("why.several-files", count=len(code.files)).text(lang)
        return listed

    def distinct_values(self) -> list[Code]:
        """Reads the files, and returns their distinct values, the most frequent first."""
        policy, cooccurrence = self.policy, Cooccurrence()
        only_file = short_names(source.name for source in self.sources if self.by_file)
        by_key: dict[tuple[str, Limits], Code] = {}
        # A value keeps a suggestion from one record even if it gets none in another.
        suggested: dict[tuple[str, Limits], set[str]] = {}
        failed: dict[tuple[str, Limits], Fault] = {}
        for step, counted, _ in self.read_all(_CountCodes(Linter(policy)), SearchedInput):
            for code, is_decided, finding in counted.values.codes if counted else ():
                code.found_in(step.file.source.name)
                code.record += step.file.first
                if self.by_file and not is_decided:
                    code.only_file = only_file[code.file]
                key = code.value, code.limits
                if offered := code.to or code.suggestion:
                    suggested.setdefault(key, set()).add(offered)
                if finding and finding.failed_code:
                    failed.setdefault(key, finding)
                _merge(by_key.setdefault(key, code), code)
            if counted:
                cooccurrence.add(counted.values.cooccurrence)
        for key, isils in suggested.items():
            code, listed = by_key[key], sorted(isils)
            code.suggestion = None if listed[1:] else listed[0]
            code.candidates = list(filter(valid_isil, listed)) if listed[1:] else []
        for key, finding in failed.items():
            by_key[key].suggestion = self.suggestions.completed(finding).guess
        codes = sorted(by_key.values(), key=lambda code: (-code.count, code.value))
        self._finish(codes, cooccurrence.suggestions())
        return codes

    def _finish(self, codes: list[Code], cooccurring: dict[str, str]) -> None:
        """Completes the suggestions and the totals.

        `cooccurring` maps some names to the ISIL that the same records give for their holder.
        """
        policy, totals, rows = self.policy, self.totals, Counter(code.value for code in codes)
        for code in codes:
            isil = cooccurring.get(code.value) if rows[code.value] == 1 else None
            if isil and code.is_open and not code.suggestion:
                why = say("why.beside", name=policy.register.name(isil) or isil).text(policy.lang)
                code.suggestion, code.why = isil, why
            code.suggestion = None if code.to else code.suggestion
            code.confidence = (code.confidence or "low") if code.suggestion else None
            if len(code.places) > 1:
                code.places = dict(Counter(code.places).most_common())
        conclude(totals, policy)
        totals.distinct = len(rows)
        totals.decided_values = sum(bool(code.to) for code in codes)
        totals.open_values = sum(code.is_open for code in codes) + sum(
            code.is_local and not (code.to or policy.register.lists_locally(code.value))
            for code in codes
        )


def _merge(code: Code, more: Code) -> None:
    if more is code:
        return
    code.keep &= more.keep
    code.is_local &= more.is_local
    if code.to != more.to:  # it depends on the record's country, so a person has to look
        code.to = None
    code.name = code.name or more.name
    code.count += more.count
    for stated, count in more.countries.items():
        code.countries[stated] = code.countries.get(stated, 0) + count
    for counts, added in ((code.places, more.places), (code.files, more.files)):
        for key, count in added.items():
            counts[key] = counts.get(key, 0) + count
