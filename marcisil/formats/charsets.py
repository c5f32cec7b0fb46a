"""Detects a record's character set from its bytes. The declared one only breaks ties.

>>> [detect("Городская библиотека".encode(name), "utf-8") for name in ("cp1251", "cp866", "koi8-r")]
['cp1251', 'cp866', 'koi8-r']
"""

import codecs
import re
from collections.abc import Callable

from marcisil.files import code_pages
from marcisil.files.code_pages import ASCII, CYRILLIC, ranked
from marcisil.formats import diacritics
from marcisil.formats.diacritics import REFERENCE

UTF8 = "utf-8"
MARC8 = "marc-8"
ISO5426 = "iso5426"
LATIN1 = "cp1252"
LATIN = (MARC8, ISO5426, LATIN1)
_RARER_CYRILLIC = ("iso8859-5", "mac-cyrillic", "koi8-u", "cp855")
# Any other declaration names a particular code page, which somebody must have chosen.
_GENERIC_DECLARATIONS = (None, UTF8, MARC8, ISO5426, LATIN1, "ascii", "iso5427")
# Names that Python's codecs lack, in lower case and without punctuation.
_ALIASES = {
    "marc8": MARC8,
    "iso5426": ISO5426,
    "ansi": "cp1251",
    "win1251": "cp1251",
    "koi8": "koi8-r",
}
# Only a codec that leaves this text alone is a superset of ASCII. EBCDIC and UTF-7 change it.
_ASCII_PROBE = "<a\\u+ 1-"
_NAMES = {
    UTF8: "UTF-8",
    MARC8: "MARC-8",
    ISO5426: "ISO 5426",
    LATIN1: "Latin-1",
    "cp1251": "Windows-1251",
    "cp932": "Shift-JIS",
    "cp950": "Big5",
    "ascii": "ISO 646",
    "iso5427": "ISO 5427",
}
# UNIMARC 100 $a; RUSMARC adds the last three.
_UNIMARC = {
    b"50": UTF8,
    b"02": "iso5427",
    b"03": ISO5426,
    b"79": "cp866",
    b"89": "cp1251",
    b"99": "koi8-r",
}
# Where 100 $a states the character sets, as two codes of two digits.
_BIBLIOGRAPHIC_SETS = slice(26, 30)
_AUTHORITY_SETS = slice(13, 17)
_UTF8_START = re.compile(rb"[\xc2-\xf4][\x80-\xbf]")
_WORD = re.compile(rb"[\x80-\xff]{2,}+(?![A-Za-z])")
_ACCENT_IN_WORD = re.compile(rb"[A-Za-z][\x80-\xff]{1,2}[a-z]")
# A look-alike letter in a code: the last of a Russian code, or one of a prefix.
_IN_CODE = re.compile(rb"[\x80-\xff](?:(?<=\d{7}.)(?<!\d{8}.)(?!\d)|(?<=[A-Z].)-)")
WITH_HACEK = b"cdenrstzCDENRSTZ"
_BAD_DIACRITIC = {
    MARC8: re.compile(
        rb"[\xe0-\xfe](?![A-Za-z\xa1-\xfe])|[\xc9-\xdf\xfc\xfd]|\xe9[^%s]" % WITH_HACEK
    ),
    ISO5426: re.compile(rb"[\xc0-\xdf](?![A-Za-z\xc0-\xfe])|[\xe0\xe3-\xe5\xe7\xeb\xee\xef]"),
}
# A diacritic before a letter that takes it, which as Latin-1 would be an unlikely pair.
_GOOD_DIACRITIC = {
    MARC8: re.compile(
        rb"[\xe1\xe2\xe5\xe8][aeiouAEIOU]|\xe3[aiuAEIOU]|\xe6[iguIGU]|\xf0[csCS]|\xe9[CSZR]|\xeb.\xec"
    ),
    ISO5426: re.compile(rb"[a-z][\xc1-\xc3\xc8][aeiou]|[\xc1-\xc3\xc8][AEIOU][a-z]|[a-z]\xd0c"),
}
# A code page that scores this much more than another is certainly the better one.
CLEAR_LEAD = 6
# With a lower score for each non-ASCII byte, a text is too unlike Russian to overrule its label.
_RUSSIAN_SCORE = 1.5


