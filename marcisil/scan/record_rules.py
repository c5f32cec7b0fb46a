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

# The usual multiplier of Fibonacci hashing: 2**64 divided by the golden ratio.
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
# A key has a record's index in its upper half, and a hash or a field's offset in its lower half.
_HALF_BITS = 32
_WORD_SIZE = 8


def record_faults(linted: LintedBatch, *, fixed: bool) -> Iterator[tuple[int, Fault]]:
    """Yields each fault with its record's index in the batch."""
    policy = linted.policy
    for rule in linted.record_rules:
        if not rule.when(policy, fixed):
            continue
        for record in _chosen(rule.where, linted, fixed=fixed):
            for fault in rule.check(_BatchRecordView(linted, record, rule, fixed)):
                yield record, policy.severities.applied(rule.name, fault)


def _chosen(selectors: Sequence[Selector], linted: LintedBatch, *, fixed: bool) -> list[int]:
    passing = np.ones(len(linted.records.index), bool)
    for selector in selectors:
        if passing.any():
            passing &= _passing(selector, linted, fixed=fixed)
    return np.flatnonzero(passing).tolist()


def _passing(selector: Selector, linted: LintedBatch, *, fixed: bool) -> Bools:
    """Marks the records that pass one selector."""
    records = linted.records
    index = records.index
    passing = np.zeros(len(index), bool)
    match selector.test:
        case "has":
            return records.having(*selector.places)
        case "lacks":
            if selector.places == (AGENCY,):
                return records.lacks_agency
            return ~records.having(*selector.places)
        case "repeats":
            passing[_repeating(selector, records)] = True
            if fixed:
                for place in selector.equal_in:  # a fix may make them equal
                    passing[index.spans.record[linted.edited_in(place)]] = True
        case "lacks-branch":
            for place, flavour in linted.policy.required_branches.items():
                is_in_item = index.spans.tag == tag_id(place[:3])
                fields_with_branch = index.spans.field[records.all_in(place)]
                has_branch = np.isin(index.spans.field, fields_with_branch)
                lacking = index.spans.record[is_in_item & ~has_branch]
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
    """Returns the records that may repeat a place, a value or a field, as the selector asks."""
    spans = records.index.spans
    places = set(selector.places).difference(selector.in_two_fields).union(selector.in_one_field)
    repeating = []
    for place in places:
        subfields = records.all_in(place)
        keys = spans.record[subfields].astype(np.int64) << _HALF_BITS
        if place in selector.equal_in:
            keys = np.sort(keys | _short_hashes(records, subfields))
        elif place in selector.in_one_field:
            keys |= spans.field[subfields]
        equals_previous = keys[1:] == keys[:-1]
        repeating.append(keys[1:][equals_previous] >> _HALF_BITS)
    if selector.in_two_fields:
        by_place = [records.all_in(place) for place in selector.in_two_fields]
        subfields = np.sort(np.concatenate(by_place))
        one_per_field = subfields[firsts(spans.field[subfields])]
        record_of_field = spans.record[one_per_field]
        repeating.append(record_of_field[~firsts(record_of_field)])
    return np.concatenate(repeating)


def _short_hashes(records: Records, subfields: Ints) -> Ints:
    """Returns a 32-bit hash of each value, from its length and its first and last 8 bytes."""
    starts = records.index.spans.start[subfields]
    ends = records.index.spans.end[subfields]
    sizes = ends - starts
    word_at = words(records.index.buffer, "<u8")
    # In a value shorter than a word, this clears the bytes past its end.
    mask = masks(_WORD_SIZE)[:, 0].take(sizes, mode="clip")
    first_word = word_at[starts] & mask
    last_word = word_at[np.maximum(ends - _WORD_SIZE, starts)] & mask
    hashes = first_word * _HASH_MULTIPLIER
    hashes = (hashes + last_word) * _HASH_MULTIPLIER
    hashes = (hashes + sizes.astype(np.uint64)) * _HASH_MULTIPLIER
    return np.asarray(hashes >> np.uint64(_HALF_BITS), np.int64)


class _BatchRecordView:
    """A `RecordView` of one row of a batch, for one rule."""

    def __init__(self, linted: LintedBatch, record: int, rule: RecordRule, is_fixed: bool) -> None:
        self._linted = linted
        self._records = linted.records
        self._record = record
        self._rule = rule
        self.policy: Policy = linted.policy
        self.is_fixed = is_fixed

    @property
    def flavour(self) -> str:
        """The record's kind of MARC."""
        return self._records.flavour(self._record)

    def fields(self, tag: str) -> list[list[Subfield]]:
        """Returns the fields with that tag, with only the subfields that the rule reads."""
        records = self._records
        keys = [records.places.key_of(place) for place in self._rule.reads if place[:3] == tag]
        if not keys:
            raise LookupError(f"The rule {self._rule.name} does not declare that it reads {tag}.")
        subfields = records.subfields_of(self._record)
        read = (subfield for subfield in subfields if records.keys[subfield] in keys)
        by_field = groupby(read, records.index.spans.field.__getitem__)
        return [list(map(self._subfield, field)) for _, field in by_field]

    def _subfield(self, subfield: int) -> Subfield:
        text = self._records.text(subfield)
        fixed = self._linted.fixed_text(subfield) or text
        code = self._records.index.spans.code[subfield]
        if code > LOOSE_TEXT:
            return Subfield(chr(code), text, fixed)
        return Subfield("", text, fixed)
