"""Works out the encoding that a file is to be loaded in, and finds the records that may differ.

The records at the file's start decide, so the answer is the same in every batch.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from marcisil.files import code_pages
from marcisil.formats import charsets
from marcisil.formats.arrays import Bools, Ints
from marcisil.formats.base import Batch, Format
from marcisil.formats.charsets import UTF8
from marcisil.loading import encodings
from marcisil.scan.places import Places
from marcisil.scan.records import Records

# A declaration of UTF-8 stands if fewer than one record in this many goes against it.
_ODD_ONE_IN = 5
# This many records are enough to show whether a file's declarations are true.
_DECLARATIONS_READ = 15
# With fewer non-ASCII bytes, one code page is too easily taken for another to call it an error.
_FEWEST_TO_TELL_APART = 10
# A head may end inside a character, so any of these bytes are taken off its end.
_CUT_CHARACTER = bytes(range(0x80, 0x100))
_ASCII_END = 0x80


class FileEncoding:
    """The encoding of most of a file's first records."""

    def __init__(self, records: Records, first_ones: Sequence[int]) -> None:
        self._records = records
        self._count = len(first_ones)
        self._in_utf8: list[int] = []
        self._in_others: list[int] = []
        for record in first_ones:
            raw = records.bytes_of(record)
            if raw.isascii():
                continue
            if code_pages.is_utf8(raw) or charsets.is_broken_utf8(raw):
                self._in_utf8.append(record)
            else:
                self._in_others.append(record)

    @cached_property
    def charset(self) -> str | None:
        """The file's character set, or None if its first records are all ASCII."""
        records = self._records
        if records.given_charset:
            return records.given_charset
        if not self._in_utf8 and not self._in_others:
            return None
        if len(self._in_utf8) >= len(self._in_others):
            return UTF8
        charset = records.form.usual_charset
        if self._in_utf8 or charset == UTF8:
            text = b"".join(map(records.bytes_of, self._in_others))
            charset = charsets.detect(text, records.declared(self._in_others[0]))
        if self._is_meant_as_utf8(charset):
            return UTF8
        return charset

    def _is_meant_as_utf8(self, charset: str) -> bool:
        """Whether the records in another encoding are the exceptions in a file of UTF-8."""
        records = self._records
        if not records.form.has_declaration:
            return False
        if records.declared(self._in_others[0]) != UTF8:
            return False
        if self._in_utf8 and charset in charsets.LATIN:
            return True
        return _ODD_ONE_IN * len(self._in_others) < self._count

    @cached_property
    def declared_truly(self) -> str | None:
        """The character set that most of the file's records both declare and are in, if any."""
        records = self._records
        sample = self._in_others
        if self.charset == UTF8:
            sample = self._in_utf8
        sample = sample[:_DECLARATIONS_READ]
        true_ones = []
        for record in sample:
            raw = records.bytes_of(record)
            declared = records.declared(record)
            is_utf8 = self.charset == UTF8
            if declared and not encodings.misdeclared(records, record, raw, is_utf8=is_utf8):
                true_ones.append(declared)
        if 2 * len(true_ones) <= len(sample):
            return None
        return true_ones[0]

    @property
    def is_misdeclared(self) -> bool:
        """Whether the file as a whole is not in an encoding that it declares."""
        if not self.charset:
            return False
        # Much text in Latin-1 is also valid MARC-8, so single records do not show it.
        if self.charset == charsets.LATIN1:
            return True
        return not self.declared_truly

    def excludes(self, actual: str, raw: bytes) -> bool:
        """Whether a record that seems to be in `actual` is certainly not in this encoding."""
        if self.charset in (None, actual) or raw.isascii():
            return False
        if UTF8 in (self.charset, actual):
            return True
        # Any text without Russian words passes for Latin.
        return actual not in charsets.LATIN and has_enough_text(raw)


def has_enough_text(raw: bytes) -> bool:
    """Whether a record has enough non-ASCII text to tell one code page from another."""
    return len(raw.translate(None, code_pages.ASCII)) >= _FEWEST_TO_TELL_APART


@lru_cache(maxsize=1)
def _of_head(form: Format, places: Places, given_charset: str | None) -> FileEncoding:
    """Returns the encoding of the records in a file's head. Each of its batches asks for it."""
    head = Batch(form.head, 0, last=False)
    index = form.scan(head, places.wanted)
    first_ones = Records(form, head, index, places, (None, given_charset))
    return FileEncoding(first_ones, range(len(index)))


