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

# The usual size of a batch, 2 MiB. Each format scales it with its `batch_factor`.
BATCH = 2 << 20
# A cut needs to see the start of the next record too, so the largest window has this much more.
_LOOK_AHEAD = 4096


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
    usual_size = ceil(BATCH * form.batch_factor * scale)
    size = usual_size
    offset = 0
    pending = bytearray()
    has_ended = False
    while True:
        while len(pending) <= size and not has_ended:
            piece = next(stream.pieces, None)
            if piece is None:
                has_ended = True
            else:
                pending += piece
        if len(pending) <= size:
            yield Batch(bytes(pending), offset, last=True)
            return
        window = bytes(memoryview(pending)[:size])
        end = _cut(window, form)
        if end:
            yield Batch(window[:end], offset, last=False)
            del pending[:end]
            offset += end
            size = usual_size
        else:
            size = _larger_window(size, offset)


def stored_batches(path: Path, total: int, form: Format, scale: float = 1) -> Iterator[Stored]:
    """Cuts a plain file as `batches` does, reading only what it takes to find the cuts."""
    usual_size = ceil(BATCH * form.batch_factor * scale)
    size = usual_size
    offset = 0
    try:
        with path.open("rb", buffering=0) as file:
            while offset + size < total:
                end = _cut_in_file(file, offset, size, form)
                if end:
                    yield Stored(path, offset, end, last=False, total=total)
                    offset += end
                    size = usual_size
                else:
                    size = _larger_window(size, offset)
    except OSError as error:
        raise UnreadableError(system_cause(error)) from error
    yield Stored(path, offset, total - offset, last=True, total=total)


def _cut(window: bytes, form: Format) -> int:
    """Returns where a batch may end in a window, or 0. The window's tail is tried first."""
    tail_start = _tail_start(len(window), form)
    if tail_start:
        end = form.cut(window[tail_start:])
        if end:
            return tail_start + end
    return form.cut(window)


def _cut_in_file(file: IO[bytes], offset: int, size: int, form: Format) -> int:
    """Does what `_cut` does, but reads the whole window only if its tail has no cut."""
    tail_start = _tail_start(size, form)
    if tail_start:
        end = form.cut(_read(file, offset + tail_start, size - tail_start))
        if end:
            return tail_start + end
    return form.cut(_read(file, offset, size))


def _tail_start(window_size: int, form: Format) -> int:
    if not form.cuts_within:
        return 0
    return max(window_size - form.cuts_within, 0)


def _larger_window(size: int, offset: int) -> int:
    if size > MAX_RECORD:
        raise too_far(offset)
    return min(2 * size, MAX_RECORD + _LOOK_AHEAD)


def _read(file: IO[bytes], offset: int, size: int) -> bytes:
    file.seek(offset)
    data = file.read(size)
    while len(data) < size:
        more = file.read(size - len(data))
        if not more:
            break
        data += more
    return data
