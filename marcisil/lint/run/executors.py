"""The places where batches can run: this process, a pool of processes, or a Dask cluster."""

import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import say

_MOST_ON_WINDOWS = 61
_PATIENCE = 10


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return count or 1


def _start_worker() -> None:
    """Ctrl-C is the parent's to handle, and a worker does not outlive it."""
    from multiprocessing import parent_process

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def leave_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


class Pool:
    """An executor, how many batches it works on at once, and a way to tell that it is broken."""

    def __init__(self, executor: Executor, width: int) -> None:
        self.executor, self.width = executor, width

    def is_broken(self) -> bool:
        return False


class _Processes(Pool):
    def is_broken(self) -> bool:
        # A worker killed while it sends its result leaves the executor waiting for the rest.
        workers = list((getattr(self.executor, "_processes", None) or {}).values())
        return any(worker.exitcode is not None for worker in workers)


@contextmanager
def processes(jobs: int) -> Iterator[Pool]:
    from concurrent.futures import ProcessPoolExecutor

    jobs = min(jobs, _MOST_ON_WINDOWS) if os.name == "nt" else jobs
    executor = ProcessPoolExecutor(jobs, initializer=_start_worker)
    try:
        yield _Processes(executor, jobs)
    except BaseException:
        for worker in list((getattr(executor, "_processes", None) or {}).values()):
            worker.kill()
        # With this end closed too, the executor's own thread stops waiting for half a result.
        if results := getattr(executor, "_result_queue", None):
            results._writer.close()
        executor.shutdown(wait=False, cancel_futures=True)
        raise
    executor.shutdown(cancel_futures=True)


@contextmanager
def cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise MarcisilError(say("jobs.no-dask")) from None
    import logging

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError) as error:
        raise MarcisilError(say("jobs.no-scheduler", address=address)) from error

    def threads() -> int:
        return sum(client.nthreads().values())  # type: ignore[no-untyped-call]

    def has_workers() -> bool:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except (OSError, TimeoutError):
            return False
        return True

    class Cluster(Pool):
        def is_broken(self) -> bool:
            return client.status != "running" or not has_workers()

    with client:
        if not has_workers():
            raise MarcisilError(say("jobs.no-workers", address=address))
        yield Cluster(client.get_executor(pure=False), 2 * threads())  # type: ignore[no-untyped-call]
