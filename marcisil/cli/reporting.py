"""Shows a job: its report, its summary, its closing lines and its exit status."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from marcisil.cli import console, fitting
from marcisil.cli.settings import Settings
from marcisil.common.errors import MarcisilError, in_file
from marcisil.common.messages import Message, say, sentences
from marcisil.files.output import Output, is_stream
from marcisil.files.sources import STANDARD
from marcisil.reports import base, closing
from marcisil.run import summary_file
from marcisil.run.job import Job

if TYPE_CHECKING:
    from marcisil.jobs.audit import Audit
    from marcisil.jobs.codes import CodeList
    from marcisil.jobs.fix import Fix
    from marcisil.oai.lists import Harvest

# The line on a new norm has room for this many accepted losses.
_MOST_ACCEPTED = 4
# Exit statuses.
_PASSED = 0
_FAILED = 1
_UNREADABLE = 2


def style(settings: Settings, name: str = STANDARD) -> base.Style:
    """Returns the language, colours and encoding for a report of that name."""
    on_screen = name == STANDARD
    encoding = console.encoding_of(sys.stdout) if on_screen else "utf-8"
    colour = on_screen and console.has_colour()
    return base.Style(
        console.language(), settings.flags.fail_on, settings.flags.all, colour, encoding
    )


@contextmanager
def running(job: Job, settings: Settings) -> Iterator[None]:
    """Opens the job's outputs and shows its progress while the block runs.

    The job's files and its summary are saved together, and only if the block ends without an error.
    """
    job.outputs.protect(settings.config)
    with job.outputs:
        summary = None
        if settings.flags.summary:
            summary = job.open_report(settings.flags.summary)
        with console.progress(lambda: [source.size for source in job.sources]) as job.progress:
            yield
        if summary:
            summary.write(summary_file.content(job.totals.as_json()))


def screen(job: Job, *, aside: bool) -> Output:
    """Opens an output for text that a person reads.

    With `aside` it is standard error, for when standard output carries data.
    """
    if aside and console.verbosity() == "quiet":
        return job.outputs.open(os.devnull)
    return job.outputs.screen(aside=aside)


def report(run: Job, settings: Settings) -> None:
    """Runs a job, and writes the report that `-o` and `--format` ask for."""
    name = settings.flags.output or STANDARD
    asked = settings.flags.format
    form = base.format_for(name)
    if asked and (form == "text" or "format" in settings.typed):
        form = asked
    if form == "xlsx" and name == STANDARD and sys.stdout.isatty():
        raise MarcisilError(say("option.needs-file"))
    with running(run, settings):
        base.write(run, form, run.open_report(name), style(settings, name))


def show_fix(run: "Fix", settings: Settings) -> None:
    """Runs a fix, and lists its changes and the findings that are left."""
    from marcisil.reports.changes import ChangeList

    flags = settings.flags
    look = style(settings)
    # What is shown must not get into records or a log that go to standard output.
    names = [flags.log, flags.summary, settings.typed.get("report")]
    if not run.totals.is_dry:
        names += [flags.output, flags.accepted, flags.rejected, flags.return_sheet]
        names.append(settings.typed.get("changed"))
    aside = any(name and is_stream(str(name)) for name in names)
    with running(run, settings):
        run.observers.append(ChangeList(screen(run, aside=aside), look, names_files=run.is_many))
        base.write(run, "text", screen(run, aside=aside), look)


def show_codes(job: "CodeList", settings: Settings) -> None:
    """Lists the distinct values on the screen, or in the table that `-o` names."""
    from marcisil.maps.codes import would_lose_work
    from marcisil.reports import code_list

    output = settings.flags.output
    force = settings.flags.force
    name = output or STANDARD
    job.outputs.force = force
    with running(job, settings):
        table = job.open_report(name, "map")
        codes = job.codes()
        if (
            table.path
            and table.path.exists()
            and not force
            and would_lose_work(table.path, codes, job.policy.code_map)
        ):
            raise in_file(name, say("output.filled-in"))
        look = base.style_for(job, style(settings, name))
        code_list.write(codes, job.policy, table, look, as_table=bool(output))


def finish(job: Job, settings: Settings, advice: Iterable[Message] = ()) -> int:
    """Prints a job's closing lines, and returns its exit status. The best `advice` comes first."""
    totals = job.totals
    written = list(job.written())
    if totals.nights and settings.flags.history:
        written.append(settings.flags.history)
    _print_closing(job, settings, written, advice)
    if totals.unreadable:
        return _UNREADABLE
    if totals.fails(settings.flags.fail_on):
        return _FAILED
    return _PASSED


