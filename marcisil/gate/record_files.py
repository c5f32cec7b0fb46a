"""Writes one category of records, such as the accepted ones, each in its input's format."""

from collections.abc import Collection, Sequence

from marcisil.common.errors import blamed_on
from marcisil.files.output import Output
from marcisil.files.sources import as_folder, path_text
from marcisil.files.wrapping import Wrapper, for_output
from marcisil.formats.base import Frame
from marcisil.gate.own_folder import OwnFolder
from marcisil.options import StrPath
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.result import BatchResult


class RecordFiles:
    """Writes to a file, or to a folder with a file per input. Without a name it only counts.

    In a folder, an input with no such records gets no file, and no other run's records stay.
    """

    def __init__(self, job: Job, given: StrPath | None, job_outputs: Sequence[str]) -> None:
        """`job_outputs` names all such files and folders of the job, as one may lie in another."""
        self._outputs = job.outputs
        self._name = path_text(given or "")
        # The name of each input's output.
        self._names: dict[str, str] = {}
        self._output: Output | None = None
        self._wrapper: Wrapper | None = None
        self._folder: OwnFolder | None = None
        self._frame = Frame()
        self._count = 0
        if not self._name:
            return
        self._names = job.outputs.plan(self._name, job.sources, is_folder=len(job.sources) > 1)
        if self._name in self._names.values():
            self._output = job.outputs.open(self._name, needs_force=True)
        else:
            job.summed_up |= dict.fromkeys(self._names.values(), as_folder(self._name))
            self._folder = OwnFolder(job.outputs, self._name, job_outputs)

    def add(self, file: Input, result: BatchResult, chosen: Collection[int]) -> None:
        """Writes the chosen records of a batch, which are given in order."""
        assert result.layout is not None
        if chosen and self._names and not self._output:
            self._output = self._outputs.open(self._names[file.name], needs_force=True)
        if self._output and not self._wrapper:
            wrapping = for_output(self._output.name, file.name, file.wrapping)
            self._frame = result.layout.frame
            self._wrapper = Wrapper(self._output.write, wrapping)
            self._wrapper.write(self._frame.opening)
        if self._wrapper and chosen:
            if self._count:
                self._wrapper.write(self._frame.between)
            self._wrapper.write(result.layout.joined(result.data, chosen))
        self._count += len(chosen)

    def end(self, file: Input) -> int:
        """Finishes the current input's file, and returns how many records it has."""
        output = self._output
        count = self._count
        if output and file.failure:
            self._outputs.discard(output)
        elif output and self._wrapper:
            if count or self._frame.opening:
                self._wrapper.write(self._frame.closing)
            self._wrapper.finish()
            with blamed_on(output.name):
                output.complete()
            if self._folder:
                self._folder.add(output)
        if self._folder and file.is_foreign:
            self._folder.clear([self._names[file.name]])
        elif self._names and (file.failure or not output) and not file.is_foreign:
            # Remove an earlier run's file, which would be mistaken for this run's output.
            self._outputs.remove(self._names[file.name])
        self._output = None
        self._wrapper = None
        self._count = 0
        return count

    def finish(self) -> None:
        """Ends the work, after the last input."""
        if self._folder:
            self._folder.remember()
