"""Finds, among many holders' names, the few that a name in a record may stand for."""

import heapq
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from math import log
from typing import Literal, NamedTuple

from marcisil.names.alignment import STEM, fit
from marcisil.names.parts import Name, Part, other_readings, parse
from marcisil.names.roots import SHORTEST_SLIP, is_russian

MOST_CANDIDATES = 5
# How many holders are looked at for a name, and how many of those are aligned with it.
_POOL, _ALIGNED = 120, 10
_WEAKEST, _GOOD = 0.1, 0.75
_CLEAR_LEAD, _LEAD_OF_A_FULL_FIT = 0.1, 0.03
_FEWEST_INITIALS = 4
_NOBODY: set[int] = set()

Source = Literal["name", "alias", "decision"]


class KnownName(NamedTuple):
    """One way to write a holder: its name in a register, an alias, or a value that was mapped."""

    code: str
    text: str
    source: Source = "name"


class Candidate(NamedTuple):
    """A holder that a name may stand for. `how` is a key of `[why]` in the messages."""

    known: KnownName
    score: float
    is_whole: bool
    how: Literal["same", "words", "initials", "latin"]


def ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Keeps each holder's best candidate, and gives the best few of those."""
    best: dict[str, Candidate] = {}
    for one in sorted(candidates, key=lambda one: (-one.score, one.known.code)):
        best.setdefault(one.known.code.upper(), one)
    return list(best.values())[:MOST_CANDIDATES]


def is_clear(candidates: list[Candidate]) -> bool:
    """Whether the first candidate fits well, and clearly better than the next."""
    if not candidates or not candidates[0].is_whole or candidates[0].score < _GOOD:
        return False
    lead = _CLEAR_LEAD if candidates[0].score < 1 else _LEAD_OF_A_FULL_FIT
    return not candidates[1:] or candidates[0].score - candidates[1].score >= lead


def slip_keys(root: str) -> Iterator[str]:
    """Gives keys of which two long roots share one if they are one slip apart."""
    if len(root) >= SHORTEST_SLIP:
        yield root
        yield from (root[:at] + root[at + 1 :] for at in range(2, len(root)))


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold())).replace("ё", "е")


