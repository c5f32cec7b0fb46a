"""Guards the values that Excel takes for numbers, dates or truth values: it saves `007` as `7`.

A table that marcisil writes repeats such a value in brackets, in a column of its own.
"""

import math
import re

from marcisil.common.text import unguard

COLUMN = "exact_from"
HEADINGS = ("exact from",)

# Excel saves a longer number with an exponent, and with only six of its digits.
_SAFE_NUMBER = re.compile(r"0|[1-9][0-9]{0,10}")
_ROUNDING_ERROR = 1e-5
# Excel reads these in any case, and saves them in its own language.
_TRUTH_VALUES = {"true": True, "истина": True, "false": False, "ложь": False}
_MONTH = (
    "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    "|янв|фев|мар|апр|ма[йя]|июн|июл|авг|сен|окт|ноя|дек)"
    r"[^\W\d]{0,6}"
)
_NUMBER_OR_DATE = re.compile(rf"(?=.*\d)(?:[\d\s.,:/%$()e+-]|{_MONTH})++", re.IGNORECASE)


def cell_for(value: str) -> str:
    """Returns the column's cell for a value, which is empty if Excel leaves the value alone.

    >>> [cell_for(value) for value in ("007", "1E5", "MAR-1", "7", "DE-1")]
    ['[007]', '[1E5]', '[MAR-1]', '', '']
    """
    if _truth(value) is not None:
        return f"[{value}]"
    if _NUMBER_OR_DATE.fullmatch(value) and not _SAFE_NUMBER.fullmatch(value):
        return f"[{value}]"
    return ""


def value_in(cell: str) -> str:
    """Returns the value that `cell_for` was given."""
    return cell.strip().removeprefix("[").removesuffix("]")


def is_saved_as(value: str, saved: str) -> bool:
    """Whether `saved` is the value, or the number or truth value that Excel makes of it.

    >>> [is_saved_as("007", saved) for saved in ("007", "7", "7,00", "8", "ЦБС")]
    [True, True, True, False, False]
    """
    # A workbook that was made from a CSV file keeps the apostrophe of `'+7`.
    saved = unguard(saved)
    if value.strip() == saved.strip():
        return True
    if _truth(value) is not None:
        return _truth(value) == _truth(saved)
    if "E+" in saved:
        return math.isclose(_number(value), _number(saved), rel_tol=_ROUNDING_ERROR)
    return _number(value) == _number(saved)


def _truth(text: str) -> bool | None:
    """Returns the truth value in a cell, or None if it has none."""
    return _TRUTH_VALUES.get(text.strip().lower())


def _number(text: str) -> float:
    """Returns the number in a cell, or NaN, which equals nothing."""
    try:
        return float("".join(text.split()).replace(",", "."))
    except ValueError:
        return math.nan
