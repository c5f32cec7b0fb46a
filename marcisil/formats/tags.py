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

# A tag is a number of three digits in base 37. The digit "?" stands for any other character.
_ALPHABET = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ?"
_BASE = len(_ALPHABET)
TAGS = _BASE**3
NO_TAG = TAGS - 1
FIRST_DATA_TAG = _BASE  # 010
# Subfield codes are bytes. These special codes mean a control field, text that a data field has
# outside its subfields, and a code that is not printable ASCII.
CONTROL = 0
LOOSE_TEXT = 1
ODD_CODE = 2
# The printable codes lie between these two bytes.
_SPACE = 0x20
_DELETE = 0x7F
_BYTE_VALUES = 256


def _digit_of(byte: int) -> int:
    character = chr(byte)
    if character.isascii() and character.isalnum():
        return _ALPHABET.index(character.upper())
    return _ALPHABET.index("?")


_DIGITS = [_digit_of(byte) for byte in range(_BYTE_VALUES)]
_DIGIT_ARRAY = np.array(_DIGITS, np.uint16)
# What a tag's first two bytes add to its id, looked up by reading them as one 16-bit number.
# That number is little-endian, so the second byte picks the row and the first the column.
_PAIRS = (_DIGIT_ARRAY * _BASE + _DIGIT_ARRAY[:, None]).ravel() * np.uint16(_BASE)


@lru_cache(maxsize=4096)
def tag_id(tag: str | bytes) -> int:
    """Returns a tag's numeric id, ignoring letter case."""
    if isinstance(tag, str):
        tag = tag.encode("ascii", "replace")
    if len(tag) != 3:
        return NO_TAG
    first, second, third = tag
    return (_DIGITS[first] * _BASE + _DIGITS[second]) * _BASE + _DIGITS[third]


def tag_ids(rows: Bytes) -> Ints:
    """Returns the id of the tag at the start of each row."""
    first_two_bytes = rows[:, :2].view("<u2")[:, 0]
    ids: Ints = _PAIRS.take(first_two_bytes) + _DIGIT_ARRAY.take(rows[:, 2])
    return ids


def tag_name(tag: int) -> str:
    """Returns the tag that has the given id."""
    first = tag // _BASE**2
    second = tag // _BASE % _BASE
    third = tag % _BASE
    return _ALPHABET[first] + _ALPHABET[second] + _ALPHABET[third]


def is_control(tag: int) -> bool:
    """Whether a tag id is a control field's, 000 to 009."""
    return tag < FIRST_DATA_TAG


def code_id(code: bytes) -> int:
    """Returns a subfield code's numeric id."""
    if len(code) == 1 and _SPACE < code[0] < _DELETE:
        return code[0]
    return ODD_CODE


def code_ids(codes: Bytes) -> Bytes:
    """Returns the ids of many subfield codes, as `code_id` does for one.

    >>> every_byte = np.arange(256, dtype=np.uint8)
    >>> code_ids(every_byte).tolist() == [code_id(b"%c" % n) for n in range(256)]
    True
    """
    # Arithmetic on bytes is several times as fast as looking each one up.
    is_printable = (codes > _SPACE) & (codes < _DELETE)
    # Multiplying by 1 or 0 keeps the code's distance from `ODD_CODE`, or removes it.
    distances = (codes - np.uint8(ODD_CODE)) * is_printable.view(np.uint8)
    ids: Bytes = distances + np.uint8(ODD_CODE)
    return ids


class Wanted:
    """The (tag, code) pairs that a scan keeps; and, in any field, values of certain lengths.

    With `lists_fields`, the scan also lists the tag of every field, in `RecordIndex.fields`.
    """

    def __init__(
        self, places: Iterable[tuple[int, int]] = (), *, lists_fields: bool = False
    ) -> None:
        self.lists_fields = lists_fields
        self.codes: dict[int, set[int]] = {}
        for tag, code in places:
            self.codes.setdefault(tag, set()).add(code)
        self.lengths: frozenset[int] = frozenset()
        # `is_wanted[rows[tag] + code]` answers for many subfields at once.
        self.rows = np.zeros(TAGS, np.intp)
        # Each wanted tag has a row with an item for every code. The other tags share row 0.
        self.is_wanted = np.zeros(_BYTE_VALUES * (len(self.codes) + 1), bool)
        for row, (tag, codes) in enumerate(self.codes.items(), start=1):
            row_start = row * _BYTE_VALUES
            self.rows[tag] = row_start
            for code in codes:
                self.is_wanted[row_start + code] = True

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
        if code in self.codes.get(tag, ()):
            return True
        return length in self.lengths and code > ODD_CODE

    def select(self, rows: Ints, codes: Ints, lengths: Ints | None) -> Ints:
        """Returns the indices of the wanted values. `lengths` may be None if none are wanted."""
        keep = self.is_wanted.take(rows + codes)
        if self.lengths and lengths is not None:
            # The table's last item is false, and any greater length is clipped to it.
            sought = np.zeros(max(self.lengths) + 2, bool)
            sought[list(self.lengths)] = True
            keep |= sought.take(lengths, mode="clip") & (codes > ODD_CODE)
        return np.flatnonzero(keep)
