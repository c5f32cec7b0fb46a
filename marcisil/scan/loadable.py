"""Tells from a record's bytes what other programs would make of it."""

import re
from collections import Counter

from marcisil.common.messages import Message, say
from marcisil.files import code_pages
from marcisil.formats import charsets
from marcisil.formats.base import Batch
from marcisil.formats.iso2709.directory import ENTRY, MAX_FIELD, MAX_LENGTH
from marcisil.formats.record_index import LEADER
from marcisil.formats.tags import CONTROL, Wanted, tag_id, tag_name
from marcisil.formats.values import Reading
from marcisil.scan.records import Records

# With fewer bytes past ASCII than this, a record cannot show that it is in another encoding.
_TELLING = 3


class RecordBytes:
    """A `RawRecord` of one row of a batch."""

    def __init__(self, records: Records, record: int) -> None:
        self._records, self._record, self._form = records, record, records.form
        self._raw = records.bytes_of(record)

    def why_unloadable(self) -> Message | None:
        """Why other programs would not load the record, although it can be read here."""
        if cause := self._form.unloadable(self._raw):
            return cause
        if not code_pages.is_utf8(self._raw) and self._has_stray_byte():
            return say("unloadable.stray-byte", charset="UTF-8")
        return None

    def differing_charsets(self) -> tuple[str, str] | None:
        """Names the declared character set and the actual one, if they clearly differ.

        A text file's leaders say nothing of how it was last saved, so they do not count.
        """
        records, form = self._records, self._form
        if records.given_charset or (form.has_lines and not form.declared) or self._raw.isascii():
            return None
        if not (declared := records.declared(self._record)):
            return None
        actual = records.charset(self._record)
        if actual == declared or (actual in charsets.LATIN and declared in charsets.LATIN):
            return None
        return charsets.display(declared), charsets.display(actual)

    def belied_charset(self) -> tuple[str, str] | None:
        """Names the two character sets, if a loader would misread this record of ISO 2709."""
        records, raw = self._records, self._raw
        if self._form.has_lines or (raw.isascii() and b"\x1b" not in raw):
            return None
        declared = records.declared(self._record)
        # Loaders believe leader/09 of UNIMARC too.
        if raw[9:10] == b"a" and not code_pages.is_utf8(raw):
            declared = charsets.UTF8
        actual = records.given_charset or records.charset(self._record)
        if not declared or not charsets.belies(raw, declared, actual):
            return None
        return charsets.display(declared), charsets.display(actual)

    def text_encoded_twice(self) -> str | None:
        """Finds a word that shows UTF-8 to have been read as a code page, and saved again."""
        if self._raw.isascii() and b"&#" not in self._raw and b"\\u" not in self._raw:
            return None
        text = Reading(self._form, self._records.charset(self._record)).text(self._raw)
        if not (found := charsets.find_encoded_twice(text)):
            return None
        before, after = text[: found.start()][-10:], text[found.start() : found.end() + 10]
        between_words = re.compile(r"\x1f.|[\x00-\x20<>\"]")
        return f"{between_words.split(before)[-1]}{between_words.split(after)[0]}"

    def why_too_long(self) -> Message | None:
        """Why a record of another format could not be converted to ISO 2709."""
        # No character takes more than three bytes of UTF-8 for each that it takes here.
        if not self._form.has_lines or 3 * len(self._raw) <= MAX_FIELD:
            return None
        sizes = self._field_sizes()
        for (_, tag), size in sizes.items():
            if size > MAX_FIELD:
                return say("record-oversize.field", tag=tag_name(tag), size=size)
        size = LEADER + ENTRY * len(sizes) + sizes.total() + 2
        return say("record-oversize.record", size=size) if size > MAX_LENGTH else None

    def _field_sizes(self) -> Counter[tuple[int, int]]:
        """The bytes that each field would take in ISO 2709, by its offset and tag."""
        controls = ((tag_id(f"00{number}"), CONTROL) for number in range(10))
        wanted = Wanted(controls).and_lengths(range(len(self._raw)))
        spans = self._form.scan(Batch(self._raw, 1 << 40, last=False), wanted).spans
        reading = Reading(self._form, self._records.charset(self._record))
        is_unicode = reading.charset == charsets.UTF8 or not self._form.has_declaration
        sizes: Counter[tuple[int, int]] = Counter()
        columns = (c.tolist() for c in (spans.field, spans.tag, spans.code, spans.start, spans.end))
        for field, tag, code, start, end in zip(*columns, strict=True):
            text = reading.text(self._raw[start:end])
            # The terminator; and in a data field the indicators, and each delimiter and code.
            sizes.setdefault((field, tag), 1 if code == CONTROL else 3)
            sizes[field, tag] += len(text.encode(errors="replace") if is_unicode else text)
            sizes[field, tag] += 2 * (code != CONTROL)
        return sizes

    def _has_stray_byte(self) -> bool:
        """Unlike a record that is wholly in another encoding than it declares."""
        form, actual = self._form, self._records.charset(self._record)
        if actual == charsets.UTF8:
            return True
        if form.has_lines and form.usual_charset == charsets.UTF8 and not _few(form.head):
            return True  # a text file has one encoding
        is_like_file = actual == form.usual_charset and not _few(form.head)
        declared = self._records.declared(self._record) or charsets.UTF8 * form.has_lines
        return declared == charsets.UTF8 and _few(self._raw) and not is_like_file


def _few(raw: bytes) -> bool:
    return len(raw.translate(None, code_pages.ASCII)) < _TELLING
