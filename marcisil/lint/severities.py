"""Reads `rules/rules.toml`, and decides which rules a run uses and at what severity."""

from collections.abc import Iterable, Iterator
from functools import cache

from marcisil.common.data import load
from marcisil.common.errors import MarcisilError, unknown
from marcisil.lint.findings import Fault
from marcisil.options import Options, several

# The most severe first.
SEVERITIES = ("error", "warning", "note")
OFF = "off"
# The edition from which every job checks keys, links and loading. A fault that the same command
# did not look for before then has it as its `since`, so that it fails no older baseline.
ALWAYS_CHECKED_SINCE = 5


def names() -> list[str]:
    """Returns every rule's name, in the order of `rules/rules.toml`."""
    return list(load("rules"))


@cache
def having(flag: str) -> frozenset[str]:
    """Returns the rules whose entries set a flag, such as `stops-loading`."""
    return frozenset(rule for rule, entry in load("rules").items() if entry.get(flag))


def default_severity(rule: str) -> str:
    """Returns the severity that a rule has unless the user overrides it."""
    return str(load("rules")[rule]["severity"])


def since(rule: str) -> int:
    """Returns the edition of the rules that introduced this rule."""
    return int(load("rules")[rule]["since"])


def edition() -> int:
    """Returns the last edition that added or extended a rule. A baseline records it."""
    return max(max(since(rule), int(load("rules")[rule].get("extended", 0))) for rule in names())


def known(rule: str) -> str:
    """Returns a rule's canonical name, or raises an error that suggests the nearest one."""
    name = rule.strip().lower()
    if name not in load("rules"):
        raise MarcisilError(unknown("rule", rule, names()))
    return name


def at_or_above(threshold: str) -> tuple[str, ...]:
    """Returns the severities that fail a run with the given `--fail-on`."""
    if threshold not in (*SEVERITIES, "never"):
        raise MarcisilError(unknown("fail-on", threshold, (*SEVERITIES, "never")))
    if threshold == "never":
        return ()
    return SEVERITIES[: SEVERITIES.index(threshold) + 1]


class Severities:
    """The rules that a run uses, and the severity of each."""

    def __init__(self, options: Options, *, is_gate: bool = False) -> None:
        self._chosen: dict[str, str] = {}
        if options.require_isil:
            # A bare Russian code is no ISIL either, but `not-isil` leaves it to this rule.
            self._chosen["ru-legacy"] = "error"
        for rule, severity in options.severity.items():
            if str(severity).lower() not in (*SEVERITIES, OFF):
                raise MarcisilError(unknown("severity", str(severity), (*SEVERITIES, OFF)))
            self._chosen[known(rule)] = severity.lower()
        selected = set(_listed(options.select))
        if not selected:
            selected = {rule for rule in names() if self._chosen.get(rule) != OFF}
        self._is_strict = options.strict
        self.in_use = selected - set(_listed(options.ignore))
        if is_gate:  # it must say why it rejects a record
            self.in_use |= having("stops-loading")

    def applied(self, rule: str, fault: Fault) -> Fault:
        """Returns the fault with its rule's name and the rule's severity in this run filled in."""
        return fault._replace(rule=rule, severity=self.of(rule, fault.severity) or "")

    def of(self, rule: str, usual: str | None = None) -> str | None:
        """Returns a rule's severity in this run, or None if the rule is not in use.

        `usual` overrides the rule's own default.
        """
        if rule not in self.in_use:
            return None
        chosen = self._chosen.get(rule, OFF)
        if chosen != OFF:
            return chosen
        severity = usual or default_severity(rule)
        if severity == "warning" and self._is_strict:
            return "error"
        return severity


def _listed(typed: Iterable[str]) -> Iterator[str]:
    for item in several(typed):
        yield from map(known, item.replace(",", " ").split())
