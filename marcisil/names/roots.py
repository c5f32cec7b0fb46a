"""Reduces a word to a root that all its forms share, a town's noun and adjective too.

>>> root("калуги") == root("калужская"), root("omsk") == root("tomsk")
(True, False)
"""

import re
import unicodedata
from functools import cache, lru_cache

from rapidfuzz import process
from rapidfuzz.distance import OSA

from marcisil.common.data import load

# Letters that people and transliterations confuse are mapped to a single form.
_FOLDED = str.maketrans(
    {"ё": "е", "й": "и", "ы": "и", "э": "е", "ь": "", "ъ": "", "ä": "ae", "ö": "oe", "ü": "ue"}
)
_LOOK_ALIKES = str.maketrans("abcehkmoptxy", "авсенкмортху")
_RUSSIAN_ENDING = re.compile(r"(?<=..)(?:ого|его|ому|ая|яя|ои|ии|еи|ое|ее|ие|их|ую|ия|[аяиоеу])$")
_TOWN_SUFFIX = re.compile(r"(?:(?<=...)[иеа]н)?(?:(?<=..)ск)?$")
_LATIN_ENDING = re.compile(r"(?<=....)(?:e[nmrs]?|s)$")
# Калуга is Калужская, and Елец is Елецкая.
_LAST_CONSONANT = str.maketrans("жчцш", "гккх")
_CYRILLIC = re.compile("[а-яё]")
# Shorter words that differ in one letter are too often different words.
SHORTEST_WITH_TYPO = 6


def is_russian(word: str) -> bool:
    """Whether a lower-case word contains Cyrillic letters."""
    return bool(_CYRILLIC.search(word))


@lru_cache(maxsize=1 << 17)
def folded(word: str) -> str:
    """Returns a word in lower case, without accents or Latin look-alikes of Cyrillic letters."""
    text = word.casefold().translate(_FOLDED)
    if is_russian(text):
        return text.translate(_LOOK_ALIKES)
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))


def letters_of(text: str) -> str:
    """Returns a name's letters and digits in lower case, which equal spellings share."""
    return "".join(filter(str.isalnum, text.casefold())).replace("ё", "е")


def _without_ending(word: str) -> str:
    if not is_russian(word):
        return _LATIN_ENDING.sub("", word)
    stem = _RUSSIAN_ENDING.sub("", word)
    # The ц of Елецкая hides the suffix -ск. It is put back after the suffix has gone.
    stem = stem.replace("цк", "тск")
    stem = _TOWN_SUFFIX.sub("", stem, count=1)
    stem = stem.replace("тс", "ц")
    stem = re.sub("ет$", "ец", stem)
    return stem[:-1] + stem[-1:].translate(_LAST_CONSONANT)


@cache
def _same_roots() -> dict[str, str]:
    pairs = load("names")["same-root"].items()
    return {_without_ending(folded(word)): _without_ending(folded(same)) for word, same in pairs}


@cache
def roots_of(words: str) -> frozenset[str]:
    """Returns the roots of a list in `rules/names.toml`, such as "general"."""
    stems = (_without_ending(folded(word)) for word in load("names")[words].split())
    return frozenset(_same_roots().get(stem, stem) for stem in stems)


@cache
def kind_of() -> dict[str, int]:
    """Maps each root that names a kind of institution (library, archive, museum) to a number."""
    kinds = {}
    for kind, words in enumerate(load("names")["kinds"]):
        for word in words.split():
            kinds[root(word)] = kind
    return kinds


@cache
def _long_general_roots() -> list[str]:
    return sorted(stem for stem in roots_of("general") if len(stem) >= SHORTEST_WITH_TYPO)


@lru_cache(maxsize=1 << 17)
def root(word: str) -> str:
    """Returns a word's root, correcting a typo in a long general word such as `библотека`."""
    stem = _without_ending(folded(word))
    stem = _same_roots().get(stem, stem)
    if len(stem) < SHORTEST_WITH_TYPO or stem in roots_of("general"):
        return stem
    near = process.extractOne(stem, _long_general_roots(), scorer=OSA.distance, score_cutoff=1)
    if not near:
        return stem
    general_root = near[0]
    # A typo is seldom in the first letter.
    if general_root[0] != stem[0]:
        return stem
    return general_root


@cache
def _transliteration() -> tuple[re.Pattern[str], dict[str, str]]:
    table = dict(load("names")["transliteration"])
    latin, cyrillic = table.pop("letters")
    table.update(zip(latin, cyrillic, strict=True))
    return re.compile("|".join(table), re.IGNORECASE), table


def in_cyrillic(text: str, *, letter_by_letter: bool = False) -> str:
    """Transliterates Latin letters to Russian, preserving case.

    >>> in_cyrillic("Tverskaya TsBS"), in_cyrillic("TSB", letter_by_letter=True)
    ('Тверская ЦБС', 'ТСБ')
    """
    pattern, table = _transliteration()

    def written(match: re.Match[str]) -> str:
        letters = table[match[0].lower()]
        return letters.upper() if match[0][0].isupper() else letters

    text = re.sub("['’ʹ`]", "", text)
    if letter_by_letter:
        return "".join(pattern.sub(written, letter) for letter in text)
    return pattern.sub(written, text)
