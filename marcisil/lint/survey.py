"""Detects unchecked places that hold codes, from the values seen in them."""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from functools import cache

from marcisil.common.data import load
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
_MOST_VALUES = 2000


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
    tables = (
        table
        for system in load("systems").values()
        for name, table in system.items()
        if name not in ("looks-like", "branches")
    )
    is_used_by_system = any(tag in table.get(code, "").split() for table in tables)
    return ("9" in place and tag != "490") or not tag.isdigit() or is_used_by_system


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
        values, total = self.values[place], 0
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
        numbers = (self.values[place] for place in self.values if ISSN_PLACES.fullmatch(place))
        issns = {text.replace("-", "") for values in numbers for text in values}
        found = Counter[str]()
        for place in sorted(self.values):
            if ISSN_PLACES.fullmatch(place) or is_vocabulary(place) or place.startswith("00"):
                continue
            if is_locally_defined(place) or self._isils_in(place):
                found[place] = self._codes_in(place, checked, issns)
            if is_strict and not found[place]:
                found[place] = self._isils_in(place)
        return dict((+found).most_common())

    def _isils_in(self, place: str) -> int:
        count = sum(times for text, times in self.values[place].items() if _is_plain_isil(text))
        return count if 2 * count >= self.totals[place] else 0

    def _codes_in(self, place: str, checked: Container[str], issns: set[str]) -> int:
        usual = _system_places().get(place)
        values, is_text = self.values[place], _DESCRIPTIVE.fullmatch(place)
        known, likely, most = [], [], values.total()
        for text, count in values.items():
            if 2 * most < self.totals[place]:  # codes cannot be half of its values
                return 0
            code = spelling.read(text)
            is_usual = usual and (usual.fullmatch(text) or _has_form(text, code))
            if is_usual or _is_known(text, code, checked, in_text=bool(is_text)):
                known.append(text)
            elif text not in issns and _has_form(text, code):
                likely.append(text)
            else:
                most -= count
        # One number in eleven passes the check by chance, so among barcodes most do not.
        in_russian_form = sum(bool(ru.FORM.fullmatch(text)) for text in values)
        passing = sum(bool(ru.FORM.fullmatch(text)) for text in (*known, *likely))
        if 4 * passing < 3 * in_russian_form and not known:
            return 0
        if not known and sum(values[text] for text in likely) < 3:
            return 0
        return most if 2 * most >= self.totals[place] else 0


def _is_known(text: str, code: Spelling | None, checked: Container[str], *, in_text: bool) -> bool:
    """Whether the text is a known code, such as one that also occurs in a checked place.

    Short numbers and words do not count, because they can match by chance.
    """
    if code and code.has_digit and not isil.unit_fault(code.prefix, code.unit):
        return text in checked or str(code) in checked or str(code) in holders.names()
    is_distinctive = len(text) > 8 or (len(text) > 2 and not text.isdigit())
    return is_distinctive and not in_text and text in checked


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
