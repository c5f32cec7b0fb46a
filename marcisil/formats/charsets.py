"""Tells a record's character set. The bytes decide; what is declared only breaks ties.

>>> [detect("Городская библиотека".encode(name), "utf-8") for name in ("cp1251", "cp866", "koi8-r")]
['cp1251', 'cp866', 'koi8-r']
"""

import codecs
import re
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from marcisil.files.saved_text import CYRILLIC_CODECS

UTF8, MARC8, ISO5426, LATIN1 = "utf-8", "marc-8", "iso5426", "cp1252"
_RARER_CYRILLIC = ("iso8859-5", "mac-cyrillic", "koi8-u", "cp855")
_NAMES = {
    UTF8: "UTF-8",
    MARC8: "MARC-8",
    ISO5426: "ISO 5426",
    LATIN1: "Latin-1",
    "cp1251": "Windows-1251",
    "ascii": "ISO 646",
    "iso5427": "ISO 5427",
}
# UNIMARC 100 $a; RUSMARC adds the last three.
_UNIMARC = {
    b"50": UTF8,
    b"02": "iso5427",
    b"03": ISO5426,
    b"79": "cp866",
    b"89": "cp1251",
    b"99": "koi8-r",
}
# Russian letters, the commonest first.
_BY_FREQUENCY = "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъё"
_HIGH = bytes(range(0x80, 0x100))
_WORD = re.compile(rb"[\x80-\xff]{2,}+(?![A-Za-z])")
_ACCENT_IN_WORD = re.compile(rb"[A-Za-z][\x80-\xff]{1,2}[a-z]")
_BAD_DIACRITIC = {
    MARC8: re.compile(
        rb"[\xe0-\xfe](?![A-Za-z\xa1-\xfe])|[\xc9-\xdf\xfc\xfd]|\xe9[^cdenrstzCDENRSTZ]"
    ),
    ISO5426: re.compile(rb"[\xc0-\xdf](?![A-Za-z\xc0-\xfe])|[\xe0\xe3-\xe5\xe7\xeb\xee\xef]"),
}
_CLEAR_LEAD = 6


def named(name: str) -> str | None:
    """This module's name for a character set that someone has named, if it can be read."""
    plain = re.sub(r"[\s_-]", "", name.lower())
    known = {
        "marc8": MARC8,
        "iso5426": ISO5426,
        "ansi": "cp1251",
        "win1251": "cp1251",
        "koi8": "koi8-r",
    }
    try:
        codec = known.get(plain) or codecs.lookup(name).name
        if codec.startswith(("utf-8", "utf-16", "utf-32")):
            return UTF8
        if codec in (MARC8, ISO5426) or b"<a\\u+ 1-".decode(codec) == "<a\\u+ 1-":
            return LATIN1 if codec == "iso8859-1" else codec
    except (LookupError, ValueError):
        pass
    return None


def display(charset: str) -> str:
    return _NAMES.get(charset, charset.upper())


def of_marc21(leader: bytes) -> str:
    return UTF8 if leader[9:10] == b"a" else MARC8


def of_unimarc(coded: bytes, *, authority: bool) -> str | None:
    sets = coded[13:17] if authority else coded[26:30]
    stated = _UNIMARC.get(sets[:2]) or _UNIMARC.get(sets[2:])
    return stated or ("ascii" if sets[:2] == b"01" else None)


def is_plain(raw: bytes) -> bool:
    """Whether the bytes read the same in every character set."""
    return raw.isascii() and b"\x1b" not in raw


def detect(record: bytes, declared: str | None, around: Callable[[], bytes] = bytes) -> str:
    """`around` gives the neighbouring records, for one that has too little text to tell by."""
    if record.isascii():
        return MARC8 if b"\x1b" in record and declared in (MARC8, None) else UTF8
    if _is_utf8(record):
        return UTF8
    own = declared not in (None, UTF8, MARC8, ISO5426, LATIN1, "ascii", "iso5427")
    candidates = (*CYRILLIC_CODECS, declared) if declared in _RARER_CYRILLIC else CYRILLIC_CODECS
    ranked = _ranked(record, candidates)
    high = len(record) - len(record.translate(None, _HIGH))
    if not _is_cyrillic(record, high):
        return declared if declared and own else _latin(record, declared)
    unusual = declared if own and declared not in candidates else None
    if unusual and (ranked[0][0] < 1.5 * high or _is_multibyte(record, unusual)):
        return unusual
    close = [name for score, name in ranked if ranked[0][0] - score < _CLEAR_LEAD]
    if len(close) > 1 and not _is_utf8(neighbours := around()):
        wider = _ranked(neighbours, candidates)
        if wider[0][1] in close and wider[0][0] - wider[1][0] >= _CLEAR_LEAD:
            return wider[0][1]
    return declared if declared and declared in close else close[0]


def _is_utf8(raw: bytes) -> bool:
    """True also of UTF-8 in which a few characters were cut in half."""
    text = raw.decode("utf-8", "replace")
    broken = text.count("\ufffd") - raw.count("\ufffd".encode())
    whole = len(text) - len(text.encode("ascii", "ignore")) - broken
    return broken == 0 or whole > 2 * broken


def _is_multibyte(raw: bytes, charset: str) -> bool:
    text = raw.decode(charset, "replace")
    return len(text) < len(raw) and "\ufffd" not in text


def _is_cyrillic(record: bytes, high: int) -> bool:
    """Russian words are runs of bytes past ASCII. Accents stand alone among Latin letters."""
    if 3 * sum(map(len, _WORD.findall(record))) > high:
        return True
    return not _ACCENT_IN_WORD.search(record) and bool(
        re.search(rb"\d[\x80-\xff]|[A-Z][\x80-\xff]-", record)
    )


def _latin(record: bytes, declared: str | None) -> str:
    if declared in _BAD_DIACRITIC and not _BAD_DIACRITIC[declared].search(record):
        return declared
    if declared == MARC8 and (b"\x1b" in record or re.search(rb"[\xe1-\xe8][aeiouAEIOU]", record)):
        return MARC8
    return ISO5426 if re.search(rb"[a-z][\xc1-\xc3\xc8][aeiou]", record) else LATIN1


def _ranked(raw: bytes, candidates: tuple[str, ...]) -> list[tuple[float, str]]:
    counts = np.bincount(np.frombuffer(raw, np.uint8), minlength=256)
    scores = [(float(counts @ _weights(name)), name) for name in candidates]
    return sorted(scores, key=lambda scored: -scored[0])


@cache
def _weights(charset: str) -> NDArray[np.int64]:
    """How much each byte speaks for the character set."""
    weights = np.zeros(256, np.int64)
    for byte, character in enumerate(_HIGH.decode(charset, "replace"), 0x80):
        rank = _BY_FREQUENCY.find(character.lower())
        if rank >= 0:
            weights[byte] = (4 if rank < 9 else 2 if rank < 21 else 0) - character.isupper()
        else:
            weights[byte] = 0 if character in "«»№–—…“”\xa0іїєІЇЄ" else -6
    return weights
