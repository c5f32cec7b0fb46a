"""Registers the rules. A rule is one decorated function and one entry in `rules/rules.toml`."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Concatenate, NamedTuple, ParamSpec

from marcisil.common.data import load
from marcisil.lint.findings import KINDS, Fault
from marcisil.lint.places import place_id
from marcisil.lint.policy import Policy
from marcisil.lint.record_view import RecordView, Selector
from marcisil.lint.severities import SEVERITIES, Severities
from marcisil.lint.value import ParsedValue

P = ParamSpec("P")
ValueCheck = Callable[[ParsedValue], Fault | None]
RecordCheck = Callable[[RecordView], Iterable[Fault]]
# The arguments are the run's policy, and whether the records are the output of `fix`.
Condition = Callable[[Policy, bool], bool]
_ENTRY_KEYS = {"title", "severity", "since", "bad", "good", "what", "why", "fix"}


class RecordRule(NamedTuple):
    """A rule about whole records, as `record_rule` has declared it."""

    name: str
    check: RecordCheck
    where: Sequence[Selector]
    reads: Sequence[str]
    when: Condition


class ValueRule(NamedTuple):
    """A rule about one value, as `value_rule` has declared it."""

    name: str
    check: ValueCheck
    kinds: Sequence[str]


_NAMES: set[str] = set()
_VALUE_RULES: dict[str, ValueRule] = {}
_RECORD_RULES: dict[str, RecordRule] = {}


def _register(name: str) -> None:
    entry = load("rules").get(name)
    if entry is None or name in _NAMES:
        raise ImportError(f"The rule {name} needs one function, and an entry in rules/rules.toml.")
    lacking = _ENTRY_KEYS - entry.keys()
    if lacking or entry["severity"] not in SEVERITIES:
        raise ImportError(f"The entry of the rule {name} needs {sorted(lacking or ['severity'])}.")
    _NAMES.add(name)


def require_all() -> None:
    """Raises if an entry of `rules/rules.toml` has no function."""
    lacking = load("rules").keys() - _NAMES
    if lacking:
        raise ImportError(f"These rules have an entry, but no function: {sorted(lacking)}.")


def value_rule(name: str, *, kinds: Sequence[str] = KINDS) -> Callable[[ValueCheck], ValueCheck]:
    """Registers a rule about one value. It is run once for each distinct value in each place.

    Naming the `kinds` of value in which it can find a fault saves running it on the others.
    """
    _register(name)
    unknown = set(kinds) - set(KINDS)
    if unknown:
        raise ImportError(f"The rule {name} names unknown kinds of value: {sorted(unknown)}.")

    def registered(check: ValueCheck) -> ValueCheck:
        _VALUE_RULES[name] = ValueRule(name, check, kinds)
        return check

    return registered


def record_rule(
    name: str,
    *,
    where: Sequence[Selector],
    reads: Sequence[str] = (),
    when: Condition = lambda policy, is_fixed: True,
) -> Callable[[RecordCheck], RecordCheck]:
    """Registers a rule about a record.

    The rule runs only if `when` returns true, on the records that pass every selector in `where`.
    `reads` lists the places that it may read, such as `245$a`. Reading anything else raises.
    """
    _register(name)
    if not where:
        raise ImportError(f"The rule {name} needs a selector, or it would slow every check.")
    for place in reads:
        place_id(place)

    def registered(check: RecordCheck) -> RecordCheck:
        _RECORD_RULES[name] = RecordRule(name, check, where, reads, when)
        return check

    return registered


def direct_rule(
    name: str,
) -> Callable[[Callable[P, Fault | None]], Callable[Concatenate[Severities, P], Fault | None]]:
    """Registers a rule about a file, a whole run or a description, which is called where needed.

    The caller passes the run's severities first, and gets None if the rule is not in use.
    """
    _register(name)

    def registered(
        check: Callable[P, Fault | None],
    ) -> Callable[Concatenate[Severities, P], Fault | None]:
        def run(severities: Severities, /, *facts: P.args, **named: P.kwargs) -> Fault | None:
            if not severities.of(name):
                return None
            fault = check(*facts, **named)
            if not fault:
                return None
            return severities.applied(name, fault)

        return run

    return registered


@lru_cache(maxsize=4 * len(KINDS))
def value_rules(severities: Severities, kind: str) -> list[ValueRule]:
    """Returns the rules that a run uses on one kind of value, in the order of their entries."""
    names = (name for name in load("rules") if name in _VALUE_RULES and severities.of(name))
    return [_VALUE_RULES[name] for name in names if kind in _VALUE_RULES[name].kinds]


def record_rules(severities: Severities) -> list[RecordRule]:
    """Returns the record rules that a run uses, in the order of their entries."""
    names = (name for name in load("rules") if name in _RECORD_RULES and severities.of(name))
    return [_RECORD_RULES[name] for name in names]
