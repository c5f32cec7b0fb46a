"""Every option, declared once.

The flag, its place in `--help`, the key in `marcisil.toml`, the API's keyword, the advice on what
to run next and the page's control all come from the option's field here. Its help text is in
`rules/help.toml`, under its name.

>>> list(as_flags(Options(tidy=True, also=["999$a"])))
['--also', '999$a', '--tidy']
"""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, TypeVar, get_origin

from marcisil.common.errors import MarcisilError, unknown
from marcisil.common.messages import LANGUAGES

StrPath = str | os.PathLike[str]
T = TypeVar("T")
# The headings of `--help`, in their order.
Group = Literal["result", "audit", "gate", "correct", "check", "read", "run"]
FLAVOURS = ("marc21", "unimarc")
EVERY_COMMAND = "*"
_CHECKING = "check fix"
_READING = "check fix codes"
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
    # Its flag, where that is not its name; and a one-letter form.
    spelt: str = ""
    short: str = ""
    # The words that it takes, if they are few.
    choices: Sequence[str] = ()
    required_by: str = ""
    # Whether `marcisil.toml` may give it; and whether it is then a path from that file's folder.
    in_config: bool = False
    is_path: bool = False
    # What it has an effect on: what `fix` writes, only what is reported, or neither.
    changes: Literal["records", "findings", "nothing"] = "records"
    on_page: bool = False
    # The reasons for withholding a fix (keys of `[held]` in the messages) that it takes away.
    lifts: Sequence[str] = ()

    @property
    def key(self) -> str:
        """The option's name in `marcisil.toml`, and its flag without the dashes."""
        return self.spelt or self.name.replace("_", "-")

    def is_taken_by(self, command: str) -> bool:
        """Whether a command, such as `check` or `registers-update`, has this option."""
        return self.commands == EVERY_COMMAND or command in self.commands.split()

    def chosen(self, value: Any) -> Any:
        """Checks a value against the option's choices, and gives it in small letters."""
        if not self.choices or value is None:
            return value
        if str(value).lower() not in self.choices:
            raise MarcisilError(unknown(self.key, str(value), self.choices))
        return value.lower()

    def words(self, value: Any) -> Iterator[str]:
        """The words of a command line that give the option this value."""
        if self.kind is bool:
            yield f"--{self.key}" if value else f"--no-{self.key}"
        else:
            items = several(value) if self.kind is not int else [str(value)]
            yield from (word for item in items for word in (f"--{self.key}", item))


