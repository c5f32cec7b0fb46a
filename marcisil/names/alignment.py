"""Scores how well a name as a record writes it fits one holder's name, and how sure that is."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

from marcisil.common.data import load
from marcisil.names.abbreviations import is_optional
from marcisil.names.pairing import OUT_OF_ORDER, SHORTEST_PART, Pairing
from marcisil.names.parts import Name, Part, are_other_towns
from marcisil.names.roots import is_russian, kind_of, roots_of

# The score multiplier if one is a library and the other a museum, or a museum's library.
_OTHER_KIND = 0.45
_PART_OF_IT = 0.8
# The score multiplier for each word that conflicts with the holder.
_CONFLICT = 0.85
# German registers often leave a holder's town out, so such a holder comes before one with another,
# but it never scores enough to be suggested.
_LACKS_ONLY_ITS_TOWN = 1.25
_MOST_WITHOUT_TOWN = 0.7
# A dedication weighs as much as two general words. Registers often leave it out, so it counts only
# a little against a holder that has none.
_DEDICATION = 2.0
_UNLISTED_DEDICATION = 0.1
# In the holder's name, a dedication that both names have weighs double.
_HOLDERS_DEDICATION = 2 * _DEDICATION
# The score is the written name's paired share, times the holder's. A short form leaves much of the
# holder's name out, so that share counts far less.
_WRITTEN_POWER = 1.1
_HOLDER_POWER = 0.25
# A suggestion needs this share of the written name to be paired.
_LEAST_SHARE = 0.7
# The relative weight of an unpaired word in parentheses, which is often an older name or a remark.
_ASIDE = 0.3
# A pair with at least this score counts as an exact match.
_EXACT = 0.95
# A word start of this length identifies one town. Вол may be Волгоград or Вологда.
_DISTINCTIVE_START = 4

Confidence = Literal["high", "low"]


class Fit(NamedTuple):
    """The result of a comparison.

    `score` is 1 for the same name. `confidence` is None if there is evidence against the match.
    """

    score: float
    confidence: Confidence | None = None


def fit(written: Name, holder: Name, typos: dict[str, str], weight: Callable[[Part], float]) -> Fit:
    """Compares two names. `typos` maps a root that no holder has to a known root one typo away."""
    if written.numbers and holder.numbers and written.numbers != holder.numbers:
        return Fit(0)
    if _shares_no_own_word(written, holder, typos):
        return Fit(0)
    comparison = _Comparison(written, holder, typos)
    if not comparison.pairs:
        return Fit(0)
    if written.numbers and not holder.numbers and not comparison.is_named:
        return Fit(0)

    # The distinctive words that only one of the names has, usually their towns.
    only_written = [part for part in comparison.unpaired_written if part.is_own]
    only_holder = [part for part in comparison.unpaired_holder if part.is_own]
    has_extra_latin_word = bool(only_written) and only_written[0].text.isascii()
    names_something_else = bool(only_written) and not comparison.is_named
    if names_something_else and (only_holder or not has_extra_latin_word):
        return Fit(0)

    written_share, holder_share = comparison.shares(weight)
    conflict_count = len(list(comparison.conflicts()))
    kind_factor = _kind_factor(written, holder)
    score: float = written_share**_WRITTEN_POWER * holder_share**_HOLDER_POWER
    score *= kind_factor
    score *= _CONFLICT**conflict_count
    if only_written and only_holder:
        return Fit(score)
    if has_extra_latin_word and not holder.has_listed_town and score < _MOST_WITHOUT_TOWN:
        score = min(score * _LACKS_ONLY_ITS_TOWN, _MOST_WITHOUT_TOWN)

    if conflict_count or kind_factor < 1 or written_share <= _LEAST_SHARE or names_something_else:
        return Fit(score)
    has_same_numbers = written.numbers == holder.numbers
    if not has_same_numbers and not comparison.has_town:
        return Fit(score)
    is_located = comparison.has_town or not only_holder
    if has_same_numbers and is_located and comparison.is_exact():
        return Fit(score, "high")
    return Fit(score, "low")


def _shares_no_own_word(written: Name, holder: Name, typos: dict[str, str]) -> bool:
    """Whether a Russian name has no distinctive word in common with the holder's.

    This quick test rules out most of the holders that a name is compared with.
    """
    roots = written.own_words
    if not roots or roots[0].isascii() or written.dedication or holder.is_short:
        return False
    corrected_roots = {typos.get(root, root) for root in roots}
    return corrected_roots.isdisjoint([*holder.own_words, *holder.dedication])


def needs_its_town(holder: Name) -> bool:
    """Whether other towns may have a holder of that name, as of «Biblioteca comunale Dante»."""
    kinds = roots_of("distinguishing")
    return holder.has_listed_town and any(part.root in kinds for part in holder.parts)


class _Comparison:
    """The parts that two names have in common, and the parts that only one of them has."""

    def __init__(self, written: Name, holder: Name, typos: dict[str, str]) -> None:
        self._written = written
        self._holder = holder
        pairing = Pairing(written, holder, typos)
        self.pairs = pairing.pairs
        self._skipped = pairing.skipped
        self._paired_roots = {pair.holder.root for pair in self.pairs}

        self._implied = []
        self.unpaired_written = []
        for part in pairing.unpaired_written:
            if _is_implied(part, holder):
                self._implied.append(part)
            else:
                self.unpaired_written.append(part)
        self.unpaired_holder = []
        for part in pairing.unpaired_holder:
            may_be_omitted = part.role == "town" or (part.role == "aside" and is_russian(part.text))
            if not may_be_omitted and part.root not in written.dedication:
                self.unpaired_holder.append(part)

        self._shares_dedication = False
        if written.dedication:
            holder_roots = [*holder.dedication, *holder.own_words]
            self._shares_dedication = not written.dedication.isdisjoint(holder_roots)
        self._has_own_word = bool(self._implied) or any(pair.written.is_own for pair in self.pairs)
        # Whether they share a place or a person, and not only general words and initials.
        self.is_named = self._has_own_word or self._shares_dedication
        self.has_town = holder.has_listed_town and any(
            pair.holder.role == "town" and pair.written.is_own for pair in self.pairs
        )

    def shares(self, weight: Callable[[Part], float]) -> tuple[float, float]:
        """Returns how much of the written name is paired, and how much of the holder's."""
        written_paired: float = sum(map(weight, self._implied))
        written_total = written_paired
        holder_paired = 0.0
        holder_total: float = sum(map(weight, self.unpaired_holder))
        for written_part, holder_part, worth in self.pairs:
            written_weight = weight(written_part)
            written_paired += worth * written_weight
            written_total += written_weight
            holder_weight = weight(holder_part)
            holder_paired += worth * holder_weight
            holder_total += holder_weight
        written_total += sum(
            weight(part) * _ASIDE if part.role == "aside" else weight(part)
            for part in self.unpaired_written
        )

        if self._shares_dedication:
            written_paired += _DEDICATION
            written_total += _DEDICATION
            holder_paired += _HOLDERS_DEDICATION
            holder_total += _HOLDERS_DEDICATION
        elif self._written.dedication:
            may_be_unlisted = self._has_own_word and not self._holder.dedication
            if may_be_unlisted:
                written_total += _DEDICATION * _UNLISTED_DEDICATION
            else:
                written_total += _DEDICATION
        return written_paired / written_total, holder_paired / holder_total

    def is_exact(self) -> bool:
        """Whether every written part matches exactly, and the name has a place or a person."""
        if self.unpaired_written or any(pair.worth < _EXACT for pair in self.pairs):
            return False
        if self._written.dedication and self._holder.dedication and not self._shares_dedication:
            return False
        return self._is_distinctive() and not self._lacks_town()

    def _is_distinctive(self) -> bool:
        if self._has_own_word:
            return True
        for part in self._written.parts:
            if part.kind == "start" and len(part.text) >= _DISTINCTIVE_START:
                return True
        # Many towns name a library after the same writer, so a person alone is not enough.
        return self._shares_dedication and any(pair.holder.is_own for pair in self.pairs)

    def _lacks_town(self) -> bool:
        if self._holder.has_listed_town:
            return needs_its_town(self._holder) and not self.has_town
        return bool(self._unpaired_towns())

    def _unpaired_towns(self) -> list[Part]:
        """Returns the words of the holder's town, unless one of them is paired."""
        towns = [part for part in self._holder.parts if part.role == "town"]
        if any(part.root in self._paired_roots for part in towns):
            return []
        return towns

    def conflicts(self) -> Iterator[Part]:
        """Yields each part that shows the holder to be another body."""
        yield from self._distinguishing_words()
        if is_russian(self._written.initials):
            yield from self._russian_conflicts()
        yield from self._branch_conflicts()
        yield from self._town_conflicts()

    def _distinguishing_words(self) -> Iterator[Part]:
        """Yields the words that tell two bodies apart, and that only one of the names has."""
        harmless = self._paired_roots
        if self._written.is_branch:
            # A branch may call itself an institute.
            harmless = harmless | roots_of("has-subject")
        for part in (*self.unpaired_written, *self.unpaired_holder):
            if part.root not in roots_of("distinguishing") or part.root in harmless:
                continue
            if part.role != "aside" and not _is_in_set_phrase(part, self._written, self._holder):
                yield part

    def _branch_conflicts(self) -> Iterator[Part]:
        branch_roots = roots_of("branch")
        if not self._holder.is_branch:
            yield from (part for part in self.unpaired_written if part.root in branch_roots)
            return
        # A branch is distinguished from its parent and from other branches by its location.
        first_part, *other_parts = self._holder.parts
        if first_part.root in branch_roots and not self.is_named:
            yield from (part for part in self.unpaired_holder if part == first_part)
        towns = [part for part in other_parts if part.role == "town"]
        locations = [part for part in (first_part, *towns) if part.is_own]
        if locations and self._paired_roots.isdisjoint(part.root for part in locations):
            yield locations[0]

    def _town_conflicts(self) -> Iterator[Part]:
        if self.has_town:
            for part in self._holder.parts:
                if part.role == "town" and part.root not in self._paired_roots:
                    yield part
            for pair in self.pairs:
                if pair.holder.role == "town" and pair.worth < 1:
                    yield pair.holder
        elif self._holder.has_listed_town:
            other_towns = [part for part in self.unpaired_written if part.role == "town"]
            if other_towns:
                # Another town counts as two conflicts.
                yield other_towns[0]
                yield other_towns[0]

    def _russian_conflicts(self) -> Iterator[Part]:
        """Yields the conflicts that apply only to Russian names.

        These are regular enough for every initial and every distinctive word to count.
        """
        for part in self.unpaired_written:
            if part.role != "aside" and not part.is_general:
                yield part
        yield from filter(_is_essential, self._skipped)
        moved = [pair.holder for pair in self.pairs if pair.worth == OUT_OF_ORDER]
        if len(moved) > 1 or not self.is_named or any(part.root in kind_of() for part in moved):
            yield from moved
        for pair in self.pairs:
            if are_other_towns(pair.written, pair.holder):
                yield pair.holder
        # A town is not its region, a person of that name, or a library that is named after it.
        if self._implied or any(part.role == "town" for part in self._written.parts):
            yield from self._unpaired_towns()[:1]
        yield from (part for part in self._implied if part.role == "town")
        if not (self._shares_dedication or self._holder.is_branch):
            yield from self._omitted_words()

    def _omitted_words(self) -> Iterator[Part]:
        """Yields the first word that is omitted between paired ones, and each omitted subject."""
        parts = self._holder.parts
        paired_parts = [pair.holder for pair in self.pairs]
        paired_indices = [index for index, part in enumerate(parts) if part in paired_parts]
        for part in parts[paired_indices[0] : paired_indices[-1]]:
            if part in self.unpaired_holder and _is_essential(part):
                yield part
                break
        for part, following in pairwise(parts):
            is_subject = part.root in roots_of("has-subject") and _is_essential(following)
            if is_subject and following in self.unpaired_holder:
                yield following


def _is_essential(part: Part) -> bool:
    """Whether it is a distinctive word that a short form would not omit."""
    return part.is_own and not is_optional(part)


def _is_in_set_phrase(part: Part, *names: Name) -> bool:
    """Whether a name has the word in a phrase in which it distinguishes nothing."""
    for phrase in load("names")["not-distinguishing"]:
        if part.text not in phrase.split():
            continue
        for name in names:
            if phrase in " ".join(name_part.text for name_part in name.parts):
                return True
    return False


def _is_implied(part: Part, holder: Name) -> bool:
    """Whether a word is in the holder's dedication, or ends a compound, as in Ephraimpalais."""
    if not part.is_own:
        return False
    if part.root in holder.dedication:
        return True
    may_end_compound = len(part.root) >= SHORTEST_PART and part.root.isascii()
    if holder.has_listed_town or not may_end_compound:
        return False
    return any(holder_part.root.endswith(part.root) for holder_part in holder.parts)


def _kind_factor(written: Name, holder: Name) -> float:
    if not written.kinds or not holder.kinds or written.kinds == holder.kinds:
        return 1
    if written.kinds & holder.kinds:
        return _PART_OF_IT
    return _OTHER_KIND
