"""ISIL, the International Standard Identifier for Libraries (ISO 15511:2011).

A prefix, a hyphen and a unit of 1 to 11 characters. The prefix is a country or a registered string.
ISILs are compared case-insensitively, but the unit's case is preserved.

>>> parse("ISIL DE-Tue120")
ISIL(prefix='DE', unit='Tue120')
>>> parse("de-TUE120") == parse("DE-Tue120")
True
>>> parse("OCLC-AR9").display
'ISIL OCLC-AR9'
"""

import re
from dataclasses import dataclass

from marcisil.common.data import load
from marcisil.common.errors import IdentifierError, require_text
from marcisil.common.messages import Message, say
from marcisil.identifiers.countries import is_country
from marcisil.identifiers.schemes import ru

MAX_UNIT = 11
# A prefix of any other length is a registered string.
_COUNTRY_CODE_LENGTH = 2
_INVALID_CHARACTER = re.compile(r"[^A-Za-z0-9/:-]")


@dataclass(frozen=True, eq=False)
class ISIL:
    """A valid ISIL. `str()` returns it as records store it."""

    prefix: str
    unit: str

    def __str__(self) -> str:
        return f"{self.prefix}-{self.unit}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ISIL) and str(self).upper() == str(other).upper()

    def __hash__(self) -> int:
        return hash(str(self).upper())

    @property
    def display(self) -> str:
        """The display form, with the "ISIL" label."""
        return f"ISIL {self}"

    @property
    def country(self) -> str | None:
        """The ISO 3166-1 code, or None for a prefix like OCLC."""
        if len(self.prefix) != _COUNTRY_CODE_LENGTH:
            return None
        return self.prefix


def agencies() -> dict[str, str]:
    """Returns the prefixes that have an agency, each with the agency's name if it is known."""
    return load("prefixes")["agencies"]  # type: ignore[no-any-return]


def is_prefix(prefix: str) -> bool:
    """Returns whether the prefix is a current country code or a registered string."""
    return prefix in agencies() or is_country(prefix)


def unit_fault(prefix: str, unit: str) -> Message | None:
    """Returns why the unit is invalid for the prefix, or None if it is valid."""
    return national_fault(prefix, unit) or character_fault(unit) or length_fault(unit)


def national_fault(prefix: str, unit: str) -> Message | None:
    """Returns why a Russian unit is invalid, or None.

    No other agency's format is known well enough to reject a unit.
    """
    if prefix != ru.PREFIX:
        return None
    return ru.fault(unit)


def character_fault(unit: str) -> Message | None:
    """Returns a message about the first character that is not allowed in an ISIL, or None."""
    invalid = _INVALID_CHARACTER.search(unit)
    if not invalid:
        return None
    character = invalid[0]
    return say("isil-characters.message", character=character, point=f"{ord(character):04X}")


def length_fault(unit: str) -> Message | None:
    """Returns a message if the unit is empty or too long, or else None."""
    if not unit:
        return say("isil-length.empty")
    if len(unit) > MAX_UNIT:
        return say("isil-length.long", count=len(unit))
    return None


def parse(text: str) -> ISIL:
    """Reads an ISIL, with or without its label. A Russian one must pass its check.

    Raises `IdentifierError`, a `ValueError`, that says what is wrong.
    """
    require_text(text=text)
    prefix, hyphen, unit = text.strip().removeprefix("ISIL ").partition("-")
    if not hyphen or not prefix.isascii():
        raise IdentifierError(say("not-isil.form"))
    prefix = prefix.upper()
    if not is_prefix(prefix):
        raise IdentifierError(say("not-isil.prefix", prefix=prefix))
    fault = unit_fault(prefix, unit)
    if fault:
        raise IdentifierError(fault)
    return ISIL(prefix, unit)
