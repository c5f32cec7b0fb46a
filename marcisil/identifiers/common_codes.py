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
_ANY = "?"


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


def could_be_word(text: str) -> bool:
    """Whether the text might be an ordinary word, such as a shelving location."""
    return len(text) > 3 and text.isalpha() and text[1:].islower()


def is_common(text: str) -> bool:
    """Whether the text is one of the widely used codes, spelt correctly."""
    return _by_lower_case().get(text.lower()) == text


def meant(text: str) -> tuple[str, bool] | None:
    """Returns the widely used code that the text misspells, and whether that is certain."""
    table = load("common-codes")
    if could_be_oclc_symbol(text) and text not in table["codes"]["capitals"].split():
        return None
    if correct := _by_lower_case().get(text.lower()):
        return None if correct == text else (correct, True)
    if not 4 <= len(text) <= 11 or not text.isascii():
        return None
    correct = next(filter(None, map(_by_typo().get, _wildcard_variants(text.lower()))), None)
    is_neighbour = correct and text.lower() in table["distinctive"][correct].lower().split()
    return (correct, False) if correct and not is_neighbour else None


@cache
def _by_lower_case() -> dict[str, str]:
    table = load("common-codes")
    return {
        code.lower(): code for code in (*table["codes"]["exact"].split(), *table["distinctive"])
    }


@cache
def _by_typo() -> dict[str, str]:
    """Maps typos to distinctive codes: a letter missing, wrong or added, or two swapped."""
    found = {}
    for code in load("common-codes")["distinctive"]:
        text = code.lower()
        for at in range(len(text) + 1):
            before, here, following, rest = (
                text[:at],
                text[at : at + 1],
                text[at + 1 : at + 2],
                text[at + 2 :],
            )
            for typo in (following, following + here, _ANY + following, _ANY + here + following):
                found[before + typo + rest] = code
    return found


def _wildcard_variants(text: str) -> Iterator[str]:
    yield text
    yield from (text[:at] + _ANY + text[at + 1 :] for at in range(len(text)))
