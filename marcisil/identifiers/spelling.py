"""Tells which code a typed value was meant to be, and only where that is beyond doubt.

>>> read("РУ – 1ОО1ОО33.")
Spelling(prefix='RU', unit='10010033', labelled=False, mistyped=True)
>>> read("ISIL DE-101")
Spelling(prefix='DE', unit='101', labelled=True, mistyped=False)
>>> read(" 6201711х")
Spelling(prefix='', unit='6201711X', labelled=False, mistyped=True)
>>> [read(name) for name in ("Ar-SC", "О-во любителей книги", "ВО-12")]
[None, None, None]
"""

import re
from typing import NamedTuple

from marcisil.identifiers import isil, national, russian

_INVISIBLE = re.compile(
    "[\x00-\x08\x0e-\x1f\x7f\xad\u034f\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe0f\ufeff]"
)
_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\u2043\u2212\u2500\ufe58\ufe63"
_FULL_WIDTH = {point: point - 0xFEE0 for point in range(0xFF01, 0xFF5F)}
_PLAIN = _FULL_WIDTH | dict.fromkeys(map(ord, _DASHES), ord("-"))
_LATIN = str.maketrans("АВЕКМНОРСТУХІЈЅаеорсухіјѕ", "ABEKMHOPCTYXIJSaeopcyxijs")
_DIGITS = str.maketrans("OoОоIlІЗзxХх×", "000011133XXXX")
_CHECK_X = str.maketrans("xХх", "XXX")

_LABEL = re.compile(r"ISIL[\s:-]+(?=\S)", re.IGNORECASE)
# Latin PY is left out: it is Paraguay.
_RUSSIAN = re.compile(r"(?:(?!PY)(?:[RРP][UУY][SС]?|РФ)[\s_:.-]*){1,3}(.+?)[:/]?", re.IGNORECASE)
_HYPHENATED = re.compile(r"([^\W_]{1,4})(\s*)-\s*(.*)", re.DOTALL)
_DIGIT = re.compile("[0-9]")
_LATIN_OR_DIGIT = re.compile("[A-Za-z0-9]")
_LETTER_OR_ZERO = re.compile("[0-9][Оо]|[Оо][0-9]")
_RUSSIAN_WORD = re.compile("[А-ЯЁ]?[а-яё]{4}")


class Spelling(NamedTuple):
    """What was meant, which may still be invalid. A bare Russian code has no prefix."""

    prefix: str
    unit: str
    labelled: bool
    mistyped: bool

    def __str__(self) -> str:
        return f"{self.prefix}-{self.unit}" if self.prefix else self.unit


def tidy(value: str) -> str:
    """The value without invisible characters and outer spaces, and with plain hyphens."""
    if value.isascii() and value.isprintable():
        return value.strip()
    return _INVISIBLE.sub("", value).translate(_PLAIN).strip()


def read(value: str) -> Spelling | None:
    """None for a value that is not meant as an ISIL or a Russian code."""
    typed, text = value.strip(), tidy(value)
    if label := _LABEL.match(text):
        typed, text = _LABEL.sub("", typed, count=1), text[label.end() :]
    text = text.rstrip(".,; ")
    if russian.SHAPE.fullmatch(bare := text.translate(_CHECK_X)):
        return Spelling("", bare, bool(label), bare != typed)
    meant = _russian(text) or _hyphenated(text, typed)
    if meant is None:
        return None
    return Spelling(*meant, bool(label), "-".join(meant) != typed)


def _russian(text: str) -> tuple[str, str] | None:
    match = _RUSSIAN.fullmatch(text)
    if not match or not _DIGIT.search(text):
        return None
    unit = "".join(match[1].split()).translate(_DIGITS)
    if russian.SHAPE.fullmatch(unit):
        return "RU", unit
    wrong_length = match[1].isascii() and match[1].isdigit() and len(unit) > 5
    return ("RU", unit) if wrong_length and "-" in text else None


def _hyphenated(text: str, typed: str) -> tuple[str, str] | None:
    match = _HYPHENATED.fullmatch(text)
    if not match:
        return None
    written, gap, unit = match.groups()
    prefix = written.translate(_LATIN).upper()
    if prefix not in isil.agencies():
        # No agency, so no attempt to mend: the value is an ISIL as it stands, or something else.
        plain = len(prefix) == 2 and prefix.isascii() and prefix.isalpha()
        as_it_stands = plain and typed == f"{prefix}-{unit}" and not isil.unit_fault(prefix, unit)
        return (prefix, unit) if as_it_stands else None
    has_digit = bool(_DIGIT.search(unit))
    if not has_digit and (written != prefix or gap or _is_a_name(unit)):
        return None
    if has_digit and unit.upper().startswith(f"{prefix}-"):
        unit = unit[len(prefix) + 1 :]
    if prefix != "RU" and _LATIN_OR_DIGIT.search(unit) and not _LETTER_OR_ZERO.search(unit):
        latin = unit.translate(_LATIN)
        unit = latin if latin.isascii() else unit
    if not _LATIN_OR_DIGIT.search(written) and not national.fits(prefix, unit):
        return None  # all Cyrillic, like the branch number ВО-12
    if (gap or "-" not in typed) and isil.unit_fault(prefix, unit):
        return None  # a dash between words
    return prefix, unit


def _is_a_name(unit: str) -> bool:
    """IT-центр and US-Mexico Border Library are legal names."""
    return bool(_RUSSIAN_WORD.match(unit)) or (" " in unit and len(unit) > isil.MAX_UNIT)
