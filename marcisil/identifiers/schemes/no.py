"""Norway: a library's seven-digit number. Archives and museums have other units."""

import re

from marcisil.identifiers.scheme import Scheme


def from_older(code: str) -> str | None:
    """A seven-digit library number is the unit as it stands."""
    return code if re.fullmatch("[0-9]{7}", code) else None


SCHEME = Scheme(example="NO-0030100", from_older=from_older)
