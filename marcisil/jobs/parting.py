"""Parts a file's records into those to load and those to return, and lists the changed ones."""

from collections import defaultdict
from typing import NamedTuple

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import say
from marcisil.common.text import csv_row
from marcisil.files.output import Output
from marcisil.files.wrapping import Wrapper, for_output
from marcisil.formats.base import Frame
from marcisil.jobs.job import Job
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.policy import GATE_RULES
from marcisil.lint.severities import at_or_above
from marcisil.options import StrPath
from marcisil.run.inputs import Step
from marcisil.scan.whole_records import WholeRecords

# The return sheet's columns, with their widths in a workbook.
_SHEET = {"record": 10, "id": 20, "title": 50, "isbn": 22, "reasons": 110}


class Parts(NamedTuple):
    """The names of the files that are asked for."""

    accepted: StrPath | None = None
    rejected: StrPath | None = None
    return_sheet: StrPath | None = None
    changed: StrPath | None = None

    @property
    def is_gate(self) -> bool:
        """Whether records are to be accepted and rejected."""
        return bool(self.accepted or self.rejected or self.return_sheet)


class Parting:
    """Writes the parts of one input, each in the input's own format."""

    def __init__(self, job: Job, parts: Parts, fail_on: str) -> None:
        if len(job.sources) > 1:
            raise MarcisilError(say("option.split-one", count=len(job.sources)))
        self._job, self._failing = job, at_or_above(fail_on)
        self._accepted, self._rejected, self._changed = (
            _RecordFile(job.outputs.open(name, needs_force=True) if name else None)
            for name in (parts.accepted, parts.rejected, parts.changed)
        )
        self._sheet = _ReturnSheet(job, str(parts.return_sheet)) if parts.return_sheet else None

    def add(self, step: Step, whole: WholeRecords, found: Findings, new: Findings) -> None:
        """Sorts a batch's records. A finding that a baseline knows, and so is not `new`, passes."""
        reasons, ids = defaultdict[int, list[Fault]](list), dict[int, str | None]()
        failing = [row for row in new if row[2].severity in self._failing]
        for number, name, fault in (*failing, *(row for row in found if row[2].rule in GATE_RULES)):
            if not fault.of_file and fault not in reasons[number]:
                reasons[number].append(fault)
                ids[number] = name
        first, numbered = step.file.first, list(enumerate(whole.records, step.file.first))
        passed = [(n, record) for n, record in numbered if n not in reasons]
        self._accepted.add(step, [record for _, record in passed])
        self._rejected.add(step, [record for n, record in numbered if n in reasons])
        # A reload is a load too, so a rejected record is no part of it.
        loaded = passed if self._job.policy.is_gate else numbered
        self._changed.add(step, [record for n, record in loaded if n - first in whole.changed])
        for number in sorted(reasons) if self._sheet else ():
            assert self._sheet
            self._sheet.add(number, ids[number], *whole.titles[number - first], reasons[number])

    def finish(self) -> None:
        """Ends the files, and puts their counts into the job's totals."""
        totals, counts = self._job.totals, (self._accepted.finish(), self._rejected.finish())
        if self._job.policy.is_gate:
            totals.accepted, totals.rejected = counts
        if self._changed.is_asked_for:
            totals.changed_records = self._changed.finish()
        if self._sheet:
            self._sheet.finish()


class _RecordFile:
    def __init__(self, output: Output | None) -> None:
        self._output, self._count, self.is_asked_for = output, 0, output is not None
        self._frame = Frame()
        self._wrapper: Wrapper | None = None

    def add(self, step: Step, records: list[bytes]) -> None:
        """Writes some more records."""
        if self._output and not self._wrapper and step.work and step.file.stream:
            wrapping = for_output(
                self._output.name, step.file.source.name, step.file.stream.wrapping
            )
            self._frame, self._wrapper = step.work.form.frame, Wrapper(self._output.write, wrapping)
            self._wrapper.write(self._frame.opening)
        if self._wrapper and records:
            self._wrapper.write(
                self._frame.between.join([b"", *records] if self._count else records)
            )
        self._count += len(records)

    def finish(self) -> int:
        """Closes the list of records, and gives their count."""
        if self._wrapper:
            self._wrapper.write(self._frame.closing if self._count or self._frame.opening else b"")
            self._wrapper.finish()
        return self._count


class _ReturnSheet:
    """A row for each rejected record, in words for the vendor, who has no marcisil."""

    def __init__(self, job: Job, name: str) -> None:
        self._output, self._policy = job.open_report(name, "return-sheet"), job.policy
        self._book = None
        if name.lower().endswith(".xlsx"):
            from marcisil.files.workbook import Workbook

            title = say("report.returned").text(job.policy.lang)
            self._book = Workbook(self._output, title, _SHEET, job.policy.lang)
        else:
            self._output.write(f"\ufeff{csv_row(_SHEET, job.policy.separator)}\r\n".encode())

    def add(
        self, number: int, name: str | None, title: str, isbn: str, faults: list[Fault]
    ) -> None:
        """Writes one record's row."""
        reasons = " ".join(map(self._reason, faults))
        if self._book:
            self._book.add([(number, name, title, isbn, reasons)])
        else:
            # Excel would show a bare ISBN from CSV as 9.78E+12.
            row = number, name, title, isbn and f"ISBN {isbn}", reasons
            self._output.write(f"{csv_row(row, self._policy.separator)}\r\n".encode())

    def _reason(self, fault: Fault) -> str:
        message = fault.whole_message
        if fault.rule == "agency-missing":
            message = say("agency-missing.what-to-add")
        elif fault.rule == "not-isil":
            message = say("not-isil.required")
        if fault.place:
            message = say(
                "report.reason", place=fault.place, value=fault.value or "", cause=message
            )
        return message.text(self._policy.lang)

    def finish(self) -> None:
        """Ends the workbook, if it is one."""
        if self._book:
            self._book.close()
