"""The base class of reports, their style settings, and the list of formats."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import PurePath

from marcisil.common.messages import Message, say
from marcisil.files.output import Output
from marcisil.lint.findings import Findings
from marcisil.lint.summary import Totals
from marcisil.options import as_flags
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult

# Each is a module with a `Writer`. The values are the file extensions that select it.
FORMATS = {
    "text": (),
    "jsonl": (".jsonl", ".ndjson", ".json"),
    "csv": (".csv",),
    "xlsx": (".xlsx",),
    "html": (".html", ".htm"),
    "junit": (".xml",),
}
# The columns that say what a finding is. `Fault.columns` has their values.
FAULT_COLUMNS = (
    "tag",
    "subfield",
    "value",
    "rule",
    "severity",
    "message",
    "suggestion",
    "fixable",
    "linked_tag",
    "name",
)
COLUMNS = ("file", "record", "id", *FAULT_COLUMNS)


@dataclass(frozen=True)
class Style:
    """How a report is to look.

    `every` lists repeats one by one. `encoding` is the console's, if text goes there.
    """

    lang: str = "en"
    fail_on: str = "error"
    every: bool = False
    colour: bool = False
    encoding: str = "utf-8"
    separator: str = ","
    files: tuple[str, ...] = ()
    id_label: str = "001 "
    # The run's options, as the command line has them.
    flags: tuple[str, ...] = ()
    # Whether advice names the controls of the page, for a reader who has never seen a flag.
    is_for_page: bool = False

    def text(self, message: Message) -> str:
        """Returns a message in the report's language and wording."""
        if self.is_for_page:
            message = message.reworded("on-page")
        return message.text(self.lang)

    def say(self, key: str, /, **arguments: object) -> str:
        """Returns the message for `key` in the report's language."""
        return say(key, **arguments).text(self.lang)


class Report(ABC):
    """Writes findings in one format, as they come."""

    def __init__(self, output: Output, style: Style) -> None:
        self.output = output
        self.style = style

    @abstractmethod
    def add(self, findings: Findings) -> None:
        """Adds a batch of findings."""

    @abstractmethod
    def finish(self, totals: Totals) -> None:
        """Writes the rest of the report, once the run's totals are known."""


def format_for(name: str) -> str:
    """Returns the report format that a file name's extension implies."""
    suffix = PurePath(name).suffix.lower()
    for form, suffixes in FORMATS.items():
        if suffix in suffixes:
            return form
    return "text"


def style_for(job: Job, style: Style) -> Style:
    """Completes a style with what the job decides: its files, flags and separator."""
    return replace(
        style,
        separator=job.policy.separator,
        files=tuple(source.name for source in job.sources),
        id_label="001 " if job.totals.unit == "records" else "",
        flags=tuple(as_flags(job.policy.options)),
        is_for_page=job.policy.options.advice == "page",
    )


class _Writing(Observer):
    """Feeds a report."""

    def __init__(self, report: Report, totals: Totals) -> None:
        self._report = report
        self._totals = totals

    def batch(self, file: Input, result: BatchResult) -> None:
        if result.findings:
            self._report.add(result.findings)

    def finish(self) -> None:
        self._report.finish(self._totals)


def write(job: Job, form: str, output: Output, style: Style) -> None:
    """Runs a job and writes its report. The caller must have entered `job.outputs`."""
    module = import_module(f"marcisil.reports.{form}")
    report: Report = module.Writer(output, style_for(job, style))
    job.observers.append(_Writing(report, job.totals))
    job.work()
