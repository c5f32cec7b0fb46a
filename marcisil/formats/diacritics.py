"""MARC-8 and ISO 5426, in which a diacritic stands before its letter.

>>> [text for text, _ in marc8(b"T\\xe8u\\x1b(NRU\\x1b(B")]
['T', 'ü', '', 'р', 'у', '']
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator

# A character, or nothing for an escape sequence, and its bytes.
Unit = tuple[str, bytes]

_ESCAPE = re.compile(rb"\x1b(?:([gbps])|(\$?)([(,)-]?)!?([0-9A-Z]))")
_BASIC_LATIN, _ANSEL, _EAST_ASIAN = 0x42, 0x45, 0x31
# The common part of ISO 5426. Any other byte is shown as unknown, and kept.
_ISO5426 = dict(
    zip(
        b"\xc1\xc2\xc3\xc4\xc5\xc6\xc7\xc8\xc9\xca\xcd\xcf\xd0\xd3\xd6\xe1\xe8\xe9\xea\xf1\xf8\xf9\xfa\xfb",
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u0308\u030a\u030b\u030c\u0327\u0328\u0323"
        "ÆŁØŒæłøœß",
        strict=True,
    )
)


def marc8(raw: bytes) -> Iterator[Unit]:
    return _composed(_marc8_characters(raw))


def iso5426(raw: bytes) -> Iterator[Unit]:
    return _composed(
        (chr(byte) if byte < 0x80 else _ISO5426.get(byte, "\ufffd"), bytes([byte])) for byte in raw
    )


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
