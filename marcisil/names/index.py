"""Finds, among many holders' names, the few that a name in a record may stand for."""

import heapq
import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from math import log
from typing import Literal, NamedTuple

from marcisil.names.abbreviations import is_optional, runs
from marcisil.names.alignment import Confidence, fit, needs_its_town
from marcisil.names.pairing import SHORTEST_PART, STEM
from marcisil.names.parts import Name, Part, other_readings, parse, town_parts
from marcisil.names.roots import SHORTEST_WITH_TYPO, is_russian

MOST_CANDIDATES = 5
# How many holders are looked at for a name, and how many of those are compared with it in full.
# Initials fit more holders than words do, so for them it is twice as many.
_POOL, _COMPARED = 120, 10
# The score of an identical name, which outranks any other match.
_SAME = 1.2
# The least score of a suggestion, and of a candidate. Weak Russian candidates are only noise, while
# a German one may just lack its town.
_GOOD, _WEAKEST_FOR_INITIALS, _WEAKEST_RUSSIAN, _WEAKEST = 0.75, 0.6, 0.35, 0.1
# The lead that a suggestion needs over the next candidate. A smaller lead is enough for a full
# match, or if there is evidence against the other candidate.
_CLEAR_LEAD, _SMALL_LEAD, _FULL = 0.1, 0.03, 0.96
# Fewer bare initials than this fit too many bodies. Exactly so many are suggested only if fewer
# than `_CROWD` holders differ from them in the first letter alone.
_FEWEST_INITIALS, _CROWD = 4, 8
# A word weighs `_FLOOR` plus `_SCALE` times its inverse frequency to the `_POWER`: a general word's
# 1 if one holder in 15 has it, and 3 to 6 if only one has. `_PADDING` steadies a small register.
_FLOOR, _SCALE, _POWER, _PADDING = 0.6, 0.09, 1.8, 100
# The weights used to shortlist holders: a word's start, a number, a related German word, a
# dedication, all the initials, all but one of them, and three in a row.
_START, _NUMBER, _RELATED, _PERSON = 2.0, 2.0, 2.2, 4.0
_ALL_INITIALS, _ONE_LESS, _TRIPLE = 4.0, 0.5, 1.5
# A Russian holder with less than this fraction of the best shared weight is not compared in full.
_LEAST_SHARED = 0.4
# The shared weight is raised to this power, so that the length of a name only breaks near ties.
_SHARED_POWER = 5
# The weight multiplier for a known town at the end of a name, and the most words in a town's name.
_TOWN, _LONGEST_TOWN = 1.5, 5
# How many words that begin alike are tried for a start.
_MOST_STARTING = 60
_NO_ROWS: set[int] = set()

Source = Literal["name", "alias", "decision"]
How = Literal["same", "words", "initials", "latin"]


class KnownName(NamedTuple):
    """One way to write a holder: its name in a register, an alias, or a value that was mapped."""

    code: str
    text: str
    source: Source = "name"
    town: str = ""


class Candidate(NamedTuple):
    """A holder that a name may stand for. `how` is a key of `[why]` in the messages."""

    known: KnownName
    score: float
    # The confidence if it were the only candidate; None if there is evidence against it.
    confidence: Confidence | None
    how: How


def ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Returns the top few candidates, keeping only the best one for each holder."""
    best: dict[str, Candidate] = {}
    for one in sorted(candidates, key=lambda one: (-one.score, one.known.code)):
        best.setdefault(one.known.code.upper(), one)
    return list(best.values())[:MOST_CANDIDATES]


def confidence(candidates: list[Candidate]) -> Confidence | None:
    """Returns the confidence in the first candidate, or None if it should not be suggested."""
    if not candidates or not (first := candidates[0]).confidence or first.score < _GOOD:
        return None
    sure = first.confidence
    for rival in candidates[1:]:
        lead = first.score - rival.score
        if lead < (_SMALL_LEAD if first.score >= _FULL or not rival.confidence else _CLEAR_LEAD):
            return None
        if rival.confidence and lead < _CLEAR_LEAD:
            sure = "low"
    return sure


def typo_keys(root: str, first: int = 2) -> Iterator[str]:
    """Yields look-up keys for a long root. Two roots one typo apart have a key in common.

    The letters before the index `first` must be right: Омская is not a typo for Томская.
    """
    if len(root) >= SHORTEST_WITH_TYPO:
        yield root
        yield from (root[:at] + root[at + 1 :] for at in range(first, len(root)))


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold())).replace("ё", "е")


class NameIndex:
    """An index of holders' names by their words and their initials."""

    def __init__(self, known: Iterable[KnownName]) -> None:
        # Short names first, so that among many that have some words, the first fit them best.
        self._known = sorted(known, key=lambda one: len(one.text))
        self._names = [parse(one.text, one.town) for one in self._known]
        self._same: dict[str, list[int]] = defaultdict(list)
        self._by_word: dict[str, set[int]] = defaultdict(set)
        for row, (one, name) in enumerate(zip(self._known, self._names, strict=True)):
            if len(same := self._same[_letters(one.text)]) < MOST_CANDIDATES:
                same.append(row)
            for key in (*(part.root for part in name.parts), *name.dedication, *name.numbers):
                self._by_word[key].add(row)
        self._by_word.pop("", None)
        self._weights = {key: self._rarity(len(rows)) for key, rows in self._by_word.items()}
        self._unknown = self._rarity(1)
        towns = (town_parts(one.town) for one in self._known if one.town)
        self._towns = {tuple(part.root for part in town) for town in towns}
        self._totals = [sum(map(self._weight, name.parts)) for name in self._names]

    def _rarity(self, count: int) -> float:
        return _FLOOR + _SCALE * math.pow(log((len(self._known) + _PADDING) / count), _POWER)

    def _weight(self, part: Part) -> float:
        if part.is_general or part.kind == "initial":
            return 1.0
        weight = self._weights.get(part.root, self._unknown) if part.root else _START
        return weight * _TOWN if part.role == "town" and self._towns else weight

    @cached_property
    def _by_initials(self) -> dict[str, set[int]]:
        """Indexes the holders by their initials.

        Each is also indexed with any one initial left out, since an abbreviation may omit a word.
        """
        rows: dict[str, set[int]] = defaultdict(set)
        for row, name in enumerate(self._names):
            for key in _with_one_less(name.initials):
                rows[key].add(row)
        return rows

    @cached_property
    def _by_typo(self) -> dict[str, str]:
        return {
            key: root
            for word, root in self._words
            for one in (word, root)
            for key in typo_keys(one, 1)
        }

    @cached_property
    def _by_stem(self) -> dict[str, set[int]]:
        rows: dict[str, set[int]] = defaultdict(set)
        for root, having in self._by_word.items():
            for stem in _stems(root) if len(having) < _POOL else ():
                rows[stem] |= having
        return rows

    @cached_property
    def _words(self) -> list[tuple[str, str]]:
        return sorted({(p.text, p.root) for name in self._names for p in name.parts if p.root})

    @cached_property
    def _without_own_words(self) -> dict[frozenset[str], list[int]]:
        rows = defaultdict(list)
        for row, name in enumerate(self._names):
            if not name.own_words:
                rows[frozenset(part.root for part in name.parts)].append(row)
        return rows

    def _related(self, root: str) -> set[int]:
        """Returns the holders with a German word that is part of `root`, or shares an end."""
        if not root.isascii():
            return _NO_ROWS
        halves = (
            half for at in range(SHORTEST_PART, len(root) - 2) for half in (root[:at], root[-at:])
        )
        lists = [*map(self._by_stem.get, _stems(root)), *map(self._by_word.get, halves)]
        lists.append(self._starting(root) if SHORTEST_PART <= len(root) < STEM else None)
        rare = (rows for rows in lists if rows and len(rows) < 2 * _POOL)
        return set[int]().union(*rare) - self._by_word.get(root, _NO_ROWS)

    def _starting(self, start: str) -> set[int]:
        at = bisect_left(self._words, (start, ""))
        words = self._words[at : at + _MOST_STARTING]
        roots = {root for word, root in words if word.startswith(start)}
        return set().union(*(rows for r in roots if len(rows := self._by_word[r]) < 10 * _POOL))

    def candidates(self, text: str) -> list[Candidate]:
        """Returns the holders that a name may stand for, the best first."""
        name, is_latin = self._with_town(parse(text)), not is_russian(text.lower())
        found = [self._same_name(row, name) for row in self._same.get(_letters(text), ())]
        found += self._aligned(name, is_transliterated=False)
        if not any(one.score >= _GOOD for one in found):
            for reading in other_readings(text, name):
                if self._could_fit(reading):
                    found += self._aligned(
                        reading, is_transliterated=is_latin and is_russian(reading.initials)
                    )
        return ranked(found)

    def _with_town(self, name: Name) -> Name:
        """Marks a name's last words, if they are a town of the registers."""
        for size in range(min(_LONGEST_TOWN, len(name.parts) - 1), 0, -1):
            if tuple(part.root for part in name.parts[-size:]) in self._towns:
                town = (part._replace(role="town") for part in name.parts[-size:])
                return name._replace(parts=(*name.parts[:-size], *town))
        return name

    def _same_name(self, row: int, name: Name) -> Candidate:
        known = self._known[row]
        is_named, holder = bool(name.own_words), self._names[row]
        lacks_town = needs_its_town(holder) and _letters(known.town) not in _letters(known.text)
        if known.source != "name" or (is_named and not lacks_town):
            return Candidate(known, _SAME, "high", "same")
        return Candidate(
            known,
            _SAME,
            None if lacks_town and not (is_named or name.dedication) else "low",
            "same",
        )

    def _could_fit(self, name: Name) -> bool:
        is_listed = any(root in self._by_word for root in (*name.own_words, *name.dedication))
        return is_listed or name.initials in self._by_initials

    def _aligned(self, name: Name, *, is_transliterated: bool) -> Iterator[Candidate]:
        typos = {}
        for part in name.parts:
            if part.root and part.root not in self._by_word:
                keys = (*typo_keys(part.root, 1), *typo_keys(part.text, 1))
                typos[part.root] = next(filter(None, map(self._by_typo.get, keys)), part.root)
        is_distinctive = self._is_distinctive(name)
        is_bare = name.is_short and not (name.own_words or name.dedication)
        weakest = _WEAKEST_RUSSIAN if is_russian(name.initials) else _WEAKEST
        weakest = _WEAKEST_FOR_INITIALS if is_bare else weakest
        how: How = "latin" if is_transliterated else "initials" if name.is_short else "words"
        for row in self._likeliest(name, typos):
            if is_bare and all(part.kind != "word" for part in self._names[row].parts):
                continue  # two abbreviations are the same or different, never alike
            score, sure = fit(name, self._names[row], typos, self._weight)
            if score >= weakest:
                yield Candidate(self._known[row], score, sure if is_distinctive else None, how)

    def _is_distinctive(self, name: Name) -> bool:
        """Whether a name is specific enough for a suggestion, as its holder may be unlisted.

        Many towns have a «…ГТУ», so an unlisted one may well have the very same initials.
        """
        has_start = any(part.kind == "start" for part in name.parts)
        if name.own_words or name.dedication or name.numbers or has_start:
            return True
        if len(name.parts) != _FEWEST_INITIALS:
            return len(name.parts) > _FEWEST_INITIALS
        return self._endings["".join(part.text[0] for part in name.parts[1:])] < _CROWD

    @cached_property
    def _endings(self) -> Counter[str]:
        return Counter("".join(p.text[0] for p in name.parts[1:]) for name in self._names)

    @cached_property
    def _by_letters(self) -> dict[str, set[int]]:
        """Indexes the holders by each three initials in a row, with and without optional words."""
        rows: dict[str, set[int]] = defaultdict(set)
        for row, name in enumerate(self._names):
            for parts in (name.parts, [part for part in name.parts if not is_optional(part)]):
                for key in _triples(parts):
                    rows[key].add(row)
        return rows

    def _likeliest(self, name: Name, typos: dict[str, str]) -> list[int]:
        """Shortlists the holders that have the name's rarest words, all its words or initials."""
        words = [(typos.get(part.root, part.root), self._weight(part)) for part in name.parts]
        words += [(key, _PERSON) for key in name.dedication] + [(n, _NUMBER) for n in name.numbers]
        lists = [(self._by_word[key], weight) for key, weight in words if key in self._by_word]
        lists += [(self._starting(p.text), _START) for p in name.parts if p.kind == "start"]
        if name.is_short:
            shorter = (
                self._by_initials.get(key, _NO_ROWS) for key in _with_one_less(name.initials)
            )
            lists += zip(shorter, [_ALL_INITIALS] + [_ONE_LESS] * len(name.parts), strict=False)
            has_rare_word = any(
                0 < len(self._by_word.get(w, ())) < _COMPARED for w in name.own_words
            )
            for run in () if has_rare_word else runs(name.parts):
                triples = _triples([name.parts[at] for at in run])
                lists += [(self._by_letters.get(key, _NO_ROWS), _TRIPLE) for key in triples]
        lists = sorted((one for one in lists if one[0]), key=lambda one: (len(one[0]), -one[1]))
        pool = set[int]()
        for at, (common, _) in enumerate(lists[:3]):
            if len(common) > _POOL and len(pool) > _POOL // 2:
                break
            for rows, _ in lists[at + 1 :]:
                if len(common) > _POOL // 3:
                    common = common & rows or common
            pool.update(heapq.nsmallest(_POOL // 2, common))
        lists += [(self._related(word), _RELATED) for word in name.own_words]
        # Many holders' names lack a town, and have only general words.
        bare = self._without_own_words.get(
            frozenset(p.root for p in name.parts if p.is_general), []
        )
        pool.update(bare[:_COMPARED])
        for rows, _ in sorted(lists, key=lambda one: len(one[0])):
            if len(pool) + len(rows) <= 2 * _POOL:
                pool |= rows
        shared = dict.fromkeys(pool, 0.0)
        for rows, weight in lists:
            for row in pool & rows:
                shared[row] += weight
        totals, least = self._totals, _LEAST_SHARED * max(shared.values(), default=0)
        if is_russian(name.initials):
            shared = {row: weight for row, weight in shared.items() if weight >= least}
        return heapq.nlargest(
            _COMPARED * (1 + name.is_short),
            shared,
            key=lambda row: shared[row] ** _SHARED_POWER / (totals[row] + 1),
        )


def _triples(parts: Sequence[Part]) -> list[str]:
    letters = "".join(part.text[0] for part in parts)
    return [letters[at : at + 3] for at in range(len(letters) - 2)]


def _stems(root: str) -> list[str]:
    """Returns the two ends of a German compound, which related words share."""
    return (
        [f"{root[:STEM]}-", f"-{root[-STEM:]}"] if len(root) >= STEM - 1 and root.isascii() else []
    )


def _with_one_less(initials: str) -> list[str]:
    shorter = (initials[:at] + initials[at + 1 :] for at in range(len(initials)))
    return list(dict.fromkeys([initials, *shorter])) if len(initials) > 2 else [initials]
