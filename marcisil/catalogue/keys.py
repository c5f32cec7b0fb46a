"""Brings control numbers and barcodes into the form in which they are compared.

Each function takes a whole column, and works on it as one text, which is several times as fast.
"""

import re

OCLC = "(OCoLC)"
_START = "\x1e"
_OCLC_PREFIX = re.compile(r"\x1e\(OCoLC\)(?:(?:oc[mn]|on|ocl7)0*|0+)")
# OCLC's prefixes show whose number it is, even without a source.
_BARE_OCLC = re.compile(r"\x1eo(?:c[mn]|n)(?=[0-9]{8,}(?:\x1e|$))0*")
_UNUSUAL_LCCN = re.compile(r"\x1e\(DLC\)([^\x1e/-]*+)(?=[/-])(?:-([^\x1e/]*))?[^\x1e]*")
_ISIL_WITH_SMALL_LETTER = re.compile(r"\x1e\((?=[^)\x1ea-z]*+[a-z])[A-Za-z]{1,4}-[^)\x1e]*\)")
_LCCN_SERIAL_LENGTH = 6
# A Russian system's number begins with its country and its library, as in RU/NLR/bibl/12.
_RUSSIAN_NUMBER = re.compile(r"[A-Z]{2}[/\\][^/\\]+[/\\].")
# An ISBN's digits, without the check digit.
_ISBN_DIGITS = 12
# The part of an ISBN that its two lengths share: all but 978 and the check digit.
_ISBN_CORE = re.compile(
    r"\x1e(?:ISBN ?)?(?:(?:978([0-9]{9})[0-9]|(979[0-9]{9})[0-9]|([0-9]{9})[0-9XХ])(?![0-9]))?"
)


def joined(values: list[str]) -> str:
    """Returns one text in which a separator precedes each value."""
    if not values:
        return ""
    text = _START + _START.join(values)
    if text.count(_START) == len(values):
        return text
    return "".join(_START + value.replace(_START, "") for value in values)


def split(text: str) -> list[str]:
    """Returns the values that `joined` was given."""
    return text.split(_START)[1:]


def normalised(numbers: list[str]) -> list[str]:
    """Returns each `(source)number` in the form in which it is compared.

    >>> normalised(["(OCoLC)ocm0071", "ocm00000071", "(de-Tue1) 5", "(DLC) 85-2 /AC"])
    ['(OCoLC)71', '(OCoLC)71', '(DE-TUE1)5', '(DLC)85000002']
    """
    as_written = joined(numbers)
    text = as_written.replace(" ", "")
    text = _OCLC_PREFIX.sub(_START + OCLC, text)
    text = _BARE_OCLC.sub(_START + OCLC, text)
    text = _UNUSUAL_LCCN.sub(_as_lccn, text)
    text = _ISIL_WITH_SMALL_LETTER.sub(lambda owner: owner[0].upper(), text)
    # The lengths differ if `joined` has had to take a separator out of a number.
    is_unchanged = text == as_written and len(text) == len("".join(numbers)) + len(numbers)
    if is_unchanged:
        return numbers.copy()
    return split(text)


def _as_lccn(match: re.Match[str]) -> str:
    """Normalises an LCCN as the Library of Congress does."""
    year, serial = match.groups()
    if serial is None:
        return f"{_START}(DLC){year}"
    return f"{_START}(DLC){year}{serial.zfill(_LCCN_SERIAL_LENGTH)}"


def has_source(number: str) -> bool:
    """Whether a normalised number says whose it is, and has something after that.

    >>> list(map(has_source, ["(DLC)85000002", "12345", "(OCoLC)", "()5"]))
    [True, False, False, False]
    """
    if number.startswith("("):
        return 1 < number.find(")") < len(number) - 1
    return bool(_RUSSIAN_NUMBER.match(number))


def isbn_cores(isbns: list[str]) -> list[str]:
    """Returns each ISBN in a form that is the same for both its lengths, or "" if it is none.

    >>> isbn_cores(["0-306-40615-2 (pbk.)", "9780306406157 2 vols", "12345", "9791000000015"])
    ['030640615', '030640615', '', '979100000001']
    """
    text = joined(isbns).upper().replace("-", "")
    return list(map("".join, _ISBN_CORE.findall(text)))


def isbn_of(core: str) -> str:
    """Returns the ISBN of 13 digits that has that core.

    >>> isbn_of("030640615")
    '9780306406157'
    """
    digits = f"978{core}"[-_ISBN_DIGITS:]
    total = sum(map(int, digits[::2])) + 3 * sum(map(int, digits[1::2]))
    return f"{digits}{-total % 10}"


def normalised_barcodes(barcodes: list[str]) -> list[str]:
    """Returns each barcode without regard to case, or "" for a placeholder such as `n/a` or `0`.

    >>> normalised_barcodes(["b0012", "n/a", "000"])
    ['B0012', '', '']
    """
    text = joined(barcodes).upper()
    return split(re.sub(r"\x1e[^\x1e1-9]++(?=\x1e|$)", _START, text))
