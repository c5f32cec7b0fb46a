"""Cuts an input into batches of whole records. The cuts depend on its bytes alone."""

import os
from collections.abc import Iterator
from math import ceil
from pathlib import Path
from typing import IO, NamedTuple

from marcisil.common.errors import UnreadableError, system_cause
from marcisil.common.messages import say
from marcisil.files.streams import Stream
from marcisil.formats.base import MAX_DEPTH, MAX_RECORD, Batch, Format

BATCH = 2 << 20


class Stored(NamedTuple):
    """A batch that is still in its file, for a worker to read."""

    path: Path
    offset: int
    size: int
    last: bool
    total: int

    def read(self) -> Batch:
        """Reads the batch. Raises if the file has changed its size."""
        try:
            with self.path.open("rb", buffering=0) as file:
                data = _read(file, self.offset, self.size)
                total = file.seek(0, os.SEEK_END)
        except OSError as error:
            raise UnreadableError(system_cause(error)) from error
        if len(data) != self.size or total != self.total:
            raise UnreadableError(say("input.changed"))
        return Batch(data, self.offset, self.last)


def too_far(offset: int) -> UnreadableError:
    """Returns the error for a record that is longer than the limit."""
    return UnreadableError(say("limit.record", at=offset, size=MAX_RECORD >> 20))


def too_deep(offset: int) -> UnreadableError:
    """Returns the error for XML or JSON that nests deeper than the limit."""
    return UnreadableError(say("limit.depth", at=offset, depth=MAX_DEPTH))


def batches(stream: Stream, form: Format, scale: float = 1) -> Iterator[Batch]:
    """Cuts a stream into batches of whole records, of the format's usual size times `scale`."""
    usual = ceil(BATCH * form.batch_factor * scale)
    held, offset, size, ended = bytearray(), 0, usual, False
    while True:
        while len(held) <= size and not ended:
            piece = next(stream.pieces, None)
            ended = piece is None
            held += piece or b""
        if len(held) <= size:
            yield Batch(bytes(held), offset, last=True)
            return
        window = bytes(memoryview(held)[:size])
        if end := _cut(window, form):
            yield Batch(window[:end], offset, last=False)
            del held[:end]
            offset, size = offset + end, usual
        else:
            size = _larger_window(size, offset)


def stored_batches(path: Path, total: int, form: Format, scale: float = 1) -> Iterator[Stored]:
    """Cuts a plain file as `batches` does, reading only what it takes to find the cuts."""
    usual = ceil(BATCH * form.batch_factor * scale)
    offset, size = 0, usual
    try:
        with path.open("rb", buffering=0) as file:
            while offset + size < total:
                skip = max(size - (form.cuts_within or size), 0)
                end = form.cut(_read(file, offset + skip, size - skip))
                if skip and not end:
                    skip, end = 0, form.cut(_read(file, offset, size))
                if end:
                    yield Stored(path, offset, skip + end, last=False, total=total)
                    offset, size = offset + skip + end, usual
                else:
                    size = _larger_window(size, offset)
    except OSError as error:
        raise UnreadableError(system_cause(error)) from error
    yield Stored(path, offset, total - offset, last=True, total=total)


def _cut(window: bytes, form: Format) -> int:
    skip = max(len(window) - (form.cuts_within or len(window)), 0)
    if skip and (end := form.cut(window[skip:])):
        return skip + end
    return form.cut(window)


def _larger_window(size: int, offset: int) -> int:
    if size > MAX_RECORD:
        raise too_far(offset)
    return min(2 * size, MAX_RECORD + 4096)


def _read(file: IO[bytes], offset: int, size: int) -> bytes:
    file.seek(offset)
    data = file.read(size)
    while len(data) < size and (more := file.read(size - len(data))):
        data += more
    return data
