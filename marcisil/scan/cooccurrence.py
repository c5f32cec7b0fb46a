"""Suggests a code for a holder's name from the codes that occur in the same records.

A name and a code mean the same organisation only if a record names its single holder twice, in two
different fields: for example by name in 852, and by code in 850 or 899. The agencies in 040 and 801
are different organisations, and so are the holders in two fields with the same tag.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby
from typing import Self

import numpy as np

from marcisil.formats.tags import tag_id
from marcisil.lint.findings import KINDS
from marcisil.scan.linter import LintedBatch

_HOLDER_TAGS = [tag_id(tag) for tag in ("252", "850", "852", "899", "902")]


@dataclass
class Cooccurrence:
    """Counts the records with each holder's name, each ISIL alongside a name, and each pair."""

    names: Counter[str] = field(default_factory=Counter)
    isils: Counter[str] = field(default_factory=Counter)
    pairs: Counter[tuple[str, str]] = field(default_factory=Counter)

    @classmethod
    def of(cls, linted: LintedBatch) -> Self:
        """Counts the names and codes in one batch."""
        kinds, verdicts, found = linted.verdicts.columns.kind, linted.verdicts.verdicts, cls()
        is_holder = np.isin(linted.found.tag, _HOLDER_TAGS)
        named = linted.record[is_holder & (kinds == KINDS.index("name")).take(linted.number)]
        chosen = np.flatnonzero(is_holder & np.isin(linted.record, named))
        rows = zip(linted.record[chosen].tolist(), linted.number[chosen].tolist(), strict=True)
        for _, group in groupby(rows, lambda row: row[0]):
            values = [verdict.value for _, number in group if (verdict := verdicts[number])]
            names = {v.as_written: v.place.tag for v in values if v.kind == "name"}
            isils = {v.isil: v.place.tag for v in values if v.code and v.isil}
            found.names.update(names.keys())
            found.isils.update(isils.keys())
            if len(names) == len(isils) == 1 and set(names.values()) != set(isils.values()):
                found.pairs.update(zip(names, isils, strict=True))
        return found

    def add(self, other: "Cooccurrence") -> None:
        """Adds another batch's counts."""
        self.names.update(other.names)
        self.isils.update(other.isils)
        self.pairs.update(other.pairs)

    def suggestions(self) -> dict[str, str]:
        """Maps each name to the ISIL that usually occurs with it, and seldom with other names."""
        return {
            name: isil
            for (name, isil), count in self.pairs.items()
            if 2 * count > self.names[name] and 2 * count > self.isils[isil]
        }
