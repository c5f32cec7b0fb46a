"""Runs the job of `marcisil delivery` for the page, and packs its folder."""

from collections.abc import Iterator
from pathlib import Path, PurePath

from marcisil.common.errors import blamed_on
from marcisil.common.messages import Message, say
from marcisil.common.text import SEPARATORS
from marcisil.delivery.decisions import Decisions
from marcisil.delivery.folder import DeliveryFolder
from marcisil.files.outputs import Outputs
from marcisil.files.table_writer import write_table
from marcisil.jobs.delivery import Delivery
from marcisil.options import Options
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.web.ui import stored_catalogue
from marcisil.web.ui.tasks import BackgroundJob
from marcisil.web.ui.work import FinishedRun, command_line, local_name, zipped
from marcisil.web.ui.workspace import Workspace

# The columns that `--decisions` reads, with their widths in a workbook.
_DECISION_COLUMNS = {"checksum": 28, "decision": 16, "catalogue_id": 20}


class SortedDelivery(FinishedRun):
    """A delivery that has been sorted into its folder, with all that the page shows of it."""

    def __init__(
        self,
        files: list[str],
        space: Workspace,
        options: Options,
        decisions: Decisions,
        task: BackgroundJob,
        *,
        corrects: bool,
    ) -> None:
        name = f"{PurePath(files[0]).stem}.{local_name('sorted', options.lang)}"
        self.folder = DeliveryFolder(space.fresh(name, (name, "folder")))
        archive = space.fresh(f"{name}.zip", (name, "zip"))
        self.catalogue = stored_catalogue.stored()
        snapshots = []
        if self.catalogue:
            snapshots.append(str(stored_catalogue.path()))
        self.decisions_file = None
        if decisions:
            self.decisions_file = _write_decisions(decisions, space, options)

        job = Delivery(files, self.folder, options, snapshots, corrects, "error", force=True)
        job.decisions = decisions
        job.progress = task.reach

        def work(observer: Observer) -> Job:
            job.observers.append(observer)
            return job.run()

        named = {"output": self.folder.name, "catalogue": snapshots, "fix": corrects or None}
        line = command_line("delivery", files, options, **named, decisions=self.decisions_file)
        super().__init__(work, line)
        assert job.review
        self.review = job.review
        self.downloads.files["folder"] = zipped(archive, [self.folder.name], self.folder.name)
        if self.totals.changes:
            self.downloads.fixed = self.folder.name
            self.downloads.changes = self.totals.changes

    @property
    def documents(self) -> dict[str, Path]:
        """The files of the folder that are also offered alone, by their keys in `[download]`."""
        documents = {"delivery-report": self.folder.report, "table": self.folder.table}
        if self.totals.rejected or self.totals.errors or self.totals.unreadable:
            documents["return_sheet"] = self.folder.return_sheet
        return {kind: Path(name) for kind, name in documents.items()}

    def file_problems(self) -> Iterator[tuple[str, Message]]:
        """Yields the problems that belong to a file, and to none of its records."""
        yield from self.totals.unreadable
        for file in self.cut_files:
            yield file, say("verdict.cut-short")
        for file, cause in self.totals.skipped:
            yield file, say("verdict.skipped", cause=cause)
        yield from self.file_faults


def _write_decisions(decisions: Decisions, space: Workspace, options: Options) -> str:
    """Writes the table that the shown command gives to `--decisions`, and returns its name."""
    wanted = f"{local_name('decisions', options.lang)}.csv"
    name = space.fresh(wanted, (wanted, "decisions"))
    rows = [(checksum, *decision) for checksum, decision in decisions.items()]
    separator = SEPARATORS[options.separator or "comma"]
    title = say("download.decisions")
    with blamed_on(name), Outputs() as outputs:
        write_table(outputs.open(name), title, _DECISION_COLUMNS, rows, options.lang, separator)
    return name
