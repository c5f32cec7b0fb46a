"""Lists a batch's distinct values, for `codes` and the page's board."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from marcisil.identifiers.countries import UNCLEAR
from marcisil.lint.findings import Fault, place_name
from marcisil.lint.judge import Verdict
from marcisil.lint.value import ParsedValue
from marcisil.maps.codes import Code
from marcisil.maps.table import Limits
from marcisil.registers import holders
from marcisil.scan.bundle import FileInBundle
from marcisil.scan.cooccurrence import Cooccurrence
from marcisil.scan.linter import LintedBatch

# Reasons for withholding a fix that do not make the correction itself any less certain.
_STILL_CERTAIN = (None, "match-key", "too-long", "encoding", "kept-place", "copy-key")


class ListedValue(NamedTuple):
    """A value in one place. Its `finding` may get a suggestion when the whole input is known."""

    code: Code
    has_map_row: bool
    finding: Fault | None


@dataclass
class BatchValues:
    """A batch's distinct values for each place, in order of first occurrence."""

    values: list[ListedValue]
    cooccurrence: Cooccurrence

    @cached_property
    def _records(self) -> list[int]:
        return [value.code.record for value in self.values]

    def of(self, file: FileInBundle) -> "BatchValues":
        """Returns the values that first occur in one file of a bundle."""
        values = self.values[file.rows(self._records)]
        for value in values:
            value.code.record -= file.records.start
        if file.is_first:
            return BatchValues(values, self.cooccurrence)
        return BatchValues(values, Cooccurrence())


def values_of(linted: LintedBatch) -> BatchValues:
    """Lists each value of each place and file."""
    values = [_listed(*value) for value in linted.distinct_values()]
    return BatchValues(values, Cooccurrence.of(linted))


def _listed(
    verdict: Verdict, finding: Fault | None, count: int, record: int, record_id: str | None
) -> ListedValue:
    value = verdict.value
    place = value.place
    code = Code(
        value.as_written,
        value.kind,
        _certain_target(verdict),
        _suggestion(value, finding),
        verdict.holder,
        count,
        {place_name(place.tag, place.subfield, place.linked_tag): count},
        "",
        record,
        record_id,
    )
    code.is_local = place.is_local
    code.alias_of = _alias_of(verdict)
    code.is_doubtful = verdict.is_doubtful_isil
    leads_to_doubt = value.doubtful_code or (verdict.after and verdict.after.is_doubtful_isil)
    if code.suggestion and finding and finding.fix and not leads_to_doubt:
        code.confidence = "high"

    code_map = value.policy.code_map
    country = place.country_for(code_map, value.as_written)
    row = code_map.deciding(value.as_written, country, place.names)
    code.keep = bool(row and not row.target)
    if not code.keep:
        row = value.map_entry
    if row:
        _limit(code, row.limits)
    if place.country not in ("", UNCLEAR) and not place.is_local:
        code.countries = {(place.country, ""): count}
        refused = code_map.most_specific(value.as_written, place.country, place.names)
        if not row and refused and refused.is_against(place.country):
            # Only a row that names the country can decide these occurrences.
            _limit(code, refused.limits._replace(country=place.country))
    return ListedValue(code, bool(row), finding)


def _limit(code: Code, limits: Limits) -> None:
    code.country = limits.country
    code.only_file = limits.only_file
    code.only_place = limits.only_place


def _certain_target(verdict: Verdict) -> str | None:
    """Returns what the value certainly stands for, if it needs a correction."""
    correction = verdict.correction
    if not correction or not verdict.after:
        return None
    if correction.withheld_because not in _STILL_CERTAIN:
        return None
    # An ISCI is corrected by its own rule, because a map accepts only ISILs.
    if verdict.value.isci:
        return None
    # The corrected value would still need a decision, as the code of a closed library does.
    if verdict.after.is_doubtful_isil:
        return None
    corrected = verdict.after.value
    if corrected.isil:
        return corrected.isil
    if verdict.value.map_entry:
        return corrected.as_written
    return None


def _alias_of(verdict: Verdict) -> str | None:
    """Returns the ISIL of a known older code, unless the code means another library abroad."""
    value = verdict.value
    correction = verdict.correction
    if not correction or correction.rule != "ru-alias" or value.isci or value.is_kept:
        return None
    if verdict.after and verdict.after.is_doubtful_isil:
        return None
    return holders.by_alias(value.text, country="")


def _suggestion(value: ParsedValue, finding: Fault | None) -> str | None:
    if value.is_kept:
        return None
    if finding and finding.fix:
        return finding.fix
    isils = value.as_older_code(value.policy.register.prefixes)
    if not isils and value.place.country:
        isils = set(value.by_national_rules())
    if len(isils) == 1:
        return isils.pop()
    if finding:
        return finding.guess
    return None
