"""Suggests what a Russian code with a failed check digit was meant to be."""

import mmap

from marcisil.common.messages import say
from marcisil.identifiers import isci
from marcisil.identifiers.schemes import ru
from marcisil.lint.findings import Fault
from marcisil.lint.value import ParsedValue
from marcisil.registers.register import Register

_SHOWN = 3
# The digits of a Russian code before its check character.
_DIGITS = 7


def valid_digits(value: ParsedValue) -> int:
    """Returns the first seven digits of a valid Russian code, or -1 for any other value."""
    unit = value.unit_of(ru.PREFIX)
    if unit and value.isil and ru.FORM.fullmatch(unit):
        return int(unit[:_DIGITS])
    return -1


class Suggester:
    """Suggests codes that are one typo away, and are known to exist or occur in the same run."""

    def __init__(self, register: Register) -> None:
        self._register = register
        # Indexed by the first seven digits. Pages that are never written take no memory.
        self._seen = mmap.mmap(-1, 10**_DIGITS)

    def saw(self, valid: list[int]) -> None:
        """Records the valid codes that occur in the file, given by their first seven digits."""
        for digits in valid:
            self._seen[digits] = 1

    def likely(self, failed: str) -> list[str]:
        """Returns the known codes one typo away from `failed`, those seen in the file first."""
        ranked = []
        for unit in set(ru.one_typo_away(failed)):
            code = f"{ru.PREFIX}-{unit}"
            is_seen = self._seen[int(unit[:_DIGITS])]
            is_known = self._register.knows(code)
            if is_seen or is_known:
                ranked.append((not is_seen, not is_known, code))
        return [code for _, _, code in sorted(ranked)]

    def completed(self, fault: Fault) -> Fault:
        """Returns a check digit fault with the likely intended codes added to it."""
        if not fault.failed_code:
            return fault
        likely = self.likely(fault.failed_code)
        if not likely:
            return fault._replace(message=say("ru-check-digit.unknown", fault=fault.message))
        shown = ", ".join(map(self._register.named, likely[:_SHOWN]))
        guess = likely[0]
        value = fault.value or ""
        if isci.is_meant(value):
            guess = f"[{guess}]{isci.split(value).collection}"
        message = say("ru-check-digit.meant", fault=fault.message, codes=shown)
        return fault._replace(message=message, guess=guess)
