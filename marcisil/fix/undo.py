"""Takes a log's changes back out of the fixed file, and proves that the result is the input."""

import hashlib
from pathlib import Path

import numpy as np

from marcisil.common.errors import UnreadableError, in_file
from marcisil.common.messages import say
from marcisil.files.outputs import Output
from marcisil.files.sources import Source
from marcisil.files.streams import opened
from marcisil.files.wrapping import Wrapper, for_output
from marcisil.fix.log import Log, read_log
from marcisil.formats import registry
from marcisil.formats.base import Batch, Edits, Format
from marcisil.formats.batches import batches
from marcisil.formats.tags import Wanted
from marcisil.lint.run.inputs import Progress


def undo(source: Source, log_path: Path, output: Output, progress: Progress | None = None) -> Log:
    """Gives the log whose changes were taken back."""
    log, digest, nothing = read_log(log_path), hashlib.sha256(), Wanted()
    done = 0
    try:
        with opened(source) as stream:
            form = registry.recognise(stream.head)
            wrapper = Wrapper(output.write, for_output(output.name, source.name, stream.wrapping))
            for batch in batches(stream, form):
                data = _restored(form, batch, log, nothing)
                if data is None:
                    raise UnreadableError(say("undo.other-file", log=str(log_path)))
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


def _restored(form: Format, batch: Batch, log: Log, nothing: Wanted) -> bytes | None:
    """None if the batch does not hold what the log says that it does."""
    data = batch.data
    first, last = np.searchsorted(log.offsets, [batch.offset, batch.offset + len(data)])
    if first == last:
        return data
    starts = log.offsets[first:last] - batch.offset
    pairs = [log.pairs[at] for at in log.which[first:last].tolist()]
    if not all(
        data.startswith(new, at) for at, (_, new) in zip(starts.tolist(), pairs, strict=True)
    ):
        return None
    table = form.scan(batch, nothing)
    old_sizes, new_sizes = np.array([(len(old), len(new)) for old, new in pairs]).T
    records, ends = np.searchsorted(table.starts, starts, "right") - 1, starts + new_sizes
    if (records < 0).any() or (ends > table.ends[records]).any() or (starts[1:] < ends[:-1]).any():
        return None
    if np.isin(records, list(table.damage)).any():
        return None
    edits = Edits(records, starts, ends, old_sizes - new_sizes, [old for old, _ in pairs])
    refused = form.too_long(table, edits)
    return None if refused is not None and refused.any() else form.splice(data, table, edits)
