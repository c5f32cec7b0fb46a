"""Tells another title from another spelling of the same one.

An update often spells a title otherwise, lengthens it or shortens it. So two titles are the same if
the shorter one is much like the beginning of the longer, or like some other part of it.
"""

import re
import unicodedata

from rapidfuzz import fuzz

# Romanised Arabic, Hebrew and Russian write these inside a word, or leave them out.
_SILENT = re.compile("[\u0300-\u036f\ufe20-\ufe2f\u02b9-\u02bf'`‘’]")
_NUMBER = re.compile("[1-9][0-9]*")
_BETWEEN_WORDS = re.compile(r"[\W_]+")
# Words that say nothing about which title it is: articles, and "book of" in romanised titles.
_EMPTY_WORDS = frozenset("the a an al el la le les l der die das kitab sefer hadha".split())
# The lowest similarity, out of 100, of two spellings: from their start, and anywhere in the longer.
_SAME_BEGINNING = 74
_SAME_PART = 90
# A shorter title than this, such as "Poems", may be a part of any other by chance.
_SHORTEST_PART = 12


def comparable(title: str) -> str:
    """Returns a title without its case, accents, punctuation and articles.

    >>> comparable("Kitāb al-Shiʻr : the poems /")
    'shir poems'
    """
    plain = _SILENT.sub("", unicodedata.normalize("NFKD", title.casefold()))
    words = _BETWEEN_WORDS.sub(" ", plain).split()
    telling = [word for word in words if word not in _EMPTY_WORDS]
    return " ".join(telling or words)


def is_another_title(title: str, other: str) -> bool:
    """Whether two titles are clearly not the same. A missing title is no evidence.

    >>> is_another_title("The salt-marshes", "Salt marshes of the eastern coast")
    False
    >>> is_another_title("A handbook for beekeepers", "Salt marshes of the eastern coast")
    True
    """
    if title == other:
        return False
    shorter, longer = sorted((comparable(title), comparable(other)), key=len)
    if not shorter:
        return False
    if _have_other_numbers(shorter, longer):
        return True
    if fuzz.ratio(shorter, longer[: len(shorter)]) >= _SAME_BEGINNING:
        return False
    return len(shorter) < _SHORTEST_PART or fuzz.partial_ratio(shorter, longer) < _SAME_PART


def is_short(title: str) -> bool:
    """Whether many books may have that title."""
    return len(comparable(title)) < _SHORTEST_PART


def is_another_author(name: str, other: str) -> bool:
    """Whether two authors are clearly not the same. A name in another script is no evidence.

    >>> is_another_author("Keats, John", "Frost, Robert"), is_another_author("Keats, J.", "Keats")
    (True, False)
    """
    surname, other_surname = (comparable(text.partition(",")[0]) for text in (name, other))
    if not surname or not other_surname or surname.isascii() != other_surname.isascii():
        return False
    # Some rules put the forename first.
    if surname in comparable(other) or other_surname in comparable(name):
        return False
    return is_another_title(surname, other_surname)


def _have_other_numbers(title: str, other: str) -> bool:
    """Whether each has a number and they share none, as with two issues or two years' reports."""
    numbers = set(_NUMBER.findall(title))
    others = set(_NUMBER.findall(other))
    return bool(numbers and others) and numbers.isdisjoint(others)
