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
from marcisil.lint.value import ParsedValue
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
        is_holder = np.isin(linted.found.tag, _HOLDER_TAGS)
        is_name = (linted.verdicts.columns.kind == KINDS.index("name")).take(linted.number)
        records_with_names = linted.record[is_holder & is_name]
        chosen = np.flatnonzero(is_holder & np.isin(linted.record, records_with_names))
        rows = zip(linted.record[chosen].tolist(), linted.number[chosen].tolist(), strict=True)
        counts = cls()
        for _, rows_of_record in groupby(rows, lambda row: row[0]):
            verdicts = (linted.verdicts.verdicts[number] for _, number in rows_of_record)
            counts._add_record([verdict.value for verdict in verdicts if verdict])
        return counts

    def _add_record(self, holders: list[ParsedValue]) -> None:
        name_tags = {value.as_written: value.place.tag for value in holders if value.kind == "name"}
        isil_tags = {value.isil: value.place.tag for value in holders if value.code and value.isil}
        self.names.update(name_tags.keys())
        self.isils.update(isil_tags.keys())
        if len(name_tags) != 1 or len(isil_tags) != 1:
            return
        [(name, name_tag)] = name_tags.items()
        [(isil, isil_tag)] = isil_tags.items()
        if name_tag != isil_tag:
            self.pairs[name, isil] += 1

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
