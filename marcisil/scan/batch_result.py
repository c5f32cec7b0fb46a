"""Summarises a linted batch in a result that is small enough to send back from a worker."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from marcisil.common.messages import Message, say
from marcisil.formats import charsets
from marcisil.formats.arrays import Ints, byte_set, windows
from marcisil.formats.base import Surrounding
from marcisil.lint.findings import COUNTED_KINDS, Fault, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.rules.records import encoding_mismatch, record_damaged
from marcisil.lint.survey import Survey
from marcisil.scan.keys import BatchKeys
from marcisil.scan.linter import LintedBatch
from marcisil.scan.record_rules import record_faults
from marcisil.scan.records import Records
from marcisil.scan.verdicts import BRANCH_CODE, NO_CODE

# The limit on remarks per file about stray bytes and similar damage between records.
MOST_REMARKS = 1000
# The encoding is checked in every record at a file's start, then in one record per step.
_SAMPLE_START, _SAMPLE_STEP = 1 << 17, 1 << 20
# The first four bytes of a URI. A URI needs no `(code)` prefix.
_SCHEMES = np.frombuffer(b"".join([b"http", b"urn:", b"info", b"ark:"]), "<u4")
_IS_LINK = byte_set(b"0w")
_HOLDER_KINDS = [COUNTED_KINDS.index("isil"), COUNTED_KINDS.index("isci"), BRANCH_CODE]


class FileInBundle(NamedTuple):
    """The position and counts of one small file in a bundle."""

    records: range
    # Where its bytes are in the batch.
    start: int
    end: int
    flavour: str
    codes: int
    valid_codes: list[int]

    def rows(self, records: list[int]) -> slice:
        """Returns the file's part of a column that is sorted by those record numbers."""
        return slice(*(bisect_left(records, n) for n in (self.records.start, self.records.stop)))


@dataclass
class BatchResult:
    """A batch's findings and counts."""

    records: int
    damaged: int
    lines: int
    # The flavour of the first record.
    flavour: str
    findings: Findings
    # For text formats: maps the index of each damage fault to its line in the batch.
    damaged_lines: dict[int, int]
    kinds: Counter[str]
    kinds_before: Counter[str]
    # The first seven digits of each valid Russian code.
    valid_codes: list[int]
    map_rows: set[int]
    # Amounts to add to the summary's counters of the same names.
    counts: dict[str, int]
    # Each distinct value in each place, and how often it occurs there.
    values: tuple[list[str], list[int]]
    # The codes that occur in match keys.
    key_prefixes: set[str]
    # The text around the records. It stops at the first damage, after which it is unreliable.
    # It is None for a file in a bundle, whose syntax has been checked.
    surroundings: list[Surrounding] | None
    survey: Survey | None = None
    keys: BatchKeys | None = None
    # How many values were examined.
    codes: int = 0
    # The branch subfields that have values, and for which no register has a list.
    unlisted_branches: frozenset[str] = frozenset()
    # Whether a record is damaged, or something between the records is.
    has_damage: bool = False
    # A bundle's files. Empty if the bundle is damaged or cannot be split for another reason.
    files: Sequence[FileInBundle] = ()
    # Each record's 001, if a baseline needs them.
    ids: Sequence[str | None] = ()
    # What `holdings_of` returns, if an audit needs it.
    holdings: Sequence[tuple[str, int, bool]] = ()

    def of(self, file: FileInBundle) -> "BatchResult":
        """Returns one file's part. The counts of the whole bundle go with its first file."""
        found, first = self.findings, file.records.start
        rows, own = file.rows(found.records), Findings("")
        columns = found.records[rows], found.ids[rows], found.which[rows]
        own.extend(
            (n - first, name, found.faults[at]) for n, name, at in zip(*columns, strict=True)
        )
        part = copy(_EMPTY if first else self)
        part.records, part.findings, part.ids = (
            len(file.records),
            own,
            self.ids[first : file.records.stop],
        )
        part.flavour, part.codes, part.valid_codes = file.flavour, file.codes, file.valid_codes
        part.keys = self.keys and self.keys.of(file.records)
        return part


_EMPTY = BatchResult(
    0, 0, 0, "", Findings(), {}, Counter(), Counter(), [], set(), {}, ([], []), set(), None
)


