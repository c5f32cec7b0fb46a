"""Drives every job that reads records, by running a task on each batch of each input."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

from marcisil.common.errors import MarcisilError, UnreadableError, in_file
from marcisil.common.messages import Message, say
from marcisil.files.sources import Source
from marcisil.lint.findings import Findings
from marcisil.lint.policy import Policy
from marcisil.lint.summary import Totals
from marcisil.options import Options
from marcisil.run.bundles import Bundle, bundled
from marcisil.run.inputs import Input, SearchedInput, Step
from marcisil.run.runner import Runner, Task, Work
from marcisil.scan.batch_result import BatchResult
from marcisil.scan.linter import Linter
from marcisil.scan.unchecked import Search

# A callback that receives the number of bytes read since its last call.
Progress = Callable[[int], None]


class TaskResult(Protocol):
    """A task's output for a batch: a named tuple whose first member is `result`.

    For a bundle of small files, each other member is None or has a method `of(file)`.
    """

    @property
    def result(self) -> BatchResult:
        """The findings and counts that every task returns."""

    def __iter__(self) -> Iterator[Any]: ...


R = TypeVar("R", bound=TaskResult)


def read_all(
    task: Task[R],
    sources: Sequence[Source],
    policy: Policy,
    totals: Totals,
    progress: Progress | None = None,
    start: Callable[[Source, Policy], Input] = Input,
    *,
    in_bundles: bool = False,
    options: Options | None = None,
) -> Iterator[tuple[Step, R | None, Findings]]:
    """Yields each batch's result and findings in order, and None at each file's end.

    `start` is called just before a file is read. The run's counts are added to `totals`. `options`,
    if given, replace the policy's options in choosing the workers.
    """
    steps = (step for source in sources for step in start(source, policy).steps())
    # Branch codes rule out bundling, since their character set is detected for each file.
    is_allowed = in_bundles and len(sources) > 1 and not policy.register.local_places
    size = sum(source.size or 0 for source in sources)
    bundles = bundled(steps, is_allowed=is_allowed)
    with Runner(task, options or policy.options, size) as runner:
        for step, output in _by_step(runner, bundles):
            file = step.file
            if progress:
                progress(step.size)
            if step.work is None:
                _count_file(step, totals)
                yield step, None, Findings(file.source.name)
            elif isinstance(output, UnreadableError):
                file.failure = file.failure or output
            elif output and not file.failure:
                try:
                    findings = file.add(step.work, output.result, totals)
                except UnreadableError as error:
                    file.failure = error
                else:
                    yield step, output, findings
    require_some(totals)


def search_again(
    sources: Sequence[Source],
    policy: Policy,
    sought: frozenset[bytes] | None = None,
    start: Callable[[Source, Policy], Input] = SearchedInput,
    options: Options | None = None,
) -> Totals:
    """Reads the inputs once more to search their unchecked subfields. Returns the totals."""
    task, totals = Search(Linter(policy), sought), Totals()
    for _ in read_all(task, sources, policy, totals, None, start, in_bundles=True, options=options):
        pass
    return totals


def _by_step(
    runner: Runner[R], bundles: Iterable[tuple[Bundle, Work | None]]
) -> Iterator[tuple[Step, R | UnreadableError | None]]:
    """Yields each step with its result. If a bundle cannot be split, its files are rerun singly."""
    for bundle, output in runner.run(bundles):
        results: Iterator[R | UnreadableError | None] = iter([output])
        if bundle.works[1:]:
            results = map(runner.run_here, bundle.works)
            if output and not isinstance(output, UnreadableError) and output.result.files:
                results = _split(output)
        yield from ((step, step.work and next(results)) for step in bundle.steps)


def _split(output: R) -> Iterator[R]:
    """Splits the result of a bundle into those of its files."""
    kind: Callable[..., R] = type(output)
    for file in output.result.files:
        yield kind(*(None if part is None else part.of(file) for part in output))


def _count_file(end: Step, totals: Totals) -> None:
    file = end.file
    unchecked = file.unchecked_because()
    file.close(end.failure)
    if file.failure:
        totals.by_file.pop(file.source.name, None)
        listed = totals.skipped if file.is_foreign else totals.unreadable
        listed.append((file.source.name, file.failure.message))
    else:
        totals.files += 1
        totals.without_codes += [(file.source.name, unchecked)] if unchecked else []


def require_some(totals: Totals) -> None:
    """Raises if no file was read to its end, since the run then has no result."""
    if not totals.files:
        failures: list[tuple[str, Message]] = totals.unreadable or totals.skipped
        raise in_file(*failures[0]) if failures else MarcisilError(say("input.none"))
