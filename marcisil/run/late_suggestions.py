"""Holds findings back until their file has ended, where a suggestion may come from further on."""

import pickle
import tempfile
from collections.abc import Iterator
from typing import IO

from marcisil.common.errors import blamed_on
from marcisil.files.output import spool
from marcisil.lint.findings import Findings
from marcisil.lint.suggestions import Suggester
from marcisil.registers.register import Register


class LateSuggestions:
    """Passes findings on, but holds them from the first failed check digit of a file."""

    def __init__(self, register: Register) -> None:
        self._register = register
        self._suggester = Suggester(register)
        self._held: IO[bytes] | None = None

    def through(self, findings: Findings, sound: list[int] | None) -> Iterator[Findings]:
        """Takes a batch's findings and sound codes, or None at a file's end."""
        if sound is None:
            yield from self._release()
            self._suggester = Suggester(self._register)
            return
        self._suggester.saw(sound)
        if not self._held and any(fault.failed_code for fault in findings.faults):
            self._held = spool()
        if findings and self._held:
            with blamed_on(tempfile.gettempdir()):
                pickle.dump(findings, self._held)
        elif findings:
            yield findings

    def _release(self) -> Iterator[Findings]:
        held, self._held = self._held, None
        if held:
            with held:
                size = held.tell()
                held.seek(0)
                while held.tell() < size:
                    findings: Findings = pickle.load(held)
                    findings.faults = list(map(self._suggester.completed, findings.faults))
                    yield findings
