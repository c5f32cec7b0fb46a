"""The errors that a user is shown."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from marcisil.common.data import load
from marcisil.common.messages import Message, say

# A sharing violation, and a lock violation.
_HELD_ON_WINDOWS = (32, 33)
_CAUSES = {
    errno.ENOENT: "system.missing",
    errno.EACCES: "system.denied",
    errno.EPERM: "system.denied",
    errno.EROFS: "system.denied",
    errno.EISDIR: "system.folder",
    errno.ENOSPC: "system.full",
    errno.EFBIG: "system.too-large",
}


class MarcisilError(Exception):
    """The job was not done. `str()` gives the reason in English, `text("ru")` in Russian."""

    def __init__(self, message: Message) -> None:
        super().__init__(message)
        self.message = message

    def __str__(self) -> str:
        return self.text()

    def text(self, lang: str = "en") -> str:
        """The reason, in English or Russian."""
        return self.message.text(lang)


class IdentifierError(MarcisilError, ValueError):
    """The text is not the identifier that it was parsed as."""


class WrongTypeError(MarcisilError, TypeError):
    """An argument of the API has a type that it cannot have."""

    def __init__(self, name: str, expected: str, given: object) -> None:
        """`expected` is a key of `[type]` in the messages."""
        wanted, kind = say(f"type.{expected}"), type(given).__name__
        super().__init__(say("type.wrong", name=name, expected=wanted, given=kind))


def require_text(**arguments: object) -> None:
    """Raises unless each argument of the API is a string."""
    for name, value in arguments.items():
        if not isinstance(value, str):
            raise WrongTypeError(name, "str", value)


class UnreadableError(MarcisilError):
    """One input cannot be read on. Whoever knows the file's name adds it with `in_file`."""


def in_file(file: object, cause: Message) -> MarcisilError:
    """Makes an error that names the file, and then the cause."""
    return MarcisilError(say("error.in-file", file=str(file), cause=cause))


def cause_in_file(error: MarcisilError) -> Message:
    """The message without the file's name that `in_file` has put before it."""
    cause = dict(error.message.arguments).get("cause")
    return (
        cause
        if error.message.key == "error.in-file" and isinstance(cause, Message)
        else error.message
    )


def system_cause(error: OSError) -> Message:
    """Puts an error of the operating system into a user's words."""
    is_held = getattr(error, "winerror", 0) in _HELD_ON_WINDOWS
    key = "system.held" if is_held else _CAUSES.get(error.errno or 0)
    return say(key) if key else say("system.other", detail=error.strerror or str(error))


@contextmanager
def blamed_on(name: object) -> Iterator[None]:
    """Turns the system's error into one that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise in_file(name, system_cause(error)) from error


def unknown(what: str, name: str, known: Iterable[str]) -> Message:
    """Says that there is no such `what`, and names the nearest.

    `what` is a key of `[unknown]` in the messages, or else an option's flag without its dashes.
    """
    from difflib import get_close_matches

    names = list(known)
    near = get_close_matches(name.lower(), names, n=1)
    has_own_text = what in load("messages")["unknown"]
    problem = say(f"unknown.{what if has_own_text else 'value'}", name=name, flag=f"--{what}")
    if near:
        return say("unknown.near", problem=problem, near=near[0])
    return say("unknown.choices", problem=problem, choices=", ".join(names))


def cause_of(error: Exception) -> Message:
    """What a front end says of any failure. MARCISIL_DEBUG lets a fault of our own through."""
    if isinstance(error, MarcisilError):
        return error.message
    if isinstance(error, MemoryError):
        return say("error.memory")
    if isinstance(error, OSError):
        return in_file(error.filename or "marcisil", system_cause(error)).message
    if os.environ.get("MARCISIL_DEBUG"):
        raise error
    return say("error.crash", detail=f"{type(error).__name__}: {error}")
