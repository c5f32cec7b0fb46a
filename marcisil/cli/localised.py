"""Typer's command classes, with help and errors in the user's language.

Typer's own texts are English, and are fixed before `--lang` is read. These classes take them from
`rules/help.toml` instead: an option's text is under `command-option`, or else under its own name.
"""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import pairwise, takewhile
from typing import Any, TypeAlias, get_args

import typer
from typer.core import TyperCommand, TyperGroup

from marcisil.cli import console
from marcisil.common import signals
from marcisil.common.data import load
from marcisil.common.errors import MarcisilError, cause_of, unknown
from marcisil.common.messages import Message, say
from marcisil.common.text import encodable
from marcisil.files.windows import pipe_errors
from marcisil.options import Group as Section

# Typer does not export the types of its contexts, parameters and help formatter.
Context: TypeAlias = Any
Parameter: TypeAlias = Any
Formatter: TypeAlias = Any
# How alike a mistyped flag and a real one must be. Below this, `dry` is taken for `tidy`.
_SIMILAR = 0.72
# The widest that the column of flags may be, so that the texts have room in 80 columns.
_FLAGS_WIDTH = 24
_HARD_HYPHEN = "\u2011"
_FAILURE_STATUS = 2
# The name of the first help page in `rules/help.toml`.
_PROGRAM = "marcisil"


def command_key(ctx: Context) -> str:
    """Returns a command's name in `rules/help.toml`, such as `registers-list`."""
    names: list[str] = []
    while ctx.parent:
        names.insert(0, ctx.info_name)
        ctx = ctx.parent
    return "-".join(names)


def label_of(parameter: Parameter) -> str:
    """Returns an option's flags and the name of its value, or an argument's name."""
    value_name = _translated(parameter.metavar or "")
    if parameter.param_type_name != "option":
        return value_name.strip()
    flags = ", ".join(sorted(parameter.opts, key=len))
    return f"{flags} {value_name}".strip()


def text_of(command: str, parameter: Parameter) -> str:
    """Returns what an option or an argument does in that command."""
    key = f"{command}-{parameter.name}"
    if key not in load("help")["help"]:
        key = parameter.name
    text = _text(f"help.{key}")
    if parameter.multiple:
        return f"{text} {_text('task.repeatable')}"
    return text


def usage_of(command: Any) -> str:
    """Returns what follows a command's name in its usage line."""
    if isinstance(command, TyperGroup):
        return _translated("COMMAND [OPTIONS]")
    arguments = [param.metavar for param in command.params if param.param_type_name == "argument"]
    return _translated(" ".join([*arguments, "[OPTIONS]"]))


def _text(key: str, **arguments: object) -> str:
    return say(key, **arguments).text(console.language())


def _translated(metavar: str) -> str:
    """Translates the words in capitals, such as FILE, that `rules/help.toml` has."""
    known_words = load("help")["word"]

    def translate(match: re.Match[str]) -> str:
        word = match[0]
        if word in known_words:
            return _text(f"word.{word}")
        return word

    return re.sub("[A-Z]+", translate, metavar)


def _help(ctx: Context) -> str:
    """Returns a command's help: what most people need, and then the rest by task."""
    formatter = ctx.make_formatter()
    key = command_key(ctx) or _PROGRAM
    formatter.write_usage(ctx.command_path, usage_of(ctx.command), _text("task.usage", line=""))
    for paragraph in _text(f"about.{key}").splitlines():
        _write_paragraph(formatter, paragraph)
    if key == _PROGRAM:
        for job in load("help")["main-jobs"]:
            heading, *commands = _text(f"main-jobs.{job}").splitlines()
            _write_commands(formatter, heading, commands)
    if key in load("help")["examples"]:
        _write_commands(formatter, _heading("examples"), _text(f"examples.{key}").splitlines())

    _write_subcommands(formatter, ctx, key)
    negative_flags: list[str] = []
    for section, parameters in _parameters_by_section(ctx, key).items():
        rows = [(label_of(item), _unbroken(text_of(key, item))) for item in parameters]
        _write_rows(formatter, section, rows)
        for parameter in parameters:
            negative_flags += parameter.secondary_opts
    if negative_flags:
        _write_paragraph(formatter, _text("task.off", flags=", ".join(negative_flags)))
    if key == _PROGRAM:
        _write_paragraph(formatter, _text("task.more"))
    page = formatter.getvalue().rstrip().replace(_HARD_HYPHEN, "-")
    return encodable(page, console.encoding_of(sys.stdout))


