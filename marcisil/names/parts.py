"""Splits a library's name into words, starts of words and initials.

>>> name = parse(r"RU\\OEL\\МБУК «ВладОУНБ» им. А. С. Пушкина № 2")
>>> [part.text for part in name.parts], sorted(name.dedication), name.numbers
(['влад', 'о', 'у', 'н', 'б'], ['пушк'], ('2',))
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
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
_LONGEST_NAME = 300
_MOST_PARTS = 32
# Only a name of so few words may be a short form that has lost its letter case.
_MOST_REGROUPED = 5
# The maximum length of plain initials, and of initials that begin with the start of a word.
_LONGEST_INITIALS = 9
_LONGEST_SHORT_FORM = 12
# The start of a word in a short form, as in ВладОУНБ: its most letters, how many initials may come
# before it, and the most that follow it.
_LONGEST_START = 5
_INITIALS_BEFORE_START = (0, 2, 3)
_MOST_INITIALS_AFTER_START = 6
# A longer word with a Russian word's ending is not taken for initials in lower case.
_LONGEST_LOWER_CASE_INITIALS = 6
# Russian capitals are always initials up to the first length, and never beyond the second.
_LONGEST_SURE_INITIALS = 4
_LONGEST_LIKELY_INITIALS = 7
# Longer tokens in Latin letters are read as words: if in capitals, and if in mixed case.
_LONGEST_LATIN_INITIALS = 2
_LONGEST_LATIN_SHORT_FORM = 5
# A shorter token may be initials, even if it is spelt like a general word.
_SHORTEST_GENERAL_WORD = 4
# A legal form and the next token have at least so many letters. Fewer are one abbreviation.
_SHORTEST_WITH_LEGAL_FORM = 5

# A "town" follows «г.», or is a register's. An "aside" is in parentheses, or follows «при».
PartRole = Literal["", "town", "aside"]


class Part(NamedTuple):
    """A whole word, the start of one, or one initial. A word also has its `root`."""

    kind: Literal["word", "start", "initial"]
    text: str
    root: str = ""
    is_general: bool = False
    # Whether it belongs to the same abbreviation as the previous part.
    continues: bool = False
    role: PartRole = ""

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


class _Vocabulary(NamedTuple):
    joining: frozenset[str]
    before_town: frozenset[str]
    dedication: re.Pattern[str]
    legal_form: re.Pattern[str]
    sure_legal_form: re.Pattern[str]
    legal_phrase: re.Pattern[str]
    # A German compound's general beginning, its middle and its general ending.
    compound: re.Pattern[str]
    expanded: dict[str, str]


@cache
def _vocabulary() -> _Vocabulary:
    lists = load("names")

    def pattern(key: str) -> re.Pattern[str]:
        return re.compile(lists[key].replace("\n", ""), re.IGNORECASE)

    # A dedication is a surname after initials, perhaps after a title; or else one name, or two at
    # the end.
    title = r"(?:[^\s()]{3,}\s+){0,6}?"
    initials = r"(?:[A-ZА-Я][.\s][\s-]*(?:и\s+)?){1,4}"
    surname = r"(?P<surname>[\w-]{3,})"
    second_name = r"\s+[А-Я][\w-]{3,}(?=\s*(?:$|[,(\"»]|г\.))"
    name = rf"(?P<name>[\w-]+(?:{second_name})?)"
    dedication = rf"\b(?i:{lists['before-dedication']})\s*(?:{title}{initials}{surname}|{name})"

    beginnings = "|".join(lists["beginnings"].split())
    endings = "|".join(lists["endings"].split())
    compound = f"({beginnings})?(.{{4,}}?|[a-z]{{3}}(?={endings}))??({endings})?s?"
    return _Vocabulary(
        joining=frozenset(lists["joining"].split()),
        before_town=frozenset(lists["before-town"].split()),
        dedication=re.compile(dedication),
        legal_form=pattern("legal-form"),
        sure_legal_form=pattern("sure-legal-form"),
        legal_phrase=pattern("legal-phrase"),
        compound=re.compile(compound),
        expanded=lists["expanded"],
    )


def parse(text: str, town: str = "") -> Name:
    """Parses a name in its most likely reading. `town` is the town that a register lists."""
    text = unicodedata.normalize("NFC", text[:_LONGEST_NAME])
    text = _PATH.sub("", text).replace("ё", "е")
    text = _vocabulary().legal_phrase.sub(" ", text)
    text, dedication = _split_off_dedication(text)
    tokens = _without_legal_form(_TOKEN.findall(text))
    parts = list(_parts(tokens))[:_MOST_PARTS]
    if town:
        parts = _with_town(parts, town)
    numbers = [token.lstrip("0") for token in tokens if token.isdigit()]
    kinds = frozenset(kind_of()[part.root] for part in parts if part.root in kind_of())
    return Name(tuple(parts), frozenset(dedication), tuple(sorted(numbers)), kinds, bool(town))


def _split_off_dedication(text: str) -> tuple[str, set[str]]:
    """Returns a name without its person and its region, and the roots of those."""
    roots: set[str] = set()
    person = _vocabulary().dedication.search(text)
    if person:
        words = re.findall(r"[^\W\d_]{3,}", person["surname"] or person["name"])
        roots.update(map(root, words))
        text = f"{text[: person.start()]} {text[person.end() :]}"
    if "г." in text:
        region = re.search(load("names")["region"], text)
        if region:
            roots.add(root(region[1]))
            text = text[: region.start()]
    return text, roots


def _without_legal_form(tokens: list[str]) -> list[str]:
    """Removes the abbreviations of legal forms from a name's tokens.

    МУ and ГУК are legal forms before a library's name, but МГУ before «печати» is not.
    """
    vocabulary = _vocabulary()
    while len(tokens) > 1 and vocabulary.legal_form.fullmatch(tokens[0]):
        legal_form, *rest = tokens
        if len(legal_form + rest[0]) < _SHORTEST_WITH_LEGAL_FORM:
            break
        may_be_university = legal_form[-1] in "уУ"
        if may_be_university and not _NAMES_A_LIBRARY.search(" ".join(rest)):
            break
        tokens = rest
    remaining = [token for token in tokens if not vocabulary.sure_legal_form.fullmatch(token)]
    if not remaining:
        return tokens
    return remaining


def _parts(tokens: list[str]) -> Iterator[Part]:
    """Yields the parts of a name's tokens, each with its role in the name."""
    before_town = _vocabulary().before_town
    is_in_brackets = False
    is_in_tail = False
    is_town_next = False
    follows_initial = False
    for number, token in enumerate(tokens, 1):
        if token in "()":
            is_in_brackets = token == "("
            continue
        if token.isdigit():
            continue
        lower = token.lower()
        if lower.rstrip(".") in before_town and number < len(tokens) and not _is_initial(token):
            is_town_next = True
            continue
        if is_town_next:
            yield from (part._replace(role="town") for part in _words(token.rstrip(".")))
            is_town_next = False
            follows_initial = False
            continue

        if lower == "при":
            is_in_tail = True
        role: PartRole = "aside" if is_in_brackets or is_in_tail else ""
        parts = _parts_of(token)
        is_initial = len(parts) == 1 and parts[0].kind == "initial"
        # Initials with spaces between them are one abbreviation too.
        joins_previous_token = is_initial and follows_initial
        for index, part in enumerate(parts):
            continues = part.kind != "word" and (index > 0 or joins_previous_token)
            if continues or role:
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


