"""Sets a batch's non-ASCII bytes apart. In most catalogues they are few, and so quick to search."""

import numpy as np

from marcisil.files.code_pages import is_utf8
from marcisil.formats.arrays import Bytes, Ints, offsets_of

_WORD = 8
# A machine word is all ASCII if it has none of these bits.
_HIGH_BITS = np.uint64(0x8080808080808080)


class NonAscii:
    """The machine words of a padded buffer that have a non-ASCII byte, each with the next word."""

    def __init__(self, buffer: Bytes) -> None:
        words = buffer[: len(buffer) // _WORD * _WORD].view(np.uint64)
        is_kept = (words & _HIGH_BITS) != 0
        # The next word keeps apart the bytes that are not neighbours.
        is_kept[1:] |= is_kept[:-1].copy()
        self._kept = np.flatnonzero(is_kept)
        self._data = words.take(self._kept).tobytes()

    def offsets_of(self, byte: int) -> Ints:
        """Returns the offsets in the buffer of a byte, which must not be ASCII."""
        word, within = np.divmod(offsets_of(byte, self._data), _WORD)
        offsets: Ints = self._kept.take(word) * _WORD + within
        return offsets

    def is_utf8(self) -> bool:
        """Whether the whole buffer is valid UTF-8."""
        return is_utf8(self._data)
