"""Computes the results that need all of a run's values: likely typos, and gaps in coverage."""

import heapq
import re
from collections import Counter
from collections.abc import Callable, Container

from marcisil.identifiers import common_codes, schemes
from marcisil.lint.policy import Policy
from marcisil.lint.summary import Totals
from marcisil.lint.value import ParsedValue, Place
from marcisil.registers import holders, store

_MOST_LOOKED_AT = 200
# A value is frequent from this count on, and rare if the other is this many times as frequent.
_FREQUENT, _TIMES, _RAREST_ONLY = 10, 10, 5
_TIMES_A_SYMBOL, _TIMES_A_CASE = 50, 3
_MOST_FREQUENT, _MOST_FOUND = 500, 1000
_DIGITS = re.compile(r"\d")
_NO_LETTER_OR_DIGIT = re.compile(r"[\W_]+")


def conclude(totals: Totals, policy: Policy) -> None:
    """Adds likely typos, unchecked places, unused map rows and useful registers to the totals."""

    def is_verified(text: str) -> bool:
        return ParsedValue(text, Place(), policy).is_verified or _is_alias(text)

    totals.lookalikes = lookalikes(totals.values, is_verified, totals.key_prefixes)
    totals.unchecked |= totals.survey.places_with_codes(totals.values)
    totals.unchecked_sampled = totals.survey.is_sampled
    # `codes` counts no findings, so any row that matched has an effect there.
    has_effect = totals.changes or totals.fixable or (totals.map_rows and not totals.rules)
    totals.unused_rows = list(
        policy.code_map.unused(
            totals.map_rows, totals.values, totals.by_file, has_effect=bool(has_effect)
        )
    )
    verifiers: Counter[str] = Counter()
    for text, count in commonest(totals.values, _MOST_LOOKED_AT):
        value = ParsedValue(text, Place(), policy)
        if not value.is_verified and value.kind != "invalid":
            verifiers[_verifier(value)] += count
    in_use = {"", *(listing.label for listing in policy.register.listings)}
    totals.verifiers = [name for name, _ in verifiers.most_common() if name not in in_use]


def _is_alias(text: str) -> bool:
    return any(holders.by_alias(text, country) for country in holders.countries())


def _verifier(value: ParsedValue) -> str:
    """Returns the source that could verify the value, as an item of `Totals.verifiers`."""
    if value.kind == "name" or _is_alias(value.as_written):
        return "map"
    for name, source in store.sources().items():
        if _could_be_listed(value, source["prefixes"], has_marc_codes="marc-codes" in source):
            return name
    return "own"


def _could_be_listed(value: ParsedValue, prefixes: list[str], *, has_marc_codes: bool) -> bool:
    """Whether the value has the form of the codes in an agency's register."""
    if code := value.well_formed_isil:
        scheme = schemes.of(code.prefix)
        is_source = any(str(code) in one.get("unlisted", ()) for one in store.sources().values())
        return code.prefix in prefixes and (scheme.fits(code.unit) or not scheme.form or is_source)
    return has_marc_codes and not value.code and common_codes.could_be_in_loc(value.text)


def commonest(counts: Counter[str], most: int) -> list[tuple[str, int]]:
    """Returns the `most` commonest values with their counts.

    Ties are sorted alphabetically, because the order in which values are seen depends on batching.
    """
    return heapq.nsmallest(most, counts.items(), key=lambda item: (-item[1], item[0]))


