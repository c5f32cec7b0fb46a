"""Each national agency's rules for the unit of its ISILs.

A country is one module, named like its prefix, that sets `SCHEME`. Russia's code has rules of its
own as well, because it is recognised even without its prefix.
"""

import re
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import NamedTuple


class Scheme(NamedTuple):
    """An agency's rules for the unit of its ISILs, and for converting older codes to ISILs."""

    # An example ISIL from this agency.
    example: str
    # The documented form of a unit, as a regular expression.
    form: str | None = None
    # Returns the character that a unit of that form should end with.
    check_character: Callable[[str], str] | None = None
    # Normalises an older national code, so that codes from registers and records can be compared.
    older_key: Callable[[str], str] = str.strip
    # Returns the unit for an older code, or None. Set only where no register lookup is needed.
    from_older: Callable[[str], str | None] | None = None

    def fits(self, unit: str) -> bool:
        """Whether the unit has the documented form."""
        return bool(self.form and re.fullmatch(self.form, unit))

    def is_proven(self, unit: str) -> bool:
        """Whether the unit has a check character, and it is correct."""
        if not self.check_character or not self.fits(unit):
            return False
        return self.check_character(unit) == unit[-1].upper()

    def unit_for(self, older: str) -> str | None:
        """Returns the unit for an older code by the agency's rule, or None if no rule applies."""
        if not self.from_older:
            return None
        return self.from_older(older)


_ISO_15511_ONLY = Scheme(example="")


@cache
def known() -> dict[str, Scheme]:
    """Returns every country's scheme, by prefix."""
    names = sorted(module.name for module in iter_modules(__path__))
    return {name.upper(): import_module(f"{__name__}.{name}").SCHEME for name in names}


def of(prefix: str) -> Scheme:
    """Returns the scheme for a prefix. A prefix with no module has no rules beyond ISO 15511."""
    return known().get(prefix, _ISO_15511_ONLY)
