"""One JSON object for each finding."""

from functools import lru_cache

from marcisil.common.text import json_text
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.summary import Totals
from marcisil.reports.base import FAULT_COLUMNS, Report

_LINE = b'{"file": %b, "record": %d, "id": %b, %b\n'


@lru_cache(maxsize=4096)
def _fault_json(fault: Fault, lang: str) -> bytes:
    """Returns the end of a finding's line: the fault's keys and the closing brace."""
    columns = dict(zip(FAULT_COLUMNS, fault.columns(lang), strict=True))
    return json_text(columns).removeprefix("{").encode()


class Writer(Report):
    """The report as JSON lines."""

    def add(self, findings: Findings) -> None:
        file = json_text(findings.file).encode()
        fault_json = [_fault_json(fault, self.style.lang) for fault in findings.faults]
        rows = zip(findings.records, findings.ids, findings.which, strict=True)
        lines = [
            _LINE % (file, record, json_text(record_id).encode(), fault_json[fault_index])
            for record, record_id, fault_index in rows
        ]
        self.output.write(b"".join(lines))

    def finish(self, totals: Totals) -> None:
        """Does nothing, since each line is complete."""
