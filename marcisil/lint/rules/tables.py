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
_MOST_SUCCESSORS_SHOWN = 5
# How alike, from 0 to 1, a branch code must be to be suggested.
_LEAST_SIMILARITY = 0.5
# An OCLC symbol has at most this many letters.
_LONGEST_SYMBOL = 5
# A shorter value resembles too many ISILs.
_SHORTEST_NEAR_ISIL = 4
_LONGEST_PREFIX = 4


def tidied(value: ParsedValue, message: Message, code: str) -> Fault:
    """Returns a fault with a certain correction, which is written under `--tidy`."""
    if value.policy.options.tidy:
        return Fault(message, fix=code)
    return Fault(message, fix=code, withheld_because="tidy")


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
    if not value.policy.to_isil or value.isci:
        return None
    codes = sorted(value.as_older_code(value.policy.to_isil))
    if not codes:
        return None
    if len(codes) > 1:
        return Fault(say("older-code.several", codes=listed(codes)))
    if not value.is_surely_of(codes[0]):
        return Fault(say("older-code.ambiguous", isil=codes[0]), guess=codes[0])
    return Fault(say("older-code.message", isil=codes[0]), fix=codes[0], is_asked_for=True)


@value_rule("closed-code")
def closed_code(value: ParsedValue) -> Fault | None:
    """Finds the ISIL of an organisation that has closed or merged."""
    register = value.policy.register
    if not register.listings or "035$z" in value.place.names:
        return None
    if not value.isil or not value.code or value.isci:
        return None
    successors = register.successors(value.isil)
    if successors is None:
        return None
    if not successors:
        return Fault(say("closed-code.message"))
    names = [register.named(successor) for successor in successors]
    message = say("closed-code.successors", codes=listed(names, _MOST_SUCCESSORS_SHOWN))
    if len(successors) > 1:
        return Fault(message)
    return Fault(message, guess=successors[0])


def _missing_isil(value: ParsedValue) -> Spelling | None:
    """Returns the value's ISIL, if the registers for its prefix lack it and it is not built in."""
    code = value.well_formed_isil
    register = value.policy.register
    if code and not register.knows(str(code)) and register.covering(code.prefix):
        return code
    return None


def _is_unassigned(value: ParsedValue, missing: Spelling) -> bool:
    """Whether it is certain that nobody has an ISIL which the registers lack."""
    for listing in value.policy.register.covering(missing.prefix):
        # Letters alone may be a RISM siglum or a MARC code, which no agency's list of ISILs has.
        if listing.is_complete and (listing.is_own or missing.has_digit):
            return True
    return False


@value_rule("unregistered")
def unregistered(value: ParsedValue) -> Fault | None:
    """Finds a code that a complete register lacks."""
    if not value.policy.register.listings:
        return None
    if value.local_codes and not value.is_verified and not value.placeholder:
        return _unregistered_branch(value, value.local_codes)
    code = _missing_isil(value)
    if not code or not _is_unassigned(value, code):
        return None
    nearest = value.policy.register.nearest_isil(str(code))
    return Fault(say("unregistered.message", prefix=code.prefix), guess=nearest)


def _unregistered_branch(value: ParsedValue, branches: dict[str, str]) -> Fault:
    plain = " ".join(spelling.tidy(value.text).split()).casefold()
    alike = [code for code in branches if code.casefold() == plain]
    if len(alike) == 1:
        fault = tidied(value, say("unregistered.spelling", code=alike[0]), alike[0])
        return fault._replace(severity="error")
    typed = value.text.strip().upper()
    nearest = get_close_matches(typed, map(str.upper, branches), n=1, cutoff=_LEAST_SIMILARITY)
    guess = next((code for code in branches if code.upper() in nearest), None)
    return Fault(say("unregistered.local"), guess=guess, severity="error")


@value_rule("unlisted")
def unlisted(value: ParsedValue) -> Fault | None:
    """Finds a code that a partial register lacks."""
    if not value.policy.register.listings or value.doubtful_code:
        return None
    missing = _missing_isil(value)
    if missing:
        return _unlisted_isil(value, missing)
    return _near_listed_isil(value) or _unlisted_marc_code(value)


def _unlisted_isil(value: ParsedValue, missing: Spelling) -> Fault | None:
    if _is_unassigned(value, missing) or common_codes.is_common(value.text):
        return None
    register = value.policy.register
    fault = Fault(say("unlisted.isil"), guess=register.nearest_isil(str(missing)))
    if all(listing.is_own for listing in register.covering(missing.prefix)):
        # The user has declared that their own table is incomplete.
        return fault._replace(severity="note")
    return fault


def _near_listed_isil(value: ParsedValue) -> Fault | None:
    """Finds a listed ISIL that a typo in its prefix has turned into some other code or ISIL."""
    text = value.text
    if value.kind not in ("code", "isil") or value.is_verified:
        return None
    if len(text) < _SHORTEST_NEAR_ISIL or text.isalpha():
        return None
    register = value.policy.register
    nearest = register.nearest_isil(text, within=_LONGEST_PREFIX)
    if not nearest or value.as_older_code(register.prefixes):
        return None
    return Fault(say("unlisted.near"), guess=nearest)


def _unlisted_marc_code(value: ParsedValue) -> Fault | None:
    register = value.policy.register
    if not value.is_other or value.isil or not register.has_marc_codes:
        return None
    if not is_unlisted_marc_code(value):
        return None
    text = value.text
    is_word = common_codes.could_be_word(text) and len(text) > _LONGEST_SYMBOL
    nearest = register.marc_spelling(text)
    if not nearest and not is_word:
        nearest = register.nearest_marc_code(text)
    has_marc_form = _MARC_CODE.fullmatch(text) and not text.isupper()
    if nearest or has_marc_form:
        return Fault(say("unlisted.marc"), guess=nearest)
    return None


def is_unlisted_marc_code(value: ParsedValue) -> bool:
    """Whether the value looks like a Library of Congress code, but is not a known one."""
    text = value.text
    if value.isci or not _LETTERS.fullmatch(text):
        return False
    is_symbol = text.isupper() and text.isalpha() and len(text) <= _LONGEST_SYMBOL
    if is_symbol or common_codes.is_outside_loc(text):
        return False
    return not (value.is_verified or common_codes.is_common(text))


@value_rule("unchecked-place")
def unchecked_place(value: ParsedValue) -> Fault | None:
    """Finds a code in a place that nobody has asked to check, under `--strict`."""
    place = value.place
    if place.source_code != "unchecked":
        return None
    name = f"{place.tag}${place.subfield}"
    if is_locally_defined(name):
        return Fault(say("unchecked-place.message", place=name))
    return Fault(say("unchecked-place.standard", place=name))
