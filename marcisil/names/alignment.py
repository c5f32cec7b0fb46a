"""Scores how well a name as a record writes it fits one holder's name."""

from collections.abc import Callable
from typing import NamedTuple

from rapidfuzz.distance import LCSseq

from marcisil.names.parts import Name, Part

# What a match is worth where it is less than certain.
_OTHER_ENDING, _SLIP, _OUT_OF_ORDER, _INSIDE = 0.9, 0.85, 0.8, 0.6
# What is left of a score if one is a library and the other a museum, or a museum's library.
_OTHER_KIND, _PART_OF_IT = 0.45, 0.8
# German registers often leave a holder's town out, so such a holder comes before one with another.
_LACKS_ONLY_ITS_TOWN = 1.25
_DEDICATION = 2.0
# German compounds that have this many letters alike at one end are related.
STEM = 6


class Fit(NamedTuple):
    """`score` is 1 for the same name. `is_whole` says that nothing speaks against the holder."""

    score: float
    is_whole: bool = False


def fit(written: Name, holder: Name, slips: dict[str, str], weight: Callable[[Part], float]) -> Fit:
    """Pairs whole words first, then starts of words, and then initials in their order.

    `slips` gives, for a root that no holder has, the listed root one slip away.
    """
    if written.numbers and holder.numbers and written.numbers != holder.numbers:
        return Fit(0)
    free, loose, unmatched = list(holder.parts), list[Part](), list[Part]()
    found = covered = total = 0.0
    has_own_word = False
    for part in written.parts:
        total += (own := weight(part))
        if part.kind == "initial":
            loose.append(part)
        elif paired := _paired(part, free, slips):
            other, worth = paired
            free.remove(other)
            found, covered = found + worth * own, covered + worth * weight(other)
            has_own_word |= not part.is_general
        elif part.root in holder.dedication or _is_in_compound(part, holder):
            found, has_own_word = found + own, True
        else:
            (loose if part.is_general else unmatched).append(part)
    by_initials = _by_initials(loose, free)
    for part, other, worth in by_initials:
        found, covered = found + worth * weight(part), covered + worth * weight(other)
    whole = sum(map(weight, holder.parts))
    if written.dedication and written.dedication & {*holder.dedication, *holder.own_words}:
        has_own_word = True
        found, total = found + _DEDICATION, total + _DEDICATION
        covered, whole = covered + 2 * _DEDICATION, whole + 2 * _DEDICATION
    elif written.dedication:
        total += _DEDICATION * (1 if holder.dedication or not has_own_word else 0.1)
    lacks_number = written.numbers and not holder.numbers
    if not found or (lacks_number and not has_own_word):
        return Fit(0)
    share, rivals = found / total, [part for part in free if part.root and not part.is_general]
    score = share**1.1 * (covered / whole) ** 0.25 * _kind_factor(written, holder)
    if unmatched and not rivals and unmatched[0].text.isascii():
        score = min(score * _LACKS_ONLY_ITS_TOWN, max(score, 0.7))
    if unmatched and rivals:
        # Each has a word of its own, which is most often its town.
        return Fit(score if has_own_word and unmatched[0].text.isascii() else 0)
    is_in_order = sum(worth < 1 for _, _, worth in by_initials) < 2
    is_whole = share > 0.7 and written.numbers == holder.numbers and is_in_order
    return Fit(
        score, is_whole and _kind_factor(written, holder) == 1 and (has_own_word or not unmatched)
    )


def _is_in_compound(part: Part, holder: Name) -> bool:
    """As Palais is in Ephraimpalais, which has been paired with Ephraim already."""
    is_german = not part.is_general and len(part.root) >= 4 and part.root.isascii()
    return is_german and any(other.root.endswith(part.root) for other in holder.parts)


def _kind_factor(written: Name, holder: Name) -> float:
    if not written.kinds or not holder.kinds or written.kinds == holder.kinds:
        return 1
    return _PART_OF_IT if written.kinds & holder.kinds else _OTHER_KIND


def _paired(part: Part, free: list[Part], slips: dict[str, str]) -> tuple[Part, float] | None:
    if part.root:
        for other in free:
            if other.root == part.root:
                is_same = other.text == part.text or part.is_general or not part.text.isascii()
                return other, 1.0 if is_same else _OTHER_ENDING
    for other in () if part.is_general else free:
        if part.kind == "start":
            if other.text.startswith(part.text):
                return other, 1.0
        elif other.root == slips.get(part.root) or (
            other.kind == "start" and part.text.startswith(other.text)
        ):
            return other, _SLIP
        elif part.text.isascii() and _shares_a_part(part.root, other.root):
            return other, _INSIDE
    if part.kind != "start":
        return None
    fitting = (other for other in free if _is_contraction(part.text, other.text))
    return next(((other, _SLIP) for other in fitting), None)


def _is_contraction(start: str, word: str) -> bool:
    """As Пб is of Петербург."""
    return (
        len(start) == 2 and start[0] == word[0] and start[1] not in "аеиоу" and start[1] in word[3:]
    )


def _shares_a_part(one: str, other: str) -> bool:
    """As Industrie does with Industriegeschichte, and Boyneburger with Boyneburgisch."""
    is_within = one in other or other in one
    is_alike = one[:STEM] == other[:STEM] or one[-STEM - 2 :] == other[-STEM - 2 :]
    return is_alike or (is_within and min(len(one), len(other)) >= 4)


def _by_initials(loose: list[Part], free: list[Part]) -> list[tuple[Part, Part, float]]:
    """Pairs parts with the same first letter, of which one is an initial; and takes them out."""
    if not any(part.kind == "initial" for part in (*loose, *free)):
        return []
    letters, firsts = ("".join(part.text[0] for part in parts) for parts in (loose, free))
    in_order = [
        (block.a + step, block.b + step)
        for block in LCSseq.editops(letters, firsts).as_matching_blocks()
        for step in range(block.size)
    ]
    pairs = [
        (loose[one], free[other], 1.0)
        for one, other in in_order
        if "initial" in (loose[one].kind, free[other].kind)
    ]
    for part, other, _ in pairs:
        loose.remove(part)
        free.remove(other)
    for part in loose:
        fitting = (
            o for o in free if o.text[0] == part.text[0] and "initial" in (o.kind, part.kind)
        )
        if same := next(fitting, None):
            free.remove(same)
            pairs.append((part, same, _OUT_OF_ORDER if same.is_general else _INSIDE / 2))
    return pairs
