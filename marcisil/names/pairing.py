"""Pairs the words and letters of a name as a record writes it with those of one holder's name."""

from collections.abc import Sequence
from typing import NamedTuple

from marcisil.names.abbreviations import abbreviations_in, aligned
from marcisil.names.parts import Name, Part

# The score of two words that differ in their ending, differ by a typo, or share part of a compound.
_OTHER_ENDING = 0.9
_TYPO = 0.85
_INSIDE = 0.6
# The score of a word that matches the holder's initial.
_SPELT_OUT = 0.9
# The score of an initial out of order (ОНУБ).
OUT_OF_ORDER = 0.72
# German compounds are related if they have this many letters alike at the start, or a few more at
# the end, where many share a general word.
STEM = 6
_END = 8
# A part of a compound has at least so many letters.
SHORTEST_PART = 4


class PartPair(NamedTuple):
    """A matched part from each name. `worth` is the score, 1 if they are certainly the same."""

    written: Part
    holder: Part
    worth: float


class Pairing:
    """Pairs whole words first, then abbreviations in their order, then initials out of order."""

    def __init__(self, written: Name, holder: Name, typos: dict[str, str]) -> None:
        self._written = written.parts
        self._holder = holder.parts
        # The indices of each name's parts that are not paired yet.
        self._free_written = set(range(len(written.parts)))
        self._free_holder = set(range(len(holder.parts)))
        self.pairs: list[PartPair] = []
        # The holder's words that an abbreviation passes over.
        self.skipped: list[Part] = []
        for index, part in enumerate(written.parts):
            if part.kind == "word":
                self._pair_word(index, typos, has_compounds=not holder.has_listed_town)
        for run in abbreviations_in(written.parts):
            self._pair_abbreviation(run)
        if self._free_written:
            for run in abbreviations_in(holder.parts):
                self._pair_spelt_out([index for index in run if index in self._free_holder])
        for index in sorted(self._free_written):
            if written.parts[index].kind == "initial":
                self._pair_out_of_order(index)
        self.unpaired_written = [written.parts[index] for index in sorted(self._free_written)]
        self.unpaired_holder = [holder.parts[index] for index in sorted(self._free_holder)]

    def _pair(self, written: int, holder: int, worth: float) -> None:
        self._free_written.discard(written)
        self._free_holder.discard(holder)
        self.pairs.append(PartPair(self._written[written], self._holder[holder], worth))

    def _pair_word(self, index: int, typos: dict[str, str], *, has_compounds: bool) -> None:
        """Pairs a written word with one of the same root, or else with a similar one."""
        part = self._written[index]
        free = sorted(self._free_holder)
        for holder_index in free:
            word = self._holder[holder_index]
            if word.root == part.root:
                is_same = word.text == part.text or part.is_general or not part.text.isascii()
                self._pair(index, holder_index, 1.0 if is_same else _OTHER_ENDING)
                return
        if part.is_general:
            return
        for holder_index in free:
            word = self._holder[holder_index]
            is_cut_short = word.kind == "start" and part.text.startswith(word.text)
            if word.root == typos.get(part.root) or is_cut_short:
                self._pair(index, holder_index, _TYPO)
                return
            if has_compounds and part.text.isascii() and _shares_a_part(part.root, word.root):
                self._pair(index, holder_index, _INSIDE)
                return

    def _pair_abbreviation(self, run: Sequence[int]) -> None:
        pairs = aligned([self._written[index] for index in run], self._holder, self._free_holder)
        for letter, word, worth in pairs:
            self._pair(run[letter], word, worth)
        if not pairs:
            return
        _, first_word, _ = pairs[0]
        _, last_word, _ = pairs[-1]
        span = range(first_word, last_word)
        self.skipped += [self._holder[index] for index in span if index in self._free_holder]

    def _pair_spelt_out(self, run: Sequence[int]) -> None:
        words = {index for index in self._free_written if self._written[index].kind == "word"}
        for letter, word, worth in aligned(
            [self._holder[index] for index in run], self._written, words
        ):
            self._pair(word, run[letter], worth * _SPELT_OUT)

    def _pair_out_of_order(self, index: int) -> None:
        initial = self._written[index].text
        for holder_index in sorted(self._free_holder):
            word = self._holder[holder_index]
            if word.is_general and word.text[0] == initial:
                self._pair(index, holder_index, OUT_OF_ORDER)
                return


def _shares_a_part(first: str, second: str) -> bool:
    """Whether two German words share a component.

    Examples are Industrie and Industriegeschichte, or Boyneburger and Boyneburgisch.
    """
    is_within = first in second or second in first
    is_alike = first[:STEM] == second[:STEM] or first[-_END:] == second[-_END:]
    return is_alike or (is_within and min(len(first), len(second)) >= SHORTEST_PART)
