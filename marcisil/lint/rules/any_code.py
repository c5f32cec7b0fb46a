"""Rules for every kind of code."""

import re

from marcisil.common.messages import Message, say
from marcisil.identifiers import common_codes, countries, isil, schemes, spelling
from marcisil.lint.findings import Fault
from marcisil.lint.occurrence import Occurrence
from marcisil.lint.rules.registry import value_rule
from marcisil.lint.rules.tables import is_unlisted_marc_code

# In these a word or a number may be a shelving location.
_HOLDINGS = ("852", "899")
_SMALL = re.compile(r"[a-z][a-z@#$-]{1,11}")
_SPACED = re.compile(r"([A-Z]{2}) (?:([A-Z][a-z]{1,2}[A-Z][A-Za-z]{0,7})|([A-Za-z]*[0-9][\w/-]*))")
_KEY = re.compile(r"[\s(]*([A-Za-z]+(?:-[A-Za-z]+)?|[^()\s]+(?=\)))[\s)]*(?:\(\1\))?([^()]*)")


def tidied(found: Occurrence, message: Message, code: str) -> Fault:
    """A certain correction, which is written under `--tidy`."""
    return Fault(message, fix=code, withheld_because=None if found.policy.options.tidy else "tidy")


@value_rule("empty-code")
def empty_code(found: Occurrence) -> Fault | None:
    return Fault(say("empty-code.message")) if found.is_filled_by("empty-code") else None


@value_rule("placeholder")
def placeholder(found: Occurrence) -> Fault | None:
    filler = found.is_filled_by("placeholder")
    return filler and Fault(say("placeholder.message"), since=filler.since)


@value_rule("embedded-subfield")
def embedded_subfield(found: Occurrence) -> Fault | None:
    if not (filler := found.is_filled_by("embedded-subfield")):
        return None
    before, _, after = spelling.tidy(found.text).partition(filler.detail)
    message = say(
        f"embedded-subfield.{'message' if filler.detail[1:] else 'letter'}", sign=filler.detail
    )
    return Fault(message, guess=(before or after).strip() or None, since=filler.since)


@value_rule("misplaced-value")
def misplaced_value(found: Occurrence) -> Fault | None:
    filler = found.is_filled_by("misplaced-value")
    return filler and Fault(say(f"misplaced-value.{filler.detail}"))


@value_rule("several-codes")
def several_codes(found: Occurrence) -> Fault | None:
    return Fault(say("several-codes.message")) if found.is_filled_by("several-codes") else None


@value_rule("field-malformed")
def field_malformed(found: Occurrence) -> Fault | None:
    if not found.is_filled_by("field-malformed"):
        return None
    tag, subfield = str(found.place.tag), found.place.subfield
    kind = "control" if tag.startswith("00") else "delimiter" if subfield else "data"
    return Fault(say(f"field-malformed.{kind}", tag=tag))


@value_rule("key-malformed")
def key_malformed(found: Occurrence) -> Fault | None:
    if not found.is_filled_by("key-malformed"):
        return None
    parts = _KEY.fullmatch(found.text)
    is_clear = parts and parts[2] and (")" in found.text or common_codes.is_common(parts[1]))
    guess = f"({parts[1]}){parts[2]}" if parts and is_clear else None
    return Fault(say("key-malformed.message"), guess=guess)


@value_rule("code-punctuation")
def code_punctuation(found: Occurrence) -> Fault | None:
    if not found.is_other or found.isci:
        return None
    code = spelling.tidy(found.text).lstrip("(* \xa0").rstrip(")*.,;:/ \xa0")
    if code == found.text or not code or not code.isascii():
        return None
    # In a key even a plain word is a code. A star may be part of an OCLC symbol.
    is_code = common_codes.looks_like_code(code) or (found.place.is_match_key and code.isalnum())
    is_symbol = common_codes.could_be_oclc_symbol(found.text) and len(code) < 3
    if is_code and not is_symbol:
        return tidied(found, say("code-punctuation.message", code=code), code)
    return None


@value_rule("code-spelling")
def code_spelling(found: Occurrence) -> Fault | None:
    text = found.text
    if found.isci or found.filler or found.is_verified or (found.code and found.code.has_digit):
        return None
    if found.kind == "isil" or (found.isil and found.is_other):
        # Case does not tell ISILs apart, and an older spelling has its own rule.
        right, is_case = common_codes.meant(text) or ("", True)
        return None if is_case else Fault(say("code-spelling.slip"), guess=right)
    if not found.is_other:
        return None
    latin = spelling.in_latin(text) if re.search("[A-Za-z]", text) else text
    if latin != text and common_codes.looks_like_code(latin):
        message = say("code-spelling.cyrillic")
        is_sure = common_codes.is_common(latin)
        return tidied(found, message, latin) if is_sure else Fault(message, guess=latin)
    if hyphenated := _with_hyphen(found):
        return Fault(say("code-spelling.space"), guess=hyphenated)
    is_location = found.place.tag in _HOLDINGS and common_codes.could_be_word(text)
    if (
        not is_location
        and is_unlisted_marc_code(found)
        and (listed := found.policy.register.marc_spelling(text))
    ):
        if listed.lower() == text.lower() and not common_codes.could_be_oclc_symbol(listed):
            return tidied(found, say("code-spelling.case", code=listed), listed)
        differs_once = listed.lower() == text.lower() or listed.replace("-", "") == text.replace(
            "-", ""
        )
        if differs_once and not common_codes.is_common(listed):
            return Fault(say("code-spelling.listed"), guess=listed)
    if known := common_codes.meant(text):
        right, is_case = known
        if is_case:
            return tidied(found, say("code-spelling.case", code=right), right)
        return None if code_punctuation(found) else Fault(say("code-spelling.slip"), guess=right)
    if found.place.tag in ("003", "040") and _SMALL.fullmatch(text):
        return Fault(say("code-spelling.small"), severity="note")
    return None


def _with_hyphen(found: Occurrence) -> str | None:
    """`CZ PrNK`; and `DE 101`, though not in the holdings fields, where it could be a shelfmark."""
    match = _SPACED.fullmatch(found.text)
    if not match or not countries.is_country(match[1]):
        return None
    if match[3]:
        scheme = schemes.of(match[1])
        is_unit = match[1] in isil.agencies() and (scheme.fits(match[3]) or not scheme.FORM)
        if not is_unit or found.place.tag in _HOLDINGS:
            return None
    return found.text.replace(" ", "-")


@value_rule("not-isil")
def not_isil(found: Occurrence) -> Fault | None:
    if found.must_be_isil and not found.isci and (found.lacks_isil or found.has_unknown_prefix):
        return Fault(say("not-isil.message"))
    return None


@value_rule("new-value")
def new_value(found: Occurrence) -> Fault | None:
    known = found.policy.known_values
    return (
        Fault(say("new-value.message")) if known is not None and found.value not in known else None
    )
