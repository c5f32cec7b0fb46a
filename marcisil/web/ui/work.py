"""The jobs as the page runs them, each with the command that does the same."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import Message
from marcisil.files.sources import single
from marcisil.fix.targets import LOG_SUFFIX
from marcisil.jobs.check import check_files
from marcisil.jobs.codes import Code, CodeList, list_codes
from marcisil.jobs.fix import Fix, fix_files
from marcisil.jobs.gate import gate_file
from marcisil.jobs.job import Run
from marcisil.jobs.undo import undone
from marcisil.lint.summary import Totals
from marcisil.options import Options, as_flags
from marcisil.reports import base
from marcisil.reports.changes import as_findings
from marcisil.reports.commands import command, named_beside
from marcisil.reports.html import Overview
from marcisil.web.ui.tasks import BackgroundJob
from marcisil.web.ui.workspace import Workspace


class FinishedRun(NamedTuple):
    """A finished run, with its findings or its changes."""

    run: Run
    overview: Overview
    command: str


class Values(NamedTuple):
    job: CodeList
    codes: list[Code]


@dataclass
class Written:
    """What was made from one file. `files` are by their keys in `[download]` of `ui.toml`."""

    source: str
    files: dict[str, str] = field(default_factory=dict)
    commands: list[str] = field(default_factory=list)
    changes: int = 0
    totals: Totals | None = None
    error: Message | None = None


def _command(options: Options, *words: str) -> str:
    return command(*words, *as_flags(options), "--lang", options.lang)


def _overview(run: Run) -> Overview:
    return Overview(base.style_for(run, base.Style(run.policy.lang)))


def check(files: list[str], options: Options, task: BackgroundJob) -> FinishedRun:
    run = check_files(files, options)
    run.progress, overview = task.watch(run.sources), _overview(run)
    with run.outputs:
        for findings in run.batches():
            overview.add(findings)
    return FinishedRun(run, overview, _command(options, "check", *files))


def report(files: list[str], name: str, options: Options, task: BackgroundJob) -> Written:
    _into_report(check_files(files, options, force=True), name, task)
    words = _command(options, "check", *files, "-o", name)
    return Written(", ".join(files), {base.format_for(name): name}, [words])


def _into_report(run: Run, name: str, task: BackgroundJob) -> None:
    run.progress, style = task.watch(run.sources), base.Style(run.policy.lang)
    with run.outputs:
        base.write(run, base.format_for(name), run.open_report(name), style)


def values(files: list[str], options: Options, task: BackgroundJob) -> Values:
    job = list_codes(files, options)
    job.progress = task.watch(job.sources)
    return Values(job, job.codes())


def preview(files: list[str], options: Options, task: BackgroundJob) -> FinishedRun:
    run = fix_files(files, None, options, dry_run=True)
    overview = _overview(run)
    run.on_changes = lambda changes: overview.add(as_findings(changes, changes.file))
    _finish(run, task)
    return FinishedRun(run, overview, _command(options, "fix", *files, "--dry-run"))


def _finish(run: Fix, task: BackgroundJob) -> None:
    run.progress = task.watch(run.sources)
    with run.outputs:
        for _ in run.batches():
            pass


def write(
    source: str, space: Workspace, fixing: Options, checking: Options, task: BackgroundJob
) -> Written:
    """Fixes a file, and parts the result at the gate. Its failure costs no other file."""
    fixed, accepted, rejected = (
        space.name(named_beside(source, mark), (source, mark))
        for mark in ("fixed", "accepted", "rejected")
    )
    log = space.name(fixed + LOG_SUFFIX, (source, "log"))
    page = space.name(f"{fixed}.report.html", (source, "report"))
    written = Written(source)
    try:
        _finish(run := fix_files(source, fixed, fixing, log=log, force=True), task)
        written.files, written.changes = {"fixed": fixed, "log": log}, run.totals.changes or 0
        named = [] if log == fixed + LOG_SUFFIX else ["--log", log]
        written.commands.append(_command(fixing, "fix", source, "-o", fixed, *named, "--force"))
        _into_report(gate := gate_file(fixed, accepted, rejected, checking, force=True), page, task)
        written.files |= {"accepted": accepted, "rejected": rejected, "report": page}
        parts = "--accepted", accepted, "--rejected", rejected
        written.commands.append(_command(checking, "check", fixed, *parts, "-o", page, "--force"))
        written.totals = replace(gate.totals, changes=written.changes)
    except MarcisilError as error:
        if task.is_cancelled:
            raise
        written.error = error.message
    return written


def undo(fixed: str, log: str, space: Workspace, task: BackgroundJob) -> Written:
    name = space.name(named_beside(fixed, "original"), (fixed, "original"))
    read = undone(fixed, log, name, force=True, progress=task.watch([single(fixed)]))
    words = command("undo", fixed, "--log", log, "-o", name)
    return Written(fixed, {"original" if read.digest else "copy": name}, [words], read.changes)
