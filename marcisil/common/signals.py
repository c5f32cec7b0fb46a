"""The signals that ask a run to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

# SIGHUP is a closed terminal, and SIGBREAK its nearest kin on Windows.
STOPS = {
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
}


@contextmanager
def _handled(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """A signal that is ignored, as under `nohup`, stays ignored."""
    in_main = threading.current_thread() is threading.main_thread()
    heeded = [stop for stop in STOPS if in_main and signal.getsignal(stop) != signal.SIG_IGN]
    before = {stop: signal.signal(stop, handler) for stop in heeded}
    try:
        yield
    finally:
        for stop, earlier in before.items():
            signal.signal(stop, earlier)


@contextmanager
def as_interrupt() -> Iterator[None]:
    """Makes each signal to stop unwind the run as Ctrl-C does, so that files are cleaned up."""
    with _handled(signal.default_int_handler):
        yield


@contextmanager
def ignored() -> Iterator[None]:
    """Lets a step that must not be cut short run on through Ctrl-C and its like."""
    with _handled(lambda number, frame: None):
        yield
