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
_TAKES_HACEK = byte_set(charsets.WITH_HACEK)
# Bytes of MARC-8.
_HACEK = 0xE9
_FIRST_DIACRITIC = 0xE0
_DELETE = 0x7F
_ASCII_END = 0x80
# In UTF-8, a byte from here on begins a character, and a lower non-ASCII byte continues one.
_UTF8_LEAD = 0xC0
# The part of UNIMARC's 100 $a that names the character sets of any kind of record.
_UNIMARC_SETS_START = 13
_UNIMARC_SETS_END = 30


def has_ordinary_text(records: Records) -> Bools:
    """Marks the records with ordinary text. Valid only for ISO 2709 without control characters."""
    index = records.index
    if not len(index):
        return np.zeros(0, bool)
    buffer = index.buffer
    usual = records.form.usual_charset
    is_ascii: Bools = np.maximum.reduceat(buffer, index.starts) < _ASCII_END
    declared = _declared(records)

    def may_be(charset: str) -> Bools:
        """Marks the non-ASCII records in which nothing rules that character set out."""
        if records.given_charset not in (None, charset):
            return np.zeros(len(index), bool)
        is_possible: Bools = ~is_ascii & ((declared == charset) | (declared == ""))
        return is_possible

    is_ordinary = is_ascii.copy()
    in_utf8 = may_be(UTF8) & ~records.is_usual
    if in_utf8.any():
        is_garbled = _having(records, _misread_pairs(buffer, UTF8))
        is_ordinary |= _valid_utf8(records, in_utf8) & ~is_garbled
    in_cyrillic = may_be(usual) & (index.leaders[:, 9] != ord("a"))
    if usual in code_pages.CYRILLIC and in_cyrillic.any():
        doubtful = np.flatnonzero(in_cyrillic & ~records.is_usual)
        in_cyrillic[doubtful] = _is_clearly_russian(records, doubtful, usual)
        is_ordinary |= in_cyrillic & ~_having(records, _misread_pairs(buffer, usual))
    in_marc8 = may_be(MARC8) & ~records.is_unimarc & ~records.is_usual
    if in_marc8.any() and usual not in code_pages.EAST_ASIAN:
        is_ordinary |= in_marc8 & ~_having(records, _doubtful_in_marc8(buffer))
    # MARC-8 may write any character as a reference.
    ampersands = np.flatnonzero(buffer == ord("&"))
    references = ampersands[buffer.take(ampersands + 1) == ord("#")]
    return is_ordinary & ~_having(records, references)


def _declared(records: Records) -> NDArray[np.str_]:
    """Returns the character set that each record declares, or "" if it declares none."""
    declared = np.where(records.index.leaders[:, 9] == ord("a"), UTF8, MARC8).astype("U12")
    declared[records.is_unimarc] = ""
    spans = records.index.spans
    coded_data = records.first_in("100$a")
    having = np.flatnonzero(records.is_unimarc & (coded_data >= 0))
    starts = spans.start[coded_data[having]]
    ends = spans.end[coded_data[having]]
    sets_starts = np.minimum(starts + _UNIMARC_SETS_START, ends)
    sets_ends = np.minimum(starts + _UNIMARC_SETS_END, ends)
    samples, group = distinct(records.index.buffer, sets_starts, sets_ends, records.kinds[having])
    names = [records.declared(record) or "" for record in having[samples].tolist()]
    declared[having] = np.array(names, "U12").take(group)
    return declared


