"""Russia: the library code of GOST R 7.0.98-2018, annex ДА.

Eight characters, `RRR MM LL C`: region, ministry, level and a check character. The parts are only
descriptive, and never make a code invalid: the standard's own RU-45080704 is a Tomsk library under
an Ufa postal prefix.

Source: the standard, in Rosstandart's collection at https://protect.gost.ru/

>>> check_character("1001003"), respelt("РУ - 1ОО1ОО33"), bare("6201711х")
('3', '10010033', '6201711X')
>>> "10010033" in one_typo_away("10100033")
True
"""

import re
from collections.abc import Iterator
from functools import cache
from operator import mul

from marcisil.common.data import load
from marcisil.common.messages import Message, say
from marcisil.identifiers.countries import region_name
from marcisil.identifiers.schemes import Scheme

# A label, which is a key of `[explain]` in the messages, and the value shown next to it.
Fact = tuple[str, str | Message | None]
PREFIX = "RU"
FORM = re.compile(r"[0-9]{7}[0-9X]")
_LENGTH = 8
_REGION = slice(0, 3)
_MINISTRY = slice(3, 5)
_LEVEL = slice(5, 7)
# The position of the check character, which is the last.
_CHECK = 7
# A shorter number after a mistyped prefix could be anything, such as a shelf mark.
_FEWEST_DIGITS = 6
# The check character has the weight 1, and makes the weighted sum a multiple of the modulus.
_MODULUS = 11
_WEIGHTS = (8, 7, 6, 5, 4, 3, 2)
_CHARACTERS = "0123456789X"
_DIGITS = re.compile(r"[0-9]+X?")
# The prefix as it is mistyped, up to three times. Latin PY is left out: it is Paraguay.
_MISTYPED = re.compile(r"(?:(?!PY)(?:[RРP][UУY][SС]?|РФ)[\s_:.-]*){1,3}(.+?)[:/]?", re.IGNORECASE)
_AS_DIGITS = str.maketrans("OoОоIlІЗзxХх×", "000011133XXXX")
_AS_X = str.maketrans("xХх", "XXX")


def check_character(unit: str) -> str:
    """Returns the check character for the first seven digits."""
    return _CHARACTERS[-_weighted_sum(unit) % _MODULUS]


def _weighted_sum(unit: str) -> int:
    digits = map(int, unit[:_CHECK])
    return sum(map(mul, digits, _WEIGHTS))


def fault(unit: str) -> Message | None:
    """Returns a message if a numeric unit has the wrong length or check character, or else None."""
    unit = unit.upper()
    if not _DIGITS.fullmatch(unit):
        return None
    if len(unit) != _LENGTH:
        return say("ru-length.message", count=len(unit))
    right = check_character(unit)
    if unit[_CHECK] != right:
        return say("ru-check-digit.message", digits=unit[:_CHECK], right=right, wrong=unit[_CHECK])
    return None


def claims(unit: str) -> bool:
    """Whether letters after RU- are meant as an ISIL (RU-RKP), unlike a MARC code (RU-MoESE)."""
    return unit.isupper()


def respelt(text: str) -> str | None:
    """Returns the unit of a mistyped Russian ISIL if it is unambiguous, or else None."""
    match = _MISTYPED.fullmatch(text)
    if not match or not re.search("[0-9]", text):
        return None
    written = match[1]
    unit = "".join(written.split()).translate(_AS_DIGITS)
    if FORM.fullmatch(unit):
        return unit
    # A code of the wrong length is recognised only if it has a hyphen and plain digits.
    is_plain_number = written.isascii() and written.isdigit()
    if is_plain_number and len(unit) >= _FEWEST_DIGITS and "-" in text:
        return unit
    return None


def bare(text: str) -> str | None:
    """Returns the unit if the text is a Russian code without its prefix, or else None."""
    if len(text) != _LENGTH:
        return None
    unit = text.translate(_AS_X)
    if not FORM.fullmatch(unit):
        return None
    return unit


def is_domestic(unit: str) -> bool:
    """Whether a code is of a Russian postal region. Other CIS countries share the scheme."""
    return unit[_REGION] in _regions()


def from_older(code: str) -> str | None:
    """Returns a sigla as the unit, or None if it is malformed or from a neighbouring country."""
    unit = bare(code.strip())
    if unit and is_domestic(unit):
        return unit
    return None


