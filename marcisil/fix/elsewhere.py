"""Counts where a rewritten code also stands as the whole value of a subfield that is not checked.

Which codes are rewritten is known only at the end. So each batch looks for those known so far, and
the batches that came too early are read once more.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marcisil.common.messages import Message, say
from marcisil.fix.changes import CODES, Changes, step_of
from marcisil.formats.base import Batch, Format
from marcisil.formats.numbering import distinct
from marcisil.formats.tags import ODD_CODE, tag_name
from marcisil.lint.batch.linter import Linted, Linter
from marcisil.lint.survey import is_vocabulary

_MOST_SOUGHT, _LONGEST, _MOST_HINTS = 5000, 500, 10

# A value's bytes, a tag and a subfield code.
Standing = tuple[bytes, str, str]


class Elsewhere(NamedTuple):
    value: str
    tag: str
    subfield: str
    times: int

    @property
    def place(self) -> str:
        return f"{self.tag}${self.subfield}"


def count(linted: Linted, sought: frozenset[bytes]) -> Counter[Standing]:
    counts: Counter[Standing] = Counter()
    if not sought:
        return counts
    records, cells = linted.records, linted.records.table.cells
    unchecked = records.places.shapes(records.kinds.take(cells.record), records.keys) == 0
    unchecked[linted.found.cell] = False
    # Their lengths and first bytes rule most values out.
    may_be = np.zeros((_LONGEST + 2, 256), bool)
    may_be[[len(raw) for raw in sought], [raw[0] for raw in sought]] = True
    sizes = (cells.end - cells.start).clip(0, _LONGEST + 1)
    fitting = may_be.ravel().take(sizes << 8 | records.table.buffer.take(cells.start))
    cells = cells.take(unchecked & fitting & (cells.code > ODD_CODE))
    places = cells.tag.astype(np.int64) << 8 | cells.code
    samples, group = distinct(records.table.buffer, cells.start, cells.end, places)
    columns = (
        column[samples].tolist() for column in (cells.start, cells.end, cells.tag, cells.code)
    )
    for start, end, tag, code, times in zip(*columns, np.bincount(group).tolist(), strict=True):
        raw = records.batch.data[start:end]
        is_place = (tag_name(tag) + chr(code)).isalnum()
        if raw in sought and is_place and not is_vocabulary(f"{tag_name(tag)}${chr(code)}"):
            counts[raw, tag_name(tag), chr(code)] = times
    return counts


@dataclass
class Recount:
    linter: Linter
    sought: frozenset[bytes]

    def __call__(self, form: Format, batch: Batch) -> Counter[Standing]:
        records = self.linter.records(form, batch, frozenset(map(len, self.sought)))
        return count(self.linter.lint(records), self.sought)


class Tally:
    """`early` is how many batches, from the first, were read before `sought` was complete."""

    def __init__(self) -> None:
        self.sought: frozenset[bytes] = frozenset()
        self.early = 0
        self.counts: Counter[Standing] = Counter()
        self._texts: dict[bytes, str] = {}
        self._batches = 0

    def add(self, changes: Changes, searched: object, counts: Counter[Standing]) -> None:
        for rewrite in changes.rewrites:
            old = rewrite.patch.old.strip()
            if (
                step_of(rewrite.rule) == CODES
                and old != rewrite.patch.new
                and 0 < len(old) <= _LONGEST
                and len(self._texts) < _MOST_SOUGHT
            ):
                self._texts.setdefault(old, rewrite.old.strip())
        if len(self._texts) > len(self.sought):
            self.sought = frozenset(self._texts)
        self._batches += 1
        if searched is self.sought:
            self.counts.update(counts)
        else:
            self.early = self._batches
            self.counts.clear()

    def found(self) -> list[Elsewhere]:
        """The most frequent first."""
        merged: Counter[tuple[str, str, str]] = Counter()
        for (raw, tag, code), times in self.counts.items():
            merged[self._texts[raw], tag, code] += times
        listed = [Elsewhere(*key, times) for key, times in merged.items()]
        return sorted(listed, key=lambda item: (-item.times, item))


def hints(found: list[Elsewhere]) -> Iterator[Message]:
    """Names the `--also` that takes each place."""
    for value, tag, subfield, times in found[:_MOST_HINTS]:
        yield say("fix.elsewhere", value=value, tag=tag, subfield=subfield, count=times)
    if others := found[_MOST_HINTS:]:
        options = " ".join(dict.fromkeys(f"--also '{item.place}'" for item in others))
        yield say("fix.elsewhere-more", count=sum(item.times for item in others), options=options)