def option(default: T, group: Group, commands: str, metavar: str = "", **more: Any) -> T:
    """Declares an option. `more` are other fields of `Declaration`."""
    declared = {"group": group, "commands": commands, "metavar": metavar, **more}
    return field(default=default, metadata=declared)


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a user asks of a check or a fix. Each field is the command line's option of that name.

    `severity` gives a rule another one, or "off". `jobs=None` means one process for a small input,
    and one a core for a large one. `marcisil.toml` may give any of them.
    """

    require_isil: bool = option(False, "check", _CHECKING, changes="findings", on_page=True)
    aliases: bool = option(False, "correct", _READING, on_page=True, lifts=["aliases"])
    match_keys: bool = option(
        False, "correct", _CHECKING, on_page=True, lifts=["match-key", "tidy-key"]
    )
    map: StrPath | None = option(None, "correct", _READING, "FILE", is_path=True)
    register: Sequence[StrPath] = option(
        (), "check", f"{_READING} explain mint collections-check", "NAME|FILE", is_path=True
    )
    also: Sequence[str] = option((), "check", _READING, "'TAG$CODE'", on_page=True)
    select: Sequence[str] = option((), "check", f"{_CHECKING} collections-check", "RULE")
    ignore: Sequence[str] = option((), "check", f"{_CHECKING} collections-check", "RULE")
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
    system: Sequence[str] = option((), "check", _READING, "NAME", on_page=True)
    to_isil: Sequence[str] = option((), "correct", _CHECKING, "PREFIX", on_page=True)
    repair: bool = option(False, "correct", _CHECKING, on_page=True, lifts=["repair"])
    supply_agency: str | None = option(None, "correct", _CHECKING, "ISIL", on_page=True)
    keys: bool = option(False, "check", _CHECKING, changes="findings", on_page=True)
    keep_old_keys: bool = option(False, "correct", _CHECKING, on_page=True)
    keep_place: Sequence[str] = option((), "correct", _READING, "'TAG$CODE'")
    separator: str | None = option(None, "result", f"{_READING} collections-check", "NAME")


@dataclass(frozen=True, kw_only=True)
class CommandOptions:
    """The options that say where a command's results go, or that only one command has."""

    output: str | None = option(
        None,
        "result",
        f"{_REPORTING} codes undo harvest",
        "FILE",
        short="o",
        required_by="undo harvest collections-export",
    )
    in_place: bool = option(False, "result", "fix")
    dry_run: bool = option(False, "result", "fix")
    log: str | None = option(None, "result", "fix undo", "FILE")
    format: str | None = option(None, "result", "check collections-check", "FORMAT", in_config=True)
    all: bool = option(False, "result", _REPORTING, in_config=True)
    fail_on: str = option(
        "error",
        "result",
        _REPORTING,
        "SEVERITY",
        choices=("error", "warning", "note", "never"),
        in_config=True,
    )
    summary: str | None = option(None, "result", _REPORTING, "FILE", in_config=True, is_path=True)
    force: bool = option(False, "result", f"{_REPORTING} codes undo harvest registers-update")
    baseline: str | None = option(
        None, "audit", "check collections-check", "FILE", in_config=True, is_path=True
    )
    write_baseline: str | None = option(None, "audit", "check collections-check", "FILE")
    history: str | None = option(None, "audit", "check", "FILE", in_config=True, is_path=True)
    accepted: str | None = option(None, "gate", _CHECKING, "FILE")
    rejected: str | None = option(None, "gate", _CHECKING, "FILE")
    return_sheet: str | None = option(None, "gate", _CHECKING, "FILE")
    changed: str | None = option(None, "gate", "fix", "FILE")
    config: str | None = option(None, "run", EVERY_COMMAND, "FILE")

    form: str = option(
        "text", "result", "explain", "text|jsonl", spelt="format", choices=("text", "jsonl")
    )
    markdown: bool = option(False, "result", "rules")
    region: str | None = option(None, "result", "mint", "RRR")
    ministry: str | None = option(None, "result", "mint", "MM")
    level: str | None = option(None, "result", "mint", "LL[-LL]")
    prefix: str | None = option(None, "result", "harvest", "NAME")
    set_spec: str | None = option(None, "result", "harvest", "SPEC", spelt="set")
    since: str | None = option(None, "result", "harvest", "DATE", spelt="from")
    until: str | None = option(None, "result", "harvest", "DATE")
    overlap: int | None = option(None, "result", "harvest", "DAYS")
    full: bool = option(False, "result", "harvest")
    source: Sequence[str] = option((), "result", "registers-update", "FILE|URL", spelt="from")
    isil: str | None = option(None, "result", "collections-export", "CODE")
    host: str = option("127.0.0.1", "result", "collections-serve", "ADDRESS")
    port: int | None = option(None, "result", "ui collections-serve", "N")
    name: str = option("Collections", "result", "collections-serve", "TEXT")
    admin_email: str | None = option(None, "result", "collections-serve", "ADDRESS")
    base_url: str | None = option(None, "result", "collections-serve", "URL")
    no_browser: bool = option(False, "result", "ui")


def _declarations(options: type[Options] | type[CommandOptions]) -> dict[str, Declaration]:
    """A field that was not declared with `option` fails here, at import."""
    kinds: dict[object, type] = {bool: bool, int | None: int, Sequence: list, Mapping: dict}
    return {
        one.name: Declaration(
            one.name,
            kinds.get(one.type) or kinds.get(get_origin(one.type), str),
            **{"in_config": options is Options, **one.metadata},
        )
        for one in fields(options)
    }


DEFAULTS = Options()
OF_JOBS = _declarations(Options)
DECLARED = _declarations(CommandOptions) | OF_JOBS


def several(given: StrPath | Iterable[StrPath]) -> list[str]:
    """Gives a repeatable option as a list, since it may also be given as one value."""
    return [os.fspath(one) for one in ([given] if isinstance(given, str | os.PathLike) else given)]


def as_flags(options: Options) -> Iterator[str]:
    """The words of a command line that asks for the same, but for what changes no result."""
    for name, declared in OF_JOBS.items():
        if (value := getattr(options, name)) and declared.changes != "nothing":
            yield from declared.words(value)
