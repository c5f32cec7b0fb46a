"""Finds, for a whole batch at once, the records whose text gives the gate nothing to report.

Such a record is in the character set that it declares; in a text format, in that of its file. It
has no control character, and no two characters in a row that may be UTF-8 read as another
encoding. Any record in doubt is left to the checks of each record.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from marcisil.files import code_pages
from marcisil.formats import charsets, diacritics
from marcisil.formats.arrays import Bools, Bytes, Ints, byte_set, offsets_of, padded, words
from marcisil.formats.charsets import MARC8, UTF8
from marcisil.formats.interning import distinct
from marcisil.formats.xml import MarcXml
from marcisil.loading import escapes
from marcisil.loading.escapes import Escapes
from marcisil.scan.records import Records

_IS_LETTER = byte_set(bytes([*range(0x41, 0x5B), *range(0x61, 0x7B)]))
_IS_DIGIT = byte_set(b"0123456789")
_TAKES_HACEK = byte_set(charsets.WITH_HACEK)
# Bytes of MARC-8.
_UMLAUT = 0xE8
_HACEK = 0xE9
_FIRST_DIACRITIC = 0xE0
_DELETE = 0x7F
_ASCII_END = 0x80
# In UTF-8, a byte from here on begins a character, and a lower non-ASCII byte continues one.
_UTF8_LEAD = 0xC0
# The part of UNIMARC's 100 $a that names the character sets of any kind of record.
_UNIMARC_SETS_START = 13
_UNIMARC_SETS_END = 30
# In UTF-8, the control characters U+0080 to U+009F begin with this byte. Four of them are MARC's
# own, and enclose the words that sorting skips.
_C1_LEAD = 0xC2
_ENDS_C1 = byte_set(bytes(range(0x80, 0xA0)).translate(None, b"\x88\x89\x98\x9c"))
# U+FFFE and U+FFFF begin with these bytes, and so does the replacement character.
_SPECIALS = b"\xef\xbf"
_IS_WHITE_SPACE = byte_set(b"\t\r\n")
# The beginnings of XML that has no text, so that the characters around it are neighbours.
_NO_TEXT = np.frombuffer(b"<!<?]]", "<u2")
# A file's beginning shows its code page only if it has this many non-ASCII bytes.
_FEWEST_TO_SHOW = 3


def has_ordinary_text(records: Records) -> Bools:
    """Marks the records with ordinary text. Valid only for those that are not unusual."""
    index = records.index
    if not len(index):
        return np.zeros(0, bool)
    escaped = escapes.numbered(records)
    is_ordinary = index.is_ascii & ~_is_garbled(records, escaped, "ascii")
    if not index.is_ascii.all():
        is_ordinary |= _is_ordinary_beyond_ascii(records, escaped)
    is_ordinary &= ~index.containing(escaped.starts[escaped.are_odd()])
    return is_ordinary & ~escapes.has_other_escape(records) & ~_has_ascii_control(records)


def _is_ordinary_beyond_ascii(records: Records, escaped: Escapes) -> Bools:
    """Marks the non-ASCII records that are clearly in the right character set, and not garbled."""
    index = records.index
    form = records.form
    usual = form.usual_charset
    declared = _declared(records)

    def may_be(charset: str) -> Bools:
        """Marks the non-ASCII records in which nothing rules that character set out."""
        if records.given_charset not in (None, charset):
            return np.zeros(len(index), bool)
        if form.has_lines:
            return ~index.is_ascii & _is_file_in(records, charset)
        is_possible: Bools = ~index.is_ascii & ((declared == charset) | (declared == ""))
        return is_possible

    is_ordinary = np.zeros(len(index), bool)
    in_utf8 = may_be(UTF8) & ~records.is_usual
    if in_utf8.any():
        in_utf8 &= ~index.undecodable(UTF8) & ~_has_utf8_control(records)
        is_ordinary |= in_utf8 & ~_is_garbled(records, escaped, UTF8)
    in_cyrillic = may_be(usual)
    if not form.has_lines:
        in_cyrillic &= index.leaders[:, 9] != ord("a")
    if usual in code_pages.CYRILLIC and in_cyrillic.any():
        doubtful = np.flatnonzero(in_cyrillic & ~records.is_usual)
        in_cyrillic[doubtful] = _is_clearly_russian(records, doubtful, usual)
        is_ordinary |= in_cyrillic & ~_is_garbled(records, escaped, usual)
    in_marc8 = may_be(MARC8) & ~records.is_unimarc & ~records.is_usual
    if in_marc8.any() and usual not in code_pages.EAST_ASIAN:
        is_ordinary |= in_marc8 & ~index.containing(_doubtful_in_marc8(index.buffer))
    return is_ordinary


def _is_file_in(records: Records, charset: str) -> bool:
    """Whether a file of a text format is in that character set beyond doubt."""
    form = records.form
    if charset != form.usual_charset or charset == MARC8:
        return False
    if charset == UTF8:
        return True
    if form.declared and charsets.named(form.declared) not in (charset, UTF8):
        return False
    return len(form.head.translate(None, code_pages.ASCII)) >= _FEWEST_TO_SHOW


def _has_ascii_control(records: Records) -> Bools:
    """Marks the records with an ASCII control character. In ISO 2709, `unusual` finds the rest."""
    index = records.index
    has_control = index.containing(offsets_of(_DELETE, records.batch.data))
    if not records.form.has_lines or isinstance(records.form, MarcXml):  # in XML they are damage
        return has_control
    offsets = np.flatnonzero(index.buffer < ord(" "))
    is_white_space = _IS_WHITE_SPACE.take(index.buffer.take(offsets))
    return has_control | index.containing(offsets[~is_white_space])


def _has_utf8_control(records: Records) -> Bools:
    """Marks the records that, as UTF-8, may have a non-ASCII control or a noncharacter."""
    index = records.index
    leads = index.non_ascii.offsets_of(_C1_LEAD)
    controls = leads[_ENDS_C1.take(index.buffer.take(leads + 1))]
    leads = index.non_ascii.offsets_of(_SPECIALS[0])
    specials = leads[index.buffer.take(leads + 1) == _SPECIALS[1]]
    return index.containing(controls) | index.containing(specials)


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


def _is_garbled(records: Records, escaped: Escapes, charset: str) -> Bools:
    """Marks the records with a pair that `charsets.find_encoded_twice` looks for first."""
    index = records.index
    # Each of those characters is known by this many bytes.
    size = 2 if charset == UTF8 else 1
    character_at = words(index.buffer, f"<u{size}")

    def is_among(beginnings: list[bytes], offsets: Ints) -> Bools:
        is_wanted = np.zeros(256**size, bool)
        is_wanted[np.frombuffer(b"".join(beginnings), f"<u{size}")] = True
        return is_wanted.take(character_at[offsets])

    firsts = _beginnings(charsets.MISREAD_FIRST, charset, size)
    seconds = _beginnings(charsets.MISREAD_SECOND, charset, size)
    first_ends = [escaped.ends[escaped.among(charsets.MISREAD_FIRST)]]
    for byte in {raw[0] for raw in firsts}:
        if charset == UTF8:
            offsets = index.non_ascii.offsets_of(byte)
        else:  # in a Cyrillic code page, few bytes would be left out
            offsets = offsets_of(byte, records.batch.data)
        first_ends.append(offsets[is_among(firsts, offsets)] + size)
    following = np.concatenate(first_ends)

    is_pair = is_among(seconds, following)
    second_starts = escaped.starts[escaped.among(charsets.MISREAD_SECOND)]
    is_pair |= second_starts.searchsorted(following) < second_starts.searchsorted(following + 1)
    if isinstance(records.form, MarcXml):
        is_pair |= (words(index.buffer, "<u2")[following, None] == _NO_TEXT).any(axis=1)
    return index.containing(np.sort(following[is_pair]) - 1)


@cache
def _beginnings(characters: str, charset: str, size: int) -> list[bytes]:
    """Returns the first bytes of each character that the character set has."""
    encoded = [character.encode(charset, "ignore") for character in characters]
    return [raw[:size] for raw in encoded if raw]


def _doubtful_in_marc8(buffer: Bytes) -> Ints:
    """Returns the offsets of non-ASCII bytes that are not clearly MARC-8.

    Only a special character or diacritic with no other beside it counts as clearly MARC-8.
    """
    offsets = np.flatnonzero(buffer >= _DELETE)
    byte = buffer.take(offsets)
    following = buffer.take(offsets + 1)
    is_plain = byte_set(diacritics.marc8_bytes()).take(byte)
    is_plain &= (byte < _FIRST_DIACRITIC) | _IS_LETTER.take(following)
    is_plain &= (byte != _HACEK) | _TAKES_HACEK.take(following)
    # The next letter may have a diacritic too, unless that makes Š, Ž or Ÿ, as in garbled text.
    after_next = buffer.take(offsets + 2)
    is_harmless = (after_next >= _FIRST_DIACRITIC) & (after_next != _UMLAUT)
    is_harmless &= after_next != _HACEK
    is_plain &= (following < _ASCII_END) & ((after_next < _ASCII_END) | is_harmless)
    # It may be a Cyrillic letter in a code.
    is_plain &= ~_IS_DIGIT.take(buffer.take(offsets - 1)) & (following != ord("-"))
    return offsets[~is_plain]
