"""Plans all of a job's files, so that they appear together and complete, or not at all.

When all are complete and on the disk, they are moved into place: the records and their logs in the
order in which they were opened, and then the reports. The files and folders that get records are
locked against a second run from the time they are planned.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import Self

from marcisil.common import signals
from marcisil.common.errors import blamed_on, in_file
from marcisil.common.messages import say
from marcisil.files import in_place, readers, unfinished, windows
from marcisil.files.output import Output, is_stream
from marcisil.files.readers import Readers
from marcisil.files.real_paths import RealPaths, identity_of_absent
from marcisil.files.sources import STANDARD, Source, path_text

# A folder is locked under this name, inside it, since its parent may be read-only.
_WHOLE_FOLDER = "marcisil"


class Outputs:
    """Tracks a job's inputs, outputs and backups, and ensures that no two are the same file.

    The outputs are published together when the `with` block ends without an error.
    """

    def __init__(self, inputs: Iterable[Path | None] = (), *, force: bool = False) -> None:
        # For each path in use, the key of the error message to raise if it is used again.
        self._taken: dict[object, str] = {}
        self._input_names: set[tuple[str, str]] = set()
        self._real = RealPaths()
        self.protect(*inputs)
        self.force = force
        self._outputs: list[Output] = []
        self._locks: dict[str, ExitStack] = {}
        # The folders that were made, each with whether it is to stay even if it is empty.
        self._folders: dict[Path, bool] = {}
        # The folders that get the records of several inputs, each with the names planned in it.
        self._planned_folders: dict[str, set[str]] = {}
        # The folder that holds all the job's files, if there is one.
        self._own_folder: str | None = None
        # Who may read an output: those of its own input if it has one, or else those of all.
        self._readers = readers.EVERYBODY
        self._readers_by_name: dict[str, Readers] = {}
        # Callbacks to run once the files are published or cleaned up.
        self.after = ExitStack()
        # A callback to run only if the files are published. If it fails, they are withdrawn.
        self.last_step: Callable[[], None] | None = None

    def protect(self, *inputs: Path | None) -> None:
        """Marks paths as inputs, so that no output may replace them or their backups."""
        for path in dict.fromkeys(filter(None, inputs)):
            self._taken.setdefault(self._real.identity(path), "output.is-input")
            self._input_names.add((self._real.folder_of(path), path.name.lower()))

    def limit_readers(self, sources: Iterable[Source]) -> None:
        """Lets the outputs be read only by those who may read those inputs."""
        self._readers = readers.of_all(source.readers for source in sources)

    def release(self, path: Path) -> None:
        """Stops protecting a path that turned out not to be an input."""
        self._taken.pop(self._real.identity(path), None)

    def open(self, name: str | os.PathLike[str], *, needs_force: bool = False) -> Output:
        """Opens an output. With `needs_force`, only `--force` lets it replace a file."""
        name = path_text(name)
        self.check(name, needs_force=needs_force)
        allowed = self._readers_by_name.get(name, self._readers)
        output = Output(name, self._real, allowed, needs_force=needs_force)
        self._outputs.append(output)
        if output.path:
            self._taken[self._real.identity(output.path)] = "output.twice"
        return output

    def plan(
        self, name: str, sources: Sequence[Source], *, is_folder: bool, ending: str = ""
    ) -> dict[str, str]:
        """Returns the name of each input's output, by the input's name.

        The output is the file `name`, or a file in that folder, which is made. A name that cannot
        be used is rejected before any work is done. Each name is also checked with `ending` added.
        """
        if not is_folder and not (name.endswith(("/", os.sep)) or os.path.isdir(name)):
            if not is_stream(name):
                self.check(name, needs_force=True)
                self._lock_output(name, Path(name))
            return {source.name: name for source in sources}
        if is_stream(name) or os.path.isfile(name):
            raise in_file(name, say("output.needs-folder"))
        self._make_folder(Path(name), is_kept=True)
        planned = _names_in_folder(name, sources)
        names = set(planned.values())
        names |= {path + ending for path in planned.values()}
        if len(sources) == 1:  # other runs may put their one file into the same folder
            [path] = planned.values()
            self._make_folder(Path(path).parent, is_kept=False)
            self._lock_output(path, Path(path))
            unfinished.require_finished(name)
        else:
            self.lock_folder(name)
            self._planned_folders.setdefault(name, set()).update(names)
            unfinished.require_finished(name, rewritten=names)
        for source in sources:
            path = planned[source.name]
            if not os.path.isdir(os.path.dirname(path)):
                self._make_folder(Path(path).parent, is_kept=False)
            for output_name in {path, path + ending}:
                self.check(output_name, needs_force=True)
                self._readers_by_name[output_name] = source.readers
        return planned

    def is_planned(self, name: str) -> bool:
        """Whether `plan` has given that name to a file in a folder."""
        return name in self._readers_by_name

    def is_input(self, name: str) -> bool:
        """Whether the file is one of the job's inputs, under any name."""
        return self._taken.get(self._real.identity(name)) == "output.is-input"

    def own_folder(self, name: str) -> None:
        """Makes and locks the folder of all the job's files. It is marked while they change."""
        self._make_folder(Path(name), is_kept=True)
        self.lock_folder(name)
        self._own_folder = name

    def lock_folder(self, name: str) -> None:
        """Locks a whole output folder until the job ends."""
        self._lock_output(name, Path(name, _WHOLE_FOLDER))

    def _lock_output(self, name: str, path: Path) -> None:
        """Locks an output until the job ends. If it is planned twice, `open` says so later."""
        key = os.path.normcase(self._real.of(path))
        if key not in self._locks:
            self._locks[key] = self.after.enter_context(ExitStack())
            self._locks[key].enter_context(in_place.locked(path, shown_as=name))

    def _make_folder(self, path: Path, *, is_kept: bool) -> None:
        for folder in (*reversed(path.parents), path):
            long_name = windows.long_path(folder)
            with blamed_on(folder):
                if not long_name.exists():
                    long_name.mkdir(exist_ok=True)
                    self._folders[long_name] = is_kept

    def remove(self, name: str) -> Output | None:
        """Deletes an earlier run's file, if there is one, when the outputs are published."""
        if not os.path.lexists(name):
            return None
        output = self.open(name, needs_force=True)
        output.is_removal = True
        with blamed_on(name):
            output.complete()
        return output

    def check(self, name: str, *, needs_force: bool) -> None:
        """Raises the error that `open` would raise, without opening anything."""
        with blamed_on(name):
            windows.require_usable_name(name)
            if not is_stream(name):
                self._check(name, needs_force=needs_force)
            elif name == STANDARD and any(
                other.name == name and not other.is_remark for other in self._outputs
            ):
                raise in_file(name, say("output.twice"))

    def screen(self, *, aside: bool) -> Output:
        """Opens an output for screen text. `aside` sends it to stderr, as when stdout is in use."""
        output = Output(STANDARD, self._real, self._readers, needs_force=False)
        output.is_remark = aside
        self._outputs.append(output)
        return output

    def lock(self, name: str) -> Path:
        """Locks an input for `replace`, before it is read, and returns the path of its backup."""
        windows.require_replaceable(name)
        self._locks[name] = self.after.enter_context(ExitStack())
        self._locks[name].enter_context(in_place.locked(Path(name)))
        backup = in_place.free_backup(name)
        # A run on many files has let go of their locks by the time that it replaces them.
        unfinished.require_finished(os.path.dirname(name) or os.curdir)
        if self._real.identity(backup) in self._taken:
            raise in_file(backup, say("output.is-backup"))
        self._taken[self._real.identity(backup)] = "output.is-backup"
        return backup

    def unlock(self, name: str) -> None:
        """Unlocks an input early. Publishing still fails if the file has changed since."""
        if name in self._locks:
            self._locks.pop(name).close()

    def replace(self, name: str, backup: Path) -> Output:
        """Opens an output that replaces a locked input, with its mode. The original is `backup`."""
        output = Output(name, self._real, readers.EVERYBODY, needs_force=True)
        output.backup = backup
        self._outputs.append(output)
        return output

    def files(self) -> list[Output]:
        """Returns the outputs that are files, in the order in which they were opened."""
        return [output for output in self._outputs if output.path and not output.is_removal]

    def count_removals(self) -> int:
        """Returns how many files of earlier runs are deleted, and not replaced."""
        return len([output for output in self._outputs if output.is_removal])

    def discard(self, output: Output) -> None:
        """Drops an output that turned out not to be needed."""
        self._outputs.remove(output)
        if output.path:
            self.release(output.path)
        output.clean_up(done=False)

    def _check(self, name: str, *, needs_force: bool) -> None:
        path = name
        if windows.IS_WINDOWS:
            path = str(windows.long_path(Path(name)))
        exists = os.path.exists(path)
        if (exists and os.path.isdir(path)) or name.endswith(("/", os.sep)) or not name:
            raise in_file(name, say("system.folder"))
        if exists:
            identity = self._real.identity(path)
        else:
            real_path = self._real.of(path)
            if not os.path.isdir(os.path.dirname(real_path)):
                raise in_file(name, say("output.no-folder"))
            identity = identity_of_absent(real_path)
        refusal = self._taken.get(identity)
        if refusal:
            raise in_file(name, say(refusal))
        if exists and self._is_backup_of_input(name, path):
            raise in_file(name, say("output.is-backup"))
        if needs_force and not self.force and exists:
            raise in_file(name, say("output.exists"))
        windows.require_replaceable(name)

    def _is_backup_of_input(self, name: str, path: str) -> bool:
        folder = self._real.folder_of(path)
        originals = in_place.originals(os.path.basename(name))
        return any((folder, original) in self._input_names for original in originals)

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
            for folder, is_kept in reversed(self._folders.items()):
                if not (done and is_kept):
                    with suppress(OSError):  # it is not empty
                        folder.rmdir()

    def _publish(self) -> None:
        for output in self._outputs:
            with blamed_on(output.name):
                output.complete()
        records = [output for output in self._outputs if output.path and output.needs_force]
        reports = [output for output in self._outputs if output.path and not output.needs_force]
        streams = [output for output in self._outputs if not output.path]
        files = records + reports
        # A report that is a job's only result replaces the old one in a single step.
        is_single_step = len(self._outputs) == 1 and not records and not self.last_step
        with ExitStack() as on_failure:
            # Ignore Ctrl-C while finished files are being moved into place.
            with signals.ignored():
                folders = self._mark_folders(records, on_failure)
                on_failure.callback(_withdraw, files)
                if not is_single_step:
                    # In reverse order, so that no old file is ever left next to a new one.
                    for output in reversed(files):
                        with blamed_on(output.name):
                            output.make_room(must_vanish=bool(records))
                for output in files:
                    with blamed_on(output.name):
                        output.publish()
            for output in streams:
                _send(output)
            if self.last_step:
                self.last_step()
            on_failure.pop_all()
        for folder in folders:
            unfinished.unmark(folder)

    def _mark_folders(self, records: list[Output], on_failure: ExitStack) -> list[str]:
        """Marks as unfinished each folder in which several files change, and returns them."""
        opened = [output.name for output in records]
        changing: dict[str, list[str]] = {}
        for folder, planned_names in self._planned_folders.items():
            changing[folder] = [name for name in opened if name in planned_names]
        fixed_in_place = [output.name for output in records if output.backup]
        if len(fixed_in_place) > 1:
            for name in fixed_in_place:
                changing.setdefault(os.path.dirname(name) or os.curdir, []).append(name)
        for folder in changing:
            if folder not in self._planned_folders:
                unfinished.require_finished(folder)
        if self._own_folder:
            changing[self._own_folder] = opened
        for folder, names in changing.items():
            # The notice of a killed run stays if this run, which was to finish its work, fails.
            if not unfinished.is_marked(folder):
                on_failure.callback(unfinished.unmark, folder)
            unfinished.mark(folder, names)
        return list(changing)


def _send(stream: Output) -> None:
    try:
        with blamed_on(stream.name):
            stream.publish()
    except BrokenPipeError:
        # It is not an error if the reader closes a report's pipe early (`| head`).
        if stream.needs_force:
            raise


def _withdraw(files: list[Output]) -> None:
    for output in reversed(files):
        with suppress(OSError):
            output.withdraw()


def _names_in_folder(folder: str, sources: Sequence[Source]) -> dict[str, str]:
    """Returns each input's output in the folder. Raises if two inputs would share one."""
    planned = {}
    owners: dict[str, Source] = {}
    for source in sources:
        path = str(Path(folder, source.output_name))
        owner = owners.setdefault(os.path.normcase(path), source)
        if owner is not source:
            raise in_file(path, say("output.same-name", one=owner.name, other=source.name))
        planned[source.name] = path
    return planned
