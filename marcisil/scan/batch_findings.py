"""Collects the findings of a linted batch: on its codes, its records and its damage."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from marcisil.common.messages import Message, say
from marcisil.formats import charsets
from marcisil.formats.base import Surrounding
from marcisil.formats.record_index import Damage
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.rules.records import encoding_mismatch, record_damaged
from marcisil.scan.linter import LintedBatch
from marcisil.scan.record_rules import record_faults
from marcisil.scan.records import Records

# The limit on remarks per file about stray bytes and similar damage between records.
MAX_REMARKS = 1000
# The encoding is checked in every record at a file's start, then in one record per step.
_SAMPLE_START = 1 << 17
_SAMPLE_STEP = 1 << 20
# A file ends inside a record, or with its list of records unclosed.
_CUTS = ("damage.cut", "damage.unclosed")
# The edition of the rules that first reported a JSON value that is not text.
_JSON_VALUE_EDITION = 4


def findings_of(
    linted: LintedBatch, original: Records, *, fixed: bool
) -> tuple[Findings, dict[int, int]]:
    """Returns a batch's findings; with `fixed`, those that `fix` leaves.

    `original` is the batch as it was read. In a text format, the second result maps the index of
    each damage fault to its line in the batch.
    """
    findings = linted.findings(fixed=fixed)
    on_codes = len(findings)
    damaged_lines = add_damage(original, findings, linted.policy, fixed=fixed)
    faults = [*_misdeclared(linted.records, linted.policy), *record_faults(linted, fixed=fixed)]
    add_faults(findings, linted.records, faults)
    if len(findings) > on_codes:
        findings.sort()
    return findings, damaged_lines


def add_faults(findings: Findings, records: Records, faults: list[tuple[int, Fault]]) -> None:
    """Adds faults, each given with the index of its record."""
    if not faults:
        return
    indices, own_faults = zip(*faults, strict=True)
    findings.add_columns(indices, records.ids(indices), own_faults)


def _misdeclared(records: Records, policy: Policy) -> Iterator[tuple[int, Fault]]:
    """Yields the first sampled record of each file that is not in the encoding that it declares.

    The leaders in a text file are ignored, because they do not show how it was last saved.
    `loading/` checks each ISO 2709 record.
    """
    form = records.form
    if records.given_charset:
        return
    if not form.has_lines or not form.declared:
        return
    starts = records.index.starts + records.batch.offset
    ends = records.index.ends + records.batch.offset
    is_sampled = (starts < _SAMPLE_START) | (starts // _SAMPLE_STEP < ends // _SAMPLE_STEP)
    is_sampled |= bool(records.batch.file_starts)
    for first, end in pairwise([*records.first_records.tolist(), len(records.index)]):
        for record in (np.flatnonzero(is_sampled[first:end]) + first).tolist():
            cause = _false_declaration(records, record)
            if not cause:
                continue
            fault = encoding_mismatch(policy.severities, cause, of_file=True)
            if fault:
                yield record, fault
            break


def _false_declaration(records: Records, record: int) -> Message | None:
    if records.bytes_of(record).isascii():
        return None
    declared = records.declared(record)
    if not declared:
        return None
    actual = records.charset(record)
    if declared == actual or {declared, actual} <= set(charsets.LATIN):
        return None
    return say(
        "encoding-mismatch.message",
        declared=charsets.display(declared),
        actual=charsets.display(actual),
    )


def cut_of(records: Records) -> Message | None:
    """Returns the damage that shows that the file's end is missing, if the batch has any."""
    if not records.batch.last:
        return None
    index = records.index
    for damage in (*index.damage.values(), *index.remarks):
        if damage.cause.key in _CUTS:
            return damage.cause
    return None


def surroundings_of(records: Records) -> list[Surrounding]:
    """Returns the text around the records, up to the first damage, after which it is unreliable."""
    index = records.index
    pieces = records.form.surroundings(records.batch, index)
    if not pieces or not (index.damage or index.remarks):
        return pieces
    offsets = [int(index.starts[record]) for record in index.damage]
    offsets += [remark.offset for remark in index.remarks]
    first_damage = records.batch.offset + min(offsets)
    return list(takewhile(lambda piece: piece.start + len(piece.text) <= first_damage, pieces))


class _DamageSite(NamedTuple):
    """Damage in a record, or with `of_file` between it and the next."""

    damage: Damage
    record: int
    record_id: str | None
    of_file: bool


def _damage_sites(records: Records) -> list[_DamageSite]:
    index = records.index
    ids = records.ids(list(index.damage))
    sites = []
    for (record, damage), record_id in zip(index.damage.items(), ids, strict=True):
        sites.append(_DamageSite(damage, record, record_id, of_file=False))
    for remark in index.remarks[:MAX_REMARKS]:
        preceding = int(index.starts.searchsorted(remark.offset)) - 1
        sites.append(_DamageSite(remark, preceding, None, of_file=True))
    return sorted(sites, key=lambda site: site.damage.offset)


def add_damage(
    records: Records, findings: Findings, policy: Policy, *, fixed: bool
) -> dict[int, int]:
    """Adds the damage findings, and returns the line of each in a text format."""
    batch = records.batch
    if not (records.index.damage or records.index.remarks):
        return {}
    if not policy.severities.of("record-damaged"):
        return {}

    @cache
    def template(refusal: str | None, of_file: bool) -> Fault:
        """Returns a fault without its message. Cached, since every record may be damaged."""
        fault = record_damaged(policy.severities, Message(""), of_file=of_file)
        assert fault
        if policy.repairs:
            fault = fault._replace(withheld_because=refusal)
        elif not refusal:
            fault = fault._replace(withheld_because="repair")
        return fault._replace(is_repairable=not refusal)

    lines = {}
    line = 0
    counted_to = 0
    for damage, record, record_id, of_file in _damage_sites(records):
        refusal = records.why_unrepaired(damage, None if of_file else record)
        # `--repair` closes an unclosed list, but that does not bring back the rest of it.
        is_only_closed = damage.cause.key in _CUTS and not refusal
        if fixed and policy.repairs and not refusal and not is_only_closed:
            continue
        if records.form.has_lines:
            line += records.form.count_lines(batch.data, counted_to, damage.offset)
            counted_to = damage.offset
            lines[len(findings.faults)] = line
            message = damage.cause
        else:
            message = say(
                "record-damaged.at-byte", at=batch.offset + damage.offset, cause=damage.cause
            )
        fault = Fault(message, *template(refusal, of_file)[1:])
        if is_only_closed:
            fault = fault._replace(is_repairable=False, withheld_because=None)
        if damage.cause.key == "damage.json-value":
            fault = fault._replace(since=_JSON_VALUE_EDITION)
        findings.add(record, record_id, fault)
    return lines
