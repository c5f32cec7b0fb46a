"""Splits a library's name into words, starts of words and initials.

>>> name = parse(r"RU\\OEL\\МБУК «ВладОУНБ» им. А. С. Пушкина № 2")
>>> [part.text for part in name.parts], sorted(name.dedication), name.numbers
(['влад', 'о', 'у', 'н', 'б'], ['пушк'], ('2',))
"""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Literal, NamedTuple

from marcisil.common.data import load
from marcisil.names.roots import folded, in_cyrillic, is_russian, kind_of, root, roots_of

_TOKEN = re.compile(r"[()]|\d+|[^\W\d_]{1,2}-[^\W\d_]{1,2}\b|[^\W\d_]+\.?")
_CAPITAL_PARTS = re.compile(r"[A-ZА-ЯЁÄÖÜ][^A-ZА-ЯЁÄÖÜ]*")
_VOWELS = re.compile("[аеиоуюяaeiouy]")
_RUSSIAN_WORD_END = re.compile(r"(?:ая|яя|ого|ск[аи]?|ии|ои|[бвгджзклмнпрстфхцчш][аеиоя])$")
_PATH = re.compile(r"^\s*[^\s\\]*\\(?:.*\\)?(?=.*\w)")
# Poland's union catalogue writes a town and then a library: WA N, KR U, LUBL KUL, POZN 12.
_POLISH_TOWNS = "WA|KR|WR|GD|POZN|LUBL|TOR|LODZ|ŁÓDŹ|KAT|SZCZ|BIAL|BYDG|OLSZ|RZ|OP|KIEL|CZ|GL|ZG"
_POLISH_SIGLUM = re.compile(
    rf"(?:(?:{_POLISH_TOWNS}) \w{{1,5}}|[A-Z]{{1,4}} (?:[A-Z]|\d{{1,4}}))(?:/[\w./ -]+)?"
)
_LATIN_INITIALS = re.compile(r"\b[A-Z]{3,4}\b")
_TOWN_IN_SK = re.compile("ск[аеу]?$")
_NAMES_A_LIBRARY = re.compile(r"(?i)библ|музе|архив|б-к|[а-я]бс?\b")
# No real name is longer, in characters or in parts. The rest of a longer value is ignored.
_LONGEST_NAME, _MOST_PARTS = 300, 32
# Only a name of so few words may be a short form that has lost its letter case.
_MOST_REGROUPED = 5
# The maximum length of plain initials, and of initials that begin with the start of a word.
_LONGEST_INITIALS, _LONGEST_SHORT_FORM = 9, 12

# A "town" follows «г.», or is a register's. An "aside" is in parentheses, or follows «при».
Role = Literal["", "town", "aside"]


class Part(NamedTuple):
    """A whole word, the start of one, or one initial. A word also has its `root`."""

    kind: Literal["word", "start", "initial"]
    text: str
    root: str = ""
    is_general: bool = False
    # Whether it belongs to the same abbreviation as the previous part.
    continues: bool = False
    role: Role = ""

    @property
    def is_own(self) -> bool:
        """Whether it is a word that distinguishes this library, such as the name of its town."""
        return bool(self.root) and not self.is_general


class Name(NamedTuple):
    """A name without its legal form. `dedication` has the roots of its person and its region."""

    parts: tuple[Part, ...]
    dedication: frozenset[str]
    numbers: tuple[str, ...]
    # Whether it calls itself a library, an archive or a museum, as `roots.kind_of` numbers them.
    kinds: frozenset[int]
    # Whether a register gives its town.
    has_listed_town: bool = False

    @property
    def initials(self) -> str:
        """Returns the first letter of each part, in alphabetical order."""
        return "".join(sorted(part.text[0] for part in self.parts))

    @property
    def is_short(self) -> bool:
        """Whether it has initials, or starts of words."""
        return any(part.kind != "word" for part in self.parts)

    @property
    def is_branch(self) -> bool:
        """Whether it calls itself a branch."""
        return any(part.root in roots_of("branch") for part in self.parts)

    @property
    def own_words(self) -> list[str]:
        """Returns the roots that distinguish this library, such as the name of its town."""
        return [part.root for part in self.parts if part.is_own]


class _Lists(NamedTuple):
    joining: frozenset[str]
    before_town: frozenset[str]
    dedication: re.Pattern[str]
    legal_form: re.Pattern[str]
    sure_legal_form: re.Pattern[str]
    legal_phrase: re.Pattern[str]
    ending: re.Pattern[str]
    expanded: dict[str, str]


