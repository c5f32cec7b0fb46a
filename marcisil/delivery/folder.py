"""The folder of a delivery: the names of its files, and what becomes of an earlier result."""

import os
from contextlib import suppress
from pathlib import Path
from typing import IO

from marcisil.common.errors import in_file
from marcisil.common.messages import say
from marcisil.delivery.verdicts import OUTCOMES
from marcisil.files import unfinished
from marcisil.files.output import is_stream
from marcisil.files.outputs import Outputs
from marcisil.files.sources import as_folder, path_text
from marcisil.options import StrPath

# Under --fix, it has each delivered file as it was fixed, whole, with its log.
CHANGES = "changes"


class DeliveryFolder:
    """The files of one delivery."""

    def __init__(self, name: StrPath) -> None:
        self.name = path_text(name, "folder")
        self.report = self._inside("report.html")
        self.summary = self._inside("summary.json")
        self.table = self._inside("records.csv")
        self.return_sheet = self._inside("return.xlsx")
        self.changes = as_folder(self._inside(CHANGES))
        self.outcomes = {outcome: as_folder(self._inside(outcome)) for outcome in OUTCOMES}

    def _inside(self, name: str) -> str:
        return str(Path(self.name, name))

    def require_free(self, *, force: bool) -> None:
        """Raises if it is no folder, or if it holds an earlier result that may not be replaced."""
        if is_stream(self.name) or Path(self.name).is_file():
            raise in_file(self.name, say("delivery.needs-folder"))
        documents = self.report, self.summary, self.table, self.return_sheet
        has_result = any(map(os.path.lexists, documents)) or unfinished.is_marked(self.name)
        if has_result and not force:
            raise in_file(self.name, say("delivery.has-result"))

    def prepare(self, outputs: Outputs) -> None:
        """Makes and locks the folder. Those of its folders that get no record are not kept."""
        outputs.after.callback(self._remove_empty_folders)
        outputs.own_folder(self.name)
        # Another run may have finished since this one began.
        self.require_free(force=outputs.force)

    def _remove_empty_folders(self) -> None:
        for top in (*self.outcomes.values(), self.changes):
            for folder, _, _ in os.walk(top, topdown=False):
                with suppress(OSError):  # it is not empty
                    Path(folder).rmdir()


def fixed_files_in(path: str | IO[bytes]) -> str | IO[bytes]:
    """Returns the folder of the fixed files if the path is a delivery's, and else the path."""
    if not isinstance(path, str):
        return path
    folder = DeliveryFolder(path)
    if os.path.isfile(folder.table) and os.path.isdir(folder.changes):  # noqa: PTH112, PTH113
        return folder.changes
    return path
