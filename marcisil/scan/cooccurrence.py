"""Finds, for a name, the code that stands beside it in the same records."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby
from typing import Self

from marcisil.lint.findings import KINDS
from marcisil.scan.linter import LintedBatch

# A record with more names than this is a union catalogue's, which pairs each name with every code.
_MOST_NAMES = 3


@dataclass
class Cooccurrence:
    """How many records have each name, each ISIL together with any name, and each pair."""

    names: Counter[str] = field(default_factory=Counter)
    isils: Counter[str] = field(default_factory=Counter)
    pairs: Counter[tuple[str, str]] = field(default_factory=Counter)

    @classmethod
    def of(cls, linted: LintedBatch) -> Self:
        """Counts the names and codes in one batch."""
        kinds, verdicts, found = linted.verdicts.columns.kind, linted.verdicts.verdicts, cls()
        named = set(linted.record[linted.having(kinds == KINDS.index("name"))].tolist())
        chosen = linted.having(kinds < len(KINDS)) if named else linted.record[:0]
        rows = zip(linted.record[chosen].tolist(), linted.number[chosen].tolist(), strict=True)
        for _, group in groupby((row for row in rows if row[0] in named), lambda row: row[0]):
            values = [verdict.value for _, number in group if (verdict := verdicts[number])]
            names = {value.as_written for value in values if value.kind == "name"}
            isils = {v.isil for v in values if v.code and v.isil and not v.place.is_match_key}
            found.names.update(names)
            found.isils.update(isils)
            if len(names) <= _MOST_NAMES:
                found.pairs.update((name, isil) for name in names for isil in isils)
        return found

    def add(self, other: "Cooccurrence") -> None:
        """Adds another batch's counts."""
        self.names.update(other.names)
        self.isils.update(other.isils)
        self.pairs.update(other.pairs)

    def suggestions(self) -> dict[str, str]:
        """Gives each name the one ISIL that mostly stands beside it.

        Only where the two go together: an agency's code stands beside many libraries' names.
        """
        fitting: dict[str, list[str]] = {}
        for (name, isil), count in self.pairs.items():
            if 2 * count > self.names[name] and 2 * count > self.isils[isil]:
                fitting.setdefault(name, []).append(isil)
        return {name: isils[0] for name, isils in fitting.items() if len(isils) == 1}
