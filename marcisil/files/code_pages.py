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
_LOWEST = -6
# Russian letters, the commonest first.
_BY_FREQUENCY = "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъё"
# The bytes of each one's everyday characters. Korean's lie within Chinese's, so it is tried first.
_EVERYDAY = {
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "euc_jp": rb"[\xa1\xa3-\xa5\xb0-\xcf][\xa1-\xfe]",
    "gbk": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
}
EAST_ASIAN = tuple(_EVERYDAY)
_PAIR = re.compile(rb"[\x81-\xfe][\x40-\xfe]")
# Three characters in a row. An accent and the letter after it make a pair too, but seldom thrice.
_RUN = re.compile(rb"(?:[\x81-\xfe][\x40-\xfe]){3}")
_FEWEST, _SAMPLE = 5, 1 << 14


def ranked(raw: bytes, candidates: Sequence[str] = CYRILLIC) -> list[tuple[int, str]]:
    """Each code page after its score, the best first. Russian scores about 2.7 for each letter."""
    high = raw.translate(None, ASCII)
    scores = [(sum(high.translate(_raised(n))) + _LOWEST * len(high), n) for n in candidates]
    return sorted(scores, key=lambda scored: -scored[0])


@cache
def weights(code_page: str) -> list[int]:
    """How much each byte speaks for the code page."""
    return [0] * 0x80 + list(map(_weight, bytes(range(0x80, 0x100)).decode(code_page, "replace")))


@cache
def _raised(code_page: str) -> bytes:
    """Returns the weights as a table for `bytes.translate`, which has no negative numbers."""
    return bytes(weight - _LOWEST for weight in weights(code_page))


def _weight(character: str) -> int:
    rank = _BY_FREQUENCY.find(character.lower())
    if rank < 0:
        return 0 if character in "«»№–—…“”\xa0іїєІЇЄ" else _LOWEST
    return (4 if rank < 9 else 2 if rank < 21 else 0) - character.isupper()


def is_utf8(raw: bytes) -> bool:
    """Whether the bytes are valid UTF-8."""
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True


def detect_east_asian(raw: bytes) -> str | None:
    """Russian words of odd length break every double-byte encoding, so Russian is seldom tried."""
    if not _RUN.search(raw):
        return None
    readable = [name for name in EAST_ASIAN if _decodes(raw, name)]
    pairs = _PAIR.findall(raw, 0, _SAMPLE) if readable else []
    if len(pairs) < _FEWEST or 2 * sum(pair[1] > 0x7F for pair in pairs) < len(pairs) // 2:
        return None
    high = b"".join(pairs).translate(None, code_pages.ASCII)
    if code_pages.ranked(high)[0][0] > (2 if len(pairs) > 20 else 1.4) * len(high):
        return None
    shares = {
        name: sum(bool(re.match(_EVERYDAY[name], pair)) for pair in pairs) / len(pairs)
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
