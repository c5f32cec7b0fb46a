"""Finds what is wrong with the bytes of a record's text, and with the encoding of a whole file."""

import re
from bisect import bisect_right

from marcisil.files import code_pages
from marcisil.formats import charsets
from marcisil.formats.base import Format
from marcisil.formats.marcjson import MarcJson
from marcisil.formats.values import Reading
from marcisil.formats.xml import MarcXml
from marcisil.loading.loaders import ALWAYS, PERL, Refusal, refusal
from marcisil.scan.records import Records

# With fewer non-ASCII bytes than this, a record's encoding cannot be detected.
_FEWEST_TO_DETECT = 3
_BETWEEN_WORDS = re.compile(r"\x1f.|[\x00-\x20<>\"]")
_NONCHARACTER = re.compile(rb"\xef\xbf[\xbe\xbf]")
# How many characters are shown on each side of a garbled pair.
_CONTEXT = 10


def declares_utf8(record: bytes) -> bool:
    """Whether leader/09 of an ISO 2709 record says UTF-8. Loaders trust it in UNIMARC too."""
    return record[9:10] == b"a"


def file_refusal(form: Format) -> Refusal | None:
    """Returns why a loader cannot read non-ASCII text in this XML or JSON file, or None."""
    if isinstance(form, MarcXml):
        charset = form.collection.charset
    elif isinstance(form, MarcJson):
        charset = form.usual_charset
    else:
        return None
    if charset == charsets.UTF8 and not form.is_wide:
        return None
    loader = ALWAYS
    if isinstance(form, MarcXml) and charset not in code_pages.EAST_ASIAN:
        loader = PERL
    if form.is_wide:
        return refusal(loader, "file-encoding", charset="UTF-16")
    return refusal(loader, "file-encoding", charset=charsets.display(charset))


def has_stray_byte(records: Records, record: int, raw: bytes, file_charset: str | None) -> bool:
    """Returns whether a record with invalid UTF-8 is meant to be UTF-8, not another encoding."""
    form = records.form
    actual = records.charset_of(record)
    if actual == charsets.UTF8:
        return True
    file_shows_encoding = not _is_nearly_ascii(_head_of_file(records, record))
    if form.has_lines and file_charset == charsets.UTF8 and file_shows_encoding:
        return True  # a text file has one encoding
    if not _is_nearly_ascii(raw):
        return False
    if file_charset not in (None, charsets.UTF8) and file_shows_encoding:
        return False
    declared = records.declared(record)
    if declared:
        return declared == charsets.UTF8
    return form.has_lines


def _head_of_file(records: Records, record: int) -> bytes:
    """Returns the beginning of a record's file. A file in a bundle is small, so that is all."""
    if not records.batch.file_starts:
        return records.form.head
    firsts = [*records.first_records.tolist(), len(records.index)]
    file = bisect_right(firsts, record) - 1
    start = records.index.starts[firsts[file]]
    end = records.index.ends[firsts[file + 1] - 1]
    return records.batch.data[start:end]


def with_noncharacters(records: Records) -> list[int]:
    """Returns the records that have U+FFFE or U+FFFF in UTF-8 text."""
    index = records.index
    found = set()
    for match in _NONCHARACTER.finditer(records.batch.data):
        record = int(index.starts.searchsorted(match.start(), "right")) - 1
        if record >= 0 and match.start() < index.ends[record]:
            found.add(record)
    return [record for record in found if records.charset_of(record) == charsets.UTF8]


def _is_nearly_ascii(raw: bytes) -> bool:
    return len(raw.translate(None, code_pages.ASCII)) < _FEWEST_TO_DETECT


def misdeclared(
    records: Records, record: int, raw: bytes, *, is_utf8: bool
) -> tuple[str, str] | None:
    """Returns the declared and the actual encoding, if a loader would misread the record."""
    declared = records.declared(record)
    if declares_utf8(raw) and not is_utf8:
        declared = charsets.UTF8
    if not declared:
        return None
    actual = records.given_charset or records.charset_of(record)
    if charsets.contradicts(raw, declared, actual):
        return declared, actual
    return None


def word_encoded_twice(records: Records, record: int, raw: bytes) -> str | None:
    """Returns a word like MÃ©moires: UTF-8 that was read as a code page, and saved again."""
    if raw.isascii() and b"&#" not in raw and b"\\u" not in raw:
        return None
    text = Reading(records.form, records.charset_of(record)).text(raw)
    garbled = charsets.find_encoded_twice(text)
    if not garbled:
        return None
    before = text[: garbled.start()][-_CONTEXT:]
    after = text[garbled.start() : garbled.end() + _CONTEXT]
    return _BETWEEN_WORDS.split(before)[-1] + _BETWEEN_WORDS.split(after)[0]
