"""`--help` in the user's language, with the options grouped by task.

The texts are in `rules/help.toml`: an option's under `command-option`, or else under its own name.
"""

import re
import shutil
from collections.abc import Iterable, Iterator
from textwrap import fill
from typing import get_args

from marcisil.cli import console
from marcisil.cli.commands import COMMANDS, as_typed, commands_under, options_of
from marcisil.common.data import load
from marcisil.common.messages import say
from marcisil.options import Declaration, Group

_INDENT, _WIDEST = 28, 100


def page(command: str) -> str:
    """The help of a command, of a group of commands, or with "" of marcisil itself."""
    width = min(max(shutil.get_terminal_size().columns - 1, 60), _WIDEST)
    return "\n\n".join(_parts(command, width))


def usage(command: str) -> str:
    """The line that shows how a command is typed."""
    argument = COMMANDS.get(command)
    words = [argument.metavar] if argument else [] if command in COMMANDS else ["COMMAND"]
    return " ".join([as_typed(command), *map(_translated, [*words, "[OPTIONS]"])])


def label_of(option: Declaration) -> str:
    """The flags of an option, and the name of its value."""
    flags = f"-{option.short}, --{option.key}" if option.short else f"--{option.key}"
    return f"{flags} {_translated(option.metavar)}".strip()


def text_of(command: str, name: str, *, is_repeatable: bool = False) -> str:
    """What an option or an argument does in that command."""
    own = f"{command}-{name}"
    text = _text(f"help.{own if own in load('help')['help'] else name}")
    return f"{text} {_text('task.repeatable')}" if is_repeatable else text


def _text(key: str, **arguments: object) -> str:
    return say(key, **arguments).text(console.language())


def _translated(metavar: str) -> str:
    words = load("help")["word"]
    return re.sub("[A-Z]+", lambda m: _text(f"word.{m[0]}") if m[0] in words else m[0], metavar)


def _parts(command: str, width: int) -> Iterator[str]:
    yield _text("task.usage", line=usage(command))
    yield from (fill(part, width) for part in _text(f"about.{command or 'marcisil'}").splitlines())
    if command not in COMMANDS:
        keys = {one: f"{command}-{one}".lstrip("-") for one in commands_under(command)}
        rows = [(one, _text(f"about.{key}").splitlines()[0]) for one, key in keys.items()]
        yield _section("commands", rows, width)
    elif argument := COMMANDS[command]:
        row = _translated(argument.metavar), text_of(command, argument.name)
        yield _section("arguments", [row], width)
    options = options_of(command)
    for group in get_args(Group):
        rows = [
            (label_of(one), text_of(command, one.name, is_repeatable=one.kind is list))
            for one in options
            if one.group == group
        ]
        if rows:
            yield _section(group, rows, width)
    if opposites := [f"--no-{one.key}" for one in options if one.kind is bool and one.in_config]:
        yield fill(_text("task.off", flags=", ".join(opposites)), width, break_on_hyphens=False)


def _section(task: str, rows: Iterable[tuple[str, str]], width: int) -> str:
    lines = [_text(f"task.{task}")]
    for label, text in rows:
        first, rest = f"  {label}  ".ljust(_INDENT), " " * _INDENT
        lines.append(
            fill(text, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)
        )
    return "\n".join(lines)
