"""Takes a log's changes back out of the fixed file, and proves that the result is the input."""

import hashlib

from marcisil.common.errors import UnreadableError, blamed_on, in_file
from marcisil.files.output import Output
from marcisil.files.sources import Source
from marcisil.files.streams import opened
from marcisil.files.wrapping import Wrapper, for_output
from marcisil.fix.log import Log
from marcisil.formats import registry
from marcisil.formats.base import Batch
from marcisil.formats.batches import batches
from marcisil.run.driver import Progress
from marcisil.scan.reverting import reverted


class WrongLogError(Exception):
    """The log does not fit the file."""


def undo(source: Source, log: Log, output: Output, progress: Progress | None = None) -> None:
    """Writes the original file, and verifies its checksum."""
    digest, done = hashlib.sha256(), 0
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
                        raise WrongLogError
                    offsets[step], data = offsets[step] + len(data), earlier
                digest.update(data)
                wrapper.write(data)
                if progress:
                    progress(stream.consumed - done)
                    done = stream.consumed
            if log.digest not in (None, digest.hexdigest()):
                raise WrongLogError
    except UnreadableError as error:
        raise in_file(source.name, error.message) from error
    wrapper.finish()
    with blamed_on(output.name):
        output.complete()
