"""A command's settings: its flags, over `marcisil.toml`, over the defaults."""

from pathlib import Path
from typing import Any

from marcisil.cli import console
from marcisil.cli.commands import CommandLine
from marcisil.jobs import configuration
from marcisil.options import DECLARED, OF_JOBS, CommandOptions, Options


class Settings:
    """What a command was asked to do. The file's keys for other commands are passed over.

    `options` are for the job, `flags` for the command itself, and `given` were typed.
    """

    def __init__(self, typed: CommandLine) -> None:
        self.arguments, self.given = typed.arguments, typed.given
        path = Path(typed.given.get("config") or configuration.NAME)
        self.config = path if typed.given.get("config") or path.is_file() else None
        stored = configuration.read(path) if self.config else {}
        if "select" in self.given:  # a rule asked for by flag is not lost to the file's `ignore`
            stored.pop("ignore", None)
        values: dict[str, Any] = {"lang": console.language(), "jobs": None}
        for name, value in stored.items():
            if DECLARED[name].is_taken_by(typed.command) or not DECLARED[name].commands:
                values[name] = value
        values |= {name: DECLARED[name].chosen(value) for name, value in self.given.items()}
        console.set_language(values["lang"])
        self.options = Options(**{k: v for k, v in values.items() if k in OF_JOBS})
        self.flags = CommandOptions(**{k: v for k, v in values.items() if k not in OF_JOBS})
