"""Lists a batch's distinct values, for `codes` and the page's board."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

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
from marcisil.scan.verdicts import Verdicts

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


class _Facts(NamedTuple):
    """What is listed of a verdict in every batch."""

    to: str | None
    suggestion: str | None
    confidence: str | None
    alias_of: str | None
    is_doubtful: bool
    holder: str | None
    place_name: str
    # The country that the value's field states, if that can limit a map's row.
    country: str
    keep: bool
    has_map_row: bool
    limits: Limits


# The facts last as long as their verdicts, whose numbers are the keys.
_known_facts = WeakKeyDictionary[Verdicts, dict[int, _Facts]]()


def values_of(linted: LintedBatch) -> BatchValues:
    """Lists each value of each place and file."""
    known = _known_facts.setdefault(linted.verdicts, {})
    values = []
    for number, count, record, record_id in linted.distinct_values():
        verdict = linted.verdicts.verdicts[number]
        if not verdict:
            continue
        finding = linted.verdicts.finding(number)
        if number not in known:
            known[number] = _facts_of(verdict, finding)
        code = _code(verdict.value, known[number], count, record, record_id)
        values.append(ListedValue(code, known[number].has_map_row, finding))
    return BatchValues(values, Cooccurrence.of(linted))


def _code(
    value: ParsedValue, facts: _Facts, count: int, record: int, record_id: str | None
) -> Code:
    code = Code(
        value.as_written,
        value.kind,
        facts.to,
        facts.suggestion,
        facts.holder,
        count,
        {facts.place_name: count},
        "",
        record,
        record_id,
    )
    code.is_local = value.place.is_local
    code.confidence = facts.confidence
    code.alias_of = facts.alias_of
    code.is_doubtful = facts.is_doubtful
    code.keep = facts.keep
    code.country = facts.limits.country
    code.only_file = facts.limits.only_file
    code.only_place = facts.limits.only_place
    if facts.country:
        code.countries = {(facts.country, ""): count}
    return code


def _facts_of(verdict: Verdict, finding: Fault | None) -> _Facts:
    value = verdict.value
    place = value.place
    suggestion = _suggestion(value, finding)
    confidence = None
    leads_to_doubt = value.doubtful_code or (verdict.after and verdict.after.is_doubtful_isil)
    if suggestion and finding and finding.fix and not leads_to_doubt:
        confidence = "high"

    code_map = value.policy.code_map
    country = place.country_for(code_map, value.as_written)
    row = code_map.deciding(value.as_written, country, place.names)
    keep = bool(row and not row.target)
    if not keep:
        row = value.map_entry
    limits = row.limits if row else Limits("", "", "")
    stated_country = ""
    if place.country not in ("", UNCLEAR) and not place.is_local:
        stated_country = place.country
        refused = code_map.most_specific(value.as_written, place.country, place.names)
        if not row and refused and refused.is_against(place.country):
            # Only a row that names the country can decide these occurrences.
            limits = refused.limits._replace(country=place.country)
    return _Facts(
        to=_certain_target(verdict),
        suggestion=suggestion,
        confidence=confidence,
        alias_of=_alias_of(verdict),
        is_doubtful=verdict.is_doubtful_isil,
        holder=verdict.holder,
        place_name=place_name(place.tag, place.subfield, place.linked_tag),
        country=stated_country,
        keep=keep,
        has_map_row=bool(row),
        limits=limits,
    )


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
