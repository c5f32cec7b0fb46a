"""Groups the different spellings of one name, without using a register.

>>> groups(["Заозёрская ЦБС", "Филиал № 12", "ЦБС г. Заозерска", "Филиал № 13", "ЗаозЦБС"])
[0, 1, 0, 3, 0]
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from marcisil.names.index import typo_keys
from marcisil.names.parts import Name, are_other_towns, parse
from marcisil.names.roots import in_cyrillic, is_russian


class _Groups:
    """A union-find structure, in which each group is identified by its first member."""

    def __init__(self, count: int) -> None:
        self._leader = list(range(count))

    def of(self, at: int) -> int:
        """Returns the first member of a name's group."""
        while self._leader[at] != at:
            self._leader[at] = at = self._leader[self._leader[at]]
        return at

    def join(self, members: Sequence[int]) -> None:
        """Merges the groups of the given names."""
        leaders = [self.of(at) for at in members]
        for leader in leaders:
            self._leader[leader] = min(leaders)


def groups(texts: Sequence[str | None], also_by: Sequence[Hashable] = ()) -> list[int]:
    """Returns, for each text, the index of the first spelling of the same name.

    A text of None matches no other text.

    Names with an equal key in `also_by`, other than None, are one group too.
    """
    found, same = _Groups(len(texts)), defaultdict[Hashable, list[int]](list)
    names = {at: parse(text) for at, text in enumerate(texts) if text}
    has_russian = any(text and is_russian(text.lower()) for text in texts)
    for at, name in names.items():
        text = str(texts[at])
        same["".join(filter(str.isalnum, text.casefold())).replace("ё", "е") or at].append(at)
        if has_russian and " " in text and not is_russian(text.lower()):
            names[at] = (
                parse(in_cyrillic(text))
                if any(p.kind != "word" for p in name.parts) or "skaya" in text.lower()
                else name
            )
    for at, key in enumerate(also_by):
        if key is not None:
            same["key", key].append(at)
    alike = defaultdict[Hashable, list[int]](list)
    for at, name in names.items():
        if len(name.parts) > 1 or is_russian(str(texts[at]).lower()):
            for key in _keys(name):
                alike[key].append(at)
    for members in same.values():
        found.join(members)
    for members in alike.values():
        if members[1:]:
            _join_unless_they_differ(members, names, found)
    _join_by_starts(names, found)
    return [found.of(at) for at in range(len(texts))]


def _keys(name: Name) -> list[Hashable]:
    """Returns keys that two spellings share if their distinctive words are equal.

    The longest word may have one typo.
    """
    *others, longest = sorted(name.own_words, key=lambda root: (len(root), root)) or [""]
    starts = tuple(part.text for part in name.parts if part.kind == "start")
    rest = [part.text[0] for part in name.parts if part.is_general or part.kind == "initial"]
    # In a name that has only initials, their order matters.
    letters = "".join(sorted(rest) if longest or starts else rest)
    base = name.numbers, letters, starts, *sorted(others)
    return [(key, *base) for key in list(typo_keys(longest)) or [longest]] if name.parts else []


def _join_unless_they_differ(members: list[int], names: dict[int, Name], found: _Groups) -> None:
    """Groups similar names, unless their general words, dedications or towns conflict.

    Initials join the spelt-out name, and a name without a dedication joins a name with one, only if
    there is a single choice.
    """
    spelt = {at: _general_words(names[at]) for at in members}
    spellings, dedications = set(spelt.values()) - {()}, {names[at].dedication for at in members}
    is_distinctive = names[members[0]].own_words or len(names[members[0]].parts) > 3
    ignores_dedication = is_distinctive and len(dedications - {frozenset()}) <= 1
    kinds = defaultdict[Hashable, list[int]](list)
    towns = {at: next((p for p in names[at].parts if p.role == "town"), None) for at in members}
    first_town = next(filter(None, towns.values()), None)
    for at in members:
        is_elsewhere = first_town and (town := towns[at]) and are_other_towns(town, first_town)
        dedication = None if ignores_dedication else names[at].dedication
        kinds[spelt[at] if len(spellings) > 1 else (), dedication, bool(is_elsewhere)].append(at)
    for kind in kinds.values():
        found.join(kind)


def _general_words(name: Name) -> tuple[str, ...]:
    is_short = any(part.kind == "initial" for part in name.parts)
    return () if is_short else tuple(sorted(part.root for part in name.parts if part.is_general))


def _join_by_starts(names: dict[int, Name], found: _Groups) -> None:
    """Adds each name like ВладОУНБ to a group, if exactly one group matches.

    A group matches if it has a name with the same initials and a word that starts with Влад.
    """
    short = {at: name for at, name in names.items() if any(p.kind == "start" for p in name.parts)}
    long = defaultdict[Hashable, list[tuple[str, int]]](list)
    for at, name in names.items() if short else ():
        for part in name.parts:
            if part.root and not part.is_general:
                long[name.numbers, name.initials, part.text[:2]].append((part.text, at))
    for at, name in short.items():
        start = next(part.text for part in name.parts if part.kind == "start")
        words = long.get((name.numbers, name.initials, start[:2]), [])[:200]
        matches = {found.of(other) for word, other in words if word.startswith(start)}
        if len(matches) == 1:
            found.join([at, *matches])