def lookalikes(
    counts: Counter[str], is_verified: Callable[[str], bool], key_prefixes: Container[str] = ()
) -> dict[str, str]:
    """Maps each rare value that looks like a typo to the frequent value that it resembles.

    `key_prefixes` are written by programs, which repeat a typo many times, so they only have to be
    relatively rare. Keys are matched exactly, so in them a difference in case is a typo too.

    >>> lookalikes(Counter({"QzMuB": 200, "QzMub": 1, "GZM": 200, "GZN": 1}), lambda value: False)
    {'QzMub': 'QzMuB'}
    """
    near: dict[str, list[str]] = {}
    for value, count in commonest(counts, _MOST_FREQUENT):
        for key in _deletion_variants(value) if count >= _FREQUENT else ():
            near.setdefault(key, []).append(value)
    found: dict[str, str] = {}
    lengths = {len(key) + longer for key in near for longer in (0, 1)}
    rare = (v for v, count in counts.items() if count <= _RAREST_ONLY or v in key_prefixes)
    for value in sorted(rare) if near else ():
        # One typo changes the length by at most one.
        if min(len(_normalised(value)), 80) not in lengths:
            continue
        others = {other for key in _deletion_variants(value) for other in near.get(key, ())}
        times = _TIMES_A_SYMBOL if common_codes.could_be_oclc_symbol(value) else _TIMES
        matches = [o for o in others if counts[o] >= times * counts[value] and _is_typo(value, o)]
        if counts[value] > _RAREST_ONLY:  # this often, a different number means a different library
            matches = [o for o in matches if _DIGITS.sub("", o) != _DIGITS.sub("", value)]
        if value in key_prefixes:
            prefixes = (o for o in others if o in key_prefixes and _is_prefix_typo(value, o))
            matches += [o for o in prefixes if counts[o] >= _TIMES * counts[value]]
        if value in key_prefixes and not common_codes.is_common(value):
            recased = (
                o for o in others if o in key_prefixes and _normalised(o) == _normalised(value)
            )
            matches += [o for o in recased if counts[o] >= _TIMES_A_CASE * counts[value]]
        if matches and len(found) < _MOST_FOUND and not is_verified(value):
            found[value] = max(sorted(matches), key=counts.__getitem__)
    return found


def _normalised(value: str) -> str:
    return _NO_LETTER_OR_DIGIT.sub("", value.casefold().replace("ё", "е"))


def _deletion_variants(value: str) -> set[str]:
    """Returns the normalised value, and each variant of it with one character deleted.

    Two values that are one typo apart have one of these in common.
    """
    plain = _normalised(value)[:80]
    return {plain, *(plain[:at] + plain[at + 1 :] for at in range(len(plain)))}


def _is_prefix_typo(rare: str, frequent: str) -> bool:
    """Whether a rare key prefix that could be an OCLC symbol is a typo for the frequent one.

    This applies only if the frequent code is in mixed case, which makes it distinctive.
    """
    from rapidfuzz.distance import OSA

    is_distinctive = frequent.isalpha() and not frequent.isupper() and len(frequent) > 4
    is_symbol = common_codes.could_be_oclc_symbol(rare) and not common_codes.is_common(rare)
    return (
        is_distinctive and is_symbol and OSA.distance(_normalised(rare), _normalised(frequent)) == 1
    )


def _is_typo(rare: str, frequent: str) -> bool:
    from rapidfuzz.distance import OSA

    one, other = _normalised(rare), _normalised(frequent)
    if common_codes.is_common(rare) or not one:
        return False
    doubled = (frequent[: at + 1] + frequent[at:] for at in range(len(frequent)))
    is_doubled = rare in doubled and not rare.isdigit()
    if common_codes.could_be_oclc_symbol(rare):
        # Any few capitals may be a real symbol, so a different letter or case proves nothing.
        is_swapped = sorted(rare) == sorted(frequent) and OSA.distance(rare, frequent) == 1
        return not rare.isdigit() and (
            is_doubled or is_swapped or (len(rare) == 5 and one == other)
        )
    if one == other:
        return True
    # Branches and departments differ in just a number or a last letter.
    is_branch = re.sub(r"\d", "", one) == re.sub(r"\d", "", other) and not re.match(
        "[A-Z]+-", frequent
    )
    is_part = rare.rpartition("-")[0] in (frequent, frequent.rpartition("-")[0]) and "-" in rare[3:]
    is_part |= "-" in frequent and rare[:-1] == frequent and rare[-1].islower()
    if is_branch or is_part or len(frequent) < 3:
        return is_doubled
    return OSA.distance(one, other) == 1
