"""Puts many small files into one batch, since a batch costs as much as a few hundred records.

Only files of complete, undamaged records are bundled, and the result is split by file afterwards.
So a job sees the same events, and writes the same bytes, as if each file had been read alone.
Formats with one field per line are never bundled, since each file's layout is detected from its own
lines.
"""

from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

from marcisil.common.errors import UnreadableError
from marcisil.formats.base import Batch
from marcisil.formats.foreign import other_scheme
from marcisil.run.inputs import Input
from marcisil.run.runner import Work
from marcisil.run.task import Steps

# A file this small fits entirely within any sample that is taken of a file's beginning.
_LARGEST_FILE = 1 << 15
# A fix keeps two files open for each input, and some systems allow only 256.
_MAX_FILES = 80
# Past this size, a larger batch saves nothing more.
_MAX_BYTES = 1 << 19


class Piece(NamedTuple):
    """A batch of an input. Without `work` it is the input's end, with any error in reading it."""

    file: Input
    work: Work | None
    consumed: int
    failure: UnreadableError | None = None


class Bundle:
    """The pieces of one or more files, which are processed as one piece of work."""

    def __init__(self) -> None:
        self.pieces: list[Piece] = []
        self.works: list[Work] = []
        self._size = 0

    def add(self, piece: Piece) -> None:
        """Adds the next piece."""
        self.pieces.append(piece)
        if piece.work:
            self.works.append(piece.work)
            self._size += piece.work.batch.size

    def work(self) -> Work | None:
        """Returns one piece of work with the files' bytes concatenated, or None if empty."""
        if len(self.works) <= 1:
            return next(iter(self.works), None)
        contents = [work.batch.data for work in self.works if isinstance(work.batch, Batch)]
        starts = tuple(accumulate(map(len, contents[:-1]), initial=0))
        batch = Batch(b"".join(contents), 0, last=False, file_starts=starts)
        return self.works[0]._replace(batch=batch)

    def takes(self, work: Work, steps: Steps) -> bool:
        """Returns whether a small file fits in the bundle, and is read like the others."""
        if len(self.works) >= _MAX_FILES or self._size >= _MAX_BYTES:
            return False
        first = self.works[0]
        return steps.allows_together(work.form, first.form) and work.sought is first.sought

    @property
    def is_full(self) -> bool:
        """Whether it holds too many files, counting those that could not be read."""
        return len(self.pieces) > 2 * _MAX_FILES


def _is_small_file(work: Work) -> bool:
    """Whether the work is a whole file that may be bundled."""
    batch = work.batch
    if not isinstance(batch, Batch) or batch.size > _LARGEST_FILE:
        return False
    if batch.offset or not batch.last:
        return False
    return work.form.is_whole_file(batch.data) and not other_scheme(work.form.head)


def bundled(
    pieces: Iterable[Piece], steps: Steps, *, is_allowed: bool
) -> Iterator[tuple[Bundle, Work | None]]:
    """Yields the pieces in order as bundles, with those of small files grouped together."""
    bundle = Bundle()
    for piece in pieces:
        work = piece.work
        is_separate = work is not None and not (is_allowed and _is_small_file(work))
        if work and bundle.works and (is_separate or not bundle.takes(work, steps)):
            yield bundle, bundle.work()
            bundle = Bundle()
        bundle.add(piece)
        if is_separate or not bundle.works or bundle.is_full:
            yield bundle, bundle.work()
            bundle = Bundle()
    if bundle.pieces:
        yield bundle, bundle.work()
