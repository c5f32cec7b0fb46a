"""Writes each record to the file of accepted or of rejected records, and lists the changed ones."""

from collections import defaultdict
from typing import NamedTuple

from marcisil.files.output import Output
from marcisil.files.outputs import Outputs
from marcisil.files.wrapping import Wrapper, for_output
from marcisil.formats.base import Frame
from marcisil.gate.checks import GateBatch, is_loaded_directly
from marcisil.gate.sheet import ReturnSheet
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.severities import GATE_RULES, at_or_above
from marcisil.lint.summary import Totals
from marcisil.options import StrPath
from marcisil.run.inputs import Step


class GateFiles(NamedTuple):
    """The names of the files that are asked for."""

    accepted: StrPath | None = None
    rejected: StrPath | None = None
    return_sheet: StrPath | None = None
    changed: StrPath | None = None

    @property
    def is_gate(self) -> bool:
        """Whether records are to be accepted and rejected."""
        return bool(self.accepted or self.rejected or self.return_sheet)


def reasons_to_reject(
    batch: GateBatch, found: Findings, new: Findings, fail_on: str, first: int
) -> dict[int, dict[Fault, None]]:
    """Returns the faults of each record to reject, by its index in the batch.

    `first` is the number that the findings give the batch's first record. A finding that a baseline
    knows, and so is not `new`, rejects a record only if it would not load.
    """
    reasons, failing = defaultdict[int, dict[Fault, None]](dict), at_or_above(fail_on)
    for number, _, fault in new:
        if fault.severity in failing and not fault.of_file:
            reasons[number - first][fault] = None
    for number, _, fault in found:
        if fault.rule in GATE_RULES and not fault.of_file:
            reasons[number - first][fault] = None
    for record, fault in batch.refused.items():
        reasons[record][fault] = None
    return reasons


class RecordRouter:
    """Writes the records of one input to the gate's files, each in the input's own format."""

    def __init__(
        self,
        files: GateFiles,
        fail_on: str,
        outputs: Outputs,
        sheet: ReturnSheet | None,
        totals: Totals,
    ) -> None:
        self._fail_on, self._sheet, self._totals = fail_on, sheet, totals
        self._accepted, self._rejected, self._changed = (
            _RecordFile(outputs.open(name, needs_force=True) if name else None)
            for name in (files.accepted, files.rejected, files.changed)
        )

    def add(self, step: Step, batch: GateBatch, found: Findings, new: Findings) -> None:
        """Routes a batch's records, given all its findings and those that no baseline knows."""
        first, numbered = step.file.first, list(enumerate(batch.records))
        # A reload is a load too, so a rejected record is no part of it.
        is_gate = self._totals.is_gate
        reasons = reasons_to_reject(batch, found, new, self._fail_on, first) if is_gate else {}
        passed = [(at, record) for at, record in numbered if at not in reasons]
        self._accepted.add(step, [record for _, record in passed])
        self._rejected.add(step, [record for at, record in numbered if at in reasons])
        self._changed.add(step, [record for at, record in passed if at in batch.changed])
        if is_gate and step.work and not is_loaded_directly(step.work.form):
            self._totals.needs_converting = True
        for at in sorted(reasons) if self._sheet else ():
            assert self._sheet
            self._sheet.add(first + at, *batch.titles[at], reasons[at])

    def finish(self) -> None:
        """Ends the files, and puts their counts into the totals."""
        totals, counts = self._totals, (self._accepted.finish(), self._rejected.finish())
        if totals.is_gate:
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
