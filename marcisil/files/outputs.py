"""Writes a job's files so that they appear whole or not at all.

Each is written under a temporary name beside its place. When all are complete and on the disk, they
are moved into place in the order in which they were opened.
"""

import os
import shutil
import stat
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
from marcisil.files import in_place, windows
from marcisil.files.real_paths import RealPaths
from marcisil.files.sources import STANDARD

_IN_MEMORY = 1 << 20


def spool() -> IO[bytes]:
    """A nameless temporary file that stays in memory while it is small."""
    return tempfile.SpooledTemporaryFile(_IN_MEMORY)


def same_file(one: Path, other: Path) -> bool:
    """Whether two paths name one file, even through links."""
    return RealPaths().identity(one) == RealPaths().identity(other)


class Output:
    """One file on its way. Standard output, a pipe or a device gets its bytes at the end."""

    def __init__(self, name: str, real: RealPaths, *, needs_force: bool) -> None:
        self.name, self.needs_force = name, needs_force
        self.is_remark = False
        self.backup: Path | None = None
        self.path: Path | None = None
        if is_stream(name):
            self.file = spool()
            return
        self.path = windows.long_path(Path(real.of(name)))
        self._partial = _beside(self.path, "partial")
        self._set_aside: str | None = None
        self._published = self._is_still_in_place = False
        self._found = in_place.stamp(self.path)
        with blamed_on(name):
            self.file = open(self._partial, "xb")  # noqa: SIM115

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
            if self._found:
                with suppress(OSError):  # not every file system keeps modes
                    shutil.copymode(self.path, self._partial)

    def make_room(self) -> None:
        """Keeps what stands in the way until the job is done, or for good as the backup."""
        if not self.path or not (present := in_place.stamp(self.path)):
            return
        if self.needs_force and present != self._found:
            raise in_file(self.name, say("output.changed"))
        aside = (
            str(windows.long_path(self.backup)) if self.backup else _beside(self.path, "replaced")
        )
        # Windows could not take away a second name of a file that another program holds open.
        if windows.IS_WINDOWS or (self.needs_force and not self.backup):
            os.rename(self.path, aside)
        else:
            in_place.back_up(self.path, Path(aside))
            self._is_still_in_place = True
        self._set_aside = aside

    def publish(self) -> None:
        """Moves the finished file into its place, or sends it to its stream."""
        if self.path:
            os.replace(self._partial, self.path)
            self._published, self._is_still_in_place = True, False
            return
        self.file.seek(0)
        if self.name == STANDARD:
            stream = sys.stderr if self.is_remark else sys.stdout
            with windows.pipe_errors():
                stream.flush()
                shutil.copyfileobj(self.file, stream.buffer)
                stream.buffer.flush()
        else:
            with Path(self.name).open("wb") as device:
                shutil.copyfileobj(self.file, device)

    def withdraw(self) -> None:
        """Undoes `make_room` and `publish`, so that the earlier file is back."""
        if self.path and self._set_aside and os.path.exists(self._set_aside):
            if self._is_still_in_place:
                os.unlink(self._set_aside)
            else:
                os.replace(self._set_aside, self.path)
        elif self.path and self._published:
            self.path.unlink()
        self._set_aside = None

    def clean_up(self, *, done: bool) -> None:
        """Removes the temporary file, and once the job is `done` the file that was replaced."""
        with suppress(OSError):
            self.file.close()
        if not self.path:
            return
        # A file that cannot be removed, as while a virus scanner reads it, changes no result.
        with suppress(OSError):
            if not self._published:
                os.unlink(self._partial)
            elif done and self._set_aside and not self.backup:
                os.unlink(self._set_aside)


