"""JUnit XML for a CI server: a test case for each group of findings, failed at `--fail-on`."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from html import escape

from marcisil.common.errors import blamed_on
from marcisil.common.text import visible
from marcisil.files.output import Output, spool
from marcisil.lint.findings import Findings
from marcisil.lint.severities import at_or_above
from marcisil.lint.summary import Totals
from marcisil.reports.base import Report, Style
from marcisil.reports.groups import FindingGroup, Grouper
from marcisil.reports.text import entry, shown


def _safe(text: str) -> str:
    return escape(visible(text))


class Writer(Report):
    """The report as JUnit XML."""

    def __init__(self, output: Output, style: Style) -> None:
        super().__init__(output, replace(style, colour=False))
        self._grouper = Grouper()
        # The cases wait in a temporary file, since the counts must be written before them.
        self._cases = spool()
        self._counts: Counter[str] = Counter()
        self._failed: set[str] = set()
        # GitLab shows only the first of the cases that have one name.
        self._names: Counter[int] = Counter()

    def add(self, findings: Findings) -> None:
        self._write(self._grouper.add(findings))

    def _write(self, groups: Iterable[FindingGroup]) -> None:
        for group in groups:
            fault = group.fault
            name = self._case_name(group)
            text = "\n".join(map(_safe, entry(group, self.style)))
            if fault.severity in at_or_above(self.style.fail_on):
                self._failed.add(group.file)
                message = _safe(fault.text(self.style.lang))
                body = f'<failure type="{fault.rule}" message="{message}">{text}</failure>'
                self._case(group.file, name, body, "failures")
            else:
                self._case(group.file, name, f"<system-out>{text}</system-out>", "passed")

    def _case_name(self, group: FindingGroup) -> str:
        fault = group.fault
        first_record, _ = group.examples[0]
        where = fault.place or self.style.say("report.record", number=first_record)
        parts = [fault.rule, where]
        if fault.value is not None:
            parts.append(shown(fault.value))
        return " ".join(filter(None, parts))

    def _case(self, file: str, name: str, body: str, result: str) -> None:
        self._counts[result] += 1
        key = hash((file, name))
        self._names[key] += 1
        if self._names[key] > 1:
            name = f"{name} #{self._names[key]}"
        case = f'    <testcase classname="{_safe(file)}" name="{_safe(name)}">{body}</testcase>\n'
        with blamed_on(tempfile.gettempdir()):
            self._cases.write(case.encode())

    def finish(self, totals: Totals) -> None:
        self._write(self._grouper.rest())
        for file, cause in totals.unreadable:
            message = _safe(cause.text(self.style.lang))
            self._case(file, "marcisil", f'<error message="{message}"/>', "errors")
        unread = {file for file, _ in totals.unreadable + totals.skipped}
        for file in self.style.files:
            if file not in self._failed and file not in unread:
                self._case(file, "marcisil", "", "passed")
        counts = self._counts
        numbers = (
            f'tests="{counts.total()}" failures="{counts["failures"]}" errors="{counts["errors"]}"'
        )
        self.output.write(
            f'<?xml version="1.0" encoding="UTF-8"?>\n<testsuites {numbers}>\n'
            f'  <testsuite name="marcisil" {numbers} skipped="0">\n'.encode()
        )
        with self._cases, blamed_on(self.output.name):
            self._cases.seek(0)
            shutil.copyfileobj(self._cases, self.output.file)
        self.output.write(b"  </testsuite>\n</testsuites>\n")
