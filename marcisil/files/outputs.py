"""Writes a job's files so that they appear whole or not at all.

Each is written under a temporary name beside its place. When all are complete and on the disk, they
are moved into place in the order in which they were opened.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import IO, Self

from marcisil.common import signals
from marcisil.common.errors import blamed_on, in_file, system_cause
from marcisil.common.messages import say
from marcisil.files import in_place
from marcisil.files.sources import STANDARD

_IN_MEMORY = 1 << 20


def spool() -> IO[bytes]:
    """A nameless temporary file that stays in memory while it is small."""
    return tempfile.SpooledTemporaryFile(_IN_MEMORY)


def identity(path: Path) -> object:
    """Gives a key that is equal for all names of one file, whether or not it exists."""
    try:
        status = path.stat()
    except OSError:
        status = None
    return (
        (status.st_dev, status.st_ino)
        if status and status.st_ino
        else os.path.normcase(path.resolve())
    )


def same_file(one: Path, other: Path) -> bool:
    """Whether two paths name one file, even through links."""
    return identity(one) == identity(other)


class Output:
    """One file on its way. Standard output, a pipe or a device gets its bytes at the end."""

    def __init__(self, name: str, *, needs_force: bool) -> None:
        self.name, self.needs_force = name, needs_force
        self.is_remark = False
        self.backup: Path | None = None
        self.path: Path | None = None
        if is_stream(name):
            self.file = spool()
            return
        self.path = Path(name).resolve()
        self._partial = _beside(self.path, "partial")
        self._set_aside: Path | None = None
        self._published = False
        self._found = in_place.stamp(self.path)
        with blamed_on(name):
            self.file = self._partial.open("xb")

    def write(self, data: bytes) -> None:
        """Adds bytes to the file. A failure names it."""
        try:
            self.file.write(data)
            if (
                len(data) >= _IN_MEMORY
                and self.path
                and self.needs_force
                and sys.platform == "linux"
            ):
                # Starts the disk on it now, so that there is little to wait for at the end.
                os.posix_fadvise(
                    self.file.fileno(), self.file.tell() - len(data), 0, os.POSIX_FADV_DONTNEED
                )
        except OSError as error:
            where = self.name if self.path else tempfile.gettempdir()
            raise in_file(where, system_cause(error)) from error

    def complete(self) -> None:
        """Puts the file on the disk and closes it. A job with many files may do so early."""
        if self.file.closed:
            return
        self.file.flush()
        if self.path:
            if self.needs_force:
                os.fsync(self.file.fileno())
            self.file.close()
            if self.path.exists():
                with suppress(OSError):  # not every file system keeps modes
                    shutil.copymode(self.path, self._partial)

    def make_room(self) -> None:
        """Keeps what stands in the way until the job is done, or for good as the backup."""
        if not self.path or not self.needs_force or not self.path.exists():
            return
        if in_place.stamp(self.path) != self._found:
            raise in_file(self.name, say("output.changed"))
        aside = self.backup or _beside(self.path, "replaced")
        if self.backup:
            in_place.back_up(self.path, aside)
        else:
            self.path.rename(aside)
        self._set_aside = aside

    def publish(self) -> None:
        """Moves the finished file into its place, or sends it to its stream."""
        if self.path:
            self._partial.replace(self.path)
            self._published = True
            return
        self.file.seek(0)
        if self.name == STANDARD:
            stream = sys.stderr if self.is_remark else sys.stdout
            stream.flush()
            shutil.copyfileobj(self.file, stream.buffer)
            stream.buffer.flush()
        else:
            with Path(self.name).open("wb") as device:
                shutil.copyfileobj(self.file, device)

    def withdraw(self) -> None:
        """Undoes `make_room` and `publish`, so that the earlier file is back."""
        if self.path and self._set_aside and self._set_aside.exists():
            if self.backup and not self._published:
                self.backup.unlink()
            else:
                self._set_aside.replace(self.path)
        elif self.path and self._published:
            self.path.unlink()
        self._set_aside = None

    def clean_up(self, *, done: bool) -> None:
        """Removes the temporary file, and once the job is `done` the file that was replaced."""
        with suppress(OSError):
            self.file.close()
        if self.path:
            self._partial.unlink(missing_ok=True)
            if done and self._set_aside and not self.backup:
                self._set_aside.unlink(missing_ok=True)


class Outputs:
    """The one plan of a job's paths: inputs, outputs and backups, of which no two may meet.

    The outputs are published together when the `with` block ends without an error.
    """

    def __init__(self, inputs: Iterable[Path | None] = (), *, force: bool = False) -> None:
        # What each path is for, as the key of the message that refuses it for anything else.
        self._taken: dict[object, str] = {}
        self._input_names: set[Path] = set()
        self.protect(*inputs)
        self.force = force
        self._outputs: list[Output] = []
        self._locks: dict[str, ExitStack] = {}
        # What is to be done once the files are published or cleaned up.
        self.after = ExitStack()
        # What is to be done only if they are published. If it fails, they are withdrawn.
        self.last_step: Callable[[], None] = lambda: None

    def protect(self, *inputs: Path | None) -> None:
        """Marks paths as inputs, so that no output may replace them or their backups."""
        for path in dict.fromkeys(filter(None, inputs)):
            self._taken.setdefault(identity(path), "output.is-input")
            self._input_names.add(path.parent.resolve() / path.name.lower())

    def release(self, path: Path) -> None:
        """Stops protecting a path that is no input after all."""
        self._taken.pop(identity(path), None)

    def open(self, name: str | os.PathLike[str], *, needs_force: bool = False) -> Output:
        """Opens an output. With `needs_force`, only `--force` lets it replace a file."""
        name = os.fspath(name)
        self.check(name, needs_force=needs_force)
        self._outputs.append(output := Output(name, needs_force=needs_force))
        if output.path:
            self._taken[identity(output.path)] = "output.twice"
        return output

    def check(self, name: str, *, needs_force: bool) -> None:
        """Raises what `open` would."""
        with blamed_on(name):
            if not is_stream(name):
                self._check(name, needs_force=needs_force)
            elif name == STANDARD and any(
                other.name == name and not other.is_remark for other in self._outputs
            ):
                raise in_file(name, say("output.twice"))

    def screen(self, *, aside: bool) -> Output:
        """Text for a person. It goes `aside`, to standard error, if standard output is taken."""
        self._outputs.append(Output(STANDARD, needs_force=False))
        self._outputs[-1].is_remark = aside
        return self._outputs[-1]

    def lock(self, name: str) -> Path:
        """Takes an input for `replace`, before it is read, and gives the name of its backup."""
        self._locks[name] = self.after.enter_context(ExitStack())
        self._locks[name].enter_context(in_place.locked(Path(name)))
        backup = in_place.free_backup(name)
        if identity(backup) in self._taken:
            raise in_file(backup, say("output.is-backup"))
        self._taken[identity(backup)] = "output.is-backup"
        return backup

    def unlock(self, name: str) -> None:
        """Frees an input early. Publishing still refuses it if it has changed since."""
        if name in self._locks:
            self._locks.pop(name).close()

    def replace(self, name: str, backup: Path) -> Output:
        """Writes over a locked input, whose present bytes stay as `backup`."""
        output = Output(name, needs_force=True)
        output.backup = backup
        self._outputs.append(output)
        return output

    def discard(self, output: Output) -> None:
        """Drops an output that turned out not to be needed."""
        self._outputs.remove(output)
        output.clean_up(done=False)

    def _check(self, name: str, *, needs_force: bool) -> None:
        path = Path(name)
        if path.is_dir() or name.endswith(("/", os.sep)):
            raise in_file(name, say("system.folder"))
        if not path.resolve().parent.is_dir():
            raise in_file(name, say("output.no-folder"))
        if refusal := self._taken.get(identity(path)):
            raise in_file(name, say(refusal))
        if path.exists() and self._input_names.intersection(in_place.originals(path)):
            raise in_file(name, say("output.is-backup"))
        if needs_force and not self.force and path.exists():
            raise in_file(name, say("output.exists"))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        done = False
        try:
            if kind is None:
                self._publish()
                done = True
        finally:
            with self.after:
                for output in self._outputs:
                    output.clean_up(done=done)

    def _publish(self) -> None:
        for output in self._outputs:
            with blamed_on(output.name):
                output.complete()
        files = [output for output in self._outputs if output.path]
        streams = [output for output in self._outputs if not output.path]
        try:
            # Ctrl-C comes too late while finished files are being moved into place.
            with signals.ignored():
                # Backwards, so that old records never stand beside a new log.
                for output in reversed(files):
                    with blamed_on(output.name):
                        output.make_room()
                for output in files:
                    with blamed_on(output.name):
                        output.publish()
            for output in streams:
                # A reader that has seen enough of a report (`| head`) is no failure.
                tolerated = () if output.needs_force else (BrokenPipeError,)
                with suppress(*tolerated), blamed_on(output.name):
                    output.publish()
            self.last_step()
        except BaseException:
            for output in reversed(files):
                with suppress(OSError):
                    output.withdraw()
            raise


def is_stream(name: str) -> bool:
    """Standard output, a pipe or a device."""
    path = Path(name)
    if name == STANDARD or path.as_posix().startswith(("/dev/std", "/dev/fd/")):
        return True
    return path.exists() and not path.is_file() and not path.is_dir()


def _beside(path: Path, purpose: str) -> Path:
    return path.with_name(f".{path.name[:60]}.{os.urandom(4).hex()}.{purpose}")
