"""Detects unchecked places that hold codes, from the values seen in them."""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from functools import cache, lru_cache

from marcisil.common.data import NOT_CODE_PLACES, load
from marcisil.identifiers import common_codes, isil, schemes, spelling
from marcisil.identifiers.schemes import ru
from marcisil.identifiers.spelling import Spelling
from marcisil.registers import holders

# An ISSN has the same check digit algorithm as a Russian code, so numbers that also occur in these
# ISSN subfields are not counted as codes.
ISSN_PLACES = re.compile(r"(?:011|022)\$.|[478]\d\d\$x|225\$x")
_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])")
# Names, titles and imprints, where an organisation appears as ordinary text.
_DESCRIPTIVE = re.compile(r"[1-7]\d\d\$[abcfg]")
# These agencies assign numbers, but not in a fixed format.
_NUMBERED_WITHOUT_FORM = ("DE", "AT", "ZDB")
# This many distinct values are enough to judge a place by.
_MOST_VALUES = 2000
# Codes that are not known elsewhere must occur this often in a place.
_FEWEST_UNKNOWN = 3
# One number in eleven passes the Russian check by chance, so among barcodes most do not.
_PASSING_SHARE = 0.75
# Numbers and words up to these lengths may equal a known code by chance.
_LONGEST_CHANCE_NUMBER = 8
_LONGEST_CHANCE_WORD = 2


@lru_cache(maxsize=1 << 15)
def could_be_code(text: str) -> bool:
    """Whether a value looks like a code, or is a known older spelling of one."""
    return common_codes.looks_like_code(text) or bool(holders.by_alias(text, ""))


@cache
def is_locally_defined(place: str) -> bool:
    """Whether the standards leave a place like `999$a` to each library, or a system uses it.

    >>> [is_locally_defined(place) for place in ("999$a", "590$a", "700$9", "533$c", "490$a")]
    [True, True, True, False, False]
    """
    tag, _, code = place.partition("$")
    if ("9" in place and tag != "490") or not tag.isdigit():
        return True
    for system in load("systems").values():
        for name, table in system.items():
            if name not in NOT_CODE_PLACES and tag in table.get(code, "").split():
                return True
    return False


@cache
def takes_any_code(place: str) -> bool:
    """Whether the survey needs all the code-like values in this place, and not only ISILs."""
    return is_locally_defined(place) or bool(ISSN_PLACES.fullmatch(place))


def is_vocabulary(place: str) -> bool:
    """Whether the place names a subject system or cataloguing rules, even by its owner's code."""
    return place.endswith("$2") or place in ("040$e", "040$f", "801$g")


@cache
def _system_places() -> dict[str, re.Pattern[str]]:
    """Returns the places in `rules/systems.toml`, each with the pattern of its codes."""
    patterns: dict[str, list[str]] = {}
    for system in load("systems").values():
        for place, pattern in system.get("looks-like", {}).items():
            patterns.setdefault(place, []).append(pattern)
    return {place: re.compile("|".join(listed)) for place, listed in patterns.items()}


def code_in(place: str, text: str) -> str:
    """Returns the code without the number or shelfmark that a known system writes after it."""
    if place in _system_places() and place.endswith(("$0", "$5")):
        return re.split("[):]", text.lstrip("("))[0]
    return text


