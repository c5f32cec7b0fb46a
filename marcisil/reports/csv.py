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
    values = fault.columns(lang)
    return csv_row((str(v).lower() if isinstance(v, bool) else v for v in values), separator)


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
        file, s = csv_cell(findings.file), self.style.separator
        fault_cells = [_fault_cells(fault, self.style.lang, s) for fault in findings.faults]
        lines = [
            f"{file}{s}{record}{s}{csv_cell(name)}{s}{fault_cells[at]}\r\n"
            for record, name, at in zip(findings.records, findings.ids, findings.which, strict=True)
        ]
        self.output.write("".join(lines).encode())

    def finish(self, totals: Totals) -> None:
        """Does nothing, since each row is complete."""
