"""Rules for the Russian code (GOST R 7.0.98), with its prefix or without."""

from marcisil.common.messages import say
from marcisil.identifiers import countries
from marcisil.identifiers.schemes import ru
from marcisil.lint.findings import Fault
from marcisil.lint.rules.registry import value_rule
from marcisil.lint.value import ParsedValue

# Seven digits and a check character.
_CODE_LENGTH = 8


@value_rule("ru-check-digit", kinds=["invalid"])
def check_digit(value: ParsedValue) -> Fault | None:
    """Finds a Russian code whose check character fails."""
    unit = value.unit_of(ru.PREFIX)
    if not unit or len(unit) != _CODE_LENGTH:
        return None
    message = ru.fault(unit)
    if message:
        return Fault(message, failed_code=unit.upper())
    return None


@value_rule("ru-length", kinds=["invalid"])
def length(value: ParsedValue) -> Fault | None:
    """Finds a Russian code with too few or too many digits."""
    unit = value.unit_of(ru.PREFIX)
    if not unit or len(unit) == _CODE_LENGTH:
        return None
    message = ru.fault(unit)
    if not message:
        return None
    near = [f"{ru.PREFIX}-{code}" for code in ru.one_digit_off(unit.upper())]
    known = list(filter(value.policy.register.knows, near))
    if known:
        return Fault(message, guess=known[0])
    if len(near) == 1:
        return Fault(message, guess=near[0])
    return Fault(message)


@value_rule("ru-legacy", kinds=["legacy", "code", "name"])
def legacy(value: ParsedValue) -> Fault | None:
    """Finds a Russian code without its prefix. The fix adds the prefix."""
    doubtful = value.doubtful_code
    if doubtful and doubtful.is_bare and doubtful.is_valid_in_russia:
        message = say("ru-legacy.doubtful", isil=str(doubtful))
        return Fault(message, fix=str(doubtful), severity="note", withheld_because="to-isil")
    unit = value.unit_of(ru.PREFIX)
    if not unit or value.kind != "legacy":
        return None
    if not value.isil:
        return Fault(say("ru-legacy.foreign", region=unit[:3]))
    message = say("ru-legacy.message", isil=value.isil)
    if value.place.country == countries.UNCLEAR:
        return Fault(message, fix=value.isil, withheld_because="country")
    return Fault(message, fix=value.isil)


@value_rule("ru-form", kinds=["isil", "isci", "invalid"])
def form(value: ParsedValue) -> Fault | None:
    """Finds RU- before something other than the national code."""
    unit = value.unit_of(ru.PREFIX)
    if unit and value.has_isil_syntax and not ru.FORM.fullmatch(unit):
        return Fault(say("ru-form.message"))
    return None


@value_rule("ru-structure", kinds=["isil", "isci", "invalid"])
def structure(value: ParsedValue) -> Fault | None:
    """Finds a region or a ministry that the standard's tables lack."""
    unit = value.unit_of(ru.PREFIX)
    if not unit or not value.well_formed_isil or value.policy.register.knows(str(value.isil)):
        return None
    message = ru.unknown_part(unit)
    if message:
        return Fault(message)
    return None


@value_rule("ru-alias", kinds=["isci", "invalid", "code", "name"])
def alias(value: ParsedValue) -> Fault | None:
    """Finds a known older spelling of a Russian library's code."""
    if not value.is_other or not value.isil:
        return None
    message = say("ru-alias.message", isil=value.isil)
    if value.policy.options.aliases:
        return Fault(message, fix=value.isil, is_asked_for=True)
    return Fault(message, fix=value.isil, withheld_because="aliases")
