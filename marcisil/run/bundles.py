"""Puts many small files into one batch, since a batch costs as much as a few hundred records.

Only files of whole, sound records are bundled, and the result is parted again by file. So a job
sees the same steps, and gives the same bytes, as if each file had been read alone. The formats
with a field a line are never bundled, since each file's layout is told from its own lines.
"""

from collections.abc import Iterable, Iterator
from itertools import accumulate

from marcisil.formats.base import Batch
from marcisil.formats.foreign import other_scheme
from marcisil.run.inputs import Step
from marcisil.run.runner import Work

# So small a file is wholly within each sample that is taken of a file's beginning.
_LARGEST_FILE = 1 << 15
# A fix holds two files open for each, and some systems allow only 256.
_MOST_FILES, _MOST_BYTES = 80, 1 << 19


class Bundle:
    """The steps of one or more files, and the one piece of work that serves them."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.works: list[Work] = []
        self.size = 0

    def work(self) -> Work | None:
        """The files' bytes, one after another."""
        if len(self.works) < 2:
            return next(iter(self.works), None)
        data = b"".join(work.batch.data for work in self.works if isinstance(work.batch, Batch))
        starts = tuple(accumulate((work.size for work in self.works[:-1]), initial=0))
        return self.works[0]._replace(batch=Batch(data, 0, last=False, file_starts=starts))

    def takes(self, work: Work) -> bool:
        """Whether there is room for a small file, and its bytes read as the others' do."""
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
    """Gives the steps in their order, with those of small files gathered."""
    bundle = Bundle()
    for step in steps:
        work = step.work
        stands_alone = bool(work and not (is_allowed and _is_small_file(work)))
        if work and bundle.works and (stands_alone or not bundle.takes(work)):
            yield bundle, bundle.work()
            bundle = Bundle()
        bundle.steps.append(step)
        if work:
            bundle.works.append(work)
            bundle.size += work.size
        if stands_alone or not bundle.works or len(bundle.steps) > 2 * _MOST_FILES:
            yield bundle, bundle.work()
            bundle = Bundle()
    if bundle.steps:
        yield bundle, bundle.work()