def named(name: str) -> str | None:
    """Normalises the name of a character set. Returns None if the set is not supported."""
    plain = re.sub(r"[\s_-]", "", name.lower())
    try:
        codec = _ALIASES.get(plain) or codecs.lookup(name).name
        if codec.startswith(("utf-8", "utf-16", "utf-32")):
            return UTF8
        if codec == "iso8859-1":
            return LATIN1
        if codec in (MARC8, ISO5426) or _ASCII_PROBE.encode().decode(codec) == _ASCII_PROBE:
            return codec
    except (LookupError, ValueError):
        pass
    return None


def display(charset: str) -> str:
    """Returns a character set's name as it is shown to users."""
    return _NAMES.get(charset, charset.upper())


def of_marc21(leader: bytes) -> str:
    """Returns the character set that a MARC 21 leader declares."""
    if leader[9:10] == b"a":
        return UTF8
    return MARC8


def of_unimarc(coded: bytes, *, authority: bool) -> str | None:
    """Returns the character set that UNIMARC's 100 $a declares, if any."""
    sets = coded[_BIBLIOGRAPHIC_SETS]
    if authority:
        sets = coded[_AUTHORITY_SETS]
    basic_set = sets[:2]
    extended_set = sets[2:]
    stated = _UNIMARC.get(basic_set) or _UNIMARC.get(extended_set)
    if stated:
        return stated
    if basic_set == b"01":
        return "ascii"
    return None


def is_plain(raw: bytes) -> bool:
    """Whether the bytes read the same in every character set."""
    return raw.isascii() and b"\x1b" not in raw and not REFERENCE.search(raw)


def detect(record: bytes, declared: str | None, usual: Callable[[], str | None] = str) -> str:
    """Detects which character set a record's bytes are in.

    `usual` returns the file's character set, for a record that has too little text to decide.
    """
    if record.isascii():
        may_be_marc8 = declared == MARC8 or b"\x1b(" in record or b"\x1b$" in record
        if may_be_marc8 and not is_plain(record):
            return MARC8
        return UTF8
    if _is_utf8(record):
        return UTF8
    return _legacy_charset(record, declared, usual)


def _legacy_charset(record: bytes, declared: str | None, usual: Callable[[], str | None]) -> str:
    """Does what `detect` does, for a record that is neither ASCII nor UTF-8."""
    cyrillic_pages: tuple[str, ...] = CYRILLIC
    if declared in _RARER_CYRILLIC:
        cyrillic_pages = (*CYRILLIC, declared)
    names_code_page = declared not in _GENERIC_DECLARATIONS
    # A declared code page that cannot be scored as Cyrillic, such as a Greek or a Chinese one.
    other_page = None
    if names_code_page and declared not in cyrillic_pages:
        other_page = declared

    if other_page and _is_multibyte(record, other_page):
        return other_page
    file_charset = usual()
    if file_charset in code_pages.EAST_ASIAN and _is_multibyte(record, file_charset):
        return file_charset
    east_asian = code_pages.detect_east_asian(record)
    if east_asian:
        return east_asian

    non_ascii = _count_non_ascii(record)
    if not _is_cyrillic(record, non_ascii):
        if declared and names_code_page:
            return declared
        return _latin(record, declared, file_charset)

    scores = ranked(record, cyrillic_pages)
    best_score, _ = scores[0]
    if other_page and best_score < _RUSSIAN_SCORE * non_ascii:
        return other_page
    plausible = [name for score, name in scores if best_score - score < CLEAR_LEAD]
    for preferred in (file_charset, declared):
        if preferred and preferred in plausible:
            return preferred
    return plausible[0]


def contradicts(record: bytes, declared: str, actual: str) -> bool:
    """Whether an ISO 2709 record, which seems to be in `actual`, cannot be read as `declared`."""
    if declared == MARC8 and actual in LATIN and _is_bad_marc8(record):
        return True
    if actual == declared:
        return False
    if declared == "iso5427" and actual == "koi8-r":  # the two have the same Russian letters
        return False
    if declared in _BAD_DIACRITIC and actual in LATIN:
        misplaced = len(_BAD_DIACRITIC[declared].findall(record))
        non_ascii = _count_non_ascii(record)
        # One byte proves nothing. Of several, at least half must be misplaced.
        return non_ascii > 1 and 2 * misplaced >= non_ascii
    return True


