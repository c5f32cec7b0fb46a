"""Rules for the Russian code (GOST R 7.0.98), with its prefix or without."""

from marcisil.common.messages import say
from marcisil.identifiers import countries
from marcisil.identifiers.schemes import ru
from marcisil.lint.findings import Fault
from marcisil.lint.rules.registry import value_rule
from marcisil.lint.value import ParsedValue


@value_rule("ru-check-digit", kinds=["invalid"])
def check_digit(value: ParsedValue) -> Fault | None:
    """Finds a Russian code whose check character fails."""
    unit = value.unit_of(ru.PREFIX)
    if unit and len(unit) == 8 and (message := ru.fault(unit)):
        return Fault(message, failed_code=unit.upper())
    return None


@value_rule("ru-length", kinds=["invalid"])
def length(value: ParsedValue) -> Fault | None:
    """Finds a Russian code with too few or too many digits."""
    unit = value.unit_of(ru.PREFIX)
    if unit and len(unit) != 8 and (message := ru.fault(unit)):
        near = [f"{ru.PREFIX}-{code}" for code in ru.one_digit_off(unit.upper())]
        known = list(filter(value.policy.register.knows, near))
        return Fault(message, guess=known[0] if known else near[0] if len(near) == 1 else None)
    return None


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
    reason = "country" if value.place.country == countries.UNCLEAR else None
    return Fault(say("ru-legacy.message", isil=value.isil), fix=value.isil, withheld_because=reason)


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
    return Fault(message) if message else None


@value_rule("ru-alias", kinds=["isci", "invalid", "code", "name"])
def alias(value: ParsedValue) -> Fault | None:
    """Finds a known older spelling of a Russian library's code."""
    if not value.is_other or not value.isil:
        return None
    is_asked_for = value.policy.options.aliases
    message, reason = say("ru-alias.message", isil=value.isil), None if is_asked_for else "aliases"
    return Fault(message, fix=value.isil, withheld_because=reason, is_asked_for=is_asked_for)
