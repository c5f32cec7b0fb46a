"""Writes corrected records, and a change log for each file."""

from marcisil.common.errors import MarcisilError, in_file
from marcisil.common.messages import say
from marcisil.files.sources import STANDARD, OnePath, Paths, Source, are_several, expand, path_text
from marcisil.fix.log import LOG_SUFFIX
from marcisil.fix.replaced_codes import ReplacedCodes
from marcisil.fix.writer import FixedFiles, Fixing
from marcisil.gate.router import Gate, Router
from marcisil.jobs.observers import checking
from marcisil.lint.policy import Policy
from marcisil.lint.severities import at_or_above
from marcisil.lint.summary import Summary
from marcisil.options import DEFAULTS, Options, StrPath
from marcisil.reports.fix_report import FixReport
from marcisil.run.job import Job, Run
from marcisil.run.observer import Observer


def fix_file(
    path: OnePath,
    output: StrPath,
    options: Options = DEFAULTS,
    *,
    log: StrPath | None = None,
    force: bool = False,
) -> Summary:
    """Writes the corrected records of one file to `output`, and returns the summary.

    `path` is a path or a file open in binary mode. The change log is written to `log`, by default
    `output` + ".changes.csv". `force` allows existing outputs to be overwritten.

    Raises `MarcisilError` if an option is invalid or a file cannot be read or written.

    Example:
        summary = fix_file("catalogue.mrc", "fixed.mrc")
        print(summary.changes)
    """
    job = fix_job(path, output, options, Gate(), log=log, force=force)
    job.run()
    job.require_all_read()
    return job.summary


def fix_files(
    paths: Paths,
    output: StrPath | None = None,
    options: Options = DEFAULTS,
    *,
    in_place: bool = False,
    dry_run: bool = False,
    log: StrPath | None = None,
    force: bool = False,
    accepted: StrPath | None = None,
    rejected: StrPath | None = None,
    return_sheet: StrPath | None = None,
    changed: StrPath | None = None,
    fail_on: str = "error",
    report: StrPath | None = None,
) -> Run:
    """Fixes files, folders and archives, and returns a run that yields the remaining findings.

    Pass either `output` or `in_place`, or `dry_run` to write no records. For several files,
    `output` is a folder, in which each file keeps its name. Each file gets its own change log, so
    `log` is allowed only for one file. `force` allows existing outputs to be overwritten.

    `accepted`, `rejected`, `return_sheet` and `fail_on` split the fixed records as in `gate_file`.
    `changed` receives only the records that were changed. `report` is an HTML, XLSX or CSV file
    that summarises the run.

    The job is done in this call. Raises `MarcisilError` if the arguments conflict, an option is
    invalid, or a file cannot be read or written.

    Example:
        run = fix_files("deliveries", "fixed")
        remaining = list(run)
        print(run.summary.changes, len(remaining))
    """
    job = fix_job(
        paths,
        output,
        options,
        Gate(accepted, rejected, changed, return_sheet, fail_on),
        in_place=in_place,
        dry_run=dry_run,
        log=log,
        force=force,
        report=report,
    )
    return Run(job, writes_files=True)


def fix_job(
    paths: Paths,
    output: StrPath | None,
    options: Options,
    gate: Gate,
    *,
    in_place: bool = False,
    dry_run: bool = False,
    log: StrPath | None = None,
    force: bool = False,
    report: StrPath | None = None,
) -> "Fix":
    """Returns the job of `fix_files`, to which a front end can add its observers."""
    if (output and in_place) or not (output or in_place or dry_run):
        raise MarcisilError(say("option.fix-where"))
    at_or_above(gate.fail_on)
    policy = Policy(options, is_gate=gate.rejects)
    name = path_text(output or "")
    sources = expand(
        paths,
        into_archives=not in_place,
        outputs=[*filter(None, [name]), *gate.names],
        own_endings=(".bak", LOG_SUFFIX) if in_place else (LOG_SUFFIX,),
    )
    job = Fix(policy, sources, force=force)
    for own_report in filter(None, (gate.return_sheet, report)):
        job.leave_out(own_report)
    if log and job.is_many:
        raise MarcisilError(say("option.one-log"))
    if job.is_many and any(source.name == STANDARD for source in sources):
        raise in_file(STANDARD, say("fix.one-pipe"))

    editors: list[Observer] = [Fixing(job), job.replaced_codes]
    if dry_run:
        job.totals.is_dry = True
        gate = Gate(fail_on=gate.fail_on)
    else:
        log_name = path_text(log) if log else None
        job.files = FixedFiles(job, name, log_name, is_many=job.is_many)
        editors.append(job.files)
    writers: list[Observer] = []
    if gate.names or policy.is_gate:
        writers.append(Router(job, gate))
    if report:
        writers.append(FixReport(job, path_text(report)))
    job.observers = checking(job, editors=editors, writers=writers, fail_on=gate.fail_on)
    return job


class Fix(Job):
    """A run of `fix`. In a dry run, `files` is None."""

    def __init__(self, policy: Policy, sources: list[Source], *, force: bool) -> None:
        super().__init__(policy, sources, force=force)
        self.is_many = are_several(sources)
        self.replaced_codes = ReplacedCodes(self)
        self.files: FixedFiles | None = None

    def written(self) -> list[str]:
        """Returns the names of the files written, each output before its log and its backup."""
        if self.files:
            return self.files.in_order(super().written())
        return super().written()
