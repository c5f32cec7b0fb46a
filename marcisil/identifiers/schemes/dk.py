"""Denmark: the library's six-digit number. All 638 real ISILs that were seen have that form.

Source: the ISILs in Wikidata, https://www.wikidata.org/wiki/Property:P791

>>> from_older("716500"), from_older("71650")
('716500', None)
"""

import re

from marcisil.identifiers.schemes import Scheme

_NUMBER = "[0-9]{6}"


def from_older(code: str) -> str | None:
    """Returns a six-digit library number unchanged as the unit, or None for any other code."""
    number = code.strip()
    if not re.fullmatch(_NUMBER, number):
        return None
    return number


SCHEME = Scheme(example="DK-716500", form=_NUMBER, from_older=from_older)
