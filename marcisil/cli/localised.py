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
_HARD_HYPHEN = "\u2011"


def command_key(ctx: Context) -> str:
    """Returns a command's name in `rules/help.toml`, such as `registers-list`."""
    names: list[str] = []
    while ctx.parent:
        names.insert(0, ctx.info_name)
        ctx = ctx.parent
    return "-".join(names)


def label_of(parameter: Parameter) -> str:
    """Returns an option's flags and the name of its value, or an argument's name."""
    flags = sorted(parameter.opts, key=len) if parameter.param_type_name == "option" else []
    return f"{', '.join(flags)} {_translated(parameter.metavar or '')}".strip()


def text_of(command: str, parameter: Parameter) -> str:
    """Returns what an option or an argument does in that command."""
    own = f"{command}-{parameter.name}"
    text = _text(f"help.{own if own in load('help')['help'] else parameter.name}")
    return f"{text} {_text('task.repeatable')}" if parameter.multiple else text


def usage_of(command: Any) -> str:
    """Returns what follows a command's name in its usage line."""
    arguments = [one.metavar for one in command.params if one.param_type_name == "argument"]
    words = ["COMMAND"] if isinstance(command, TyperGroup) else arguments
    return _translated(" ".join([*words, "[OPTIONS]"]))


def _text(key: str, **arguments: object) -> str:
    return say(key, **arguments).text(console.language())


def _translated(metavar: str) -> str:
    words = load("help")["word"]
    return re.sub("[A-Z]+", lambda m: _text(f"word.{m[0]}") if m[0] in words else m[0], metavar)


def _help(ctx: Context) -> str:
    """Returns a command's help, with its options grouped by task."""
    formatter, key = ctx.make_formatter(), command_key(ctx)
    formatter.write_usage(ctx.command_path, usage_of(ctx.command), _text("task.usage", line=""))
    for paragraph in _text(f"about.{key or 'marcisil'}").splitlines():
        formatter.write_paragraph()
        formatter.write_text(_unbroken(paragraph))
    if key in load("help")["examples"]:
        with _section(formatter, "examples"):
            # They are not wrapped, so that they can be copied.
            formatter.write("".join(f"  {x}\n" for x in _text(f"examples.{key}").splitlines()))
    rows: dict[str, list[tuple[str, str]]] = {
        name: [] for name in ("commands", "arguments", *get_args(Section))
    }
    for name in getattr(ctx.command, "commands", ()):
        about = _text("about." + f"{key}-{name}".lstrip("-"))
        rows["commands"].append((name, about.splitlines()[0]))
    parameters = ctx.command.get_params(ctx)
    for one in parameters:
        rows[_section_of(one)].append((label_of(one), _unbroken(text_of(key, one))))
    for section in filter(rows.get, rows):
        with _section(formatter, section):
            formatter.write_dl(rows[section], col_max=24)
    if opposites := [flag for one in parameters for flag in one.secondary_opts]:
        formatter.write_paragraph()
        formatter.write_text(_unbroken(_text("task.off", flags=", ".join(opposites))))
    page = formatter.getvalue().rstrip().replace(_HARD_HYPHEN, "-")
    return encodable(page, console.encoding_of(sys.stdout))


def _unbroken(text: str) -> str:
    """Keeps the formatter from ending a line inside a flag."""
    return text.replace("-", _HARD_HYPHEN)


def _section(formatter: Formatter, name: str) -> Any:
    return formatter.section(_text(f"task.{name}").removesuffix(":"))


def _section_of(parameter: Parameter) -> str:
    if parameter.param_type_name == "argument":
        return "arguments"
    # Typer's own options, such as --help, have no value for the command.
    return parameter.rich_help_panel or ("result" if parameter.expose_value else "run")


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
    if (flag := getattr(error, "option_name", None)) is None:
        return say("usage.other", detail=error.format_message())
    if option := _flags(ctx.command.get_params(ctx)).get(flag):
        return say("usage.no-value" if option.is_flag else "usage.value", name=flag)
    # Typer reads a long flag with one dash, like -lang, as several short ones.
    typed = (word.partition("=")[0] for word in words if word[:2] == flag)
    return _no_such_option(ctx, next(typed, flag))


def _flags(parameters: Sequence[Parameter]) -> dict[str, Parameter]:
    options = (one for one in parameters if one.param_type_name == "option")
    return {flag: one for one in options for flag in (*one.opts, *one.secondary_opts)}


def _no_such_option(ctx: Context, flag: str) -> Message:
    """Returns the error for an unknown flag, with a similar flag or the command that has it."""
    problem, own = say("unknown.option", name=flag), _flags(ctx.command.get_params(ctx))
    owners = {
        other: name
        for name, command in reversed(ctx.find_root().command.commands.items())
        for other in _flags(command.params)
    }
    if flag in owners and isinstance(ctx.command, TyperGroup):
        return say("usage.after-command", name=flag)
    if flag not in owners and (near := _nearest(flag, list(own))):
        return say("unknown.near", problem=problem, near=near)
    if near := flag if flag in owners else _nearest(flag, list(owners)):
        command = f"{ctx.find_root().command_path} {owners[near]}"
        return say("unknown.of-command", problem=problem, near=near, command=command)
    return problem


def _nearest(typed: str, flags: list[str]) -> str | None:
    """Returns a flag that begins with what was typed, has it as a word, or is spelt like it."""
    word = typed.lstrip("-").lower().replace("_", "-")
    names = [flag[2:] for flag in flags if flag.startswith("--")] if word[1:] else []
    near = [
        *(name for name in names if name.startswith(word)),
        *(name for name in names if word in name.split("-")),
        *get_close_matches(word, names, 1, _SIMILAR),
    ]
    return f"--{near[0]}" if near else None


@contextmanager
def _failures() -> Iterator[None]:
    """Turns any failure into a `MarcisilError`, before Typer can give it a status of its own.

    Typer would exit with 130 on Ctrl-C, with 1 on a closed pipe, and abort on `EOFError`.
    """
    try:
        yield
    except typer.Exit:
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
        for word, following in pairwise(takewhile("--".__ne__, words)):
            if word in flags and not flags[word].is_flag and following in flags:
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
        args = sys.argv[1:] if args is None else args
        exits, settings["standalone_mode"] = settings.get("standalone_mode", True), False
        console.start(args)
        try:
            with signals.as_interrupt(), _failures():
                status = super().main(args, *more, **settings)
        except MarcisilError as error:
            console.print_error(error.message)
            status = 2
        console.close()
        return sys.exit(status) if exits else status
