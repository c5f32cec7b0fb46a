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
# A code shorter than this, with a star beside it, may be a whole OCLC symbol.
_SHORTEST_SYMBOL = 3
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
    if not placeholder:
        return None
    return Fault(say("placeholder.message"), since=placeholder.since)


@value_rule("embedded-subfield", kinds=["invalid"])
def embedded_subfield(value: ParsedValue) -> Fault | None:
    """Finds another subfield that was typed into the value."""
    placeholder = value.placeholder_for("embedded-subfield")
    if not placeholder:
        return None
    sign = placeholder.detail
    if len(sign) > 1:
        message = say("embedded-subfield.message", sign=sign)
    else:
        message = say("embedded-subfield.letter", sign=sign)
    before, _, after = spelling.tidy(value.text).partition(sign)
    guess = (before or after).strip()
    return Fault(message, guess=guess or None, since=placeholder.since)


@value_rule("misplaced-value", kinds=["invalid"])
def misplaced_value(value: ParsedValue) -> Fault | None:
    """Finds a language, a set of rules or a subject source where an agency belongs."""
    placeholder = value.placeholder_for("misplaced-value")
    if not placeholder:
        return None
    return Fault(say(f"misplaced-value.{placeholder.detail}"))


@value_rule("several-codes", kinds=["invalid"])
def several_codes(value: ParsedValue) -> Fault | None:
    """Finds two or more codes in one value."""
    if value.placeholder_for("several-codes"):
        return Fault(say("several-codes.message"))
    return None


@value_rule("field-malformed", kinds=["invalid"])
def field_malformed(value: ParsedValue) -> Fault | None:
    """Finds a control field with subfields, or a data field with text outside them."""
    if not value.placeholder_for("field-malformed"):
        return None
    tag = str(value.place.tag)
    if tag.startswith("00"):
        return Fault(say("field-malformed.control", tag=tag))
    if value.place.subfield:
        return Fault(say("field-malformed.delimiter", tag=tag))
    return Fault(say("field-malformed.data", tag=tag))


@value_rule("key-malformed", kinds=["invalid"])
def key_malformed(value: ParsedValue) -> Fault | None:
    """Finds wrong parentheses in a `(code)number`, and guesses the right ones."""
    if not value.placeholder_for("key-malformed"):
        return None
    guess = None
    match = _KEY.fullmatch(value.text)
    if match:
        code, number = match.groups()
        if number and (")" in value.text or common_codes.is_common(code)):
            guess = f"({code}){number}"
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
    is_symbol = common_codes.could_be_oclc_symbol(value.text) and len(code) < _SHORTEST_SYMBOL
    if is_code and not is_symbol:
        return tidied(value, say("code-punctuation.message", code=code), code)
    return None


@value_rule("code-spelling", kinds=["isil", "code", "name"])
def code_spelling(value: ParsedValue) -> Fault | None:
    """Finds a known code in the wrong letter case or alphabet, or with a typo."""
    if value.isci or value.placeholder or value.is_verified:
        return None
    if value.code and value.code.has_digit:
        return None
    if value.kind == "isil" or (value.isil and value.is_other):
        return _typo_in_isil(value)
    if not value.is_other:
        return None
    return (
        _cyrillic_letters(value)
        or _space_for_hyphen(value)
        or _misspelt_marc_code(value)
        or _misspelt_common_code(value)
    )


def _typo_in_isil(value: ParsedValue) -> Fault | None:
    known = common_codes.meant(value.text)
    if not known:
        return None
    right, differs_in_case = known
    if differs_in_case:
        # ISILs are case-insensitive, and an older spelling has its own rule.
        return None
    return Fault(say("code-spelling.slip"), guess=right)


def _cyrillic_letters(value: ParsedValue) -> Fault | None:
    """Finds a Latin code that has some Cyrillic letters of the same shape."""
    if not re.search("[A-Za-z]", value.text):
        return None
    latin = spelling.in_latin(value.text)
    if latin == value.text or not common_codes.looks_like_code(latin):
        return None
    message = say("code-spelling.cyrillic")
    if common_codes.is_common(latin):
        return tidied(value, message, latin)
    return Fault(message, guess=latin)


def _misspelt_marc_code(value: ParsedValue) -> Fault | None:
    """Finds a code that a register lists in another case, or with other hyphens."""
    text = value.text
    is_location = value.place.tag in _HOLDINGS and common_codes.could_be_word(text)
    if is_location or not is_unlisted_marc_code(value):
        return None
    listed = value.policy.register.marc_spelling(text)
    if not listed:
        return None
    differs_in_case = listed.lower() == text.lower()
    if differs_in_case and not common_codes.could_be_oclc_symbol(listed):
        return tidied(value, say("code-spelling.case", code=listed), listed)
    differs_in_hyphens = listed.replace("-", "") == text.replace("-", "")
    if (differs_in_case or differs_in_hyphens) and not common_codes.is_common(listed):
        return Fault(say("code-spelling.listed"), guess=listed)
    return None


def _misspelt_common_code(value: ParsedValue) -> Fault | None:
    """Finds a misspelling of a well-known code, or else an agency's code in small letters."""
    known = common_codes.meant(value.text)
    if not known:
        if value.place.tag in ("003", "040") and _SMALL.fullmatch(value.text):
            return Fault(say("code-spelling.small"), severity="note")
        return None
    right, differs_in_case = known
    if differs_in_case:
        return tidied(value, say("code-spelling.case", code=right), right)
    if code_punctuation(value):
        return None
    return Fault(say("code-spelling.slip"), guess=right)


def _space_for_hyphen(value: ParsedValue) -> Fault | None:
    """Finds a code that was typed with a space for its hyphen, as in `CZ PrNK` or `DE 101`.

    `DE 101` is left alone in the holdings fields, where it could be a shelfmark.
    """
    match = _SPACED.fullmatch(value.text)
    if not match:
        return None
    prefix, _, number = match.groups()
    if not countries.is_country(prefix):
        return None
    if number:
        scheme = schemes.of(prefix)
        is_unit = prefix in isil.agencies() and (scheme.fits(number) or not scheme.form)
        if not is_unit or value.place.tag in _HOLDINGS:
            return None
    return Fault(say("code-spelling.space"), guess=value.text.replace(" ", "-"))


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
    if known is None or value.as_written in known:
        return None
    return Fault(say("new-value.message"))