class FileEncodings:
    """The encoding of the file of each record in a batch."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._of_file: dict[int, FileEncoding] = {}

    def of(self, record: int) -> FileEncoding:
        """Returns the encoding of a record's file."""
        file = int(self._records.first_records.searchsorted(record, "right")) - 1
        if file not in self._of_file:
            self._of_file[file] = self._find(file)
        return self._of_file[file]

    def _find(self, file: int) -> FileEncoding:
        records = self._records
        if records.batch.file_starts:
            return FileEncoding(records, range(*self._extents[file]))
        return _of_head(records.form, records.places, records.given_charset)

    @cached_property
    def _extents(self) -> list[tuple[int, int]]:
        records = self._records
        return list(pairwise([*records.first_records.tolist(), len(records.index)]))

    def odd_records(self) -> list[int]:
        """Returns the records that are UTF-8 in a file that is not, or the other way round.

        It may leave out a record that is not as it declares, since that is inspected anyway.
        """
        records = self._records
        if records.given_charset not in (None, UTF8):
            return []
        candidates = self._candidates()
        if not candidates.any():
            return []
        if self.starts_in_utf8 and records.form.head.isascii():  # it shows no encoding
            return []
        if self.starts_in_utf8 and records.index.non_ascii.is_utf8():
            return []
        index = records.index
        candidates &= np.maximum.reduceat(index.buffer, index.starts) >= _ASCII_END
        chosen = np.flatnonzero(candidates)
        odd = []
        for in_file in np.split(chosen, chosen.searchsorted(records.first_records[1:])):
            odd += self._odd_in_file(in_file)
        return odd

    def _odd_in_file(self, chosen: Ints) -> list[int]:
        if not len(chosen):
            return []
        charset = self.of(int(chosen[0])).charset
        if not charset:
            return []
        index = self._records.index
        extents = map(slice, index.starts[chosen].tolist(), index.ends[chosen].tolist())
        raws = map(self._records.batch.data.__getitem__, extents)
        is_utf8 = np.fromiter(map(code_pages.is_utf8, raws), bool, len(chosen))
        return list(chosen[is_utf8 != (charset == UTF8)].tolist())

    @cached_property
    def starts_in_utf8(self) -> bool:
        """Whether the start of the file, or all of a bundle of files, is valid UTF-8."""
        records = self._records
        if records.batch.file_starts:
            return code_pages.is_utf8(records.batch.data)
        return code_pages.is_utf8(records.form.head.rstrip(_CUT_CHARACTER))

    def _candidates(self) -> Bools:
        """Marks the records that their leaders and titles do not show to be like the rest."""
        records = self._records
        index = records.index
        form = records.form
        everything = np.ones(len(index), bool)
        if not len(index):
            return everything
        if self.starts_in_utf8:
            if not form.has_declaration:  # any other byte is a stray one
                return ~everything
            return np.asarray(~records.is_unimarc & (index.leaders[:, 9] != ord("a")))
        if records.batch.file_starts and records.is_usual.all():
            return ~everything
        if records.batch.file_starts or self.of(0).charset == UTF8:
            return everything
        if form.usual_charset in code_pages.CYRILLIC:
            return ~records.is_usual
        if not form.has_declaration:
            return everything
        return np.asarray(records.is_unimarc | (index.leaders[:, 9] == ord("a")))


def charsets_to_load(records: Records) -> list[str]:
    """Returns the character set in which each record is to be loaded, or "" if any will do."""
    files = FileEncodings(records)
    if not records.form.has_declaration:  # the file declares one for all its records
        return [_of_text_file(records, files)] * len(records.index)
    return [_of_record(records, record, files.of(record)) for record in range(len(records.index))]


def _of_text_file(records: Records, files: FileEncodings) -> str:
    if records.form.is_wide:
        return "utf-16"
    if not len(records.index):
        return UTF8
    return files.of(0).charset or records.form.usual_charset


def _of_record(records: Records, record: int, file: FileEncoding) -> str:
    raw = records.bytes_of(record)
    if raw.isascii():
        if b"\x1b" in raw and records.declared(record) == charsets.MARC8:
            return charsets.MARC8
        return ""
    if records.given_charset:
        return records.given_charset
    if code_pages.is_utf8(raw):
        return UTF8
    if records.is_usual[record]:
        return records.form.usual_charset
    actual = records.charset(record)
    if file.charset and not file.excludes(actual, raw):
        return file.charset
    return actual
