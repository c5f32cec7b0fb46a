"""MARC-8 and ISO 5426, in which a diacritic stands before its letter.

>>> [text for text, _ in marc8(b"T\\xe8u\\x1b(NRU\\x1b(B")]
['T', 'ü', '', 'р', 'у', '']
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import redirect_stderr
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
# They enclose what is left out in sorting, and are not shown.
_NON_SORT = b"\x88\x89"
# How MARC-8 holds a character that it lacks.
REFERENCE = re.compile(rb"&#x([0-9A-Fa-f]{4,5});")


def marc8(raw: bytes) -> Iterator[Unit]:
    """Reads MARC-8, and gives each character with its bytes."""
    return _composed(_marc8_characters(raw))


def complaints(raw: bytes) -> str | None:
    """What pymarc prints as it reads one subfield as MARC-8; None if it cannot read it at all."""
    from pymarc import marc8_to_unicode

    try:
        with redirect_stderr(StringIO()) as printed:
            marc8_to_unicode(raw)
    except UnicodeDecodeError:
        return None
    return printed.getvalue()


def iso5426(raw: bytes) -> Iterator[Unit]:
    """Reads ISO 5426, and gives each character with its bytes."""
    return _composed((_iso5426_character(byte), bytes([byte])) for byte in raw)


def _iso5426_character(byte: int) -> str:
    if byte >= 0xA0:
        return _ISO5426[byte - 0xA0]
    return chr(byte) if byte < 0x80 else "" if byte in _NON_SORT else "\ufffd"


def _marc8_characters(raw: bytes) -> Iterator[Unit]:
    from pymarc.marc8_mapping import CODESETS

    sets, at = [_BASIC_LATIN, _ANSEL], 0
    while at < len(raw):
        if escape := _ESCAPE.match(raw, at):
            final = (escape[1] or escape[4])[0]
            sets[escape[3] in (b")", b"-")] = _BASIC_LATIN if final == ord("s") else final
            yield "", escape[0]
            at = escape.end()
            continue
        if sets[0] == _BASIC_LATIN and (reference := REFERENCE.match(raw, at)):
            yield chr(int(reference[1], 16)), reference[0]
            at = reference.end()
            continue
        if raw[at] in _NON_SORT:
            yield "", raw[at : at + 1]
            at += 1
            continue
        current = sets[raw[at] >= 0x80]
        part = raw[at : at + (3 if current == _EAST_ASIAN and raw[at] > 0x20 else 1)]
        point, table = int.from_bytes(part), CODESETS.get(current, {})
        entry = table.get(point) or table.get(point ^ 0x80)
        yield (chr(point) if point <= 0x20 else chr(entry[0]) if entry else "\ufffd"), part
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
