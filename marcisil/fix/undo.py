"""Takes a log's changes back out of the fixed file, and proves that the result is the input."""

import hashlib
from pathlib import Path

from marcisil.common.errors import UnreadableError, in_file
from marcisil.common.messages import say
from marcisil.files.output import Output
from marcisil.files.sources import Source
from marcisil.files.streams import opened
from marcisil.files.wrapping import Wrapper, for_output
from marcisil.fix.log import Log, read_log
from marcisil.formats import registry
from marcisil.formats.base import Batch
from marcisil.formats.batches import batches
from marcisil.run.driver import Progress
from marcisil.scan.reverting import reverted


def undo(source: Source, log_path: Path, output: Output, progress: Progress | None = None) -> Log:
    """Gives the log whose changes were taken back."""
    log, digest, done = read_log(log_path), hashlib.sha256(), 0
    # How many bytes have been read of the file as each step left it.
    offsets = [0] * len(log.steps)
    try:
        with opened(source) as stream:
            form = registry.recognise(stream.head)
            wrapper = Wrapper(output.write, for_output(output.name, source.name, stream.wrapping))
            for batch in batches(stream, form):
                data = batch.data
                for step in reversed(range(len(log.steps))):
                    earlier = reverted(
                        form, Batch(data, offsets[step], batch.last), log.steps[step]
                    )
                    if earlier is None:
                        raise UnreadableError(say("undo.other-file", log=str(log_path)))
                    offsets[step], data = offsets[step] + len(data), earlier
                digest.update(data)
                wrapper.write(data)
                if progress:
                    progress(stream.consumed - done)
                    done = stream.consumed
            if log.digest not in (None, digest.hexdigest()):
                raise UnreadableError(say("undo.other-file", log=str(log_path)))
    except UnreadableError as error:
        raise in_file(source.name, error.message) from error
    wrapper.finish()
    return log