class NameIndex:
    """Holders' names, by their words and their initials."""

    def __init__(self, known: Iterable[KnownName]) -> None:
        # Short names first, so that among many that have some words, the first fit them best.
        self._known = sorted(known, key=lambda one: len(one.text))
        self._names = [parse(one.text) for one in self._known]
        self._same: dict[str, list[int]] = defaultdict(list)
        self._having: dict[str, set[int]] = defaultdict(set)
        for row, (one, name) in enumerate(zip(self._known, self._names, strict=True)):
            self._same[_letters(one.text)].append(row)
            for key in (*(part.root for part in name.parts), *name.dedication, *name.numbers):
                self._having[key].add(row)
        self._having.pop("", None)
        self._weights = {key: self._rarity(len(rows)) for key, rows in self._having.items()}
        self._unknown = self._rarity(1)
        self._totals = [sum(map(self._weight, name.parts)) for name in self._names]

    def _rarity(self, count: int) -> float:
        return 0.6 + 0.09 * math.pow(log((len(self._known) + 100) / count), 1.8)

    def _weight(self, part: Part) -> float:
        if part.is_general or part.kind == "initial":
            return 1.0
        return self._weights.get(part.root, self._unknown) if part.root else 2.0

    @cached_property
    def _by_initials(self) -> dict[str, set[int]]:
        """Also with any one left out, as a short form may leave a word out."""
        rows: dict[str, set[int]] = defaultdict(set)
        for row, name in enumerate(self._names):
            for key in _with_one_less(name.initials):
                rows[key].add(row)
        return rows

    @cached_property
    def _by_slip(self) -> dict[str, str]:
        return {
            key: root
            for word, root in self._words
            for one in (word, root)
            for key in slip_keys(one)
        }

    @cached_property
    def _by_stem(self) -> dict[str, set[int]]:
        rows: dict[str, set[int]] = defaultdict(set)
        for root, having in self._having.items():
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
        """The holders with a German word that is part of this one, or has one of its ends."""
        if not root.isascii():
            return _NOBODY
        halves = (half for at in range(4, len(root) - 2) for half in (root[:at], root[-at:]))
        lists = [*map(self._by_stem.get, _stems(root)), *map(self._having.get, halves)]
        lists.append(self._starting(root) if 4 <= len(root) < STEM else None)
        rare = (rows for rows in lists if rows and len(rows) < 2 * _POOL)
        return set[int]().union(*rare) - self._having.get(root, _NOBODY)

    def _starting(self, start: str) -> set[int]:
        at = bisect_left(self._words, (start, ""))
        roots = {root for word, root in self._words[at : at + 60] if word.startswith(start)}
        return set().union(*(rows for r in roots if len(rows := self._having[r]) < 10 * _POOL))

    def candidates(self, text: str) -> list[Candidate]:
        """Gives the holders that a name may stand for, the best first."""
        found = [
            Candidate(self._known[row], 1.2, True, "same")
            for row in self._same.get(_letters(text), ())
        ]
        name, is_latin = parse(text), not is_russian(text.lower())
        found += self._aligned(name, is_transliterated=False)
        if not any(one.score >= _GOOD for one in found):
            for reading in other_readings(text, name):
                if self._could_fit(reading):
                    found += self._aligned(
                        reading, is_transliterated=is_latin and is_russian(reading.initials)
                    )
        return ranked(found)

    def _could_fit(self, name: Name) -> bool:
        is_listed = any(root in self._having for root in (*name.own_words, *name.dedication))
        return is_listed or name.initials in self._by_initials

    def _aligned(self, name: Name, *, is_transliterated: bool) -> Iterator[Candidate]:
        slips = {}
        for part in name.parts:
            if part.root and part.root not in self._having:
                keys = (*slip_keys(part.root), *slip_keys(part.text))
                slips[part.root] = next(filter(None, map(self._by_slip.get, keys)), part.root)
        is_short = any(part.kind != "word" for part in name.parts)
        is_telling = bool(name.own_words or name.dedication or name.numbers)
        is_telling |= len(name.parts) >= _FEWEST_INITIALS
        for row in self._likeliest(name, slips, is_short=is_short):
            score, is_whole = fit(name, self._names[row], slips, self._weight)
            if score >= _WEAKEST:
                # Initials leave no room for a word that the holder lacks.
                is_whole &= not is_short or score >= 0.86
                how = "latin" if is_transliterated else "initials" if is_short else "words"
                yield Candidate(self._known[row], score, is_whole and is_telling, how)  # type: ignore[arg-type]

    def _likeliest(self, name: Name, slips: dict[str, str], *, is_short: bool) -> list[int]:
        """Gathers the holders that have the name's rarest words, all its words or its initials."""
        words = [(slips.get(part.root, part.root), self._weight(part)) for part in name.parts]
        words += [(key, 2.0) for key in (*name.dedication, *name.numbers)]
        lists = [(self._having[key], weight) for key, weight in words if key in self._having]
        lists += [(self._starting(part.text), 2.0) for part in name.parts if part.kind == "start"]
        if is_short:
            shorter = (self._by_initials.get(key, _NOBODY) for key in _with_one_less(name.initials))
            lists += zip(shorter, [4.0] + [0.5] * len(name.parts), strict=False)
        lists = sorted((one for one in lists if one[0]), key=lambda one: (len(one[0]), -one[1]))
        pool = set[int]()
        for at, (common, _) in enumerate(lists[:3]):
            if len(common) > _POOL and len(pool) > _POOL // 2:
                break
            for rows, _ in lists[at + 1 :]:
                if len(common) > _POOL // 3:
                    common = common & rows or common
            pool.update(sorted(common)[: _POOL // 2])
        lists += [(self._related(word), 2.2) for word in name.own_words]
        # Many a holder's name lacks its town, and has only general words.
        bare = self._without_own_words.get(
            frozenset(p.root for p in name.parts if p.is_general), []
        )
        pool.update(bare[:_ALIGNED])
        for rows, _ in sorted(lists, key=lambda one: len(one[0])):
            if len(pool) + len(rows) <= 2 * _POOL:
                pool |= rows
        shared = dict.fromkeys(pool, 0.0)
        for rows, weight in lists:
            for row in pool & rows:
                shared[row] += weight
        totals = self._totals
        return heapq.nlargest(
            _ALIGNED, shared, key=lambda row: shared[row] ** 5 / (totals[row] + 1)
        )


def _stems(root: str) -> list[str]:
    """The two ends of a German compound, which related words share."""
    return (
        [f"{root[:STEM]}-", f"-{root[-STEM:]}"] if len(root) >= STEM - 1 and root.isascii() else []
    )


def _with_one_less(initials: str) -> list[str]:
    shorter = (initials[:at] + initials[at + 1 :] for at in range(len(initials)))
    return list(dict.fromkeys([initials, *shorter])) if len(initials) > 2 else [initials]
