"""Groups the different spellings of one name, without using a register.

>>> groups(["Заозёрская ЦБС", "Филиал № 12", "ЦБС г. Заозерска", "Филиал № 13", "ЗаозЦБС"])
[0, 1, 0, 3, 0]
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from marcisil.names.index import typo_keys
from marcisil.names.parts import Name, Part, are_other_towns, parse
from marcisil.names.roots import in_cyrillic, is_russian, letters_of

# A name with no distinctive word needs so many parts to be unlikely to recur by chance.
_FEWEST_DISTINCTIVE_PARTS = 4
# Words are filed under so many first letters, which every start of a word has.
_SHORTEST_START = 2
# How many words are tried for one start, which limits the time for a long list.
_MOST_WORDS_TRIED = 200


class _Groups:
    """A union-find structure, in which each group is identified by its first member."""

    def __init__(self, count: int) -> None:
        self._leader = list(range(count))

    def of(self, index: int) -> int:
        """Returns the first member of a name's group."""
        while self._leader[index] != index:
            # Each step shortens the path for the next look-up.
            self._leader[index] = self._leader[self._leader[index]]
            index = self._leader[index]
        return index

    def join(self, members: Sequence[int]) -> None:
        """Merges the groups of the given names."""
        leaders = [self.of(index) for index in members]
        for leader in leaders:
            self._leader[leader] = min(leaders)


def groups(texts: Sequence[str | None], also_by: Sequence[Hashable] = ()) -> list[int]:
    """Returns, for each text, the index of the first spelling of the same name.

    A text of None matches no other text.

    Names with an equal key in `also_by`, other than None, are one group too.
    """
    spellings = {index: text for index, text in enumerate(texts) if text}
    has_russian = any(is_russian(text.lower()) for text in spellings.values())
    names: dict[int, Name] = {}
    same: dict[Hashable, list[int]] = defaultdict(list)
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for index, text in spellings.items():
        letters = letters_of(text)
        if letters:
            same[letters].append(index)
        name = parse(text)
        if has_russian and _may_be_transliterated(text, name):
            name = parse(in_cyrillic(text))
        names[index] = name
        if len(name.parts) > 1 or is_russian(text.lower()):
            for key in _keys(name):
                alike[key].append(index)
    for index, given_key in enumerate(also_by):
        if given_key is not None:
            same["key", given_key].append(index)

    grouping = _Groups(len(texts))
    for members in same.values():
        grouping.join(members)
    for members in alike.values():
        if len(members) > 1:
            _join_unless_they_differ(members, names, grouping)
    _join_by_starts(names, grouping)
    return [grouping.of(index) for index in range(len(texts))]


def _may_be_transliterated(text: str, name: Name) -> bool:
    """Whether it is several words in Latin letters, with an abbreviation or a Russian ending."""
    if " " not in text or is_russian(text.lower()):
        return False
    return name.is_short or "skaya" in text.lower()


def _keys(name: Name) -> list[Hashable]:
    """Returns keys that two spellings share if their distinctive words are equal.

    The longest word may have one typo.
    """
    if not name.parts:
        return []
    roots = sorted(name.own_words, key=lambda root: (len(root), root))
    longest = roots.pop() if roots else ""
    starts = tuple(part.text for part in name.parts if part.kind == "start")
    initials = [part.text[0] for part in name.parts if part.is_general or part.kind == "initial"]
    # Their order matters only in a name that has nothing but initials.
    if longest or starts:
        initials.sort()
    exact_key = (name.numbers, "".join(initials), starts, *sorted(roots))
    variants = list(typo_keys(longest))
    if not variants:
        variants = [longest]
    return [(variant, *exact_key) for variant in variants]


def _join_unless_they_differ(members: list[int], names: dict[int, Name], grouping: _Groups) -> None:
    """Groups similar names, unless their general words, dedications or towns conflict.

    Initials join the spelt-out name, and a name without a dedication joins a name with one, only if
    there is a single choice.
    """
    general_words = {index: _general_words(names[index]) for index in members}
    wordings = {words for words in general_words.values() if words}
    dedications = {names[index].dedication for index in members if names[index].dedication}
    first_name = names[members[0]]
    is_distinctive = first_name.own_words or len(first_name.parts) >= _FEWEST_DISTINCTIVE_PARTS
    ignores_dedication = is_distinctive and len(dedications) <= 1
    towns = {index: _town_of(names[index]) for index in members}
    first_town = next(filter(None, towns.values()), None)

    subgroups: dict[Hashable, list[int]] = defaultdict(list)
    for index in members:
        wording = general_words[index] if len(wordings) > 1 else ()
        dedication = None if ignores_dedication else names[index].dedication
        town = towns[index]
        is_elsewhere = bool(town and first_town and are_other_towns(town, first_town))
        subgroups[wording, dedication, is_elsewhere].append(index)
    for subgroup in subgroups.values():
        grouping.join(subgroup)


def _town_of(name: Name) -> Part | None:
    for part in name.parts:
        if part.role == "town":
            return part
    return None


def _general_words(name: Name) -> tuple[str, ...]:
    """Returns the roots of a name's general words, or none if initials may stand for some."""
    if any(part.kind == "initial" for part in name.parts):
        return ()
    return tuple(sorted(part.root for part in name.parts if part.is_general))


def _join_by_starts(names: dict[int, Name], grouping: _Groups) -> None:
    """Adds each name like ВладОУНБ to a group, if exactly one group matches.

    A group matches if it has a name with the same initials and a word that starts with Влад.
    """
    first_starts: dict[int, str] = {}
    for index, name in names.items():
        for part in name.parts:
            if part.kind == "start":
                first_starts.setdefault(index, part.text)
    if not first_starts:
        return

    whole_words: dict[Hashable, list[tuple[str, int]]] = defaultdict(list)
    for index, name in names.items():
        for part in name.parts:
            if part.is_own:
                whole_words[_start_key(name, part.text)].append((part.text, index))
    for index, start in first_starts.items():
        words = whole_words.get(_start_key(names[index], start), [])[:_MOST_WORDS_TRIED]
        leaders = {grouping.of(other) for word, other in words if word.startswith(start)}
        if len(leaders) == 1:
            grouping.join([index, *leaders])


def _start_key(name: Name, word: str) -> Hashable:
    return name.numbers, name.initials, word[:_SHORTEST_START]
