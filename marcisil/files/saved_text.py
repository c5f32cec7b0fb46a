"""Reads text that a user has saved in Excel or Notepad. chardet tells its encoding."""

import codecs
import io
import re
from pathlib import Path
from typing import IO

from marcisil.common.errors import UnreadableError, in_file
from marcisil.common.messages import say
from marcisil.files import table_limits
from marcisil.files.table_limits import MEGABYTE, STREAMED, TableLimits

# What Excel, Notepad and PowerShell write. CP866 is Excel's "CSV (MS-DOS)".
_ENCODINGS = ("utf-8", "utf-16", "utf-32", "cp1251", "cp1252", "cp866")
# Thousands of words, which is more than chardet needs.
_SAMPLE_SIZE = 1 << 16
# A stretch of ASCII, without the letters that are part of a word like "Köln".
_ASCII_WORDS = re.compile(rb"(?<![A-Za-z\x80-\xff])[\t-~]{3,}(?![A-Za-z\x80-\xff])")
# A BOM, or three Cyrillic letters in a row.
_CERTAINLY_UTF8 = re.compile(rb"^\xef\xbb\xbf|(?:[\xd0\xd1][\x80-\xbf]){3}")
_BOM = "\ufeff"
# Stands for bytes that cannot be decoded. It is half of a surrogate pair, so no valid text has it.
_UNDECODABLE = "\udfff"
_MARK_UNDECODABLE = "marcisil.mark"


def _mark_undecodable(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return _UNDECODABLE, error.end


codecs.register_error(_MARK_UNDECODABLE, _mark_undecodable)


def open_text(path: Path, *, lenient: bool = False, limits: TableLimits = STREAMED) -> IO[str]:
    """Opens the file as text, skipping any BOM and preserving line endings.

    Raises if it is past the `limits`, or has bytes that cannot be decoded. Such bytes become `�`
    in a `lenient` file, whose names and other text do not matter.
    """
    try:
        table_limits.check_size(path.stat().st_size, limits)
        with path.open("rb") as raw:
            encoding = _encoding_of(raw)
        with path.open(encoding=encoding, errors=_error_handler(lenient)) as text:
            _check_lines(text, limits)
    except UnreadableError as error:
        raise in_file(path, error.message) from error

    file = path.open(encoding=encoding, errors="replace", newline="")
    start = 0
    while file.read(1) == _BOM:
        start = file.tell()
    file.seek(start)
    return file


def decode(data: bytes, *, lenient: bool = False) -> str:
    """Does what `open_text` does, for bytes that are in memory. The caller names the file.

    >>> decode("from;to Городская библиотека".encode("cp866"))
    'from;to Городская библиотека'
    """
    text = data.decode(_encoding_of(io.BytesIO(data)), _error_handler(lenient))
    _require_decoded(text, first_row=1)
    return text.lstrip(_BOM)


def _encoding_of(file: IO[bytes]) -> str:
    sample = _non_ascii_words(file)
    # For one bad byte, chardet gives up UTF-8. That would garble every row, and not name the one.
    if not sample or _CERTAINLY_UTF8.search(sample):
        return "utf-8"
    import chardet

    # chardet names no encoding for a file that is not text. Decoding it then finds the bad row.
    return chardet.detect(sample, include_encodings=_ENCODINGS)["encoding"] or "utf-8"


def _non_ascii_words(file: IO[bytes]) -> bytes:
    """Returns the file's first words that are not ASCII, however far down they are.

    Among English headings and codes, chardet would take a few Russian words for Western ones.
    """
    sample = b""
    while len(sample) < _SAMPLE_SIZE:
        piece = file.read(_SAMPLE_SIZE)
        if not piece:
            break
        if not piece.isascii():
            sample += _ASCII_WORDS.sub(b" ", piece)
    return sample


def _error_handler(lenient: bool) -> str:
    if lenient:
        return "replace"
    return _MARK_UNDECODABLE


def _require_decoded(text: str, first_row: int) -> None:
    position = text.find(_UNDECODABLE)
    if position >= 0:
        row = first_row + text.count("\n", 0, position)
        raise UnreadableError(say("table.undecodable", row=row))


def _check_lines(file: IO[str], limits: TableLimits) -> None:
    """Checks the file a piece at a time, so that no line is read before it is known to fit."""
    line_ends = 0
    line_size = 0
    while piece := file.read(MEGABYTE):
        _require_decoded(piece, first_row=line_ends + 1)
        rest_of_line, line_end, _ = piece.partition("\n")
        line_size += len(rest_of_line)
        if line_size > limits.line_size:
            size = limits.line_size // MEGABYTE
            raise UnreadableError(say("table.long-line", row=line_ends + 1, size=size))
        if line_end:
            line_ends += piece.count("\n")
            line_size = len(piece.rpartition("\n")[2])
        table_limits.check_lines(line_ends, limits)
    if line_size:
        table_limits.check_lines(line_ends + 1, limits)
