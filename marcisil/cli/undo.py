"""marcisil undo"""

from marcisil.cli import console
from marcisil.cli.settings import Settings
from marcisil.common.messages import say
from marcisil.files.sources import single
from marcisil.jobs.undo import undone


def undo(settings: Settings) -> int:
    """Restores, byte for byte, the file that `fix` was given."""
    flags, path, output = settings.flags, settings.arguments[0], str(settings.flags.output)
    with console.progress(lambda: [single(path).size]) as progress:
        read = undone(path, flags.log, output, force=flags.force, progress=progress)
    console.tell(
        say("undo.done" if read.digest else "undo.empty", count=read.changes, output=output)
    )
    return 0
