"""Shows a job: its report, its summary, its closing words and its exit status."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from marcisil.cli import console
from marcisil.cli.settings import Settings
from marcisil.common.errors import MarcisilError
from marcisil.common.messages import Message, say
from marcisil.files.sources import STANDARD
from marcisil.jobs.job import Job, Run
from marcisil.options import DECLARED
from marcisil.reports import base, closing


def style(settings: Settings, name: str = STANDARD) -> base.Style:
    """How a report of that name is to look: its language, colours and encoding."""
    on_screen = name == STANDARD
    encoding = console.encoding_of(sys.stdout) if on_screen else "utf-8"
    colour = on_screen and console.has_colour()
    return base.Style(
        console.language(), settings.flags.fail_on, settings.flags.all, colour, encoding
    )


@contextmanager
def running(job: Job, settings: Settings) -> Iterator[None]:
    """The job's files and its summary appear together, if the block ends without an error."""
    job.outputs.protect(settings.config)
    with job.outputs:
        summary = job.open_report(settings.flags.summary) if settings.flags.summary else None
        with console.progress(lambda: [source.size for source in job.sources]) as job.progress:
            yield
        if summary:
            summary.write(f"{json.dumps(job.totals.as_json(), indent=2)}\n".encode())


def report(run: Run, settings: Settings) -> None:
    """Runs a job into the report that `-o` and `--format` ask for."""
    name, asked = settings.flags.output or STANDARD, settings.flags.format
    form = base.format_for(name)
    if asked and (form == "text" or "format" in settings.given):
        form = DECLARED["format"]._replace(choices=list(base.FORMATS)).chosen(asked)
    if form == "xlsx" and name == STANDARD and sys.stdout.isatty():
        raise MarcisilError(say("option.needs-file"))
    with running(run, settings):
        base.write(run, form, run.open_report(name), style(settings, name))


def leave(job: Job, settings: Settings, *remarks: Message) -> int:
    """Says the closing words of a job, and gives its exit status."""
    totals = job.totals
    console.tell(*closing.unread(totals), *job.policy.remarks(totals.map_rows), *remarks)
    if totals.unreadable:
        console.tell(say("summary.incomplete", count=len(totals.unreadable)))
    return 2 if totals.unreadable else int(totals.fails(settings.flags.fail_on))