def _print_closing(
    job: Job,
    settings: Settings,
    written: Sequence[str],
    advice: Iterable[Message] = (),
    *,
    opening: Sequence[Message] = (),
    lines_printed: int = 0,
) -> None:
    """Prints the result, the files written, what was not covered, and the next step."""
    totals = job.totals
    # An unreadable file must be dealt with first, so no other step is suggested.
    steps = [] if totals.unreadable else list(advice)
    next_step = [fitting.one_line(step) for step in steps[:1]]
    files = list(closing.files(written, job.outputs.count_removals()))
    gaps = list(closing.not_covered(totals))
    lines = fitting.fitted(
        [opening, *closing.result_paragraphs(totals), files],
        [*settings.take_notice(), *gaps],
        other_lines=lines_printed + len(next_step),
        has_details=bool(gaps),
    )
    console.print_message(*lines, *next_step, is_failure=bool(totals.unreadable))
    console.print_details(*closing.details(totals), *steps[1:])


def finish_delivery(job: Job, report: str, settings: Settings) -> int:
    """Prints a delivery's closing lines, and returns its exit status."""
    passes = job.totals.delivery_passes
    step = say("delivery.next-load" if passes else "delivery.next", report=report)
    # The report lists the folder's files.
    folder = f"{Path(report).parent}{os.sep}"
    _print_closing(job, settings, [folder], [step])
    if passes:
        return _PASSED
    return _FAILED


def finish_audit(job: "Audit", check: Job, settings: Settings) -> int:
    """Prints an audit's closing lines, and returns its exit status.

    The alarm is one line, which is printed even under `--quiet`.
    """
    alarms = job.alarms[:1]
    if len(job.alarms) > 1:
        alarms.append(say("audit.more-alarms", count=len(job.alarms) - 1))
    written = list(check.written())
    if alarms:
        line = say("audit.line", reasons=sentences(alarms)[0], report=str(job.folder.report))
        console.print_message(fitting.one_line(line), is_failure=True)
        _print_closing(check, settings, written, lines_printed=1)
        return _FAILED
    opening = []
    if job.sets_norm:
        opening = [say("audit.norm-set"), *job.accepted[:_MOST_ACCEPTED]]
    _print_closing(check, settings, written, opening=opening)
    return _PASSED


class HarvestRemarks:
    """Prints a harvest's waits and retries at once, and keeps other remarks for the end."""

    _AT_ONCE = (
        "net.waiting",
        "harvest.resuming",
        "harvest.resumable",
        "harvest.expired",
        "harvest.token-again",
    )
    _PER_RECORD = ("harvest.mended", "harvest.left-out")

    def __init__(self) -> None:
        self._gaps: list[Message] = []
        # Of each kind of remark on one record, only the first is printed without --verbose.
        self._first: dict[str, Message] = {}

    def add(self, remark: Message) -> None:
        """Prints a remark, or keeps it for the closing lines."""
        if remark.key in self._AT_ONCE:
            console.print_message(remark)
        elif remark.key not in self._PER_RECORD:
            self._gaps.append(remark)
        elif remark.key in self._first:
            console.print_details(remark)
        else:
            self._first[remark.key] = remark

    def finish(self, output: str, done: "Harvest") -> None:
        """Prints the result, and what the copy may lack."""
        results = [[say("harvest.done", output=output, **vars(done))]]
        repaired = self._first.get("harvest.mended")
        if repaired:
            results.append([say("harvest.mended-count", count=done.mended), repaired])
        gaps = self._gaps
        left_out = self._first.get("harvest.left-out")
        if left_out:
            gaps = [say("harvest.incomplete", count=done.left_out), left_out, *gaps]
        has_details = max(done.mended, done.left_out) > 1
        console.print_message(*fitting.fitted(results, gaps, has_details=has_details))
