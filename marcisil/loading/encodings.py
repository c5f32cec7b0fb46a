"""Finds what is wrong with the bytes of a record's text, and with the encoding of a whole file."""

import re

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


def file_refusal(form: Format) -> Refusal | None:
    """Returns why a loader cannot read non-ASCII text in this XML or JSON file, or None."""
    if not isinstance(form, MarcXml | MarcJson):
        return None
    charset = form.collection.charset if isinstance(form, MarcXml) else form.usual_charset
    if charset == charsets.UTF8 and not form.is_wide:
        return None
    loader = PERL if isinstance(form, MarcXml) and charset not in code_pages.EAST_ASIAN else ALWAYS
    name = "UTF-16" if form.is_wide else charsets.display(charset)
    return refusal(loader, "file-encoding", charset=name)


def has_stray_byte(records: Records, record: int, raw: bytes) -> bool:
    """Returns whether a record with invalid UTF-8 is meant to be UTF-8, not another encoding."""
    form, actual = records.form, records.charset_of(record)
    if actual == charsets.UTF8:
        return True
    if form.has_lines and form.usual_charset == charsets.UTF8 and not _is_nearly_ascii(form.head):
        return True  # a text file has one encoding
    if not _is_nearly_ascii(raw):
        return False
    is_like_file = actual == form.usual_charset and not _is_nearly_ascii(form.head)
    declared = records.declared(record) or charsets.UTF8 * form.has_lines
    return declared == charsets.UTF8 and not is_like_file


def _is_nearly_ascii(raw: bytes) -> bool:
    return len(raw.translate(None, code_pages.ASCII)) < _FEWEST_TO_DETECT


def misdeclared(
    records: Records, record: int, raw: bytes, *, is_utf8: bool
) -> tuple[str, str] | None:
    """Returns the declared and the actual encoding, if a loader would misread the record."""
    # Loaders trust leader/09 in UNIMARC too.
    declared = charsets.UTF8 if raw[9:10] == b"a" and not is_utf8 else records.declared(record)
    if not declared:
        return None
    actual = records.given_charset or records.charset_of(record)
    return (declared, actual) if charsets.contradicts(raw, declared, actual) else None


def word_encoded_twice(records: Records, record: int, raw: bytes) -> str | None:
    """Returns a word like MÃ©moires: UTF-8 that was read as a code page, and saved again."""
    if raw.isascii() and b"&#" not in raw and b"\\u" not in raw:
        return None
    text = Reading(records.form, records.charset_of(record)).text(raw)
    if not (found := charsets.find_encoded_twice(text)):
        return None
    before, after = text[: found.start()][-10:], text[found.start() : found.end() + 10]
    return f"{_BETWEEN_WORDS.split(before)[-1]}{_BETWEEN_WORDS.split(after)[0]}"
