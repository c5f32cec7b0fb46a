"""Tells whether a value that has replaced another still names the same organisation."""

from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from marcisil.catalogue.titles import comparable, is_another_title
from marcisil.identifiers.common_codes import is_surely_of_us
from marcisil.lint.judge import judge
from marcisil.lint.policy import Policy
from marcisil.lint.value import ParsedValue, Place
from marcisil.registers.holders import by_alias

_CACHED = 10_000


class Relation(Enum):
    """What a new value is to the old one."""

    SAME = auto()
    # A name or a wrong code has given way to an ISIL.
    PROGRESS = auto()
    # A code whose ISIL is not known has given way to an ISIL. That is progress, unless many have.
    UNCERTAIN = auto()
    OTHER = auto()


class _Organisation(NamedTuple):
    kind: str
    # The ISILs that the value is or stands for: as written, corrected or mapped, and succeeded.
    isils: frozenset[str]


class Organisations:
    """Compares values by the run's rules, registers and map."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._known = lru_cache(_CACHED)(self._read)
        self.relation = lru_cache(_CACHED)(self._relation)

    def _read(self, value: str) -> _Organisation:
        register = self._policy.register
        verdict = judge(ParsedValue(value, Place(), self._policy))
        parsed = verdict.value
        isils = parsed.as_older_code(register.prefixes)
        if parsed.isil:
            isils.update([parsed.isil], register.successors(parsed.isil) or ())
        if verdict.after and verdict.after.value.isil:
            isils.add(verdict.after.value.isil)
        kind = parsed.kind
        if kind in ("isil", "isci") and not parsed.well_formed_isil:  # such as RU-RKP
            kind = "invalid"
        return _Organisation(kind, frozenset(isil.upper() for isil in isils))

    def _relation(self, old: str, new: str) -> Relation:
        if comparable(old) == comparable(new) and old.count("-") == new.count("-"):
            return Relation.SAME
        before = self._known(old)
        after = self._known(new)
        if before.isils & after.isils:
            return Relation.SAME
        if before.kind == after.kind == "name" and not is_another_title(old, new):
            return Relation.SAME
        if after.kind not in ("isil", "isci"):
            return Relation.OTHER
        prefix, _, unit = new.partition("-")
        if unit.casefold() == old.casefold() and not before.isils:
            return Relation.SAME
        # NLR may be another country's library too, but any other ISIL in its place is suspect.
        in_russia = by_alias(old, "RU")
        if in_russia:
            return Relation.SAME if in_russia in after.isils else Relation.OTHER
        if before.kind in ("name", "invalid"):
            return Relation.PROGRESS
        if before.isils:
            return Relation.OTHER
        is_of_other_country = len(prefix) == len("US") and prefix.upper() != "US"
        if is_of_other_country and is_surely_of_us(old):
            return Relation.OTHER
        return Relation.UNCERTAIN

    def is_superseded(self, value: str) -> bool:
        """Whether it is an ISIL for which the map or a register has another."""
        known = self._known(value)
        return known.kind == "isil" and len(known.isils) > 1

    def label(self, value: str) -> str:
        """Returns a value with the name that a register has for it."""
        register = self._policy.register
        name = register.name(value) or register.branch_name(value)
        if name:
            return f"{value} ({name})"
        return value
