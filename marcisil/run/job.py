"""A job: inputs, options, outputs, and the observers that do its work."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path

from marcisil.common.errors import in_file
from marcisil.common.messages import say
from marcisil.files.output import Output, SpooledList, is_stream
from marcisil.files.real_paths import same_file
from marcisil.files.sources import Source
from marcisil.lint.findings import Finding, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.suggestions import Suggester
from marcisil.lint.summary import Summary, Totals
from marcisil.maps.project_inputs import require_known_names
from marcisil.options import StrPath
from marcisil.run.inputs import Cut, Input
from marcisil.run.loop import observe
from marcisil.run.observer import Observer
from marcisil.run.overwrite_guard import REPORT, GuardedOutputs, is_record_file
from marcisil.run.reading import Event, Progress, Reader
from marcisil.run.task import Steps


class Job:
    """What every job over record files has.

    A front end appends its own observers, and opens its reports among `outputs`, so that all of a
    run's files appear together.
    """

    def __init__(self, policy: Policy, sources: list[Source], *, force: bool = False) -> None:
        self.sources = sources
        self.policy = policy
        files = [source for source in sources if not source.is_record]
        if files:
            policy.code_map.require_valid([source.name for source in files])
        if files and policy.map_path:
            require_known_names(policy.code_map, policy.map_path.parent, files)
        self.totals = Totals(is_gate=policy.is_gate, remarks=list(policy.remarks()))
        inputs = [*policy.inputs, *(source.path for source in sources)]
        inputs += [Path(source.name) for source in files if source.file]
        self.outputs = GuardedOutputs(inputs, force=force)
        self.outputs.limit_readers(sources)
        self.observers: list[Observer] = []
        self.progress: Progress | None = None
        self.suggester = Suggester(policy.register)
        # What the observers need until the loop ends, such as threads and temporary files.
        self.resources = ExitStack()
        # Maps each file in an output folder to the single name that is reported for all of them.
        self.summed_up: dict[str, str] = {}

    @property
    def summary(self) -> Summary:
        """The totals so far. They are complete once the work is done."""
        names = [field.name for field in fields(Summary)]
        return Summary(**{name: getattr(self.totals, name) for name in names})

    def findings(self) -> Iterator[Findings]:
        """Does the work, and yields each batch's findings. The caller must enter `outputs`."""
        with self.resources:
            steps = Steps()
            for observer in self.observers:
                observer.start(steps)
            yield from observe(self.events(steps), self.observers)

    def work(self) -> None:
        """Does the work. The caller must enter `outputs`."""
        for _ in self.findings():
            pass

    def run(self) -> None:
        """Does the work, and publishes the files."""
        with self.outputs:
            self.work()

    def events(self, steps: Steps) -> Iterable[Event]:
        """Returns the results of the inputs' batches, and the inputs' ends, in order."""
        reader = Reader(self.policy, steps, self.sources)
        reader.progress = self.progress
        reader.keeps_bytes = any(observer.reads_bytes for observer in self.observers)
        return reader.events(self._inputs(reader))

    def _inputs(self, reader: Reader) -> Iterator[tuple[Input, Iterator[Cut]]]:
        for source in self.sources:
            file = Input(source)
            for observer in self.observers:
                observer.before_file(file)
            yield file, reader.cuts(file)

    def written(self) -> list[str]:
        """Returns the names of the files that the finished job has written."""
        names = [output.name for output in self.outputs.files()]
        return list(dict.fromkeys(self.summed_up.get(name, name) for name in names))

    def leave_out(self, name: StrPath) -> None:
        """Removes a file from the inputs if it is an earlier run's report in the checked folder."""
        path = Path(name)
        if not path.is_file():
            return
        found = [source for source in self.sources if source.found]
        same = [source for source in found if source.path and same_file(source.path, path)]
        if same and not is_record_file(str(path)):
            self.sources = [source for source in self.sources if source not in same]
            self.outputs.release(path)

    def open_report(self, name: str, kind: str = REPORT) -> Output:
        """Opens a report's file.

        Without `--force`, it replaces only an unedited report or file of the same `kind` that
        marcisil wrote.
        """
        if name.lower().endswith(".xls"):
            raise in_file(name, say("output.old-excel"))
        if not is_stream(name):
            self.leave_out(name)
        return self.outputs.open_report(name, kind)

    def require_all_read(self) -> None:
        """Raises for the first input that could not be read."""
        if self.totals.unreadable:
            raise in_file(*self.totals.unreadable[0])


class Run:
    """A job's findings, which can be iterated once, and its totals."""

    def __init__(self, job: Job, *, writes_files: bool) -> None:
        """Does the job now if it writes files. Otherwise the job is done as it is iterated.

        If one of several inputs cannot be read, the others are done, and then it raises.
        """
        self._job = job
        self._findings: Iterable[Findings] = self._lazily()
        if not writes_files:
            return
        kept = SpooledList[Findings]()
        for findings in self._findings:
            kept.append(findings)
        self._findings = kept

    def _lazily(self) -> Iterator[Findings]:
        with self._job.outputs:
            yield from self._job.findings()
        self._job.require_all_read()

    def __iter__(self) -> Iterator[Finding]:
        for findings in self._findings:
            yield from findings.each(self._job.policy.lang)

    @property
    def summary(self) -> Summary:
        """The totals. Those of a job that writes no file are complete once it has been iterated."""
        return self._job.summary