def parts(unit: str) -> dict[str, str]:
    """Splits a code into its region, ministry, level and check character."""
    return {
        "region": unit[_REGION],
        "ministry": unit[_MINISTRY],
        "level": unit[_LEVEL],
        "check": unit[_CHECK:],
    }


def describe(unit: str, lang: str) -> Iterator[Fact]:
    """Yields a description of each part of a code, and the check character's calculation."""
    if not FORM.fullmatch(unit):
        yield "unit", unit
        return
    regions = _regions().get(unit[_REGION], [])
    names: dict[str, str | Message | None] = {
        "region": ", ".join(region_name(code, lang) for code in regions),
        "ministry": _ministries().get(unit[_MINISTRY]),
        "level": _level_name(unit[_MINISTRY], unit[_LEVEL]),
    }
    for part, name in names.items():
        digits = parts(unit)[part]
        yield part, say("explain.part", digits=digits, name=name or say("explain.unlisted"))
    products = [f"{digit}×{weight}" for digit, weight in zip(unit, _WEIGHTS, strict=False)]
    terms = " + ".join(products)
    total = _weighted_sum(unit)
    right = check_character(unit).replace("X", "10 = X")
    yield "check", f"{unit[_CHECK]}  {terms} = {total}; (11 - {total} mod 11) mod 11 = {right}"


def unknown_part(unit: str) -> Message | None:
    """Returns a message if the code's region or ministry is not in the tables, or else None."""
    if not is_domestic(unit):
        return say("ru-structure.region", digits=unit[_REGION])
    if unit[_MINISTRY] not in _ministries():
        return say("ru-structure.ministry", digits=unit[_MINISTRY])
    return None


def one_typo_away(unit: str) -> list[str]:
    """Returns the valid codes that differ from an invalid one by one character or one swap."""
    values = [_CHARACTERS.index(character) for character in unit]
    weights = (*_WEIGHTS, 1)
    excess = sum(map(mul, values, weights)) % _MODULUS
    candidates = []
    for place, (value, weight) in enumerate(zip(values, weights, strict=True)):
        # One value in this place cancels the excess. The modular inverse divides by the weight.
        change = excess * pow(weight, -1, _MODULUS)
        replacement = _CHARACTERS[(value - change) % _MODULUS]
        candidates.append(unit[:place] + replacement + unit[place + 1 :])
        # Neighbouring weights differ by 1, so a swap changes the sum by the values' difference.
        if place < _CHECK and (excess + values[place + 1] - value) % _MODULUS == 0:
            candidates.append(unit[:place] + unit[place + 1] + unit[place] + unit[place + 2 :])
    return [code for code in dict.fromkeys(candidates) if "X" not in code[:_CHECK] and code != unit]


def one_digit_off(unit: str) -> list[str]:
    """Returns the plausible codes that have one digit more, or one less."""
    if len(unit) not in (_LENGTH - 1, _LENGTH + 1):
        return []
    candidates = [unit[:place] + unit[place + 1 :] for place in range(len(unit))]
    for place in range(len(unit) + 1):
        candidates += [unit[:place] + character + unit[place:] for character in _CHARACTERS]
    return [code for code in dict.fromkeys(candidates) if _is_plausible(code)]


def _is_plausible(unit: str) -> bool:
    return bool(FORM.fullmatch(unit)) and not fault(unit) and not unknown_part(unit)


@cache
def _regions() -> dict[str, list[str]]:
    """Returns Russia's postal prefixes, each with its ISO 3166-2 codes."""
    by_prefix: dict[str, list[str]] = {}
    for region, prefixes in load("regions").items():
        for digits in prefixes.split():
            regions = by_prefix.setdefault(digits, [])
            if region.startswith("RU-"):
                regions.append(region)
    return by_prefix


@cache
def _ministries() -> dict[str, str]:
    by_digits = {}
    for numbers, name in load("ministries")["ministries"].items():
        for digits in numbers.split():
            by_digits[digits] = name
    return by_digits


def _level_name(ministry: str, level: str) -> Message | None:
    if level == "00":
        return say("level.all-russian")
    for network in load("ministries")["networks"]:
        if ministry in network["ministries"].split():
            for name, (low, high) in network["levels"].items():
                if low <= int(level) <= high:
                    return say(f"level.{name}")
    return None


SCHEME = Scheme(
    example="RU-10010033", form=FORM.pattern, check_character=check_character, from_older=from_older
)
