"""Base classes for the jobs that read files."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import fields
from pathlib import Path

from marcisil.common.errors import MarcisilError, in_file
from marcisil.common.messages import say
from marcisil.files.output import Output, SpooledList, is_stream
from marcisil.files.real_paths import same_file
from marcisil.files.sources import Source, single
from marcisil.files.streams import opened
from marcisil.lint.findings import Finding, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.suggestions import Suggester
from marcisil.lint.summary import Summary, Totals
from marcisil.options import StrPath
from marcisil.registers.register import Register
from marcisil.run import driver
from marcisil.run.driver import Progress, R
from marcisil.run.inputs import Input, Step
from marcisil.run.keys import KeyCheck
from marcisil.run.overwrite_guard import REPORT, GuardedOutputs, has_records
from marcisil.run.runner import Task


class LateSuggestions(Suggester):
    """Delays the findings from the first failed check digit on, until suggestions can be made."""

    def __init__(self, register: Register) -> None:
        super().__init__(register)
        self._held = SpooledList[Findings]()

    def through(self, findings: Findings) -> Iterator[Findings]:
        """Yields a batch's findings, unless they have to wait."""
        if findings and (self._held or any(fault.failed_code for fault in findings.faults)):
            self._held.append(findings)
        elif findings:
            yield findings

    def release(self) -> Iterator[Findings]:
        """Yields the findings that were held, with their suggestions."""
        for findings in self._held:
            findings.faults = list(map(self.completed, findings.faults))
            yield findings


class Job:
    """What every job over record files has: its inputs, policy, totals and outputs.

    A front end adds its reports to `outputs`, so that all of a run's files appear together.
    """

    def __init__(self, policy: Policy, sources: list[Source], *, force: bool = False) -> None:
        self.sources, self.policy = sources, policy
        if names := [source.name for source in sources if not source.is_record]:
            policy.code_map.require_valid(names)
        self.totals = Totals(is_gate=policy.is_gate, remarks=list(policy.remarks()))
        named = (Path(one.name) for one in sources if one.file and not one.is_record)
        inputs = [*policy.inputs, *named, *(source.path for source in sources)]
        self.outputs = GuardedOutputs(inputs, force=force)
        self.outputs.limit_readers(sources)
        self.progress: Progress | None = None
        self.keys, self.suggestions = KeyCheck(policy), LateSuggestions(policy.register)
        # Maps each file in an output folder to the single name that is reported for all of them.
        self.summed_up: dict[str, str] = {}

    @property
    def summary(self) -> Summary:
        """The totals so far. They are complete once the job has been iterated to its end."""
        return Summary(
            **{field.name: getattr(self.totals, field.name) for field in fields(Summary)}
        )

    def written(self) -> list[str]:
        """Returns the names of the files that the finished job has written."""
        names = (output.name for output in self.outputs.files())
        return list(dict.fromkeys(self.summed_up.get(name, name) for name in names))

    def leave_out(self, name: StrPath) -> None:
        """Removes a file from the inputs if it is an earlier run's report in the checked folder."""
        path = Path(name)
        own = (
            [s for s in self.sources if s.found and s.path and same_file(s.path, path)]
            if path.is_file()
            else []
        )
        if own and not _is_record_file(path):
            self.sources = [source for source in self.sources if source not in own]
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

    def read_all(
        self,
        task: Task[R],
        start: Callable[[Source, Policy], Input] = Input,
        *,
        in_bundles: bool = True,
    ) -> Iterator[tuple[Step, R | None, Findings]]:
        """Runs a task over the job's inputs with `driver.read_all`, and checks their keys."""
        steps = driver.read_all(
            task,
            self.sources,
            self.policy,
            self.totals,
            self.progress,
            start,
            in_bundles=in_bundles,
        )
        for step, batch_output, findings in steps:
            if batch_output:
                self.suggestions.saw(batch_output.result.valid_codes)
            if batch_output and batch_output.result.keys:
                self.keys.add_findings(findings, batch_output.result.keys, step.file.first)
            yield step, batch_output, findings

    def require_all_read(self) -> None:
        """Raises for the first input that could not be read."""
        if self.totals.unreadable:
            raise in_file(*self.totals.unreadable[0])


def _is_record_file(path: Path) -> bool:
    try:
        with opened(single(str(path))) as stream:
            return has_records(stream.head)
    except MarcisilError:
        return False


class Run(Job, ABC):
    """A job that can be iterated once for its findings. `summary` then holds the totals.

    Its files are written only if it is iterated to its end. If one of several inputs cannot be
    read, the others' findings come first, and then a `MarcisilError`.
    """

    # Whether the closing lines are wanted. They cost more than checking a single record.
    concludes = True

    def __iter__(self) -> Iterator[Finding]:
        with self.outputs:
            for findings in self.batches():
                yield from findings.each(self.policy.lang)
        self.require_all_read()

    @abstractmethod
    def batches(self) -> Iterator[Findings]:
        """Does the work, and yields each batch's findings. The caller must enter `outputs`."""

    def run(self) -> None:
        """Runs the whole job, and discards its findings."""
        with self.outputs:
            for _ in self.batches():
                pass
