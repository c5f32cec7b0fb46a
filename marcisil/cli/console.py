"""The user's console: its language, its colours, and what it is told."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import pairwise
from typing import Any, TextIO

from marcisil.common.messages import LANGUAGES, Message, say
from marcisil.common.text import encodable, visible
from marcisil.files.windows import pipe_errors

_BAR_AFTER = 0.5
_language = "en"


def language() -> str:
    """The language in which the user is told things."""
    return _language


def set_language(lang: str) -> None:
    """Chooses the language for everything that is told from now on."""
    global _language
    _language = lang


def language_in(arguments: Sequence[str]) -> str:
    """The language for errors that come before the options are read."""
    words = [part for argument in arguments for part in argument.split("=", 1)]
    asked = [word for flag, word in pairwise(words) if flag == "--lang"]
    return asked[-1] if asked and asked[-1] in LANGUAGES else locale_language()


def locale_language() -> str:
    """Russian if the system is set to it, and otherwise English."""
    names = (os.environ.get(name) for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"))
    name = next(filter(None, names), "")
    if not name and sys.platform == "win32":
        import ctypes
        import locale

        name = locale.windows_locale.get(ctypes.windll.kernel32.GetUserDefaultUILanguage(), "")
    return "ru" if name.lower().startswith("ru") else "en"


def encoding_of(stream: TextIO) -> str:
    """Gives the encoding in which to write to a console or a pipe.

    A pipe under the C locale claims ASCII, though whatever reads it takes UTF-8.
    """
    encoding = (stream.encoding or "utf-8").lower()
    return "utf-8" if encoding == "ascii" and "PYTHONIOENCODING" not in os.environ else encoding


def has_colour() -> bool:
    """Whether standard output is a terminal that shows colours."""
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb" or not sys.stdout.isatty():
        return False
    if sys.platform == "win32":
        import ctypes

        kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
        handle = ctypes.c_void_p(kernel.GetStdHandle(-11))
        # 4 turns escape sequences on. An old console refuses it.
        return bool(
            kernel.GetConsoleMode(handle, ctypes.byref(mode))
            and kernel.SetConsoleMode(handle, mode.value | 4)
        )
    return True


def _write(stream: TextIO, text: str, encoding: str | None = None) -> None:
    encoding = encoding or encoding_of(stream)
    stream.flush()
    stream.buffer.write(encodable(f"{text}\n", encoding).replace("\n", os.linesep).encode(encoding))
    stream.buffer.flush()


def result(text: str, encoding: str | None = None) -> None:
    """Writes a command's result to standard output."""
    with suppress(BrokenPipeError), pipe_errors():
        _write(sys.stdout, text, encoding)


def tell(*messages: Message | str) -> None:
    """Writes remarks for a person to standard error, a line each."""
    with suppress(OSError):  # nobody is there to be told
        for message in messages:
            _write(
                sys.stderr,
                visible(message if isinstance(message, str) else message.text(_language)),
            )


def open_streams() -> None:
    """Makes a standard stream that was closed at the start act like a pipe without a reader."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            reading, writing = os.pipe()
            os.close(reading)
            setattr(sys, name, os.fdopen(writing, "w", encoding="utf-8"))


def close() -> None:
    """Flushes the standard streams, without a complaint if their reader has gone."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def bar(label: Message) -> Iterator[Callable[[int, int | None], None] | None]:
    """A bar on a terminal, once the work has turned out to be long. It is given done and total."""
    if not sys.stderr.isatty():
        yield None
        return
    due = time.monotonic() + _BAR_AFTER
    shown: Any = None

    def update(done: int, total: int | None) -> None:
        nonlocal due, shown
        if time.monotonic() < due:
            return
        if shown is None:
            shown = stack.enter_context(_rich_bar())
            shown.add_task(label.text(_language), total=total)
        shown.update(shown.task_ids[0], completed=done, total=total, refresh=True)
        due = time.monotonic() + 0.1

    with ExitStack() as stack:
        yield update


@contextmanager
def progress(sizes: Callable[[], Sequence[int | None]]) -> Iterator[Callable[[int], None] | None]:
    """The bar for reading files of those sizes. It is given the bytes read since last time."""
    done = 0
    total = cache(lambda: None if None in sizes() else sum(filter(None, sizes())))

    def advance(size: int) -> None:
        nonlocal done
        done += size
        if update:
            update(done, total())

    with bar(say("summary.reading")) as update:
        yield update and advance


def _rich_bar() -> Any:
    from rich.console import Console
    from rich.progress import Progress

    # No thread refreshes it, because workers may yet be forked.
    return Progress(
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
