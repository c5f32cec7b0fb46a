"""Runs the task on every batch, and yields the results in order."""

import os
import pickle
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import ExitStack
from functools import cache
from typing import Any, NamedTuple, TypeVar

from marcisil.common.errors import MarcisilError, UnreadableError
from marcisil.common.messages import say
from marcisil.formats.base import Batch, Format
from marcisil.formats.batches import Stored
from marcisil.options import Options
from marcisil.run import executors
from marcisil.run.result import BatchResult
from marcisil.run.task import Task

K = TypeVar("K")
Outcome = BatchResult | UnreadableError

# Starting workers takes as long as checking this much.
LARGE = 32 << 20
_QUEUED_PER_WORKER = 3
# The task that this worker was last sent, by its token.
_cached_tasks: dict[bytes, Task] = {}


class Work(NamedTuple):
    """The task's arguments for one batch."""

    form: Format
    batch: Batch | Stored
    sought: frozenset[bytes] | None = None

    def loaded(self) -> "Work":
        """Returns the same work, with its batch read from the file."""
        if isinstance(self.batch, Stored):
            return self._replace(batch=self.batch.read())
        return self


@cache
def _keep_memory() -> None:
    """Allocates and frees a large block, so that glibc keeps freed memory for reuse.

    Otherwise glibc returns each batch's arrays to the kernel and faults them in again, which costs
    a fifth of the time.
    """
    bytes(16 << 20)


def _attempt(task: Task, work: Work) -> Outcome:
    _keep_memory()
    try:
        form, batch, sought = work.loaded()
        assert isinstance(batch, Batch)
        return task(form, batch, sought)
    except UnreadableError as error:
        return error


def _in_worker(token: bytes, pickled: bytes | None, work: Work) -> object:
    """Runs the task in a worker.

    Returns None if the worker lacks the task or cannot see the file. The caller then sends both the
    task and the data.
    """
    task = _cached_tasks.get(token)
    if task is None and pickled:
        _cached_tasks.clear()
        task = _cached_tasks[token] = pickle.loads(pickled)
    if task is None:
        return None
    try:
        return _attempt(task, work.loaded())
    except UnreadableError:
        return None


class Runner:
    """Runs the task in this process or in workers.

    Use it as a context manager. `size` is the size of the input, as far as it is known beforehand.
    """

    def __init__(self, task: Task, options: Options, size: int = 0) -> None:
        self._task = task
        self._scheduler = options.scheduler
        self._jobs = options.jobs or executors.cores()
        self._is_eager = options.jobs is not None or size >= LARGE
        self._stack = ExitStack()
        self._pool: executors.Pool | None = None
        self._token = os.urandom(8)
        self._pickled = b""
        self._seen_bytes = 0
        self._sent_batches = 0

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def run(self, items: Iterable[tuple[K, Work | None]]) -> Iterator[tuple[K, Outcome | None]]:
        """Runs the task on each piece of work, and keeps their order.

        Each key comes back with its work's result, or with None if it came without work.
        """
        waiting: deque[tuple[K, Work | None, Future[Any] | None]] = deque()
        for key, work in items:
            pool = self._pool_for(work)
            if pool is None:
                yield key, work and self.run_here(work)
                continue
            with_task = self._sent_batches < _QUEUED_PER_WORKER * pool.width
            waiting.append((key, work, work and self._submit(work, with_task=with_task)))
            while len(waiting) > _QUEUED_PER_WORKER * pool.width:
                yield self._finished(*waiting.popleft())
        while waiting:
            yield self._finished(*waiting.popleft())

    def run_here(self, work: Work) -> Outcome:
        """Runs the task on one piece of work, in this process."""
        return _attempt(self._task, work)

    def _pool_for(self, work: Work | None) -> executors.Pool | None:
        if self._pool or work is None:
            return self._pool
        is_only_batch = work.batch.last and not self._seen_bytes
        self._seen_bytes += work.batch.size
        if self._scheduler:
            self._pool = self._stack.enter_context(executors.cluster(self._scheduler))
        elif self._jobs > 1 and not is_only_batch and (self._is_eager or self._seen_bytes >= LARGE):
            self._pool = self._stack.enter_context(executors.processes(self._jobs))
        if self._pool:
            self._pickled = pickle.dumps(self._task)
        return self._pool

    def _submit(self, work: Work, *, with_task: bool) -> Future[Any]:
        assert self._pool
        self._sent_batches += 1
        pickled = self._pickled if with_task else None
        try:
            return self._pool.submit(_in_worker, self._token, pickled, work)
        except (RuntimeError, OSError) as error:
            raise MarcisilError(say("jobs.died")) from error

    def _finished(
        self, key: K, work: Work | None, future: Future[Any] | None
    ) -> tuple[K, Outcome | None]:
        if work is None or future is None:
            return key, None
        result = self._result(future)
        if result is None:
            try:
                result = self._result(self._submit(work.loaded(), with_task=True))
            except UnreadableError as error:
                result = error
        return key, result

    def _result(self, future: Future[Any]) -> Any:
        assert self._pool
        while True:
            try:
                return future.result(timeout=1)
            except TimeoutError as error:
                if future.done() and future.exception() is None:
                    continue
                if future.done() or self._pool.is_broken():
                    raise MarcisilError(say("jobs.died")) from error
            except (BrokenExecutor, CancelledError) as error:
                raise MarcisilError(say("jobs.died")) from error
            except Exception as error:
                raise MarcisilError(say("jobs.failed", detail=type(error).__name__)) from error
