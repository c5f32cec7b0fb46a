"""The few Russian ISILs whose holders are known, and their older spellings."""

from functools import cache

from marcisil.common.data import load


@cache
def names() -> dict[str, str]:
    """Returns the holder of each built-in ISIL."""
    return {code: holder["name"] for code, holder in load("holders").items()}


def aliases() -> list[tuple[str, str]]:
    """Returns (ISIL, older spelling) pairs, omitting spellings that other libraries share."""
    pairs = []
    for code, holder in load("holders").items():
        pairs += [(code, alias) for alias in holder.get("aliases", ())]
    return pairs


@cache
def _aliases() -> dict[str, tuple[str, bool]]:
    """Maps each older spelling to its ISIL, and to whether other libraries share it."""
    spellings = {}
    for code, holder in load("holders").items():
        for alias in holder.get("aliases", ()):
            spellings[alias.casefold()] = (code, False)
        for alias in holder.get("ambiguous", ()):
            spellings[alias.casefold()] = (code, True)
    return spellings


def by_alias(value: str, country: str) -> str | None:
    """Returns the ISIL for an older spelling in a field or record of that country, or None.

    >>> by_alias("NLR", "RU"), by_alias("NLR", "RO")
    ('RU-19017073', None)
    """
    spelling = " ".join(value.split()).casefold()
    if spelling not in _aliases():
        return None
    code, is_ambiguous = _aliases()[spelling]
    if is_ambiguous and code.partition("-")[0] != country:
        return None
    return code


@cache
def countries() -> set[str]:
    """Returns the countries that have built-in holders."""
    return {code.partition("-")[0] for code in names()}
