"""Suggests what a Russian code with a failed check digit was meant to be."""

import mmap

from marcisil.common.messages import say
from marcisil.identifiers import isci
from marcisil.identifiers.schemes import ru
from marcisil.lint.findings import Fault
from marcisil.lint.value import ParsedValue
from marcisil.registers.register import Register

_SHOWN = 3


def valid_digits(found: ParsedValue) -> int:
    """The first seven digits of the sound Russian code that the value is, or -1."""
    unit = found.unit_of(ru.PREFIX)
    return int(unit[:7]) if unit and found.isil and ru.FORM.fullmatch(unit) else -1


class Suggester:
    """Offers only codes one slip away that are known to exist, or that occur in the same run."""

    def __init__(self, register: Register) -> None:
        self._register = register
        # By the seven digits. Pages that are never written take no memory.
        self._seen = mmap.mmap(-1, 10**7)

    def saw(self, sound: list[int]) -> None:
        """Notes sound codes that stand in the file, by their first seven digits."""
        for digits in sound:
            self._seen[digits] = 1

    def likely(self, failed: str) -> list[str]:
        """Lists the known codes one slip away from a failed one, those in the file first."""
        near = {
            f"{ru.PREFIX}-{unit}": self._seen[int(unit[:7])] for unit in ru.one_typo_away(failed)
        }
        ranked = sorted(
            (not seen, not self._register.knows(code), code) for code, seen in near.items()
        )
        return [code for is_absent, is_unknown, code in ranked if not (is_absent and is_unknown)]

    def completed(self, fault: Fault) -> Fault:
        """Adds to a failed check digit's finding the codes that may have been meant."""
        likely = self.likely(fault.failed_code) if fault.failed_code else []
        if not fault.failed_code:
            return fault
        if not likely:
            return fault._replace(message=say("ru-check-digit.unknown", fault=fault.message))
        shown = ", ".join(map(self._register.named, likely[:_SHOWN]))
        guess, value = likely[0], fault.value or ""
        if isci.is_meant(value):
            guess = f"[{guess}]{isci.split(value).collection}"
        message = say("ru-check-digit.meant", fault=fault.message, codes=shown)
        return fault._replace(message=message, guess=guess)
