"""Restores the original files from the output of `fix` and its change logs."""

import hashlib
import os
from itertools import count, takewhile
from pathlib import Path

from marcisil.common.errors import MarcisilError, UnreadableError, blamed_on, in_file
from marcisil.common.messages import say
from marcisil.files.output import Output
from marcisil.files.outputs import Outputs
from marcisil.files.sources import OnePath, Paths, Source, are_several, expand, path_text, single
from marcisil.files.streams import opened, rereadable
from marcisil.files.wrapping import Wrapper, for_output
from marcisil.fix.log import LOG_SUFFIX, Log, read_log
from marcisil.formats import registry
from marcisil.formats.base import Batch
from marcisil.formats.batches import batches
from marcisil.options import StrPath
from marcisil.run.overwrite_guard import has_records
from marcisil.run.reading import Progress
from marcisil.scan.edits import reverted


def undo_file(fixed: OnePath, log: StrPath, output: StrPath, *, force: bool = False) -> int:
    """Restores the original of the file `fixed`, and returns the number of changes reverted.

    `log` is the change log that `fix` wrote. The original is written to `output`, which is
    overwritten only with `force`. Raises `MarcisilError` if the log does not match the file, or if
    a file cannot be read or written.

    Example:
        undo_file("fixed.mrc", "fixed.mrc.changes.csv", "original.mrc")
    """
    return Undo(fixed, output, log, force=force).run()


def undo_files(paths: Paths, output: StrPath, *, force: bool = False) -> int:
    """Restores each file from the log next to it, and returns the number of changes reverted.

    For several files, `output` is a folder. Existing files are overwritten only with `force`.
    Raises `MarcisilError`, and restores no file, if a log is missing or does not match its file, or
    if a file cannot be read or written.

    Example:
        undo_files("fixed", "originals")
    """
    return Undo(paths, output, force=force).run()


class Undo:
    """A run of `undo`."""

    def __init__(
        self,
        paths: Paths,
        output: StrPath,
        log: StrPath | None = None,
        *,
        force: bool,
        only_logged: bool = False,
    ) -> None:
        """Finds the files and their logs. `only_logged` skips top-level folders with no log."""
        self._output, self._force = path_text(output), force
        found = expand(paths, outputs=[self._output])
        self.is_many, self._found = are_several(found), {one.name: one for one in found}
        if log and self.is_many:
            raise MarcisilError(say("option.one-log"))
        # Each file's logs, the newest first, since a file may have been fixed in place repeatedly.
        self._logs = {
            one.name: [single(path_text(log, "log"))] if log else self._logs_beside(one)
            for one in found
            if not (self.is_many and one.name.lower().endswith((".bak", LOG_SUFFIX)))
        }
        # An archive from the web page also holds the records to load, in folders without logs.
        logged = {Path(one.output_name).parts[0] for one in found if self._logs.get(one.name)}
        listed = (one for one in found if one.name in self._logs)
        self.sources = [
            one
            for one in listed
            if (not only_logged or Path(one.output_name).parts[0] in logged) and self._is_fixed(one)
        ]
        used = {log.name for logs in self._logs.values() for log in logs}
        for name in (name for name in self._found if name.endswith(LOG_SUFFIX) and self.is_many):
            if name not in used:
                raise in_file(name, say("undo.no-file"))
        if not self.sources:
            raise MarcisilError(say("input.none"))
        # The files that were only copied, and the logs of earlier fixes that were not reverted.
        self.copied: list[str] = []
        self.not_original: list[str] = []

    def _logs_beside(self, source: Source) -> list[Source]:
        def exists(name: str) -> bool:
            return name in self._found or os.path.isfile(name)  # noqa: PTH113

        numbered = (f"{source.name}.{number}" for number in count(2))
        later = takewhile(lambda stem: exists(stem + LOG_SUFFIX) and not exists(stem), numbered)
        names = [stem + LOG_SUFFIX for stem in (source.name, *later)]
        needed = (name for name in reversed(names) if exists(name) or source.is_named)
        return [self._found.get(name) or single(name) for name in needed]

    def _is_fixed(self, source: Source) -> bool:
        """Returns whether a file should be restored. Raises if it has records but no log."""
        if self._logs[source.name]:
            return True
        try:
            with opened(source) as stream:
                if not has_records(stream.head):
                    return False
        except UnreadableError as error:
            raise in_file(source.name, error.message) from error
        # `fix --in-place` writes neither a backup nor a log for a file that needs no change.
        backups = {name for name in self._found if name.endswith(".bak")}
        if not backups or f"{source.name}.bak" in backups:
            raise in_file(source.name, say("undo.no-log", log=Path(source.name).name + LOG_SUFFIX))
        return True

    def run(self, progress: Progress | None = None) -> int:
        """Writes all the originals, or none. Returns the number of changes reverted."""
        logs = (log for listed in self._logs.values() for log in listed)
        inputs = [source.path for source in (*self._found.values(), *logs)]
        with Outputs(inputs, force=self._force) as outputs:
            outputs.limit_readers(self.sources)
            names = outputs.plan(self._output, self.sources, is_folder=self.is_many)
            return sum(self._restore(s, outputs, names[s.name], progress) for s in self.sources)

    def _restore(
        self, source: Source, outputs: Outputs, name: str, progress: Progress | None
    ) -> int:
        """Restores one file with the first log that matches, and returns its number of changes."""
        logs = self._logs[source.name]
        for at in range(max(len(logs), 1)):
            log, output = (
                _read(logs[at]) if logs else Log([], None),
                outputs.open(name, needs_force=True),
            )
            try:
                undo(source, log, output, progress)
                break
            except WrongLogError as error:
                outputs.discard(output)
                if at + 1 == len(logs):
                    raise in_file(source.name, say("undo.other-file", log=logs[0].name)) from error
        self.copied += [] if log.digest else [source.name]
        self.not_original += [logs[at + 1].name] if logs[at + 1 :] else []
        return log.changes


def _read(log: Source) -> Log:
    with rereadable(log, needs_path=True) as file:
        return read_log(file.path if log.member and file.path else Path(log.name))


class WrongLogError(Exception):
    """The log does not match the file."""


def undo(source: Source, log: Log, output: Output, progress: Progress | None = None) -> None:
    """Writes the original file, and verifies its checksum."""
    digest, done = hashlib.sha256(), 0
    # For each step, the number of bytes read so far from the file that the step produced.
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
