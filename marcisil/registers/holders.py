"""The few Russian ISILs whose holders are known, and their older spellings."""

from functools import cache

from marcisil.common.data import load


@cache
def names() -> dict[str, str]:
    """Returns the holder of each built-in ISIL."""
    return {code: holder["name"] for code, holder in load("holders").items()}


def aliases() -> list[tuple[str, str]]:
    """Returns (ISIL, older spelling) pairs, omitting spellings that other libraries share."""
    return [
        (code, one) for code, holder in load("holders").items() for one in holder.get("aliases", ())
    ]


@cache
def _aliases() -> dict[str, tuple[str, bool]]:
    return {
        alias.casefold(): (code, key == "ambiguous")
        for code, holder in load("holders").items()
        for key in ("aliases", "ambiguous")
        for alias in holder.get(key, ())
    }


def by_alias(value: str, country: str) -> str | None:
    """Returns the ISIL for an older spelling in a field or record of that country, or None.

    >>> by_alias("NLR", "RU"), by_alias("NLR", "RO")
    ('RU-19017073', None)
    """
    code, is_ambiguous = _aliases().get(" ".join(value.split()).casefold(), ("", False))
    return None if is_ambiguous and code.partition("-")[0] != country else code or None


@cache
def countries() -> set[str]:
    """Returns the countries that have built-in holders."""
    return {code.partition("-")[0] for code in names()}
