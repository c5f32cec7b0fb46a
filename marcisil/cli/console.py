"""The user's console: its language, its colours, and the messages printed to it."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise
from typing import Any, Literal, TextIO

from marcisil.common.messages import LANGUAGES, Message, say, sentences
from marcisil.common.progress import adding_up
from marcisil.common.text import encodable, visible
from marcisil.files.windows import pipe_errors

Verbosity = Literal["quiet", "short", "verbose"]
# A job that takes less than this, in seconds, needs no progress bar.
_BAR_AFTER = 0.5
# Drawing the bar more often than this, in seconds, would only slow the job.
_BAR_INTERVAL = 0.1
# More closing lines than this would not be read.
MOST_CLOSING_LINES = 6
# Windows' STD_OUTPUT_HANDLE and ENABLE_VIRTUAL_TERMINAL_PROCESSING.
_STANDARD_OUTPUT = -11
_ESCAPE_SEQUENCES = 4
_language = "en"
_verbosity: Verbosity = "short"


def start(arguments: Sequence[str]) -> None:
    """Prepares the console for a command line whose options have not been read yet."""
    words = []
    for argument in arguments:
        words += argument.split("=", 1)
    asked = [word.lower() for flag, word in pairwise(words) if flag == "--lang"]
    if asked and asked[-1] in LANGUAGES:
        set_language(asked[-1])
    else:
        set_language(locale_language())
    set_verbosity("short")
    # A standard stream that was closed at the start acts like a pipe without a reader.
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            reading, writing = os.pipe()
            os.close(reading)
            setattr(sys, name, os.fdopen(writing, "w", encoding="utf-8"))


def language() -> str:
    """Returns the language of the messages."""
    return _language


def set_language(lang: str) -> None:
    """Chooses the language of all later messages."""
    global _language
    _language = lang


def verbosity() -> Verbosity:
    """Returns how much is printed to standard error."""
    return _verbosity


def set_verbosity(level: Verbosity) -> None:
    """Chooses how much is printed to standard error from now on."""
    global _verbosity
    _verbosity = level


def locale_language() -> str:
    """Returns "ru" if the system's language is Russian, and otherwise "en"."""
    names = (os.environ.get(name) for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"))
    name = next(filter(None, names), "")
    if not name and sys.platform == "win32":
        import ctypes
        import locale

        name = locale.windows_locale.get(ctypes.windll.kernel32.GetUserDefaultUILanguage(), "")
    if name.lower().startswith("ru"):
        return "ru"
    return "en"


def encoding_of(stream: TextIO) -> str:
    """Returns the encoding in which to write to a console or a pipe.

    A pipe under the C locale claims ASCII, though whatever reads it accepts UTF-8.
    """
    encoding = (stream.encoding or "utf-8").lower()
    if encoding == "ascii" and "PYTHONIOENCODING" not in os.environ:
        return "utf-8"
    return encoding


def has_colour() -> bool:
    """Returns whether standard output is a terminal that shows colours."""
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb" or not sys.stdout.isatty():
        return False
    if sys.platform == "win32":
        import ctypes

        kernel = ctypes.windll.kernel32
        handle = ctypes.c_void_p(kernel.GetStdHandle(_STANDARD_OUTPUT))
        mode = ctypes.c_ulong()
        if not kernel.GetConsoleMode(handle, ctypes.byref(mode)):
            return False
        # An old console refuses this.
        return bool(kernel.SetConsoleMode(handle, mode.value | _ESCAPE_SEQUENCES))
    return True


def _write(stream: TextIO, text: str, encoding: str | None = None) -> None:
    encoding = encoding or encoding_of(stream)
    stream.flush()
    line = encodable(f"{text}\n", encoding).replace("\n", os.linesep)
    stream.buffer.write(line.encode(encoding))
    stream.buffer.flush()


def result(text: str, encoding: str | None = None) -> None:
    """Writes a command's result to standard output."""
    with suppress(BrokenPipeError), pipe_errors():
        _write(sys.stdout, text, encoding)


def print_message(*messages: Message | str, is_failure: bool = False) -> None:
    """Prints each message as a line on standard error. `--quiet` lets only a failure through."""
    if _verbosity == "quiet" and not is_failure:
        return
    with suppress(OSError):  # standard error is closed
        for message in messages:
            text = message if isinstance(message, str) else message.text(_language)
            _write(sys.stderr, visible(text))


def print_error(cause: Message) -> None:
    """Prints why a job was not done."""
    print_message(say("error.prefix", cause=cause), is_failure=True)


def print_details(*messages: Message) -> None:
    """Prints messages only under `--verbose`."""
    if _verbosity == "verbose":
        print_message(*messages)


def print_results(messages: Sequence[Message]) -> None:
    """Prints a line for each message, or joins them into one line if there are too many."""
    if len(messages) > MOST_CLOSING_LINES:
        messages = sentences(messages)
    print_message(*messages)


def close() -> None:
    """Flushes the standard streams, ignoring the error if a pipe has been closed."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def bar(label: Message) -> Iterator[Callable[[int, int | None], None] | None]:
    """Yields an `update(done, total)` callback that draws a progress bar.

    The bar appears only after a short delay. Yields None if standard error is not a terminal, or
    under `--quiet`.
    """
    if not sys.stderr.isatty() or _verbosity == "quiet":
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
        due = time.monotonic() + _BAR_INTERVAL

    with ExitStack() as stack:
        yield update


@contextmanager
def progress(sizes: Callable[[], Sequence[int | None]]) -> Iterator[Callable[[int], None] | None]:
    """Yields a callback that advances a progress bar for reading files of the given sizes.

    The callback takes the number of bytes read since its last call. Yields None if no bar is shown.
    """
    with bar(say("summary.reading")) as update:
        yield adding_up(sizes, update)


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
