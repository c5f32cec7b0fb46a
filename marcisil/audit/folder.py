"""The folder of a nightly audit: the names of its files, and cleanup after a failed run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from marcisil.common.errors import blamed_on, in_file
from marcisil.common.messages import say
from marcisil.files import in_place
from marcisil.files.output import is_stream, recover
from marcisil.options import StrPath
from marcisil.run.overwrite_guard import what_it_holds

# Only the report of a failed run contains this.
_FAILURE_MARK = b'id="verdict" class="incomplete"'


class Folder:
    """The files of one audit."""

    def __init__(self, name: StrPath) -> None:
        self.path = path = Path(name)
        self.report, self.last_good = path / "report.html", path / "last-good.html"
        self.summary, self.history = path / "summary.json", path / "history.jsonl"
        self.known, self.copy = path / "known.jsonl", path / "catalogue.xml"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Creates and locks the folder, and cleans up after a run that was killed."""
        if is_stream(os.fspath(self.path)) or self.path.is_file():
            raise in_file(self.path, say("audit.needs-folder"))
        with blamed_on(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
        with in_place.locked(self.report):
            for path in (self.report, self.last_good, self.summary, self.known):
                with blamed_on(path):
                    recover(path)
            yield

    def set_report_aside(self) -> None:
        """Renames the previous run's report to `last-good.html`, and removes its summary.

        That needs no free space, so even on a full disk neither is left looking current.
        """
        with suppress(OSError):
            if (
                not what_it_holds(str(self.report))
                and _FAILURE_MARK not in self.report.read_bytes()
            ):
                self.report.replace(self.last_good)
        with suppress(OSError):
            if not what_it_holds(str(self.summary)):
                self.summary.unlink()
