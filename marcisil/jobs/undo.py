"""Restores the file that `fix` was given."""

import os
from pathlib import Path

from marcisil.files.outputs import Outputs
from marcisil.files.sources import single
from marcisil.fix.log import Log
from marcisil.fix.targets import LOG_SUFFIX
from marcisil.fix.undo import undo
from marcisil.options import StrPath
from marcisil.run.driver import Progress


def undo_file(fixed: StrPath, log: StrPath, output: StrPath, *, force: bool = False) -> int:
    """Writes the file that `fixed` was made from, and gives the number of changes taken back."""
    return undone(fixed, log, output, force=force).changes


def undone(
    fixed: StrPath,
    log: StrPath | None,
    output: StrPath,
    *,
    force: bool,
    progress: Progress | None = None,
) -> Log:
    """Does what `undo_file` does, and gives the log that it has read."""
    source, log_path = single(fixed), Path(log or os.fspath(fixed) + LOG_SUFFIX)
    with Outputs([source.path, log_path], force=force) as outputs:
        return undo(source, log_path, outputs.open(output, needs_force=True), progress)
