"""Finds, among many holders' names, the few that a name in a record may stand for."""

import heapq
import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Literal, NamedTuple

from marcisil.names.abbreviations import abbreviations_in, is_optional
from marcisil.names.alignment import Confidence, fit, needs_its_town
from marcisil.names.pairing import SHORTEST_PART, STEM
from marcisil.names.parts import Name, Part, other_readings, parse, town_parts
from marcisil.names.roots import SHORTEST_WITH_TYPO, is_russian, letters_of

MOST_CANDIDATES = 5
# How many holders are looked at for a name. The limits below keep the shortlist near that size.
_POOL = 120
_LARGEST_POOL = 2 * _POOL
# The pool starts from the few rarest clues. The holders of each are narrowed down to a small set,
# of which only so many are taken.
_RAREST_CLUES = 3
_NARROW_ENOUGH = _POOL // 3
_MOST_FROM_ONE_CLUE = _POOL // 2
# A word that so many holders have says nothing about what its start stands for.
_TOO_COMMON_FOR_START = 10 * _POOL
# How many of the pool are compared with the name in full. Initials fit more holders than words do.
_COMPARED = 10
_COMPARED_WITH_INITIALS = 2 * _COMPARED

# The score of an identical name, which outranks any other match.
_SAME = 1.2
# The least score of a suggestion.
_GOOD = 0.75
# The least score of a candidate. Weak Russian candidates are only noise, while a German one may
# just lack its town.
_WEAKEST_FOR_INITIALS = 0.6
_WEAKEST_RUSSIAN = 0.35
_WEAKEST = 0.1
# The lead that a suggestion needs over the next candidate. A smaller lead is enough for a full
# match, or if there is evidence against the other candidate.
_CLEAR_LEAD = 0.1
_SMALL_LEAD = 0.03
_FULL = 0.96
# Fewer bare initials than this fit too many bodies. Exactly so many are suggested only if fewer
# than `_CROWD` holders differ from them in the first letter alone.
_FEWEST_INITIALS = 4
_CROWD = 8

# A word weighs `_FLOOR` plus `_SCALE` times its inverse frequency to the `_POWER`: a general word's
# 1 if one holder in 15 has it, and 3 to 6 if only one has. `_PADDING` steadies a small register.
_FLOOR = 0.6
_SCALE = 0.09
_POWER = 1.8
_PADDING = 100
# The weights used to shortlist holders.
_START = 2.0  # a word's start
_NUMBER = 2.0
_RELATED = 2.2  # a related German word
_PERSON = 4.0  # a dedication
_ALL_INITIALS = 4.0
_ONE_LESS = 0.5  # all the initials but one
_TRIPLE = 1.5  # three initials in a row
# A Russian holder with less than this fraction of the best shared weight is not compared in full.
_LEAST_SHARED = 0.4
# The shared weight is raised to this power, so that the length of a name only breaks near ties.
_SHARED_POWER = 5
# The weight multiplier for a known town at the end of a name.
_TOWN = 1.5
# The most words in a town's name.
_LONGEST_TOWN = 5
# How many words that begin alike are tried for a start.
_MOST_STARTING = 60
# Taking a part off a German compound leaves at least so many letters.
_SHORTEST_REMAINDER = 3
_NO_HOLDERS: set[int] = set()

NameSource = Literal["name", "alias", "decision"]
MatchKind = Literal["same", "words", "initials", "latin"]
# The rows of the holders that share something with a name, and how much that weighs.
_Clue = tuple[set[int], float]


class KnownName(NamedTuple):
    """One way to write a holder: its name in a register, an alias, or a value that was mapped."""

    code: str
    text: str
    source: NameSource = "name"
    town: str = ""


class Candidate(NamedTuple):
    """A holder that a name may stand for. `how` is a key of `[why]` in the messages."""

    known: KnownName
    score: float
    # The confidence if it were the only candidate; None if there is evidence against it.
    confidence: Confidence | None
    how: MatchKind


def ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Returns the top few candidates, keeping only the best one for each holder."""
    best: dict[str, Candidate] = {}
    best_first = sorted(candidates, key=lambda candidate: (-candidate.score, candidate.known.code))
    for candidate in best_first:
        best.setdefault(candidate.known.code.upper(), candidate)
    return list(best.values())[:MOST_CANDIDATES]


def confidence(candidates: list[Candidate]) -> Confidence | None:
    """Returns the confidence in the first candidate, or None if it should not be suggested."""
    if not candidates:
        return None
    first, *rivals = candidates
    if not first.confidence or first.score < _GOOD:
        return None
    sure = first.confidence
    for rival in rivals:
        lead = first.score - rival.score
        is_small_lead_enough = first.score >= _FULL or not rival.confidence
        needed_lead = _SMALL_LEAD if is_small_lead_enough else _CLEAR_LEAD
        if lead < needed_lead:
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
        for index in range(first, len(root)):
            yield root[:index] + root[index + 1 :]


class NameIndex:
    """An index of holders' names by their words and their initials."""

    def __init__(self, known: Iterable[KnownName]) -> None:
        # Short names first, so that among many that have some words, the first fit them best.
        self._known = sorted(known, key=lambda holder: len(holder.text))
        self._names = [parse(holder.text, holder.town) for holder in self._known]
        # A "row" is a position in those two lists.
        self._by_spelling: dict[str, list[int]] = defaultdict(list)
        self._by_word: dict[str, set[int]] = defaultdict(set)
        for row, (holder, name) in enumerate(zip(self._known, self._names, strict=True)):
            namesakes = self._by_spelling[letters_of(holder.text)]
            if len(namesakes) < MOST_CANDIDATES:
                namesakes.append(row)
            roots = [part.root for part in name.parts]
            for key in (*roots, *name.dedication, *name.numbers):
                self._by_word[key].add(row)
        self._by_word.pop("", None)
        self._weights = {key: self._rarity(len(rows)) for key, rows in self._by_word.items()}
        self._unknown_word_weight = self._rarity(1)
        self._towns: set[tuple[str, ...]] = set()
        for town in {holder.town for holder in self._known if holder.town}:
            self._towns.add(tuple(part.root for part in town_parts(town)))
        self._name_weights = [sum(map(self._weight, name.parts)) for name in self._names]

    def _rarity(self, count: int) -> float:
        """Returns the weight of a word that so many holders have."""
        inverse_frequency = math.log((len(self._known) + _PADDING) / count)
        return _FLOOR + _SCALE * math.pow(inverse_frequency, _POWER)

    def _weight(self, part: Part) -> float:
        if part.is_general or part.kind == "initial":
            return 1.0
        weight = _START
        if part.root:
            weight = self._weights.get(part.root, self._unknown_word_weight)
        if part.role == "town" and self._towns:
            weight *= _TOWN
        return weight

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
        """Maps the `typo_keys` of each word, and of its root, to the root."""
        roots = {}
        for word, root in self._words:
            for key in (*typo_keys(word, first=1), *typo_keys(root, first=1)):
                roots[key] = root
        return roots

    @cached_property
    def _by_stem(self) -> dict[str, set[int]]:
        """Indexes the holders by the two ends of their rarer German words."""
        rows: dict[str, set[int]] = defaultdict(set)
        for root, rows_with_root in self._by_word.items():
            if len(rows_with_root) < _POOL:
                for stem in _stems(root):
                    rows[stem] |= rows_with_root
        return rows

    @cached_property
    def _words(self) -> list[tuple[str, str]]:
        """Returns each word of the names with its root, in alphabetical order."""
        parts = chain.from_iterable(name.parts for name in self._names)
        return sorted({(part.text, part.root) for part in parts if part.root})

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
            return _NO_HOLDERS
        row_sets = [self._by_stem.get(stem, _NO_HOLDERS) for stem in _stems(root)]
        for size in range(SHORTEST_PART, len(root) - _SHORTEST_REMAINDER + 1):
            row_sets.append(self._by_word.get(root[:size], _NO_HOLDERS))
            row_sets.append(self._by_word.get(root[-size:], _NO_HOLDERS))
        if SHORTEST_PART <= len(root) < STEM:
            row_sets.append(self._starting(root))
        related: set[int] = set()
        for rows in row_sets:
            if rows and len(rows) < _LARGEST_POOL:
                related |= rows
        return related - self._by_word.get(root, _NO_HOLDERS)

    def _starting(self, start: str) -> set[int]:
        """Returns the holders with a word that begins with these letters."""
        first = bisect_left(self._words, (start, ""))
        words = self._words[first : first + _MOST_STARTING]
        roots = {root for word, root in words if word.startswith(start)}
        rows: set[int] = set()
        for root in roots:
            if len(self._by_word[root]) < _TOO_COMMON_FOR_START:
                rows |= self._by_word[root]
        return rows

    def candidates(self, text: str) -> list[Candidate]:
        """Returns the holders that a name may stand for, the best first."""
        name = self._with_town(parse(text))
        namesakes = self._by_spelling.get(letters_of(text), ())
        candidates = [self._same_name(row, name) for row in namesakes]
        candidates += self._aligned(name, is_transliterated=False)
        if any(candidate.score >= _GOOD for candidate in candidates):
            return ranked(candidates)

        is_latin = not is_russian(text.lower())
        for reading in other_readings(text, name):
            if self._could_fit(reading):
                is_transliterated = is_latin and is_russian(reading.initials)
                candidates += self._aligned(reading, is_transliterated=is_transliterated)
        return ranked(candidates)

    def _with_town(self, name: Name) -> Name:
        """Marks a name's last words, if they are a town of the registers."""
        for size in range(min(_LONGEST_TOWN, len(name.parts) - 1), 0, -1):
            if tuple(part.root for part in name.parts[-size:]) in self._towns:
                town = (part._replace(role="town") for part in name.parts[-size:])
                return name._replace(parts=(*name.parts[:-size], *town))
        return name

    def _same_name(self, row: int, name: Name) -> Candidate:
        """Returns the candidate for a holder whose name is spelt like this one."""
        known = self._known[row]
        omits_town = letters_of(known.town) not in letters_of(known.text)
        lacks_town = omits_town and needs_its_town(self._names[row])
        if known.source != "name" or (name.own_words and not lacks_town):
            return Candidate(known, _SAME, "high", "same")
        if lacks_town and not (name.own_words or name.dedication):
            return Candidate(known, _SAME, None, "same")
        return Candidate(known, _SAME, "low", "same")

    def _could_fit(self, name: Name) -> bool:
        is_listed = any(root in self._by_word for root in (*name.own_words, *name.dedication))
        return is_listed or name.initials in self._by_initials

    def _aligned(self, name: Name, *, is_transliterated: bool) -> Iterator[Candidate]:
        """Compares a name with the likeliest holders, and yields those that fit well enough."""
        typos = self._corrected_roots(name)
        is_distinctive = self._is_distinctive(name)
        is_bare_abbreviation = name.is_short and not (name.own_words or name.dedication)
        if is_bare_abbreviation:
            least_score = _WEAKEST_FOR_INITIALS
        elif is_russian(name.initials):
            least_score = _WEAKEST_RUSSIAN
        else:
            least_score = _WEAKEST
        how: MatchKind = "words"
        if is_transliterated:
            how = "latin"
        elif name.is_short:
            how = "initials"

        for row in self._likeliest(name, typos):
            holder = self._names[row]
            # Two abbreviations are the same or different, never alike.
            if is_bare_abbreviation and all(part.kind != "word" for part in holder.parts):
                continue
            score, sure = fit(name, holder, typos, self._weight)
            if not is_distinctive:
                sure = None
            if score >= least_score:
                yield Candidate(self._known[row], score, sure, how)

    def _corrected_roots(self, name: Name) -> dict[str, str]:
        """Maps each root that no holder has to a known one a typo away, or else to itself."""
        corrected = {}
        for part in name.parts:
            if not part.root or part.root in self._by_word:
                continue
            keys = (*typo_keys(part.root, first=1), *typo_keys(part.text, first=1))
            known_roots = (self._by_typo[key] for key in keys if key in self._by_typo)
            corrected[part.root] = next(known_roots, part.root)
        return corrected

    def _is_distinctive(self, name: Name) -> bool:
        """Whether a name is specific enough for a suggestion, as its holder may be unlisted.

        Many towns have a «…ГТУ», so an unlisted one may well have the very same initials.
        """
        has_start = any(part.kind == "start" for part in name.parts)
        if name.own_words or name.dedication or name.numbers or has_start:
            return True
        if len(name.parts) != _FEWEST_INITIALS:
            return len(name.parts) > _FEWEST_INITIALS
        return self._endings[_initials_in_order(name.parts[1:])] < _CROWD

    @cached_property
    def _endings(self) -> Counter[str]:
        """Counts the holders by their initials after the first."""
        return Counter(_initials_in_order(name.parts[1:]) for name in self._names)

    @cached_property
    def _by_triple(self) -> dict[str, set[int]]:
        """Indexes the holders by each three initials in a row, with and without optional words."""
        rows: dict[str, set[int]] = defaultdict(set)
        for row, name in enumerate(self._names):
            required_parts = [part for part in name.parts if not is_optional(part)]
            for key in _triples(name.parts) + _triples(required_parts):
                rows[key].add(row)
        return rows

    def _likeliest(self, name: Name, typos: dict[str, str]) -> list[int]:
        """Shortlists the holders that have the name's rarest words, all its words or initials."""
        clues = self._clues_from_words(name, typos)
        if name.is_short:
            clues += self._clues_from_initials(name)
        clues = [(rows, weight) for rows, weight in clues if rows]
        clues.sort(key=_rarest_and_heaviest_first)
        pool = _holders_with_rarest_clues(clues)

        clues += [(self._related(word), _RELATED) for word in name.own_words]
        # Many holders' names lack a town, and have only general words.
        general_roots = frozenset(part.root for part in name.parts if part.is_general)
        pool.update(self._without_own_words.get(general_roots, [])[:_COMPARED])
        for rows in sorted((rows for rows, _ in clues), key=len):
            if len(pool) + len(rows) <= _LARGEST_POOL:
                pool |= rows
        return self._best_of_pool(name, pool, clues)

    def _clues_from_words(self, name: Name, typos: dict[str, str]) -> list[_Clue]:
        words = [(typos.get(part.root, part.root), self._weight(part)) for part in name.parts]
        words += [(root, _PERSON) for root in name.dedication]
        words += [(number, _NUMBER) for number in name.numbers]
        clues = [(self._by_word[key], weight) for key, weight in words if key in self._by_word]
        for part in name.parts:
            if part.kind == "start":
                clues.append((self._starting(part.text), _START))
        return clues

    def _clues_from_initials(self, name: Name) -> list[_Clue]:
        all_initials, *with_one_less = _with_one_less(name.initials)
        clues = [(self._by_initials.get(all_initials, _NO_HOLDERS), _ALL_INITIALS)]
        for key in with_one_less:
            clues.append((self._by_initials.get(key, _NO_HOLDERS), _ONE_LESS))

        holder_counts = (len(self._by_word.get(word, ())) for word in name.own_words)
        has_rare_word = any(0 < count < _COMPARED for count in holder_counts)
        if has_rare_word:
            return clues
        for abbreviation in abbreviations_in(name.parts):
            for key in _triples([name.parts[index] for index in abbreviation]):
                clues.append((self._by_triple.get(key, _NO_HOLDERS), _TRIPLE))
        return clues

    def _best_of_pool(self, name: Name, pool: set[int], clues: list[_Clue]) -> list[int]:
        """Returns the holders that share the most weight with a name, for their length."""
        shared = dict.fromkeys(pool, 0.0)
        for rows, weight in clues:
            for row in pool & rows:
                shared[row] += weight
        if is_russian(name.initials):
            least = _LEAST_SHARED * max(shared.values(), default=0)
            shared = {row: weight for row, weight in shared.items() if weight >= least}
        name_weights = self._name_weights

        def promise(row: int) -> float:
            return shared[row] ** _SHARED_POWER / (name_weights[row] + 1)

        count = _COMPARED_WITH_INITIALS if name.is_short else _COMPARED
        return heapq.nlargest(count, shared, key=promise)


