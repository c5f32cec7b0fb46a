"""An Excel workbook: a row for each finding, and a sheet with the summary."""

from marcisil.files.output import Output
from marcisil.files.workbook import Workbook
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.summary import Totals
from marcisil.reports import closing
from marcisil.reports.base import COLUMNS, Report, Style

_WIDTHS = {
    "file": 24,
    "record": 10,
    "id": 18,
    "tag": 8,
    "subfield": 11,
    "value": 26,
    "rule": 18,
    "severity": 16,
    "message": 80,
    "suggestion": 18,
    "fixable": 14,
    "linked_tag": 12,
    "name": 36,
    "rule_title": 36,
}
_COLUMNS = {name: _WIDTHS[name] for name in (*COLUMNS, "rule_title")}


class Writer(Report):
    """The report as an Excel workbook."""

    def __init__(self, output: Output, style: Style) -> None:
        super().__init__(output, style)
        self._book = Workbook(output, style.say("report.findings"), _COLUMNS, style.lang)

    def add(self, findings: Findings) -> None:
        fault_cells = [self._cells(fault) for fault in findings.faults]
        places = zip(findings.records, findings.ids, findings.which, strict=True)
        rows = [
            (findings.file, record, record_id, *fault_cells[fault_index])
            for record, record_id, fault_index in places
        ]
        self._book.add(rows)

    def _cells(self, fault: Fault) -> tuple[object, ...]:
        explanation = self.style.text(fault.explanation)
        rule_title = self.style.say(f"{fault.rule}.title")
        return *fault.columns(self.style.lang, explanation), rule_title

    def finish(self, totals: Totals) -> None:
        lines = [*closing.result(totals), *totals.remarks, *closing.details(totals)]
        self._book.close(self.style.say("report.summary"), list(map(self.style.text, lines)))
