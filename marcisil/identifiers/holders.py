"""The few Russian ISILs whose holders are known, and their older spellings."""

from functools import cache

from marcisil.common.data import load


@cache
def names() -> dict[str, str]:
    return {code: holder["name"] for code, holder in load("holders").items()}


@cache
def _aliases() -> dict[str, tuple[str, bool]]:
    return {
        alias.casefold(): (code, key == "ambiguous")
        for code, holder in load("holders").items()
        for key in ("aliases", "ambiguous")
        for alias in holder.get(key, ())
    }


def by_alias(value: str, *, in_russia: bool) -> str | None:
    """The ISIL that an older spelling stands for.

    >>> by_alias("NLR", in_russia=True), by_alias("NLR", in_russia=False)
    ('RU-19017073', None)
    """
    code, ambiguous = _aliases().get(" ".join(value.split()).casefold(), (None, False))
    return None if ambiguous and not in_russia else code
