"""Lets the disk, the checksum and gzip work on one piece while the next is being made."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self


class Background:
    """A context manager that runs calls in order in one thread, at most one call behind.

    A call's error is raised by the next, or at the end.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._pending: Future[None] | None = None

    def call(self, function: Callable[..., None], *arguments: object) -> None:
        """Starts a call, once the one before it is done."""
        self.wait()
        self._pending = self._thread.submit(function, *arguments)

    def wait(self) -> None:
        """Returns once the last call is done."""
        if self._pending:
            self._pending.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        self._thread.shutdown()
        if kind is None:
            self.wait()
