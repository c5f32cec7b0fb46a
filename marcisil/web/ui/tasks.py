"""Runs one job at a time beside the server, with its progress, and keeps each step's result."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import say
from marcisil.files.sources import Source

T = TypeVar("T")
# A job that is done within this many seconds is shown at once, without a progress bar.
_PATIENCE = 0.7


class BackgroundJob:
    """`inputs` is all that its result depends on."""

    future: Future[Any]

    def __init__(self, inputs: object) -> None:
        self.inputs, self.is_cancelled = inputs, False
        self.done = self.total = 0

    def watch(self, sources: Iterable[Source]) -> Callable[[int], None]:
        """Starts the bar anew, and gives the `progress` for a job that reads those files."""
        self.done, self.total = 0, sum(source.size or 0 for source in sources)
        self._advance(0)
        return self._advance

    def reach(self, done: int, total: int | None) -> None:
        """Moves the bar, as the `progress` of a download."""
        self.done, self.total = done, total or 0
        self._advance(0)

    def _advance(self, size: int) -> None:
        if self.is_cancelled:
            raise MarcisilError(say("ui.cancelled"))
        self.done += size


class UnfinishedError(Exception):
    """A page needs a result that is still being made."""


class BackgroundJobs:
    """The last job of each step."""

    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(1)
        self._tasks: dict[str, BackgroundJob] = {}
        self._lock = threading.Lock()

    def result(self, step: str, inputs: object, work: Callable[[BackgroundJob], T]) -> T:
        """The step's result, or its error. The work is done once for the same inputs."""
        with self._lock:
            task = self._tasks.get(step)
            if task is None or task.inputs != inputs:
                self._drop(self.running())
                task = self._tasks[step] = BackgroundJob(inputs)
                task.future = self._worker.submit(work, task)
        if not wait([task.future], _PATIENCE).done:
            raise UnfinishedError
        found: T = task.future.result()
        return found

    def running(self) -> BackgroundJob | None:
        """The job that is not done yet, if there is one."""
        return next((task for task in list(self._tasks.values()) if not task.future.done()), None)

    def _drop(self, task: BackgroundJob | None) -> None:
        if task:
            task.is_cancelled = True
            self._tasks = {step: other for step, other in self._tasks.items() if other is not task}

    def cancel(self) -> None:
        """Returns once the running job has let go of its files."""
        with self._lock:
            if task := self.running():
                task.is_cancelled = True
        self._worker.submit(lambda: None).result()

    def forget_failures(self) -> None:
        """So that they are tried again."""
        with self._lock:
            for task in list(self._tasks.values()):
                if task.future.done() and task.future.exception():
                    self._drop(task)
