"""What each country's agency asks of the unit of its ISILs.

A country is one module, named like its prefix, that sets `SCHEME`. Russia's code has rules of its
own besides, because it is recognised even without its prefix.
"""

import re
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import NamedTuple


class Scheme(NamedTuple):
    """What an agency asks of the unit of its ISILs, and how its older codes become ISILs."""

    # An ISIL of this agency's.
    example: str
    # The documented form of a unit, as a regular expression.
    form: str | None = None
    # Gives the character that a unit of that form should end with.
    check_character: Callable[[str], str] | None = None
    # Gives an older national code in the one form in which a register's and a record's compare.
    older_key: Callable[[str], str] = str.strip
    # Gives the unit that an older code becomes, or None, where that takes no looking up.
    from_older: Callable[[str], str | None] | None = None

    def fits(self, unit: str) -> bool:
        """Whether the unit has the documented form."""
        return bool(self.form and re.fullmatch(self.form, unit))

    def is_proven(self, unit: str) -> bool:
        """Whether the unit has a check character, and that holds."""
        if not self.check_character or not self.fits(unit):
            return False
        return self.check_character(unit) == unit[-1].upper()

    def unit_for(self, older: str) -> str | None:
        """The unit that an older code becomes by the agency's rule, if it has one."""
        return self.from_older(older) if self.from_older else None


_ISO_15511_ONLY = Scheme(example="")


@cache
def known() -> dict[str, Scheme]:
    """Every country's scheme, by its prefix."""
    names = sorted(module.name for module in iter_modules(__path__))
    return {name.upper(): import_module(f"{__name__}.{name}").SCHEME for name in names}


def of(prefix: str) -> Scheme:
    """The scheme of a prefix. One that has no module asks for nothing beyond ISO 15511."""
    return known().get(prefix, _ISO_15511_ONLY)
