"""Runs the rules on a value, and makes two decisions: what to correct, and what to report."""

from collections.abc import Sequence
from typing import NamedTuple

from marcisil.lint.findings import Fault
from marcisil.lint.rules.registry import value_rules
from marcisil.lint.severities import SEVERITIES, having
from marcisil.lint.value import ParsedValue

# One correction may make another possible. No real value needs this many steps.
_MOST_STEPS = 4


class Verdict(NamedTuple):
    """A value's faults and its certain correction, if any. The correction's `fix` is a code.

    `after` is the verdict on the corrected value.
    """

    value: ParsedValue
    faults: Sequence[Fault]
    correction: Fault | None = None
    after: "Verdict | None" = None
    # The key of the map's row that matches the value, or a corrected form of it.
    map_row: int | None = None

    @property
    def isil(self) -> str | None:
        """Returns the ISIL that the value is, stands for, or is mapped to."""
        is_asked_for = self.correction and self.correction.is_asked_for
        return self.after.value.isil if self.after and is_asked_for else self.value.isil

    @property
    def holder(self) -> str | None:
        """Returns the name of the organisation that the value stands for, if it is known."""
        return self.value.policy.register.name(self.isil) if self.isil else self.value.holder

    def withheld(self, reason: str) -> "Verdict":
        """Returns a copy whose correction is withheld. `reason` is a message key in `[held]`."""
        correction = self.correction and self.correction._replace(withheld_because=reason)
        return self._replace(correction=correction)

    def finding(self) -> Fault | None:
        """Returns the one fault to report, with its location and the suggested correction.

        Returns None only if there are no `faults`.
        """
        value, correction, place = self.value, self.correction, self.value.place
        is_withheld = correction and correction.withheld_because
        as_written = bool(is_withheld or value.policy.is_gate or value.policy.is_strict)
        fault = reported(self.faults, correction, as_written=as_written) if self.faults else None
        if fault is None:
            return None
        guess = next(filter(None, (each.guess for each in (fault, *self.faults))), None)
        return fault._replace(
            fix=correction and value.rewritten(str(correction.fix)),
            guess=guess and value.rewritten(guess),
            withheld_because=correction and correction.withheld_because,
            failed_code=None if correction else fault.failed_code,
            tag=place.tag,
            subfield=place.subfield,
            linked_tag=place.linked_tag,
            value=value.as_written,
            name=self.holder,
        )


def judge(value: ParsedValue) -> Verdict:
    """Runs the value rules on a value, and chooses its correction."""
    verdict = _correct_until_stable(value, _MOST_STEPS)
    reason = verdict.correction and verdict.correction.withheld_because
    if verdict.correction and value.is_kept:
        is_place = value.place.names & value.policy.kept_places
        return verdict.withheld("kept-place" if is_place and reason is None else "kept")
    if value.place.is_malformed_field or (value.place.subfield is None and value.has_subfield):
        return verdict.withheld("field")
    if value.place.is_copy_key:
        return verdict.withheld("copy-key")
    if value.is_protected_match_key:
        return verdict.withheld("tidy-key" if reason == "tidy" else "match-key")
    return verdict


def _correct_until_stable(value: ParsedValue, steps: int) -> Verdict:
    """Applies corrections repeatedly, so that a second run of `fix` changes nothing."""
    faults, row = _faults(value), value.map_entry and value.map_entry.key
    if not faults:
        return Verdict(value, (), None, None, row)
    correction = chosen_correction(faults)
    if correction is None or not steps:
        return Verdict(value, faults, map_row=row)
    corrected = ParsedValue(value.rewritten(str(correction.fix)), value.place, value.policy)
    after = _correct_until_stable(corrected, steps - 1)
    row = row or (after.map_row if correction.fixable else None)
    next_correction, reason = after.correction, correction.withheld_because
    if (
        next_correction
        and after.after
        and reason != "aliases"
        and next_correction.withheld_because in (None, reason)
    ):
        correction = (
            next_correction
            if next_correction.is_asked_for and not reason
            else correction._replace(fix=next_correction.fix)
        )
        after = after.after
    return Verdict(value, faults, correction, after, row)


def _faults(value: ParsedValue) -> list[Fault]:
    """Runs the rules that apply to the value's kind and place."""
    severities = value.policy.severities
    rules = value_rules(severities, value.kind)
    if value.place.source_code == "unchecked":
        rules = [rule for rule in rules if rule.name in having("in-unchecked")]
    elif value.place.is_local:
        rules = [rule for rule in rules if rule.name in having("in-branches")]
    return [severities.applied(name, fault) for name, check, _ in rules if (fault := check(value))]


def chosen_correction(faults: Sequence[Fault]) -> Fault | None:
    """Chooses which of the faults' fixes to make.

    Prefers the user's own map, and then a fix that is not withheld. Severity is ignored.
    """
    fixes = [fault for fault in faults if fault.fix]
    if len(fixes) < 2:
        return fixes[0] if fixes else None
    first = min(fixes, key=lambda fault: bool(fault.withheld_because))
    mapped = next((fault for fault in fixes if fault.rule in having("from-user")), None)
    return mapped if mapped and mapped.fix != first.fix else first


def reported(
    faults: Sequence[Fault], correction: Fault | None, *, as_written: bool
) -> Fault | None:
    """Returns the most severe fault, or the rewrite that the user requested if it will be made."""
    own = [fault for fault in faults if fault.rule not in having("from-user")]
    most_severe = min(own, key=lambda fault: SEVERITIES.index(fault.severity), default=None)
    if correction and correction.is_asked_for:
        is_severe = most_severe and most_severe.severity != "note"
        return most_severe if as_written and is_severe else correction
    return most_severe
