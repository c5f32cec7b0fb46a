"""One row for each finding. A file gets a BOM, without which Excel misreads UTF-8."""

from collections.abc import Iterable
from functools import lru_cache

from marcisil.common.text import csv_cell, csv_row
from marcisil.files.output import Output
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.summary import Totals
from marcisil.reports.base import COLUMNS, Report, Style


@lru_cache(maxsize=4096)
def _fault_cells(fault: Fault, lang: str, separator: str) -> str:
    cells = []
    for value in fault.columns(lang):
        if isinstance(value, bool):
            value = str(value).lower()
        cells.append(value)
    return csv_row(cells, separator)


def write_header(output: Output, columns: Iterable[str], separator: str) -> None:
    """Writes a CSV file's first row."""
    encoding = "utf-8-sig" if output.path else "utf-8"
    output.write(f"{csv_row(columns, separator)}\r\n".encode(encoding))


class Writer(Report):
    """The report as CSV."""

    def __init__(self, output: Output, style: Style) -> None:
        super().__init__(output, style)
        write_header(output, COLUMNS, style.separator)

    def add(self, findings: Findings) -> None:
        file = csv_cell(findings.file)
        sep = self.style.separator
        fault_cells = [_fault_cells(fault, self.style.lang, sep) for fault in findings.faults]
        rows = zip(findings.records, findings.ids, findings.which, strict=True)
        lines = [
            f"{file}{sep}{record}{sep}{csv_cell(record_id)}{sep}{fault_cells[fault_index]}\r\n"
            for record, record_id, fault_index in rows
        ]
        self.output.write("".join(lines).encode())

    def finish(self, totals: Totals) -> None:
        """Does nothing, since each row is complete."""
