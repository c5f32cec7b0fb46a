"""Decodes MARC-8 and ISO 5426, in which a diacritic comes before its letter.

The decoders, `marc8` and `iso5426`, return one character for each byte, so that positions still
match. `text` and `units` then put the diacritics on their letters.

>>> raw = b"T\\xe8u\\x1b(NRU\\x1b(B"
>>> text(marc8(raw))
'Tüру'
>>> [character for character, _ in units(marc8(raw), raw)]
['T', 'ü', '', 'р', 'у', '']
"""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import redirect_stderr
from functools import cache
from io import StringIO

# A character, or nothing for an escape sequence, and its bytes.
Unit = tuple[str, bytes]

# MARC-8 names each of its character sets by the last byte of its escape sequence.
_BASIC_LATIN = 0x42
_ANSEL = 0x45
_EAST_ASIAN = 0x31
_ESCAPE = 0x1B
_SPACE = 0x20
# Two sets are in use at a time: one for the bytes without this bit, and one for those with it.
_HIGH_BIT = 0x80
# ISO 5426 from 0xA0, sixteen to a line. A space is an unused byte, which is shown as unknown.
_ISO5426 = (
    " ¡„£$¥†§′‘“«♭©℗®"
    "ʻʼ‚   ‡·″’”»♯ʹʺ¿"
    "\u0309\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u0308\u030a\u0315\u0313\u030b\u031b\u030c"
    "\u0327\u031c\u0326\u0328\u0325\u032e\u0323\u0324\u0332\u0333\u0329\u032d \ufe20\ufe21\ufe23"
    " ÆĐ   Ĳ ŁØŒ Þ   "
    " æđð ıĳ łøœßþ   "
).replace(" ", "\ufffd")
# These bytes enclose text that is ignored in sorting, and are not shown.
_NON_SORT = b"\x88\x89"
# Placeholders in a decoder's result. They lie above all that a reference can name.
# This one stands for the first byte of an escape sequence, or for a byte that is not shown.
_NOTHING = "\U0010fffe"
# This one stands for each further byte of a character or an escape sequence.
_CONTINUED = "\U0010ffff"
# Unicode has all its diacritics in its first two planes.
_END_OF_MARKS = 0x20000
_EAST_ASIAN_WIDTH = 3
# A numeric character reference, which MARC-8 uses for a character that it lacks.
REFERENCE = re.compile(rb"&#x([0-9A-Fa-f]{4,5});")
# An escape sequence, or else the bytes up to where the next one, or a reference, may begin.
_MARC8_PART = re.compile(
    rb"\x1b(?:(?P<short>[gbps])|\$?(?P<side>[(,)-]?)!?(?P<final>[0-9A-Z]))|.[^\x1b&]*", re.DOTALL
)


def marc8(raw: bytes) -> str:
    """Decodes MARC-8 to one character or placeholder for each byte."""
    sets = [_BASIC_LATIN, _ANSEL]
    decoded = ""
    while len(decoded) < len(raw):
        part = _MARC8_PART.match(raw, len(decoded))
        assert part  # any byte matches
        if part.lastgroup:
            _switch(sets, part)
            decoded += _NOTHING.ljust(len(part[0]), _CONTINUED)
        else:
            decoded += _marc8_part(raw, part, sets)
    return decoded


def iso5426(raw: bytes) -> str:
    """Decodes ISO 5426 to one character or placeholder for each byte."""
    return codecs.charmap_decode(raw, "strict", _iso5426_table())[0]


def text(decoded: str) -> str:
    """Turns a decoder's result into text, with each diacritic on its letter."""
    if decoded.isascii():
        return decoded
    shown = decoded.replace(_NOTHING, "").replace(_CONTINUED, "")
    return _marks_and_letter().sub(_reordered, shown)


def units(decoded: str, raw: bytes) -> Iterator[Unit]:
    """Splits a decoder's result for `raw`, and yields each character with its bytes."""
    for unit in _unit().finditer(decoded):
        yield text(unit[0]), raw[unit.start() : unit.end()]


@cache
def _marks() -> str:
    return "".join(filter(unicodedata.combining, map(chr, range(_END_OF_MARKS))))


