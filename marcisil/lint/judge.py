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
    # Whether the value is the code that the user's map gives for this place.
    is_chosen: bool = False

    @property
    def is_doubtful_isil(self) -> bool:
        """Whether the value has an ISIL's form and a warning or error, and nobody has chosen it."""
        if self.is_chosen or self.value.kind not in ("isil", "isci"):
            return False
        # Being new, or being in the user's map, is no defect of the value.
        defects = [
            fault
            for fault in self.faults
            if fault.rule not in having("from-baseline") and fault.rule not in having("from-user")
        ]
        return any(fault.severity in ("warning", "error") for fault in defects)

    @property
    def is_undecided(self) -> bool:
        """Whether the value is not a sound ISIL, and the user has not chosen to keep it."""
        value = self.value
        if value.kind in ("isil", "isci") and not self.is_doubtful_isil:
            return False
        return not (value.is_kept or value.place.is_copy_key)

    @property
    def isil(self) -> str | None:
        """Returns the ISIL that the value is, stands for, or is mapped to."""
        is_asked_for = self.correction and self.correction.is_asked_for
        if self.after and is_asked_for:
            return self.after.value.isil
        return self.value.isil

    @property
    def holder(self) -> str | None:
        """Returns the name of the organisation that the value stands for, if it is known."""
        if self.isil:
            return self.value.policy.register.name(self.isil)
        return self.value.holder

    def withheld(self, reason: str) -> "Verdict":
        """Returns a copy whose correction is withheld. `reason` is a message key in `[held]`."""
        correction = self.correction and self.correction._replace(withheld_because=reason)
        return self._replace(correction=correction)

    def finding(self) -> Fault | None:
        """Returns the one fault to report, with its location and the suggested correction.

        Returns None only if there are no `faults`.
        """
        if not self.faults:
            return None
        value = self.value
        place = value.place
        correction = self.correction
        fix = None
        withheld_because = None
        if correction:
            fix = value.rewritten(str(correction.fix))
            withheld_because = correction.withheld_because
        fault = reported(self.faults, correction)
        if fault is None:
            return None

        guess = None
        for candidate in (fault, *self.faults):
            if candidate.guess:
                guess = value.rewritten(candidate.guess)
                break
        return fault._replace(
            fix=fix,
            guess=guess,
            withheld_because=withheld_because,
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
        is_in_kept_place = value.place.names & value.policy.kept_places
        if is_in_kept_place and reason is None:
            return verdict.withheld("kept-place")
        return verdict.withheld("kept")
    if value.place.is_malformed_field or (value.place.subfield is None and value.has_subfield):
        return verdict.withheld("field")
    if value.place.is_copy_key:
        return verdict.withheld("copy-key")
    if value.is_protected_match_key:
        if reason == "tidy":
            return verdict.withheld("tidy-key")
        return verdict.withheld("match-key")
    return verdict


def _correct_until_stable(value: ParsedValue, steps: int) -> Verdict:
    """Applies corrections repeatedly, so that a second run of `fix` changes nothing."""
    faults = _faults(value)
    map_row = None
    chosen_code = None
    if value.map_entry:
        map_row = value.map_entry.key
        chosen_code = value.map_entry.target
    if not faults:
        return Verdict(value, (), map_row=map_row)
    correction = chosen_correction(faults)
    if correction is None or not steps:
        return Verdict(value, faults, map_row=map_row, is_chosen=chosen_code == value.text)

    corrected = ParsedValue(value.rewritten(str(correction.fix)), value.place, value.policy)
    after = _correct_until_stable(corrected, steps - 1)
    if chosen_code == corrected.text:
        after = after._replace(is_chosen=True)
    if not map_row and correction.fixable:
        map_row = after.map_row
    if after.correction and after.after and _can_combine(correction, after.correction):
        correction = _combined(correction, after.correction)
        after = after.after
    return Verdict(value, faults, correction, after, map_row)


def _can_combine(first: Fault, second: Fault) -> bool:
    """Whether the second correction is made whenever the first one is."""
    reason = first.withheld_because
    return reason != "aliases" and second.withheld_because in (None, reason)


def _combined(first: Fault, second: Fault) -> Fault:
    """Returns one correction that has the effect of both."""
    if second.is_asked_for and not first.withheld_because:
        return second
    return first._replace(fix=second.fix)


def _faults(value: ParsedValue) -> list[Fault]:
    """Runs the rules that apply to the value's kind and place."""
    severities = value.policy.severities
    rules = value_rules(severities, value.kind)
    if value.place.source_code == "unchecked":
        rules = [rule for rule in rules if rule.name in having("in-unchecked")]
    elif value.place.is_local:
        rules = [rule for rule in rules if rule.name in having("in-branches")]
    faults = []
    for name, check, _ in rules:
        fault = check(value)
        if fault:
            faults.append(severities.applied(name, fault))
    return faults


def chosen_correction(faults: Sequence[Fault]) -> Fault | None:
    """Chooses which of the faults' fixes to make.

    Prefers the user's own map, and then a fix that is not withheld. Severity is ignored.
    """
    fixes = [fault for fault in faults if fault.fix]
    if not fixes:
        return None
    if len(fixes) == 1:
        return fixes[0]
    preferred = min(fixes, key=lambda fault: bool(fault.withheld_because))
    mapped = [fault for fault in fixes if fault.rule in having("from-user")]
    if mapped and mapped[0].fix != preferred.fix:
        return mapped[0]
    return preferred


def reported(faults: Sequence[Fault], correction: Fault | None) -> Fault | None:
    """Returns the most severe fault. A rewrite that the user requested comes before a note."""
    defects = [fault for fault in faults if fault.rule not in having("from-user")]
    most_severe = min(defects, key=lambda fault: SEVERITIES.index(fault.severity), default=None)
    if not correction or not correction.is_asked_for:
        return most_severe
    if most_severe and most_severe.severity != "note":
        return most_severe
    return correction
