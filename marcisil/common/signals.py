"""The signals that ask a run to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

# SIGHUP means that the terminal was closed. SIGBREAK is the closest equivalent on Windows.
STOPS = {
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
}


@contextmanager
def _with_handler(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Installs a temporary handler for the stop signals, except ignored ones (as under `nohup`)."""
    earlier_handlers = {}
    # Python lets only the main thread set a handler.
    if threading.current_thread() is threading.main_thread():
        for stop in STOPS:
            if signal.getsignal(stop) != signal.SIG_IGN:
                earlier_handlers[stop] = signal.signal(stop, handler)
    try:
        yield
    finally:
        for stop, earlier in earlier_handlers.items():
            signal.signal(stop, earlier)


@contextmanager
def as_interrupt() -> Iterator[None]:
    """Makes every stop signal raise `KeyboardInterrupt`, so that files are cleaned up."""
    with _with_handler(signal.default_int_handler):
        yield


@contextmanager
def ignored() -> Iterator[None]:
    """Ignores Ctrl-C and the other stop signals during a step that must not be interrupted."""
    with _with_handler(lambda number, frame: None):
        yield
