"""Norway: a library's seven-digit number. Archives and museums have other units.

Source: Base Bibliotek, https://www.nb.no/baser/bibliotek/

>>> from_older("0030100"), from_older("30100")
('0030100', None)
"""

import re

from marcisil.identifiers.schemes import Scheme


def from_older(code: str) -> str | None:
    """Returns a seven-digit library number unchanged as the unit, or None for any other code."""
    if not re.fullmatch("[0-9]{7}", code):
        return None
    return code


SCHEME = Scheme(example="NO-0030100", from_older=from_older)
