"""One JSON object for each finding."""

from functools import lru_cache

from marcisil.common.text import json_text
from marcisil.lint.findings import Findings, Problem
from marcisil.lint.summary import Totals
from marcisil.reports.base import COLUMNS, Report


@lru_cache(maxsize=4096)
def _rest(problem: Problem, lang: str) -> str:
    return json_text(dict(zip(COLUMNS[3:], problem.columns(lang), strict=True)))[1:]


class Writer(Report):
    def add(self, findings: Findings) -> None:
        file = json_text(findings.file)
        rests = [_rest(problem, self.style.lang) for problem in findings.problems]
        lines = [
            f'{{"file": {file}, "record": {record}, "id": {json_text(name)}, {rests[at]}\n'
            for record, name, at in zip(findings.records, findings.ids, findings.which, strict=True)
        ]
        self.output.write("".join(lines).encode())

    def finish(self, totals: Totals) -> None:
        """Each line is complete."""
