"""marcisil undo"""

from pathlib import Path
from typing import Annotated

import typer

from marcisil.cli import console, flags
from marcisil.cli.settings import Settings
from marcisil.common.messages import say


def undo(
    context: typer.Context,
    path: Annotated[
        str, typer.Argument(metavar="FIXED", help="What fix wrote, or - for standard input.")
    ],
    output: Annotated[
        str, flags.text("-o", "FILE", "Write the original here; - is standard output.", "--output")
    ],
    log: Annotated[
        str | None, flags.text("--log", "FILE", "The change log. Default: FIXED.changes.csv.")
    ] = None,
    force: flags.Force = False,
    lang: flags.Lang = None,
    config: flags.Config = None,
) -> None:
    """Restore, byte for byte, the file that fix was given."""
    from marcisil.files.outputs import Outputs
    from marcisil.files.sources import single
    from marcisil.fix.targets import LOG_SUFFIX
    from marcisil.fix.undo import undo as undo_file

    Settings(context.params)
    source, log_path = single(path), Path(log or path + LOG_SUFFIX)
    with (
        Outputs([source.path, log_path], force=force) as outputs,
        console.progress([source.size]) as progress,
    ):
        undone = undo_file(source, log_path, outputs.open(output, precious=True), progress)
    told = "undo.done" if undone.digest else "undo.empty"
    console.tell(say(told, count=len(undone.offsets), output=output))