@dataclass
class Survey:
    """The values seen outside the checked places.

    For each place like `999$a`: how many short values it has, and those that could be codes.
    """

    totals: Counter[str] = field(default_factory=Counter)
    values: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    # Whether some records were not looked at.
    is_sampled: bool = False

    def add(
        self, place: str, counts: Iterable[tuple[str, int]], *, are_codes: bool = False
    ) -> None:
        """Counts values in a place, storing those that could be codes (all, if `are_codes`).

        Once a place has reached the limit on distinct values, new values are ignored.
        """
        values = self.values[place]
        total = 0
        if place in _system_places():
            counts = ((code_in(place, text), count) for text, count in counts)
        for text, count in counts:
            if text in values:
                values[text] += count
                total += count
            elif len(values) < _MOST_VALUES:
                total += count
                if are_codes or could_be_code(text):
                    values[text] = count
        self.totals[place] += total

    def is_full(self, place: str) -> bool:
        """Whether a place has reached the limit on distinct values."""
        return len(self.values[place]) >= _MOST_VALUES

    def merge(self, other: "Survey") -> None:
        """Adds what another batch has seen."""
        self.is_sampled |= other.is_sampled
        for place, values in other.values.items():
            self.totals[place] += other.totals[place] - values.total()
            self.add(place, values.items(), are_codes=True)

    def places_with_codes(
        self, checked: Container[str], *, is_strict: bool = False
    ) -> dict[str, int]:
        """Returns the places where most values are codes, with their counts, highest first.

        `checked` holds the values seen in the checked places.
        A place that the standards define otherwise counts only if it holds ISILs.
        """
        issns = self._issns()
        counts: Counter[str] = Counter()
        for place in sorted(self.values):
            if ISSN_PLACES.fullmatch(place) or is_vocabulary(place) or place.startswith("00"):
                continue
            count = 0
            if is_locally_defined(place) or self._isils_in(place):
                count = self._codes_in(place, checked, issns)
            if is_strict and not count:
                count = self._isils_in(place)
            if count:
                counts[place] = count
        return dict(counts.most_common())

    def _issns(self) -> set[str]:
        """Returns the values seen in the ISSN subfields, without their hyphens."""
        issns: set[str] = set()
        for place, values in self.values.items():
            if ISSN_PLACES.fullmatch(place):
                issns.update(text.replace("-", "") for text in values)
        return issns

    def _is_under_half(self, count: int, place: str) -> bool:
        return 2 * count < self.totals[place]

    def _isils_in(self, place: str) -> int:
        """Counts the ISILs in a place. Returns 0 if they are under half of its values."""
        count = sum(times for text, times in self.values[place].items() if _is_plain_isil(text))
        if self._is_under_half(count, place):
            return 0
        return count

    def _codes_in(self, place: str, checked: Container[str], issns: set[str]) -> int:
        """Counts the codes in a place. Returns 0 if they are too few, or may be there by chance."""
        system_pattern = _system_places().get(place)
        is_text = bool(_DESCRIPTIVE.fullmatch(place))
        values = self.values[place]
        has_known_code = False
        likely = []
        # Each value counts as a code until it is ruled out, so that the loop can stop early.
        code_count = values.total()
        for text, count in values.items():
            if self._is_under_half(code_count, place):
                return 0
            code = spelling.read(text)
            is_usual = system_pattern and (system_pattern.fullmatch(text) or _has_form(text, code))
            if is_usual or _is_known(text, code, checked, in_text=is_text):
                has_known_code = True
            elif text not in issns and _has_form(text, code):
                likely.append(text)
            else:
                code_count -= count
        if self._is_under_half(code_count, place):
            return 0
        if not has_known_code and _may_be_chance(likely, values):
            return 0
        return code_count


def _may_be_chance(likely: list[str], values: Counter[str]) -> bool:
    """Whether the `likely` ones among a place's values may look like codes only by chance."""
    if sum(values[text] for text in likely) < _FEWEST_UNKNOWN:
        return True
    in_russian_form = list(filter(ru.FORM.fullmatch, values))
    passing = list(filter(ru.FORM.fullmatch, likely))
    return len(passing) < _PASSING_SHARE * len(in_russian_form)


def _is_known(text: str, code: Spelling | None, checked: Container[str], *, in_text: bool) -> bool:
    """Whether the text is a known code, such as one that also occurs in a checked place.

    Short numbers and words do not count, because they can match by chance.
    """
    if code and code.has_digit and not isil.unit_fault(code.prefix, code.unit):
        return text in checked or str(code) in checked or str(code) in holders.names()
    if in_text or text not in checked:
        return False
    if text.isdigit():
        return len(text) > _LONGEST_CHANCE_NUMBER
    return len(text) > _LONGEST_CHANCE_WORD


def _is_plain_isil(text: str) -> bool:
    """Whether the text is a valid ISIL, and is unlikely to be a shelfmark such as CA-12."""
    code = spelling.read(text)
    if not code or code.is_bare or code.mistyped or isil.unit_fault(code.prefix, code.unit):
        return False
    return _has_form(text, code) or (code.has_digit and code.prefix in _NUMBERED_WITHOUT_FORM)


def _has_form(text: str, code: Spelling | None) -> bool:
    """Whether the text is a valid ISIL or Russian code, and not a date or a shelfmark (CA-12)."""
    if not code or code.mistyped or code.prefix not in isil.agencies() or not code.has_digit:
        return False
    scheme = schemes.of(code.prefix)
    if code.is_bare:
        return (
            scheme.is_proven(code.unit)
            and not ru.unknown_part(code.unit)
            and not _DATE.fullmatch(text)
        )
    return scheme.fits(code.unit)
