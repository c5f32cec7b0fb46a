"""Rules for every kind of code."""

import re

from marcisil.common.messages import say
from marcisil.identifiers import common_codes, countries, isil, schemes, spelling
from marcisil.lint.findings import Fault
from marcisil.lint.rules.registry import value_rule
from marcisil.lint.rules.tables import is_unlisted_marc_code, tidied
from marcisil.lint.value import ParsedValue

# In these fields a word or a number may be a shelving location.
_HOLDINGS = ("852", "899")
_SMALL = re.compile(r"[a-z][a-z@#$-]{1,11}")
_SPACED = re.compile(r"([A-Z]{2}) (?:([A-Z][a-z]{1,2}[A-Z][A-Za-z]{0,7})|([A-Za-z]*[0-9][\w/-]*))")
_KEY = re.compile(r"[\s(]*([A-Za-z]+(?:-[A-Za-z]+)?|[^()\s]+(?=\)))[\s)]*(?:\(\1\))?([^()]*)")


@value_rule("empty-code", kinds=["invalid"])
def empty_code(value: ParsedValue) -> Fault | None:
    """Finds a place for a code that holds nothing."""
    if not value.placeholder_for("empty-code"):
        return None
    if value.place.is_local and value.place.names & value.policy.required_branches.keys():
        return Fault(say("empty-code.branch"), severity="error")
    return Fault(say("empty-code.message"))


@value_rule("placeholder", kinds=["invalid"])
def placeholder(value: ParsedValue) -> Fault | None:
    """Finds a template's sample text, or a program's null value."""
    placeholder = value.placeholder_for("placeholder")
    return placeholder and Fault(say("placeholder.message"), since=placeholder.since)


@value_rule("embedded-subfield", kinds=["invalid"])
def embedded_subfield(value: ParsedValue) -> Fault | None:
    """Finds another subfield that was typed into the value."""
    if not (placeholder := value.placeholder_for("embedded-subfield")):
        return None
    before, _, after = spelling.tidy(value.text).partition(placeholder.detail)
    message = say(
        f"embedded-subfield.{'message' if placeholder.detail[1:] else 'letter'}",
        sign=placeholder.detail,
    )
    return Fault(message, guess=(before or after).strip() or None, since=placeholder.since)


@value_rule("misplaced-value", kinds=["invalid"])
def misplaced_value(value: ParsedValue) -> Fault | None:
    """Finds a language, a set of rules or a subject source where an agency belongs."""
    placeholder = value.placeholder_for("misplaced-value")
    return placeholder and Fault(say(f"misplaced-value.{placeholder.detail}"))


@value_rule("several-codes", kinds=["invalid"])
def several_codes(value: ParsedValue) -> Fault | None:
    """Finds two or more codes in one value."""
    return Fault(say("several-codes.message")) if value.placeholder_for("several-codes") else None


@value_rule("field-malformed", kinds=["invalid"])
def field_malformed(value: ParsedValue) -> Fault | None:
    """Finds a control field with subfields, or a data field with text outside them."""
    if not value.placeholder_for("field-malformed"):
        return None
    tag, subfield = str(value.place.tag), value.place.subfield
    kind = "control" if tag.startswith("00") else "delimiter" if subfield else "data"
    return Fault(say(f"field-malformed.{kind}", tag=tag))


@value_rule("key-malformed", kinds=["invalid"])
def key_malformed(value: ParsedValue) -> Fault | None:
    """Finds wrong parentheses in a `(code)number`, and guesses the right ones."""
    if not value.placeholder_for("key-malformed"):
        return None
    parts = _KEY.fullmatch(value.text)
    is_clear = parts and parts[2] and (")" in value.text or common_codes.is_common(parts[1]))
    guess = f"({parts[1]}){parts[2]}" if parts and is_clear else None
    return Fault(say("key-malformed.message"), guess=guess)


