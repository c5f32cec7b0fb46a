"""Runs the command that was typed, and turns every way to fail into a message and exit status 2."""

import sys
from collections.abc import Sequence
from importlib import import_module

from marcisil import __version__
from marcisil.cli import commands, console
from marcisil.cli.settings import Settings
from marcisil.common import signals
from marcisil.common.errors import cause_of
from marcisil.common.messages import Message, say


def _status(words: Sequence[str]) -> int:
    typed = commands.parse(words)
    if "version" in typed.given:
        console.result(f"marcisil {__version__}")
        return 0
    if "help" in typed.given or typed.command not in commands.COMMANDS:
        from marcisil.cli.help import page

        console.result(page(typed.command))
        return 0 if "help" in typed.given else 2
    # Only the command that is asked for is imported, because importing all slows the start.
    settings, words = Settings(typed), typed.command.split("-")
    functions = vars(import_module(f"marcisil.cli.{words[0]}"))
    return int((functions.get(words[-1]) or functions[f"{words[-1]}_"])(settings))


def run(arguments: Sequence[str] | None = None) -> int:
    """Runs a command line, by default this process's own, and gives its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    console.set_language(console.language_in(arguments))
    console.open_streams()
    status: int | Message
    with signals.as_interrupt():
        try:
            status = _status(arguments)
        except KeyboardInterrupt:
            status = say("error.stopped")
        except BrokenPipeError:
            status = say("error.no-reader")
        except Exception as error:
            status = cause_of(error)
    if isinstance(status, Message):
        console.tell(say("error.prefix", cause=status))
    console.close()
    return status if isinstance(status, int) else 2
