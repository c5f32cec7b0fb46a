"""Every option, declared once.

The flag, its place in `--help`, the key in `marcisil.toml`, the API's keyword, the advice on what
to run next and the page's control all come from the option's field here. Its help text is in
`rules/help.toml`, under its name.

>>> list(as_flags(Options(tidy=True, also=["999$a"])))
['--also', '999$a', '--tidy']
"""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import chain
from typing import Any, Literal, NamedTuple, TypeVar

from marcisil.common.errors import MarcisilError, WrongTypeError, unknown
from marcisil.common.messages import LANGUAGES
from marcisil.common.text import SEPARATORS

StrPath = str | os.PathLike[str]
T = TypeVar("T")
# The headings of `--help`, in their order.
Group = Literal["result", "audit", "gate", "correct", "check", "read", "run"]
FLAVOURS = ("marc21", "unimarc")
REPORTS = ("text", "jsonl", "csv", "xlsx", "html", "junit")
EVERY_COMMAND = "*"
# The sets of commands that share options.
_GATES = "check fix"
_CHECKING = "check fix audit delivery"
_READING = "check fix audit delivery codes"
_REPORTING = "check fix collections-check collections-export"


class Declaration(NamedTuple):
    """All that the front ends need to know of one option."""

    name: str
    # bool for a switch, list for one that may be repeated, or else str, int or dict.
    kind: type
    group: Group
    # The commands that take it, with spaces between them.
    commands: str
    # What `--help` shows for its value.
    metavar: str = ""
    # Its one-letter flag.
    short: str = ""
    # The words that it takes, if they are few.
    choices: Sequence[str] = ()
    # Extra shell completions: fixed words, or the names in a file of `rules/`.
    offers: Sequence[str] = ()
    names_in: str = ""
    required_by: str = ""
    # Whether `marcisil.toml` may set it, and whether it is a path relative to that file's folder.
    in_config: bool = False
    is_path: bool = False
    # What it affects: what `fix` writes, only what is reported, or neither.
    changes: Literal["records", "findings", "nothing"] = "records"
    on_page: bool = False
    # The reasons for withholding a fix (keys of `[held]` in the messages) that it overrides.
    lifts: Sequence[str] = ()

    @property
    def key(self) -> str:
        """The option's name in `marcisil.toml`, and its flag without the dashes."""
        return self.name.replace("_", "-")

    def is_taken_by(self, command: str) -> bool:
        """Whether a command, such as `check` or `registers-update`, has this option."""
        return self.commands == EVERY_COMMAND or command in self.commands.split()

    def chosen(self, value: Any) -> Any:
        """Checks a value against the option's choices, if any, and returns it in lower case."""
        if not self.choices or value is None:
            return value
        return chosen(self.key, value, self.choices)

    def require_type(self, value: Any) -> None:
        """Raises `WrongTypeError` if a value passed through the API has the wrong type."""
        takes_mapping = self.kind is dict or self.name == "map"
        if takes_mapping and isinstance(value, Mapping):
            for part in chain.from_iterable(value.items()):
                if not isinstance(part, str | None):
                    raise self._wrong_type(part)
        elif not self._fits(value):
            raise self._wrong_type(value)

    def _fits(self, value: Any) -> bool:
        """Returns whether a value, unless it is a mapping that is welcome, has the right type."""
        texts = (str, os.PathLike)
        if self.kind is dict:
            return False
        if self.kind is str:
            return value is None or isinstance(value, texts)
        if self.kind is list:
            if isinstance(value, Collection) and not isinstance(value, Mapping):
                return all(isinstance(item, texts) for item in value)
            return isinstance(value, texts)
        return isinstance(value, int | None)

    def _wrong_type(self, value: Any) -> WrongTypeError:
        expected = "map" if self.name == "map" else self.kind.__name__
        return WrongTypeError(f"Options.{self.name}", expected, value)