def batch_result(
    linted: LintedBatch, policy: Policy, *, fixed_from: Records | None = None
) -> BatchResult:
    """Builds the result of a linted batch.

    If `fixed_from` (the batch as it was read) is given, the result describes the records as `fix`
    writes them.
    """
    fixed, original = fixed_from is not None, fixed_from or linted.records
    records, columns = linted.records, linted.verdicts.columns
    findings = linted.findings(fixed=fixed)
    on_codes = len(findings)
    damaged_lines = _add_damage(original, findings, policy, fixed=fixed)
    if faults := [*_misdeclared(records, policy), *record_faults(linted, fixed=fixed)]:
        names = records.ids(np.array([record for record, _ in faults]))
        findings.extend(
            (record, name, fault) for (record, fault), name in zip(faults, names, strict=True)
        )
    if len(findings) > on_codes:
        findings.sort()
    counts = np.bincount(linted.number, minlength=len(columns.kind))
    digits, rows = columns.valid_digits[counts > 0], columns.map_row[counts > 0]
    index = records.index
    is_bundle, has_damage = bool(records.batch.file_starts), bool(index.damage or index.remarks)
    is_counted = records.form.has_lines and not records.batch.last and not is_bundle
    kinds = _kinds(linted, counts, fixed=fixed)
    return BatchResult(
        len(records.index),
        len(records.index.damage),
        records.form.count_lines(original.batch.data) if is_counted else 0,
        records.flavour(0) if len(records.index) else "",
        findings,
        damaged_lines,
        kinds,
        _kinds(linted, counts, fixed=False) if fixed else Counter(),
        digits[digits >= 0].tolist(),
        set(rows[rows >= 0].tolist()),
        _counts(linted, counts, fixed=fixed),
        _values(linted, counts, fixed=fixed),
        {
            linted.verdicts.values[at]
            for at in np.flatnonzero(counts * columns.is_match_key).tolist()
        },
        None if is_bundle else _surroundings(records),
        has_damage=has_damage,
        unlisted_branches=_unlisted_branches(linted, counts),
        codes=kinds.total(),
        files=_files(linted) if is_bundle and not has_damage else (),
    )


def holdings_of(linted: LintedBatch) -> list[tuple[str, int, bool]]:
    """Returns each ISIL and branch code, with its count and whether it is due to be corrected."""
    kinds, holdings = linted.verdicts.columns.kind, []
    counts = np.bincount(linted.number, minlength=len(kinds))
    for at in np.flatnonzero((counts > 0) & np.isin(kinds, _HOLDER_KINDS)).tolist():
        if verdict := linted.verdicts.verdicts[at]:
            is_wrong = verdict.correction or any(f.severity == "error" for f in verdict.faults)
            holdings.append((verdict.value.text, int(counts[at]), bool(is_wrong)))
    return holdings


