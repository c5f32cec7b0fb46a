"""Decodes MARC-8 and ISO 5426, in which a diacritic comes before its letter.

>>> [text for text, _ in marc8(b"T\\xe8u\\x1b(NRU\\x1b(B")]
['T', 'ü', '', 'р', 'у', '']
"""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import redirect_stderr
from functools import cache
from io import StringIO

# A character, or nothing for an escape sequence, and its bytes.
Unit = tuple[str, bytes]

_ESCAPE = re.compile(rb"\x1b(?:([gbps])|(\$?)([(,)-]?)!?([0-9A-Z]))")
_BASIC_LATIN, _ANSEL, _EAST_ASIAN = 0x42, 0x45, 0x31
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
# The placeholder in a decoding table for a byte that produces no character.
_NOTHING = "\ue000"
# A numeric character reference, which MARC-8 uses for a character that it lacks.
REFERENCE = re.compile(rb"&#x([0-9A-Fa-f]{4,5});")


def marc8(raw: bytes) -> Iterator[Unit]:
    """Decodes MARC-8, and yields each character with its bytes."""
    return _composed(_marc8_characters(raw))


def marc8_text(raw: bytes) -> str:
    """Decodes MARC-8 to the same text as `marc8`, using a table for each pair of sets."""
    sets, texts, start = [_BASIC_LATIN, _ANSEL], [], 0
    for escape in (*_ESCAPE.finditer(raw), None):
        part = raw[start : escape.start() if escape else None]
        if _EAST_ASIAN in sets or b"&#x" in part:
            return "".join(text for text, _ in marc8(raw))
        texts.append(codecs.charmap_decode(part, "strict", _marc8_table(*sets))[0])
        if escape:
            start = escape.end()
            _switch(sets, escape)
    return _with_marks_after("".join(texts))


def iso5426_text(raw: bytes) -> str:
    """Decodes ISO 5426 to the same text as `iso5426`."""
    return _with_marks_after(codecs.charmap_decode(raw, "strict", _iso5426_table())[0])


@cache
def _marc8_table(first: int, second: int) -> str:
    sets = [first, second]
    return "".join(_marc8_character(bytes([byte]), sets) or _NOTHING for byte in range(256))


@cache
def _iso5426_table() -> str:
    return "".join(_iso5426_character(byte) or _NOTHING for byte in range(256))


def _with_marks_after(text: str) -> str:
    if text.isascii():
        return text
    return _marks_and_letter().sub(_reordered, text.replace(_NOTHING, ""))


@cache
def _marks_and_letter() -> re.Pattern[str]:
    """Returns a pattern that matches a run of diacritics and the letter after it.

    Both character sets have their diacritics below Devanagari, or among the half marks.
    """
    candidates = map(chr, (*range(0x300, 0x900), *range(0xFE20, 0xFE30)))
    return re.compile(f"([{''.join(filter(unicodedata.combining, candidates))}]+)(.?)", re.DOTALL)


def _reordered(found: re.Match[str]) -> str:
    return unicodedata.normalize("NFC", found[2] + found[1]) if found[2] else found[1]


@cache
def marc8_bytes() -> bytes:
    """Returns the bytes that pymarc reads without a complaint, where there is no escape."""
    from pymarc.marc8_mapping import CODESETS

    listed = {*range(0x20), *CODESETS[_BASIC_LATIN], *(n for n in CODESETS[_ANSEL] if n > 0x80)}
    return bytes(sorted(listed - {0x1B}))


def complaints(raw: bytes) -> str | None:
    """Returns the warnings pymarc prints for one MARC-8 subfield, or None if decoding fails."""
    from pymarc import marc8_to_unicode

    try:
        with redirect_stderr(StringIO()) as printed:
            marc8_to_unicode(raw)
    except UnicodeDecodeError:
        return None
    return printed.getvalue()


def iso5426(raw: bytes) -> Iterator[Unit]:
    """Decodes ISO 5426, and yields each character with its bytes."""
    return _composed((_iso5426_character(byte), bytes([byte])) for byte in raw)


def _iso5426_character(byte: int) -> str:
    if byte >= 0xA0:
        return _ISO5426[byte - 0xA0]
    return chr(byte) if byte < 0x80 else "" if byte in _NON_SORT else "\ufffd"


def _switch(sets: list[int], escape: re.Match[bytes]) -> None:
    final = (escape[1] or escape[4])[0]
    sets[escape[3] in (b")", b"-")] = _BASIC_LATIN if final == ord("s") else final


def _marc8_character(part: bytes, sets: list[int]) -> str:
    from pymarc.marc8_mapping import CODESETS

    if part[0] in _NON_SORT:
        return ""
    point, table = int.from_bytes(part), CODESETS.get(sets[part[0] >= 0x80], {})
    entry = table.get(point) or table.get(point ^ 0x80)
    return chr(point) if point <= 0x20 else chr(entry[0]) if entry else "\ufffd"


def _marc8_characters(raw: bytes) -> Iterator[Unit]:
    sets, at = [_BASIC_LATIN, _ANSEL], 0
    while at < len(raw):
        if escape := _ESCAPE.match(raw, at):
            _switch(sets, escape)
            yield "", escape[0]
            at = escape.end()
            continue
        if sets[0] == _BASIC_LATIN and (reference := REFERENCE.match(raw, at)):
            yield chr(int(reference[1], 16)), reference[0]
            at = reference.end()
            continue
        is_wide = sets[raw[at] >= 0x80] == _EAST_ASIAN and raw[at] > 0x20
        part = raw[at : at + (3 if is_wide and raw[at] not in _NON_SORT else 1)]
        yield _marc8_character(part, sets), part
        at += len(part)


def _composed(units: Iterable[Unit]) -> Iterator[Unit]:
    marks, held = "", b""
    for text, raw in units:
        if text and unicodedata.combining(text):
            marks, held = marks + text, held + raw
        elif text or not held:
            yield unicodedata.normalize("NFC", text + marks) if marks else text, held + raw
            marks, held = "", b""
        else:
            held += raw
    if held:
        yield marks, held
