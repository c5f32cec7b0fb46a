"""Creates a new Russian ISIL."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from marcisil.common.errors import MarcisilError, require_text
from marcisil.common.messages import Message, say
from marcisil.identifiers.schemes import ru
from marcisil.lint.policy import Policy
from marcisil.options import DEFAULTS, Options
from marcisil.registers.register import Register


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
    register, remarks = policy.register, []
    if digits and not (region or ministry or level):
        typed = re.sub(r"\s", "", digits).upper().removeprefix(f"{ru.PREFIX}-")
        code: str | None = _with_check_character(_digits(typed, 7))
    elif region and ministry and not digits:
        start = _digits(region, 3) + _digits(ministry.zfill(2), 2)
        candidates = (
            _with_check_character(f"{start}{number:02}") for number in _levels(level or "0-99")
        )
        code = next((code for code in candidates if not register.knows(code)), None)
        if not any(listing.is_complete for listing in register.covering(ru.PREFIX)):
            remarks.append(say("mint.no-register"))
        if code is None:
            remarks.append(
                say("mint.none-free", region=region, ministry=ministry, level=level or "00-99")
            )
        elif not level:
            remarks.append(say("mint.all-russian" if code[-3:-1] == "00" else "mint.any-level"))
    else:
        raise MarcisilError(say("mint.how"))
    return Minted(
        code, [remark.text(policy.lang) for remark in (*remarks, *_remarks_on(code, register))]
    )


def _remarks_on(code: str | None, register: Register) -> Iterator[Message]:
    if code and register.knows(code):
        yield say("mint.taken", name=register.name(code) or code)
    elif code and (problem := ru.unknown_part(code[-8:])):
        yield problem
    yield say("mint.agency")


def _with_check_character(seven: str) -> str:
    return f"{ru.PREFIX}-{seven}{ru.check_character(seven)}"


def _digits(text: str, count: int) -> str:
    if not re.fullmatch(f"[0-9]{{{count}}}", text):
        raise MarcisilError(say("mint.digits", text=text, count=count))
    return text


def _levels(text: str) -> range:
    match = re.fullmatch(r"([0-9]{1,2})(?:\s*[-–]\s*([0-9]{1,2}))?", text.strip())
    levels = range(int(match[1]), int(match[2] or match[1]) + 1) if match else None
    if not levels:
        raise MarcisilError(say("mint.level", text=text))
    return levels
