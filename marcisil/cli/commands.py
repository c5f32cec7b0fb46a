"""The commands, and how a command line is read into one of them with its options."""

import getopt
from collections.abc import Sequence
from typing import Any, NamedTuple

from marcisil.common.errors import MarcisilError, unknown
from marcisil.common.messages import Message, say
from marcisil.options import DECLARED, Declaration

HELP = Declaration("help", bool, "run", "", short="h")
VERSION = Declaration("version", bool, "run", "")


class Argument(NamedTuple):
    """What a command takes besides options. `name` is the key of its help text."""

    name: str
    # In brackets if it may be left out, and with three dots if there may be several.
    metavar: str


_PATHS, _NAMES = Argument("paths", "PATH..."), Argument("names", "NAME...")
# `check` is the function `check` in `cli/check.py`; `registers-list` is `list_` in `registers.py`.
COMMANDS = {
    "ui": None,
    "check": _PATHS,
    "fix": _PATHS,
    "undo": Argument("path", "FILE"),
    "codes": _PATHS,
    "explain": Argument("values", "CODE..."),
    "rules": Argument("rule", "[RULE]"),
    "mint": Argument("digits", "[DIGITS]"),
    "harvest": Argument("url", "URL"),
    "collections-check": _PATHS,
    "collections-export": _PATHS,
    "collections-serve": _PATHS,
    "registers-list": None,
    "registers-update": _NAMES,
    "registers-remove": _NAMES,
}


class CommandLine(NamedTuple):
    """What was typed. `command` is "" or a group's name, such as `registers`, if none followed."""

    command: str
    given: dict[str, Any]
    arguments: list[str]


def as_typed(command: str) -> str:
    """The words that start a command, such as `marcisil registers list`."""
    return f"marcisil {command.replace('-', ' ')}".strip()


def commands_under(group: str) -> list[str]:
    """The words that may follow `marcisil`, or follow a group's name."""
    start = f"{group}-" if group else ""
    rests = (name.removeprefix(start) for name in COMMANDS if name.startswith(start))
    return list(dict.fromkeys(rest.partition("-")[0] for rest in rests))


def options_of(command: str) -> list[Declaration]:
    """The options that a command or a group of commands takes."""
    if command in COMMANDS:
        return [*(one for one in DECLARED.values() if one.is_taken_by(command)), HELP]
    return [DECLARED["lang"], *[VERSION] * (not command), HELP]


def parse(words: Sequence[str]) -> CommandLine:
    """Reads a command line. Raises an error that says what is wrong, and where to find help."""
    command, rest = "", list(words)
    try:
        while True:
            given, rest = _options(command, rest)
            if given.keys() & {"help", "version"} or not (rest or command in COMMANDS):
                return CommandLine(command, given, [])
            if command in COMMANDS:
                _check_complete(command, given, rest)
                return CommandLine(command, given, rest)
            if rest[0] not in commands_under(command):
                raise MarcisilError(unknown("command", rest[0], commands_under(command)))
            command = f"{command}-{rest.pop(0)}".lstrip("-")
    except MarcisilError as error:
        told = say("usage.see", problem=error.message, command=as_typed(command))
        raise MarcisilError(told) from None


def _options(command: str, words: list[str]) -> tuple[dict[str, Any], list[str]]:
    flags = {f"--{one.key}": one for one in options_of(command)}
    flags |= {
        f"--no-{one.key}": one for one in flags.values() if one.kind is bool and one.in_config
    }
    long = [flag[2:] + "=" * (one.kind is not bool) for flag, one in flags.items()]
    short = "".join(one.short + ":" * (one.kind is not bool) for one in flags.values() if one.short)
    flags |= {f"-{one.short}": one for one in flags.values() if one.short}
    given: dict[str, Any] = {}
    arguments: list[str] = []
    while words:
        flag = words[0].partition("=")[0]
        if flag == "--":
            return given, arguments + words[1:]
        if flag == "-" or not flag.startswith("-"):
            if command not in COMMANDS:
                return given, words
            arguments.append(words.pop(0))
            continue
        # getopt would take a flag's first letters too, and a later flag could make those ambiguous.
        if flag.startswith("--") and flag not in flags:
            raise MarcisilError(_no_such_option(flag, list(flags)))
        takes_next = words[0] in flags and flags[words[0]].kind is not bool
        try:
            pairs, _ = getopt.getopt(words[: 1 + takes_next], short, long)
        except getopt.GetoptError as error:
            flag = flag if flag in flags else f"-{error.opt}"
            if flag not in flags:
                raise MarcisilError(_no_such_option(flag, [])) from None
            key = "usage.no-value" if flags[flag].kind is bool else "usage.value"
            raise MarcisilError(say(key, name=flag)) from None
        words = words[1 + takes_next :]
        for flag, text in pairs:
            given[flags[flag].name] = _value(flags[flag], flag, text, given)
    return given, arguments


def _no_such_option(flag: str, flags: list[str]) -> Message:
    from difflib import get_close_matches

    problem, near = say("unknown.option", name=flag), get_close_matches(flag, flags, n=1)
    return say("unknown.near", problem=problem, near=near[0]) if near else problem


def _value(option: Declaration, flag: str, text: str, given: dict[str, Any]) -> object:
    if option.kind is bool:
        return flag != f"--no-{option.key}"
    if option.kind is list:
        return [*given.get(option.name, ()), text]
    try:
        return option.kind(text)
    except ValueError:
        raise MarcisilError(say("usage.number", name=f"--{option.key}")) from None


def _check_complete(command: str, given: dict[str, Any], arguments: list[str]) -> None:
    argument = COMMANDS[command]
    if argument and not arguments and not argument.metavar.startswith("["):
        raise MarcisilError(say("usage.missing", name=argument.metavar))
    for option in options_of(command):
        if command in option.required_by.split() and option.name not in given:
            name = f"-{option.short}" if option.short else f"--{option.key}"
            raise MarcisilError(say("usage.missing", name=name))
    if not (argument and argument.metavar.endswith("...")) and (
        extra := arguments[bool(argument) :]
    ):
        raise MarcisilError(say("usage.extra", words=" ".join(extra)))
