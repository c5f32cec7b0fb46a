"""Writes the two reference pages from the declarations: `python docs/generate.py`."""

from collections.abc import Iterator
from pathlib import Path

from marcisil.cli import help as texts
from marcisil.cli.commands import COMMANDS, as_typed
from marcisil.common.messages import say
from marcisil.options import DECLARED, EVERY_COMMAND, Declaration
from marcisil.reports import rule_texts

_OPENING = """# Commands and options

`python docs/generate.py` writes this page from `marcisil/options.py` and `rules/help.toml`.
`marcisil COMMAND --help` shows the same, in English or Russian. An option marked ¹ is also a key of
[`marcisil.toml`](results.md#settings); a switch so marked has an opposite, such as `--no-tidy`."""


def _table(command: str, options: list[Declaration]) -> str:
    rows = ["| option | what it does |", "| --- | --- |"]
    for one in options:
        text = texts.text_of(command, one.name, is_repeatable=one.kind is list)
        cells = f"`{texts.label_of(one)}`{' ¹' * one.in_config}", text.replace("$", r"\$")
        rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(rows)


def _commands() -> Iterator[str]:
    yield _OPENING
    yield "## Every command"
    yield _table("", [one for one in DECLARED.values() if one.commands == EVERY_COMMAND])
    shared = [one for one in DECLARED.values() if {"check", "fix"} <= set(one.commands.split())]
    shared.remove(DECLARED["output"])
    yield "## Both check and fix"
    yield _table("check", shared)
    for command, argument in COMMANDS.items():
        yield f"## {as_typed(command)}"
        yield f"    {texts.usage(command)}"
        yield say(f"about.{command}").text().replace("\n", " ")
        if argument:
            yield f"`{argument.metavar}`: {texts.text_of(command, argument.name)}"
        own = [one for one in DECLARED.values() if command in one.commands.split()]
        if rest := [one for one in own if one not in shared]:
            yield _table(command, rest)
        if command not in ("check", "fix") and (more := [one for one in own if one in shared]):
            yield f"As in check and fix: {', '.join(f'`--{one.key}`' for one in more)}."


def pages() -> dict[str, str]:
    """The text of each generated page, by its file's name."""
    return {
        "commands.md": "\n\n".join(_commands()) + "\n",
        "rules.md": rule_texts.reference() + "\n",
    }


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, "utf-8", newline="\n")
