"""The return sheet: a row for each rejected record, written for a vendor who has no marcisil."""

from collections.abc import Iterable

from marcisil.common.messages import say
from marcisil.common.text import csv_row
from marcisil.files.output import Output
from marcisil.lint.findings import Fault
from marcisil.lint.policy import Policy

# The columns, with their widths in a workbook.
_COLUMNS = {"record": 10, "id": 20, "title": 50, "isbn": 22, "reasons": 110}


class ReturnSheet:
    """Writes the sheet as CSV or as a workbook, by its file's name."""

    def __init__(self, output: Output, policy: Policy) -> None:
        self._output, self._policy = output, policy
        self._book = None
        if output.name.lower().endswith(".xlsx"):
            from marcisil.files.workbook import Workbook

            title = say("report.returned").text(policy.lang)
            self._book = Workbook(output, title, _COLUMNS, policy.lang)
        else:
            output.write(f"\ufeff{csv_row(_COLUMNS, policy.separator)}\r\n".encode())

    def add(
        self, number: int, name: str | None, title: str, isbn: str, faults: Iterable[Fault]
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
