"""The return sheet, which tells a vendor why each record is sent back."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from marcisil.common.messages import Message, say
from marcisil.files.output import Output, SpooledList
from marcisil.files.table_writer import write_table
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.suggestions import Suggester

# The columns, with their widths in a workbook.
_COLUMNS = {"record": 10, "id": 20, "title": 50, "isbn": 22, "reasons": 110, "file": 30}


class SheetRow(NamedTuple):
    """A rejected record. A row about a whole file has only the faults."""

    faults: list[Fault]
    number: int | None = None
    record_id: str | None = None
    title: str = ""
    isbn: str = ""


class ReturnSheet:
    """Collects the return sheet's rows, and writes CSV or a workbook, as its name implies."""

    def __init__(self, output: Output, policy: Policy) -> None:
        self._output = output
        self._policy = policy
        self._rows = SpooledList[tuple[str, Sequence[SheetRow]]]()

    def add(self, file: str, rows: Sequence[SheetRow]) -> None:
        """Adds some rejected records of one file."""
        if rows:
            self._rows.append((file, rows))

    def add_file_faults(self, findings: Findings) -> None:
        """Adds the damage that belongs to no record, as when a file is cut short."""
        faults = [fault for fault, _ in findings.counted() if fault.of_file and fault.is_damage]
        self.add(findings.file, [SheetRow([fault]) for fault in faults])

    def add_cut(self, file: str, cut: Message) -> None:
        """Adds a row for a file that ends inside a record. An unclosed list already has one."""
        if cut.key == "damage.cut":
            self.add(file, [SheetRow([Fault(say("input.send-again"))])])

    def add_unreadable(self, file: str, cause: Message) -> None:
        """Adds a file that could not be read."""
        self.add(file, [SheetRow([Fault(say("report.unreadable", cause=cause))])])

    def write(self, suggester: Suggester) -> None:
        """Writes the sheet."""
        policy = self._policy
        title = say("report.returned")
        rows = self._cells(suggester)
        write_table(self._output, title, _COLUMNS, rows, policy.lang, policy.separator)

    def _cells(self, suggester: Suggester) -> Iterator[tuple[object, ...]]:
        is_csv = not self._output.name.lower().endswith(".xlsx")
        for file, rows in self._rows:
            texts: dict[Fault, str] = {}
            for row in rows:
                for fault in row.faults:
                    if fault not in texts:
                        texts[fault] = reason(suggester.completed(fault)).text(self._policy.lang)
                reasons = " ".join([texts[fault] for fault in row.faults])
                isbn = row.isbn
                if isbn and is_csv:
                    isbn = f"ISBN {isbn}"  # Excel would show a bare one as 9.78E+12
                yield row.number, row.record_id, row.title, isbn, reasons, file


def reason(fault: Fault) -> Message:
    """Words a fault for a vendor: where it is, what is wrong, and any correction."""
    message = fault.whole_message.reworded("for-vendor")
    if fault.fix and fault.fix not in message.text():
        message = say("report.should-be", problem=message, value=fault.fix)
    if fault.place:
        message = say("report.reason", place=fault.place, value=fault.value or "", cause=message)
    return message
