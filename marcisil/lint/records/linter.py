"""Lints a batch. Only findings become Python objects."""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Ints
from marcisil.formats.base import Batch, Edits, Format
from marcisil.formats.tags import CONTROL, tag_name
from marcisil.lint.findings import Findings, Problem
from marcisil.lint.policy import Policy
from marcisil.lint.records.batch import Records
from marcisil.lint.records.locate import Occurrences, locate
from marcisil.lint.records.places import places_with
from marcisil.lint.records.verdicts import Judged, Traits, Verdicts

# Why an occurrence's fix is not made, beyond what its verdict says.
_HELD = (None, "damaged", "too-long")
# Two tags, a subfield code and a reason, in one number.
_PLACE_BITS = 16 + 16 + 7 + 2
_MOST_PROBLEMS = 4096


class Sort(NamedTuple):
    """A value in a place."""

    judged: Judged
    tag: str
    subfield: str | None
    linked_tag: str | None
    held: str | None


@dataclass
class Linted:
    """A batch with its verdicts.

    For each occurrence there is its `record`, its value's `number`, and why it is `held`. `edited`
    lists those that `edits` rewrites.
    """

    records: Records
    found: Occurrences
    record: Ints
    number: Ints
    values: list[Judged]
    traits: Traits
    held: Ints
    edited: Ints
    edits: Edits | None = None

    def having(self, trait: Ints) -> Ints:
        """The occurrences whose values have it."""
        return np.flatnonzero(trait.take(self.number))

    def sorts(self, chosen: Ints) -> tuple[list[Sort], Ints]:
        """Groups occurrences by all but their records: each group, and each occurrence's."""
        keys, which = self.sort_keys(chosen)
        return list(map(self.sort, keys)), which

    def sort_keys(self, chosen: Ints) -> tuple[list[int], Ints]:
        cells, cell = self.records.table.cells, self.found.cell[chosen]
        keys = (self.number[chosen] << 16 | cells.tag[cell]) << 16 | self.found.tag[chosen]
        keys = (keys << 7 | cells.code[cell]) << 2 | self.held[chosen]
        keys, first, which = np.unique(keys, return_index=True, return_inverse=True)
        # A value's number depends on what this process has met before, and the order must not.
        order = np.argsort(first)
        return keys[order].tolist(), np.argsort(order)[which]

    def sort(self, key: int) -> Sort:
        return Sort(self.values[key >> _PLACE_BITS], *_place(key % (1 << _PLACE_BITS)))


@lru_cache(maxsize=4096)
def _place(key: int) -> tuple[str, str | None, str | None, str | None]:
    tag, governing, code = key >> 25, key >> 9 & 0xFFFF, key >> 2 & 0x7F
    linked = tag_name(governing) if governing != tag else None
    return tag_name(tag), None if code == CONTROL else chr(code), linked, _HELD[key & 3]


def _edits(linted: Linted, chosen: Ints) -> Edits | None:
    if not len(chosen):
        return None
    used, group = np.unique(linted.number[chosen], return_inverse=True)
    patches = [patch for at in used.tolist() if (patch := linted.values[at].patch)]
    sizes = [size for at, old, new in patches for size in (at, len(old), len(new))]
    at, old, new = np.array(sizes).reshape(-1, 3).T
    starts = linted.records.table.cells.start[linted.found.cell[chosen]] + at[group]
    written = [patches[at].new for at in group.tolist()]
    return Edits(linted.record[chosen], starts, starts + old[group], (new - old)[group], written)


class Linter:
    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self._of_thread = threading.local()

    def __reduce__(self) -> tuple[type["Linter"], tuple[Policy]]:
        return Linter, (self.policy,)

    def records(self, form: Format, batch: Batch, lengths: frozenset[int] = frozenset()) -> Records:
        """The scan also keeps the values of those `lengths`, wherever they stand."""
        places = places_with(self.policy.also)
        table = form.scan(batch, places.wanted.and_lengths(lengths))
        return Records(form, batch, table, places, (self.policy.flavour, self.policy.encoding))

    def lint(self, records: Records) -> Linted:
        verdicts: Verdicts | None = getattr(self._of_thread, "verdicts", None)
        if verdicts is None or verdicts.is_full:
            verdicts = self._of_thread.verdicts = Verdicts(self.policy)
            self._of_thread.problems = {}
        table, found = records.table, locate(records)
        number, record = verdicts.numbers(records, found), table.cells.record.take(found.cell)
        held = np.zeros(len(number), np.uint8)
        linted = Linted(
            records, found, record, number, verdicts.values, verdicts.traits(), held, number[:0]
        )
        chosen = linted.having(linted.traits.has_patch)
        if table.damage:
            held[chosen] = np.isin(record[chosen], list(table.damage))
            chosen = chosen[held[chosen] == 0]
        edits = _edits(linted, chosen)
        refused = edits and records.form.too_long(table, edits)
        if refused is not None and np.any(refused):
            held[chosen[refused]] = _HELD.index("too-long")
            chosen = chosen[held[chosen] == 0]
            edits = _edits(linted, chosen)
        linted.edited, linted.edits = chosen, edits
        return linted

    def _problem(self, sort: Sort, *, fixed: bool) -> Problem | None:
        """The finding on a value as it is, or as `fix` leaves it."""
        judged, value = sort.judged, sort.judged.value
        verdict, fixable = judged.verdict, bool(judged.patch) and not sort.held
        if fixed and fixable and judged.after:
            verdict, value, fixable = judged.after, str(verdict.fix), False
        if not verdict.rule:
            return None
        return Problem(
            verdict.rule,
            verdict.severity,
            verdict.message,
            sort.tag,
            sort.subfield,
            value,
            verdict.fix,
            fixable,
            sort.linked_tag,
            self.policy.register.name(verdict.isil),
            verdict.held or sort.held,
            verdict.slip,
        )

    def findings(self, linted: Linted, *, fixed: bool = False) -> Findings:
        """Those on the codes. Records count from 0 within the batch."""
        chosen = linted.having(linted.traits.has_rule)
        if not len(chosen):
            return Findings()
        keys, which = linted.sort_keys(chosen)
        known: dict[tuple[int, bool], Problem | None] = self._of_thread.problems
        if len(known) > _MOST_PROBLEMS:
            known.clear()
        for key in keys:
            if (key, fixed) not in known:
                known[key, fixed] = self._problem(linted.sort(key), fixed=fixed)
        problems = [known[key, fixed] for key in keys]
        stays = np.array([problem is not None for problem in problems])
        records = linted.record[chosen[stays[which]]]
        which = (np.cumsum(stays) - 1)[which[stays[which]]]
        kept = [problem for problem in problems if problem]
        return Findings("", kept, records.tolist(), linted.records.ids(records), which.tolist())
