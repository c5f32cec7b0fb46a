"""What national agencies other than Russia's ask of a unit.

The Swiss check character is inferred, not published: it is true of all 563 real codes tried.

>>> swiss_check_character("000015")
'0'
"""

import re

from marcisil.common.data import load
from marcisil.identifiers.russian import CHARACTERS


def swiss_check_character(digits: str) -> str:
    total = sum(int(digit) * weight for digit, weight in zip(digits, range(8, 2, -1), strict=True))
    return CHARACTERS[(8 - total) % 11]


def example(prefix: str) -> str | None:
    """An ISIL in the agency's documented form, if it has one."""
    return str(form["example"]) if (form := load("prefixes")["forms"].get(prefix)) else None


def fits(prefix: str, unit: str) -> bool:
    """Whether the prefix has a documented form, and the unit is in it."""
    form = load("prefixes")["forms"].get(prefix)
    return bool(form and re.fullmatch(form["pattern"], unit, re.IGNORECASE | re.ASCII))