def _is_bad_marc8(record: bytes) -> bool:
    """Whether pymarc would complain about any value, if it read the record as MARC-8."""
    doubtful_bytes = record.translate(None, diacritics.marc8_bytes())
    if not doubtful_bytes:
        return False
    values = re.split(rb"\x1e|\x1f.", record)
    return any(diacritics.complaints(value) != "" for value in values if not is_plain(value))


def _count_non_ascii(raw: bytes) -> int:
    return len(raw.translate(None, ASCII))


# How Latin-1 or Windows-1251 displays the continuation bytes of a UTF-8 character.
_CONTINUATION = bytes(range(0x80, 0xC0))
_WESTERN = f"[{_CONTINUATION.decode('latin-1')}{_CONTINUATION.decode('cp1252', 'ignore')}]"
_CYRILLIC = f"[{_CONTINUATION.decode('latin-1')}{_CONTINUATION.decode('cp1251', 'ignore')}]"
_MISREAD_UTF8 = (
    # The characters in the lookahead can validly follow a word in capitals, such as IRMÃ.
    f"[ÃÄÅ](?![»«”“’‘…—–®™\xa0]){_WESTERN}|[a-z][ÃÌ]{_WESTERN}|â[€\x80]{_WESTERN}"
    f"|(?:[ÐÑÎÏ×ØÙ]{_WESTERN}){{2}}|(?:[ä-é]{_WESTERN}{{2}}){{2}}|(?:[РС]{_CYRILLIC}){{4}}"
)
# Every match has such a pair at its first or second character, and a pair is far quicker to find.
MISREAD_FIRST = "ÃÄÅÌâÐÑÎÏ×ØÙäåæçèéРС"
MISREAD_SECOND = _WESTERN[1:-1] + _CYRILLIC[1:-1]
_MISREAD_PAIR = f"[{MISREAD_FIRST}][{MISREAD_SECOND}]"


def find_encoded_twice(text: str) -> re.Match[str] | None:
    """Finds UTF-8 that was read as Latin-1 or Windows-1251, and saved again.

    >>> find_encoded_twice("CafÃ©").group(), find_encoded_twice("Café")
    ('fÃ©', None)
    """
    pair = re.search(_MISREAD_PAIR, text)
    if not pair:
        return None
    return re.compile(_MISREAD_UTF8).search(text, max(pair.start() - 1, 0))


def is_broken_utf8(raw: bytes) -> bool:
    """Whether the bytes are UTF-8 in which a few characters were cut in half."""
    return not code_pages.is_utf8(raw) and _is_utf8(raw)


def _is_utf8(raw: bytes) -> bool:
    """Whether the bytes are UTF-8, allowing for a few characters that were cut in half."""
    if code_pages.is_utf8(raw):
        return True
    if not _UTF8_START.search(raw):
        return False
    text = raw.decode("utf-8", "replace")
    broken = text.count("\ufffd") - raw.count("\ufffd".encode())
    whole = len(text) - len(text.encode("ascii", "ignore")) - broken
    return broken == 0 or whole > 2 * broken


def _is_multibyte(raw: bytes, charset: str) -> bool:
    text = raw.decode(charset, "replace")
    return len(text) < len(raw) and "\ufffd" not in text


def _is_cyrillic(record: bytes, non_ascii: int) -> bool:
    """Whether the non-ASCII bytes look like Cyrillic text.

    Russian words are runs of non-ASCII bytes, whereas accents occur singly among Latin letters.
    """
    bytes_in_words = sum(map(len, _WORD.findall(record)))
    if 3 * bytes_in_words > non_ascii:  # more than a third of them
        return True
    return bool(_IN_CODE.search(record)) and not _ACCENT_IN_WORD.search(record)


def _latin(record: bytes, declared: str | None, file_charset: str | None) -> str:
    """Chooses between MARC-8, ISO 5426 and Latin-1.

    The first two are recognised by diacritics before their letters, whatever the record declares.
    """
    if declared in _BAD_DIACRITIC and not _BAD_DIACRITIC[declared].search(record):
        return declared
    if b"\x1b" in record and declared == MARC8:
        return MARC8
    for name, good_diacritic in _GOOD_DIACRITIC.items():
        good = len(good_diacritic.findall(record))
        bad = len(_BAD_DIACRITIC[name].findall(record))
        # In Latin-1 an accented letter may also precede a vowel, but fewer than a third do.
        if 3 * good > _count_non_ascii(record) and good > bad:
            return name
        if declared == name and good:
            return name
        if file_charset == name and not bad:
            return name
    return LATIN1
