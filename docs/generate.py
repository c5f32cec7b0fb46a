"""Writes the two reference pages from the declarations: `python docs/generate.py`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from typer.main import get_command

from marcisil.cli import localised
from marcisil.cli.app import app
from marcisil.common.messages import say
from marcisil.options import DECLARED, EVERY_COMMAND
from marcisil.reports import listings

_OPENING = """# Commands and options

`python docs/generate.py` writes this page from the Typer application and `rules/help.toml`.
It lists every option; `marcisil COMMAND --help` begins with those that most people need, in English
or Russian. An option marked ¹ is also a key of
[`marcisil.toml`](results.md#settings); a switch so marked has an opposite, such as `--no-tidy`."""


def _table(command: str, options: list[Any]) -> str:
    rows = ["| option | what it does |", "| --- | --- |"]
    for one in options:
        in_config = one.name in DECLARED and DECLARED[one.name].in_config
        label = f"`{localised.label_of(one)}`{' ¹' * in_config}"
        cells = label, localised.text_of(command, one).replace("$", r"\$")
        rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(rows)


def _leaves(group: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _leaves(command, (*path, name))
        else:
            yield (*path, name), command


def _commands() -> Iterator[str]:
    commands = dict(_leaves(get_command(app)))
    general = {name for name, one in DECLARED.items() if one.commands == EVERY_COMMAND}
    shared = {n for n, one in DECLARED.items() if {"check", "fix"} <= set(one.commands.split())}
    shared.remove("output")
    yield _OPENING
    for heading, names in (("Every command", general), ("Both check and fix", shared)):
        yield f"## {heading}"
        yield _table("check", [one for one in commands["check",].params if one.name in names])
    for path, command in commands.items():
        key, typed = "-".join(path), " ".join(["marcisil", *path])
        yield f"## {typed}"
        yield f"    {typed} {localised.usage_of(command)}"
        yield say(f"about.{key}").text().replace("\n", " ")
        options = [one for one in command.params if one.param_type_name == "option"]
        for argument in (one for one in command.params if one not in options):
            yield f"`{argument.metavar}`: {localised.text_of(key, argument)}"
        if own := [one for one in options if one.name not in shared | general]:
            yield _table(key, own)
        more = [f"`{max(one.opts, key=len)}`" for one in options if one.name in shared]
        if more and key not in ("check", "fix"):
            yield f"As in check and fix: {', '.join(more)}."


def pages() -> dict[str, str]:
    """The text of each generated page, by its file's name."""
    return {
        "commands.md": "\n\n".join(_commands()) + "\n",
        "rules.md": listings.reference() + "\n",
    }


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, "utf-8", newline="\n")
