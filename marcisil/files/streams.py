"""Reads an input as one stream of bytes, with gzip and UTF-16 or UTF-32 decoded."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import IO

from marcisil.common.errors import UnreadableError, blamed_on, in_file, system_cause
from marcisil.common.messages import say
from marcisil.files import archives, wrapping
from marcisil.files.sources import Source

# A file's format must show in this many bytes.
HEAD = 1 << 16
_SMALLEST_PIECE = 1 << 13


class Stream:
    """An open input, as `pieces` of unwrapped bytes.

    `head` is a preview of the first bytes, which `pieces` still includes.

    `path` is set where an offset in the stream is an offset in that file, so that another process
    can read the same bytes.
    """

    def __init__(self, source: Source, file: IO[bytes], piece: int) -> None:
        self.source = source
        self.consumed = 0
        self._file = file
        self._piece = piece
        head, pieces = _peek(self._raw())
        header = None
        if head.startswith(wrapping.GZIP):
            header = wrapping.gzip_header(head)
            head, pieces = _peek(wrapping.gunzip(pieces))
        wide = wrapping.wide_encoding(head)
        if wide:
            head, pieces = _peek(wrapping.narrow(pieces, wide))
        self.head = head
        self.pieces = pieces
        self.wrapping = wrapping.Wrapping(header, wide)
        is_wrapped = header or wide
        is_ordinary_file = source.member is None and source.size is not None
        self.path: Path | None = None
        if is_ordinary_file and not is_wrapped:
            self.path = source.path

    def _raw(self) -> Iterator[bytes]:
        read = self._file.read
        if self.source.size:
            # A small file is not worth a large buffer.
            self._piece = min(self._piece, max(self.source.size, _SMALLEST_PIECE))
        else:
            # Blocking on a pipe until a whole chunk arrives would delay Ctrl-C.
            read = getattr(self._file, "read1", read)
        try:
            while piece := read(self._piece):
                self.consumed += len(piece)
                yield piece
        except OSError as error:
            raise UnreadableError(system_cause(error)) from error
        except Exception as error:
            # `errors()` imports modules, which must not happen during garbage collection.
            if not isinstance(error, archives.errors()):
                raise
            raise UnreadableError(say("input.archive-damaged", unpacked=self.consumed)) from error


def _peek(pieces: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    taken: list[bytes] = []
    size = 0
    for piece in pieces:
        taken.append(piece)
        size += len(piece)
        if size >= HEAD:
            break
    first = b"".join(taken)
    return first[:HEAD], chain([first], pieces)


@contextmanager
def opened(source: Source, piece: int = 1 << 20) -> Iterator[Stream]:
    """Opens an input, decompressing gzip and converting UTF-16 to UTF-8."""
    with ExitStack() as stack:
        yield Stream(source, _open(source, stack), piece)


@contextmanager
def rereadable(source: Source, *, needs_path: bool = False) -> Iterator[Source]:
    """Yields a version of the input that can be read more than once.

    A pipe is copied to a temporary file. With `needs_path`, so is an archive member.
    """
    if source.size is not None and not (needs_path and source.member):
        yield source
        return
    import shutil
    import tempfile

    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        copy = Path(folder, "input")
        with blamed_on(folder), copy.open("wb") as file:
            try:
                shutil.copyfileobj(_open(source, stack), file)
            except UnreadableError as error:
                raise in_file(source.name, error.message) from error
        yield source._replace(path=copy, size=copy.stat().st_size, member=None, file=None)


def stored_checksum(source: Source) -> str:
    """Returns the SHA-256 of an input's bytes as they are stored. It must have a `size`.

    Returns "" if it cannot be read, which the run that reads it reports.
    """
    digest = hashlib.sha256()
    failures: tuple[type[Exception], ...] = (UnreadableError, OSError, *archives.errors())
    try:
        with ExitStack() as stack:
            file = _open(source, stack)
            for piece in iter(lambda: file.read(HEAD), b""):
                digest.update(piece)
    except failures:
        return ""
    return digest.hexdigest()


def _open(source: Source, stack: ExitStack) -> IO[bytes]:
    if source.failure:
        raise UnreadableError(source.failure)
    if source.file:
        if source.size is not None:
            source.file.seek(source.start)
        return source.file
    if source.path is None:
        if sys.stdin is None or sys.stdin.isatty():
            raise UnreadableError(say("input.terminal"))
        return sys.stdin.buffer
    try:
        if source.member:
            return stack.enter_context(source.member.opened())
        return stack.enter_context(source.path.open("rb"))
    except OSError as error:
        raise UnreadableError(system_cause(error)) from error
