"""The rules of `rules/rules.toml`, and which of them a run uses at what severity."""

from collections.abc import Iterable, Iterator
from functools import cache

from marcisil.common.data import load
from marcisil.common.errors import MarcisilError, unknown
from marcisil.lint.findings import Fault
from marcisil.options import Options, several

# The gravest first.
SEVERITIES = ("error", "warning", "note")
OFF = "off"


def names() -> list[str]:
    """Every rule's name, in the order of the entries."""
    return list(load("rules"))


@cache
def having(flag: str) -> frozenset[str]:
    """Returns the rules whose entries set a flag, such as `stops-loading`."""
    return frozenset(rule for rule, entry in load("rules").items() if entry.get(flag))


def default_severity(rule: str) -> str:
    """The severity that a rule has unless the user gives it another."""
    return str(load("rules")[rule]["severity"])


def since(rule: str) -> int:
    """The edition of the rules in which it first stood."""
    return int(load("rules")[rule]["since"])


def edition() -> int:
    """The last edition that added a rule, or made one find more. A baseline records it."""
    return max(max(since(rule), int(load("rules")[rule].get("extended", 0))) for rule in names())


def known(rule: str) -> str:
    """Gives a rule's name as it is spelt, or raises with the nearest one."""
    name = rule.strip().lower()
    if name not in load("rules"):
        raise MarcisilError(unknown("rule", rule, names()))
    return name


def at_or_above(threshold: str) -> tuple[str, ...]:
    """The severities that fail a run with that `--fail-on`."""
    if threshold not in (*SEVERITIES, "never"):
        raise MarcisilError(unknown("fail-on", threshold, (*SEVERITIES, "never")))
    return SEVERITIES[: SEVERITIES.index(threshold) + 1] if threshold in SEVERITIES else ()


class Severities:
    """Which rules a run uses, and how grave each is."""

    def __init__(self, options: Options, *, is_gate: bool = False) -> None:
        self._chosen: dict[str, str] = {}
        for rule, severity in options.severity.items():
            if str(severity).lower() not in (*SEVERITIES, OFF):
                raise MarcisilError(unknown("severity", str(severity), (*SEVERITIES, OFF)))
            self._chosen[known(rule)] = severity.lower()
        selected = set(_listed(options.select))
        if not selected:
            selected = {rule for rule in names() if self._chosen.get(rule) != OFF}
        self._is_strict, self._is_gate = options.strict, is_gate
        self.in_use = selected - set(_listed(options.ignore))
        if is_gate:
            self.in_use |= having("stops-loading")

    def applied(self, rule: str, fault: Fault) -> Fault:
        """Gives a fault the name of its rule, and the severity that the rule has in this run."""
        return fault._replace(rule=rule, severity=self.of(rule, fault.severity) or "")

    def of(self, rule: str, usual: str | None = None) -> str | None:
        """Gives a rule's severity in this run.

        None for a rule that is not in use. `usual` stands in for the rule's own default.
        """
        if rule not in self.in_use:
            return None
        if (chosen := self._chosen.get(rule, OFF)) != OFF:
            return chosen
        entry = load("rules")[rule]
        is_required = (self._is_strict and entry.get("strict")) or (
            self._is_gate and entry.get("gate")
        )
        severity = usual or ("error" if is_required else default_severity(rule))
        return "error" if severity == "warning" and self._is_strict and self._is_gate else severity


def _listed(typed: Iterable[str]) -> Iterator[str]:
    for item in several(typed):
        yield from map(known, item.replace(",", " ").split())
