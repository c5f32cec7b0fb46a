"""Writes the gate's outputs: the accepted, rejected and changed records, and the return sheet."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from marcisil.common.errors import blamed_on
from marcisil.common.messages import Message, listed, say
from marcisil.files.output import Output, SpooledList
from marcisil.files.sources import as_folder, path_text
from marcisil.files.table_writer import write_table
from marcisil.files.wrapping import Wrapper, for_output
from marcisil.formats.base import Frame
from marcisil.gate.checks import GateBatch, is_loaded_directly
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.severities import at_or_above, having
from marcisil.lint.suggestions import Suggester
from marcisil.options import StrPath
from marcisil.run.inputs import Input, Step
from marcisil.run.job import Job

# The columns, with their widths in a workbook.
_COLUMNS = {"record": 10, "id": 20, "title": 50, "isbn": 22, "reasons": 110, "file": 30}
# A record's number, 001, title, ISBN and faults. A row about a whole file has only the faults.
SheetRow = tuple[int | None, str | None, str, str, list[Fault]]


class ReturnSheet:
    """Collects the return sheet's rows, and writes CSV or a workbook, as its name implies."""

    def __init__(self, output: Output, policy: Policy) -> None:
        self._output, self._policy = output, policy
        self._rows = SpooledList[tuple[str, Sequence[SheetRow]]]()

    def add(self, file: str, rows: Sequence[SheetRow]) -> None:
        """Adds some rejected records of one file."""
        if rows:
            self._rows.append((file, rows))

    def add_file_faults(self, found: Findings) -> None:
        """Adds the damage that belongs to no record, as when a file is cut short."""
        faults = [f for f, _ in found.counted() if f.of_file and f.is_damage]
        self.add(found.file, [(None, None, "", "", [fault]) for fault in faults])

    def add_unreadable(self, file: str, cause: Message) -> None:
        """Adds a file that could not be read."""
        self.add(file, [(None, None, "", "", [Fault(say("report.unreadable", cause=cause))])])

    def finish(self, suggester: Suggester) -> None:
        """Writes the sheet."""
        policy, is_csv = self._policy, not self._output.name.lower().endswith(".xlsx")
        texts: dict[Fault, str] = {}

        def rows() -> Iterator[tuple[object, ...]]:
            for file, own in self._rows:
                texts.clear()
                for number, name, title, isbn, faults in own:
                    for fault in (fault for fault in faults if fault not in texts):
                        texts[fault] = reason(suggester.completed(fault)).text(policy.lang)
                    # Excel would show a bare ISBN from CSV as 9.78E+12.
                    shown = f"ISBN {isbn}" if isbn and is_csv else isbn
                    yield number, name, title, shown, " ".join(map(texts.__getitem__, faults)), file

        title = say("report.returned")
        write_table(self._output, title, _COLUMNS, rows(), policy.lang, policy.separator)


def reason(fault: Fault) -> Message:
    """Words a fault for a vendor: where it is, what is wrong, and any correction."""
    message = fault.whole_message.reworded("for-vendor")
    if fault.fix and fault.fix not in message.text():
        message = say("report.should-be", problem=message, value=fault.fix)
    if fault.place:
        message = say("report.reason", place=fault.place, value=fault.value or "", cause=message)
    return message


class Gate(NamedTuple):
    """The requested output files or folders, and the severity that rejects a record."""

    accepted: StrPath | None = None
    rejected: StrPath | None = None
    changed: StrPath | None = None
    return_sheet: StrPath | None = None
    fail_on: str = "error"

    @property
    def rejects(self) -> bool:
        """Whether records are to be accepted and rejected."""
        return bool(self.accepted or self.rejected or self.return_sheet)

    @property
    def sheet_from(self) -> str | None:
        """The severity that puts a record on the return sheet, or None if there is no sheet."""
        return self.fail_on if self.return_sheet else None

    @property
    def names(self) -> list[str]:
        """The names of the outputs."""
        return [path_text(name) for name in self[:4] if name]


def reasons_to_reject(
    batch: GateBatch, found: Findings, new: Findings, fail_on: str, first: int
) -> dict[int, dict[Fault, None]]:
    """Returns the faults of each record to reject, by its index in the batch.

    `first` is the number that the findings give the batch's first record. A finding that is in the
    baseline, and so not in `new`, rejects a record only if the record would not load.
    """
    reasons, failing = defaultdict[int, dict[Fault, None]](dict), at_or_above(fail_on)
    for number, _, fault in new:
        if fault.severity in failing and not fault.of_file:
            reasons[number - first][fault] = None
    for number, _, fault in found:
        if fault.rule in having("stops-loading") and not fault.of_file:
            reasons[number - first][fault] = None
    for record, fault in batch.refused.items():
        reasons[record][fault] = None
    return reasons


