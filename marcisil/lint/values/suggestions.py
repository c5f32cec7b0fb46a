"""Suggests what a code with a failed check digit was meant to be."""

import numpy as np

from marcisil.common.messages import say
from marcisil.identifiers import isci, russian
from marcisil.lint.findings import Problem
from marcisil.lint.values.judge import is_isci
from marcisil.lint.values.register import Register

_SHOWN = 3


class Suggester:
    """Offers only codes one slip away that are known to exist, or that stand in the same file."""

    def __init__(self, register: Register) -> None:
        self._register = register
        # By the seven digits. Pages that are never written take no memory.
        self._seen = np.zeros(10**7, bool)

    def saw(self, sound: list[int]) -> None:
        self._seen[sound] = True

    def likely(self, failed: str) -> list[str]:
        near = dict.fromkeys(russian.one_slip_away(failed))
        here = [code for code in near if self._seen[int(code[:7])]]
        known = [code for code in near if self._register.knows(f"RU-{code}")]
        ranked = sorted(
            {*here, *known}, key=lambda code: (code not in here, code not in known, code)
        )
        return [f"RU-{code}" for code in ranked]

    def best(self, value: str, failed: str) -> str | None:
        return next((_in_place_of(value, code) for code in self.likely(failed)), None)

    def named(self, code: str) -> str:
        name = self._register.name(code)
        return f"{code} ({name})" if name else code

    def completed(self, problem: Problem) -> Problem:
        likely = self.likely(problem.slip) if problem.slip else []
        if not likely:
            return problem
        shown = ", ".join(map(self.named, likely[:_SHOWN]))
        message = say("ru-check-digit.meant", fault=problem.message, codes=shown)
        return problem._replace(message=message, suggestion=_in_place_of(problem.value, likely[0]))


def _in_place_of(value: str | None, code: str) -> str:
    return f"[{code}]{isci.split(value).collection}" if value and is_isci(value) else code
