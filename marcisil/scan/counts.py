"""Counts what a linted batch holds, for the totals of a run."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from marcisil.formats.arrays import Ints, byte_set, windows
from marcisil.lint.findings import COUNTED_KINDS
from marcisil.lint.summary import Totals
from marcisil.scan.linter import LintedBatch
from marcisil.scan.verdicts import BRANCH_CODE, NO_CODE

# The first four bytes of a URI. A URI needs no `(code)` prefix.
_SCHEMES = np.frombuffer(b"".join([b"http", b"urn:", b"info", b"ark:"]), "<u4")
_IS_LINK = byte_set(b"0w")
_HOLDER_KINDS = [COUNTED_KINDS.index("isil"), COUNTED_KINDS.index("isci"), BRANCH_CODE]


@dataclass
class BatchCounts:
    """A batch's counts. After a fix, they describe the records as it writes them."""

    kinds: Counter[str]
    kinds_before: Counter[str]
    # Amounts to add to the summary's counters of the same names.
    amounts: dict[str, int]
    # Each distinct value in each place, and how often it occurs there.
    values: list[str]
    value_counts: list[int]
    # The first seven digits of each valid Russian code.
    valid_codes: list[int]
    map_rows: set[int]
    # The codes that occur in match keys.
    key_prefixes: set[str]
    # The branch subfields that have values, and for which no register has a list.
    unlisted_branches: set[str]

    def add_to(self, totals: Totals) -> None:
        """Adds the counts to a run's totals."""
        totals.kinds.update(self.kinds)
        totals.kinds_before.update(self.kinds_before)
        totals.unlisted_branches |= self.unlisted_branches
        totals.map_rows |= self.map_rows
        totals.add_values(self.values, self.value_counts)
        totals.key_prefixes |= self.key_prefixes & totals.values.keys()
        for name, amount in self.amounts.items():
            setattr(totals, name, getattr(totals, name) + amount)


def counts_of(linted: LintedBatch, *, fixed: bool) -> BatchCounts:
    """Counts a batch as it was read or, with `fixed`, as `fix` writes it."""
    verdicts = linted.verdicts
    columns = verdicts.columns
    occurrences = _occurrences(linted)
    is_present = occurrences > 0
    digits = columns.valid_digits[is_present]
    map_rows = columns.map_row[is_present]
    in_keys = np.flatnonzero(occurrences * columns.is_match_key).tolist()
    present = np.flatnonzero(is_present & (columns.kind < BRANCH_CODE))
    counts = BatchCounts(
        kinds=_kinds(linted, occurrences, fixed=fixed),
        kinds_before=Counter(),
        amounts=_amounts(linted, occurrences, fixed=fixed),
        values=_values(linted, present, fixed=fixed),
        value_counts=occurrences[present].tolist(),
        valid_codes=digits[digits >= 0].tolist(),
        map_rows=set(map_rows[map_rows >= 0].tolist()),
        key_prefixes={verdicts.values[number] for number in in_keys},
        unlisted_branches=_unlisted_branches(linted, occurrences),
    )
    if fixed:
        counts.kinds_before = _kinds(linted, occurrences, fixed=False)
    return counts


def holdings_of(linted: LintedBatch) -> list[tuple[str, int, bool]]:
    """Returns each ISIL and branch code, with its count and whether it is due to be corrected."""
    occurrences = _occurrences(linted)
    is_holder = np.isin(linted.verdicts.columns.kind, _HOLDER_KINDS)
    holdings = []
    for number in np.flatnonzero((occurrences > 0) & is_holder).tolist():
        verdict = linted.verdicts.verdicts[number]
        if not verdict:
            continue
        has_error = any(fault.severity == "error" for fault in verdict.faults)
        is_wrong = has_error or bool(verdict.correction)
        holdings.append((verdict.value.text, int(occurrences[number]), is_wrong))
    return holdings


