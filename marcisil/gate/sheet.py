"""The return sheet: a row for each rejected record, written for a vendor who has no marcisil."""

from collections.abc import Iterator, Sequence

from marcisil.common.messages import Message, say
from marcisil.files.output import Output
from marcisil.files.spooled import SpooledList
from marcisil.files.table_writer import write_table
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.suggestions import Suggester

# The columns, with their widths in a workbook.
_COLUMNS = {"record": 10, "id": 20, "title": 50, "isbn": 22, "reasons": 110, "file": 30}
# A record's number, 001, title, ISBN and faults. A row about a whole file has only the faults.
Row = tuple[int | None, str | None, str, str, list[Fault]]


class ReturnSheet:
    """Collects the rows, and writes them as CSV or as a workbook, by the file's name."""

    def __init__(self, output: Output, policy: Policy) -> None:
        self._output, self._policy = output, policy
        self._rows = SpooledList[tuple[str, Sequence[Row]]]()

    def add(self, file: str, rows: Sequence[Row]) -> None:
        """Adds some rejected records of one file."""
        if rows:
            self._rows.append((file, rows))

    def add_file_faults(self, found: Findings) -> None:
        """Adds the damage that belongs to no record, as when a file is cut short."""
        faults = [f for f, _ in found.counted() if f.of_file and f.rule == "record-damaged"]
        self.add(found.file, [(None, None, "", "", [fault]) for fault in faults])

    def add_unreadable(self, file: str, cause: Message) -> None:
        """Adds a file that could not be read."""
        self.add(file, [(None, None, "", "", [Fault(say("report.unreadable", cause=cause))])])

    def finish(self, suggester: Suggester) -> None:
        """Writes the sheet."""
        policy, is_csv = self._policy, not self._output.name.lower().endswith(".xlsx")
        texts: dict[Fault, str] = {}

        def rows() -> Iterator[tuple[object, ...]]:
            for file, listed in self._rows:
                texts.clear()
                for number, name, title, isbn, faults in listed:
                    for fault in (fault for fault in faults if fault not in texts):
                        texts[fault] = reason(suggester.completed(fault)).text(policy.lang)
                    # Excel would show a bare ISBN from CSV as 9.78E+12.
                    shown = f"ISBN {isbn}" if isbn and is_csv else isbn
                    yield number, name, title, shown, " ".join(map(texts.__getitem__, faults)), file

        title = say("report.returned")
        write_table(self._output, title, _COLUMNS, rows(), policy.lang, policy.separator)


def reason(fault: Fault) -> Message:
    """Returns a fault as a vendor is told it: where, what, and the correction if there is one."""
    message = fault.whole_message.reworded("for-vendor")
    if fault.fix and fault.fix not in message.text():
        message = say("report.should-be", problem=message, value=fault.fix)
    if fault.place:
        message = say("report.reason", place=fault.place, value=fault.value or "", cause=message)
    return message
