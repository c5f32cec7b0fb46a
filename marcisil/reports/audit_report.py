"""Writes the report and the summary of an audit run, whether it completed or failed."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from marcisil.audit.changes import CHANGES
from marcisil.audit.folder import Folder
from marcisil.audit.memory import Memory
from marcisil.common.clock import now
from marcisil.common.messages import Message
from marcisil.files.output import Output
from marcisil.lint.findings import Fault
from marcisil.lint.severities import at_or_above
from marcisil.lint.summary import Totals
from marcisil.reports.base import Style
from marcisil.reports.html import Overview, templates
from marcisil.run import summary_file
from marcisil.run.inputs import Input
from marcisil.run.observer import Observer
from marcisil.run.overwrite_guard import GuardedOutputs, is_replaceable
from marcisil.run.result import BatchResult

# How many failing findings are listed one by one, so that the page stays small.
_MOST_LISTED = 1000
_DATE_LENGTH = len("2026-03-01")


class Night(NamedTuple):
    """What a night has found. `accepted` is None unless it sets the norm."""

    alarms: Sequence[Message]
    accepted: Sequence[Message] | None
    memory: Memory


class NightReport(Observer):
    """The usual HTML report, which here opens with the alarm and the records that caused it."""

    def __init__(self, style: Style) -> None:
        self._style = style
        self._overview = Overview(style)
        self._records: list[tuple[str, int, str | None, Fault]] = []

    def batch(self, file: Input, result: BatchResult) -> None:
        findings = result.findings
        self._overview.add(findings)
        failing = at_or_above(self._style.fail_on)
        if any(fault.severity in failing for fault in findings.faults):
            rows = (
                (findings.file, record, record_id, fault)
                for record, record_id, fault in findings
                if fault.severity in failing
            )
            self._records += islice(rows, _MOST_LISTED - len(self._records))

    def write(self, page: Output, summary: Output, totals: Totals, night: Night) -> None:
        """Writes the report and the summary."""
        alarms, accepted, memory = night
        style = self._style
        records = self._records
        if accepted is not None:
            status = "accepted"
            records = []
        elif alarms:
            status = "alarm"
        else:
            status = "quiet"
        failing = sum(getattr(totals, f"{name}s") for name in at_or_above(style.fail_on))
        counts = None
        if memory.changes:
            counts = {change: memory.changes.counts[change] for change in CHANGES}
        context = self._overview.context(totals) | {
            "status": status,
            "alarms": alarms,
            "accepted": accepted or (),
            "records": records,
            "unlisted": failing - len(self._records),
            "harms": memory.harms,
            "can_be_accepted": not memory.cut_files,
            "changes": counts,
            "compared_with": (memory.compared_with or "")[:_DATE_LENGTH],
        }
        page.write(_page("audit.html", style, context))
        texts = [style.text(alarm) for alarm in alarms]
        keys = {"status": status, "alarms": texts, "record_changes": counts}
        summary.write(_summary(totals.as_json() | keys))


def write_failure(folder: Folder, cause: Message, style: Style) -> None:
    """Writes the report and the summary of an audit run that failed."""
    last_good = None
    if folder.last_good.is_file():
        last_good = folder.last_good.name
    page = _page("audit-failed.html", style, {"cause": cause, "last_good": last_good})
    summary = _summary({"status": "failed", "error": style.text(cause), "last_good": last_good})
    for path, content in ((folder.summary, summary), (folder.report, page)):
        if is_replaceable(path):
            with GuardedOutputs() as outputs:
                outputs.open_report(str(path)).write(content)


def _page(name: str, style: Style, context: dict[str, object]) -> bytes:
    template = templates(style.lang, style.is_for_page).get_template(name)
    return template.render(context, style=style, date=f"{now():%Y-%m-%d %H:%M %z}").encode()


def _summary(keys: dict[str, object]) -> bytes:
    dated = keys | {"date": now().isoformat(timespec="seconds")}
    return summary_file.content(dated)
