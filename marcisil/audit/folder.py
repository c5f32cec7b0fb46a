"""The folder of a nightly audit: the names of its files, and cleanup after a failed run."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from marcisil.common.clock import now
from marcisil.common.errors import MarcisilError, blamed_on, in_file
from marcisil.common.messages import Message, say
from marcisil.files import in_place
from marcisil.files.output import is_stream, recover
from marcisil.options import StrPath
from marcisil.run import checksums
from marcisil.run.overwrite_guard import is_replaceable

# Only the report of a failed run contains this.
_FAILURE_MARK = b'id="verdict" class="incomplete"'
_KEPT = "kept"
SNAPSHOT = "catalogue.snapshot"


class Folder:
    """The files of one audit."""

    def __init__(self, name: StrPath) -> None:
        self.path = Path(name)
        self.report = self.path / "report.html"
        self.last_good = self.path / "last-good.html"
        self.summary = self.path / "summary.json"
        self.history = self.path / "history.jsonl"
        self.known = self.path / "known.jsonl"
        self.snapshot = self.path / SNAPSHOT
        self.changes = self.path / "changes.csv"
        self.copy = self.path / "catalogue.xml"
        self.reports = self.report, self.last_good, self.summary, self.changes

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Creates and locks the folder, and cleans up after a run that was killed."""
        if is_stream(os.fspath(self.path)) or self.path.is_file():
            raise in_file(self.path, say("audit.needs-folder"))
        with blamed_on(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
        with in_place.locked(self.report):
            # The checksums stay with the folder, whichever account or container runs the audit.
            with suppress(OSError):
                (self.path / checksums.LOCAL_FOLDER).mkdir(exist_ok=True)
            for path in (*self.reports, self.known, self.snapshot):
                with blamed_on(path):
                    recover(path)
            yield

    def keep_edited(self) -> list[Message]:
        """Renames the reports that may hold somebody's notes, and returns a remark on each."""
        remarks = []
        for path in self.reports:
            if is_replaceable(path):
                continue
            # A link stays, so that the new report appears where it points.
            real = path.resolve()
            kept = _free_name(real)
            with blamed_on(path):
                real.rename(kept)
            remarks.append(say("audit.kept", file=path.name, kept=kept.name))
        return remarks

    def kept_files(self) -> list[Path]:
        """Returns the files that were kept because they may have been edited."""
        return list(self.path.glob(f"*.{_KEPT}-*"))

    def set_report_aside(self) -> None:
        """Renames the previous run's report to `last-good.html`, and removes its other results.

        That needs no free space, so even on a full disk none is left looking current.
        """
        with suppress(MarcisilError):
            self.keep_edited()
        with suppress(OSError):
            is_unedited = is_replaceable(self.report) and is_replaceable(self.last_good)
            if is_unedited and _FAILURE_MARK not in self.report.read_bytes():
                self.report.replace(self.last_good)
        _remove_unedited(self.summary)
        _remove_unedited(self.changes)

    def remove_last_good(self) -> None:
        """Removes `last-good.html`, once there is a newer good report."""
        _remove_unedited(self.last_good)


def keep_copy_if_edited(path: Path, kind: str) -> list[Message]:
    """Copies a file that must stay until it is replaced. Returns a remark if it made a copy."""
    if is_replaceable(path, kind):
        return []
    kept = _free_name(path)
    with blamed_on(kept):
        shutil.copy2(path, kept)
    return [say("audit.kept", file=path.name, kept=kept.name)]


def _remove_unedited(path: Path) -> None:
    with suppress(OSError):
        if is_replaceable(path):
            path.unlink()


def _free_name(path: Path) -> Path:
    """Returns an unused name such as `report.kept-2026-03-01.html`."""
    stem = f"{path.stem}.{_KEPT}-{now():%Y-%m-%d}"
    kept = path.with_stem(stem)
    number = 1
    while os.path.lexists(kept):
        number += 1
        kept = path.with_stem(f"{stem}-{number}")
    return kept
