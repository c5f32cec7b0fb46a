"""Tells a record's true encoding: a Russian code page, or a Chinese, Japanese or Korean one.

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

CYRILLIC = ("cp1251", "cp866", "koi8-r")
ASCII = bytes(range(0x80))
# The weight of a character that Russian text does not have.
_MIN_WEIGHT = -6
# The nine commonest letters make two thirds of a text, and the next twelve nearly all the rest.
_COMMONEST_LETTERS = 9
_COMMON_LETTERS = 21
_COMMONEST_WEIGHT = 4
_COMMON_WEIGHT = 2
# Punctuation and Ukrainian letters, which are evidence neither for a code page nor against it.
_NEUTRAL_CHARACTERS = "«»№–—…“”\xa0іїєІЇЄ"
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
# Fewer characters than this tell nothing, and more bytes than this tell nothing new.
_MIN_PAIRS = 5
_SAMPLE_SIZE = 1 << 14
# Text that scores more for each byte is Russian. A short text gets the benefit of the doubt.
_RUSSIAN_SCORE = 2
_SHORT_RUSSIAN_SCORE = 1.4
_MOST_PAIRS_IN_SHORT_TEXT = 20
# The share of a real text's characters that are among its encoding's common ones.
_MIN_COMMON_SHARE = 0.7


def ranked(raw: bytes, candidates: Sequence[str] = CYRILLIC) -> list[tuple[int, str]]:
    """Returns (score, code page) pairs, best first. Russian text scores about 2.7 per letter."""
    non_ascii = raw.translate(None, ASCII)
    shift = _MIN_WEIGHT * len(non_ascii)
    scores = []
    for code_page in candidates:
        shifted_score = sum(non_ascii.translate(_shifted_weights(code_page)))
        scores.append((shifted_score + shift, code_page))
    return sorted(scores, key=lambda scored: -scored[0])


@cache
def weights(code_page: str) -> list[int]:
    """Returns each byte's weight as evidence for the code page."""
    characters = bytes(range(len(ASCII), 0x100)).decode(code_page, "replace")
    return [0] * len(ASCII) + [_weight(character) for character in characters]


@cache
def _shifted_weights(code_page: str) -> bytes:
    """Returns the weights as a table for `bytes.translate`, which has no negative numbers."""
    return bytes(weight - _MIN_WEIGHT for weight in weights(code_page))


def _weight(character: str) -> int:
    if character in _NEUTRAL_CHARACTERS:
        return 0
    rank = _BY_FREQUENCY.find(character.lower())
    if rank < 0:
        return _MIN_WEIGHT
    if rank < _COMMONEST_LETTERS:
        weight = _COMMONEST_WEIGHT
    elif rank < _COMMON_LETTERS:
        weight = _COMMON_WEIGHT
    else:
        weight = 0
    # KOI8-R has Windows-1251's letters in the other case, and most text is in lower case.
    if character.isupper():
        weight -= 1
    return weight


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
    if not readable:
        return None
    pairs = _PAIR.findall(raw, 0, _SAMPLE_SIZE)
    if len(pairs) < _MIN_PAIRS or _look_western(pairs) or _look_russian(pairs):
        return None
    shares = {name: _common_share(pairs, name) for name in readable}
    # Rounding lets the earlier encoding win a near tie.
    best = max(shares, key=lambda name: round(shares[name], 2))
    if shares[best] < _MIN_COMMON_SHARE:
        return None
    return best


def _look_western(pairs: list[bytes]) -> bool:
    """Whether about three quarters of the pairs end in ASCII, as an accent and its letter do."""
    non_ascii_pairs = [pair for pair in pairs if pair[1] not in ASCII]
    return 2 * len(non_ascii_pairs) < len(pairs) // 2


def _look_russian(pairs: list[bytes]) -> bool:
    non_ascii = b"".join(pairs).translate(None, ASCII)
    best_score, _ = ranked(non_ascii)[0]
    if len(pairs) > _MOST_PAIRS_IN_SHORT_TEXT:
        return best_score > _RUSSIAN_SCORE * len(non_ascii)
    return best_score > _SHORT_RUSSIAN_SCORE * len(non_ascii)


def _common_share(pairs: list[bytes], encoding: str) -> float:
    common = [pair for pair in pairs if re.match(_COMMON_CHARACTERS[encoding], pair)]
    return len(common) / len(pairs)


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError as error:
        return error.start >= len(raw) - 1  # a sample may end within a character
    return True
