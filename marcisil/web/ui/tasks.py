"""Runs one job at a time in the background, tracks its progress, and caches each step's result."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import say
from marcisil.files.sources import Source

T = TypeVar("T")
# A job that is done within this many seconds is shown at once, without a progress bar.
_WAIT_SECONDS = 0.7


class BackgroundJob:
    """A job's future and progress. `inputs` is everything that its result depends on."""

    future: Future[Any]

    def __init__(self, inputs: object) -> None:
        self.inputs = inputs
        self.is_cancelled = False
        self.done = 0
        self.total = 0

    def watch(self, sources: Iterable[Source]) -> Callable[[int], None]:
        """Resets the progress, and returns the `progress` callback for reading `sources`."""
        self.done = 0
        self.total = sum(source.size or 0 for source in sources)
        self._advance(0)
        return self._advance

    def reach(self, done: int, total: int | None) -> None:
        """Sets the progress. This is the `progress` callback for a download."""
        self.done = done
        self.total = total or 0
        self._advance(0)

    def _advance(self, size: int) -> None:
        if self.is_cancelled:
            raise MarcisilError(say("ui.cancelled"))
        self.done += size


class UnfinishedError(Exception):
    """A page needs a result that is still being made."""


class BackgroundJobs:
    """Runs jobs on one worker thread, and keeps the latest job of each step."""

    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(1)
        self._tasks: dict[str, BackgroundJob] = {}
        self._lock = threading.Lock()

    def result(self, step: str, inputs: object, work: Callable[[BackgroundJob], T]) -> T:
        """Returns the step's result, or raises its error. The work runs once for the same inputs.

        Raises `UnfinishedError` if the job is still running after a short wait.
        """
        with self._lock:
            task = self._tasks.get(step)
            if task is None or task.inputs != inputs:
                self._drop(self.running())
                task = BackgroundJob(inputs)
                self._tasks[step] = task
                task.future = self._worker.submit(work, task)
        if not wait([task.future], _WAIT_SECONDS).done:
            raise UnfinishedError
        result: T = task.future.result()
        return result

    def running(self) -> BackgroundJob | None:
        """Returns the unfinished job, if there is one."""
        for task in list(self._tasks.values()):
            if not task.future.done():
                return task
        return None

    def _drop(self, task: BackgroundJob | None) -> None:
        if task:
            task.is_cancelled = True
            self._tasks = {step: other for step, other in self._tasks.items() if other is not task}

    def cancel(self) -> None:
        """Cancels the running job, and waits until it has closed its files."""
        with self._lock:
            task = self.running()
            if task:
                task.is_cancelled = True
        # There is one worker, so this empty job ends only after the cancelled one.
        self._worker.submit(lambda: None).result()

    def forget_failures(self) -> None:
        """Discards the failed jobs, so that they are tried again."""
        with self._lock:
            for task in list(self._tasks.values()):
                if task.future.done() and task.future.exception():
                    self._drop(task)
