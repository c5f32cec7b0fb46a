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
_PIECE = 1 << 20
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_ZERO_PATTERNS = {
    "x000": "utf-32-le",
    "000x": "utf-32-be",
    "x0x0": "utf-16-le",
    "0x0x": "utf-16-be",
}


class Wrapping(NamedTuple):
    """How a file's bytes are packed: its gzip header, and its wide encoding."""

    gzip_header: bytes | None = None
    wide: str | None = None


def wide_encoding(head: bytes) -> str | None:
    """Detects UTF-16 or UTF-32 from the BOM, or from the zero bytes of the first characters."""
    for bom, encoding in _BOMS.items():
        if head.startswith(bom):
            return encoding
    pattern = "".join("x" if byte else "0" for byte in head[:8])
    return _ZERO_PATTERNS.get(pattern[:4]) if pattern[:4] == pattern[4:] else None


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
        at = size - len(error.object) + error.start
        raise UnreadableError(say("input.wide", encoding=encoding.upper(), at=at)) from error


def gzip_header(head: bytes) -> bytes:
    """Returns the gzip header (RFC 1952) at the start of `head`."""
    flags, end = head[3] if len(head) > 3 else 0, 10
    if flags & 4:
        end += 2 + int.from_bytes(head[end : end + 2], "little")
    for text in (8, 16):
        if flags & text:
            end = head.find(b"\0", end) + 1
    end += flags & 2
    return head[:end] if 10 <= end <= len(head) else PLAIN_GZIP_HEADER


def gunzip(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Decompresses every gzip member, yielding chunks of bounded size."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
    packed = unpacked = 0
    try:
        for piece in pieces:
            packed += len(piece)
            while piece:
                if inflater.eof:
                    if not (piece := piece.lstrip(b"\0")):
                        break
                    inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
                data = inflater.decompress(piece, _PIECE)
                unpacked += len(data)
                yield data
                piece = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
    except zlib.error as error:
        raise UnreadableError(say("input.archive-damaged", unpacked=unpacked)) from error
    if not inflater.eof:
        raise UnreadableError(say("input.gzip-cut", size=packed, unpacked=unpacked))


class Wrapper:
    """Writes unwrapped bytes in a given wrapping."""

    def __init__(self, write: Callable[[bytes], object], wrapping: Wrapping) -> None:
        self._write = write
        self._header, self._wide = wrapping
        self._decoder = codecs.getincrementaldecoder("utf-8")("surrogatepass")
        self._crc = self._size = 0
        level = {2: 9, 4: 1}.get(self._header[8], 6) if self._header else 0
        # A compressor takes a quarter of a megabyte, and a job may keep thousands of wrappers.
        self._deflater = zlib.compressobj(level, wbits=-zlib.MAX_WBITS) if self._header else None
        if self._header:
            write(self._header)

    def write(self, data: bytes) -> None:
        """Packs and writes some more bytes."""
        if self._wide:
            data = self._decoder.decode(data).encode(self._wide, "surrogatepass")
        if self._deflater:
            self._crc, self._size = zlib.crc32(data, self._crc), self._size + len(data)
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
    return wrapping if unmarked else wrapping._replace(gzip_header=None)