def _rarest_and_heaviest_first(clue: _Clue) -> tuple[int, float]:
    rows, weight = clue
    return len(rows), -weight


def _holders_with_rarest_clues(clues: list[_Clue]) -> set[int]:
    """Returns some holders for each of the first clues, preferring those with later clues too."""
    pool: set[int] = set()
    for index, (rows, _) in enumerate(clues[:_RAREST_CLUES]):
        if len(rows) > _POOL and len(pool) > _MOST_FROM_ONE_CLUE:
            break
        for other_rows, _ in clues[index + 1 :]:
            if len(rows) <= _NARROW_ENOUGH:
                break
            with_both = rows & other_rows
            if with_both:
                rows = with_both
        pool.update(heapq.nsmallest(_MOST_FROM_ONE_CLUE, rows))
    return pool


def _initials_in_order(parts: Sequence[Part]) -> str:
    return "".join(part.text[0] for part in parts)


def _triples(parts: Sequence[Part]) -> list[str]:
    """Returns each three initials in a row."""
    letters = _initials_in_order(parts)
    return [letters[index : index + 3] for index in range(len(letters) - 2)]


def _stems(root: str) -> list[str]:
    """Returns the two ends of a German compound, which related words share."""
    if len(root) < STEM - 1 or not root.isascii():
        return []
    return [f"{root[:STEM]}-", f"-{root[-STEM:]}"]


def _with_one_less(initials: str) -> list[str]:
    """Returns the initials, and then each way to leave one out, unless one alone would remain."""
    if len(initials) <= 2:
        return [initials]
    shorter = (initials[:index] + initials[index + 1 :] for index in range(len(initials)))
    return list(dict.fromkeys([initials, *shorter]))
