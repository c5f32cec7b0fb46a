"""Writes one file's fixed records and its change log, a batch at a time."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

from marcisil.common.errors import blamed_on
from marcisil.files.background import Background
from marcisil.files.output import Output, SpooledList
from marcisil.files.sources import Source
from marcisil.files.wrapping import Wrapper, for_output
from marcisil.fix.changes import STEPS, step_of
from marcisil.fix.fixer import Edited
from marcisil.fix.log import LogWriter
from marcisil.fix.replaced_codes import UncheckedCounts
from marcisil.formats.base import Batch
from marcisil.lint.policy import Policy
from marcisil.run.inputs import Input
from marcisil.run.runner import Work


class Targets(NamedTuple):
    """The two files that a fix writes for one input."""

    records: Output
    log: Output

    def complete(self) -> None:
        """Completes both files on disk."""
        for output in self:
            with blamed_on(output.name):
                output.complete()


class FileFix(Input):
    """An input that is being fixed. Without `targets`, it is a dry run."""

    by_reference = False

    def __init__(
        self,
        source: Source,
        policy: Policy,
        targets: Targets | None,
        unchecked: UncheckedCounts,
    ) -> None:
        super().__init__(source, policy)
        self.targets, self._unchecked = targets, unchecked
        # The batches of an input that cannot be read twice.
        self._kept = SpooledList[Work]() if source.size is None else None
        self.changes = self.repaired = self.batches = 0
        self._log = LogWriter(targets.log, policy) if targets else None
        self._wrapper: Wrapper | None = None
        self._digest = hashlib.sha256()
        # How many bytes each step has produced so far.
        self._written = [0] * len(STEPS)

    def extra(self) -> tuple[object, ...]:
        """Returns the rewritten codes that the next batch should look for in unchecked places."""
        return (self._unchecked.sought,)

    def write(self, work: Work, fixed: Edited, background: Background) -> None:
        """Renumbers a batch's changes for the whole file, and writes them and the records."""
        assert isinstance(work.batch, Batch) and self.stream
        data, changes = work.batch.data, fixed.changes
        changes.file = self.source.name
        changes.records = [self.first + record or 1 for record in changes.records]
        before = [self._written[step_of(rewrite.rule)] for rewrite in changes.rewrites]
        changes.offsets = [
            before[at] + offset for at, offset in zip(changes.which, changes.offsets, strict=True)
        ]
        self._written = [sum(sizes) for sizes in zip(self._written, fixed.sizes, strict=True)]
        self.changes += len(changes)
        fixed.repaired = {self.first + at: name for at, name in fixed.repaired.items()}
        self.repaired += len(fixed.repaired)
        self.batches += 1
        self._unchecked.add(changes, work.extra[0], fixed.elsewhere)
        if self._kept is not None:
            self._kept.append(work._replace(extra=()))
        if self.targets and self._log:
            self._log.add(changes)
            if not self._wrapper:
                output = self.targets.records
                wrapping = for_output(output.name, self.source.name, self.stream.wrapping)
                self._wrapper = Wrapper(output.write, wrapping)
            if work.batch.last and not work.batch.offset:
                self._store(self._wrapper, data, fixed.data or data)
            else:
                background.call(self._store, self._wrapper, data, fixed.data or data)

    def _store(self, wrapper: Wrapper, original: bytes, fixed: bytes) -> None:
        self._digest.update(original)
        wrapper.write(fixed)

    def finish(self) -> None:
        """Finishes the records file and the log. Call it after the last batch is written."""
        if self._wrapper and self._log:
            self._wrapper.finish()
            self._log.finish(self._digest.hexdigest())

    def read_again(self) -> Iterator[Work]:
        """Yields the file's batches once more."""
        if self._kept is not None:
            yield from self._kept
        else:
            yield from filter(None, (step.work for step in Input(self.source, self.policy).steps()))