@cache
def _lists() -> _Lists:
    lists = load("names")
    joining, town = (frozenset(lists[key].split()) for key in ("joining", "before-town"))
    # The surname after the initials, perhaps after a title; or else one name, or two at the end.
    dedication = re.compile(
        rf"\b(?i:{lists['before-dedication']})\s*(?:(?:[^\s()]{{3,}}\s+){{0,6}}?(?:[A-ZА-Я][.\s][\s-]*(?:и\s+)?){{1,4}}"
        r"(?P<surname>[\w-]{3,})|(?P<name>[\w-]+(?:\s+[А-Я][\w-]{3,}(?=\s*(?:$|[,(\"»]|г\.)))?))"
    )
    form, sure, phrase = (
        re.compile(lists[key].replace("\n", ""), re.IGNORECASE)
        for key in ("legal-form", "sure-legal-form", "legal-phrase")
    )
    first, last = ("|".join(lists[key].split()) for key in ("beginnings", "endings"))
    ending = re.compile(f"({first})?(.{{4,}}?|[a-z]{{3}}(?={last}))??({last})?s?")
    return _Lists(joining, town, dedication, form, sure, phrase, ending, lists["expanded"])


def parse(text: str, town: str = "") -> Name:
    """Parses a name in its most likely reading. `town` is the town that a register lists."""
    lists = _lists()
    text = _PATH.sub("", unicodedata.normalize("NFC", text[:_LONGEST_NAME]))
    text, dedication = lists.legal_phrase.sub(" ", text.replace("ё", "е")), set[str]()
    if person := lists.dedication.search(text):
        words = re.findall(r"[^\W\d_]{3,}", person["surname"] or person["name"])
        text, dedication = f"{text[: person.start()]} {text[person.end() :]}", set(map(root, words))
    if "г." in text and (region := re.search(load("names")["region"], text)):
        text, dedication = text[: region.start()], dedication | {root(region[1])}
    tokens = _without_legal_form(_TOKEN.findall(text))
    parts = list(_parts(tokens))[:_MOST_PARTS]
    if town:
        parts = _with_town(parts, town)
    numbers = [token.lstrip("0") for token in tokens if token.isdigit()]
    kinds = frozenset(kind_of()[part.root] for part in parts if part.root in kind_of())
    return Name(tuple(parts), frozenset(dedication), tuple(sorted(numbers)), kinds, bool(town))


def _without_legal_form(tokens: list[str]) -> list[str]:
    """Removes the abbreviations of legal forms from a name's tokens.

    МУ and ГУК are legal forms before a library's name, but МГУ before «печати» is not.
    """
    lists = _lists()
    while tokens[1:] and lists.legal_form.fullmatch(tokens[0]) and len(tokens[0] + tokens[1]) > 4:
        if tokens[0][-1] in "уУ" and not _NAMES_A_LIBRARY.search(" ".join(tokens[1:])):
            break
        tokens = tokens[1:]
    return [token for token in tokens if not lists.sure_legal_form.fullmatch(token)] or tokens


def _parts(tokens: list[str]) -> Iterator[Part]:
    is_in_brackets = is_in_tail = is_town = follows_initial = False
    for at, token in enumerate(tokens, 1):
        lower = token.lower()
        if token in "()":
            is_in_brackets = token == "("
        elif lower.rstrip(".") in _lists().before_town and tokens[at:] and not _is_initial(token):
            is_town = True
        elif is_town and not token.isdigit():
            yield from (part._replace(role="town") for part in _words(token.rstrip(".")))
            is_town = follows_initial = False
        elif not token.isdigit():
            is_in_tail |= lower == "при"
            parts = _parts_of(token)
            # Initials with spaces between them are one abbreviation too.
            is_initial = len(parts) == 1 and parts[0].kind == "initial"
            for place, part in enumerate(parts):
                continues = part.kind != "word" and (place > 0 or (is_initial and follows_initial))
                if continues or is_in_brackets or is_in_tail:
                    role: Role = "aside" if is_in_brackets or is_in_tail else ""
                    yield part._replace(continues=continues, role=role)
                else:
                    yield part
            follows_initial = is_initial


@lru_cache(maxsize=1 << 14)
def town_parts(town: str) -> tuple[Part, ...]:
    """Returns the words of a town's name."""
    return tuple(part._replace(role="town") for part in parse(town).parts if part.root)


def _with_town(parts: list[Part], town: str) -> list[Part]:
    """Marks a town's words where a name has them, and adds the others."""
    words = {part.root: part for part in town_parts(town)}
    marked = [words.pop(part.root, part) for part in reversed(parts)]
    return [*reversed(marked), *words.values()]


def are_other_towns(one: Part, other: Part) -> bool:
    """Whether two towns are different despite sharing a root, like Киров and Кировск."""
    has_suffix = (bool(_TOWN_IN_SK.search(part.text)) for part in (one, other))
    return one.role == other.role == "town" and len(set(has_suffix)) > 1


def has_only_general_words(text: str) -> bool:
    """Whether a name could be that of a library in any town.

    >>> [has_only_general_words(text) for text in ("МУК ЦБС", "Филиал № 1", "ТГУ", "ЦБС Твери")]
    [True, True, False, False]
    """
    short = load("names")["general-initials"].split()
    name = parse(
        re.sub(r"\w+", lambda word: "библиотека" * (word[0].lower() in short) or word[0], text)
    )
    return bool(name.parts) and not name.dedication and all(p.is_general for p in name.parts)


