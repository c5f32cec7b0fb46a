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
_WEIGHTS = (8, 7, 6, 5, 4, 3, 2)
_CHARACTERS = "0123456789X"
_DIGITS = re.compile(r"[0-9]+X?")
# The prefix as it is mistyped, up to three times. Latin PY is left out: it is Paraguay.
_MISTYPED = re.compile(r"(?:(?!PY)(?:[RРP][UУY][SС]?|РФ)[\s_:.-]*){1,3}(.+?)[:/]?", re.IGNORECASE)
_AS_DIGITS = str.maketrans("OoОоIlІЗзxХх×", "000011133XXXX")
_AS_X = str.maketrans("xХх", "XXX")


def check_character(unit: str) -> str:
    """Returns the check character for the first seven digits."""
    return _CHARACTERS[-_weighted_sum(unit) % 11]


def _weighted_sum(unit: str) -> int:
    return sum(map(mul, map(int, unit[:7]), _WEIGHTS))


def fault(unit: str) -> Message | None:
    """Returns a message if a numeric unit has the wrong length or check character, or else None."""
    unit = unit.upper()
    if not _DIGITS.fullmatch(unit):
        return None
    if len(unit) != 8:
        return say("ru-length.message", count=len(unit))
    if (right := check_character(unit)) != unit[7]:
        return say("ru-check-digit.message", digits=unit[:7], right=right, wrong=unit[7])
    return None


def claims(unit: str) -> bool:
    """Whether letters after RU- are meant as an ISIL (RU-RKP), unlike a MARC code (RU-MoESE)."""
    return unit.isupper()


def respelt(text: str) -> str | None:
    """Returns the unit of a mistyped Russian ISIL if it is unambiguous, or else None."""
    match = _MISTYPED.fullmatch(text)
    if not match or not re.search("[0-9]", text):
        return None
    unit = "".join(match[1].split()).translate(_AS_DIGITS)
    has_wrong_length = match[1].isascii() and match[1].isdigit() and len(unit) > 5 and "-" in text
    return unit if FORM.fullmatch(unit) or has_wrong_length else None


def bare(text: str) -> str | None:
    """Returns the unit if the text is a Russian code without its prefix, or else None."""
    return unit if len(text) == 8 and FORM.fullmatch(unit := text.translate(_AS_X)) else None


def is_domestic(unit: str) -> bool:
    """Whether a code is of a Russian postal region. Other CIS countries share the scheme."""
    return unit[:3] in _regions()


def from_older(code: str) -> str | None:
    """Returns a sigla as the unit, or None if it is malformed or from a neighbouring country."""
    return unit if (unit := bare(code.strip())) and is_domestic(unit) else None


def parts(unit: str) -> dict[str, str]:
    """Splits a code into its region, ministry, level and check character."""
    return {"region": unit[:3], "ministry": unit[3:5], "level": unit[5:7], "check": unit[7:]}


def describe(unit: str, lang: str) -> Iterator[Fact]:
    """Yields a description of each part of a code, and the check character's calculation."""
    if not FORM.fullmatch(unit):
        yield "unit", unit
        return
    names: dict[str, str | Message | None] = {
        "region": ", ".join(region_name(code, lang) for code in _regions().get(unit[:3], [])),
        "ministry": _ministries().get(unit[3:5]),
        "level": _level_name(unit[3:5], unit[5:7]),
    }
    for part, name in names.items():
        digits = parts(unit)[part]
        yield part, say("explain.part", digits=digits, name=name or say("explain.unlisted"))
    terms = " + ".join(map("{}×{}".format, unit, _WEIGHTS))
    total, right = _weighted_sum(unit), check_character(unit).replace("X", "10 = X")
    yield "check", f"{unit[7]}  {terms} = {total}; (11 - {total} mod 11) mod 11 = {right}"


def unknown_part(unit: str) -> Message | None:
    """Returns a message if the code's region or ministry is not in the tables, or else None."""
    if not is_domestic(unit):
        return say("ru-structure.region", digits=unit[:3])
    if unit[3:5] not in _ministries():
        return say("ru-structure.ministry", digits=unit[3:5])
    return None


def one_typo_away(unit: str) -> list[str]:
    """Returns the valid codes that differ from an invalid one by one character or one swap."""
    values, weights = [_CHARACTERS.index(character) for character in unit], (*_WEIGHTS, 1)
    excess = sum(map(mul, values, weights)) % 11
    found = []
    for at, (value, weight) in enumerate(zip(values, weights, strict=True)):
        other = _CHARACTERS[(value - excess * pow(weight, -1, 11)) % 11]
        found.append(unit[:at] + other + unit[at + 1 :])
        if at < 7 and (excess + values[at + 1] - value) % 11 == 0:
            found.append(unit[:at] + unit[at + 1] + unit[at] + unit[at + 2 :])
    return [near for near in dict.fromkeys(found) if "X" not in near[:7] and near != unit]


def one_digit_off(unit: str) -> list[str]:
    """Returns the plausible codes that have one digit more, or one less."""
    cuts = range(len(unit) + 1) if len(unit) in (7, 9) else ()
    near = [unit[:at] + unit[at + 1 :] for at in cuts]
    near += [unit[:at] + character + unit[at:] for at in cuts for character in _CHARACTERS]
    return [
        c for c in dict.fromkeys(near) if FORM.fullmatch(c) and not (fault(c) or unknown_part(c))
    ]


@cache
def _regions() -> dict[str, list[str]]:
    """Returns Russia's postal prefixes, each with its ISO 3166-2 codes."""
    found: dict[str, list[str]] = {}
    for region, prefixes in load("regions").items():
        for digits in prefixes.split():
            found.setdefault(digits, []).extend([region] if region.startswith("RU-") else [])
    return found


@cache
def _ministries() -> dict[str, str]:
    table = load("ministries")["ministries"]
    return {digits: name for key, name in table.items() for digits in key.split()}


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