def chosen(key: str, value: object, choices: Sequence[str]) -> str:
    """Returns an option's value in lower case. Raises if it is not one of the choices."""
    if str(value).lower() not in choices:
        raise MarcisilError(unknown(key, str(value), choices))
    return str(value).lower()


def flag_words(name: str, value: Any) -> Iterator[str]:
    """Yields the command-line arguments that set an option to this value, or nothing for None."""
    key = name.replace("_", "-")
    flag = "-o" if name == "output" else f"--{key}"
    if value is None:
        return
    if value is True:
        yield flag
    elif value is False:
        yield f"--no-{key}"
    elif isinstance(value, Mapping):  # possible only through the API
        yield from (flag, "{…}")
    elif isinstance(value, int):
        yield from (flag, str(value))
    else:
        for item in several(value):
            yield from (flag, item)


def option(default: T, group: Group, commands: str, metavar: str = "", **more: Any) -> T:
    """Declares an option. `more` are other fields of `Declaration`."""
    declared = {"group": group, "commands": commands, "metavar": metavar, **more}
    return field(default=default, metadata=declared)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of a check or a fix. Each field matches the command-line option of that name.

    `severity` overrides a rule's severity, or sets it to "off". `jobs=None` means one process for
    a small input, and one per core for a large one. `map` may also be a mapping from values to
    ISILs. `marcisil.toml` may set any of these options.
    """

    require_isil: bool = option(False, "check", _CHECKING, changes="findings", on_page=True)
    aliases: bool = option(False, "correct", _READING, on_page=True, lifts=["aliases"])
    match_keys: bool = option(
        False, "correct", _CHECKING, on_page=True, lifts=["match-key", "tidy-key"]
    )
    map: StrPath | Mapping[str, str] | None = option(
        None, "correct", _READING, "FILE", is_path=True
    )
    register: Sequence[StrPath] = option(
        (), "check", f"{_READING} explain mint collections-check", "NAME|FILE", is_path=True
    )
    also: Sequence[str] = option((), "check", _READING, "'TAG$CODE'", on_page=True)
    select: Sequence[str] = option(
        (), "check", f"{_CHECKING} collections-check", "RULE", names_in="rules"
    )
    ignore: Sequence[str] = option(
        (), "check", f"{_CHECKING} collections-check", "RULE", names_in="rules"
    )
    severity: Mapping[str, str] = field(
        default_factory=dict, metadata={"group": "check", "commands": "", "changes": "nothing"}
    )
    encoding: str | None = option(
        None, "read", f"{_READING} collections-export", "NAME", on_page=True
    )
    flavour: str | None = option(
        None,
        "read",
        f"{_READING} collections-export",
        "marc21|unimarc",
        choices=FLAVOURS,
        on_page=True,
    )
    jobs: int | None = option(1, "run", _READING, "N", short="j", changes="nothing")
    scheduler: str | None = option(None, "run", _READING, "ADDRESS", changes="nothing")
    lang: str = option("en", "run", EVERY_COMMAND, "en|ru", choices=LANGUAGES, changes="nothing")
    strict: bool = option(False, "check", _CHECKING, changes="findings", on_page=True)
    tidy: bool = option(False, "correct", _CHECKING, on_page=True, lifts=["tidy"])
    system: Sequence[str] = option((), "check", _READING, "NAME", names_in="systems", on_page=True)
    to_isil: Sequence[str] = option((), "correct", _CHECKING, "PREFIX", on_page=True)
    repair: bool = option(False, "correct", _CHECKING, on_page=True, lifts=["repair"])
    supply_agency: str | None = option(None, "correct", _CHECKING, "ISIL", on_page=True)
    keys: bool = option(False, "check", _CHECKING, changes="findings", on_page=True)
    keep_old_keys: bool = option(False, "correct", _CHECKING, on_page=True)
    keep_place: Sequence[str] = option((), "correct", _READING, "'TAG$CODE'")
    separator: str | None = option(
        None, "result", f"{_READING} collections-check", "NAME", offers=list(SEPARATORS)
    )
    partial_register: bool = option(False, "check", f"{_READING} explain mint collections-check")
    advice: str = option(
        "flags", "result", _CHECKING, "flags|page", choices=("flags", "page"), changes="nothing"
    )


@dataclass(frozen=True, kw_only=True)
class CommandOptions:
    """The options of several commands, or of `marcisil.toml`, that say where results go.

    An option that only one command has is in that command's signature, in `cli/app.py`.
    """

    output: str | None = option(
        None,
        "result",
        f"{_REPORTING} audit delivery codes undo harvest",
        "FILE",
        short="o",
        required_by="audit delivery undo harvest collections-export",
    )
    log: str | None = option(None, "result", "fix undo", "FILE")
    format: str | None = option(
        None, "result", "check collections-check", "FORMAT", choices=REPORTS, in_config=True
    )
    all: bool = option(False, "result", _REPORTING, in_config=True)
    fail_on: str = option(
        "error",
        "result",
        f"{_REPORTING} audit delivery",
        "SEVERITY",
        choices=("error", "warning", "note", "never"),
        in_config=True,
    )
    summary: str | None = option(None, "result", _REPORTING, "FILE", in_config=True, is_path=True)
    force: bool = option(
        False, "result", f"{_REPORTING} audit delivery codes undo harvest registers-update"
    )
    baseline: str | None = option(
        None, "audit", "check collections-check", "FILE", in_config=True, is_path=True
    )
    write_baseline: str | None = option(None, "audit", "check collections-check", "FILE")
    history: str | None = option(None, "audit", "check", "FILE", in_config=True, is_path=True)
    alarm: Mapping[str, float] = field(
        default_factory=dict, metadata={"group": "audit", "commands": "", "in_config": True}
    )
    accepted: str | None = option(None, "gate", _GATES, "FILE")
    rejected: str | None = option(None, "gate", _GATES, "FILE")
    return_sheet: str | None = option(None, "gate", _GATES, "FILE")
    config: str | None = option(None, "run", EVERY_COMMAND, "FILE")
    port: int | None = option(None, "result", "ui collections-serve", "N")
    verbose: bool = option(False, "run", EVERY_COMMAND, short="v")
    quiet: bool = option(False, "run", EVERY_COMMAND, short="q")


# How the command line and `marcisil.toml` give a value of each type.
_KINDS: dict[object, type] = {
    bool: bool,
    int: int,
    int | None: int,
    str: str,
    str | None: str,
    StrPath | Mapping[str, str] | None: str,
    Sequence[str]: list,
    Sequence[StrPath]: list,
    Mapping[str, str]: dict,
    Mapping[str, float]: dict,
}


def declarations(options: Any, *, in_config: bool) -> dict[str, Declaration]:
    """Returns a dataclass's options. Raises if one lacks `option()`, or has an unknown type."""
    unknown_types = [member.name for member in fields(options) if member.type not in _KINDS]
    if unknown_types:
        raise TypeError(f"The command line cannot read the types of {unknown_types}.")
    declared = {}
    for member in fields(options):
        details = {"in_config": in_config, **member.metadata}
        declared[member.name] = Declaration(member.name, _KINDS[member.type], **details)
    return declared


DEFAULTS = Options()
OF_JOBS = declarations(Options, in_config=True)
DECLARED = declarations(CommandOptions, in_config=False) | OF_JOBS


def several(given: StrPath | Iterable[StrPath]) -> list[str]:
    """Returns a repeatable option as a list, since it may also be given as one value."""
    if isinstance(given, str | os.PathLike):
        return [os.fspath(given)]
    return [os.fspath(item) for item in given]


def as_flags(options: Options) -> Iterator[str]:
    """Yields the equivalent command-line arguments, omitting options that affect no result."""
    for name, declared in OF_JOBS.items():
        value = getattr(options, name)
        if value and declared.changes != "nothing":
            yield from flag_words(name, value)
