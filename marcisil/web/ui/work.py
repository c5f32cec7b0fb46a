"""Runs jobs for the page, and builds the equivalent command line for each."""

import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from marcisil.common.errors import MarcisilError, blamed_on, cause_in_file, in_file
from marcisil.common.messages import Message, say
from marcisil.editing.fixer import Edited
from marcisil.files.sources import are_several, expand, named_beside
from marcisil.fix.log import LOG_SUFFIX
from marcisil.gate.router import Gate
from marcisil.jobs.check import StoredFiles, check_job
from marcisil.jobs.codes import list_codes
from marcisil.jobs.fix import fix_job
from marcisil.jobs.undo import Undo
from marcisil.lint.findings import Findings
from marcisil.lint.summary import Totals
from marcisil.maps.code_map import CodeMap
from marcisil.observers.value_list import ValueList
from marcisil.options import Options, as_flags, flag_words
from marcisil.reports import base
from marcisil.reports.changes import as_findings
from marcisil.reports.commands import command
from marcisil.reports.html import Overview
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.web.ui.board import Board
from marcisil.web.ui.occurrences import Occurrences
from marcisil.web.ui.tasks import BackgroundJob
from marcisil.web.ui.workspace import Workspace

# How many repaired records are named, and how many that are still damaged.
_MOST_NAMED = 200
# The order in which the page offers a job's files.
_DOWNLOAD_ORDER = ("accepted", "rejected", "return_sheet", "fixed", "log", "report")


class DamagedRecord(NamedTuple):
    """A record that was repaired, or else has the `cause` of its damage."""

    file: str
    number: int
    id: str | None
    cause: Message | None = None


@dataclass
class Downloads:
    """What a job has written. `files` are by their keys in `[download]` of `ui.toml`."""

    command: str
    files: dict[str, str] = field(default_factory=dict)
    # The file or folder of fixed records, if anything has changed; and how many changes there are.
    fixed: str = ""
    changes: int = 0


class ListedValues(NamedTuple):
    """The two observers from which a board is made."""

    occurrences: Occurrences
    values: ValueList


class FinishedRun(Observer):
    """A run, with all that the page shows of it. `listed` is set if it has listed the values."""

    def __init__(
        self, run: Job, line: str, task: BackgroundJob, listed: ListedValues | None = None
    ) -> None:
        self.run = run
        self.totals = run.totals
        self.downloads = Downloads(line)
        self.listed = listed
        style = base.style_for(run, base.Style(run.policy.lang))
        self.findings = Overview(style)
        self.changes = Overview(style)
        self.repaired: list[DamagedRecord] = []
        self.damaged: list[DamagedRecord] = []
        run.progress = task.watch(run.sources)
        run.observers.append(self)
        run.run()

    def batch(self, file: Input, result: BatchResult) -> None:
        if result.edited:
            self._add_edits(result.edited)
        if result.findings:
            self._add_findings(result.findings)

    def _add_edits(self, edited: Edited) -> None:
        file = edited.changes.file
        self.changes.add(as_findings(edited.changes, file))
        self.repaired += [DamagedRecord(file, *record) for record in edited.repaired.items()]
        del self.repaired[_MOST_NAMED:]

    def _add_findings(self, findings: Findings) -> None:
        self.findings.add(findings)
        if any(fault.is_damage for fault in findings.faults):
            self.damaged += [
                DamagedRecord(findings.file, number, name, fault.explanation)
                for number, name, fault in findings
                if fault.is_damage and not fault.of_file
            ]
            del self.damaged[_MOST_NAMED:]


def _command(name: str, files: Sequence[str], options: Options, **named: Any) -> str:
    """Returns the command line for a job. `named` are the command's own options."""
    words: list[str] = []
    for option, value in named.items():
        words += flag_words(option, value)
    words += as_flags(options)
    writes_report = "report" in named or (name == "check" and "output" in named)
    if writes_report:
        words += flag_words("advice", options.advice)
    return command(name, *files, *words, "--lang", options.lang)


def local_name(key: str, lang: str) -> str:
    """Returns a word for a file's name in the page's language."""
    return say(f"file-name.{key}").text(lang)


def check(
    files: list[str], options: Options, task: BackgroundJob, *, lists_values: bool
) -> FinishedRun:
    """Checks the files as they are, and if asked lists their values in the same scan."""
    run = check_job(files, options, Gate(), StoredFiles())
    listed = None
    if lists_values:
        listed = ListedValues(Occurrences(), ValueList(run))
        run.observers = [*listed, *run.observers]
    return FinishedRun(run, _command("check", files, options), task, listed)


def report(
    files: list[str], suffix: str, space: Workspace, options: Options, task: BackgroundJob
) -> Downloads:
    """Checks the files, and writes the findings as HTML or XLSX."""
    stem = local_name("report", options.lang)
    output = space.fresh(f"{stem}.{suffix}", (stem, suffix))
    run = check_job(files, options, Gate(), StoredFiles())
    run.progress = task.watch(run.sources)
    style = base.Style(options.lang)
    with run.outputs:
        base.write(run, suffix, run.open_report(output), style)
    return Downloads(_command("check", files, options, output=output), {suffix: output})


