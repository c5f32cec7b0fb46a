"""MARC organisation codes and OCLC symbols: their shapes, and the spellings of the commonest.

>>> meant("ocolc"), meant("OCcLC"), meant("OCL"), meant("OCoAC")
(('OCoLC', True), ('OCoLC', False), None, None)
"""

import re
from collections.abc import Iterator
from functools import cache

from marcisil.common.data import load

_OCLC_SYMBOL = re.compile(r"[A-Z0-9@#$%+*]{3,5}")
# Two capitals or a digit distinguish a code from a word.
_CODE = re.compile(r"(?=.*(?:[A-Z].*[A-Z]|[0-9]))[A-Za-z0-9][\w@#$%+/-]{1,15}", re.ASCII)
_OUTSIDE_LOC = re.compile(r"(?:Uk|UK-|St|Wl|Ca)(?:[A-Z].*)?")
_MARC_CODE = re.compile(r"[A-Z][a-z]{0,3}-?(?:[A-Z][a-z]{0,3}-?)+")
_COUNTRY_MARK = re.compile(r"[A-Z][a-z]|[A-Z]{2}-")
# In a typo, this stands for any one character.
_ANY = "?"
# Shorter text is an abbreviation as often as a word.
_SHORTEST_WORD = 4
# A typo is sought only at these lengths: shorter codes are too much alike, and longer are rare.
_TYPO_LENGTHS = range(4, 12)


def could_be_oclc_symbol(text: str) -> bool:
    """Whether the text is three to five capitals, digits or symbols."""
    return bool(_OCLC_SYMBOL.fullmatch(text))


def looks_like_code(text: str) -> bool:
    """Whether the text looks like an organisation code rather than a word."""
    return bool(_CODE.fullmatch(text)) or text.lower() in _by_lower_case()


def is_outside_loc(text: str) -> bool:
    """Whether it looks British or Canadian, or names a system: LoC's list has none of those."""
    systems = load("common-codes")["codes"]["systems"]
    return bool(_OUTSIDE_LOC.fullmatch(text)) or text.lower() in systems.split()


def could_be_in_loc(text: str) -> bool:
    """Whether the text is likely to be on the Library of Congress's list of MARC codes.

    Capitals alone are nearly always an OCLC symbol or an abbreviation, and a word is a location.
    """
    if is_outside_loc(text):
        return False
    return is_common(text) or bool(_MARC_CODE.fullmatch(text) and not text.isupper())


def is_organisation(text: str) -> bool:
    """Whether the text is a MARC organisation code, rather than a system's name or initials.

    >>> [is_organisation(text) for text in ("DLC", "ocolc", "UkOxU", "Koha", "MGU", "Main")]
    [True, True, True, False, False, False]
    """
    if text.lower() in load("common-codes")["codes"]["systems"].split():
        return False
    if text.lower() in _by_lower_case():
        return True
    return looks_like_code(text) and (is_outside_loc(text) or could_be_in_loc(text))


def is_surely_of_us(text: str) -> bool:
    """Whether it is a MARC code of the United States. Other countries' begin with their own mark.

    >>> [is_surely_of_us(text) for text in ("DLC", "OCoLC", "GyFmDB", "CZ-PrNK", "MGU")]
    [True, True, False, False, False]
    """
    return is_organisation(text) and not _COUNTRY_MARK.match(text)


def could_be_word(text: str) -> bool:
    """Whether the text might be an ordinary word, such as a shelving location."""
    return len(text) >= _SHORTEST_WORD and text.isalpha() and text[1:].islower()


def is_common(text: str) -> bool:
    """Whether the text is one of the widely used codes, spelt correctly."""
    return _by_lower_case().get(text.lower()) == text


def meant(text: str) -> tuple[str, bool] | None:
    """Returns the widely used code that the text misspells, and whether that is certain."""
    table = load("common-codes")
    if could_be_oclc_symbol(text) and text not in table["codes"]["capitals"].split():
        return None
    lowered = text.lower()
    correct = _by_lower_case().get(lowered)
    if correct == text:
        return None
    if correct:
        return correct, True
    if len(text) not in _TYPO_LENGTHS or not text.isascii():
        return None
    correct = _one_typo_away(lowered)
    if not correct:
        return None
    is_another_real_code = lowered in table["distinctive"][correct].lower().split()
    if is_another_real_code:
        return None
    return correct, False


def _one_typo_away(text: str) -> str | None:
    by_typo = _by_typo()
    for variant in _wildcard_variants(text):
        if variant in by_typo:
            return by_typo[variant]
    return None


@cache
def _by_lower_case() -> dict[str, str]:
    table = load("common-codes")
    codes = [*table["codes"]["exact"].split(), *table["distinctive"]]
    return {code.lower(): code for code in codes}


@cache
def _by_typo() -> dict[str, str]:
    """Maps typos to distinctive codes: a letter missing, wrong or added, or two swapped."""
    by_typo = {}
    for code in load("common-codes")["distinctive"]:
        text = code.lower()
        for position in range(len(text) + 1):
            before = text[:position]
            letter = text[position : position + 1]
            following = text[position + 1 : position + 2]
            rest = text[position + 2 :]
            missing = following
            swapped = following + letter
            wrong = _ANY + following
            added = _ANY + letter + following
            for typo in (missing, swapped, wrong, added):
                by_typo[before + typo + rest] = code
    return by_typo


def _wildcard_variants(text: str) -> Iterator[str]:
    yield text
    for position in range(len(text)):
        yield text[:position] + _ANY + text[position + 1 :]