def _shown(key: str) -> tuple[list[str], list[str]]:
    """Returns the names that a help page begins with, and the groups of options that follow."""
    shown = load("help")["shown"].get(key, {})
    return shown.get("first", []), shown.get("then", list(get_args(Section)))


def _write_subcommands(formatter: Formatter, ctx: Context, key: str) -> None:
    """Lists a group's commands, except those that the page has begun with."""
    first, _ = _shown(key)
    rows = []
    for name in getattr(ctx.command, "commands", ()):
        if name not in first:
            subcommand_key = f"{key}-{name}".removeprefix(f"{_PROGRAM}-")
            rows.append((name, _text(f"about.{subcommand_key}").splitlines()[0]))
    _write_rows(formatter, "other-commands" if first else "commands", rows)


def _parameters_by_section(ctx: Context, key: str) -> dict[str, list[Parameter]]:
    """Returns the arguments and options that a command's help lists, under each heading."""
    first, groups = _shown(key)
    sections: dict[str, list[Parameter]] = {name: [] for name in ("arguments", "first", *groups)}
    for parameter in ctx.command.get_params(ctx):
        section = "first" if parameter.name in first else _section_of(parameter)
        if section in sections:
            sections[section].append(parameter)
    sections["first"].sort(key=lambda parameter: first.index(parameter.name))
    return sections


def _write_paragraph(formatter: Formatter, text: str) -> None:
    formatter.write_paragraph()
    formatter.write_text(_unbroken(text))


def _write_commands(formatter: Formatter, heading: str, commands: list[str]) -> None:
    """Writes command lines without wrapping them, so that they can be copied."""
    with formatter.section(heading):
        for line in commands:
            formatter.write(f"  {line}\n")


