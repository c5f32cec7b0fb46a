"""Checks descriptions of collections, and exports them from MARC records."""

import os
from collections.abc import Iterator

from marcisil.audit.baseline import Baselines
from marcisil.collections import check, export
from marcisil.collections.writer import is_untouched
from marcisil.files.output import is_stream
from marcisil.files.sources import Paths, expand
from marcisil.lint.findings import Findings
from marcisil.lint.policy import Policy
from marcisil.options import DEFAULTS, Options, StrPath
from marcisil.run.job import Run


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
    run = _Check(Policy(options), expand(paths), force=force)
    run.baselines, run.totals.unit = Baselines(baseline, write_baseline), "descriptions"
    run.baselines.plan(run)
    return run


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
    run = _Export(Policy(options), expand(paths), force=force)
    run.name, run.holder = os.fspath(output), isil
    run.leave_out(output)
    return run


class _Check(Run):
    baselines: Baselines

    def batches(self) -> Iterator[Findings]:
        self.baselines.start(self)
        self.policy.known_values = None  # every new collection has a new ISCI
        descriptions = check.read_all(self.sources, self.totals)
        checker = check.Checker(descriptions, self.policy, self.totals)
        for found in checker.findings():
            self.totals.count(findings := self.baselines.new(found, ()))
            yield findings
        self.baselines.new(Findings(), checker.names.values())
        yield from self.baselines.finish(self)


class _Export(Run):
    name: str
    holder: str | None

    def batches(self) -> Iterator[Findings]:
        is_edited = is_stream(self.name) or not is_untouched(self.name)
        output = self.outputs.open(self.name, needs_force=is_edited)
        yield from export.export(self.sources, self.policy, self.holder, output, self.totals)
