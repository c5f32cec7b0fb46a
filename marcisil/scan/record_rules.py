"""Runs the record rules on the records of a batch that their selectors choose."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from marcisil.formats.arrays import Bools, Ints, firsts, masks, words
from marcisil.formats.tags import LOOSE_TEXT, tag_id
from marcisil.lint.findings import Fault
from marcisil.lint.policy import Policy
from marcisil.lint.record_view import AGENCY, Selector, Subfield
from marcisil.lint.rules.registry import RecordRule
from marcisil.scan.linter import LintedBatch
from marcisil.scan.records import Records

_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def record_faults(linted: LintedBatch, *, fixed: bool) -> Iterator[tuple[int, Fault]]:
    """Yields each fault with its record's index in the batch."""
    policy = linted.policy
    for rule in linted.record_rules:
        if not rule.when(policy, fixed):
            continue
        for record in _chosen(rule.where, linted, fixed=fixed):
            faults = rule.check(_View(linted, record, rule, fixed))
            yield from ((record, policy.severities.applied(rule.name, fault)) for fault in faults)


def _chosen(selectors: Sequence[Selector], linted: LintedBatch, *, fixed: bool) -> list[int]:
    passing = np.ones(len(linted.records.index), bool)
    for selector in selectors:
        if passing.any():
            passing &= _passing(selector, linted, fixed=fixed)
    return np.flatnonzero(passing).tolist()


def _passing(selector: Selector, linted: LintedBatch, *, fixed: bool) -> Bools:
    records, index = linted.records, linted.records.index
    passing = np.zeros(len(index), bool)
    match selector.test:
        case "has":
            return records.having(*selector.places)
        case "lacks":
            is_agency = selector.places == (AGENCY,)
            return records.lacks_agency if is_agency else ~records.having(*selector.places)
        case "repeats":
            passing[_repeating(selector, records)] = True
            for place in selector.equal_in if fixed else ():  # a fix may make them equal
                passing[index.spans.record[linted.edited_in(place)]] = True
        case "lacks-branch":
            for place, flavour in linted.policy.required_branches.items():
                in_item = index.spans.tag == tag_id(place[:3])
                in_item &= ~np.isin(index.spans.field, index.spans.field[records.all_in(place)])
                lacking = index.spans.record[in_item]
                passing[lacking] |= records.of_flavour(flavour)[lacking]
        case "changed":
            for place in selector.places:
                passing[index.spans.record[linted.edited_in(place)]] = True
        case "undamaged":
            passing[list(index.damage)] = True
            return ~passing
        case "first":
            passing[records.first_records[records.first_records < len(index)]] = True
    return passing


def _repeating(selector: Selector, records: Records) -> Ints:
    spans, found = records.index.spans, []
    for place in {*selector.places} - {*selector.in_two_fields} | {*selector.in_one_field}:
        at = records.all_in(place)
        marks = spans.record[at].astype(np.int64) << 32
        if place in selector.equal_in:
            marks = np.sort(marks | _short_hashes(records, at))
        elif place in selector.in_one_field:
            marks |= spans.field[at]
        found.append(marks[1:][marks[1:] == marks[:-1]] >> 32)
    if selector.in_two_fields:
        at = np.sort(np.concatenate(list(map(records.all_in, selector.in_two_fields))))
        owners = spans.record[at[firsts(spans.field[at])]]
        found.append(owners[~firsts(owners)])
    return np.concatenate(found)


def _short_hashes(records: Records, subfields: Ints) -> Ints:
    """Returns a 32-bit hash of each value, from its length and its first and last 8 bytes."""
    starts, ends = records.index.spans.start[subfields], records.index.spans.end[subfields]
    at_each_byte, sizes = words(records.index.buffer, "<u8"), ends - starts
    kept = masks(8)[:, 0].take(sizes, mode="clip")
    first, last = at_each_byte[starts] & kept, at_each_byte[np.maximum(ends - 8, starts)] & kept
    mixed = (
        (first * _HASH_MULTIPLIER + last) * _HASH_MULTIPLIER + sizes.astype(np.uint64)
    ) * _HASH_MULTIPLIER
    return np.asarray(mixed >> np.uint64(32), np.int64)


class _View:
    """A `RecordView` of one row of a batch, for one rule."""

    def __init__(self, linted: LintedBatch, record: int, rule: RecordRule, is_fixed: bool) -> None:
        self._linted, self._records, self._record, self._rule = linted, linted.records, record, rule
        self.policy: Policy = linted.policy
        self.is_fixed = is_fixed

    @property
    def flavour(self) -> str:
        """The record's kind of MARC."""
        return self._records.flavour(self._record)

    def fields(self, tag: str) -> list[list[Subfield]]:
        """Returns the fields with that tag, with only the subfields that the rule reads."""
        records, spans = self._records, self._records.index.spans
        keys = [records.places.key_of(place) for place in self._rule.reads if place[:3] == tag]
        if not keys:
            raise LookupError(f"The rule {self._rule.name} does not declare that it reads {tag}.")
        read = (at for at in records.subfields_of(self._record) if records.keys[at] in keys)
        by_field = groupby(read, spans.field.__getitem__)
        return [list(map(self._subfield, field)) for _, field in by_field]

    def _subfield(self, at: int) -> Subfield:
        code, text = self._records.index.spans.code[at], self._records.text(at)
        fixed = self._linted.fixed_text(at)
        return Subfield(chr(code) if code > LOOSE_TEXT else "", text, fixed or text)
