"""marcisil explain"""

import sys
from typing import Annotated

import typer

from marcisil.cli import console, flags
from marcisil.cli.settings import Settings, chosen
from marcisil.common.text import json_text


def explain(
    context: typer.Context,
    values: Annotated[
        list[str], typer.Argument(metavar="CODE...", help="ISILs, Russian codes or ISCIs.")
    ],
    form: Annotated[str, flags.text("--format", "text|jsonl", "Default: text.")] = "text",
    register: flags.Register = None,
    lang: flags.Lang = None,
    config: flags.Config = None,
) -> None:
    """Decode a code, or show what is wrong with it. Exits 1 if any is invalid."""
    from marcisil.cli import reporting
    from marcisil.lint.options import Options
    from marcisil.lint.policy import Policy
    from marcisil.reports.explanation import Explanation

    settings = Settings(context.params)
    as_json = chosen("format", form, ("text", "jsonl")) == "jsonl"
    policy = Policy(Options(register=settings.options.register))
    explained = [Explanation(value, policy, settings["lang"]) for value in values]
    if as_json:
        sys.stdout.buffer.write(
            "".join(f"{json_text(one.as_json())}\n" for one in explained).encode()
        )
    else:
        console.result("\n\n".join(one.as_text() for one in explained))
    reporting.tell_tables(policy)
    raise typer.Exit(int(not all(one.valid for one in explained)))
