"""Tells the code pages of Russian text apart, by how common the letters are that they give.

>>> [ranked("Городская библиотека".encode(name))[0][1] for name in CYRILLIC]
['cp1251', 'cp866', 'koi8-r']
"""

from collections.abc import Sequence
from functools import cache

CYRILLIC = ("cp1251", "cp866", "koi8-r")
ASCII = bytes(range(0x80))
# The weight of a character that Russian text does not have.
_LOWEST = -6
# Russian letters, the commonest first.
_BY_FREQUENCY = "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъё"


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