def _occurrences(linted: LintedBatch) -> Ints:
    """Returns how often each verdict's value occurs in the batch."""
    return np.bincount(linted.number, minlength=len(linted.verdicts.columns.kind))


def _amounts(linted: LintedBatch, occurrences: Ints, *, fixed: bool) -> dict[str, int]:
    records = linted.records
    columns = linted.verdicts.columns

    def total(before: Ints, after: Ints) -> int:
        count = occurrences @ before
        if fixed:
            edited = linted.number[linted.edited]
            count += after[edited].sum() - before[edited].sum()
        return int(count)

    is_marc21 = records.of_flavour("marc21")
    without_003 = is_marc21 & (records.id_subfields >= 0) & ~records.having("003")
    without_040a = is_marc21 & records.having("040$c", "040$d") & ~records.having("040$a")
    return {
        "damaged": len(records.index.damage),
        "deleted": int(records.is_deleted.sum()),
        "no_040a": int(without_040a.sum()),
        "no_link_prefix": _links_without_prefix(linted),
        "padding": records.form.count_padding(records.batch, records.index),
        "verified": total(columns.is_verified, columns.is_verified_after),
        "undecided": total(columns.is_undecided, columns.is_undecided_after),
        "no_agency": int(records.lacks_agency.sum()),
        "no_003": int(without_003.sum()),
        "no_035_prefix": _numbers_without_prefix(linted),
    }


def _numbers_without_prefix(linted: LintedBatch) -> int:
    """Counts the 035 $a that have no `(code)`."""
    records = linted.records
    is_number = records.keys == records.places.key_of("035$a")
    is_code = (linted.verdicts.columns.kind != NO_CODE).take(linted.number)
    has_prefix = is_number.take(linted.found.subfield) & is_code
    return int(np.count_nonzero(is_number) - np.count_nonzero(has_prefix))


def _links_without_prefix(linted: LintedBatch) -> int:
    """Counts the $0 and $w that have neither a `(code)` nor a URI."""
    index = linted.records.index
    bare = linted.found.without_code
    links = bare.compress(_IS_LINK.take(index.spans.code.take(bare)))
    beginnings = windows(index.buffer, index.spans.start.take(links), 4).view("<u4")[:, 0]
    addresses = sum(int(np.count_nonzero(beginnings == scheme)) for scheme in _SCHEMES)
    return len(links) - addresses


def _unlisted_branches(linted: LintedBatch, occurrences: Ints) -> set[str]:
    is_branch = linted.verdicts.columns.kind == BRANCH_CODE
    places = set()
    for number in np.flatnonzero((occurrences > 0) & is_branch).tolist():
        verdict = linted.verdicts.verdicts[number]
        if verdict and not verdict.value.local_codes:
            places.add(min(verdict.value.place.names))
    return places


def _values(linted: LintedBatch, present: Ints, *, fixed: bool) -> list[str]:
    """Returns the texts of the verdicts with those numbers."""
    verdicts = linted.verdicts
    values = [verdicts.values[number] for number in present.tolist()]
    if not fixed:
        return values
    for row in np.flatnonzero(verdicts.columns.has_patch[present]).tolist():
        verdict = verdicts.verdicts[present[row]]
        if verdict and verdict.after:
            values[row] = verdict.after.value.as_written
    return values


def _kinds(linted: LintedBatch, occurrences: Ints, *, fixed: bool) -> Counter[str]:
    columns = linted.verdicts.columns
    size = NO_CODE + 1
    totals = np.bincount(columns.kind, occurrences, size).astype(int)
    if fixed:
        edited = linted.number[linted.edited]
        totals += np.bincount(columns.kind_after[edited], minlength=size)
        totals -= np.bincount(columns.kind[edited], minlength=size)
    by_name = zip(COUNTED_KINDS, totals.tolist(), strict=False)
    return Counter({name: count for name, count in by_name if count})
