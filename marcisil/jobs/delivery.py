"""Sorts a delivery by what each record would do to the catalogue, into one folder."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from marcisil.audit.folder import keep_copy_if_edited
from marcisil.common.messages import say
from marcisil.common.progress import ProgressReport, adding_up
from marcisil.delivery.changes import OwnChanges
from marcisil.delivery.decisions import Decisions, read_decisions
from marcisil.delivery.export import (
    Catalogue,
    files_of_export,
    read_export,
    read_stored,
    stored_snapshot,
)
from marcisil.delivery.folder import DeliveryFolder
from marcisil.delivery.review import Review
from marcisil.delivery.sorting import OtherMarc, Sorting
from marcisil.delivery.verdicts import RETURN
from marcisil.files.output import spool
from marcisil.files.sources import Paths, each_path, expand, path_text, single
from marcisil.fix.writer import FixedFiles, Fixing
from marcisil.gate.router import Gate, Router
from marcisil.jobs.observers import checking
from marcisil.lint.policy import Policy
from marcisil.lint.severities import at_or_above
from marcisil.lint.summary import Summary
from marcisil.options import DEFAULTS, Options, StrPath
from marcisil.reports.delivery_report import DeliveryReport
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.overwrite_guard import REPORT


def sort_delivery(
    paths: Paths,
    folder: StrPath,
    options: Options = DEFAULTS,
    *,
    catalogue: Paths = (),
    fix: bool = False,
    decisions: StrPath | None = None,
    fail_on: str = "error",
    force: bool = False,
) -> Summary:
    """Sorts the records of files, folders and archives into `folder`, and returns the summary.

    `catalogue` is the catalogue's export or an audit's folder, or several. With `fix`, the certain
    corrections and repairs are made first. `decisions` is a copy of `records.csv` whose column
    `decision` is filled in. `force` allows an earlier result to be replaced.

    The summary's `outcomes` has the number of records in each of the folder's folders, and its
    `delivery_passes` says whether all can be loaded. Raises `MarcisilError` if it was not done.

    Example:
        summary = sort_delivery("vendor.zip", "week12", catalogue="export.mrc")
        print(summary.outcomes["update"], summary.delivery_passes)
    """
    delivery = Delivery(paths, DeliveryFolder(folder), options, catalogue, fix, fail_on, force)
    if decisions is not None:
        delivery.decisions = read_decisions(Path(path_text(decisions, "decisions")))
    return delivery.run().summary


@dataclass
class Delivery:
    """One run of `delivery`."""

    paths: Paths
    folder: DeliveryFolder
    options: Options
    catalogue: Paths
    fix: bool
    fail_on: str
    force: bool
    decisions: Decisions = field(default_factory=dict)
    # After `run`, the judged records.
    review: Review | None = None
    # Called with the bytes that have been read, and their total.
    progress: ProgressReport | None = None
    # A front end's own, which come after the job's.
    observers: list[Observer] = field(default_factory=list)

    def run(self) -> Job:
        """Reads the catalogue, sorts the delivery, and returns the finished job."""
        at_or_above(self.fail_on)
        options = self.options
        if self.fix:
            options = replace(options, repair=True)
        policy = Policy(options, is_gate=True)
        self.folder.require_free(force=self.force)
        sources = expand(self.paths, outputs=[self.folder.name])
        given = {path: stored_snapshot(path) for path in each_path(self.catalogue)}
        stored = list(filter(None, given.values()))
        export_paths = [path for path, snapshot in given.items() if not snapshot]
        exports = files_of_export(export_paths, sources, self.folder.name)
        progress = adding_up(lambda: [file.size for file in (*exports, *sources)], self.progress)

        with ExitStack() as stack:
            parts = [read_stored(path, stack) for path in stored]
            if exports:
                parts.append(read_export(exports, options, stack.enter_context(spool()), progress))
            catalogue = None
            if parts:
                catalogue = Catalogue(parts)
                policy = _for_system_of(catalogue, policy)
            inputs = [*exports, *map(single, stored)]
            job = Job(policy, sources, force=self.force)
            job.progress = progress
            job.outputs.protect(*(source.path for source in inputs))
            job.outputs.limit_readers([*inputs, *sources])
            sorting = Sorting(job, catalogue, self.fail_on, self.decisions)
            job.observers = [*self._observers(job, catalogue, sorting), *self.observers]
            with job.outputs:
                self.folder.prepare(job.outputs)
                # It may hold decisions that this run was not given.
                job.totals.remarks += keep_copy_if_edited(Path(self.folder.table), REPORT)
                job.work()
        self.review = sorting.review
        return job

    def _observers(self, job: Job, catalogue: Catalogue | None, sorting: Sorting) -> list[Observer]:
        folder = self.folder
        editors: list[Observer] = []
        if self.fix:
            editors += [Fixing(job), FixedFiles(job, folder.changes, None, is_many=True)]
        editors.append(OwnChanges(job, folder.changes))
        if catalogue is not None:
            job.totals.catalogue_records = catalogue.records
            job.totals.remarks += catalogue.remarks
            editors.append(OtherMarc(job, catalogue))
        accepted = {name: path for name, path in folder.outcomes.items() if name != RETURN}
        gate = Gate(None, folder.outcomes[RETURN], None, folder.return_sheet, self.fail_on)
        router = Router(job, gate, accepted)
        observers = checking(
            job,
            editors=editors,
            writers=[sorting, router],
            fail_on=self.fail_on,
            catalogue=catalogue,
        )
        return [*observers, DeliveryReport(job, folder, catalogue, sorting, router)]


def _for_system_of(catalogue: Catalogue, policy: Policy) -> Policy:
    """Returns the policy for the system that has plainly made the export, unless one is named."""
    system = catalogue.system
    if not system or policy.systems:
        return policy
    catalogue.remarks.append(say("delivery.system", system=system.capitalize()))
    return Policy(replace(policy.options, system=[system]), is_gate=True)