def board(
    files: list[str], options: Options, decisions: Callable[[], CodeMap], task: BackgroundJob
) -> Board:
    """Lists the distinct values."""
    job = list_codes(files, options)
    occurrences = Occurrences()
    job.observers.insert(0, occurrences)
    job.progress = task.watch(job.sources)
    job.work()
    return Board(job, job.values.codes, occurrences, decisions)


def board_of(survey: FinishedRun, decisions: Callable[[], CodeMap], task: BackgroundJob) -> Board:
    """Groups the values that a check has listed."""
    assert survey.listed
    occurrences, values = survey.listed
    return Board(survey.run, values.codes, occurrences, decisions)


def preview_command(files: list[str], options: Options) -> str:
    """Returns the command that shows the changes without writing anything."""
    return _command("fix", files, options, dry_run=True)


def whole_job(
    files: list[str],
    space: Workspace,
    options: Options,
    task: BackgroundJob,
    *,
    is_gate: bool,
    corrects: bool,
) -> FinishedRun:
    """Runs a delivery or a migration over all the files at once, and writes its results."""
    is_many = are_several(expand(files))

    def name(kind: str, ending: str = "") -> str:
        """Returns a free name for a document with that ending, or else for records."""
        word = local_name(kind, options.lang)
        if is_many and ending:
            return space.fresh(word + ending, word)
        if is_many:
            return space.fresh(word, word) + "/"
        if ending:
            return space.fresh(f"{files[0]}.{word}{ending}", (files[0], word))
        return space.fresh(named_beside(files[0], word), (files[0], word))

    outputs: dict[str, Any] = {"report": name("report", ".html")}
    if is_gate:
        outputs = {
            "accepted": name("accepted"),
            "rejected": name("rejected"),
            "return_sheet": name("return_sheet", ".xlsx"),
        }
    gate = Gate(outputs.get("accepted"), outputs.get("rejected"), None, outputs.get("return_sheet"))
    fixed = ""
    run: Job
    if corrects:
        fixed = name("fixed")
        if not is_many:
            outputs["log"] = space.fresh(fixed + LOG_SUFFIX, (fixed, "log"))
        line = _command("fix", files, options, output=fixed, **outputs, force=True)
        run = fix_job(
            files, fixed, options, gate, log=outputs.get("log"), report=outputs.get("report")
        )
    else:
        line = _command("check", files, options, **outputs, force=True)
        run = check_job(files, options, gate, StoredFiles())
    done = FinishedRun(run, line, task)

    downloads = done.downloads
    downloads.files = _files_with_content({"fixed": fixed, **outputs}, done.totals)
    if done.totals.changes:
        downloads.fixed = fixed.rstrip("/")
        downloads.changes = done.totals.changes
    if is_many:
        downloads.files = _with_archive(name("results", ".zip"), downloads.files, options)
    return done


def _files_with_content(paths: dict[str, str], totals: Totals) -> dict[str, str]:
    """Returns those of a job's outputs, by kind, that have something in them."""
    has_content = {
        "accepted": totals.accepted,
        "rejected": totals.rejected,
        "return_sheet": totals.rejected or totals.errors or len(totals.unreadable),
        "fixed": totals.changes,
        "log": totals.changes,
        "report": True,
    }
    return {kind: paths[kind] for kind in _DOWNLOAD_ORDER if paths.get(kind) and has_content[kind]}


def _with_archive(archive: str, files: dict[str, str], options: Options) -> dict[str, str]:
    """Packs the outputs and the map, and returns the downloads, which cannot be folders."""
    paths = list(files.values())
    if isinstance(options.map, str):
        paths.append(options.map)
    documents = {kind: path for kind, path in files.items() if not path.endswith("/")}
    return {"all": _zipped(archive, paths), **documents}


def _zipped(name: str, paths: list[str], start: str = ".") -> str:
    """Writes files and folders to a ZIP file, and returns its name.

    It is not compressed, since it only goes from one folder of this computer to another.
    """
    with blamed_on(name), zipfile.ZipFile(name, "w") as archive:
        for path in map(Path, paths):
            for file in [path, *sorted(path.rglob("*"))]:
                if file.is_file():
                    archive.write(file, file.relative_to(start))
    return name


def undo(
    fixed: str, typed: str, log: str | None, space: Workspace, lang: str, task: BackgroundJob
) -> Downloads:
    """Restores the originals of a fixed file, folder or archive, uploaded as `typed`."""
    word = local_name("original", lang)
    is_many = are_several(expand(fixed))
    if is_many:
        # Each file's log is beside it.
        log = None
        name = space.fresh(word, (typed, word))
    else:
        name = space.fresh(named_beside(typed, word), (typed, word))
    try:
        job = Undo(fixed, name, log, force=False, only_logged=is_many)
        changes = job.run(task.watch(job.sources))
    except MarcisilError as error:
        key = cause_in_file(error).key
        if key.startswith("table."):
            raise in_file(log, say("undoing.not-a-log")) from error
        if key in ("input.no-marc", "input.none"):
            raise in_file(fixed, say("undoing.not-fixed")) from error
        raise
    line = command("undo", fixed, *flag_words("log", log), "-o", name)
    if is_many:
        name = _zipped(space.fresh(f"{word}.zip", (word, "zip")), [name], name)
    kind = "copy" if job.copied else "original"
    return Downloads(line, {kind: name}, changes=changes)
