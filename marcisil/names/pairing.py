"""Pairs the words and letters of a name as a record writes it with those of one holder's name."""

from collections.abc import Sequence
from typing import NamedTuple

from marcisil.names.abbreviations import aligned, runs
from marcisil.names.parts import Name, Part

# The score of two words that differ in their ending, differ by a typo, or share part of a compound.
_OTHER_ENDING, _TYPO, _INSIDE = 0.9, 0.85, 0.6
# The score of a word that matches the holder's initial, and of an initial out of order (ОНУБ).
_SPELT_OUT, OUT_OF_ORDER = 0.9, 0.72
# German compounds are related if they have this many letters alike at the start, or a few more at
# the end, where many share a general word. A part of one has at least `SHORTEST_PART` letters.
STEM, _END, SHORTEST_PART = 6, 8, 4


class Pair(NamedTuple):
    """A matched part from each name. `worth` is the score, 1 if they are certainly the same."""

    written: Part
    holder: Part
    worth: float


class Pairing:
    """Pairs whole words first, then abbreviations in their order, then initials out of order.

    `unpaired` are the written name's other parts, and `left_over` the holder's.
    """

    def __init__(self, written: Name, holder: Name, typos: dict[str, str]) -> None:
        self._written, self._holder = written.parts, holder.parts
        self._free_written, self._free_holder = (
            set(range(len(written.parts))),
            set(range(len(holder.parts))),
        )
        self.pairs: list[Pair] = []
        # The holder's words that an abbreviation passes over.
        self.skipped: list[Part] = []
        for at, part in enumerate(written.parts):
            if part.kind == "word":
                self._pair_word(at, typos, has_compounds=not holder.has_listed_town)
        for run in runs(written.parts):
            self._pair_abbreviation(run)
        for run in runs(holder.parts) if self._free_written else ():
            self._pair_spelt_out([at for at in run if at in self._free_holder])
        for at in sorted(self._free_written):
            if written.parts[at].kind == "initial":
                self._pair_out_of_order(at)
        self.unpaired = [written.parts[at] for at in sorted(self._free_written)]
        self.left_over = [holder.parts[at] for at in sorted(self._free_holder)]

    def _pair(self, written: int, holder: int, worth: float) -> None:
        self._free_written.discard(written)
        self._free_holder.discard(holder)
        self.pairs.append(Pair(self._written[written], self._holder[holder], worth))

    def _pair_word(self, at: int, typos: dict[str, str], *, has_compounds: bool) -> None:
        part, free = self._written[at], sorted(self._free_holder)
        for other in free:
            if (word := self._holder[other]).root == part.root:
                is_same = word.text == part.text or part.is_general or not part.text.isascii()
                return self._pair(at, other, 1.0 if is_same else _OTHER_ENDING)
        for other in () if part.is_general else free:
            word = self._holder[other]
            is_cut = word.kind == "start" and part.text.startswith(word.text)
            if word.root == typos.get(part.root) or is_cut:
                return self._pair(at, other, _TYPO)
            if has_compounds and part.text.isascii() and _shares_a_part(part.root, word.root):
                return self._pair(at, other, _INSIDE)
        return None

    def _pair_abbreviation(self, run: Sequence[int]) -> None:
        pairs = aligned([self._written[at] for at in run], self._holder, self._free_holder)
        for letter, word, worth in pairs:
            self._pair(run[letter], word, worth)
        span = range(pairs[0][1], pairs[-1][1]) if pairs else ()
        self.skipped += [self._holder[at] for at in span if at in self._free_holder]

    def _pair_spelt_out(self, run: Sequence[int]) -> None:
        words = {at for at in self._free_written if self._written[at].kind == "word"}
        for letter, word, worth in aligned([self._holder[at] for at in run], self._written, words):
            self._pair(word, run[letter], worth * _SPELT_OUT)

    def _pair_out_of_order(self, at: int) -> None:
        for other in sorted(self._free_holder):
            if (word := self._holder[other]).is_general and word.text[0] == self._written[at].text:
                return self._pair(at, other, OUT_OF_ORDER)
        return None


def _shares_a_part(one: str, other: str) -> bool:
    """Whether two German words share a component.

    Examples are Industrie and Industriegeschichte, or Boyneburger and Boyneburgisch.
    """
    is_within = one in other or other in one
    is_alike = one[:STEM] == other[:STEM] or one[-_END:] == other[-_END:]
    return is_alike or (is_within and min(len(one), len(other)) >= SHORTEST_PART)
