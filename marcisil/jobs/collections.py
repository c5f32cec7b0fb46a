"""Checks descriptions of collections, and exports them from MARC records."""

import os
from collections.abc import Iterable

from marcisil.audit.baseline import Baselines
from marcisil.collections.check import DescriptionCheck
from marcisil.collections.export import Export
from marcisil.files.sources import Paths, expand
from marcisil.lint.policy import Policy
from marcisil.observers.totals import FindingTotals, RecordTotals
from marcisil.options import DEFAULTS, Options, StrPath
from marcisil.run.job import Job, Run
from marcisil.run.reading import Event
from marcisil.run.task import Steps


def check_collections(
    paths: Paths,
    options: Options = DEFAULTS,
    *,
    baseline: StrPath | None = None,
    write_baseline: StrPath | None = None,
    force: bool = False,
) -> Run:
    """Checks Dublin Core descriptions of collections, individually and against each other.

    `paths` are XML files or folders. `baseline`, `write_baseline` and `force` are as for
    `check_files`. Returns a run that yields `Finding`s, and then has the totals in `summary`.
    Raises `MarcisilError`, here or during iteration, if an option is invalid or a file cannot be
    read or written.

    Example:
        for finding in check_collections("collections.xml"):
            print(finding.rule, finding.message)
    """
    job = description_job(paths, options, baseline, write_baseline, force=force)
    return Run(job, writes_files=bool(write_baseline))


def description_job(
    paths: Paths,
    options: Options,
    baseline: StrPath | None,
    write_baseline: StrPath | None,
    *,
    force: bool,
) -> Job:
    """Returns the job of `check_collections`."""
    job = _DescriptionJob(Policy(options), expand(paths), force=force)
    job.totals.unit = "descriptions"
    baselines = Baselines(job, baseline, write_baseline)
    job.observers = [DescriptionCheck(job), baselines, FindingTotals(job.totals)]
    return job


class _DescriptionJob(Job):
    """A job whose inputs are descriptions, so that there are no batches."""

    def events(self, steps: Steps) -> Iterable[Event]:
        return ()


def export_collections(
    paths: Paths,
    output: StrPath,
    options: Options = DEFAULTS,
    *,
    isil: str | None = None,
    force: bool = False,
) -> Run:
    """Writes Dublin Core descriptions to `output` from the collection-level records in `paths`.

    A record without an ISCI gets one built from `isil` and its 001. `force` allows an existing file
    to be overwritten even if it is not an unedited export. What a record marks as private or
    non-public is left out, and counted in the summary.

    Does the job, and returns a run that yields `Finding`s on what the descriptions lack. Raises
    `MarcisilError` if `isil` or an option is invalid, there are no collection-level records, or a
    file cannot be read or written.

    Example:
        findings = list(export_collections("catalogue.mrc", "collections.xml", isil="FI-H"))
    """
    return Run(export_job(paths, output, options, isil, force=force), writes_files=True)


def export_job(
    paths: Paths, output: StrPath, options: Options, isil: str | None, *, force: bool
) -> Job:
    """Returns the job of `export_collections`."""
    job = Job(Policy(options), expand(paths), force=force)
    job.leave_out(output)
    export = Export(job, os.fspath(output), isil)
    job.observers = [RecordTotals(job), export, FindingTotals(job.totals)]
    return job
