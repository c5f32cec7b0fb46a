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
_OTHER_KIND, _PART_OF_IT = 0.45, 0.8
# The score multiplier for each word that conflicts with the holder.
_CONFLICT = 0.85
# German registers often leave a holder's town out, so such a holder comes before one with another,
# but it never scores enough to be suggested.
_LACKS_ONLY_ITS_TOWN, _MOST_WITHOUT_TOWN = 1.25, 0.7
# A dedication weighs as much as two general words. Registers often leave it out, so it counts only
# a little against a holder that has none.
_DEDICATION, _UNLISTED_DEDICATION = 2.0, 0.1
# The score is the written name's paired share, times the holder's. A short form leaves much of the
# holder's name out, so that share counts far less.
_WRITTEN_POWER, _HOLDER_POWER = 1.1, 0.25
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
    if not comparison.pairs or (written.numbers and not holder.numbers and not comparison.is_named):
        return Fit(0)
    own, rivals = (
        [p for p in parts if p.is_own] for parts in (comparison.unpaired, comparison.left_over)
    )
    is_latin = bool(own) and own[0].text.isascii()
    if own and not comparison.is_named and (rivals or not is_latin):
        return Fit(0)
    share, holders_share = comparison.shares(weight)
    conflicts, kind = sum(1 for _ in comparison.conflicts()), _kind_factor(written, holder)
    score = share**_WRITTEN_POWER * holders_share**_HOLDER_POWER * kind * _CONFLICT**conflicts
    if own and rivals:  # each has an unpaired distinctive word, usually its town
        return Fit(score)
    if is_latin and not holder.has_listed_town:
        score = min(score * _LACKS_ONLY_ITS_TOWN, max(score, _MOST_WITHOUT_TOWN))
    is_doubtful = (
        conflicts or kind < 1 or share <= _LEAST_SHARE or (own and not comparison.is_named)
    )
    if is_doubtful or (written.numbers != holder.numbers and not comparison.has_town):
        return Fit(score)
    is_sure = comparison.is_exact() and written.numbers == holder.numbers
    return Fit(score, "high" if is_sure and (comparison.has_town or not rivals) else "low")


def _shares_no_own_word(written: Name, holder: Name, typos: dict[str, str]) -> bool:
    """Whether a Russian name has no distinctive word in common with the holder's.

    This quick test rules out most of the holders that a name is compared with.
    """
    own = written.own_words
    if not own or own[0].isascii() or written.dedication or holder.is_short:
        return False
    return {typos.get(root, root) for root in own}.isdisjoint(
        [*holder.own_words, *holder.dedication]
    )


def needs_its_town(holder: Name) -> bool:
    """Whether other towns may have a holder of that name, as of «Biblioteca comunale Dante»."""
    kinds = roots_of("distinguishing")
    return holder.has_listed_town and any(part.root in kinds for part in holder.parts)


