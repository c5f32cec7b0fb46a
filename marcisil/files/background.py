"""Runs writing, hashing and gzip on one chunk in the background while the next is produced."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self


class Background:
    """A context manager that runs calls in a thread pool. With one thread, they run in order.

    An exception from a call is raised by a later call, or on exit.
    """

    def __init__(self, threads: int = 1) -> None:
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads)
        self._pending: deque[Future[None]] = deque()

    def call(self, function: Callable[..., None], *arguments: object) -> None:
        """Starts a call, once a thread is free for it."""
        if len(self._pending) == self._threads:
            self._pending.popleft().result()
        self._pending.append(self._pool.submit(function, *arguments))

    def wait(self) -> None:
        """Returns once every call is done."""
        while self._pending:
            self._pending.popleft().result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        self._pool.shutdown()
        if kind is None:
            self.wait()
