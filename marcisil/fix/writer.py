"""Writes each input's fixed records and its change log."""

import hashlib
from typing import NamedTuple

from marcisil.common.errors import blamed_on, in_file
from marcisil.common.messages import say
from marcisil.editing.changes import STEPS, step_of
from marcisil.editing.fixer import Edited
from marcisil.files.background import Background
from marcisil.files.output import Output, is_stream
from marcisil.files.sources import Source, as_folder, single
from marcisil.files.wrapping import Wrapper, for_output
from marcisil.fix.log import LOG_SUFFIX, LogWriter
from marcisil.lint.policy import Policy
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps

# Finishing several small files in parallel takes a disk about as long as finishing one.
_COMPLETED_AT_ONCE = 8
_MAX_NAMED_FILES = 3


class Fixing(Observer):
    """Has each batch fixed, and numbers and counts its changes for the whole file."""

    def __init__(self, job: Job) -> None:
        self._totals = job.totals
        self._totals.changes = 0
        self._start_file()

    def _start_file(self) -> None:
        self._changes = 0
        self._repaired = 0
        # How many bytes each step of the fix has produced so far.
        self._sizes = [0] * len(STEPS)

    def start(self, steps: Steps) -> None:
        steps.fixes = True

    def batch(self, file: Input, result: BatchResult) -> None:
        edited = result.edited
        if not edited:
            return
        self._renumber(edited, result.first)
        edited.changes.file = file.name
        self._changes += len(edited.changes)
        self._repaired += len(edited.repaired)

    def _renumber(self, edited: Edited, first: int) -> None:
        changes = edited.changes
        # A repair before the file's first record is logged on that record.
        changes.records = [first + record or 1 for record in changes.records]
        earlier = [self._sizes[step_of(rewrite.rule)] for rewrite in changes.rewrites]
        rows = zip(changes.which, changes.offsets, strict=True)
        changes.offsets = [earlier[number] + offset for number, offset in rows]
        for step, size in enumerate(edited.sizes):
            self._sizes[step] += size
        edited.repaired = {first + record: name for record, name in edited.repaired.items()}

    def end_of_file(self, file: Input) -> None:
        if not file.failure:
            self._totals.changes = (self._totals.changes or 0) + self._changes
            counts = self._totals.of_file(file.name)
            counts.changes = self._changes
            counts.repaired = self._repaired
        self._start_file()


class _Targets(NamedTuple):
    """The two files that a fix writes for one input."""

    records: Output
    log: Output

    def complete(self) -> None:
        """Completes both files on disk."""
        for output in self:
            with blamed_on(output.name):
                output.complete()


class _FixedFile:
    """The output of one input, while it is being written."""

    def __init__(self, targets: _Targets, policy: Policy) -> None:
        self.targets = targets
        self.log = LogWriter(targets.log, policy)
        self.has_changes = False
        self._wrapper: Wrapper | None = None
        self._digest = hashlib.sha256()

    def write(self, file: Input, original: bytes, fixed: bytes) -> None:
        """Writes one batch, and adds it as it was read to the input's checksum."""
        if not self._wrapper:
            output = self.targets.records
            self._wrapper = Wrapper(output.write, for_output(output.name, file.name, file.wrapping))
        self._digest.update(original)
        self._wrapper.write(fixed)

    def finish(self) -> None:
        """Finishes the records and the log."""
        if self._wrapper:
            self._wrapper.finish()
            self.log.finish(self._digest.hexdigest())


