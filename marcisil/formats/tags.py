"""Tags as small numbers, and the set of subfields that a scan is asked for.

>>> tag_name(tag_id("852")), tag_name(tag_id(b"cat")), tag_id("42") == NO_TAG
('852', 'CAT', True)
"""

from collections.abc import Iterable
from copy import copy
from functools import lru_cache
from typing import Self

import numpy as np

from marcisil.formats.arrays import Bytes, Ints

_ALPHABET = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ?"
_BASE = len(_ALPHABET)
TAGS = _BASE**3
NO_TAG = TAGS - 1
FIRST_DATA_TAG = _BASE  # 010
# Subfield codes are bytes. These special codes mean a control field, text that a data field has
# outside its subfields, and a code that is not printable ASCII.
CONTROL, LOOSE_TEXT, ODD_CODE = 0, 1, 2

_PLACE = [
    _ALPHABET.find(chr(byte).upper()) % _BASE if byte < 128 else _BASE - 1 for byte in range(256)
]
_PLACES = np.array(_PLACE, np.uint16)
_PAIRS = (_PLACES * _BASE + _PLACES[:, None]).ravel() * np.uint16(_BASE)


@lru_cache(maxsize=4096)
def tag_id(tag: str | bytes) -> int:
    """Returns a tag's numeric id, ignoring letter case."""
    raw = tag.encode("ascii", "replace") if isinstance(tag, str) else tag
    if len(raw) != 3:
        return NO_TAG
    return (_PLACE[raw[0]] * _BASE + _PLACE[raw[1]]) * _BASE + _PLACE[raw[2]]


def tag_ids(rows: Bytes) -> Ints:
    """Returns the id of the tag at the start of each row."""
    ids: Ints = _PAIRS.take(rows[:, :2].view("<u2")[:, 0]) + _PLACES.take(rows[:, 2])
    return ids


def tag_name(tag: int) -> str:
    """Returns the tag that has the given id."""
    return _ALPHABET[tag // _BASE**2] + _ALPHABET[tag // _BASE % _BASE] + _ALPHABET[tag % _BASE]


def is_control(tag: int) -> bool:
    """Whether a tag id is a control field's, 000 to 009."""
    return tag < FIRST_DATA_TAG


def code_id(code: bytes) -> int:
    """Returns a subfield code's numeric id."""
    return code[0] if len(code) == 1 and 0x20 < code[0] < 0x7F else ODD_CODE


def code_ids(codes: Bytes) -> Bytes:
    """Returns the ids of many subfield codes, as `code_id` does for one.

    >>> every_byte = np.arange(256, dtype=np.uint8)
    >>> code_ids(every_byte).tolist() == [code_id(b"%c" % n) for n in range(256)]
    True
    """
    # Arithmetic on bytes is several times as fast as looking each one up.
    is_printable = (codes > 0x20) & (codes < 0x7F)
    ids: Bytes = (codes - np.uint8(ODD_CODE)) * is_printable.view(np.uint8) + np.uint8(ODD_CODE)
    return ids


class Wanted:
    """The (tag, code) pairs that a scan keeps; and, in any field, values of certain lengths."""

    def __init__(self, places: Iterable[tuple[int, int]] = ()) -> None:
        self.codes: dict[int, set[int]] = {}
        for tag, code in places:
            self.codes.setdefault(tag, set()).add(code)
        self.lengths: frozenset[int] = frozenset()
        # `is_wanted[rows[tag] + code]` answers for many subfields at once.
        self.rows = np.zeros(TAGS, np.intp)
        self.rows[list(self.codes)] = 256 * np.arange(1, len(self.codes) + 1)
        self.is_wanted = np.zeros(256 * (len(self.codes) + 1), bool)
        self.is_wanted[
            [self.rows[t] + code for t, codes in self.codes.items() for code in codes]
        ] = True

    def and_lengths(self, lengths: Iterable[int]) -> Self:
        """Returns a copy that also selects the values of those lengths, in any field."""
        wider = copy(self)
        wider.lengths = frozenset(lengths)
        return wider

    def has_field(self, tag: int) -> bool:
        """Whether anything in a field with that tag may be wanted."""
        return bool(self.lengths) or tag in self.codes

    def has(self, tag: int, code: int, length: int) -> bool:
        """Whether one value is wanted."""
        return code in self.codes.get(tag, ()) or (length in self.lengths and code > ODD_CODE)

    def select(self, rows: Ints, codes: Ints, lengths: Ints | None) -> Ints:
        """Returns the indices of the wanted values. `lengths` may be None if none are wanted."""
        keep = self.is_wanted.take(rows + codes)
        if self.lengths and lengths is not None:
            sought = np.zeros(max(self.lengths) + 2, bool)
            sought[list(self.lengths)] = True
            keep |= sought.take(lengths, mode="clip") & (codes > ODD_CODE)
        return np.flatnonzero(keep)
