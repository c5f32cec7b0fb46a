"""Restores the original files from the output of `fix` and its change logs."""

import hashlib
import os
from itertools import count
from pathlib import Path

from marcisil.common.errors import MarcisilError, UnreadableError, blamed_on, in_file
from marcisil.common.messages import say
from marcisil.delivery.folder import fixed_files_in
from marcisil.files.output import Output
from marcisil.files.outputs import Outputs
from marcisil.files.sources import (
    OnePath,
    Paths,
    Source,
    are_several,
    each_path,
    expand,
    path_text,
    single,
)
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

_BACKUP_SUFFIX = ".bak"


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
        self._output = path_text(output)
        self._force = force
        given = [fixed_files_in(path) for path in each_path(paths)]
        files = expand(given, outputs=[self._output], with_backups=True)
        self.is_many = are_several(files)
        self._files = {file.name: file for file in files}
        if log and self.is_many:
            raise MarcisilError(say("option.one-log"))

        candidates = [file for file in files if not self._is_log_or_backup(file)]
        # Each file's logs, the newest first, since a file may have been fixed in place repeatedly.
        self._logs: dict[str, list[Source]] = {}
        for file in candidates:
            if log:
                self._logs[file.name] = [single(path_text(log, "log"))]
            else:
                self._logs[file.name] = self._logs_beside(file)

        if only_logged:
            # An archive from the web page also holds the records to load, in folders without logs.
            logged_folders = {_top_folder(file) for file in candidates if self._logs[file.name]}
            candidates = [file for file in candidates if _top_folder(file) in logged_folders]
        self.sources = [file for file in candidates if self._is_fixed(file)]
        if self.is_many:
            self._refuse_logs_without_a_file()
        if not self.sources:
            raise MarcisilError(say("input.none"))
        # The files that were only copied, and the logs of earlier fixes that were not reverted.
        self.copied: list[str] = []
        self.not_original: list[str] = []

    def _is_log_or_backup(self, file: Source) -> bool:
        """Returns whether a file is only a by-product of `fix`. A single input never is."""
        return self.is_many and file.name.lower().endswith((_BACKUP_SUFFIX, LOG_SUFFIX))

    def _exists(self, name: str) -> bool:
        return name in self._files or os.path.isfile(name)  # noqa: PTH113

    def _logs_beside(self, source: Source) -> list[Source]:
        """Returns a file's logs, the newest first."""
        names = []
        first_log = source.name + LOG_SUFFIX
        # A file that the user has named must have a log. Reading it will say if it is missing.
        if source.is_named or self._exists(first_log):
            names.append(first_log)
        # The log of a second fix in place is NAME.2.changes.csv, unless NAME.2 is a file itself.
        for number in count(2):
            stem = f"{source.name}.{number}"
            if not self._exists(stem + LOG_SUFFIX) or self._exists(stem):
                break
            names.append(stem + LOG_SUFFIX)
        return [self._files.get(name) or single(name) for name in reversed(names)]

    def _all_logs(self) -> list[Source]:
        all_logs = []
        for logs in self._logs.values():
            all_logs += logs
        return all_logs

    def _refuse_logs_without_a_file(self) -> None:
        used = {log.name for log in self._all_logs()}
        for name in self._files:
            if name.endswith(LOG_SUFFIX) and name not in used:
                raise in_file(name, say("undo.no-file"))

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
        backups = {name for name in self._files if name.endswith(_BACKUP_SUFFIX)}
        if not backups or source.name + _BACKUP_SUFFIX in backups:
            raise in_file(source.name, say("undo.no-log", log=Path(source.name).name + LOG_SUFFIX))
        return True

    def run(self, progress: Progress | None = None) -> int:
        """Writes all the originals, or none. Returns the number of changes reverted."""
        inputs = [source.path for source in (*self._files.values(), *self._all_logs())]
        changes = 0
        with Outputs(inputs, force=self._force) as outputs:
            outputs.limit_readers(self.sources)
            names = outputs.plan(self._output, self.sources, is_folder=self.is_many)
            for source in self.sources:
                changes += self._restore(source, outputs, names[source.name], progress)
        return changes

    def _restore(
        self, source: Source, outputs: Outputs, name: str, progress: Progress | None
    ) -> int:
        """Restores one file with the first log that matches, and returns its number of changes."""
        logs = self._logs[source.name]
        untried = list(logs)
        while True:
            log = Log([], None)  # a file without a log is only copied
            if untried:
                log = _read_log_from(untried.pop(0))
            output = outputs.open(name, needs_force=True)
            try:
                undo(source, log, output, progress)
                break
            except WrongLogError as error:
                outputs.discard(output)
                if not untried:
                    raise in_file(source.name, say("undo.other-file", log=logs[0].name)) from error
        if not log.digest:
            self.copied.append(source.name)
        if untried:
            self.not_original.append(untried[0].name)
        return log.changes


def _top_folder(file: Source) -> str:
    return Path(file.output_name).parts[0]


def _read_log_from(log: Source) -> Log:
    with rereadable(log, needs_path=True) as file:
        if log.member and file.path:
            return read_log(file.path)
        return read_log(Path(log.name))


class WrongLogError(Exception):
    """The log does not match the file."""


def undo(source: Source, log: Log, output: Output, progress: Progress | None = None) -> None:
    """Writes the original file, and verifies its checksum."""
    digest = hashlib.sha256()
    bytes_reported = 0
    # For each step, the number of bytes read so far from the file that the step produced.
    offsets = [0] * len(log.steps)
    try:
        with opened(source) as stream:
            form = registry.recognise(stream.head)
            wrapper = Wrapper(output.write, for_output(output.name, source.name, stream.wrapping))
            for batch in batches(stream, form):
                data = batch.data
                for step in reversed(range(len(log.steps))):
                    after_step = Batch(data, offsets[step], batch.last)
                    before_step = reverted(form, after_step, log.steps[step])
                    if before_step is None:
                        raise WrongLogError
                    offsets[step] += len(data)
                    data = before_step
                digest.update(data)
                wrapper.write(data)
                if progress:
                    progress(stream.consumed - bytes_reported)
                    bytes_reported = stream.consumed
            if log.digest not in (None, digest.hexdigest()):
                raise WrongLogError
    except UnreadableError as error:
        raise in_file(source.name, error.message) from error
    wrapper.finish()
    with blamed_on(output.name):
        output.complete()