class FixedFiles(Observer):
    """Writes the fixed files and their logs. Without an `output`, it replaces the inputs."""

    reads_bytes = True

    def __init__(self, job: Job, output: str, log: str | None, *, is_many: bool) -> None:
        self._job = job
        self._outputs = job.outputs
        self._output = output
        self._log = log
        self._is_many = is_many
        # The name of each input's output.
        self._names: dict[str, str] = {}
        self._open_files: dict[Input, _FixedFile] = {}
        self._replaced_files: list[_Targets] = []

    def start(self, steps: Steps) -> None:
        job = self._job
        if self._output:
            self._names = self._outputs.plan(
                self._output, job.sources, is_folder=self._is_many, ending=LOG_SUFFIX
            )
        if len(self._names) > 1:
            folder = as_folder(self._output)
            for name in self._names.values():
                job.summed_up[name] = folder
                job.summed_up[name + LOG_SUFFIX] = folder
        self._writing = job.resources.enter_context(Background())
        self._completing = job.resources.enter_context(Background(_COMPLETED_AT_ONCE))

    def before_file(self, file: Input) -> None:
        """Opens the input's files. The log is opened first, so that no output ever lacks one."""
        if self._output:
            targets = self._open_copy(file.source)
        else:
            targets = self._open_in_place(file.source)
            # Another run may have changed the file before it was locked.
            file.source = file.source._replace(size=single(file.name).size)
        self._open_files[file] = _FixedFile(targets, self._job.policy)

    def _open_copy(self, source: Source) -> _Targets:
        name = self._names[source.name]
        if not self._outputs.is_planned(name):  # a planned name has been checked
            self._outputs.check(name, needs_force=True)
        if not is_stream(name):
            stem = name
        elif source.size and source.path:
            stem = source.path.name
        else:
            stem = "stdout"
        log = self._outputs.open(self._log or stem + LOG_SUFFIX, needs_force=True)
        return _Targets(self._outputs.open(name, needs_force=True), log)

    def _open_in_place(self, source: Source) -> _Targets:
        if source.path is None or source.size is None:
            raise in_file(source.name, say("fix.not-a-file"))
        # A backup is never replaced: a later one is numbered, and so is its log.
        backup = self._outputs.lock(source.name)
        stem = str(backup).removesuffix(".bak")
        log = self._outputs.open(self._log or stem + LOG_SUFFIX, needs_force=True)
        return _Targets(self._outputs.replace(source.name, backup), log)

    def batch(self, file: Input, result: BatchResult) -> None:
        batch = result.batch
        if not batch or not result.edited:
            return
        fixed = self._open_files[file]
        fixed.log.add(result.edited.changes)
        if result.edited.changes:
            fixed.has_changes = True
        is_whole_file = batch.last and batch.offset == 0
        if is_whole_file:
            fixed.write(file, batch.data, result.data)
        else:
            self._writing.call(fixed.write, file, batch.data, result.data)

    def end_of_file(self, file: Input) -> None:
        self._writing.wait()
        fixed = self._open_files.pop(file)
        targets = fixed.targets
        if file.failure:
            self._outputs.discard(targets.records)
            self._outputs.discard(targets.log)
        else:
            fixed.finish()
            self._keep_if_needed(fixed)
        if self._is_many:  # keeping every lock would exhaust the system's file handles
            self._outputs.unlock(file.name)

    def _keep_if_needed(self, fixed: _FixedFile) -> None:
        """Keeps the files, unless an input that is fixed in place needed no change."""
        targets = fixed.targets
        if self._output or fixed.has_changes:
            self._completing.call(targets.complete)
            if not self._output:
                self._replaced_files.append(targets)
            return
        self._outputs.discard(targets.records)
        if not self._log:
            self._outputs.discard(targets.log)

    def finish(self) -> None:
        self._completing.wait()

    def in_order(self, written: list[str]) -> list[str]:
        """Orders the names of a job's files: each output before its log and its backup."""
        replaced = [targets.records for targets in self._replaced_files]
        if len(replaced) > 1:
            return self._shortened(written)
        outputs = [*self._names.values(), *(output.name for output in replaced)]
        leading = []
        if outputs:
            leading = [outputs[0], self._log or outputs[0] + LOG_SUFFIX]
        names = [name for name in leading if name in written]
        names += [name for name in written if name not in leading]
        return names + [str(output.backup) for output in replaced]

    def _shortened(self, written: list[str]) -> list[str]:
        """Names only the first few of many files that were fixed in place."""
        in_place: set[str] = set()
        for targets in self._replaced_files:
            in_place.update(output.name for output in targets)
        names = [targets.records.name for targets in self._replaced_files[:_MAX_NAMED_FILES]]
        if len(self._replaced_files) > _MAX_NAMED_FILES:
            names.append("…")
        names += ["*.bak", f"*{LOG_SUFFIX}"]
        return names + [name for name in written if name not in in_place]