def are_other_towns(first: Part, second: Part) -> bool:
    """Whether two towns are different despite sharing a root, like Киров and Кировск."""
    if first.role != "town" or second.role != "town":
        return False
    return bool(_TOWN_IN_SK.search(first.text)) != bool(_TOWN_IN_SK.search(second.text))


def has_only_general_words(text: str) -> bool:
    """Whether a name could be that of a library in any town.

    >>> [has_only_general_words(text) for text in ("МУК ЦБС", "Филиал № 1", "ТГУ", "ЦБС Твери")]
    [True, True, False, False]
    """
    general_initials = load("names")["general-initials"].split()

    def spelt_out(word: re.Match[str]) -> str:
        if word[0].lower() in general_initials:
            return "библиотека"
        return word[0]

    name = parse(re.sub(r"\w+", spelt_out, text))
    if not name.parts or name.dedication:
        return False
    return all(part.is_general for part in name.parts)


def other_readings(text: str, name: Name) -> Iterator[Name]:
    """Yields other readings of a name: transliterated Russian, or initials written as a word."""
    names = [name]
    if not is_russian(text.lower()):
        if " " in text:
            spaced = _LATIN_INITIALS.sub(lambda initials: " ".join(initials[0]), text)
            if spaced != text:
                yield parse(spaced)
        # It has a German or an English word for a library, or is a Polish siglum.
        if name.kinds or _POLISH_SIGLUM.fullmatch(text.strip()):
            return
        spelt = {in_cyrillic(text), in_cyrillic(text, letter_by_letter=text.isupper())}
        names = [parse(spelling) for spelling in sorted(spelt)]
        yield from names
    if len(_TOKEN.findall(text)) <= _MOST_REGROUPED:
        for reading in names:
            yield from _regrouped(reading)


def _regrouped(name: Name) -> Iterator[Name]:
    """Yields the ways to split an abbreviation that has lost its letter case.

    `владоунб` may be a word, or initials, or the start of a word followed by initials.
    """
    parts = name.parts
    for begin, part in enumerate(parts):
        end = begin + 1
        follows_initial = begin > 0 and parts[begin - 1].kind == "initial"
        if _may_be_short_form(part):
            text = part.text
        elif part.kind == "initial" and not follows_initial:
            while end < len(parts) and parts[end].kind == "initial":
                end += 1
            text = "".join(initial.text for initial in parts[begin:end])
            if len(text) > _LONGEST_SHORT_FORM:
                continue
            reads_as_word = len(text) > 2 and _VOWELS.search(text)
            if reads_as_word:
                yield name._replace(parts=(*parts[:begin], *_words(text), *parts[end:]))
        else:
            continue
        for abbreviation in _splits(text, was_word=part.kind == "word"):
            yield name._replace(parts=(*parts[:begin], *abbreviation, *parts[end:]))


