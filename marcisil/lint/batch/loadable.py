"""Finds the records that can be read here, but that other programs would not load."""

import re
from collections import Counter

from marcisil.common.messages import Message, say
from marcisil.files import code_pages
from marcisil.formats import charsets
from marcisil.formats.base import Batch
from marcisil.formats.iso2709.directory import ENTRY, MAX_FIELD, MAX_LENGTH
from marcisil.formats.table import LEADER
from marcisil.formats.tags import CONTROL, Wanted, tag_id, tag_name
from marcisil.formats.values import Reading
from marcisil.lint.batch.records import Records

# With fewer bytes past ASCII than this, a record cannot show that it is in another encoding.
_TELLING = 3


def unloadable(records: Records, record: int) -> Message | None:
    raw = records.bytes_of(record)
    if cause := records.form.unloadable(raw):
        return cause
    if not code_pages.is_utf8(raw) and _has_stray_byte(records, record, raw):
        return say("unloadable.stray-byte", charset="UTF-8")
    return None


def belied_charset(records: Records, record: int) -> tuple[str, str] | None:
    """The declared character set and the actual one, if a loader would misread the record."""
    raw, declared = records.bytes_of(record), records.declared(record)
    if raw.isascii() and b"\x1b" not in raw:
        return None
    # Loaders believe leader/09 of UNIMARC too.
    if raw[9:10] == b"a" and not code_pages.is_utf8(raw):
        declared = charsets.UTF8
    actual = records.given_charset or records.charset(record)
    return (declared, actual) if declared and charsets.belies(raw, declared, actual) else None


def text_encoded_twice(records: Records, record: int) -> str | None:
    """The first word that shows UTF-8 to have been read as a code page, and saved again."""
    raw = records.bytes_of(record)
    if raw.isascii() and b"&#" not in raw and b"\\u" not in raw:
        return None
    text = Reading(records.form, records.charset(record)).text(raw)
    if not (found := charsets.ENCODED_TWICE.search(text)):
        return None
    before = re.split(r"\x1f.|[\x00-\x20<>\"]", text[max(found.start() - 10, 0) : found.start()])
    return before[-1] + re.split(r"[\x00-\x20<>\"]", text[found.start() : found.end() + 10])[0]


def too_long_for_iso2709(records: Records, record: int) -> Message | None:
    """Why a record of another format could not be converted to ISO 2709."""
    raw, form = records.bytes_of(record), records.form
    # No character takes more than three bytes of UTF-8 for each that it takes here.
    if not form.has_lines or 3 * len(raw) <= MAX_FIELD:
        return None
    controls = ((tag_id(f"00{number}"), CONTROL) for number in range(10))
    wanted = Wanted(controls).and_lengths(range(len(raw)))
    cells = form.scan(Batch(raw, 1 << 40, last=False), wanted).cells
    reading = Reading(form, records.charset(record))
    is_unicode = reading.charset == charsets.UTF8 or not form.has_declaration
    sizes: Counter[tuple[int, int]] = Counter()
    columns = cells.field, cells.tag, cells.code, cells.start, cells.end
    for field, tag, code, start, end in zip(*(column.tolist() for column in columns), strict=True):
        text = reading.text(raw[start:end])
        # The terminator; and in a data field the indicators, and each delimiter and code.
        sizes.setdefault((field, tag), 1 if code == CONTROL else 3)
        sizes[field, tag] += len(text.encode(errors="replace") if is_unicode else text)
        sizes[field, tag] += 2 * (code != CONTROL)
    for (_, tag), size in sizes.items():
        if size > MAX_FIELD:
            return say("record-oversize.field", tag=tag_name(tag), size=size)
    size = LEADER + ENTRY * len(sizes) + sizes.total() + 2
    return say("record-oversize.record", size=size) if size > MAX_LENGTH else None


def _has_stray_byte(records: Records, record: int, raw: bytes) -> bool:
    """Unlike a record that is wholly in another encoding than it declares, which is only noted."""
    form, actual = records.form, records.charset(record)
    if actual == charsets.UTF8:
        return True
    if form.has_lines and form.usual_charset == charsets.UTF8 and not _few(form.head):
        return True  # a text file has one encoding
    is_like_file = actual == form.usual_charset and not _few(form.head)
    is_declared = (records.declared(record) or charsets.UTF8 * form.has_lines) == charsets.UTF8
    return is_declared and _few(raw) and not is_like_file


def _few(raw: bytes) -> bool:
    return len(raw.translate(None, code_pages.ASCII)) < _TELLING
