"""Adds the options declared in `options.py` to commands, and merges in `marcisil.toml`."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from marcisil.cli import console
from marcisil.common.data import load
from marcisil.common.messages import Message, say
from marcisil.options import DECLARED, OF_JOBS, CommandOptions, Declaration, Options

# None is every shared option's default, so that a typed value can override the configuration.
_TYPES = {bool: bool | None, int: int | None, str: str | None, list: list[str] | None}


class Settings:
    """A command's settings. Flags override `marcisil.toml`, which overrides the defaults.

    `options` are for the job, and `flags` for the command itself. `typed` has every option that is
    on the command line, including the command's own.
    """

    def __init__(self, command: str, typed: dict[str, Any]) -> None:
        from marcisil import configuration

        self.command = command
        self.typed = typed
        self.config = _configuration_file(command, typed)
        stored = {}
        if self.config:
            stored = configuration.read(self.config)
        if "select" in typed:  # --select overrides the file's `ignore`
            stored.pop("ignore", None)
        values: dict[str, Any] = {"lang": console.language(), "jobs": None}
        self._notice: list[Message] = []
        for name, declared in DECLARED.items():
            if declared.is_taken_by(command) and name in typed:
                values[name] = declared.chosen(typed[name])
            elif name in stored and (declared.is_taken_by(command) or not declared.commands):
                values[name] = stored[name]
                if not typed.get("config"):
                    self._notice = [say("closing.settings", file=str(self.config))]
        for_job = {name: value for name, value in values.items() if name in OF_JOBS}
        for_command = {name: value for name, value in values.items() if name not in OF_JOBS}
        with self.named_on_failure():
            self.options = Options(**for_job)
            self.flags = CommandOptions(**for_command)
        console.set_language(self.options.lang)
        console.set_verbosity(_verbosity(self.flags))

    def take_notice(self) -> list[Message]:
        """Returns the sentence that names a file which was found and used, but only once."""
        notice = self._notice
        self._notice = []
        return notice

    @contextmanager
    def named_on_failure(self) -> Iterator[None]:
        """Names a file which was found and used if the block fails, since it may be the cause."""
        try:
            yield
        except Exception:
            console.print_message(*self.take_notice(), is_failure=True)
            raise


def shared_options(
    command: str, settings: Callable[[str, dict[str, Any]], Settings] = Settings
) -> Callable[[Callable[..., int]], Callable[..., None]]:
    """Adds to a command the options that `options.py` declares for it.

    The command gets them in its first parameter, a `Settings`, and returns its exit status.
    """

    def decorate(function: Callable[..., int]) -> Callable[..., None]:
        # The first parameter is the `Settings`.
        declared = list(signature(function).parameters.values())[1:]
        shared = [
            _parameter(option, command)
            for option in DECLARED.values()
            if option.is_taken_by(command)
        ]

        @wraps(function)
        def run(**values: Any) -> None:
            arguments = {parameter.name: values.pop(parameter.name) for parameter in declared}
            typed = {name: value for name, value in values.items() if value is not None}
            for parameter in declared:
                is_option = parameter.default is not Parameter.empty
                if is_option and arguments[parameter.name] != parameter.default:
                    typed[parameter.name] = arguments[parameter.name]
            chosen = settings(command, typed)
            with chosen.named_on_failure():
                status = function(chosen, **arguments)
            # A command with closing lines of its own has put the notice among them.
            console.print_message(*chosen.take_notice())
            raise typer.Exit(status)

        parameters = [*declared, *shared]
        vars(run)["__signature__"] = signature(run).replace(parameters=parameters)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def completing(choices: Iterable[str] = (), table: str = "") -> Callable[[], list[str]] | None:
    """Returns a callback that offers the shell some choices, or the names in a file of `rules/`."""
    if not choices and not table:
        return None
    return lambda: list(choices or load(table))


def _configuration_file(command: str, typed: dict[str, Any]) -> Path | None:
    """Returns the file that `--config` names, or else the `marcisil.toml` that is found."""
    from marcisil import configuration

    if typed.get("config"):
        return Path(typed["config"])
    if command in ("audit", "delivery"):
        # A scheduler starts in some other folder.
        beside_results = Path(typed["output"], configuration.NAME)
        if beside_results.is_file():
            return beside_results
    in_working_folder = Path(configuration.NAME)
    if in_working_folder.is_file():
        return in_working_folder
    return None


def _verbosity(flags: CommandOptions) -> console.Verbosity:
    if flags.quiet:
        return "quiet"
    if flags.verbose or os.environ.get("MARCISIL_VERBOSE", "") not in ("", "0"):
        return "verbose"
    return "short"


def _parameter(option: Declaration, command: str) -> Parameter:
    flags = []
    if option.short:
        flags.append(f"-{option.short}")
    if option.kind is bool and option.in_config:
        flags.append(f"--{option.key}/--no-{option.key}")
    else:
        flags.append(f"--{option.key}")
    declared = typer.Option(
        *flags,
        metavar=option.metavar or None,
        # `Declaration.chosen` checks the value, since it must also check the configuration's.
        autocompletion=completing(option.choices or option.offers, option.names_in),
        rich_help_panel=option.group,
    )
    is_required = command in option.required_by.split()
    return Parameter(
        option.name,
        Parameter.KEYWORD_ONLY,
        default=Parameter.empty if is_required else None,
        annotation=Annotated[_TYPES[option.kind], declared],
    )
