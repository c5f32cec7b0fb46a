"""Detects the code page of Russian text, and the encoding of Chinese, Japanese or Korean text.

>>> [ranked("Городская библиотека".encode(name))[0][1] for name in CYRILLIC]
['cp1251', 'cp866', 'koi8-r']
>>> detect_east_asian("北方各省图书馆事业发展历史研究".encode("gbk"))
'gbk'
>>> detect_east_asian("Музеи Урала".encode("cp1251")) is None
True
"""

import re
from collections.abc import Sequence
from functools import cache

from marcisil.files import code_pages

CYRILLIC = ("cp1251", "cp866", "koi8-r")
ASCII = bytes(range(0x80))
# The weight of a character that Russian text does not have.
_MIN_WEIGHT = -6
# Russian letters, the commonest first.
_BY_FREQUENCY = "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъё"
# Each encoding's common characters. Korean's are a subset of Chinese's, so Korean is tried first.
_COMMON_CHARACTERS = {
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "euc_jp": rb"[\xa1\xa3-\xa5\xb0-\xcf][\xa1-\xfe]",
    "gbk": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
}
EAST_ASIAN = tuple(_COMMON_CHARACTERS)
_PAIR = re.compile(rb"[\x81-\xfe][\x40-\xfe]")
# Three characters in a row. An accent and its letter also form a pair, but rarely three in a row.
_RUN = re.compile(rb"(?:[\x81-\xfe][\x40-\xfe]){3}")
_MIN_PAIRS, _SAMPLE = 5, 1 << 14


def ranked(raw: bytes, candidates: Sequence[str] = CYRILLIC) -> list[tuple[int, str]]:
    """Returns (score, code page) pairs, best first. Russian text scores about 2.7 per letter."""
    high = raw.translate(None, ASCII)
    scores = [
        (sum(high.translate(_shifted_weights(n))) + _MIN_WEIGHT * len(high), n) for n in candidates
    ]
    return sorted(scores, key=lambda scored: -scored[0])


@cache
def weights(code_page: str) -> list[int]:
    """Returns each byte's weight as evidence for the code page."""
    return [0] * 0x80 + list(map(_weight, bytes(range(0x80, 0x100)).decode(code_page, "replace")))


@cache
def _shifted_weights(code_page: str) -> bytes:
    """Returns the weights as a table for `bytes.translate`, which has no negative numbers."""
    return bytes(weight - _MIN_WEIGHT for weight in weights(code_page))


def _weight(character: str) -> int:
    rank = _BY_FREQUENCY.find(character.lower())
    if rank < 0:
        return 0 if character in "«»№–—…“”\xa0іїєІЇЄ" else _MIN_WEIGHT
    return (4 if rank < 9 else 2 if rank < 21 else 0) - character.isupper()


def is_utf8(raw: bytes) -> bool:
    """Whether the bytes are valid UTF-8."""
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True


def detect_east_asian(raw: bytes) -> str | None:
    """Returns the Chinese, Japanese or Korean encoding of the bytes, or None.

    Russian words of odd length are invalid in every double-byte encoding, so Russian text rarely
    reaches the scoring step.
    """
    if not _RUN.search(raw):
        return None
    readable = [name for name in EAST_ASIAN if _decodes(raw, name)]
    pairs = _PAIR.findall(raw, 0, _SAMPLE) if readable else []
    if len(pairs) < _MIN_PAIRS or 2 * sum(pair[1] > 0x7F for pair in pairs) < len(pairs) // 2:
        return None
    high = b"".join(pairs).translate(None, code_pages.ASCII)
    if code_pages.ranked(high)[0][0] > (2 if len(pairs) > 20 else 1.4) * len(high):
        return None
    shares = {
        name: sum(bool(re.match(_COMMON_CHARACTERS[name], pair)) for pair in pairs) / len(pairs)
        for name in readable
    }
    best = max(shares, key=lambda name: round(shares[name], 2))
    return best if shares[best] >= 0.7 else None


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError as error:
        return error.start >= len(raw) - 1  # a sample may end within a character
    return True
