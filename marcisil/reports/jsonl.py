"""One JSON object for each finding."""

from functools import lru_cache

from marcisil.common.text import json_text
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.summary import Totals
from marcisil.reports.base import COLUMNS, Report

_LINE = b'{"file": %b, "record": %d, "id": %b, %b\n'


@lru_cache(maxsize=4096)
def _fault_json(fault: Fault, lang: str) -> bytes:
    return json_text(dict(zip(COLUMNS[3:], fault.columns(lang), strict=True)))[1:].encode()


class Writer(Report):
    """The report as JSON lines."""

    def add(self, findings: Findings) -> None:
        file = json_text(findings.file).encode()
        fault_json = [_fault_json(fault, self.style.lang) for fault in findings.faults]
        lines = [
            _LINE % (file, record, json_text(name).encode(), fault_json[at])
            for record, name, at in zip(findings.records, findings.ids, findings.which, strict=True)
        ]
        self.output.write(b"".join(lines))

    def finish(self, totals: Totals) -> None:
        """Does nothing, since each line is complete."""
