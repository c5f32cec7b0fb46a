"""Creates a new Russian ISIL."""

import re
from typing import NamedTuple

from marcisil.common.errors import MarcisilError, require_text
from marcisil.common.messages import Message, say
from marcisil.identifiers.schemes import ru
from marcisil.lint.policy import Policy
from marcisil.options import DEFAULTS, Options
from marcisil.registers.register import Register

# A Russian code is a region, a ministry, a level of two digits, and a check character.
_REGION_DIGITS = 3
_MINISTRY_DIGITS = 2
_DIGITS_BEFORE_CHECK = 7
_LEVEL_IN_CODE = slice(-3, -1)
_ALL_RUSSIAN_LEVEL = "00"
_EVERY_LEVEL = "00-99"
_LEVEL_OR_RANGE = re.compile(r"(?P<first>[0-9]{1,2})(?:\s*[-–]\s*(?P<last>[0-9]{1,2}))?")


class Minted(NamedTuple):
    """A new Russian ISIL.

    `isil` is None if no code is free. `remarks` are notes on the code for the user.
    """

    isil: str | None
    remarks: list[str]


def mint(
    digits: str | None = None,
    options: Options = DEFAULTS,
    *,
    region: str | None = None,
    ministry: str | None = None,
    level: str | None = None,
) -> Minted:
    """Creates a Russian ISIL, and returns it with remarks for the user.

    Pass seven `digits` to have the check character added. Or pass `region` (three digits) and
    `ministry` (two) to get the first code that no register lists. `level` limits that search to one
    level, like "10", or to a range, like "10-39".

    Raises `MarcisilError` if an argument is malformed, or unless exactly one of the two forms is
    used.

    >>> mint("1001003").isil
    'RU-10010033'
    """
    require_text(
        digits=digits or "", region=region or "", ministry=ministry or "", level=level or ""
    )
    policy = Policy(options)
    register = policy.register
    code: str | None
    remarks: list[Message] = []
    if digits and not (region or ministry or level):
        typed = re.sub(r"\s", "", digits).upper().removeprefix(f"{ru.PREFIX}-")
        code = _with_check_character(_digits(typed, _DIGITS_BEFORE_CHECK))
    elif region and ministry and not digits:
        levels = level or _EVERY_LEVEL
        code = _first_free_code(region, ministry, levels, register)
        if not any(listing.is_complete for listing in register.covering(ru.PREFIX)):
            remarks.append(say("mint.no-register"))
        if code is None:
            remarks.append(say("mint.none-free", region=region, ministry=ministry, level=levels))
        elif not level:
            remarks.append(_remark_on_unasked_level(code))
    else:
        raise MarcisilError(say("mint.how"))
    if code:
        remarks += _problems_with(code, register)
    remarks.append(say("mint.agency"))
    return Minted(code, [remark.text(policy.lang) for remark in remarks])


def _first_free_code(region: str, ministry: str, levels: str, register: Register) -> str | None:
    region = _digits(region, _REGION_DIGITS)
    ministry = _digits(ministry.zfill(_MINISTRY_DIGITS), _MINISTRY_DIGITS)
    for level in _levels(levels):
        code = _with_check_character(f"{region}{ministry}{level:02}")
        if not register.knows(code):
            return code
    return None


def _remark_on_unasked_level(code: str) -> Message:
    if code[_LEVEL_IN_CODE] == _ALL_RUSSIAN_LEVEL:
        return say("mint.all-russian")
    return say("mint.any-level")


def _problems_with(code: str, register: Register) -> list[Message]:
    if register.knows(code):
        return [say("mint.taken", name=register.name(code) or code)]
    problem = ru.unknown_part(code.removeprefix(f"{ru.PREFIX}-"))
    if problem:
        return [problem]
    return []


def _with_check_character(seven: str) -> str:
    return f"{ru.PREFIX}-{seven}{ru.check_character(seven)}"


def _digits(text: str, count: int) -> str:
    if not re.fullmatch(f"[0-9]{{{count}}}", text):
        raise MarcisilError(say("mint.digits", text=text, count=count))
    return text


def _levels(text: str) -> range:
    """Reads one level, like "10", or a range of them, like "10-39"."""
    match = _LEVEL_OR_RANGE.fullmatch(text.strip())
    if match:
        first = int(match["first"])
        last = int(match["last"] or first)
        if first <= last:
            return range(first, last + 1)
    raise MarcisilError(say("mint.level", text=text))
