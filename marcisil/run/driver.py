"""The one driver of every job that reads records: it runs a task on each batch of each input."""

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

# It is told how many more bytes have been read.
Progress = Callable[[int], None]


class TaskResult(Protocol):
    """What a task makes of a batch: a named tuple, of which `result` is the first member.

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

    `start` is called just before a file is read. The run's counts are added to `totals`.
    `options` choose the workers, if not the policy's.
    """
    steps = (step for source in sources for step in start(source, policy).steps())
    # A branch's code is written in a character set that each file shows for itself.
    is_allowed = in_bundles and len(sources) > 1 and not policy.register.local_places
    size = sum(source.size or 0 for source in sources)
    bundles = bundled(steps, is_allowed=is_allowed)
    with Runner(task, options or policy.options, size) as runner:
        for step, made in _by_step(runner, bundles):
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
    """Gives each step its own result. The files of a bundle that cannot be parted are read anew."""
    for bundle, made in runner.run(bundles):
        results: Iterator[R | UnreadableError | None] = iter([made])
        if bundle.works[1:]:
            results = map(runner.run_here, bundle.works)
            if made and not isinstance(made, UnreadableError) and made.result.files:
                results = _split(made)
        yield from ((step, step.work and next(results)) for step in bundle.steps)


def _split(made: R) -> Iterator[R]:
    """Splits the result of a bundle into those of its files."""
    kind: Callable[..., R] = type(made)
    for file in made.result.files:
        yield kind(*(None if part is None else part.of(file) for part in made))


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
    """Raises unless some file was read to its end, since the run then has no result."""
    if not totals.files:
        failures: list[tuple[str, Message]] = totals.unreadable or totals.skipped
        raise in_file(*failures[0]) if failures else MarcisilError(say("input.none"))