class Outputs:
    """The one plan of a job's paths: inputs, outputs and backups, of which no two may meet.

    The outputs are published together when the `with` block ends without an error.
    """

    def __init__(self, inputs: Iterable[Path | None] = (), *, force: bool = False) -> None:
        # What each path is for, as the key of the message that refuses it for anything else.
        self._taken: dict[object, str] = {}
        self._input_names: set[tuple[str, str]] = set()
        self._real = RealPaths()
        self.protect(*inputs)
        self.force = force
        self._outputs: list[Output] = []
        self._locks: dict[str, ExitStack] = {}
        # What is to be done once the files are published or cleaned up.
        self.after = ExitStack()
        # What is to be done only if they are published. If it fails, they are withdrawn.
        self.last_step: Callable[[], None] | None = None

    def protect(self, *inputs: Path | None) -> None:
        """Marks paths as inputs, so that no output may replace them or their backups."""
        for path in dict.fromkeys(filter(None, inputs)):
            self._taken.setdefault(self._real.identity(path), "output.is-input")
            self._input_names.add((self._real.folder_of(path), path.name.lower()))

    def release(self, path: Path) -> None:
        """Stops protecting a path that is no input after all."""
        self._taken.pop(self._real.identity(path), None)

    def open(self, name: str | os.PathLike[str], *, needs_force: bool = False) -> Output:
        """Opens an output. With `needs_force`, only `--force` lets it replace a file."""
        name = os.fspath(name)
        self.check(name, needs_force=needs_force)
        self._outputs.append(output := Output(name, self._real, needs_force=needs_force))
        if output.path:
            self._taken[self._real.identity(output.path)] = "output.twice"
        return output

    def check(self, name: str, *, needs_force: bool) -> None:
        """Raises what `open` would."""
        with blamed_on(name):
            windows.require_usable_name(name)
            if not is_stream(name):
                self._check(name, needs_force=needs_force)
            elif name == STANDARD and any(
                other.name == name and not other.is_remark for other in self._outputs
            ):
                raise in_file(name, say("output.twice"))

    def screen(self, *, aside: bool) -> Output:
        """Text for a person. It goes `aside`, to standard error, if standard output is taken."""
        self._outputs.append(Output(STANDARD, self._real, needs_force=False))
        self._outputs[-1].is_remark = aside
        return self._outputs[-1]

    def lock(self, name: str) -> Path:
        """Takes an input for `replace`, before it is read, and gives the name of its backup."""
        windows.require_replaceable(name)
        self._locks[name] = self.after.enter_context(ExitStack())
        self._locks[name].enter_context(in_place.locked(Path(name)))
        backup = in_place.free_backup(name)
        if self._real.identity(backup) in self._taken:
            raise in_file(backup, say("output.is-backup"))
        self._taken[self._real.identity(backup)] = "output.is-backup"
        return backup

    def unlock(self, name: str) -> None:
        """Frees an input early. Publishing still refuses it if it has changed since."""
        if name in self._locks:
            self._locks.pop(name).close()

    def replace(self, name: str, backup: Path) -> Output:
        """Writes over a locked input, whose present bytes stay as `backup`."""
        output = Output(name, self._real, needs_force=True)
        output.backup = backup
        self._outputs.append(output)
        return output

    def discard(self, output: Output) -> None:
        """Drops an output that turned out not to be needed."""
        self._outputs.remove(output)
        output.clean_up(done=False)

    def _check(self, name: str, *, needs_force: bool) -> None:
        path = str(windows.long_path(Path(name))) if windows.IS_WINDOWS else name
        exists = os.path.exists(path)
        if (exists and os.path.isdir(path)) or name.endswith(("/", os.sep)) or not name:
            raise in_file(name, say("system.folder"))
        if not exists and not os.path.isdir(os.path.dirname(self._real.of(path))):
            raise in_file(name, say("output.no-folder"))
        if refusal := self._taken.get(self._real.identity(path)):
            raise in_file(name, say(refusal))
        originals = in_place.originals(os.path.basename(name)) if exists else ()
        if any((self._real.folder_of(path), one) in self._input_names for one in originals):
            raise in_file(name, say("output.is-backup"))
        if needs_force and not self.force and exists:
            raise in_file(name, say("output.exists"))
        windows.require_replaceable(name)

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
        # A report that is a job's only result replaces the old one in a single step.
        is_alone = len(self._outputs) == 1 and not self.last_step
        try:
            # Ctrl-C comes too late while finished files are being moved into place.
            with signals.ignored():
                # Backwards, so that old records never stand beside a new log.
                for output in reversed(files):
                    with blamed_on(output.name):
                        if output.needs_force or not is_alone:
                            output.make_room()
                for output in files:
                    with blamed_on(output.name):
                        output.publish()
            for output in streams:
                # A reader that has seen enough of a report (`| head`) is no failure.
                tolerated = () if output.needs_force else (BrokenPipeError,)
                with suppress(*tolerated), blamed_on(output.name):
                    output.publish()
            if self.last_step:
                self.last_step()
        except BaseException:
            for output in reversed(files):
                with suppress(OSError):
                    output.withdraw()
            raise


def is_stream(name: str) -> bool:
    """Standard output, a pipe or a device."""
    if name == STANDARD or name.startswith(("/dev/std", "/dev/fd/")):
        return True
    try:
        mode = os.stat(name).st_mode
    except (OSError, ValueError):
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def _beside(path: Path, purpose: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{name[:60]}.{os.urandom(4).hex()}.{purpose}")
