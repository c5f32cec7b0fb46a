"""Runs the task on each batch of each input, and yields the results in order."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from marcisil.common.errors import UnreadableError
from marcisil.files.sources import Source
from marcisil.formats.base import Batch
from marcisil.lint.policy import Policy
from marcisil.run.bundles import Bundle, Piece, bundled
from marcisil.run.inputs import Cut, Input
from marcisil.run.numbering import Numbering
from marcisil.run.result import BatchResult
from marcisil.run.runner import Outcome, Runner, Work
from marcisil.run.task import Steps, Task

# A callback that receives the number of bytes read since its last call.
Progress = Callable[[int], None]
# A search of all subfields takes more memory for each byte, so its batches are smaller.
_SMALL_BATCH_SCALE = 0.5


class Event(NamedTuple):
    """The result of one of an input's batches, or None at the input's end."""

    file: Input
    result: BatchResult | None


class Reader:
    """Reads inputs with one task."""

    def __init__(self, policy: Policy, steps: Steps, sources: Sequence[Source]) -> None:
        self._policy = policy
        self._steps = steps
        self._sources = sources
        self.progress: Progress | None = None
        # The options that choose the workers.
        self.options = policy.options
        # Whether the results are to have their batches' bytes.
        self.keeps_bytes = False

    def cuts(self, file: Input) -> Iterator[Cut]:
        """Yields an input's batches."""
        scale = 1.0
        if self._steps.searches_all:
            scale = _SMALL_BATCH_SCALE
        return file.cuts(self._policy, scale, may_stay=not self.keeps_bytes)

    def events(
        self, inputs: Iterable[tuple[Input, Iterable[Cut]]] | None = None
    ) -> Iterator[Event]:
        """Yields the events of the sources, or of the given inputs, each with its batches."""
        if inputs is None:
            inputs = ((file, self.cuts(file)) for file in map(Input, self._sources))
        # Branch codes rule out bundling, since their character set is detected for each file.
        may_bundle = len(self._sources) > 1 and not self._policy.register.local_places
        may_bundle = may_bundle and self._steps.allows_bundles
        bundles = bundled(self._pieces(inputs), self._steps, is_allowed=may_bundle)
        size = sum(source.size or 0 for source in self._sources)
        numbering = None
        with Runner(Task(self._policy, self._steps), self.options, size) as runner:
            for bundle, outcome in runner.run(bundles):
                for piece, own_outcome in _by_piece(bundle, outcome, runner):
                    if numbering is None or numbering.file is not piece.file:
                        numbering = Numbering(piece.file, self._policy.severities)
                    event = self._event(piece, own_outcome, numbering)
                    if event:
                        yield event

    def _pieces(self, inputs: Iterable[tuple[Input, Iterable[Cut]]]) -> Iterator[Piece]:
        for file, cuts in inputs:
            failure = None
            try:
                for batch, consumed in cuts:
                    if file.failure:
                        break
                    assert file.form
                    yield Piece(file, Work(file.form, batch, self._steps.sought), consumed)
            except UnreadableError as error:
                failure = error
            yield Piece(file, None, 0, failure)

    def _event(self, piece: Piece, outcome: Outcome | None, numbering: Numbering) -> Event | None:
        """Returns a piece's event, or None if its file has failed."""
        file = piece.file
        if self.progress:
            self.progress(piece.consumed)
        if piece.work is None:
            file.close(piece.failure, is_past_limit=numbering.is_past_limit)
            return Event(file, None)
        if file.failure:
            return None
        if not isinstance(outcome, BatchResult):
            file.failure = outcome
            return None
        try:
            numbering.add(piece.work, outcome)
        except UnreadableError as error:
            file.failure = error
            return None
        if self.keeps_bytes and isinstance(piece.work.batch, Batch):
            outcome.batch = piece.work.batch
        return Event(file, outcome)


def _by_piece(
    bundle: Bundle, outcome: Outcome | None, runner: Runner
) -> Iterator[tuple[Piece, Outcome | None]]:
    """Yields each piece with its outcome. A bundle that cannot be split is rerun file by file."""
    outcomes: Iterator[Outcome | None]
    if len(bundle.works) <= 1:
        outcomes = iter([outcome])
    elif isinstance(outcome, BatchResult) and outcome.files:
        outcomes = map(outcome.of, outcome.files)
    else:
        outcomes = map(runner.run_here, bundle.works)
    for piece in bundle.pieces:
        if piece.work:
            yield piece, next(outcomes)
        else:
            yield piece, None
