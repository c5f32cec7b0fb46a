"""Recognises values that appear where a code belongs but are not a code of any kind."""

import re
from functools import cache
from typing import NamedTuple

from marcisil.common.data import load
from marcisil.identifiers import common_codes, spelling
from marcisil.registers import holders

_SUBFIELD_SIGN = re.compile(r"[$‡ǂ][a-z](?=[\w\s])")
_OTHER_SIGN = re.compile(
    r"(?<=[A-Z0-9 ])[|^][a-z](?=\w{2}| \w)|^[|^][a-z](?=[A-Z0-9])|(?<=\w)[$‡ǂ][a-e]$"
)
_TEMPLATE = re.compile(
    r"[\[<]?(?:(?:your[ _]?)?(?:marc[ _]?)?org(?:ani[sz]ation(?:[ _]?code)?|[ _]?code)"
    r"|код организации|change[ _]?me|placeholder)[\]>]?|\?+",
    re.IGNORECASE,
)
# Null values written by programs, and more template text. XXX and NIL could be real symbols.
_NOTHING = re.compile(
    r"(?i:none|null|undefined|unknown|n/a|#n/a|#ref!|\[object object\]|(?:array|hash)\(0x\w+\)"
    r"|x{6,}|(?:your|insert|enter)[ _].*code.*|(?:agency|library|institution)[ _]?(?:code|id|name)"
    r"|code[ _]here|сигла(?: библиотеки)?|(?:название|наименование) (?:организации|библиотеки))"
    r"|nil|NaN|nan|x{3,5}|XXXX+|[-_.*#]+|<[^\W\d_][\w ]*[a-zа-я]>|\$?\{+[\w .]+\}+|%s|%\w+%"
)
# The name of the subfield or of a template's variable, left in place of its value.
_FIELD_NAME = re.compile(
    r"(?i:(?:[a-z]+[_ -]){0,2}(?:catalog(?:u?ing)?|transcribing|modifying|assigning|marc|holding)"
    r"[_ -]?(?:agency|source|institution)(?:[_ -]?(?:code|id|name|here))?"
    r"|control[_ -]?number[_ -]?identifier|(?:[a-z]+_)+(?:agency|isil|sigla|code|here))"
)
# The commonest form of a code, which none of the patterns here needs to be tried on.
_PREFIX_AND_NUMBER = re.compile(r"[A-Z]{1,4}-[A-Za-z]*[0-9][0-9A-Za-z]*")
_BETWEEN_CODES = re.compile(r"\s+(?:and|и|&)\s+|[\s;,|+/]+")
# Fields in which a lower-case word cannot be a shelving location, as it can in 852.
_AGENCY_TAGS = ("003", "040", "801")
# What follows a stray subfield code must be this long to count as a code.
_SHORTEST_CODE = 3


class Placeholder(NamedTuple):
    """A value that is not a code, and the rule that reports it.

    `detail` is for the rule's message, and `since` the edition of the rules that found it.
    """

    rule: str
    detail: str = ""
    since: int = 2


def recognised(value: str, tag: str | None, subfield: str | None) -> Placeholder | None:
    """Returns a `Placeholder` if the value is empty, template text, or otherwise not one code."""
    if _PREFIX_AND_NUMBER.fullmatch(value):
        return None
    text = spelling.tidy(value)
    if not text:
        return Placeholder("empty-code", since=1)
    sign = _SUBFIELD_SIGN.search(text)
    if sign:
        return Placeholder("embedded-subfield", sign[0], since=1)
    if _TEMPLATE.fullmatch(text):
        return Placeholder("placeholder", since=1)
    if _NOTHING.fullmatch(text):
        return Placeholder("placeholder")
    if _NOTHING.fullmatch(text.strip("()[]<>\"' ")) or text == "\\N":
        return Placeholder("placeholder", since=3)
    if _FIELD_NAME.fullmatch(text.strip("()[]<>{}$%")):
        return Placeholder("placeholder", since=4)
    if _has_several_codes(text, tag):
        return Placeholder("several-codes")
    sign = _OTHER_SIGN.search(text)
    if sign:
        return Placeholder("embedded-subfield", sign[0])
    if _starts_with_subfield_code(text, tag, subfield):
        return Placeholder("embedded-subfield", text[0])
    if (tag in _AGENCY_TAGS or subfield == "5") and text in _misplaced():
        return Placeholder("misplaced-value", _misplaced()[text])
    return None


def _has_several_codes(text: str, tag: str | None) -> bool:
    """Whether the text is a list of codes, such as `10010033; 19017073`.

    Names contain commas too, and DLC/ICU is an old but valid form, so neither counts.
    """
    stripped = text.strip(";,. ")
    parts = _BETWEEN_CODES.split(stripped)
    if len(parts) < 2:
        return False
    has_list_mark = ";" in text or "," in text or "|" in text
    if not (has_list_mark or _is_known(parts[0])) or spelling.read(text):
        return False
    codes = [spelling.read(part) for part in parts]
    if all(code and code.has_digit for code in codes):
        return True
    are_known = list(map(_is_known, parts))
    if all(are_known) and "/" not in text:
        return True
    if tag not in (*_AGENCY_TAGS, "850"):
        return False
    # Without a known code among them, only semicolons separate the items of a list.
    separator = r"\s*;\s*"
    if any(are_known):
        separator = r"\s*[;,|]\s*"
    items = re.split(separator, stripped)
    return len(items) > 1 and all(map(common_codes.looks_like_code, items))


def _is_known(part: str) -> bool:
    code = spelling.read(part)
    return bool(
        (code and code.has_digit) or common_codes.is_common(part) or holders.by_alias(part, "")
    )


def _starts_with_subfield_code(text: str, tag: str | None, subfield: str | None) -> bool:
    """Whether a subfield code was typed at the start of the value, as in `$d dCaOTU`.

    No real code begins with a lower-case letter followed by a capital.
    """
    letters = subfield or ""
    if tag == "040":
        letters = "acd"
    rest = text[1:]
    if text[0] not in letters or len(rest) < _SHORTEST_CODE or not rest[0].isupper():
        return False
    return common_codes.looks_like_code(rest) and not common_codes.meant(text)


@cache
def _misplaced() -> dict[str, str]:
    kind_of_word: dict[str, str] = {}
    for kind, words in load("common-codes")["misplaced"].items():
        kind_of_word.update(dict.fromkeys(words.split(), kind))
    return kind_of_word
