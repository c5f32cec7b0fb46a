"""Checks files and yields their findings in record order. Also runs the gate."""

from typing import NamedTuple

from marcisil.audit.baseline import Baselines
from marcisil.audit.history import History
from marcisil.files.sources import OnePath, Paths, expand
from marcisil.gate.router import Gate, Router
from marcisil.jobs.observers import checking
from marcisil.lint.findings import Finding
from marcisil.lint.policy import Policy
from marcisil.lint.severities import at_or_above
from marcisil.lint.summary import Summary
from marcisil.options import DEFAULTS, Options, StrPath
from marcisil.run.job import Job, Run
from marcisil.run.observer import Observer


def check_files(
    paths: Paths,
    options: Options = DEFAULTS,
    *,
    baseline: StrPath | None = None,
    write_baseline: StrPath | None = None,
    force: bool = False,
    history: StrPath | None = None,
) -> Run:
    """Checks the codes in files, folders and archives, and returns a run that yields `Finding`s.

    `paths` is one input or several, each a path or a file open in binary mode. If a file is to be
    written, the check is done in this call. Otherwise it is done as the run is iterated, and the
    run's `summary` is complete only at the end.

    Findings listed in the file `baseline` are not reported, and `write_baseline` saves a new
    baseline. A line with the run's totals is appended to the file `history`. `force` allows
    existing outputs to be overwritten.

    Raises `MarcisilError`, here or during iteration, if an option is invalid or a file cannot be
    read or written.

    Example:
        run = check_files(["catalogue.mrc", "deliveries"])
        for finding in run:
            print(finding.file, finding.rule, finding.value)
        print(run.summary.errors)
    """
    stored = StoredFiles(baseline, write_baseline, history)
    job = check_job(paths, options, Gate(), stored, force=force)
    return Run(job, writes_files=bool(write_baseline or history))


def check_file(path: OnePath, options: Options = DEFAULTS) -> tuple[list[Finding], Summary]:
    """Checks one file, and returns a list of all its findings and the summary.

    `path` is a path or a file open in binary mode. Use `check_files` to stream the findings
    instead. Raises `MarcisilError` if an option is invalid or the file cannot be read.

    Example:
        findings, summary = check_file("catalogue.mrc", Options(aliases=True))
    """
    run = check_files(path, options)
    return list(run), run.summary


def gate_file(
    path: Paths,
    accepted: StrPath | None,
    rejected: StrPath | None,
    options: Options = DEFAULTS,
    *,
    fail_on: str = "error",
    baseline: StrPath | None = None,
    write_baseline: StrPath | None = None,
    force: bool = False,
    return_sheet: StrPath | None = None,
    history: StrPath | None = None,
) -> Run:
    """Checks the inputs, and writes each record to `accepted` or to `rejected`.

    With several inputs, those two are folders. A record is rejected if it has a finding of severity
    `fail_on` or higher, and always if it would not load. `return_sheet`, a CSV or XLSX file, gets a
    row for each rejected record. The other arguments are as for `check_files`.

    Does the job, and returns a run that has the `summary` and yields the `Finding`s. Raises
    `MarcisilError` if an option is invalid or a file cannot be read or written.

    Example:
        run = gate_file("delivery.mrc", "load.mrc", "return.mrc")
        print(run.summary.accepted)
    """
    gate = Gate(accepted, rejected, None, return_sheet, fail_on, is_asked_for=True)
    stored = StoredFiles(baseline, write_baseline, history)
    return Run(check_job(path, options, gate, stored, force=force), writes_files=True)


class StoredFiles(NamedTuple):
    """The files that a check keeps between runs."""

    baseline: StrPath | None = None
    write_baseline: StrPath | None = None
    history: StrPath | None = None


def check_job(
    paths: Paths, options: Options, gate: Gate, stored: StoredFiles, *, force: bool = False
) -> Job:
    """Returns the job of a check. The gate only adds the sorting."""
    at_or_above(gate.fail_on)
    policy = Policy(options, is_gate=gate.rejects)
    job = Job(policy, expand(paths, outputs=gate.names), force=force)
    writers: list[Observer] = []
    if gate.rejects:
        writers.append(Router(job, gate))
    baselines = Baselines(job, stored.baseline, stored.write_baseline)
    filters: list[Observer] = []
    if stored.history:
        filters.append(History(stored.history, job))
    job.observers = checking(
        job, filters=filters, baselines=baselines, writers=writers, fail_on=gate.fail_on
    )
    return job
