"""Finds, for a whole batch at once, the records whose text gives the gate nothing to report.

Such a record is in the character set that it declares, and has no two characters in a row that may
be UTF-8 read as another encoding. Any record in doubt is left to `loading/encodings.py`.
"""

import numpy as np
from numpy.typing import NDArray

from marcisil.files import code_pages
from marcisil.formats import charsets, diacritics
from marcisil.formats.arrays import Bools, Bytes, Ints, byte_set, padded, words
from marcisil.formats.charsets import MARC8, UTF8
from marcisil.formats.interning import distinct
from marcisil.scan.records import Records

_IS_LETTER = byte_set(bytes([*range(0x41, 0x5B), *range(0x61, 0x7B)]))
_IS_DIGIT = byte_set(b"0123456789")
_HACEK, _FIRST_DIACRITIC = 0xE9, 0xE0
_TAKES_HACEK = byte_set(charsets.WITH_HACEK)
_ASCII_END, _UTF8_LEAD = 0x80, 0xC0
# The part of UNIMARC's 100 $a that names the character sets of any kind of record.
_UNIMARC_SETS = (13, 30)


def has_ordinary_text(records: Records) -> Bools:
    """Marks the records with ordinary text. Valid only for ISO 2709 without control characters."""
    index, given, usual = records.index, records.given_charset, records.form.usual_charset
    if not len(index):
        return np.zeros(0, bool)
    buffer = index.buffer
    found: Bools = np.maximum.reduceat(buffer, index.starts) < _ASCII_END
    is_unicode = index.leaders[:, 9] == ord("a")
    left, declared = ~found, _declared(records)

    def may_be(charset: str) -> Bools:
        is_declared: Bools = left & ((declared == charset) | (declared == ""))
        return is_declared & (given in (None, charset))

    if (chosen := may_be(UTF8) & ~records.is_usual).any():
        found |= _valid_utf8(records, chosen) & ~_having(records, _misread_pairs(buffer, UTF8))
    if usual in code_pages.CYRILLIC and (chosen := may_be(usual) & ~is_unicode).any():
        doubtful = np.flatnonzero(chosen & ~records.is_usual)
        chosen[doubtful] = _is_clearly_russian(records, doubtful, usual)
        found |= chosen & ~_having(records, _misread_pairs(buffer, usual))
    chosen = may_be(MARC8) & ~records.is_unimarc & ~records.is_usual
    if chosen.any() and usual not in code_pages.EAST_ASIAN:
        found |= chosen & ~_having(records, _doubtful_in_marc8(buffer))
    # MARC-8 may write any character as a reference.
    ampersands = np.flatnonzero(buffer == ord("&"))
    return found & ~_having(records, ampersands[buffer.take(ampersands + 1) == ord("#")])


def _declared(records: Records) -> NDArray[np.str_]:
    """Returns the character set that each record declares, or "" if it declares none."""
    declared = np.where(records.index.leaders[:, 9] == ord("a"), UTF8, MARC8).astype("U12")
    declared[records.is_unimarc] = ""
    coded, spans = records.first_in("100$a"), records.index.spans
    having = np.flatnonzero(records.is_unimarc & (coded >= 0))
    starts, ends = spans.start[coded[having]], spans.end[coded[having]]
    first, last = (np.minimum(starts + place, ends) for place in _UNIMARC_SETS)
    samples, group = distinct(records.index.buffer, first, last, records.kinds[having])
    names = [records.declared(record) or "" for record in having[samples].tolist()]
    declared[having] = np.array(names, "U12").take(group)
    return declared


def _is_clearly_russian(records: Records, chosen: Ints, code_page: str) -> Bools:
    """Marks the chosen records whose text is clearly in that code page, and not UTF-8."""
    if not len(chosen):
        return np.zeros(0, bool)
    raws = list(map(records.bytes_of, chosen.tolist()))
    buffer, sizes = padded(b"".join(raws)), np.array(list(map(len, raws)))
    at = np.flatnonzero(buffer >= _ASCII_END)
    byte, following = buffer.take(at), buffer.take(at + 1)
    firsts = at.searchsorted(sizes.cumsum() - sizes)

    def total(values: Ints | Bools) -> Ints:
        return np.asarray(np.add.reduceat(values, firsts, dtype=np.int32))

    counts = np.diff(firsts, append=len(at))
    scores = {n: total(np.array(code_pages.weights(n), np.int8)[byte]) for n in code_pages.CYRILLIC}
    own = scores.pop(code_page)
    found: Bools = (own - np.maximum(*scores.values()) >= charsets.CLEAR_LEAD) & (own > 2 * counts)
    # Non-ASCII bytes must form words, rather than be accents among Latin letters.
    found &= (2 * total(following >= _ASCII_END) > counts) & (total(_IS_LETTER[following]) == 0)
    like_utf8 = (byte >= _UTF8_LEAD) & (following >= _ASCII_END) & (following < _UTF8_LEAD)
    return found & (2 * total(like_utf8) < total(byte >= _UTF8_LEAD))


def _having(records: Records, places: Ints) -> Bools:
    """Marks the records that contain one of the given offsets, which must be sorted."""
    index = records.index
    return np.asarray(places.searchsorted(index.starts) < places.searchsorted(index.ends))


def _valid_utf8(records: Records, chosen: Bools) -> Bools:
    if not code_pages.is_utf8(records.batch.data):
        at = np.flatnonzero(chosen)
        chosen[at] = [code_pages.is_utf8(records.bytes_of(record)) for record in at.tolist()]
    return chosen


def _misread_pairs(buffer: Bytes, charset: str) -> Ints:
    """Returns the offsets of the pairs that `charsets.find_encoded_twice` looks for first."""
    size = 2 if charset == UTF8 else 1
    firsts, seconds = (
        [raw[:size] for character in text if (raw := character.encode(charset, "ignore"))]
        for text in (charsets.MISREAD_FIRST, charsets.MISREAD_SECOND)
    )
    is_first = np.zeros(len(buffer), bool)
    for byte in {raw[0] for raw in firsts}:
        is_first |= buffer == byte
    at, starting = np.flatnonzero(is_first), words(buffer, f"<u{size}")
    for shift, wanted in ((0, firsts), (size, seconds)):
        table = np.zeros(1 << 8 * size, bool)
        table[np.frombuffer(b"".join(wanted), f"<u{size}")] = True
        at = at[table.take(starting[at + shift])]
    return at


def _doubtful_in_marc8(buffer: Bytes) -> Ints:
    """Returns the offsets of non-ASCII bytes that are not clearly MARC-8.

    Only an isolated special character or diacritic counts as clearly MARC-8.
    """
    at = np.flatnonzero(buffer >= 0x7F)
    byte, following = buffer.take(at), buffer.take(at + 1)
    is_plain = byte_set(diacritics.marc8_bytes()).take(byte)
    is_plain &= (byte < _FIRST_DIACRITIC) | _IS_LETTER.take(following)
    is_plain &= (byte != _HACEK) | _TAKES_HACEK.take(following)
    is_plain &= (following < _ASCII_END) & (buffer.take(at + 2) < _ASCII_END)
    # It may be a Cyrillic letter in a code.
    is_plain &= ~_IS_DIGIT.take(buffer.take(at - 1)) & (following != ord("-"))
    return at[~is_plain]
