"""Writes one category of records, such as the accepted ones, each in its input's format."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from marcisil.common.errors import blamed_on
from marcisil.files.output import Output
from marcisil.files.sources import as_folder, named_beside, path_text
from marcisil.files.wrapping import Wrapper, for_output
from marcisil.formats import charsets
from marcisil.formats.base import Frame
from marcisil.gate.own_folder import OwnFolder
from marcisil.loading.layout import Layout
from marcisil.options import StrPath
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.result import BatchResult


class WrittenFile(NamedTuple):
    """A file of records, and the input that they come from."""

    name: str
    source: str
    records: int
    encoding: str


class _RecordFile:
    """One open file. Its `charset` is empty while it has only plain ASCII."""

    def __init__(self, output: Output, file: Input, frame: Frame) -> None:
        self.output = output
        self.count = 0
        self.charset = ""
        self._frame = frame
        self._wrapper = Wrapper(output.write, for_output(output.name, file.name, file.wrapping))
        self._wrapper.write(frame.opening)

    def add(self, layout: Layout, data: bytes, chosen: Collection[int]) -> None:
        if self.count:
            self._wrapper.write(self._frame.between)
        self._wrapper.write(layout.joined(data, chosen))
        self.count += len(chosen)

    def complete(self) -> None:
        if self.count or self._frame.opening:
            self._wrapper.write(self._frame.closing)
        self._wrapper.finish()
        with blamed_on(self.output.name):
            self.output.complete()


class RecordFiles:
    """Writes to a file, or to a folder with a file per input. Without a name it only counts.

    In a folder, an input with no such records gets no file, and no other run's records stay. If the
    layout has each record's encoding, an input gets another file for each further encoding.
    """

    def __init__(
        self,
        job: Job,
        given: StrPath | None,
        job_outputs: Sequence[str],
        *,
        replaces_only_own: bool = False,
    ) -> None:
        """`job_outputs` names all such files and folders of the job, as one may lie in another."""
        self._job = job
        self._outputs = job.outputs
        self._name = path_text(given or "")
        # The name of each input's output.
        self._names: dict[str, str] = {}
        # The one output, if it is not a folder.
        self._output: Output | None = None
        self._folder: OwnFolder | None = None
        # The current input's files.
        self._files: list[_RecordFile] = []
        self._count = 0
        self.written: list[WrittenFile] = []
        if not self._name:
            return
        self._names = job.outputs.plan(self._name, job.sources, is_folder=len(job.sources) > 1)
        if self._name in self._names.values():
            self._output = job.outputs.open(self._name, needs_force=True)
        else:
            job.summed_up |= dict.fromkeys(self._names.values(), as_folder(self._name))
            self._folder = OwnFolder(
                job.outputs, self._name, job_outputs, replaces_only_own=replaces_only_own
            )

    def add(self, file: Input, result: BatchResult, chosen: Collection[int]) -> None:
        """Writes the chosen records of a batch, which are given in order."""
        layout = result.layout
        assert layout is not None
        self._count += len(chosen)
        if not self._files and (self._output or (chosen and self._folder)):
            output = self._output or self._outputs.open(self._names[file.name], needs_force=True)
            self._files.append(_RecordFile(output, file, layout.frame))
        if not self._files or not chosen:
            return
        if not layout.charsets:
            self._files[0].add(layout, result.data, chosen)
            return
        groups = defaultdict[_RecordFile, list[int]](list)
        for record in chosen:
            groups[self._file_for(layout.charsets[record], file, layout)].append(record)
        for record_file, records in groups.items():
            record_file.add(layout, result.data, records)

    def _file_for(self, charset: str, file: Input, layout: Layout) -> _RecordFile:
        """Returns the file for records in a character set. The first has the input's name."""
        first = self._files[0]
        first.charset = first.charset or charset
        if not charset:
            return first
        for record_file in self._files:
            if record_file.charset == charset:
                return record_file
        assert self._folder
        mark = charsets.display(charset).lower().replace(" ", "-")
        name = named_beside(first.output.name, mark)
        while self._outputs.is_planned(name):
            name = named_beside(name, mark)
        self._job.summed_up[name] = as_folder(self._name)
        further = _RecordFile(self._folder.open_further(name), file, layout.frame)
        further.charset = charset
        self._files.append(further)
        return further

    def end(self, file: Input) -> int:
        """Finishes the current input's files, and returns how many records they have."""
        count = self._count
        outputs = [record_file.output for record_file in self._files]
        if self._output and not outputs:
            outputs = [self._output]
        if file.failure:
            for output in outputs:
                self._outputs.discard(output)
        else:
            self._complete(file)
        if self._folder and file.is_foreign:
            self._folder.clear([self._names[file.name]])
        elif self._names and (file.failure or not outputs) and not file.is_foreign:
            # Remove an earlier run's file, which would be mistaken for this run's output.
            self._outputs.remove(self._names[file.name])
        self._output = None
        self._files = []
        self._count = 0
        return count

    def _complete(self, file: Input) -> None:
        for record_file in self._files:
            record_file.complete()
            output = record_file.output
            if self._folder:
                self._folder.add(output)
            encoding = charsets.display(record_file.charset or charsets.UTF8)
            self.written.append(WrittenFile(output.name, file.name, record_file.count, encoding))

    def finish(self) -> None:
        """Ends the work, after the last input."""
        if self._folder:
            self._folder.remember()
