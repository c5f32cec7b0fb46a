"""Suggests what a code with a failed check digit was meant to be, from all the run's codes."""

from marcisil.lint.suggestions import Suggester
from marcisil.run.inputs import Input
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult


class Suggestions(Observer):
    """Holds the findings from the first failed check digit on, until every valid code is known."""

    def __init__(self, suggester: Suggester) -> None:
        self._suggester = suggester

    def must_wait(self, file: Input, result: BatchResult) -> bool:
        return _has_failed_code(result)

    def batch(self, file: Input, result: BatchResult) -> None:
        if _has_failed_code(result):
            findings = result.findings
            findings.faults = [self._suggester.completed(fault) for fault in findings.faults]


def _has_failed_code(result: BatchResult) -> bool:
    return any(fault.failed_code for fault in result.findings.faults)
