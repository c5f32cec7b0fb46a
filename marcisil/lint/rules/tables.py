"""Rules that look a value up in the user's map and registers."""

import re
from difflib import get_close_matches

from marcisil.common.messages import Message, listed, say
from marcisil.identifiers import common_codes, spelling
from marcisil.identifiers.spelling import Spelling
from marcisil.lint.findings import Fault
from marcisil.lint.rules.registry import value_rule
from marcisil.lint.survey import is_locally_defined
from marcisil.lint.value import ParsedValue

_LETTERS = re.compile(r"[A-Za-z][A-Za-z-]{1,15}")
_MARC_CODE = re.compile(r"(?:[A-Z][a-z]{0,3}-?)+")


def tidied(value: ParsedValue, message: Message, code: str) -> Fault:
    """Returns a fault with a certain correction, which is written under `--tidy`."""
    return Fault(message, fix=code, withheld_because=None if value.policy.options.tidy else "tidy")


@value_rule("mapped")
def mapped(value: ParsedValue) -> Fault | None:
    """Finds a value that the user's map gives a new code."""
    entry = value.map_entry
    if entry is None or entry.target == value.text:
        return None
    message = say("mapped.message", isil=entry.target, row=entry.row)
    return Fault(message, fix=entry.target, is_asked_for=True)


@value_rule("older-code", kinds=["code", "name"])
def older_code(value: ParsedValue) -> Fault | None:
    """Finds another country's older code, under `--to-isil`."""
    codes = value.policy.to_isil and sorted(value.as_older_code(value.policy.to_isil))
    if not codes or value.isci:
        return None
    if codes[1:]:
        return Fault(say("older-code.several", codes=listed(codes)))
    if not value.is_surely_of(codes[0]):
        return Fault(say("older-code.ambiguous", isil=codes[0]), guess=codes[0])
    return Fault(say("older-code.message", isil=codes[0]), fix=codes[0], is_asked_for=True)


@value_rule("closed-code")
def closed_code(value: ParsedValue) -> Fault | None:
    """Finds the ISIL of an organisation that has closed or merged."""
    if not (register := value.policy.register).listings or "035$z" in value.place.names:
        return None
    successors = (
        register.successors(value.isil) if value.isil and value.code and not value.isci else None
    )
    if successors is None:
        return None
    if not successors:
        return Fault(say("closed-code.message"))
    message = say("closed-code.successors", codes=listed(list(map(register.named, successors)), 5))
    return Fault(message, guess=None if successors[1:] else successors[0])


def _missing_isil(value: ParsedValue) -> tuple[Spelling, bool] | None:
    """Returns an ISIL that its prefix's registers lack, and whether it is certainly unassigned."""
    code, register = value.well_formed_isil, value.policy.register
    if not code or str(code) in register or not (covering := register.covering(code.prefix)):
        return None
    # Letters alone may be a RISM siglum or a MARC code, which no agency's list of ISILs has.
    return code, any(one.is_complete and (one.is_own or code.has_digit) for one in covering)


@value_rule("unregistered")
def unregistered(value: ParsedValue) -> Fault | None:
    """Finds a code that a complete register lacks."""
    if not value.policy.register.listings:
        return None
    if value.local_codes and not value.is_verified and not value.placeholder:
        plain = " ".join(spelling.tidy(value.text).split()).casefold()
        alike = [code for code in value.local_codes if code.casefold() == plain]
        if len(alike) == 1:
            fault = tidied(value, say("unregistered.spelling", code=alike[0]), alike[0])
            return fault._replace(severity="error")
        near = get_close_matches(
            value.text.strip().upper(), map(str.upper, value.local_codes), 1, 0.5
        )
        guess = next((code for code in value.local_codes if [code.upper()] == near), None)
        return Fault(say("unregistered.local"), guess=guess, severity="error")
    code, is_unassigned = _missing_isil(value) or (None, False)
    if not code or not is_unassigned:
        return None
    nearest = value.policy.register.nearest_isil(str(code))
    return Fault(say("unregistered.message", prefix=code.prefix), guess=nearest)


@value_rule("unlisted")
def unlisted(value: ParsedValue) -> Fault | None:
    """Finds a code that a partial register lacks."""
    register, text = value.policy.register, value.text
    if not register.listings or value.doubtful_code:
        return None
    if (lacking := _missing_isil(value)) and not lacking[1] and not common_codes.is_common(text):
        # The user has declared that their own table is incomplete.
        is_expected = all(one.is_own for one in register.covering(lacking[0].prefix))
        nearest = register.nearest_isil(str(lacking[0]))
        return Fault(say("unlisted.isil"), guess=nearest, severity="note" * is_expected)
    # A typo in the prefix turns a listed ISIL into some other code, or another country's ISIL.
    is_code = value.kind in ("code", "isil") and len(text) > 3 and not text.isalpha()
    if is_code and not lacking and not value.is_verified:
        nearest = register.nearest_isil(text, within=4)
        if nearest and not value.as_older_code(register.prefixes):
            return Fault(say("unlisted.near"), guess=nearest)
    if (
        value.is_other
        and not value.isil
        and register.has_marc_codes
        and is_unlisted_marc_code(value)
    ):
        is_word = common_codes.could_be_word(text) and len(text) > 5
        nearest = register.marc_spelling(text) or (
            None if is_word else register.nearest_marc_code(text)
        )
        is_plain = _MARC_CODE.fullmatch(text) and not text.isupper()
        return Fault(say("unlisted.marc"), guess=nearest) if nearest or is_plain else None
    return None


def is_unlisted_marc_code(value: ParsedValue) -> bool:
    """Whether the value looks like a Library of Congress code, but is not a known one."""
    text = value.text
    is_other = (
        text.isupper() and text.isalpha() and len(text) <= 5
    ) or common_codes.is_outside_loc(text)
    is_known = value.is_verified or common_codes.is_common(text)
    return bool(_LETTERS.fullmatch(text)) and not (is_other or is_known or value.isci)


@value_rule("unchecked-place")
def unchecked_place(value: ParsedValue) -> Fault | None:
    """Finds a code in a place that nobody has asked to check, under `--strict`."""
    place = value.place
    if place.source_code != "unchecked":
        return None
    name = f"{place.tag}${place.subfield}"
    key = "message" if is_locally_defined(name) else "standard"
    return Fault(say(f"unchecked-place.{key}", place=name))
