"""Rules for an ISIL of any country (ISO 15511), and for an ISCI (ISO 27730)."""

from marcisil.common.messages import say
from marcisil.identifiers import countries, isil, schemes, spelling
from marcisil.lint.findings import Fault
from marcisil.lint.rules.registry import value_rule
from marcisil.lint.value import ParsedValue

# As the German agency turns a Sigel into an ISIL.
_SPELT_OUT = str.maketrans(
    {" ": "", "_": "-", "ä": "ae", "ö": "oe", "ü": "ue", "Ä": "Ae", "Ö": "Oe", "Ü": "Ue"}
)
# An older baseline cannot hold a finding that depends on 852 $n.
_EDITION_WITH_852_COUNTRY = 5


def _with_country(value: ParsedValue) -> str | None:
    """Guesses the intended ISIL for a code with an unknown prefix.

    Tries the countries whose check the unit passes, then those that the prefix and the field
    suggest.
    """
    assert value.code
    unit = value.code.unit
    proven = [prefix for prefix, scheme in schemes.known().items() if scheme.is_proven(unit)]
    for prefix in (*proven, countries.stated(value.code.prefix), value.place.country):
        if isil.is_prefix(prefix) and not isil.unit_fault(prefix, unit):
            return f"{prefix}-{unit}"
    return None


def _unit_to_judge(value: ParsedValue) -> str | None:
    """Returns the unit, or None if the prefix is wrong or a national rule reports the fault."""
    code = value.code
    if not code or value.has_unknown_prefix or isil.national_fault(code.prefix, code.unit):
        return None
    return code.unit


@value_rule("isil-prefix", kinds=["invalid"])
def isil_prefix(value: ParsedValue) -> Fault | None:
    """Finds a prefix that names no present country."""
    if value.code and value.has_unknown_prefix:
        return Fault(
            say("isil-prefix.message", prefix=value.code.prefix), guess=_with_country(value)
        )
    return None


@value_rule("isil-characters", kinds=["invalid"])
def isil_characters(value: ParsedValue) -> Fault | None:
    """Finds a character that no ISIL may have."""
    unit = _unit_to_judge(value) or ""
    if not value.code:
        return None
    message = isil.character_fault(unit)
    if not message:
        return None
    plain = spelling.in_latin(unit.translate(_SPELT_OUT).strip("()*"))
    if isil.unit_fault(value.code.prefix, plain):
        return Fault(message)
    return Fault(message, guess=f"{value.code.prefix}-{plain}")


@value_rule("isil-length", kinds=["invalid"])
def isil_length(value: ParsedValue) -> Fault | None:
    """Finds a unit that is empty or too long."""
    unit = _unit_to_judge(value)
    if unit is None or isil.character_fault(unit):
        return None
    message = isil.length_fault(unit)
    if message:
        return Fault(message)
    return None


@value_rule("isil-spelling", kinds=["invalid"])
def isil_spelling(value: ParsedValue) -> Fault | None:
    """Finds a mistyped ISIL that can mean only one thing."""
    code = value.well_formed_isil
    if not code or not code.mistyped:
        return None
    if value.text.isascii():
        return Fault(say("isil-spelling.message", isil=value.isil), fix=value.isil)
    return Fault(say("isil-spelling.unseen", isil=value.isil), fix=value.isil)


@value_rule("isil-label", kinds=["isil", "isci"])
def isil_label(value: ParsedValue) -> Fault | None:
    """Finds the label ISIL or ISCI stored with the code."""
    is_labelled_isci = value.kind == "isci" and value.isci and value.isci.labelled
    if is_labelled_isci and value.text == value.text.strip():
        return Fault(say("isil-label.message", label="ISCI"), fix=value.isil or value.text)
    if value.has_isil_syntax and value.code and value.code.labelled and not value.code.mistyped:
        return Fault(say("isil-label.message", label="ISIL"), fix=value.isil)
    return None


@value_rule("stray-space", kinds=["isil", "isci"])
def stray_space(value: ParsedValue) -> Fault | None:
    """Finds space around an ISIL."""
    if value.kind not in ("isil", "isci") or isil_label(value):
        return None
    has_space = value.text != value.text.strip() or value.as_written != value.as_written.lstrip()
    if not has_space:
        return None
    return Fault(say("stray-space.message"), fix=value.text.strip())


@value_rule("country-mismatch", kinds=["isil", "isci", "invalid"])
def country_mismatch(value: ParsedValue) -> Fault | None:
    """Finds an ISIL whose country differs from the one that its field states."""
    country = value.place.country
    if country in ("", countries.UNCLEAR):
        return None
    code = value.well_formed_isil
    if not code or not code.has_digit or len(code.prefix) != 2 or code.prefix == country:
        return None
    fault = Fault(say("country-mismatch.message", prefix=code.prefix, country=country))
    if "852$a" in value.place.names:
        return fault._replace(since=_EDITION_WITH_852_COUNTRY)
    return fault


@value_rule("national-form", kinds=["isil", "isci", "invalid"])
def national_form(value: ParsedValue) -> Fault | None:
    """Finds an ISIL that is not in its agency's form, or fails its check."""
    code = value.well_formed_isil
    if not code:
        return None
    scheme = schemes.of(code.prefix)
    unit = code.unit
    if scheme.form and not scheme.fits(unit):
        return Fault(say("national-form.pattern", example=scheme.example), severity="note")
    if scheme.check_character and not scheme.is_proven(unit):
        right = scheme.check_character(unit)
        digits = unit[:-1].rstrip("-")
        return Fault(say("national-form.check", digits=digits, right=right, wrong=unit[-1]))
    return None


@value_rule("isci-syntax", kinds=["invalid"])
def isci_syntax(value: ParsedValue) -> Fault | None:
    """Finds an ISCI that lacks a bracket, its string or its ISIL."""
    if value.isci and value.isci.fault:
        return Fault(value.isci.fault)
    if value.isci and value.lacks_isil:
        return Fault(say("isci-syntax.base", base=value.text))
    return None
