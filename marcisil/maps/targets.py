"""Validates the replacement code that a user has typed for a value."""

from marcisil.common.errors import IdentifierError, MarcisilError
from marcisil.common.messages import Message, say
from marcisil.common.text import visible
from marcisil.identifiers import countries, isil, spelling
from marcisil.registers.own_table import valid_isil, without_number_format
from marcisil.registers.register import Register


def target_of(typed: str, register: Register) -> str | None:
    """Returns the typed code if it is an ISIL or a listed branch or MARC code, otherwise None."""
    if register.local_places:
        branch_code = without_number_format(typed)
        if register.lists_locally(branch_code):
            return branch_code
    code = valid_isil(typed)
    if code:
        return code
    if register.lists_as_marc_code(typed):
        return typed
    return None


def is_abroad(code: str, stated_country: str) -> bool:
    """Whether a code is an ISIL of a country other than the stated one.

    >>> is_abroad("DE-1", "FR"), is_abroad("DE-1", "DE"), is_abroad("ZDB-1", "FR")
    (True, False, False)
    """
    prefix, hyphen, _ = code.partition("-")
    if not hyphen or stated_country in ("", countries.UNCLEAR, prefix):
        return False
    return prefix.isupper() and countries.is_country(prefix)


def required_isil(typed: str) -> str:
    """Returns the valid ISIL that was passed to an option, or raises if it is invalid."""
    code = valid_isil(typed)
    if code:
        return code
    raise MarcisilError(say("map.target", target=visible(typed), why=why_no_isil(typed)))


def why_no_isil(typed: str) -> Message:
    """Returns a message that explains why the typed text is not a valid ISIL."""
    fault = _fault_of(without_number_format(typed))
    if fault.key == "ru-check-digit.message":
        # By itself it invites a change of the last digit, which may name another library.
        return say("ru-check-digit.unknown", fault=fault)
    return fault


def _fault_of(text: str) -> Message:
    meant = spelling.read(text)
    if meant and meant.is_bare:
        fault = isil.unit_fault(meant.prefix, meant.unit)
        if fault:
            return fault
        return say("ru-legacy.foreign", region=meant.unit[:3])
    try:
        isil.parse(text)
    except IdentifierError as error:
        return error.message
    return say("not-isil.form")
