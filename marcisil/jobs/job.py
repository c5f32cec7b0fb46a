"""What the jobs that read files have in common."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from pathlib import Path

from marcisil.common.errors import MarcisilError, in_file
from marcisil.common.messages import say
from marcisil.files.output import Output, is_stream
from marcisil.files.outputs import Outputs
from marcisil.files.real_paths import same_file
from marcisil.files.sources import Source, expand
from marcisil.gate.router import GateFiles, RecordRouter
from marcisil.gate.sheet import ReturnSheet
from marcisil.jobs.keys import KeyCheck
from marcisil.jobs.overwrite_guard import what_it_holds
from marcisil.lint.findings import Finding, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.summary import Summary, Totals
from marcisil.options import StrPath
from marcisil.run import driver
from marcisil.run.driver import Progress, R
from marcisil.run.inputs import Input, Step
from marcisil.run.runner import Task

Paths = StrPath | Iterable[StrPath]


def sources_of(paths: Paths) -> list[Source]:
    """Turns one path or several into inputs, with folders and archives opened."""
    return expand([paths] if isinstance(paths, str | os.PathLike) else paths)


class Job:
    """What every job over record files has: its inputs, policy, totals and outputs.

    A front end adds its reports to `outputs`, so that all of a run's files appear together.
    """

    def __init__(self, policy: Policy, sources: list[Source], *, force: bool = False) -> None:
        self.sources, self.policy = sources, policy
        self.totals = Totals(is_gate=policy.is_gate, table_remarks=list(policy.remarks()))
        self.outputs = Outputs([*policy.inputs, *(source.path for source in sources)], force=force)
        self.progress: Progress | None = None
        self.keys = KeyCheck(policy)

    @property
    def summary(self) -> Summary:
        """The totals so far. They are complete once the job has been iterated to its end."""
        return Summary(
            **{field.name: getattr(self.totals, field.name) for field in fields(Summary)}
        )

    def written(self) -> list[str]:
        """Returns the names of the files that the finished job has written."""
        return [output.name for output in self.outputs.files()]

    def leave_out(self, name: StrPath) -> None:
        """Takes a file out of the inputs, if it is last night's report in the checked folder."""
        path = Path(name)
        own = (
            [s for s in self.sources if s.found and s.path and same_file(s.path, path)]
            if path.is_file()
            else []
        )
        if own and what_it_holds(str(path)) != "records":
            self.sources = [source for source in self.sources if source not in own]
            self.outputs.release(path)

    def open_report(self, name: str, replaces: str | None = None) -> Output:
        """Opens a report's file.

        A report is written anew, but a slip of the hand must not put it over someone's work.

        `replaces` is the kind of file, besides a report, that this one is meant to renew.
        """
        if name.lower().endswith(".xls"):
            raise in_file(name, say("output.old-excel"))
        if not is_stream(name):
            self.leave_out(name)
        self.outputs.check(name, needs_force=False)
        if not self.outputs.force and (held := what_it_holds(name)) not in (None, replaces):
            raise in_file(name, say("output.occupied", what=say(f"holds.{held}")))
        return self.outputs.open(name)

    def read_all(
        self,
        task: Task[R],
        start: Callable[[Source, Policy], Input] = Input,
        split: driver.Splitter[R] | None = None,
    ) -> Iterator[tuple[Step, R | None, Findings]]:
        """Runs a task over the job's inputs, with the one driver."""
        steps = driver.read_all(
            task, self.sources, self.policy, self.totals, self.progress, start, split
        )
        for step, made, findings in steps:
            if made and made.result.keys:
                self.keys.add_findings(findings, made.result.keys, step.file.first)
            yield step, made, findings

    def require_all_read(self) -> None:
        """Raises for the first input that could not be read."""
        if self.totals.unreadable:
            raise in_file(*self.totals.unreadable[0])


class Run(Job, ABC):
    """A job that gives its findings as it is iterated, once. `summary` then holds the totals.

    Its files are written only if it is iterated to its end. If one of several inputs cannot be
    read, the others' findings come first, and then a `MarcisilError`.
    """

    gate_files, fail_on = GateFiles(), "error"

    def open_router(self) -> RecordRouter | None:
        """Opens the gate's files, if there are any."""
        files = self.gate_files
        if not any(files) and not self.policy.is_gate:
            return None
        if len(self.sources) > 1:
            raise MarcisilError(say("option.split-one", count=len(self.sources)))
        sheet = None
        if files.return_sheet:
            output = self.open_report(str(files.return_sheet), "return-sheet")
            sheet = ReturnSheet(output, self.policy)
        return RecordRouter(files, self.fail_on, self.outputs, sheet, self.totals)

    def __iter__(self) -> Iterator[Finding]:
        with self.outputs:
            for findings in self.batches():
                yield from findings.each(self.policy.lang)
        self.require_all_read()

    @abstractmethod
    def batches(self) -> Iterator[Findings]:
        """Does the work, and gives findings as they come. The caller has entered `outputs`."""
