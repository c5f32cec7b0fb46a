"""Names and opens the files that a fix writes."""

from typing import NamedTuple

from marcisil.common.errors import blamed_on, in_file
from marcisil.common.messages import say
from marcisil.files.output import Output, is_stream
from marcisil.files.outputs import Outputs
from marcisil.files.sources import Source

LOG_SUFFIX = ".changes.csv"


class Targets(NamedTuple):
    """The two files that a fix writes for one input."""

    records: Output
    log: Output

    def complete(self) -> None:
        """Puts both on the disk."""
        for output in self:
            with blamed_on(output.name):
                output.complete()


def to_file(outputs: Outputs, source: Source, output: str, log: str | None) -> Targets:
    """Opens a new file for the records, and its log.

    The log is opened first, and so appears first: there is never an output without its log.
    """
    if not log:
        of_stream = source.path.name if source.size and source.path else "stdout"
        log = (of_stream if is_stream(output) else output) + LOG_SUFFIX
    outputs.check(output, needs_force=True)
    opened = outputs.open(log, needs_force=True)
    return Targets(outputs.open(output, needs_force=True), opened)


def in_place(outputs: Outputs, source: Source, log: str | None) -> Targets:
    """Locks an input, and opens its replacement and its log.

    A backup is never replaced: a later one is numbered, and so is its log.
    """
    if source.path is None or source.size is None:
        raise in_file(source.name, say("fix.not-a-file"))
    backup = outputs.lock(source.name)
    opened = outputs.open(log or str(backup).removesuffix(".bak") + LOG_SUFFIX, needs_force=True)
    return Targets(outputs.replace(source.name, backup), opened)