def _may_be_short_form(part: Part) -> bool:
    """Whether a word may be a Russian abbreviation in lower case."""
    if part.kind != "word" or part.is_general or not is_russian(part.text):
        return False
    if len(part.text) <= _LONGEST_LOWER_CASE_INITIALS:
        return True
    return len(part.text) <= _LONGEST_SHORT_FORM and not _RUSSIAN_WORD_END.search(part.text)


def _splits(text: str, *, was_word: bool) -> Iterator[list[Part]]:
    """Yields each way to read letters as the start of a word, with initials around it."""
    for begin in _INITIALS_BEFORE_START:
        # At least one initial follows the start.
        last_end = min(begin + _LONGEST_START, len(text) - 1)
        for end in range(begin + 1, last_end + 1):
            if len(text) - end > _MOST_INITIALS_AFTER_START:
                continue
            start = text[begin:end]
            is_syllable = len(start) > 1 and _VOWELS.search(start)
            if not is_syllable and not (was_word and begin == 0):
                continue
            parts = (*_initials(text[:begin]), _start_or_initial(start), *_initials(text[end:]))
            yield [part._replace(continues=index > 0) for index, part in enumerate(parts)]


def _start_or_initial(letters: str) -> Part:
    if len(letters) > 1:
        return Part("start", letters)
    return Part("initial", letters)


def _is_initial(token: str) -> bool:
    """Whether it is a capital С or П, which stands for a word and not for «село» or «посёлок»."""
    return len(token) <= len("С.") and token[0] in "СП"


def _initials(letters: str) -> tuple[Part, ...]:
    return tuple(Part("initial", letter) for letter in letters)


def _words(token: str) -> list[Part]:
    """Returns a token as one word, or as the words of a German compound."""
    text = folded(token)
    words: Sequence[str] = [text]
    if not is_russian(text):
        compound = _vocabulary().compound.fullmatch(text)
        if compound:
            beginning, _, ending = compound.groups()
            if beginning or ending:
                words = compound.groups()
    general = roots_of("general")
    return [Part("word", word, root(word), root(word) in general) for word in words if word]


@lru_cache(maxsize=1 << 17)
def _parts_of(token: str) -> tuple[Part, ...]:
    vocabulary = _vocabulary()
    word = token.rstrip(".")
    parts: list[Part] = []
    expansion = vocabulary.expanded.get(token.lower()) or vocabulary.expanded.get(word.lower())
    if expansion:
        for whole_word in expansion.split():
            parts += _words(whole_word)
        return tuple(parts)
    if "-" in word:
        for half in word.split("-"):
            parts += _parts_of(half)
        return tuple(parts)

    text = folded(word)
    if not text:
        return ()
    # In capitals, a joining word may be initials, unless it is one letter with no full stop.
    if text in vocabulary.joining and (not word.isupper() or len(token) == 1):
        return ()
    if root(word) in roots_of("general") and len(word) >= _SHORTEST_GENERAL_WORD:
        return tuple(_words(word))
    has_inner_capitals = word[0].isupper() and not word.isupper() and not word[1:].islower()
    if has_inner_capitals and (is_russian(text) or len(text) <= _LONGEST_LATIN_SHORT_FORM):
        return tuple(_split_at_capitals(word))
    if _are_initials(word, text):
        return _initials(text)
    is_cut_short = token.endswith(".") and word.islower() and not _VOWELS.match(text[-1])
    if is_cut_short and is_russian(text):
        return (Part("start", text),)
    return tuple(_words(word))


def _split_at_capitals(word: str) -> Iterator[Part]:
    """Yields the starts of words and the initials in a short form such as ВладОУНБ."""
    pieces = [folded(piece) for piece in _CAPITAL_PARTS.findall(word)]
    for index, piece in enumerate(pieces):
        is_inner = 0 < index < len(pieces) - 1
        # A lower-case и between initials is the word "and".
        if is_inner and piece[1:] == "и":
            yield Part("initial", piece[0])
        elif piece:
            yield _start_or_initial(piece)


def _are_initials(word: str, text: str) -> bool:
    """Whether a token is a sequence of initials.

    Upper-case tokens are, unless they read as a word. Lower-case ones are only if they cannot be
    read as a word.
    """
    if len(text) == 1 or (is_russian(text) and not _VOWELS.search(text)):
        return len(text) <= _LONGEST_INITIALS
    if not is_russian(text):
        return word.isupper() and len(text) <= _LONGEST_LATIN_INITIALS
    if not word.isupper():
        ends_like_a_library = bool(re.search("[нцгпдюм]б[с]?$", text))
        return ends_like_a_library and len(text) <= _LONGEST_LOWER_CASE_INITIALS
    if len(text) <= _LONGEST_SURE_INITIALS:
        return True
    if len(text) > _LONGEST_LIKELY_INITIALS:
        return False
    ends_like_a_word = _RUSSIAN_WORD_END.search(text) or re.search("[аеиоуя][нс]$", text)
    ends_like_initials = text[-1] in "бсуин"
    return ends_like_initials and not ends_like_a_word
