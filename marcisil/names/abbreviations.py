"""Pairs the letters of an abbreviation, in their order, with the words of a name."""

from collections.abc import Iterator, Sequence
from functools import cache

from marcisil.common.data import load
from marcisil.names.parts import Part
from marcisil.names.roots import roots_of

# The score of a letter that matches the second half of a compound, or a contraction like Пб.
_SECOND_HALF, _CONTRACTION = 0.97, 0.95
# Inside an abbreviation Г nearly always means «государственный», and seldom «горный».
_RARE_G = 0.7
# The penalty for skipping a word between two letters: an optional word, or any other.
_SKIP_OPTIONAL, _SKIP = 0.02, 0.45
_SHORTEST_HALF = 3

# A letter's index, its word's index, and the pair's score.
Pair = tuple[int, int, float]


def runs(parts: Sequence[Part]) -> Iterator[list[int]]:
    """Yields the indices of each abbreviation's parts."""
    run: list[int] = []
    for at, part in enumerate(parts):
        if run and not part.continues:
            yield run
            run = []
        if part.kind != "word":
            run.append(at)
    if run:
        yield run


def aligned(letters: Sequence[Part], words: Sequence[Part], free: set[int]) -> list[Pair]:
    """Returns the best pairs of letters and `free` words, both in their order."""
    # The best score and pairs so far, keyed by the last word that they use.
    best: dict[int, tuple[float, list[Pair]]] = {-1: (0.0, [])}
    by_letter: dict[str, list[int]] = {}
    for at in sorted(free):
        by_letter.setdefault(words[at].text[0], []).append(at)
    for number, letter in enumerate(letters):
        matches = [
            (at, score)
            for at in by_letter.get(letter.text[0], ())
            if (score := _letter_score(letter, words[at], letters[:number]))
        ]
        for last, (total, pairs) in list(best.items()):
            steps = [(at, score) for at, score in matches if at > last][:2]
            if last >= 0 and letter.text in _second_initials(words[last].text):
                steps += [(last, _SECOND_HALF)] * (pairs[-1][2] != _SECOND_HALF)
            for at, score in steps:
                between = (words[n] for n in range(last + 1, at) if n in free and last >= 0)
                new = total + score - sum(map(_cost_of_skipping, between))
                if new > best.get(at, (0.0,))[0]:
                    best[at] = new, [*pairs, (number, at, score)]
    return max(best.values(), key=lambda one: one[0])[1]


def is_optional(word: Part) -> bool:
    """Whether abbreviations often omit this word."""
    return word.role == "aside" or word.root in roots_of("optional")


def _cost_of_skipping(word: Part) -> float:
    return _SKIP_OPTIONAL if is_optional(word) else _SKIP


def _letter_score(letter: Part, word: Part, before: Sequence[Part]) -> float:
    if letter.kind == "initial" or word.kind == "initial":
        is_first_g = letter.text == "г" and before and all(one.text != "г" for one in before)
        return _RARE_G if is_first_g and word.is_own else 1.0
    if word.text.startswith(letter.text):
        return 1.0
    # Пб matches Петербург. The first part must be a plain prefix: Ур does not match Удмуртский.
    is_contraction = len(letter.text) == 2 and letter.text[1] in word.text[_SHORTEST_HALF:]
    return _CONTRACTION if is_contraction and before and letter.text[1] not in "аеиоу" else 0


@cache
def _second_initials(word: str) -> frozenset[str]:
    halves = load("names")["second-halves"].split()
    return frozenset(half[0] for half in halves if half in word[_SHORTEST_HALF:])
