"""Checks files and yields their findings in record order. Also runs the gate."""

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
from marcisil.run.job import Run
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

    `paths` is one input or several, each a path or a file open in binary mode. The run can be
    iterated once. Its files are written, and its `summary` is complete, only at the end.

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
    run = Run(Policy(options), expand(paths), force=force)
    run.observers = checking(run, filters=_memory(run, baseline, write_baseline, history))
    return run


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

    Returns a run that yields `Finding`s. The files are written only if it is iterated to the end.
    Raises `MarcisilError`, here or during iteration, if an option is invalid or a file cannot be
    read or written.

    Example:
        run = gate_file("delivery.mrc", "load.mrc", "return.mrc")
        findings = list(run)
        print(run.summary.accepted)
    """
    at_or_above(fail_on)
    gate = Gate(accepted, rejected, None, return_sheet, fail_on)
    run = Run(Policy(options, is_gate=True), expand(path, outputs=gate.names), force=force)
    router = Router(run, gate)
    memory = _memory(run, baseline, write_baseline, history)
    run.observers = checking(run, filters=memory, writers=[router], fail_on=fail_on)
    return run


def _memory(
    run: Run, baseline: StrPath | None, write_baseline: StrPath | None, history: StrPath | None
) -> list[Observer]:
    """Returns the observers of the files that are kept between runs."""
    baselines = Baselines(run, baseline, write_baseline)
    if history:
        return [History(history, run), baselines]
    return [baselines]