def _is_clearly_russian(records: Records, chosen: Ints, code_page: str) -> Bools:
    """Marks the chosen records whose text is clearly in that code page, and not UTF-8."""
    if not len(chosen):
        return np.zeros(0, bool)
    raws = list(map(records.bytes_of, chosen.tolist()))
    buffer = padded(b"".join(raws))
    sizes = np.array(list(map(len, raws)))
    offsets = np.flatnonzero(buffer >= _ASCII_END)
    high_bytes = buffer.take(offsets)
    following = buffer.take(offsets + 1)
    record_firsts = offsets.searchsorted(sizes.cumsum() - sizes)
    counts = np.diff(record_firsts, append=len(offsets))

    def per_record(values: Ints | Bools) -> Ints:
        return np.asarray(np.add.reduceat(values, record_firsts, dtype=np.int32))

    scores = {}
    for name in code_pages.CYRILLIC:
        scores[name] = per_record(np.array(code_pages.weights(name), np.int8)[high_bytes])
    score = scores.pop(code_page)
    leads_clearly = score - np.maximum(*scores.values()) >= charsets.CLEAR_LEAD
    has_common_letters = score > 2 * counts
    # Non-ASCII bytes must form words, rather than be accents among Latin letters.
    forms_words = 2 * per_record(following >= _ASCII_END) > counts
    forms_words &= per_record(_IS_LETTER[following]) == 0
    is_lead = high_bytes >= _UTF8_LEAD
    is_utf8_pair = is_lead & (following >= _ASCII_END) & (following < _UTF8_LEAD)
    is_unlike_utf8 = 2 * per_record(is_utf8_pair) < per_record(is_lead)
    return np.asarray(leads_clearly & has_common_letters & forms_words & is_unlike_utf8)


def _having(records: Records, offsets: Ints) -> Bools:
    """Marks the records that contain one of the given offsets, which must be sorted."""
    index = records.index
    return np.asarray(offsets.searchsorted(index.starts) < offsets.searchsorted(index.ends))


def _valid_utf8(records: Records, chosen: Bools) -> Bools:
    """Marks those of the chosen records that are valid UTF-8."""
    if code_pages.is_utf8(records.batch.data):
        return chosen
    is_valid = chosen.copy()
    for record in np.flatnonzero(chosen).tolist():
        is_valid[record] = code_pages.is_utf8(records.bytes_of(record))
    return is_valid


def _misread_pairs(buffer: Bytes, charset: str) -> Ints:
    """Returns the offsets of the pairs that `charsets.find_encoded_twice` looks for first."""
    # Each of those characters is known by this many bytes.
    size = 2 if charset == UTF8 else 1
    firsts = _beginnings(charsets.MISREAD_FIRST, charset, size)
    seconds = _beginnings(charsets.MISREAD_SECOND, charset, size)
    may_be_first = np.zeros(len(buffer), bool)
    for byte in {raw[0] for raw in firsts}:
        may_be_first |= buffer == byte
    offsets = np.flatnonzero(may_be_first)
    character_at = words(buffer, f"<u{size}")
    for shift, wanted in ((0, firsts), (size, seconds)):
        is_wanted = np.zeros(256**size, bool)
        is_wanted[np.frombuffer(b"".join(wanted), f"<u{size}")] = True
        offsets = offsets[is_wanted.take(character_at[offsets + shift])]
    return offsets


def _beginnings(characters: str, charset: str, size: int) -> list[bytes]:
    """Returns the first bytes of each character that the character set has."""
    encoded = [character.encode(charset, "ignore") for character in characters]
    return [raw[:size] for raw in encoded if raw]


def _doubtful_in_marc8(buffer: Bytes) -> Ints:
    """Returns the offsets of non-ASCII bytes that are not clearly MARC-8.

    Only an isolated special character or diacritic counts as clearly MARC-8.
    """
    offsets = np.flatnonzero(buffer >= _DELETE)
    byte = buffer.take(offsets)
    following = buffer.take(offsets + 1)
    is_plain = byte_set(diacritics.marc8_bytes()).take(byte)
    is_plain &= (byte < _FIRST_DIACRITIC) | _IS_LETTER.take(following)
    is_plain &= (byte != _HACEK) | _TAKES_HACEK.take(following)
    is_plain &= (following < _ASCII_END) & (buffer.take(offsets + 2) < _ASCII_END)
    # It may be a Cyrillic letter in a code.
    is_plain &= ~_IS_DIGIT.take(buffer.take(offsets - 1)) & (following != ord("-"))
    return offsets[~is_plain]