def _misdeclared(records: Records, policy: Policy) -> Iterator[tuple[int, Fault]]:
    """Yields the first sampled record of each file that is not in the encoding that it declares.

    The leaders in a text file are ignored, because they do not show how it was last saved. The gate
    checks each ISO 2709 record itself.
    """
    form, batch, index = records.form, records.batch, records.index
    if records.given_charset or (not form.declared if form.has_lines else policy.is_gate):
        return
    starts, ends = index.starts + batch.offset, index.ends + batch.offset
    is_sampled = (starts < _SAMPLE_START) | (starts // _SAMPLE_STEP < ends // _SAMPLE_STEP)
    edges = [*records.first_records.tolist(), len(index)]
    for first, end in pairwise(edges):
        own = np.flatnonzero(is_sampled[first:end] | bool(batch.file_starts)) + first
        for record in own.tolist():
            if records.bytes_of(record).isascii() or not (declared := records.declared(record)):
                continue
            names = declared, records.charset(record)
            if declared != names[1] and not set(names) <= set(charsets.LATIN):
                declared, actual = map(charsets.display, names)
                cause = say("encoding-mismatch.message", declared=declared, actual=actual)
                if fault := encoding_mismatch(policy.severities, cause, of_file=True):
                    yield record, fault
                break


def _surroundings(records: Records) -> list[Surrounding]:
    index, found = records.index, records.form.surroundings(records.batch, records.index)
    if not found or not (index.damage or index.remarks):
        return found
    places = [*(int(index.starts[at]) for at in index.damage), *(one.at for one in index.remarks)]
    first = records.batch.offset + min(places)
    return list(takewhile(lambda piece: piece.at + len(piece.text) <= first, found))


def _files(linted: LintedBatch) -> list[FileInBundle]:
    """Describes a bundle's files. Returns [] if a file has no records or a record spans two."""
    records, columns = linted.records, linted.verdicts.columns
    edges = np.append(records.first_records, len(records.index))
    if not np.diff(edges).all():
        return []
    if (records.index.ends[edges[1:-1] - 1] > records.batch.file_starts[1:]).any():
        return []
    is_code = (columns.kind != NO_CODE).take(linted.number).tolist()
    digits = columns.valid_digits.take(linted.number).tolist()
    occurrences = pairwise(linted.record.searchsorted(edges).tolist())
    extents = pairwise([*records.batch.file_starts, len(records.batch.data)])
    rows = zip(pairwise(edges.tolist()), extents, occurrences, strict=True)
    return [
        FileInBundle(
            range(first, end),
            *extent,
            records.flavour(first),
            sum(is_code[start:stop]),
            [one for one in set(digits[start:stop]) if one >= 0],
        )
        for (first, end), extent, (start, stop) in rows
    ]


def _counts(linted: LintedBatch, counts: Ints, *, fixed: bool) -> dict[str, int]:
    records, columns = linted.records, linted.verdicts.columns
    edited = linted.number[linted.edited] if fixed else linted.number[:0]

    def total(before: Ints, after: Ints) -> int:
        return int(counts @ before + after[edited].sum() - before[edited].sum())

    is_number = records.keys == records.places.key_of("035$a")
    has_code = is_number.take(linted.found.subfield) & (columns.kind != NO_CODE).take(linted.number)
    without_003 = (
        records.of_flavour("marc21") & (records.id_subfields >= 0) & ~records.having("003")
    )
    without_040a = records.of_flavour("marc21") & records.having("040$c", "040$d")
    spans, bare = records.index.spans, linted.found.without_code
    links = bare.compress(_IS_LINK.take(spans.code.take(bare)))
    beginnings = windows(records.index.buffer, spans.start.take(links), 4).view("<u4")[:, 0]
    addresses = sum(int(np.count_nonzero(beginnings == scheme)) for scheme in _SCHEMES)
    return {
        "no_040a": int((without_040a & ~records.having("040$a")).sum()),
        "no_link_prefix": len(links) - addresses,
        "padding": records.form.count_padding(records.batch, records.index),
        "verified": total(columns.is_verified, columns.is_verified_after),
        "undecided": total(columns.is_undecided, columns.is_undecided_after),
        "no_agency": int(records.lacks_agency.sum()),
        "no_003": int(without_003.sum()),
        "no_035_prefix": int(np.count_nonzero(is_number) - np.count_nonzero(has_code)),
    }


def _unlisted_branches(linted: LintedBatch, counts: Ints) -> frozenset[str]:
    present = np.flatnonzero((counts > 0) & (linted.verdicts.columns.kind == BRANCH_CODE))
    values = (one.value for at in present.tolist() if (one := linted.verdicts.verdicts[at]))
    return frozenset(min(value.place.names) for value in values if not value.local_codes)


def _values(linted: LintedBatch, counts: Ints, *, fixed: bool) -> tuple[list[str], list[int]]:
    verdicts = linted.verdicts
    present = np.flatnonzero((counts > 0) & (verdicts.columns.kind < BRANCH_CODE))
    values = list(map(verdicts.values.__getitem__, present.tolist()))
    for at in np.flatnonzero(verdicts.columns.has_patch[present]).tolist() if fixed else ():
        verdict = verdicts.verdicts[present[at]]
        values[at] = verdict.after.value.as_written if verdict and verdict.after else values[at]
    return values, counts[present].tolist()


def _kinds(linted: LintedBatch, counts: Ints, *, fixed: bool) -> Counter[str]:
    columns, size = linted.verdicts.columns, NO_CODE + 1
    totals = np.bincount(columns.kind, counts, size).astype(int)
    if fixed:
        edited = linted.number[linted.edited]
        totals += np.bincount(columns.kind_after[edited], minlength=size)
        totals -= np.bincount(columns.kind[edited], minlength=size)
    return +Counter(dict(zip(COUNTED_KINDS, totals.tolist(), strict=False)))


def _add_damage(
    records: Records, findings: Findings, policy: Policy, *, fixed: bool
) -> dict[int, int]:
    """Adds the damage findings, and returns the line of each in a text format.

    Damage between records is reported on the preceding record.
    """
    index, batch = records.index, records.batch
    if not policy.severities.of("record-damaged") or not (index.damage or index.remarks):
        return {}
    names = records.ids(np.array(list(index.damage), np.intp))
    named = zip(index.damage.items(), names, strict=True)
    listed = [(damage, record, name, False) for (record, damage), name in named]
    for remark in index.remarks[:MOST_REMARKS]:
        listed.append((remark, int(index.starts.searchsorted(remark.at)) - 1, None, True))

    @cache
    def fault_template(refusal: str | None, of_file: bool) -> Fault | None:
        """Returns a fault without its message. Cached, since every record may be damaged."""
        fault = record_damaged(policy.severities, Message(""), of_file=of_file)
        reason = refusal if policy.repairs else None if refusal else "repair"
        return fault and fault._replace(withheld_because=reason, is_repairable=not refusal)

    lines, line, counted = {}, 0, 0
    for damage, record, name, of_file in sorted(listed, key=lambda item: item[0].at):
        refusal = records.why_unrepaired(damage, None if of_file else record)
        if fixed and policy.repairs and not refusal:
            continue
        if records.form.has_lines:
            line, counted = (
                line + records.form.count_lines(batch.data, counted, damage.at),
                damage.at,
            )
            lines[len(findings.faults)], message = line, damage.cause
        else:
            message = say("record-damaged.at-byte", at=batch.offset + damage.at, cause=damage.cause)
        if template := fault_template(refusal, of_file):
            is_later = damage.cause.key == "damage.json-value"
            fault = Fault(message, *template[1:])
            findings.add(record, name, fault._replace(since=4) if is_later else fault)
    return lines