def _write_rows(formatter: Formatter, section: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(_heading(section)):
            formatter.write_dl(rows, col_max=_FLAGS_WIDTH)


def _unbroken(text: str) -> str:
    """Keeps the formatter from ending a line inside a flag."""
    return text.replace("-", _HARD_HYPHEN)


def _heading(section: str) -> str:
    return _text(f"task.{section}").removesuffix(":")


def _section_of(parameter: Parameter) -> str:
    if parameter.param_type_name == "argument":
        return "arguments"
    if parameter.rich_help_panel:
        return str(parameter.rich_help_panel)
    # Typer's own options, such as --help, have no value for the command.
    if not parameter.expose_value:
        return "run"
    return "result"


@contextmanager
def _usage_errors(ctx: Context, words: list[str]) -> Iterator[None]:
    """Replaces Typer's errors about the command line with messages that can be translated."""
    try:
        with pipe_errors():
            yield
    except BrokenPipeError:  # the pipe was closed before the end of the help
        raise typer.Exit from None
    except typer.TyperException as error:
        raise _usage_error(ctx, _problem(ctx, error, words)) from None


def _usage_error(ctx: Context, problem: Message) -> MarcisilError:
    return MarcisilError(say("usage.see", problem=problem, command=ctx.command_path))


def _problem(ctx: Context, error: typer.TyperException, words: list[str]) -> Message:
    if isinstance(error, typer.BadParameter) and error.param:
        parameter = error.param
        if parameter.param_type_name == "argument":
            return say("usage.missing", name=_translated(parameter.metavar or ""))
        if parameter.required:
            return say("usage.missing", name=min(parameter.opts, key=len))
        return say("usage.number", name=max(parameter.opts, key=len))
    flag = getattr(error, "option_name", None)
    if flag is None:
        return say("usage.other", detail=error.format_message())
    option = _flags(ctx.command.get_params(ctx)).get(flag)
    if option and option.is_flag:
        return say("usage.no-value", name=flag)
    if option:
        return say("usage.value", name=flag)
    # Typer reads a long flag with one dash, like -lang, as several short ones.
    for word in words:
        if word[:2] == flag:
            return _no_such_option(ctx, word.partition("=")[0])
    return _no_such_option(ctx, flag)


def _flags(parameters: Sequence[Parameter]) -> dict[str, Parameter]:
    """Returns the option that each flag belongs to."""
    options = {}
    for parameter in parameters:
        if parameter.param_type_name == "option":
            for flag in (*parameter.opts, *parameter.secondary_opts):
                options[flag] = parameter
    return options


def _commands_by_flag(ctx: Context) -> dict[str, str]:
    """Returns, for each flag of any command, the first command that has it."""
    commands = {}
    for name, command in reversed(ctx.find_root().command.commands.items()):
        for flag in _flags(command.params):
            commands[flag] = name
    return commands


def _no_such_option(ctx: Context, flag: str) -> Message:
    """Returns the error for an unknown flag, with a similar flag or the command that has it."""
    problem = say("unknown.option", name=flag)
    commands = _commands_by_flag(ctx)
    near: str | None
    if flag in commands:
        if isinstance(ctx.command, TyperGroup):
            return say("usage.after-command", name=flag)
        near = flag
    else:
        near = _nearest(flag, list(_flags(ctx.command.get_params(ctx))))
        if near:
            return say("unknown.near", problem=problem, near=near)
        near = _nearest(flag, list(commands))
    if not near:
        return problem
    command = f"{ctx.find_root().command_path} {commands[near]}"
    return say("unknown.of-command", problem=problem, near=near, command=command)


def _nearest(typed: str, flags: list[str]) -> str | None:
    """Returns a flag that begins with what was typed, has it as a word, or is spelt like it."""
    word = typed.lstrip("-").lower().replace("_", "-")
    # One letter is too little to guess from.
    if len(word) <= 1:
        return None
    names = [flag.removeprefix("--") for flag in flags if flag.startswith("--")]
    near = [name for name in names if name.startswith(word)]
    near += [name for name in names if word in name.split("-")]
    near += get_close_matches(word, names, n=1, cutoff=_SIMILAR)
    if not near:
        return None
    return f"--{near[0]}"


@contextmanager
def _failures() -> Iterator[None]:
    """Turns any failure into a `MarcisilError`, before Typer can give it a status of its own.

    Typer would exit with 130 on Ctrl-C, with 1 on a closed pipe, and abort on `EOFError`.
    """
    try:
        yield
    except (typer.Exit, MarcisilError):
        raise
    except KeyboardInterrupt:
        raise MarcisilError(say("error.stopped")) from None
    except BrokenPipeError:
        raise MarcisilError(say("error.no-reader")) from None
    except Exception as error:
        raise MarcisilError(cause_of(error)) from None


class Command(TyperCommand):
    """A command whose help and usage errors are translated."""

    # Typer would reject extra arguments in English, so `parse_args` does it.
    allow_extra_args = True

    def get_help(self, ctx: Context) -> str:
        return _help(ctx)

    def parse_args(self, ctx: Context, args: list[str]) -> list[str]:
        words = list(args)
        with _usage_errors(ctx, words):
            extra = super().parse_args(ctx, args)
        if ctx.resilient_parsing:
            return extra
        # Typer would take the second flag in `-o --force` for a file's name.
        flags = _flags(self.params)
        before_separator = takewhile(lambda word: word != "--", words)
        for word, following in pairwise(before_separator):
            takes_value = word in flags and not flags[word].is_flag
            if takes_value and following in flags:
                raise _usage_error(ctx, say("usage.value", name=word))
        if extra:
            raise _usage_error(ctx, say("usage.extra", words=" ".join(extra)))
        return extra


class Group(TyperGroup):
    """A group of commands whose help and errors are translated. Every failure has status 2."""

    def get_help(self, ctx: Context) -> str:
        return _help(ctx)

    def parse_args(self, ctx: Context, args: list[str]) -> list[str]:
        with _failures(), _usage_errors(ctx, list(args)):
            return super().parse_args(ctx, args)

    def resolve_command(self, ctx: Context, args: list[str]) -> Any:
        if args[0] not in self.commands and not ctx.resilient_parsing:
            raise _usage_error(ctx, unknown("command", args[0], self.commands))
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: Context) -> Any:
        with _failures():
            return super().invoke(ctx)

    def main(self, args: Sequence[str] | None = None, *more: Any, **settings: Any) -> Any:
        """Runs a command line, and exits. Without `standalone_mode`, it returns the status."""
        # Given the arguments, Typer leaves wildcards on Windows for marcisil to expand.
        if args is None:
            args = sys.argv[1:]
        exits = settings.get("standalone_mode", True)
        settings["standalone_mode"] = False
        console.start(args)
        try:
            with signals.as_interrupt(), _failures():
                status = super().main(args, *more, **settings)
        except MarcisilError as error:
            for message in (error.message, *error.others):
                console.print_error(message)
            status = _FAILURE_STATUS
        console.close()
        if exits:
            sys.exit(status)
        return status
