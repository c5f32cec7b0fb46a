"""Runs jobs for the page, and builds the equivalent command line for each."""

import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from marcisil.common.errors import MarcisilError, blamed_on, cause_in_file, in_file
from marcisil.common.messages import LANGUAGES, Message, say
from marcisil.delivery.folder import CHANGES
from marcisil.editing.fixer import Edited
from marcisil.files.sources import are_several, expand, named_beside
from marcisil.fix.log import LOG_SUFFIX
from marcisil.gate.router import Gate
from marcisil.jobs.check import StoredFiles, check_job
from marcisil.jobs.codes import list_codes
from marcisil.jobs.fix import fix_job
from marcisil.jobs.undo import Undo
from marcisil.lint.findings import Findings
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
        self, work: Callable[[Observer], Job], line: str, listed: ListedValues | None = None
    ) -> None:
        """`work` does the job with this as its last observer. `line` is the job's command."""
        self.downloads = Downloads(line)
        self.listed = listed
        self.findings = Overview(base.Style())
        self.changes = Overview(base.Style())
        self.repaired: list[DamagedRecord] = []
        self.damaged: list[DamagedRecord] = []
        self.cut_files: list[str] = []
        # The errors and warnings that are about a whole file, each with the file's name.
        self.file_faults: list[tuple[str, Message]] = []
        self.run = work(self)
        self.totals = self.run.totals
        self.findings.style = base.style_for(self.run, base.Style(self.run.policy.lang))

    def end_of_file(self, file: Input) -> None:
        if file.is_cut_short and not file.failure:
            self.cut_files.append(file.name)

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
        for fault in findings.faults:
            if fault.of_file and fault.severity != "note":
                self.file_faults.append((findings.file, fault.explanation))
        del self.file_faults[_MOST_NAMED:]
        if any(fault.is_damage for fault in findings.faults):
            self.damaged += [
                DamagedRecord(findings.file, number, name, fault.explanation)
                for number, name, fault in findings
                if fault.is_damage and not fault.of_file
            ]
            del self.damaged[_MOST_NAMED:]


def _running(run: Job, task: BackgroundJob) -> Callable[[Observer], Job]:
    """Returns the `work` of a `FinishedRun` for a job that is ready to run."""

    def work(observer: Observer) -> Job:
        run.progress = task.watch(run.sources)
        run.observers.append(observer)
        run.run()
        return run

    return work


def command_line(name: str, files: Sequence[str], options: Options, **named: Any) -> str:
    """Returns the command line for a job. `named` are the command's own options."""
    words: list[str] = []
    for option, value in named.items():
        words += flag_words(option, value)
    words += as_flags(options)
    writes_report = "report" in named or (name != "fix" and "output" in named)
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
    return FinishedRun(_running(run, task), command_line("check", files, options), listed)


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
    return Downloads(command_line("check", files, options, output=output), {suffix: output})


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
    return command_line("fix", files, options, dry_run=True)


def migration(
    files: list[str], space: Workspace, options: Options, task: BackgroundJob
) -> FinishedRun:
    """Corrects all the files at once, and writes the results."""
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

    report = name("report", ".html")
    fixed = name("fixed")
    log = None
    if not is_many:
        log = space.fresh(fixed + LOG_SUFFIX, (fixed, "log"))
    line = command_line("fix", files, options, output=fixed, report=report, log=log, force=True)
    run = fix_job(files, fixed, options, Gate(), log=log, report=report)
    done = FinishedRun(_running(run, task), line)

    downloads = done.downloads
    if done.totals.changes:
        downloads.fixed = fixed.rstrip("/")
        downloads.changes = done.totals.changes
        downloads.files["fixed"] = fixed
        if log:
            downloads.files["log"] = log
    downloads.files["report"] = report
    if is_many:
        downloads.files = _with_archive(name("results", ".zip"), downloads.files, options)
    return done


def _with_archive(archive: str, files: dict[str, str], options: Options) -> dict[str, str]:
    """Packs the outputs and the map, and returns the downloads, which cannot be folders."""
    paths = list(files.values())
    if isinstance(options.map, str):
        paths.append(options.map)
    documents = {kind: path for kind, path in files.items() if not path.endswith("/")}
    return {"all": zipped(archive, paths), **documents}


def zipped(name: str, paths: list[str], start: str = ".") -> str:
    """Writes files and folders to a ZIP file, and returns its name.

    It is not compressed, since it only goes from one folder of this computer to another.
    """
    with blamed_on(name), zipfile.ZipFile(name, "w") as archive:
        for path in map(Path, paths):
            for file in [path, *sorted(path.rglob("*"))]:
                # The hidden files are marcisil's notes on a folder, and no result.
                is_hidden = any(part.startswith(".") for part in file.parts)
                if file.is_file() and not is_hidden:
                    archive.write(file, file.relative_to(start))
    return name


def _fixed_words() -> list[str]:
    return [local_name("fixed", lang) for lang in LANGUAGES]


def _without_mark(name: str) -> str:
    """Takes the word for "fixed" out of a name, since the original is to be named after it."""
    for word in _fixed_words():
        name = name.replace(f".{word}.", ".")
    return name


def _top_folder(restored: str) -> str:
    """Returns the folder of the originals, inside any that is named after the corrected files."""
    first, *others = Path(restored).iterdir()
    if not others and first.is_dir() and first.name in (CHANGES, *_fixed_words()):
        return str(first)
    return restored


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
        name = space.fresh(named_beside(_without_mark(typed), word), (typed, word))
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
        name = zipped(space.fresh(f"{word}.zip", (word, "zip")), [name], _top_folder(name))
    kind = "copy" if job.copied else "original"
    return Downloads(line, {kind: name}, changes=changes)
