"""Puts many small files into one batch, since a batch costs as much as a few hundred records.

Only files of complete, undamaged records are bundled, and the result is split by file afterwards.
So a job sees the same steps, and writes the same bytes, as if each file had been read alone.
Formats with one field per line are never bundled, since each file's layout is detected from its own
lines.
"""

from collections.abc import Iterable, Iterator
from itertools import accumulate

from marcisil.formats.base import Batch
from marcisil.formats.foreign import other_scheme
from marcisil.run.inputs import Step
from marcisil.run.runner import Work

# A file this small fits entirely within any sample that is taken of a file's beginning.
_LARGEST_FILE = 1 << 15
# A fix keeps two files open for each input, and some systems allow only 256.
_MOST_FILES, _MOST_BYTES = 80, 1 << 19


class Bundle:
    """The steps of one or more files, which are processed as one piece of work."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.works: list[Work] = []
        self.size = 0

    def work(self) -> Work | None:
        """Returns one piece of work with the files' bytes concatenated, or None if empty."""
        if len(self.works) < 2:
            return next(iter(self.works), None)
        data = b"".join(work.batch.data for work in self.works if isinstance(work.batch, Batch))
        starts = tuple(accumulate((work.size for work in self.works[:-1]), initial=0))
        return self.works[0]._replace(batch=Batch(data, 0, last=False, file_starts=starts))

    def takes(self, work: Work) -> bool:
        """Returns whether a small file fits in the bundle, and is read like the others."""
        first = self.works[0]
        return (
            len(self.works) < _MOST_FILES
            and self.size < _MOST_BYTES
            and work.form.reads_like(first.form)
            and all(one is other for one, other in zip(work.extra, first.extra, strict=True))
        )


def _is_small_file(work: Work) -> bool:
    """Whether the work is a whole file that may be bundled."""
    form, batch, _ = work
    if not isinstance(batch, Batch) or batch.offset or not batch.last or work.size > _LARGEST_FILE:
        return False
    return form.is_whole_file(batch.data) and not other_scheme(form.head)


def bundled(steps: Iterable[Step], *, is_allowed: bool) -> Iterator[tuple[Bundle, Work | None]]:
    """Yields the steps in order as bundles, with those of small files grouped together."""
    bundle = Bundle()
    for step in steps:
        work = step.work
        is_separate = bool(work and not (is_allowed and _is_small_file(work)))
        if work and bundle.works and (is_separate or not bundle.takes(work)):
            yield bundle, bundle.work()
            bundle = Bundle()
        bundle.steps.append(step)
        if work:
            bundle.works.append(work)
            bundle.size += work.size
        if is_separate or not bundle.works or len(bundle.steps) > 2 * _MOST_FILES:
            yield bundle, bundle.work()
            bundle = Bundle()
    if bundle.steps:
        yield bundle, bundle.work()
