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
from marcisil.run.job import Run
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
    run = _DescriptionRun(Policy(options), expand(paths), force=force)
    run.totals.unit = "descriptions"
    baselines = Baselines(run, baseline, write_baseline)
    run.observers = [DescriptionCheck(run), baselines, FindingTotals(run.totals)]
    return run


class _DescriptionRun(Run):
    """A run whose inputs are descriptions, so that there are no batches."""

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

    Returns a run that yields `Finding`s on what the descriptions lack. The file is written only if
    the run is iterated to the end. Raises `MarcisilError`, here or during iteration, if `isil` or
    an option is invalid, there are no collection-level records, or a file cannot be read or
    written.

    Example:
        findings = list(export_collections("catalogue.mrc", "collections.xml", isil="FI-H"))
    """
    run = Run(Policy(options), expand(paths), force=force)
    run.leave_out(output)
    export = Export(run, os.fspath(output), isil)
    run.observers = [RecordTotals(run), export, FindingTotals(run.totals)]
    return run
