"""The Russian library code (GOST R 7.0.98-2018, annex ДА).

Eight characters, `RRR MM LL C`: region, ministry, level and a check character. The parts describe
and never convict: the standard's own RU-45080704 is a Tomsk library under an Ufa postal prefix.

>>> parse("10011005")
RussianCode(region='100', ministry='11', level='00', check='5')
>>> check_character("1001003")
'3'
>>> "10010033" in one_slip_away("10100033")
True
"""

import re
from collections.abc import Iterator
from functools import cache
from operator import mul
from typing import NamedTuple

from marcisil.common.data import load
from marcisil.common.errors import IdentifierError
from marcisil.common.messages import Message, say

WEIGHTS = (8, 7, 6, 5, 4, 3, 2)
CHARACTERS = "0123456789X"
SHAPE = re.compile(r"[0-9]{7}[0-9X]")
_DIGITS = re.compile(r"[0-9]+X?")


class RussianCode(NamedTuple):
    region: str
    ministry: str
    level: str
    check: str


def weighted_sum(digits: str) -> int:
    return sum(map(mul, map(int, digits), WEIGHTS))


def check_character(digits: str) -> str:
    return CHARACTERS[-weighted_sum(digits) % 11]


def fault(unit: str) -> Message | None:
    """Why a unit of digits is no Russian code. Any other unit is not an attempt at one."""
    if not _DIGITS.fullmatch(unit):
        return None
    if len(unit) != 8:
        return say("ru-length.message", count=len(unit))
    check = check_character(unit[:7])
    if check != unit[7]:
        return say("ru-check-digit.message", digits=unit[:7], right=check, wrong=unit[7])
    return None


def parse(code: str) -> RussianCode:
    """Splits a code into its parts, whether or not its check character holds."""
    if not SHAPE.fullmatch(code):
        raise IdentifierError(say("ru-length.message", count=len(code)))
    return RussianCode(code[:3], code[3:5], code[5:7], code[7])


def one_slip_away(code: str) -> list[str]:
    """The valid codes that differ from a failed one in one character, or by a swap of two."""
    values = [CHARACTERS.index(character) for character in code]
    weights = (*WEIGHTS, 1)
    excess = sum(map(mul, values, weights)) % 11
    found = []
    for at, (value, weight) in enumerate(zip(values, weights, strict=True)):
        other = CHARACTERS[(value - excess * pow(weight, -1, 11)) % 11]
        found.append(code[:at] + other + code[at + 1 :])
        if at < 7 and (excess + values[at + 1] - value) % 11 == 0:
            found.append(code[:at] + code[at + 1] + code[at] + code[at + 2 :])
    return [near for near in found if "X" not in near[:7] and near != code]


def codes(region: str, ministry: str, levels: range) -> Iterator[str]:
    for level in levels:
        digits = f"{region}{ministry}{level:02}"
        yield digits + check_character(digits)


@cache
def regions() -> dict[str, list[str]]:
    """Russia's postal prefixes, each with its ISO 3166-2 codes."""
    found: dict[str, list[str]] = {}
    for region, prefixes in load("regions").items():
        for digits in prefixes.split():
            found.setdefault(digits, []).extend([region] if region.startswith("RU-") else [])
    return found


@cache
def ministries() -> dict[str, str]:
    table = load("ministries")["ministries"]
    return {digits: name for key, name in table.items() for digits in key.split()}


def level_name(code: RussianCode) -> Message | None:
    if code.level == "00":
        return say("level.all-russian")
    for network in load("ministries")["networks"]:
        if code.ministry in network["ministries"].split():
            for name, (low, high) in network["levels"].items():
                if low <= int(code.level) <= high:
                    return say(f"level.{name}")
    return None


def unknown_part(digits: str) -> Message | None:
    """Names the region or ministry of a code that the tables lack."""
    if digits[:3] not in regions():
        return say("ru-structure.region", digits=digits[:3])
    if digits[3:5] not in ministries():
        return say("ru-structure.ministry", digits=digits[3:5])
    return None
