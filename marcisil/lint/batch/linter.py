"""Lints a batch. Only findings become Python objects."""

import threading
from dataclasses import dataclass

import numpy as np

from marcisil.formats.arrays import Bools, Ints
from marcisil.formats.base import Batch, Edits, Format
from marcisil.lint.batch.locate import Occurrences, locate
from marcisil.lint.batch.places import Shape, parse_also, places_with
from marcisil.lint.batch.records import Records
from marcisil.lint.batch.verdicts import NO_CODE, Verdicts
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.policy import Policy

# Why an occurrence's fix is not made, beyond what its verdict says.
_REASONS = (None, "damaged", "too-long", "ambiguous", "field")


@dataclass
class Linted:
    """A batch with its verdicts.

    For each occurrence there is its `record`, its verdict's `number`, and an index of the reasons
    why it is `withheld`. `edited` lists those that `edits` rewrites.
    """

    records: Records
    found: Occurrences
    verdicts: Verdicts
    record: Ints
    number: Ints
    withheld: Ints
    edited: Ints
    edits: Edits | None = None

    def having(self, column: Ints | Bools) -> Ints:
        """The occurrences for whose verdicts the column is true."""
        return np.flatnonzero(column.take(self.number))

    def findings(self, *, fixed: bool = False) -> Findings:
        """Those on the codes as they are, or as `fix` leaves them. Records count from 0."""
        chosen = self.having(self.verdicts.columns.has_finding)
        keys, which = in_order_met(self.number[chosen] << 3 | self.withheld[chosen])
        faults = [self._finding(key >> 3, _REASONS[key & 7], fixed) for key in keys]
        stays = np.array([fault is not None for fault in faults], bool)
        records = self.record[chosen[stays[which]]]
        which = (np.cumsum(stays) - 1)[which[stays[which]]]
        kept = [fault for fault in faults if fault]
        return Findings("", kept, records.tolist(), self.records.ids(records), which.tolist())

    def _finding(self, number: int, reason: str | None, fixed: bool) -> Fault | None:
        verdict, fault = self.verdicts.verdicts[number], self.verdicts.findings[number]
        if fault and reason:
            return fault._replace(withheld_because=reason)
        if fixed and verdict and verdict.after and self.verdicts.patches[number]:
            return verdict.after.finding() if verdict.after.faults else None
        return fault


def in_order_met(keys: Ints) -> tuple[list[int], Ints]:
    """The different keys, and each key's index among them.

    A verdict's number depends on what this process has met before, and no order may.
    """
    keys, first, which = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return keys[order].tolist(), np.argsort(order)[which]


def _edits(linted: Linted, chosen: Ints) -> Edits | None:
    if not len(chosen):
        return None
    used, group = np.unique(linted.number[chosen], return_inverse=True)
    patches = [patch for at in used.tolist() if (patch := linted.verdicts.patches[at])]
    sizes = [size for at, old, new in patches for size in (at, len(old), len(new))]
    at, old, new = np.array(sizes).reshape(-1, 3).T
    starts = linted.records.table.cells.start[linted.found.cell[chosen]] + at[group]
    written = [patches[at].new for at in group.tolist()]
    return Edits(linted.record[chosen], starts, starts + old[group], (new - old)[group], written)


class Linter:
    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        reads = parse_also(place for rule in policy.record_rules for place in rule.reads)
        self.places = places_with(policy.also, reads)
        self._of_thread = threading.local()

    def __reduce__(self) -> tuple[type["Linter"], tuple[Policy]]:
        return Linter, (self.policy,)

    def records(self, form: Format, batch: Batch, lengths: frozenset[int] = frozenset()) -> Records:
        """The scan also keeps the values of those `lengths`, wherever they stand."""
        table = form.scan(batch, self.places.wanted.and_lengths(lengths))
        given = self.policy.options.flavour, self.policy.encoding
        return Records(form, batch, table, self.places, given)

    def lint(self, records: Records) -> Linted:
        """Finds the codes, gives each its verdict, and plans the edits that there is room for."""
        verdicts: Verdicts | None = getattr(self._of_thread, "verdicts", None)
        if verdicts is None or verdicts.is_full or verdicts.reading_key != records.reading_key:
            verdicts = self._of_thread.verdicts = Verdicts(self.policy, records.reading_key)
        table, found = records.table, locate(records)
        number, record = verdicts.numbers(records, found), table.cells.record.take(found.cell)
        withheld = np.zeros(len(number), np.uint8)
        linted = Linted(records, found, verdicts, record, number, withheld, number[:0])
        chosen = linted.having(verdicts.columns.has_patch)
        if table.damage:
            damaged = chosen[np.isin(record[chosen], list(table.damage))]
            chosen = np.setdiff1d(chosen, damaged, assume_unique=True)
            withheld[damaged] = [
                not self.policy.repairs or isinstance(records.repairs(at), str)
                for at in record[damaged].tolist()
            ]
        withheld[chosen[table.is_doubtful(found.cell[chosen])]] = _REASONS.index("ambiguous")
        if (is_malformed := found.shape == Shape.MALFORMED).any():
            fields = table.cells.field.take(found.cell)
            is_malformed &= verdicts.columns.kind.take(number) != NO_CODE
            beside = chosen[np.isin(fields[chosen], fields[is_malformed])]
            withheld[beside] = _REASONS.index("field")
        chosen = chosen[withheld[chosen] == 0]
        edits = _edits(linted, chosen)
        refused = edits and records.form.too_long(table, edits)
        if refused is not None and np.any(refused):
            withheld[chosen[refused]] = _REASONS.index("too-long")
            chosen = chosen[withheld[chosen] == 0]
            edits = _edits(linted, chosen)
        linted.edited, linted.edits = chosen, edits
        return linted
