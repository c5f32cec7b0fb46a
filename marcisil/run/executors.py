"""Runs batches outside this process, in a pool of processes or on a Dask cluster."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any, NamedTuple

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import say
from marcisil.common.signals import STOPS

# How many seconds a scheduler may take to answer, or to get a worker.
_PATIENCE = 10


def cores() -> int:
    """Returns how many processors this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Pool(NamedTuple):
    """An executor's `submit`, how many batches it runs at once, and a check for its failure."""

    submit: Callable[..., Future[Any]]
    width: int
    is_broken: Callable[[], bool] = bool


def _block_signals(*, blocked: bool) -> None:
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, STOPS)


def _serve(pipe: Any) -> None:
    """Runs a worker's main loop. The worker leaves Ctrl-C to its parent, and exits with it."""
    from multiprocessing import parent_process

    def exit_with_parent() -> None:
        parent = parent_process()
        if parent:
            parent.join()
            os._exit(1)

    for stop in STOPS:
        signal.signal(stop, signal.SIG_IGN)
    _block_signals(blocked=False)
    threading.Thread(target=exit_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        pipe.send("started")
        while True:
            function, arguments = pipe.recv()
            try:
                pipe.send((function(*arguments), None))
            except Exception as error:
                pipe.send((None, error))


def _require_started(pipe: Any, sentinel: int) -> None:
    """Waits until a worker has taken its end of the pipe, and raises if it dies first.

    Until then Windows keeps that end open in this process, so the pipe would not show the death.
    """
    from multiprocessing.connection import wait

    if sentinel not in wait([pipe, sentinel]):
        with suppress(EOFError, OSError):
            pipe.recv()
            return
    raise MarcisilError(say("jobs.died"))


@contextmanager
def processes(jobs: int) -> Iterator[Pool]:
    """Starts worker processes.

    Each worker has its own pipe, so a read from it ends if the worker dies.

    The standard library's pools share one pipe, and hang on half a result from a killed worker.
    """
    from multiprocessing import Pipe, Process

    workers: dict[Process, Any] = {}
    idle: SimpleQueue[Any] = SimpleQueue()

    def call(function: Callable[..., object], arguments: tuple[object, ...]) -> object:
        pipe = idle.get()
        try:
            pipe.send((function, arguments))
            result, error = pipe.recv()
        except (EOFError, OSError) as lost:
            raise BrokenExecutor from lost
        finally:
            idle.put(pipe)
        if error:
            raise error
        return result

    threads = ThreadPoolExecutor(jobs)
    # A Ctrl-C in the middle of starting a worker would be lost.
    _block_signals(blocked=True)
    try:
        for _ in range(jobs):
            ours, theirs = Pipe()
            worker = Process(target=_serve, args=(theirs,), daemon=True)
            worker.start()
            workers[worker] = ours
            theirs.close()
        _block_signals(blocked=False)
        for worker, ours in workers.items():
            _require_started(ours, worker.sentinel)
            idle.put(ours)
        yield Pool(lambda function, *arguments: threads.submit(call, function, arguments), jobs)
    finally:
        for worker in workers:
            worker.kill()
            worker.join()
        threads.shutdown(cancel_futures=True)
        _block_signals(blocked=False)


@contextmanager
def cluster(address: str) -> Iterator[Pool]:
    """Connects to a Dask cluster."""
    try:
        import distributed
    except ImportError:
        raise MarcisilError(say("jobs.no-dask")) from None
    import logging

    # These loggers print tracebacks for a lost scheduler. The user gets one message instead.
    for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    connect: Callable[..., Any] = distributed.Client
    try:
        client = connect(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise MarcisilError(say("jobs.no-scheduler", address=address)) from error

    def is_broken() -> bool:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except (OSError, RuntimeError):
            return True
        return bool(client.status != "running")

    with client:
        if is_broken():
            raise MarcisilError(say("jobs.no-workers", address=address))
        yield Pool(
            client.get_executor(pure=False).submit, 2 * sum(client.nthreads().values()), is_broken
        )
