"""Sees to it that an output folder is left with the records of one run only."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from marcisil.common.errors import blamed_on, in_file
from marcisil.common.messages import listed, say
from marcisil.files import folder_lists
from marcisil.files.output import Output
from marcisil.files.outputs import Outputs
from marcisil.files.real_paths import RealPaths
from marcisil.files.windows import long_path
from marcisil.run.overwrite_guard import is_record_file

_MAX_NAMED_FILES = 3


class OwnFolder:
    """A planned output folder, from which `--force` deletes the records of earlier runs."""

    def __init__(
        self, outputs: Outputs, name: str, job_outputs: Sequence[str], *, replaces_only_own: bool
    ) -> None:
        """Raises if the folder has other records, unless they may be deleted.

        `job_outputs` names the job's other files and folders, which may lie in this one. With
        `replaces_only_own`, not even `--force` lets an output replace records that the user has put
        there or edited.
        """
        outputs.lock_folder(name)
        self._outputs = outputs
        self._name = name
        self._real = RealPaths()
        self._job_outputs = {self._real.of(other) for other in job_outputs}
        self._known = folder_lists.read(name)
        self._removals: dict[str, Output | None] = {}
        with blamed_on(name):
            files = list(self._files_in(name))
            # The earlier files stay known too, since this run may yet fail to replace them.
            self._marks = self._known & set(map(_mark, files))
        # The earlier files that have the name of one of this run's.
        self.to_replace = list(filter(outputs.is_planned, files))
        if replaces_only_own:
            self._require_own(filter(is_record_file, self.to_replace))
        self.clear(file for file in files if not outputs.is_planned(file))

    def _files_in(self, folder: str) -> Iterator[str]:
        """Yields the files that are not hidden. A link to a folder is not followed."""
        for path in sorted(long_path(Path(folder)).iterdir()):
            name = str(Path(folder, path.name))
            if path.name.startswith(".") or self._real.of(name) in self._job_outputs:
                continue
            if path.is_file():
                yield name
            elif path.is_dir() and not path.is_symlink():
                yield from self._files_in(name)

    def clear(self, names: Iterable[str]) -> None:
        """Has the records and the own files among those deleted, when the outputs are published."""
        files = [name for name in names if is_record_file(name) or self._is_own(name)]
        self._refuse("output.holds-input", list(filter(self._outputs.is_input, files)))
        self._require_own(files)
        if not self._outputs.force:
            self._refuse("output.other-delivery", files)
        for name in files:
            self._removals[name] = self._outputs.remove(name)
            self._outputs.after.callback(self._remove_empty_folders, name)

    def _require_own(self, files: Iterable[str]) -> None:
        self._refuse("output.unknown-records", [name for name in files if not self._is_own(name)])

    def _refuse(self, key: str, files: list[str]) -> None:
        if files:
            raise in_file(self._name, say(key, files=listed(files, _MAX_NAMED_FILES)))

    def _is_own(self, name: str) -> bool:
        with blamed_on(name), suppress(FileNotFoundError):
            return _mark(name) in self._known
        return False

    def _remove_empty_folders(self, deleted: str) -> None:
        inner = Path(deleted).relative_to(self._name)
        with suppress(OSError):  # it is not empty
            for subfolder in inner.parents[:-1]:
                long_path(Path(self._name, subfolder)).rmdir()

    def open_further(self, name: str) -> Output:
        """Opens a file that was not planned, in place of an earlier run's file of that name."""
        removal = self._removals.pop(name, None)
        if removal:
            self._outputs.discard(removal)
        return self._outputs.open(name, needs_force=True)

    def add(self, output: Output) -> None:
        """Notes a completed file of this run."""
        with blamed_on(output.name):
            self._marks.add(folder_lists.mark_of(output.name, Path(output.file.name).stat()))

    def remember(self) -> None:
        """Stores the list of files before they appear, so that a kill cannot leave one unknown."""
        folder_lists.write(self._name, self._marks)


def _mark(name: str) -> str:
    """Returns a file's mark. A link has its own, so that its target is never deleted."""
    return folder_lists.mark_of(name, os.lstat(long_path(Path(name))))
