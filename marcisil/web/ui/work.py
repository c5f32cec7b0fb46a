"""The jobs as the page runs them, each with the command that does the same."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import Message
from marcisil.fix.log import LOG_SUFFIX
from marcisil.jobs.check import check_files, gate_file
from marcisil.jobs.codes import list_codes
from marcisil.jobs.fix import fix_files
from marcisil.jobs.undo import Undo
from marcisil.lint.summary import Totals
from marcisil.maps.code_map import CodeMap
from marcisil.options import Options, as_flags, flag_words
from marcisil.reports import base
from marcisil.reports.changes import as_findings
from marcisil.reports.commands import command, named_beside
from marcisil.reports.html import Overview
from marcisil.run.job import Run
from marcisil.web.ui.board import Board
from marcisil.web.ui.tasks import BackgroundJob
from marcisil.web.ui.workspace import Workspace


class FinishedRun(NamedTuple):
    """A finished run, with its findings or its changes."""

    run: Run
    overview: Overview
    command: str


@dataclass
class Written:
    """What was made from one file. `files` are by their keys in `[download]` of `ui.toml`."""

    source: str
    files: dict[str, str] = field(default_factory=dict)
    commands: list[str] = field(default_factory=list)
    changes: int = 0
    totals: Totals | None = None
    error: Message | None = None

    def essential_files(self) -> list[str]:
        """The files that the job was done for, and that Finish would throw away."""
        return [name for kind, name in self.files.items() if kind != "report"]


def _command(options: Options, *words: str) -> str:
    return command(*words, *as_flags(options), "--lang", options.lang)


def _overview(run: Run) -> Overview:
    return Overview(base.style_for(run, base.Style(run.policy.lang)))


def check(files: list[str], options: Options, task: BackgroundJob) -> FinishedRun:
    """Checks the files."""
    run = check_files(files, options)
    run.progress, overview = task.watch(run.sources), _overview(run)
    with run.outputs:
        for findings in run.batches():
            overview.add(findings)
    return FinishedRun(run, overview, _command(options, "check", *files))


def report(files: list[str], name: str, options: Options, task: BackgroundJob) -> Written:
    """Checks the files, and writes the report that the name's ending asks for."""
    _into_report(check_files(files, options, force=True), name, task)
    words = _command(options, "check", *files, "-o", name)
    return Written(", ".join(files), {base.format_for(name): name}, [words])


def _into_report(run: Run, name: str, task: BackgroundJob) -> None:
    run.progress, style = task.watch(run.sources), base.Style(run.policy.lang)
    with run.outputs:
        base.write(run, base.format_for(name), run.open_report(name), style)


def board(
    files: list[str], options: Options, decisions: Callable[[], CodeMap], task: BackgroundJob
) -> Board:
    """Lists the distinct values."""
    job = list_codes(files, options)
    job.progress = task.watch(job.sources)
    return Board(job, decisions)


def preview(files: list[str], options: Options, task: BackgroundJob) -> FinishedRun:
    """Fixes the files without writing anything."""
    run = fix_files(files, None, options, dry_run=True)
    overview = _overview(run)
    run.listeners.append(lambda made: overview.add(as_findings(made.changes, made.changes.file)))
    _finish(run, task)
    return FinishedRun(run, overview, _command(options, "fix", *files, "--dry-run"))


def _finish(run: Run, task: BackgroundJob) -> None:
    run.progress = task.watch(run.sources)
    run.run()


def guarded(
    steps: Callable[[Written, Workspace, Options, BackgroundJob], None],
    source: str,
    space: Workspace,
    options: Options,
    task: BackgroundJob,
) -> Written:
    """Does a job's steps on one file. Its failure costs no other file."""
    try:
        steps(written := Written(source), space, options, task)
    except MarcisilError as error:
        if task.is_cancelled:
            raise
        written.error = error.message
    return written


def _fix(
    written: Written, space: Workspace, options: Options, task: BackgroundJob, **parts: str
) -> str:
    """Fixes the file. It is offered as corrected only if something in it has changed."""
    source = written.source
    fixed = space.name(named_beside(source, "fixed"), (source, "fixed"))
    log = space.name(fixed + LOG_SUFFIX, (source, "log"))
    run = fix_files(source, fixed, options, log=log, force=True, **parts)  # type: ignore[arg-type]
    _finish(run, task)
    written.totals, written.changes = run.totals, run.totals.changes or 0
    written.files = {"fixed": fixed, "log": log} if written.changes else {}
    named = _flags(parts if log == fixed + LOG_SUFFIX else {"log": log, **parts})
    written.commands.append(_command(options, "fix", source, "-o", fixed, *named, "--force"))
    return fixed


def _flags(files: dict[str, str]) -> list[str]:
    return [word for option, name in files.items() for word in flag_words(option, name)]


def migrate(written: Written, space: Workspace, options: Options, task: BackgroundJob) -> None:
    """Fixes a file, and reports the findings that are left in it."""
    fixed = _fix(written, space, options, task)
    totals = written.totals
    if totals and totals.errors + totals.warnings + totals.notes:
        page = space.name(f"{fixed}.report.html", (written.source, "report"))
        _into_report(check_files(fixed, options, force=True), page, task)
        written.files["report"] = page
        written.commands.append(_command(options, "check", fixed, "-o", page, "--force"))


def prepare_load(
    written: Written, space: Workspace, options: Options, task: BackgroundJob, *, corrects: bool
) -> None:
    """Parts a delivery into the records to load and those to return, with the vendor's sheet."""
    source = written.source
    parts = {m: space.name(named_beside(source, m), (source, m)) for m in ("accepted", "rejected")}
    parts["return_sheet"] = space.name(f"{source}.return.csv", (source, "sheet"))
    if corrects:
        _fix(written, space, options, task, **parts)
    else:
        accepted, rejected, sheet = parts.values()
        gate = gate_file(source, accepted, rejected, options, force=True, return_sheet=sheet)
        _finish(gate, task)
        written.totals = gate.totals
        written.commands.append(_command(options, "check", source, *_flags(parts), "--force"))
    assert written.totals
    to_load, to_return = written.totals.accepted, written.totals.rejected
    filled = {k: name for k, name in parts.items() if (to_load if k == "accepted" else to_return)}
    written.files = filled | written.files


def undo(fixed: str, log: str, space: Workspace, task: BackgroundJob) -> Written:
    """Restores the original from a fixed file and its change log."""
    name = space.name(named_beside(fixed, "original"), (fixed, "original"))
    job = Undo(fixed, name, log, force=True)
    changes = job.run(task.watch(job.sources))
    words = command("undo", fixed, "--log", log, "-o", name)
    return Written(fixed, {"copy" if job.copied else "original": name}, [words], changes)