@cache
def _mark() -> str:
    """Returns a pattern for one diacritic.

    A set is slow if it lists many characters above U+FFFF, so a quicker one is tried first.
    """
    common = "".join(mark for mark in _marks() if mark <= "\uffff")
    return f"[{common}\U00010000-\U0001ffff](?<=[{_marks()}])"


@cache
def _marks_and_letter() -> re.Pattern[str]:
    return re.compile(f"({_mark()}(?:{_mark()})*)(.?)", re.DOTALL)


@cache
def _unit() -> re.Pattern[str]:
    """Returns a pattern for one character, with any diacritics that come before it."""
    return re.compile(f"(?:{_mark()}[{_NOTHING}{_CONTINUED}]*)*.{_CONTINUED}*", re.DOTALL)


def _reordered(match: re.Match[str]) -> str:
    marks, letter = match.groups()
    if not letter:
        return marks
    return unicodedata.normalize("NFC", letter + marks)


@cache
def marc8_bytes() -> bytes:
    """Returns the bytes that pymarc reads without a complaint, where there is no escape."""
    from pymarc.marc8_mapping import CODESETS

    readable = set(range(_SPACE)) | set(CODESETS[_BASIC_LATIN])
    readable.update(byte for byte in CODESETS[_ANSEL] if byte > _HIGH_BIT)
    readable.discard(_ESCAPE)
    return bytes(sorted(readable))


def complaints(raw: bytes) -> str | None:
    """Returns the warnings pymarc prints for one MARC-8 subfield, or None if decoding fails."""
    from pymarc import marc8_to_unicode

    try:
        with redirect_stderr(StringIO()) as printed:
            marc8_to_unicode(raw)
    except UnicodeDecodeError:
        return None
    return printed.getvalue()


@cache
def _iso5426_table() -> str:
    characters = [chr(byte) for byte in range(0x80)]
    characters += ["\ufffd"] * 32  # the control bytes, 0x80 to 0x9F
    for byte in _NON_SORT:
        characters[byte] = _NOTHING
    return "".join(characters) + _ISO5426


def _switch(sets: list[int], escape: re.Match[bytes]) -> None:
    """Selects the set that an escape sequence names, for the low bytes or for the high ones."""
    short, side, final = escape.groups()
    chosen = ord(short or final)
    if short == b"s":  # the short way back to ASCII
        chosen = _BASIC_LATIN
    if side in (b")", b"-"):
        sets[1] = chosen
    else:
        sets[0] = chosen


def _marc8_part(raw: bytes, part: re.Match[bytes], sets: list[int]) -> str:
    """Decodes a part that is no escape sequence, or as much of its start as one step can."""
    reference = REFERENCE.match(part[0])
    if reference and sets[0] == _BASIC_LATIN:
        return chr(int(reference[1], 16)).ljust(reference.end(), _CONTINUED)
    if _EAST_ASIAN not in sets:
        return codecs.charmap_decode(part[0], "strict", _marc8_table(*sets))[0]
    decoded = ""
    offset = part.start()
    while offset < part.end():
        character = raw[offset : offset + _width(raw[offset], sets)]
        decoded += _marc8_character(character, sets).ljust(len(character), _CONTINUED)
        offset += len(character)
    return decoded


def _width(first_byte: int, sets: list[int]) -> int:
    is_shown = first_byte > _SPACE and first_byte not in _NON_SORT
    if is_shown and _set_of(first_byte, sets) == _EAST_ASIAN:
        return _EAST_ASIAN_WIDTH
    return 1


def _set_of(byte: int, sets: list[int]) -> int:
    low, high = sets
    if byte < _HIGH_BIT:
        return low
    return high


@cache
def _marc8_table(low: int, high: int) -> str:
    return "".join(_marc8_character(bytes([byte]), [low, high]) for byte in range(256))


def _marc8_character(raw: bytes, sets: list[int]) -> str:
    from pymarc.marc8_mapping import CODESETS

    if raw[0] in _NON_SORT:
        return _NOTHING
    point = int.from_bytes(raw)
    if point <= _SPACE:
        return chr(point)
    table = CODESETS.get(_set_of(raw[0], sets), {})
    # A set is listed for one half of the bytes, but may have been selected for the other.
    entry = table.get(point) or table.get(point ^ _HIGH_BIT)
    if not entry:
        return "\ufffd"
    return chr(entry[0])
