"""Holds findings back until their file has ended, where a suggestion may come from further on."""

from collections.abc import Iterator

from marcisil.files.spooled import SpooledList
from marcisil.lint.findings import Findings
from marcisil.lint.suggestions import Suggester
from marcisil.registers.register import Register


class LateSuggestions:
    """Passes findings on, but holds them from the first failed check digit of a file."""

    def __init__(self, register: Register) -> None:
        self._register = register
        self._suggester = Suggester(register)
        self._held = SpooledList[Findings]()

    def through(self, findings: Findings, sound: list[int] | None) -> Iterator[Findings]:
        """Takes a batch's findings and sound codes, or None at a file's end."""
        if sound is None:
            yield from self._release()
            self._suggester = Suggester(self._register)
            return
        self._suggester.saw(sound)
        if findings and (self._held or any(fault.failed_code for fault in findings.faults)):
            self._held.append(findings)
        elif findings:
            yield findings

    def _release(self) -> Iterator[Findings]:
        if self._held:
            held, self._held = self._held, SpooledList()
            for findings in held:
                findings.faults = list(map(self._suggester.completed, findings.faults))
                yield findings
