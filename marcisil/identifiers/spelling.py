"""Works out which code a typed value was meant to be, but only where that is beyond doubt.

>>> str(read("РУ – 1ОО1ОО33.")), str(read("ISIL DE-101")), str(read(" 6201711х"))
('RU-10010033', 'DE-101', 'RU-6201711X')
>>> [read(name) for name in ("Ar-SC", "О-во любителей книги", "ВО-12")]
[None, None, None]
"""

import re
from functools import lru_cache
from typing import NamedTuple

from marcisil.identifiers import isil, schemes
from marcisil.identifiers.schemes import ru

_INVISIBLE = re.compile(
    "[\x00-\x08\x0e-\x1f\x7f\xad\u034f\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe0f\ufeff]"
)
_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\u2043\u2212\u2500\ufe58\ufe63"
# Unicode has a full-width copy of each printable ASCII character, at a fixed distance from it.
_FULL_WIDTH_OFFSET = 0xFEE0
_FULL_WIDTH = {point + _FULL_WIDTH_OFFSET: point for point in range(ord("!"), ord("~") + 1)}
_PLAIN = _FULL_WIDTH | dict.fromkeys(map(ord, _DASHES), ord("-"))
_NOT_PLAIN = re.compile(f"[{''.join(map(chr, _PLAIN))}]")
_LATIN = str.maketrans("АВЕКМНОРСТУХІЈЅаеорсухіјѕ", "ABEKMHOPCTYXIJSaeopcyxijs")

# The commonest ISIL forms, which need no correction. RY, PU and PY may be a mistyped RU.
_ALREADY_CORRECT = re.compile(
    r"RU-[0-9]{7}[0-9X]|(?![RP][UY])[A-Z]{2}-(?=[A-Za-z]*[0-9])[A-Za-z0-9]{1,11}"
)
_LABEL = re.compile(r"ISIL[\s:-]+(?=\S)", re.IGNORECASE)
_HYPHENATED = re.compile(r"([^\W_]{1,4})(\s*)-\s*(.*)", re.DOTALL)
_DIGIT = re.compile("[0-9]")
_BARE_DIGITS = re.compile("(?<![0-9-])[0-9]{7}[0-9XxХх](?![0-9])")
_LATIN_OR_DIGIT = re.compile("[A-Za-z0-9]")
_LETTER_OR_ZERO = re.compile("[0-9][Оо]|[Оо][0-9]")
_RUSSIAN_WORD = re.compile("[А-ЯЁ]?[а-яё]{4}")


class Spelling(NamedTuple):
    """The intended code, which may still be invalid.

    `is_bare` means that it had no prefix, and `is_recased` that its prefix had small letters.
    """

    prefix: str
    unit: str
    labelled: bool = False
    mistyped: bool = False
    is_bare: bool = False
    is_recased: bool = False

    def __str__(self) -> str:
        return f"{self.prefix}-{self.unit}"

    @property
    def is_foreign(self) -> bool:
        """Whether it is a Russian-style code without prefix, from a neighbouring country."""
        return self.is_bare and not ru.is_domestic(self.unit)

    @property
    def is_valid_in_russia(self) -> bool:
        """Whether the unit has a right check digit, and a Russian postal region."""
        return ru.SCHEME.is_proven(self.unit) and ru.is_domestic(self.unit)

    @property
    def has_digit(self) -> bool:
        """Whether the unit has a digit, which MARC codes and RISM sigla do not."""
        return bool(_DIGIT.search(self.unit))


@lru_cache(maxsize=16)
def tidy(value: str) -> str:
    """Removes invisible characters and surrounding spaces, and normalises dashes to hyphens."""
    if value.isascii() and value.isprintable():
        return value.strip()
    text = _INVISIBLE.sub("", value)
    if _NOT_PLAIN.search(text):
        text = text.translate(_PLAIN)
    return text.strip()


@lru_cache(maxsize=16)
def read(value: str) -> Spelling | None:
    """Returns the ISIL or national code that a value was meant to be, or None."""
    if _ALREADY_CORRECT.fullmatch(value):
        return Spelling(value[:2], value[3:])
    typed = value.strip()
    text = tidy(value)
    label = _LABEL.match(text)
    if label:
        typed = _LABEL.sub("", typed, count=1)
        text = text[label.end() :]
    labelled = bool(label)
    text = text.rstrip(".,; ")

    unit = ru.bare(text)
    if unit:
        return Spelling(ru.PREFIX, unit, labelled, mistyped=unit != typed, is_bare=True)
    unit = ru.respelt(text)
    if unit:
        return Spelling(ru.PREFIX, unit, labelled, mistyped=f"{ru.PREFIX}-{unit}" != typed)
    meant = _hyphenated(text, typed)
    if not meant:
        return None
    prefix, unit = meant
    mistyped = f"{prefix}-{unit}" != typed
    written_prefix = text.partition("-")[0]
    is_recased = written_prefix != written_prefix.upper()
    return Spelling(prefix, unit, labelled, mistyped, is_recased=is_recased)


def has_bare_digits(value: str) -> bool:
    """Whether the value, or a part of it, could be a Russian code without its prefix.

    >>> [has_bare_digits(text) for text in ("[6201711х]Карты", "RU-10010033", "3900123456789")]
    [True, False, False]
    """
    return bool(_BARE_DIGITS.search(tidy(value)))


def _hyphenated(text: str, typed: str) -> tuple[str, str] | None:
    match = _HYPHENATED.fullmatch(text)
    if not match:
        return None
    written, gap, unit = match.groups()
    prefix = written.translate(_LATIN).upper()
    if prefix not in isil.agencies():
        # No known agency, so correct nothing: the value is an ISIL as typed, or not at all.
        could_be_country = len(prefix) == 2 and prefix.isascii() and prefix.isalpha()
        if could_be_country and typed == f"{prefix}-{unit}" and not isil.unit_fault(prefix, unit):
            return prefix, unit
        return None
    has_digit = bool(_DIGIT.search(unit))
    if not has_digit and (written != prefix or gap or _is_a_name(unit)):
        return None
    if has_digit and unit.upper().startswith(f"{prefix}-"):
        unit = unit[len(prefix) + 1 :]
    scheme = schemes.of(prefix)
    if prefix != ru.PREFIX:
        unit = in_latin(unit)
    if not _LATIN_OR_DIGIT.search(written) and not scheme.fits(unit):
        return None  # all Cyrillic, like the branch number ВО-12
    if (gap or "-" not in typed) and isil.unit_fault(prefix, unit):
        return None  # a dash between words
    return prefix, unit


def in_latin(unit: str) -> str:
    """Replaces Cyrillic look-alikes among Latin letters, unless an О could also be a zero."""
    latin = unit.translate(_LATIN)
    if latin.isascii() and _LATIN_OR_DIGIT.search(unit) and not _LETTER_OR_ZERO.search(unit):
        return latin
    return unit


def _is_a_name(unit: str) -> bool:
    """Returns whether the unit is part of a name, as in IT-центр or US-Mexico Border Library."""
    return bool(_RUSSIAN_WORD.match(unit)) or (" " in unit and len(unit) > isil.MAX_UNIT)