class _Comparison:
    """The parts that two names have in common, and the parts that only one of them has."""

    def __init__(self, written: Name, holder: Name, typos: dict[str, str]) -> None:
        self._written, self._holder = written, holder
        pairing = Pairing(written, holder, typos)
        self.pairs, self._skipped = pairing.pairs, pairing.skipped
        self._paired = {pair.holder.root for pair in self.pairs}
        self._implied = [part for part in pairing.unpaired if _is_implied(part, holder)]
        self.unpaired = [part for part in pairing.unpaired if part not in self._implied]
        self._shares_dedication = bool(written.dedication) and not written.dedication.isdisjoint(
            [*holder.dedication, *holder.own_words]
        )
        self.left_over = [
            part
            for part in pairing.left_over
            if not (part.role == "town" or (part.role == "aside" and is_russian(part.text)))
            and part.root not in written.dedication
        ]
        self._has_own_word = bool(self._implied) or any(pair.written.is_own for pair in self.pairs)
        # Whether they share a place or a person, and not only general words and initials.
        self.is_named = self._has_own_word or self._shares_dedication
        self.has_town = holder.has_listed_town and any(
            pair.holder.role == "town" and pair.written.is_own for pair in self.pairs
        )

    def shares(self, weight: Callable[[Part], float]) -> tuple[float, float]:
        """Returns how much of the written name is paired, and how much of the holder's."""
        found = total = sum(map(weight, self._implied))
        covered, whole = 0.0, sum(map(weight, self.left_over))
        for written, holder, worth in self.pairs:
            own, other = weight(written), weight(holder)
            found, total = found + worth * own, total + own
            covered, whole = covered + worth * other, whole + other
        total += sum(weight(p) * (_ASIDE if p.role == "aside" else 1) for p in self.unpaired)
        if self._shares_dedication:
            found, total = found + _DEDICATION, total + _DEDICATION
            covered, whole = covered + 2 * _DEDICATION, whole + 2 * _DEDICATION
        elif self._written.dedication:
            may_be_unlisted = self._has_own_word and not self._holder.dedication
            total += _DEDICATION * (_UNLISTED_DEDICATION if may_be_unlisted else 1)
        return found / total, covered / whole

    def is_exact(self) -> bool:
        """Whether every written part matches exactly, and the name has a place or a person."""
        written, holder = self._written, self._holder
        starts = (part.text for part in written.parts if part.kind == "start")
        is_distinctive = self._has_own_word or any(
            len(start) >= _DISTINCTIVE_START for start in starts
        )
        # Many towns name a library after the same writer, so a person alone is not enough.
        is_distinctive |= self._shares_dedication and any(pair.holder.is_own for pair in self.pairs)
        has_other_person = written.dedication and holder.dedication and not self._shares_dedication
        is_paired = not self.unpaired and all(pair.worth >= _EXACT for pair in self.pairs)
        lacks_town = needs_its_town(holder) and not self.has_town
        lacks_town |= not holder.has_listed_town and bool(self._unpaired_towns())
        return is_distinctive and is_paired and not (has_other_person or lacks_town)

    def conflicts(self) -> Iterator[Part]:
        """Yields each part that shows the holder to be another body."""
        written, holder = self._written, self._holder
        # A branch may call itself an institute.
        harmless = self._paired | (roots_of("has-subject") if written.is_branch else set())
        for part in (*self.unpaired, *self.left_over):
            is_distinctive = part.root in roots_of("distinguishing") and part.root not in harmless
            if (
                is_distinctive
                and part.role != "aside"
                and not _is_in_set_phrase(part, written, holder)
            ):
                yield part
        if is_russian(written.initials):
            yield from self._russian_conflicts()
        if holder.is_branch:
            # A branch is distinguished from its parent and from other branches by its location.
            if holder.parts[0].root in roots_of("branch") and not self.is_named:
                yield from (part for part in self.left_over if part == holder.parts[0])
            places = [p for n, p in enumerate(holder.parts) if p.role == "town" or not n]
            if self._paired.isdisjoint(part.root for part in places if part.is_own):
                yield from [part for part in places if part.is_own][:1]
        else:
            yield from (part for part in self.unpaired if part.root in roots_of("branch"))
        if self.has_town:
            yield from (p for p in holder.parts if p.role == "town" and p.root not in self._paired)
            yield from (p.holder for p in self.pairs if p.holder.role == "town" and p.worth < 1)
        elif holder.has_listed_town:
            yield from 2 * [part for part in self.unpaired if part.role == "town"][:1]

    def _unpaired_towns(self) -> list[Part]:
        towns = [part for part in self._holder.parts if part.role == "town"]
        return [] if any(part.root in self._paired for part in towns) else towns

    def _russian_conflicts(self) -> Iterator[Part]:
        """Yields the conflicts that apply only to Russian names.

        These are regular enough for every initial and every distinctive word to count.
        """
        yield from (p for p in self.unpaired if p.role != "aside" and not p.is_general)
        yield from (part for part in self._skipped if part.is_own and not is_optional(part))
        moved = [pair.holder for pair in self.pairs if pair.worth == OUT_OF_ORDER]
        if moved[1:] or not self.is_named or any(part.root in kind_of() for part in moved):
            yield from moved
        yield from (p.holder for p in self.pairs if are_other_towns(p.written, p.holder))
        # A town is not its region, a person of that name, or a library that is named after it.
        if self._implied or any(part.role == "town" for part in self._written.parts):
            yield from self._unpaired_towns()[:1]
        yield from (part for part in self._implied if part.role == "town")
        if not (self._shares_dedication or self._holder.is_branch):
            parts = self._holder.parts
            paired = [pair.holder for pair in self.pairs]
            places = [at for at, part in enumerate(parts) if part in paired]
            inner = (part for part in parts[places[0] : places[-1]] if part in self.left_over)
            yield from [part for part in inner if part.is_own and not is_optional(part)][:1]
            for part, following in pairwise(self._holder.parts):
                is_subject = following.is_own and not is_optional(following)
                if (
                    is_subject
                    and part.root in roots_of("has-subject")
                    and following in self.left_over
                ):
                    yield following


def _is_in_set_phrase(part: Part, *names: Name) -> bool:
    phrases = [
        phrase for phrase in load("names")["not-distinguishing"] if part.text in phrase.split()
    ]
    texts = (" ".join(one.text for one in name.parts) for name in names)
    return any(phrase in text for text in texts for phrase in phrases) if phrases else False


def _is_implied(part: Part, holder: Name) -> bool:
    """Whether a word is in the holder's dedication, or ends a compound, as in Ephraimpalais."""
    if not part.is_own or part.root in holder.dedication:
        return part.is_own
    is_german = len(part.root) >= SHORTEST_PART and part.root.isascii()
    is_german &= not holder.has_listed_town
    return is_german and any(other.root.endswith(part.root) for other in holder.parts)


def _kind_factor(written: Name, holder: Name) -> float:
    if not written.kinds or not holder.kinds or written.kinds == holder.kinds:
        return 1
    return _PART_OF_IT if written.kinds & holder.kinds else _OTHER_KIND