def other_readings(text: str, name: Name) -> Iterator[Name]:
    """Yields other readings of a name: transliterated Russian, or initials written as a word."""
    names = [name]
    if not is_russian(text.lower()):
        if " " in text and (spaced := _LATIN_INITIALS.sub(lambda m: " ".join(m[0]), text)) != text:
            yield parse(spaced)
        # It has a German or an English word for a library, or is a Polish siglum.
        if name.kinds or _POLISH_SIGLUM.fullmatch(text.strip()):
            return
        spelt = {in_cyrillic(text), in_cyrillic(text, letter_by_letter=text.isupper())}
        yield from (names := [parse(one) for one in sorted(spelt)])
    for one in names:
        yield from _regrouped(one) if len(_TOKEN.findall(text)) <= _MOST_REGROUPED else ()


def _regrouped(name: Name) -> Iterator[Name]:
    """Yields the ways to split an abbreviation that has lost its letter case.

    `владоунб` may be a word, or initials, or the start of a word followed by initials.
    """
    parts = name.parts
    for at, part in enumerate(parts):
        is_short = part.kind == "word" and len(part.text) <= _LONGEST_SHORT_FORM
        if is_short and not part.is_general and is_russian(part.text):
            text, end = part.text, at + 1
            if len(text) > 6 and _RUSSIAN_WORD_END.search(text):
                continue
        elif part.kind == "initial" and (not at or parts[at - 1].kind != "initial"):
            end = next((n for n in range(at, len(parts)) if parts[n].kind != "initial"), len(parts))
            text = "".join(one.text for one in parts[at:end])
            if len(text) > _LONGEST_SHORT_FORM:
                continue
            if _VOWELS.search(text) and len(text) > 2:
                yield name._replace(parts=(*parts[:at], *_words(text), *parts[end:]))
        else:
            continue
        for first in range(len(text) - 1):
            for size in range(1, min(len(text) - first - 1, 5) + 1):
                start = text[first : first + size]
                is_new = (size > 1 and _VOWELS.search(start)) or (not first and part.kind == "word")
                if is_new and first in (0, 2, 3) and len(text) - first - size <= 6:
                    middle = Part("start" if size > 1 else "initial", start)
                    made = *_initials(text[:first]), middle, *_initials(text[first + size :])
                    run = (one._replace(continues=n > 0) for n, one in enumerate(made))
                    yield name._replace(parts=(*parts[:at], *run, *parts[end:]))


def _is_initial(token: str) -> bool:
    return len(token) <= 2 and token[0] in "СП"


def _initials(letters: str) -> tuple[Part, ...]:
    return tuple(Part("initial", letter) for letter in letters)


def _words(token: str) -> list[Part]:
    text = folded(token)
    compound = None if is_russian(text) else _lists().ending.fullmatch(text)
    words = filter(None, compound.groups() if compound and (compound[1] or compound[3]) else [text])
    return [Part("word", word, root(word), root(word) in roots_of("general")) for word in words]


@lru_cache(maxsize=1 << 17)
def _parts_of(token: str) -> tuple[Part, ...]:
    lists, word = _lists(), token.rstrip(".")
    if long := lists.expanded.get(token.lower()) or lists.expanded.get(word.lower()):
        return tuple(part for one in long.split() for part in _words(one))
    if "-" in word:
        return tuple(part for one in word.split("-") for part in _parts_of(one))
    text = folded(word)
    if not text or (text in lists.joining and (not word.isupper() or len(word) == 1 == len(token))):
        return ()
    if root(word) in roots_of("general") and len(word) > 3:
        return tuple(_words(word))
    if word[0].isupper() and not word.isupper() and not word[1:].islower():
        pieces = [folded(piece) for piece in _CAPITAL_PARTS.findall(word)]
        # A lower-case и between initials is the word "and".
        pieces = [
            p[0] if p[1:] == "и" and n and pieces[n + 1 :] else p for n, p in enumerate(pieces)
        ]
        if is_russian(text) or len(text) <= 5:
            return tuple(Part("start" if p[1:] else "initial", p) for p in pieces if p)
    if _are_initials(word, text):
        return _initials(text)
    if token.endswith(".") and word.islower() and is_russian(text) and not _VOWELS.match(text[-1]):
        return (Part("start", text),)
    return tuple(_words(word))


def _are_initials(word: str, text: str) -> bool:
    """Whether a token is a sequence of initials.

    Upper-case tokens are, unless they read as a word. Lower-case ones are only if they cannot be
    read as a word.
    """
    if len(text) == 1 or (is_russian(text) and not _VOWELS.search(text)):
        return len(text) <= _LONGEST_INITIALS
    if not word.isupper():
        return is_russian(text) and len(text) <= 6 and bool(re.search("[нцгпдюм]б[с]?$", text))
    if is_russian(text):
        return len(text) <= 4 or (
            len(text) <= 7
            and not _RUSSIAN_WORD_END.search(text)
            and text[-1] in "бсуин"
            and not re.search("[аеиоуя][нс]$", text)
        )
    return len(text) <= 2