class RecordRouter:
    """Writes the records of a job's inputs to the gate's files, each in its input's format."""

    def __init__(self, job: Job, gate: Gate) -> None:
        self._job, self._fail_on, self._totals = job, gate.fail_on, job.totals
        self._files = [_RecordFiles(job, name) for name in gate[:3]]
        self._sheet = None
        if gate.return_sheet:
            output = job.open_report(path_text(gate.return_sheet), "return-sheet")
            self._sheet = ReturnSheet(output, job.policy)
        if others := self._files[0].others_in_folder():
            job.totals.remarks.append(say("closing.other-files", files=listed(others, 3)))
        if job.totals.is_gate:
            job.totals.accepted = job.totals.rejected = 0
        if gate.changed:
            job.totals.changed_records = 0

    def add(self, step: Step, batch: GateBatch | None, found: Findings, new: Findings) -> None:
        """Routes a batch's records, given all its findings and the `new` ones not in a baseline.

        Without a batch, the step is the end of a file.
        """
        if batch is None:
            self._end(step.file)
            return
        first, records = step.file.first, batch.records
        # The changed records will be loaded too, so rejected records are left out of them.
        is_gate = self._totals.is_gate
        reasons = reasons_to_reject(batch, found, new, self._fail_on, first) if is_gate else {}
        rules = ({fault.rule for fault in faults} for faults in reasons.values())
        self._totals.rejected_for.update(chain.from_iterable(rules))
        accepted, rejected, changed = self._files
        accepted.add(step, [record for at, record in enumerate(records) if at not in reasons])
        rejected.add(step, [records[at] for at in sorted(reasons)])
        changed.add(step, [records[at] for at in sorted(batch.changed - reasons.keys())])
        if is_gate and step.work and not is_loaded_directly(step.work.form):
            self._totals.needs_converting[found.file] = None
        if self._sheet:
            rows = [(first + at, *batch.titles[at], list(reasons[at])) for at in sorted(reasons)]
            self._sheet.add(found.file, rows)
            self._sheet.add_file_faults(found)

    def _end(self, file: Input) -> None:
        totals = self._totals
        accepted, rejected, changed = (one.end(file) for one in self._files)
        if file.failure:
            if self._sheet and not file.is_foreign:
                self._sheet.add_unreadable(file.source.name, file.failure.message)
            return
        if totals.accepted is not None and totals.rejected is not None:
            own = totals.of_file(file.source.name)
            own.accepted, own.rejected = accepted, rejected
            totals.accepted += accepted
            totals.rejected += rejected
        if totals.changed_records is not None:
            totals.changed_records += changed

    def finish(self) -> None:
        """Writes the sheet, once every suggestion is known."""
        if self._sheet:
            self._sheet.finish(self._job.suggestions)


class _RecordFiles:
    """Writes one category of records: to a file, or to a folder with a file per input.

    In a folder, an input with no such records gets no file.
    """

    def __init__(self, job: Job, given: StrPath | None) -> None:
        self._outputs, self._count, self._frame = job.outputs, 0, Frame()
        self._output: Output | None = None
        self._wrapper: Wrapper | None = None
        self._names: dict[str, str] = {}
        self._name = name = path_text(given or "")
        if name:
            self._names = job.outputs.plan(name, job.sources, is_folder=len(job.sources) > 1)
            if name in self._names.values():
                self._output = job.outputs.open(name, needs_force=True)
            else:
                job.summed_up |= dict.fromkeys(self._names.values(), as_folder(name))

    def others_in_folder(self) -> list[str]:
        """Returns other files in the output folder, which might get loaded with this run's."""
        own = set(self._names.values())
        there = Path(self._name).rglob("[!.]*") if own and not self._output else ()
        return sorted(str(path) for path in there if str(path) not in own and path.is_file())

    def add(self, step: Step, records: list[bytes]) -> None:
        """Writes more records of the current input."""
        source, stream = step.file.source, step.file.stream
        if records and self._names and not self._output:
            self._output = self._outputs.open(self._names[source.name], needs_force=True)
        if self._output and not self._wrapper and step.work and stream:
            wrapping = for_output(self._output.name, source.name, stream.wrapping)
            self._frame, self._wrapper = step.work.form.frame, Wrapper(self._output.write, wrapping)
            self._wrapper.write(self._frame.opening)
        if self._wrapper and records:
            self._wrapper.write(
                self._frame.between.join([b"", *records] if self._count else records)
            )
        self._count += len(records)

    def end(self, file: Input) -> int:
        """Finishes the current input's file, and returns how many records it has."""
        output, count = self._output, self._count
        if output and file.failure:
            self._outputs.discard(output)
        elif output and self._wrapper:
            self._wrapper.write(self._frame.closing if count or self._frame.opening else b"")
            self._wrapper.finish()
            with blamed_on(output.name):
                output.complete()
        if self._names and (file.failure or not output) and not file.is_foreign:
            # Remove an earlier run's file, which would be mistaken for this run's output.
            self._outputs.remove(self._names[file.source.name])
        self._output, self._wrapper, self._count = None, None, 0
        return count
