"""The errors that a user is shown."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from marcisil.common.messages import Message, say, section
from marcisil.common.secrets import without_secrets

# A sharing violation, and a lock violation.
_WINDOWS_IN_USE_ERRORS = (32, 33)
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
    """The job failed. `str()` returns the reason in English, `text("ru")` in Russian."""

    def __init__(self, message: Message) -> None:
        super().__init__(message)
        self.message = message
        # Further faults of the same input, each for a line of its own.
        self.others: list[Message] = []

    def __str__(self) -> str:
        return self.text()

    def text(self, lang: str = "en") -> str:
        """Returns the reason, in English or Russian."""
        return "\n".join(message.text(lang) for message in (self.message, *self.others))


class IdentifierError(MarcisilError, ValueError):
    """The text is not the identifier that it was parsed as."""


class WrongTypeError(MarcisilError, TypeError):
    """An API argument has the wrong type."""

    def __init__(self, name: str, expected: str, given: object) -> None:
        """Builds the message. `expected` is a key of `[type]` in the messages."""
        expected_type = say(f"type.{expected}")
        given_type = type(given).__name__
        super().__init__(say("type.wrong", name=name, expected=expected_type, given=given_type))


def require_text(**arguments: object) -> None:
    """Raises unless each argument of the API is a string."""
    for name, value in arguments.items():
        if not isinstance(value, str):
            raise WrongTypeError(name, "str", value)


class UnreadableError(MarcisilError):
    """An input cannot be read any further. The caller adds the file name with `in_file`."""


def in_file(file: object, cause: Message) -> MarcisilError:
    """Makes an error that names the file, and then the cause."""
    return MarcisilError(say("error.in-file", file=without_secrets(str(file)), cause=cause))


def cause_in_file(error: MarcisilError) -> Message:
    """Returns the message without the file name that `in_file` added."""
    cause = dict(error.message.arguments).get("cause")
    if error.message.key == "error.in-file" and isinstance(cause, Message):
        return cause
    return error.message


def system_cause(error: OSError) -> Message:
    """Returns a user-friendly message for an operating system error."""
    if getattr(error, "winerror", 0) in _WINDOWS_IN_USE_ERRORS:
        return say("system.held")
    key = _CAUSES.get(error.errno or 0)
    if key:
        return say(key)
    return say("system.other", detail=error.strerror or str(error))


@contextmanager
def blamed_on(name: object) -> Iterator[None]:
    """Converts an `OSError` in the block into a `MarcisilError` that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise in_file(name, system_cause(error)) from error


def unknown(what: str, name: str, known: Iterable[str]) -> Message:
    """Returns a message that there is no such `what`, suggesting the closest known name.

    `what` is a key of `[unknown]` in the messages, or else an option's flag without its dashes.
    """
    from difflib import get_close_matches

    names = list(known)
    near = get_close_matches(name.lower(), names, n=1)
    key = "unknown.value"
    if what in section("unknown"):
        key = f"unknown.{what}"
    problem = say(key, name=name, flag=f"--{what}")
    if near:
        return say("unknown.near", problem=problem, near=near[0])
    return say("unknown.choices", problem=problem, choices=", ".join(names))


def cause_of(error: Exception) -> Message:
    """Returns the message to show for any exception.

    If MARCISIL_DEBUG is set, an unexpected exception (a bug in marcisil) is re-raised instead.
    """
    if isinstance(error, MarcisilError):
        return error.message
    if isinstance(error, MemoryError):
        return say("error.memory")
    if isinstance(error, OSError):
        return in_file(error.filename or "marcisil", system_cause(error)).message
    if os.environ.get("MARCISIL_DEBUG"):
        raise error
    return say("error.crash", detail=f"{type(error).__name__}: {error}")