@value_rule("code-punctuation", kinds=["code", "name"])
def code_punctuation(value: ParsedValue) -> Fault | None:
    """Finds spaces, stars or punctuation around a code."""
    if not value.is_other or value.isci or value.doubtful_code:
        return None
    code = spelling.tidy(value.text).lstrip("(* \xa0").rstrip(")*.,;:/ \xa0")
    if code == value.text or not code or not code.isascii():
        return None
    # In a key even a plain word is a code. A star may be part of an OCLC symbol.
    is_code = common_codes.looks_like_code(code) or (value.place.is_match_key and code.isalnum())
    is_symbol = common_codes.could_be_oclc_symbol(value.text) and len(code) < 3
    if is_code and not is_symbol:
        return tidied(value, say("code-punctuation.message", code=code), code)
    return None


@value_rule("code-spelling", kinds=["isil", "code", "name"])
def code_spelling(value: ParsedValue) -> Fault | None:
    """Finds a known code in the wrong letter case or alphabet, or with a typo."""
    text = value.text
    if (
        value.isci
        or value.placeholder
        or value.is_verified
        or (value.code and value.code.has_digit)
    ):
        return None
    if value.kind == "isil" or (value.isil and value.is_other):
        # ISILs are case-insensitive, and an older spelling has its own rule.
        right, is_case = common_codes.meant(text) or ("", True)
        return None if is_case else Fault(say("code-spelling.slip"), guess=right)
    if not value.is_other:
        return None
    latin = spelling.in_latin(text) if re.search("[A-Za-z]", text) else text
    if latin != text and common_codes.looks_like_code(latin):
        message = say("code-spelling.cyrillic")
        is_sure = common_codes.is_common(latin)
        return tidied(value, message, latin) if is_sure else Fault(message, guess=latin)
    if hyphenated := _with_hyphen(value):
        return Fault(say("code-spelling.space"), guess=hyphenated)
    is_location = value.place.tag in _HOLDINGS and common_codes.could_be_word(text)
    if (
        not is_location
        and is_unlisted_marc_code(value)
        and (listed := value.policy.register.marc_spelling(text))
    ):
        if listed.lower() == text.lower() and not common_codes.could_be_oclc_symbol(listed):
            return tidied(value, say("code-spelling.case", code=listed), listed)
        differs_once = listed.lower() == text.lower() or listed.replace("-", "") == text.replace(
            "-", ""
        )
        if differs_once and not common_codes.is_common(listed):
            return Fault(say("code-spelling.listed"), guess=listed)
    if known := common_codes.meant(text):
        right, is_case = known
        if is_case:
            return tidied(value, say("code-spelling.case", code=right), right)
        return None if code_punctuation(value) else Fault(say("code-spelling.slip"), guess=right)
    if value.place.tag in ("003", "040") and _SMALL.fullmatch(text):
        return Fault(say("code-spelling.small"), severity="note")
    return None


def _with_hyphen(value: ParsedValue) -> str | None:
    """Returns the code with a hyphen, if it was typed with a space as in `CZ PrNK` or `DE 101`.

    `DE 101` is left alone in the holdings fields, where it could be a shelfmark.
    """
    match = _SPACED.fullmatch(value.text)
    if not match or not countries.is_country(match[1]):
        return None
    if match[3]:
        scheme = schemes.of(match[1])
        is_unit = match[1] in isil.agencies() and (scheme.fits(match[3]) or not scheme.form)
        if not is_unit or value.place.tag in _HOLDINGS:
            return None
    return value.text.replace(" ", "-")


@value_rule("not-isil", kinds=["invalid", "code", "name"])
def not_isil(value: ParsedValue) -> Fault | None:
    """Finds any other value where an ISIL is required."""
    if value.must_be_isil and not value.isci and (value.lacks_isil or value.has_unknown_prefix):
        return Fault(say("not-isil.message"))
    return None


@value_rule("new-value")
def new_value(value: ParsedValue) -> Fault | None:
    """Finds a value that no record had when the baseline was made."""
    known = value.policy.known_values
    return (
        Fault(say("new-value.message"))
        if known is not None and value.as_written not in known
        else None
    )
