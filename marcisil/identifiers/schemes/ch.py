"""Switzerland: six digits, a hyphen and a check character.

The check is inferred, not published. It is true of all 563 real codes tried.

Source: the Swiss ISIL directory, https://www.isil.nb.admin.ch/

>>> check_character("000015-0")
'0'
"""

from marcisil.identifiers.schemes import Scheme

_WEIGHTS = (8, 7, 6, 5, 4, 3)


def check_character(unit: str) -> str:
    """Returns the character that a Swiss unit should end with."""
    total = sum(int(digit) * weight for digit, weight in zip(unit[:6], _WEIGHTS, strict=True))
    return "0123456789X"[(8 - total) % 11]


def older_key(code: str) -> str:
    """Removes the space from a union catalogue siglum, like `Zü 18`, for comparison."""
    return code.replace(" ", "")


SCHEME = Scheme(
    example="CH-000015-0",
    form=r"[0-9]{6}-[0-9Xx]",
    check_character=check_character,
    older_key=older_key,
)
