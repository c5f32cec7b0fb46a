"""Pairs the letters of an abbreviation, in their order, with the words of a name."""

from collections.abc import Iterator, Sequence
from functools import cache
from operator import itemgetter

from marcisil.common.data import load
from marcisil.names.parts import Part
from marcisil.names.roots import roots_of

# The score of a letter that matches the second half of a compound, or a contraction like Пб.
_SECOND_HALF = 0.97
_CONTRACTION = 0.95
# Inside an abbreviation Г nearly always means «государственный», and seldom «горный».
_RARE_G = 0.7
# The penalty for skipping a word between two letters: an optional word, or any other.
_SKIP_OPTIONAL = 0.02
_SKIP = 0.45
# The first half of a compound has at least so many letters.
_SHORTEST_HALF = 3
# A letter is tried with only the nearest words that it fits, since skipping more costs too much.
_MOST_WORDS_TRIED = 2
# In place of a word's index, before any word is paired.
_NO_WORD = -1

# A letter's index, its word's index, and the pair's score.
LetterPair = tuple[int, int, float]


def abbreviations_in(parts: Sequence[Part]) -> Iterator[list[int]]:
    """Yields the indices of each abbreviation's parts."""
    run: list[int] = []
    for index, part in enumerate(parts):
        if run and not part.continues:
            yield run
            run = []
        if part.kind != "word":
            run.append(index)
    if run:
        yield run


def aligned(letters: Sequence[Part], words: Sequence[Part], free: set[int]) -> list[LetterPair]:
    """Returns the best pairs of letters and `free` words, both in their order."""
    free_by_initial: dict[str, list[int]] = {}
    for word_index in sorted(free):
        free_by_initial.setdefault(words[word_index].text[0], []).append(word_index)

    # The best total score and pairs so far, keyed by the last word that they use.
    best: dict[int, tuple[float, list[LetterPair]]] = {_NO_WORD: (0.0, [])}
    for letter_index, letter in enumerate(letters):
        matches = []
        for word_index in free_by_initial.get(letter.text[0], ()):
            score = _letter_score(letter, words[word_index], letters[:letter_index])
            if score:
                matches.append((word_index, score))

        for last_word, (total, pairs) in list(best.items()):
            later_matches = [(index, score) for index, score in matches if index > last_word]
            steps = later_matches[:_MOST_WORDS_TRIED]
            # A compound may take a second letter, but no third.
            if last_word != _NO_WORD and letter.text in _second_initials(words[last_word].text):
                _, _, last_score = pairs[-1]
                if last_score != _SECOND_HALF:
                    steps.append((last_word, _SECOND_HALF))
            for word_index, score in steps:
                new_total = total + score - _cost_of_skipping(words, free, last_word, word_index)
                best_total, _ = best.get(word_index, best[_NO_WORD])
                if new_total > best_total:
                    best[word_index] = (new_total, [*pairs, (letter_index, word_index, score)])

    _, best_pairs = max(best.values(), key=itemgetter(0))
    return best_pairs


def is_optional(word: Part) -> bool:
    """Whether abbreviations often omit this word."""
    return word.role == "aside" or word.root in roots_of("optional")


def _cost_of_skipping(words: Sequence[Part], free: set[int], last: int, following: int) -> float:
    """Returns the penalty for the free words between two paired ones."""
    if last == _NO_WORD:
        return 0
    skipped = (words[index] for index in range(last + 1, following) if index in free)
    return sum(_SKIP_OPTIONAL if is_optional(word) else _SKIP for word in skipped)


def _letter_score(letter: Part, word: Part, earlier_letters: Sequence[Part]) -> float:
    """Scores a letter, or the start of a word, against a word with the same initial."""
    if letter.kind == "initial" or word.kind == "initial":
        is_inner_g = letter.text == "г" and bool(earlier_letters)
        if is_inner_g and word.is_own and all(part.text != "г" for part in earlier_letters):
            return _RARE_G
        return 1.0
    if word.text.startswith(letter.text):
        return 1.0
    # Пб matches Петербург. The first part must be a plain prefix: Ур does not match Удмуртский.
    if len(letter.text) != 2 or not earlier_letters:
        return 0
    second_letter = letter.text[1]
    if second_letter in word.text[_SHORTEST_HALF:] and second_letter not in "аеиоу":
        return _CONTRACTION
    return 0


@cache
def _second_initials(word: str) -> frozenset[str]:
    """Returns the letters that may stand for the second half of a compound word."""
    halves = load("names")["second-halves"].split()
    return frozenset(half[0] for half in halves if half in word[_SHORTEST_HALF:])
