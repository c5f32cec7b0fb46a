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

UTF8, MARC8, ISO5426, LATIN1 = "utf-8", "marc-8", "iso5426", "cp1252"
LATIN = (MARC8, ISO5426, LATIN1)
_RARER_CYRILLIC = ("iso8859-5", "mac-cyrillic", "koi8-u", "cp855")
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
CLEAR_LEAD = 6


def named(name: str) -> str | None:
    """Normalises the name of a character set. Returns None if the set is not supported."""
    plain = re.sub(r"[\s_-]", "", name.lower())
    known = {
        "marc8": MARC8,
        "iso5426": ISO5426,
        "ansi": "cp1251",
        "win1251": "cp1251",
        "koi8": "koi8-r",
    }
    try:
        codec = known.get(plain) or codecs.lookup(name).name
        if codec.startswith(("utf-8", "utf-16", "utf-32")):
            return UTF8
        if codec in (MARC8, ISO5426) or b"<a\\u+ 1-".decode(codec) == "<a\\u+ 1-":
            return LATIN1 if codec == "iso8859-1" else codec
    except (LookupError, ValueError):
        pass
    return None


def display(charset: str) -> str:
    """Returns a character set's name as it is shown to users."""
    return _NAMES.get(charset, charset.upper())


def of_marc21(leader: bytes) -> str:
    """Returns the character set that a MARC 21 leader declares."""
    return UTF8 if leader[9:10] == b"a" else MARC8


def of_unimarc(coded: bytes, *, authority: bool) -> str | None:
    """Returns the character set that UNIMARC's 100 $a declares, if any."""
    sets = coded[13:17] if authority else coded[26:30]
    stated = _UNIMARC.get(sets[:2]) or _UNIMARC.get(sets[2:])
    return stated or ("ascii" if sets[:2] == b"01" else None)


def is_plain(raw: bytes) -> bool:
    """Whether the bytes read the same in every character set."""
    return raw.isascii() and b"\x1b" not in raw and not REFERENCE.search(raw)


def detect(record: bytes, declared: str | None, usual: Callable[[], str | None] = str) -> str:
    """Detects which character set a record's bytes are in.

    `usual` returns the file's character set, for a record that has too little text to decide.
    """
    if record.isascii():
        is_marc8 = declared == MARC8 or (b"\x1b(" in record or b"\x1b$" in record)
        return MARC8 if is_marc8 and not is_plain(record) else UTF8
    if _is_utf8(record):
        return UTF8
    own = declared not in (None, UTF8, MARC8, ISO5426, LATIN1, "ascii", "iso5427")
    candidates = (*CYRILLIC, declared) if declared in _RARER_CYRILLIC else CYRILLIC
    unusual = declared if own and declared not in candidates else None
    if unusual and _is_multibyte(record, unusual):
        return unusual
    if (file_charset := usual()) in code_pages.EAST_ASIAN and _is_multibyte(record, file_charset):
        return file_charset
    if asian := code_pages.detect_east_asian(record):
        return asian
    high = len(record.translate(None, ASCII))
    if not _is_cyrillic(record, high):
        return declared if declared and own else _latin(record, declared, file_charset)
    scores = ranked(record, candidates)
    if unusual and scores[0][0] < 1.5 * high:
        return unusual
    close = [name for score, name in scores if scores[0][0] - score < CLEAR_LEAD]
    return next((name for name in (file_charset, declared) if name and name in close), close[0])


def contradicts(record: bytes, declared: str, actual: str) -> bool:
    """Whether an ISO 2709 record, which seems to be in `actual`, cannot be read as `declared`."""
    if declared == MARC8 and actual in LATIN and record.translate(None, diacritics.marc8_bytes()):
        texts = (text for text in re.split(rb"\x1e|\x1f.", record) if not is_plain(text))
        if any(diacritics.complaints(text) != "" for text in texts):
            return True
    if actual == declared or (declared, actual) == ("iso5427", "koi8-r"):
        return False
    if declared in _BAD_DIACRITIC and actual in LATIN:
        misplaced = len(_BAD_DIACRITIC[declared].findall(record))
        return 2 * misplaced >= len(record.translate(None, ASCII)) > 1
    return True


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
    return pair and re.compile(_MISREAD_UTF8).search(text, max(pair.start() - 1, 0))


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


def _is_cyrillic(record: bytes, high: int) -> bool:
    """Whether the non-ASCII bytes look like Cyrillic text.

    Russian words are runs of non-ASCII bytes, whereas accents occur singly among Latin letters.
    """
    if 3 * sum(map(len, _WORD.findall(record))) > high:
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
    for name, good in _GOOD_DIACRITIC.items():
        count, bad = len(good.findall(record)), len(_BAD_DIACRITIC[name].findall(record))
        # In Latin-1 an accented letter may also precede a vowel, but few of them do.
        is_evident = 3 * count > len(record.translate(None, ASCII)) and count > bad
        if is_evident or (count and declared == name) or (file_charset == name and not bad):
            return name
    return LATIN1
