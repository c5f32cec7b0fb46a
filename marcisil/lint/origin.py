"""Tells from the agency that a record names whether the record is Russian.

One barcode or date in eleven has the check digit of a Russian code. So eight bare digits count as
one only on evidence, and a Russian record is such evidence.
"""

import re
import unicodedata
from enum import IntEnum

from marcisil.identifiers import common_codes, countries
from marcisil.identifiers.schemes import ru
from marcisil.lint.value import ParsedValue

_RUSSIAN_WORD = re.compile("[А-Яа-яЁё]{2}")
# The Cyrillic letters that Russian lacks. Those of KOI8-U are box lines if it is read as KOI8-R.
NON_RUSSIAN_LETTER = re.compile(r"[\u0400\u0402-\u040f\u0450\u0452-\u052f\u2553-\u256c]")
_RUSSIAN_MARC_CODE = re.compile("Ru[A-Z-]|RU-")


class Origin(IntEnum):
    """What a value says about where its record was made."""

    UNKNOWN = 0
    RUSSIAN = 1
    FOREIGN = 2


def is_in_russian_letters(text: str) -> bool:
    """Whether the text has a Cyrillic word, and no Cyrillic letter that Russian lacks."""
    if not _RUSSIAN_WORD.search(text):
        return False
    return not NON_RUSSIAN_LETTER.search(unicodedata.normalize("NFC", text))


def origin_of(value: ParsedValue) -> Origin:
    """Returns the origin that a value shows, if its place names the record's agency."""
    if not value.place.names_agency:
        return Origin.UNKNOWN
    if value.place.country == ru.PREFIX:
        return Origin.RUSSIAN
    if value.place.country not in ("", countries.UNCLEAR):
        return Origin.FOREIGN
    if value.code:
        if value.code.prefix == ru.PREFIX and not value.code.is_foreign:
            return Origin.RUSSIAN
        return Origin.FOREIGN
    text = value.text.strip()
    if value.isil or _RUSSIAN_MARC_CODE.match(text) or is_in_russian_letters(text):
        return Origin.RUSSIAN
    if not value.placeholder and common_codes.is_organisation(text):
        return Origin.FOREIGN
    return Origin.UNKNOWN
