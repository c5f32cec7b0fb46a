"""An Excel workbook: a row for each finding, and a sheet with the summary."""

from marcisil.files.output import Output
from marcisil.files.workbook import Workbook
from marcisil.lint.findings import Findings
from marcisil.lint.summary import Totals
from marcisil.reports import closing
from marcisil.reports.base import COLUMNS, Report, Style

_WIDTHS = (24, 10, 18, 8, 11, 26, 18, 16, 80, 18, 14, 12, 36)
_COLUMNS = dict(zip(COLUMNS, _WIDTHS, strict=True)) | {"rule_title": 36}


class Writer(Report):
    """The report as an Excel workbook."""

    def __init__(self, output: Output, style: Style) -> None:
        super().__init__(output, style)
        self._book = Workbook(output, style.say("report.findings"), _COLUMNS, style.lang)

    def add(self, findings: Findings) -> None:
        style = self.style
        fault_cells = [
            (*f.columns(style.lang, style.text(f.explanation)), style.say(f"{f.rule}.title"))
            for f in findings.faults
        ]
        rows = zip(findings.records, findings.ids, findings.which, strict=True)
        self._book.add(
            [(findings.file, record, name, *fault_cells[at]) for record, name, at in rows]
        )

    def finish(self, totals: Totals) -> None:
        lines = [*closing.result(totals), *totals.remarks, *closing.details(totals)]
        self._book.close(self.style.say("report.summary"), list(map(self.style.text, lines)))
