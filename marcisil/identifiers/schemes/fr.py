"""France: the library's nine-character RCR number in Sudoc. Corsica's begin with 2A or 2B.

Source: Abes's list of libraries, https://www.idref.fr/services/listrcr

>>> from_older("693836101"), from_older("10045301")
('693836101', '010045301')
"""

import re

from marcisil.identifiers.schemes import Scheme

FORM = re.compile(r"[0-9][0-9ABab][0-9]{7}")
_LENGTH = 9


def older_key(code: str) -> str:
    """Normalises an RCR number, restoring the leading zero that a spreadsheet drops."""
    number = code.strip()
    if len(number) == _LENGTH - 1:
        return number.upper().zfill(_LENGTH)
    return number.upper()


def from_older(code: str) -> str | None:
    """Returns the normalised RCR number as the unit, or None for any other code."""
    unit = older_key(code)
    if not FORM.fullmatch(unit):
        return None
    return unit


SCHEME = Scheme(
    example="FR-693836101", form=FORM.pattern, older_key=older_key, from_older=from_older
)
