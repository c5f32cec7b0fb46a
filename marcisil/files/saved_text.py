"""Opens a text file that a user may have re-saved in any encoding."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from marcisil.common.errors import UnreadableError, in_file
from marcisil.common.messages import say
from marcisil.files import code_pages, table_limits
from marcisil.files.table_limits import MEGABYTE, STREAMED, TableLimits
from marcisil.files.wrapping import wide_encoding

_SAMPLED_LINES = 2000
_RUSSIAN_WORD = re.compile(rb"(?<![A-Za-z])[\x80-\xff]{3,}+(?![A-Za-z])")
# A non-ASCII letter next to a lower-case Latin one, or inside an upper-case Latin word.
_WESTERN_WORD = re.compile(rb"[\xc0-\xff][a-z]|[a-z][\xc0-\xff]|[A-Z][\xc0-\xde][A-Z]{2}")
# KOI8-R has Windows-1251's letters in the other case. Excel never writes it, so it is penalised.
_KOI8_PENALTY = 15
_CLEAR_LEAD = 25


def open_text(path: Path, *, lenient: bool = False, limits: TableLimits = STREAMED) -> IO[str]:
    """Opens the file in its detected encoding, skipping any BOM and preserving line endings.

    A file in two encodings is refused, unless its names and other text do not matter (`lenient`).
    So is a file that is past the `limits`.
    """
    with path.open("rb") as raw:
        encoding = wide_encoding(raw.read(8))
    try:
        _check_limits(path, encoding or "latin-1", limits)
    except UnreadableError as error:
        raise in_file(path, error.message) from error
    file = path.open(encoding=encoding or _encoding(path, lenient), errors="replace", newline="")
    start = 0
    while file.read(1) == "\ufeff":
        start = file.tell()
    file.seek(start)
    return file


def _check_limits(path: Path, encoding: str, limits: TableLimits) -> None:
    """Measures the file a piece at a time, so that no line is read before it is known to fit."""
    table_limits.check_size(path.stat().st_size, limits)
    line_ends = 0
    line_size = 0
    with path.open(encoding=encoding, errors="replace") as file:
        while piece := file.read(MEGABYTE):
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


def _non_ascii_lines(path: Path) -> Iterator[tuple[int, bytes]]:
    with path.open(encoding="latin-1") as file:
        for number, line in enumerate(file, 1):
            if not line.isascii():
                yield number, line.encode("latin-1")


def _encoding(path: Path, lenient: bool) -> str:
    """Detects the file's encoding, and raises if it mixes two (unless `lenient`).

    Excel saves in UTF-8, Windows-1251 or Windows-1252, and as "CSV (MS-DOS)" in CP866.
    """
    utf8, other = list[int](), dict[int, bytes]()
    for number, line in _non_ascii_lines(path):
        if code_pages.is_utf8(line):
            utf8 += [number] if len(utf8) < _SAMPLED_LINES else []
        elif len(other) < _SAMPLED_LINES:
            other[number] = line
    if not other or (lenient and utf8[:1] == [1]):
        return "utf-8"
    encoding = _code_page(b"".join(other.values()))
    # A short word in a code page is sometimes valid UTF-8 by chance.
    if utf8 and len(other) < 50 * len(utf8):
        odd_line = next(iter(other)) if len(other) <= len(utf8) else utf8[0]
    else:
        odd_line = next(
            (number for number, line in other.items() if _is_in_other_code_page(line, encoding)), 0
        )
    if odd_line and not lenient:
        raise in_file(path, say("table.two-encodings", row=odd_line))
    return encoding


def _code_page(text: bytes) -> str:
    if asian := code_pages.detect_east_asian(text):
        return asian
    if len(_WESTERN_WORD.findall(text)) > len(_RUSSIAN_WORD.findall(text)):
        return "cp1252"
    scores = code_pages.ranked(text)
    return max(scores, key=lambda s: s[0] - _KOI8_PENALTY * (s[1] == "koi8-r"))[1]


def _is_in_other_code_page(line: bytes, encoding: str) -> bool:
    """Returns whether the line is clearly in a different code page from the rest of its file."""
    is_russian = bool(_RUSSIAN_WORD.search(line))
    if encoding not in code_pages.CYRILLIC:
        return encoding == "cp1252" and is_russian
    if not is_russian:
        return bool(re.search(rb"[a-z]{2}[\xc0-\xff][a-z]|[\xc0-\xff][a-z]{4}", line))
    scores = {name: score for score, name in code_pages.ranked(line)}
    return scores[encoding] < 0 and max(scores.values()) - scores[encoding] > _CLEAR_LEAD
