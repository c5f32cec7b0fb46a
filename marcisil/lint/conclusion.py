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

# How many of the commonest values decide which registers are recommended.
_MOST_LOOKED_AT = 200
# A value is frequent from the first count on, and rare up to the second.
_FREQUENT = 10
_RARE = 5
# How many times as frequent as a typo the intended value must be. A possible OCLC symbol needs
# more, because it may be real. A key prefix that differs only in case needs less.
_RATIO = 10
_RATIO_FOR_SYMBOL = 50
_RATIO_FOR_CASE = 3
# Limits on the work: the frequent values compared, the typos listed, and the characters compared.
_MOST_FREQUENT = 500
_MOST_FOUND = 1000
_LONGEST_COMPARED = 80
_LONGEST_SYMBOL = 5
# With fewer letters and digits, real codes are one letter apart: `OU` and `OSU`, `NNC` and `NNU`.
_SHORTEST_COMPARED = 5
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
    totals.has_register = bool(policy.register.listings)
    totals.verifiers = _useful_verifiers(totals.values, policy)
    totals.is_migration = _is_migration(totals, policy)


def _is_migration(totals: Totals, policy: Policy) -> bool:
    """Codes that are not ISILs are legal, so this needs an option, names or older Russian codes."""
    if policy.is_gate:
        return False
    options = policy.options
    is_asked = options.map or options.aliases or options.to_isil or policy.requires_isil
    has_older_codes = totals.kinds_before["legacy"] or totals.held["aliases"]
    return bool(is_asked or totals.kinds["name"] or has_older_codes or totals.rules["ru-form"])


def _useful_verifiers(values: Counter[str], policy: Policy) -> list[str]:
    """Returns the sources not yet in use that could verify the most values, the best first."""
    verifiers: Counter[str] = Counter()
    for text, count in commonest(values, _MOST_LOOKED_AT):
        value = ParsedValue(text, Place(), policy)
        if not value.is_verified and value.kind != "invalid":
            verifiers[_verifier(value)] += count
    in_use = {"", *(listing.label for listing in policy.register.listings)}
    return [name for name, _ in verifiers.most_common() if name not in in_use]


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
    code = value.well_formed_isil
    if not code:
        return has_marc_codes and not value.code and common_codes.could_be_in_loc(value.text)
    if code.prefix not in prefixes:
        return False
    scheme = schemes.of(code.prefix)
    if scheme.fits(code.unit) or not scheme.form:
        return True
    return any(str(code) in source.get("unlisted", ()) for source in store.sources().values())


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
    frequent_by_variant = _frequent_by_variant(counts)
    if not frequent_by_variant:
        return {}
    # A typo is as long as one of the variants, or longer by one.
    lengths = set(map(len, frequent_by_variant))
    lengths |= {length + 1 for length in lengths}
    rare = (value for value, count in counts.items() if count <= _RARE or value in key_prefixes)
    typos: dict[str, str] = {}
    for value in sorted(rare):
        if min(len(_normalised(value)), _LONGEST_COMPARED) not in lengths:
            continue
        similar: set[str] = set()
        for variant in _deletion_variants(value):
            similar.update(frequent_by_variant.get(variant, ()))
        intended = [other for other in similar if _may_mean(value, other, counts, key_prefixes)]
        if intended and len(typos) < _MOST_FOUND and not is_verified(value):
            typos[value] = max(sorted(intended), key=counts.__getitem__)
    return typos


def _frequent_by_variant(counts: Counter[str]) -> dict[str, list[str]]:
    """Lists the frequent values under each of their deletion variants."""
    by_variant: dict[str, list[str]] = {}
    for value, count in commonest(counts, _MOST_FREQUENT):
        if count >= _FREQUENT:
            for variant in _deletion_variants(value):
                by_variant.setdefault(variant, []).append(value)
    return by_variant


