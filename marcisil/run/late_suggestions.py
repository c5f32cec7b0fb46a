"""Holds findings back until the run has ended, where a suggestion may come from a later record."""

from collections.abc import Iterator

from marcisil.files.spooled import SpooledList
from marcisil.lint.findings import Findings
from marcisil.lint.suggestions import Suggester
from marcisil.registers.register import Register


class LateSuggestions(Suggester):
    """Passes findings on, but holds them from the first failed check digit."""

    def __init__(self, register: Register) -> None:
        super().__init__(register)
        self._held = SpooledList[Findings]()

    def through(self, findings: Findings) -> Iterator[Findings]:
        """Yields a batch's findings, unless they have to wait."""
        if findings and (self._held or any(fault.failed_code for fault in findings.faults)):
            self._held.append(findings)
        elif findings:
            yield findings

    def release(self) -> Iterator[Findings]:
        """Yields the findings that were held, with their suggestions."""
        for findings in self._held:
            findings.faults = list(map(self.completed, findings.faults))
            yield findings
