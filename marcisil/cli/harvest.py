"""marcisil harvest"""

from typing import Annotated

import typer

from marcisil.cli import console, flags
from marcisil.cli.settings import Settings
from marcisil.common.messages import say


def harvest(
    context: typer.Context,
    url: Annotated[str, typer.Argument(metavar="URL")],
    output: Annotated[str, flags.out("FILE.xml")],
    prefix: Annotated[str | None, flags.text("--prefix", "NAME")] = None,
    set_spec: Annotated[str | None, flags.text("--set", "SPEC")] = None,
    full: Annotated[bool, typer.Option("--full")] = False,
    force: flags.Force = False,
    lang: flags.Lang = None,
    config: flags.Config = None,
) -> None:
    """Keep a local MARCXML copy of an OAI-PMH repository."""
    from marcisil.jobs import harvest as job

    Settings(context.params)
    with console.bar(say("harvest.progress")) as progress:
        done = job.harvest(
            url,
            output,
            prefix=prefix,
            set_spec=set_spec,
            full=full,
            force=force,
            progress=progress,
            on_remark=console.tell,
        )
    console.tell(say("harvest.done", output=output, **vars(done)))
    if done.mended:
        console.tell(say("harvest.mended-count", count=done.mended))
    if done.left_out:
        console.tell(say("harvest.incomplete", count=done.left_out))
    raise typer.Exit(int(bool(done.left_out or done.missing)))