def _may_mean(rare: str, frequent: str, counts: Counter[str], key_prefixes: Container[str]) -> bool:
    """Whether the spelling and the counts suggest that `rare` was typed for `frequent`."""

    def is_outnumbered(ratio: int) -> bool:
        return counts[frequent] >= ratio * counts[rare]

    ratio = _RATIO
    if common_codes.could_be_oclc_symbol(rare):
        ratio = _RATIO_FOR_SYMBOL
    if is_outnumbered(ratio) and _is_typo(rare, frequent):
        # If the value is not truly rare, a different number means a different library.
        is_other_library = counts[rare] > _RARE and _differ_only_in_digits(rare, frequent)
        if not is_other_library:
            return True
    if rare not in key_prefixes or frequent not in key_prefixes:
        return False
    if is_outnumbered(_RATIO) and _is_prefix_typo(rare, frequent):
        return True
    is_recased = _normalised(rare) == _normalised(frequent) and not common_codes.is_common(rare)
    return is_recased and is_outnumbered(_RATIO_FOR_CASE)


def _differ_only_in_digits(first: str, second: str) -> bool:
    return _DIGITS.sub("", first) == _DIGITS.sub("", second)


def _normalised(value: str) -> str:
    return _NO_LETTER_OR_DIGIT.sub("", value.casefold().replace("ё", "е"))


def _deletion_variants(value: str) -> set[str]:
    """Returns the normalised value, and each variant of it with one character deleted.

    Two values that are one typo apart have one of these in common.
    """
    plain = _normalised(value)[:_LONGEST_COMPARED]
    shortened = {plain[:index] + plain[index + 1 :] for index in range(len(plain))}
    return shortened | {plain}


def _is_prefix_typo(rare: str, frequent: str) -> bool:
    """Whether a rare key prefix that could be an OCLC symbol is a typo for the frequent one.

    This applies only if the frequent code is in mixed case, which makes it distinctive.
    """
    from rapidfuzz.distance import OSA

    is_distinctive = frequent.isalpha() and not frequent.isupper() and len(frequent) > 4
    is_symbol = common_codes.could_be_oclc_symbol(rare) and not common_codes.is_common(rare)
    if not (is_distinctive and is_symbol):
        return False
    return OSA.distance(_normalised(rare), _normalised(frequent)) == 1


def _is_typo(rare: str, frequent: str) -> bool:
    from rapidfuzz.distance import OSA

    plain_rare = _normalised(rare)
    plain_frequent = _normalised(frequent)
    if common_codes.is_common(rare) or not plain_rare:
        return False
    is_doubled = _has_doubled_character(rare, frequent) and not rare.isdigit()
    if common_codes.could_be_oclc_symbol(rare):
        if rare.isdigit():
            return False
        # Any few capitals may be a real symbol, so a different letter or case proves nothing.
        is_swapped = sorted(rare) == sorted(frequent) and OSA.distance(rare, frequent) == 1
        is_long_and_recased = len(rare) == _LONGEST_SYMBOL and plain_rare == plain_frequent
        return is_doubled or is_swapped or is_long_and_recased
    if plain_rare == plain_frequent:
        return True
    # Branches differ in just a number, unless the code has a prefix as an ISIL does.
    has_prefix = re.match("[A-Z]+-", frequent)
    is_branch = _differ_only_in_digits(plain_rare, plain_frequent) and not has_prefix
    is_short = len(plain_frequent) < _SHORTEST_COMPARED
    if is_branch or is_short or _is_department(rare, frequent):
        return is_doubled
    return OSA.distance(plain_rare, plain_frequent) == 1


def _has_doubled_character(rare: str, frequent: str) -> bool:
    return any(rare == frequent[: index + 1] + frequent[index:] for index in range(len(frequent)))


def _is_department(rare: str, frequent: str) -> bool:
    """Whether the codes differ just after their last hyphen, or in an added small letter."""
    has_suffix = "-" in rare[len("DE-") :]
    parent = rare.rpartition("-")[0]
    if has_suffix and parent in (frequent, frequent.rpartition("-")[0]):
        return True
    return "-" in frequent and rare[:-1] == frequent and rare[-1].islower()
