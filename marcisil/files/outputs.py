"""Writes a job's files so that they appear whole or not at all.

Each is written under a temporary name beside its place. When all are complete and on the disk, they
are moved into place in the order in which they were opened.
"""

import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import IO, Self

from marcisil.common.errors import in_file, system_cause
from marcisil.common.messages import say
from marcisil.files.sources import STANDARD

_IN_MEMORY = 1 << 20


@contextmanager
def blamed_on(name: object) -> Iterator[None]:
    """Turns the system's error into one that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise in_file(name, system_cause(error)) from error


def spool() -> IO[bytes]:
    """A nameless temporary file that stays in memory while it is small."""
    return tempfile.SpooledTemporaryFile(_IN_MEMORY)


def same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.normcase(one.resolve()) == os.path.normcase(other.resolve())


class Output:
    """One file on its way. Standard output, a pipe or a device gets its bytes at the end."""

    def __init__(self, name: str, *, precious: bool) -> None:
        self.name, self.precious = name, precious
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
        with blamed_on(name):
            self.file = self._partial.open("xb")

    def write(self, data: bytes) -> None:
        try:
            self.file.write(data)
            if len(data) >= _IN_MEMORY and self.path and self.precious and sys.platform == "linux":
                # Starts the disk on it now, so that there is little to wait for at the end.
                os.posix_fadvise(
                    self.file.fileno(), self.file.tell() - len(data), 0, os.POSIX_FADV_DONTNEED
                )
        except OSError as error:
            where = self.name if self.path else tempfile.gettempdir()
            raise in_file(where, system_cause(error)) from error

    def complete(self) -> None:
        self.file.flush()
        if self.path:
            if self.precious:
                os.fsync(self.file.fileno())
            self.file.close()
            if self.path.exists():
                with suppress(OSError):  # not every file system keeps modes
                    shutil.copymode(self.path, self._partial)

    def make_room(self) -> None:
        """Keeps what stands in the way until the job is done, or for good as the backup."""
        if not self.path or not self.precious or not self.path.exists():
            return
        self._set_aside = self.backup or _beside(self.path, "replaced")
        if self.backup:
            _duplicate(self.path, self.backup)
        else:
            self.path.rename(self._set_aside)

    def publish(self) -> None:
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
        if self.path and self._set_aside and self._set_aside.exists():
            if self.backup and not self._published:
                self.backup.unlink()
            else:
                self._set_aside.replace(self.path)
        elif self.path and self._published:
            self.path.unlink()
        self._set_aside = None

    def clean_up(self, *, done: bool) -> None:
        with suppress(OSError):
            self.file.close()
        if self.path:
            self._partial.unlink(missing_ok=True)
            if done and self._set_aside and not self.backup:
                self._set_aside.unlink(missing_ok=True)


class Outputs:
    """A job's files, published together when the `with` block ends without an error."""

    def __init__(self, inputs: Iterable[Path | None] = (), *, force: bool = False) -> None:
        self._inputs = [path for path in inputs if path]
        self.force = force
        self._outputs: list[Output] = []

    def open(self, name: str | os.PathLike[str], *, precious: bool = False) -> Output:
        """A precious file (records, a log) is replaced only by force. An input never is."""
        name = os.fspath(name)
        self.check(name, precious=precious)
        self._outputs.append(Output(name, precious=precious))
        return self._outputs[-1]

    def check(self, name: str, *, precious: bool) -> None:
        """Raises what `open` would."""
        with blamed_on(name):
            if not is_stream(name):
                self._check(name, precious=precious)
            elif name == STANDARD and any(other.name == name for other in self._outputs):
                raise in_file(name, say("output.twice"))

    def screen(self, *, aside: bool) -> Output:
        """Text for a person. It goes `aside`, to standard error, if standard output is taken."""
        self._outputs.append(Output(STANDARD, precious=False))
        self._outputs[-1].is_remark = aside
        return self._outputs[-1]

    def replace(self, name: str, backup: Path) -> Output:
        """Writes over an input, whose present bytes stay as `backup`."""
        self._check_distinct(name)
        output = Output(name, precious=True)
        output.backup = backup
        self._outputs.append(output)
        return output

    def discard(self, output: Output) -> None:
        self._outputs.remove(output)
        output.clean_up(done=False)

    def _check(self, name: str, *, precious: bool) -> None:
        path = Path(name)
        if path.is_dir() or name.endswith(("/", os.sep)):
            raise in_file(name, say("system.folder"))
        if not path.resolve().parent.is_dir():
            raise in_file(name, say("output.no-folder"))
        if path.exists() and any(same_file(path, other) for other in self._inputs):
            raise in_file(name, say("output.is-input"))
        self._check_distinct(name)
        if precious and not self.force and path.exists():
            raise in_file(name, say("output.exists"))

    def _check_distinct(self, name: str) -> None:
        if any(other.path and same_file(Path(name), other.path) for other in self._outputs):
            raise in_file(name, say("output.twice"))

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
            for output in self._outputs:
                output.clean_up(done=done)

    def _publish(self) -> None:
        for output in self._outputs:
            with blamed_on(output.name):
                output.complete()
        files = [output for output in self._outputs if output.path]
        streams = [output for output in self._outputs if not output.path]
        try:
            with _uninterrupted():
                # Backwards, so that old records never stand beside a new log.
                for output in reversed(files):
                    with blamed_on(output.name):
                        output.make_room()
                for output in files:
                    with blamed_on(output.name):
                        output.publish()
            for output in streams:
                # A reader that has seen enough of a report (`| head`) is no failure.
                tolerated = () if output.precious else (BrokenPipeError,)
                with suppress(*tolerated), blamed_on(output.name):
                    output.publish()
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


def _duplicate(path: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(path)
    except OSError:
        partial = _beside(copy, "partial")
        try:
            shutil.copy2(path, partial)
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            partial.rename(copy)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C comes too late while finished files are being moved into place."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {s: signal.signal(s, signal.SIG_IGN) for s in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
