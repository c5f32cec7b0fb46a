"""The one driver of every job that reads records: it runs a task on each batch of each input."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

from marcisil.common.errors import MarcisilError, UnreadableError, in_file
from marcisil.common.messages import Message, say
from marcisil.files.sources import Source
from marcisil.lint.findings import Findings
from marcisil.lint.policy import Policy
from marcisil.lint.summary import Totals
from marcisil.run.inputs import Input, Step
from marcisil.run.runner import Runner, Task
from marcisil.scan.batch_result import BatchResult

# It is told how many more bytes have been read.
Progress = Callable[[int], None]


class TaskResult(Protocol):
    """What a task makes of a batch."""

    @property
    def result(self) -> BatchResult:
        """The findings and counts that every task gives."""


R = TypeVar("R", bound=TaskResult)


def read_all(
    task: Task[R],
    sources: Sequence[Source],
    policy: Policy,
    totals: Totals,
    progress: Progress | None = None,
    start: Callable[[Source, Policy], Input] = Input,
) -> Iterator[tuple[Step, R | None, Findings]]:
    """Gives each batch's result and findings in order, and None at each file's end.

    `start` is called just before a file is read. The run's counts are added to `totals`.
    """
    work = (item for source in sources for item in start(source, policy).work())
    with Runner(task, policy.options, sum(source.size or 0 for source in sources)) as runner:
        for step, made in runner.run(work):
            file = step.file
            if progress:
                progress(step.size)
            if step.work is None:
                _count_file(step, totals)
                yield step, None, Findings(file.source.name)
            elif isinstance(made, UnreadableError):
                file.failure = file.failure or made
            elif made and not file.failure:
                try:
                    findings = file.add(step.work, made.result, totals)
                except UnreadableError as error:
                    file.failure = error
                else:
                    yield step, made, findings
    require_some(totals)


def _count_file(end: Step, totals: Totals) -> None:
    file = end.file
    unchecked = file.unchecked_because()
    file.close(end.failure)
    if file.failure:
        listed = totals.skipped if file.is_foreign else totals.unreadable
        listed.append((file.source.name, file.failure.message))
    else:
        totals.files += 1
        totals.without_codes += [(file.source.name, unchecked)] if unchecked else []


def require_some(totals: Totals) -> None:
    """Raises unless some file was read to its end, since the run then has no result."""
    if not totals.files:
        failures: list[tuple[str, Message]] = totals.unreadable or totals.skipped
        raise in_file(*failures[0]) if failures else MarcisilError(say("input.none"))
