"""Removes and restores the layers around a file's records: gzip, and UTF-16 or UTF-32.

Readers get decompressed bytes, with UTF-16 and UTF-32 ("wide" text) converted to UTF-8.
A `Wrapper` restores both layers.
"""

import codecs
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import say
from marcisil.files.sources import STANDARD

GZIP = b"\x1f\x8b"
# It has no file name or timestamp, so that equal input produces equal output.
PLAIN_GZIP_HEADER = GZIP + b"\x08\0\0\0\0\0\0\xff"
# The most that is unpacked at once, which bounds memory however well the file is compressed.
_PIECE = 1 << 20
# The layout of a gzip header (RFC 1952): a fixed part, then the parts that its flags announce.
_FIXED_HEADER_SIZE = 10
_FLAGS_OFFSET = 3
_LEVEL_OFFSET = 8
_HAS_CHECKSUM = 2
_HAS_EXTRA = 4
_HAS_NAME = 8
_HAS_COMMENT = 16
# A header marks only the best and the fastest compression.
_LEVELS_BY_MARK = {2: zlib.Z_BEST_COMPRESSION, 4: zlib.Z_BEST_SPEED}
_USUAL_LEVEL = 6
# Tells zlib to expect a gzip header and trailer.
_GZIP_WBITS = zlib.MAX_WBITS | 16
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Which of the first eight bytes are not zero, if the text begins with ASCII characters.
_PATTERN_SIZE = 8
_ZERO_PATTERNS = {
    b"x000x000": "utf-32-le",
    b"000x000x": "utf-32-be",
    b"x0x0x0x0": "utf-16-le",
    b"0x0x0x0x": "utf-16-be",
}
_TO_PATTERN = b"0" + b"x" * 255


class Wrapping(NamedTuple):
    """How a file's bytes are packed: its gzip header, and its wide encoding."""

    gzip_header: bytes | None = None
    wide: str | None = None


def wide_encoding(head: bytes) -> str | None:
    """Detects UTF-16 or UTF-32 from the BOM, or from the zero bytes of the first characters."""
    for bom, encoding in _BOMS.items():
        if head.startswith(bom):
            return encoding
    return _ZERO_PATTERNS.get(head[:_PATTERN_SIZE].translate(_TO_PATTERN))


def narrow(pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    """Turns UTF-16 or UTF-32 into UTF-8, a piece at a time."""
    decoder = codecs.getincrementaldecoder(encoding)("surrogatepass")
    size = 0
    try:
        for piece in pieces:
            size += len(piece)
            yield decoder.decode(piece).encode("utf-8", "surrogatepass")
        yield decoder.decode(b"", final=True).encode("utf-8", "surrogatepass")
    except UnicodeDecodeError as error:
        offset = size - len(error.object) + error.start
        raise UnreadableError(say("input.wide", encoding=encoding.upper(), at=offset)) from error


def gzip_header(head: bytes) -> bytes:
    """Returns the gzip header (RFC 1952) at the start of `head`."""
    if len(head) < _FIXED_HEADER_SIZE:
        return PLAIN_GZIP_HEADER
    flags = head[_FLAGS_OFFSET]
    end = _FIXED_HEADER_SIZE
    if flags & _HAS_EXTRA:
        size_field = head[end : end + 2]
        end += 2 + int.from_bytes(size_field, "little")
    for text_flag in (_HAS_NAME, _HAS_COMMENT):
        if flags & text_flag:
            end = head.find(b"\0", end) + 1
    if flags & _HAS_CHECKSUM:
        end += 2
    if not _FIXED_HEADER_SIZE <= end <= len(head):
        return PLAIN_GZIP_HEADER
    return head[:end]


def gunzip(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Decompresses every gzip member, yielding chunks of bounded size.

    `gzip.GzipFile` takes a third longer on Python 3.11, where it reads 8 kB at a time.
    """
    inflater = zlib.decompressobj(_GZIP_WBITS)
    packed = 0
    unpacked = 0
    try:
        for piece in pieces:
            packed += len(piece)
            while piece:
                if inflater.eof:
                    # Zeros may pad a member.
                    piece = piece.lstrip(b"\0")
                    if not piece:
                        break
                    inflater = zlib.decompressobj(_GZIP_WBITS)
                data = inflater.decompress(piece, _PIECE)
                unpacked += len(data)
                yield data
                piece = inflater.unconsumed_tail
                if inflater.eof:
                    piece = inflater.unused_data
    except zlib.error as error:
        raise UnreadableError(say("input.archive-damaged", unpacked=unpacked)) from error
    if not inflater.eof:
        raise UnreadableError(say("input.gzip-cut", size=packed, unpacked=unpacked))


class Wrapper:
    """Writes unwrapped bytes in a given wrapping.

    `gzip.GzipFile` would write a header of its own. Keeping the input's lets an unchanged file
    come out the same, byte for byte.
    """

    def __init__(self, write: Callable[[bytes], object], wrapping: Wrapping) -> None:
        self._write = write
        self._header, self._wide = wrapping
        self._decoder = codecs.getincrementaldecoder("utf-8")("surrogatepass")
        self._crc = 0
        self._size = 0
        # A compressor takes a quarter of a megabyte, and a job may keep thousands of wrappers.
        self._deflater: zlib._Compress | None = None
        if self._header:
            level = _LEVELS_BY_MARK.get(self._header[_LEVEL_OFFSET], _USUAL_LEVEL)
            self._deflater = zlib.compressobj(level, wbits=-zlib.MAX_WBITS)
            write(self._header)

    def write(self, data: bytes) -> None:
        """Packs and writes some more bytes."""
        if self._wide:
            data = self._decoder.decode(data).encode(self._wide, "surrogatepass")
        if self._deflater:
            self._crc = zlib.crc32(data, self._crc)
            self._size += len(data)
            data = self._deflater.compress(data)
        self._write(data)

    def finish(self) -> None:
        """Flushes the compressor and writes the gzip trailer, if the output is gzipped."""
        if self._deflater:
            trailer = struct.pack("<II", self._crc, self._size & 0xFFFFFFFF)
            self._write(self._deflater.flush() + trailer)
            self._deflater = None


def for_output(name: str, source: str, wrapping: Wrapping) -> Wrapping:
    """Chooses how an output is packed.

    An output keeps its input's UTF-16 or UTF-32 encoding, and is gzipped if its name ends in `.gz`.

    A gzipped input file whose name does not end in `.gz` also produces a gzipped file.
    """
    if name.lower().endswith(".gz"):
        return wrapping._replace(gzip_header=wrapping.gzip_header or PLAIN_GZIP_HEADER)
    unmarked = STANDARD not in (name, source) and not source.lower().endswith(".gz")
    if unmarked:
        return wrapping
    return wrapping._replace(gzip_header=None)
