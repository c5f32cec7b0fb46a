"""The one loop: it hands each result to a job's observers, and knows none of them by name."""

from collections.abc import Iterable, Iterator, Sequence

from marcisil.files.output import SpooledList
from marcisil.files.sources import Source
from marcisil.lint.findings import Findings
from marcisil.run.inputs import Input
from marcisil.run.observer import Observer
from marcisil.run.reading import Event
from marcisil.run.result import BatchResult


def observe(events: Iterable[Event], observers: Sequence[Observer]) -> Iterator[Findings]:
    """Hands the events to the observers, and yields the findings that come out of the last."""
    stages = []
    for position, observer in enumerate(observers):
        keeps_bytes = any(later.reads_bytes for later in observers[position:])
        stages.append(_Stage(observer, keeps_bytes=keeps_bytes))

    yield from _hand_on(events, stages)
    for position, stage in enumerate(stages):
        yield from _hand_on(stage.release(), stages[position + 1 :])
        stage.observer.finish()


def _hand_on(events: Iterable[Event], stages: Sequence["_Stage"]) -> Iterator[Findings]:
    for event in events:
        has_passed = all(stage.passes(event) for stage in stages)
        if has_passed and event.result and event.result.findings:
            yield event.result.findings


class _Stage:
    """An observer, and the events that wait for it in a temporary file."""

    def __init__(self, observer: Observer, *, keeps_bytes: bool) -> None:
        self.observer = observer
        self._keeps_bytes = keeps_bytes
        self._waiting_files: list[Input] = []
        self._waiting_results = SpooledList[BatchResult | None]()

    def passes(self, event: Event) -> bool:
        """Hands an event to the observer and returns True, unless the event has to wait."""
        file, result = event
        must_wait = result is not None and self.observer.must_wait(file, result)
        if not must_wait and not self._waiting_files:
            self._deliver(event)
            return True
        if result and not self._keeps_bytes:
            result.batch = None
            result.fixed_data = None
        self._waiting_files.append(file)
        self._waiting_results.append(result)
        return False

    def release(self) -> Iterator[Event]:
        """Hands over the events that have waited. Yields them, and then the observer's own."""
        for file, result in zip(self._waiting_files, self._waiting_results, strict=True):
            event = Event(file, result)
            self._deliver(event)
            yield event
        for late in self.observer.late_results():
            yield Event(Input(Source(late.findings.file, None)), late)

    def _deliver(self, event: Event) -> None:
        if event.result:
            self.observer.batch(event.file, event.result)
        else:
            self.observer.end_of_file(event.file)
