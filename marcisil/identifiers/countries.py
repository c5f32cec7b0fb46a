"""ISO 3166 countries and regions. pycountry is slow to import, so it is imported lazily."""

import re
from functools import cache, lru_cache

from marcisil.common.data import load

# A country is stated, but it cannot be identified.
UNCLEAR = "?"


@cache
def is_country(code: str) -> bool:
    """Returns whether the text is the two-letter code of a current country."""
    if len(code) != 2:
        return False
    if code in load("prefixes")["agencies"]:
        return True
    import pycountry

    return pycountry.countries.get(alpha_2=code) is not None


@lru_cache(maxsize=1024)
def stated(text: str) -> str:
    """Returns the country that a cataloguer's text states: its code, `UNCLEAR`, or "" for none.

    >>> stated("ru "), stated("FRA"), stated("UK"), stated("Atlantis"), stated("##")
    ('RU', 'FR', 'GB', '?', '')
    """
    name = text.upper().strip(" \t\r\n\xa0.#|-?[]_^")
    for code, pattern in load("prefixes")["countries"].items():
        if re.fullmatch(pattern, name):
            return str(code)
    if is_country(name):
        return name
    import pycountry

    try:
        return str(pycountry.countries.lookup(name).alpha_2)
    except LookupError:
        return _by_russian_name().get(name, UNCLEAR)


@lru_cache(maxsize=1024)
def stated_in_marc21(text: str) -> str:
    """Returns the country that a MARC 21 country code states, or "" for none.

    Anything else, such as a name or a code in capitals, counts if `stated` can read it.

    >>> [stated_in_marc21(text) for text in ("gw", "au", "deu", "AU", "rus", "xx", "copy 2")]
    ['DE', 'AT', 'US', 'AU', 'RU', '', '']
    """
    table = load("marc-countries")
    code = text.strip(" \t\r\n.#")
    if code in table["codes"]:
        return str(table["codes"][code])
    if re.fullmatch("[a-z]{3}", code) and code[-1] in table["endings"]:
        return str(table["endings"][code[-1]])
    country = stated(text)
    if country == UNCLEAR:
        return ""
    return country


@cache
def _by_russian_name() -> dict[str, str]:
    import pycountry

    codes = [country.alpha_2 for country in pycountry.countries]
    return {country_name(code, "ru").upper(): code for code in codes}


def country_name(code: str, lang: str) -> str:
    """Returns the name of a current or former country, or "" if the code was never assigned."""
    import pycountry

    country = pycountry.countries.get(alpha_2=code)
    if country:
        return _translate("iso3166-1", country.name, lang)
    former = pycountry.historic_countries.get(alpha_2=code)
    if former:
        return _translate("iso3166-3", former.name, lang)
    return ""


def region_name(code: str, lang: str) -> str:
    """Returns the name of a Russian region, given its ISO 3166-2 code."""
    if lang == "ru":
        return str(load("region-names")[code])
    import pycountry

    region = pycountry.subdivisions.get(code=code)  # type: ignore[no-untyped-call]
    if not region:
        return code
    return str(region.name)


def _translate(domain: str, name: str, lang: str) -> str:
    import gettext

    import pycountry

    return gettext.translation(domain, pycountry.LOCALES_DIR, [lang], fallback=True).gettext(name)
