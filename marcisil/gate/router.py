"""Sorts the records into the accepted, the rejected and the changed ones."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple

from marcisil.files.sources import path_text
from marcisil.gate.record_files import RecordFiles
from marcisil.gate.return_sheet import ReturnSheet, SheetRow
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.severities import at_or_above
from marcisil.loading.layout import stops_loading
from marcisil.options import StrPath
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps


class Gate(NamedTuple):
    """The requested output files or folders, and the severity that rejects a record."""

    accepted: StrPath | None = None
    rejected: StrPath | None = None
    changed: StrPath | None = None
    return_sheet: StrPath | None = None
    fail_on: str = "error"
    # Whether records are to be accepted and rejected, even if no file is named for them.
    is_asked_for: bool = False

    @property
    def rejects(self) -> bool:
        """Whether records are to be accepted and rejected."""
        return bool(self.is_asked_for or self.accepted or self.rejected or self.return_sheet)

    @property
    def names(self) -> list[str]:
        """The names of the outputs."""
        given = self.accepted, self.rejected, self.changed, self.return_sheet
        return [path_text(name) for name in given if name]


def _rejecting(result: BatchResult, fail_on: str) -> list[Findings]:
    """Returns the findings that reject a record, for each of the three grounds.

    A finding that a baseline knows rejects a record only if the record would not load.
    """
    failing = at_or_above(fail_on)
    failed = result.findings.where(lambda fault: fault.severity in failing and not fault.of_file)
    unloadable = (result.before_baseline or result.findings).where(stops_loading)
    refused = Findings()
    refused.extend((result.first + record, None, fault) for record, fault in result.refused.items())
    return [failed, unloadable, refused]


def reasons_to_reject(result: BatchResult, fail_on: str) -> dict[int, list[Fault]]:
    """Returns the faults of each record to reject, in order, by its index in the batch."""
    # A dictionary keeps each record's faults distinct and in order.
    reasons = defaultdict[int, dict[Fault, None]](dict)
    for number, _, fault in chain(*_rejecting(result, fail_on)):
        reasons[number - result.first][fault] = None
    return {record: list(reasons[record]) for record in sorted(reasons)}


def _rejected_records(result: BatchResult, fail_on: str) -> set[int]:
    """Returns the records that `reasons_to_reject` does, without the cost of their faults."""
    numbers: set[int] = set()
    for findings in _rejecting(result, fail_on):
        numbers.update(findings.records)
    return {number - result.first for number in numbers}


class Router(Observer):
    """Copies each record's bytes to the gate's files, and fills the return sheet."""

    reads_bytes = True

    def __init__(self, job: Job, gate: Gate, folders: Mapping[str, str] | None = None) -> None:
        """With `folders`, each accepted record goes to the one that its outcome names."""
        self._folders = folders or {}
        self._job = job
        self._gate = gate
        self._totals = job.totals
        self._sheet: ReturnSheet | None = None
        if gate.return_sheet:
            job.leave_out(gate.return_sheet)

    def start(self, steps: Steps) -> None:
        job = self._job
        gate = self._gate
        steps.lays_out = True
        steps.lists_changed = bool(gate.changed)
        is_delivery = bool(self._folders)
        steps.reads_charsets = is_delivery
        names = [*gate.names, *self._folders.values()]
        self._accepted = RecordFiles(job, gate.accepted, names)
        self.sorted_files = {
            outcome: RecordFiles(job, folder, names, replaces_only_own=True)
            for outcome, folder in self._folders.items()
        }
        self.rejected = RecordFiles(job, gate.rejected, names, replaces_only_own=is_delivery)
        self._changed = RecordFiles(job, gate.changed, names)
        if gate.return_sheet:
            steps.reads_titles = True
            output = job.open_report(path_text(gate.return_sheet), "return-sheet")
            self._sheet = ReturnSheet(output, job.policy)
        if self._totals.is_gate:
            self._totals.accepted = 0
            self._totals.rejected = 0
        if gate.changed:
            self._totals.changed_records = 0

    def batch(self, file: Input, result: BatchResult) -> None:
        layout = result.layout
        if layout is None or result.summaries is None:
            return
        rejected: set[int] = set()
        if self._totals.is_gate:
            rejected = _rejected_records(result, self._gate.fail_on)
            if layout.needs_converting:
                self._totals.needs_converting[file.name] = None

        accepted = [record for record in range(len(layout)) if record not in rejected]
        self._accepted.add(file, result, accepted)
        for outcome, files in self.sorted_files.items():
            chosen = [record for record in accepted if result.outcomes[record] == outcome]
            files.add(file, result, chosen)
        self.rejected.add(file, result, sorted(rejected))
        # The changed records will be loaded too, so rejected records are left out of them.
        self._changed.add(file, result, sorted(layout.changed - rejected))
        if self._sheet:
            if rejected:
                self._sheet.add(file.name, self._sheet_rows(result))
            self._sheet.add_file_faults(result.before_baseline or result.findings)

    def _sheet_rows(self, result: BatchResult) -> list[SheetRow]:
        assert result.summaries and result.layout and result.layout.captions
        titles, isbns = result.layout.captions.columns()
        rows = []
        for record, faults in reasons_to_reject(result, self._gate.fail_on).items():
            record_id = result.summaries.ids[record] or None
            number = result.first + record
            rows.append(SheetRow(faults, number, record_id, titles[record], isbns[record]))
        return rows

    def end_of_file(self, file: Input) -> None:
        totals = self._totals
        accepted = self._accepted.end(file)
        for files in self.sorted_files.values():
            files.end(file)
        rejected = self.rejected.end(file)
        changed = self._changed.end(file)
        if file.failure:
            if self._sheet and not file.is_foreign:
                self._sheet.add_unreadable(file.name, file.failure.message)
            return
        if self._sheet and file.cut:
            self._sheet.add_cut(file.name, file.cut)
        if totals.accepted is not None and totals.rejected is not None:
            counts = totals.of_file(file.name)
            counts.accepted = accepted
            counts.rejected = rejected
            totals.accepted += accepted
            totals.rejected += rejected
        if totals.changed_records is not None:
            totals.changed_records += changed

    def finish(self) -> None:
        for files in (self._accepted, *self.sorted_files.values(), self.rejected, self._changed):
            files.finish()
        if self._sheet:
            self._sheet.write(self._job.suggester)
