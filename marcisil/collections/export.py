"""Builds descriptions from the collection-level records in MARC files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import NamedTuple

from marcisil.collections import mapping, privacy, writer
from marcisil.collections.check import Checker, corrected, judged
from marcisil.collections.description import IDENTIFIER, Description
from marcisil.common.errors import in_file
from marcisil.common.messages import say
from marcisil.files.output import Output
from marcisil.files.sources import Source
from marcisil.formats.base import Batch, Format
from marcisil.formats.tags import CONTROL, Wanted, tag_id, tag_name
from marcisil.lint.findings import Findings
from marcisil.lint.places import record_kinds
from marcisil.lint.policy import Policy
from marcisil.lint.summary import Totals
from marcisil.maps.targets import required_isil
from marcisil.run.driver import read_all
from marcisil.scan.batch_result import BatchResult, batch_result
from marcisil.scan.linter import Linter
from marcisil.scan.places import places_with
from marcisil.scan.records import Records

_ALL_CODES = (CONTROL, *b"abcdefghijklmnopqrstuvwxyz0123456789")


class _DescribedBatch(NamedTuple):
    """The descriptions built from one batch, each numbered from 0 and paired with its 001."""

    result: BatchResult
    descriptions: list[tuple[Description, str | None]]
    left_out: privacy.LeftOut


@cache
def _wanted() -> Wanted:
    places: list[tuple[int, int]] = []
    for name in [*mapping.tags(), *privacy.tags()]:
        places += [(tag_id(name), code) for code in _ALL_CODES]
    for tag, codes in places_with(()).wanted.codes.items():
        places += [(tag, code) for code in codes]
    return Wanted(places)


def _fields(records: Records, record: int) -> list[mapping.Field]:
    spans = records.index.spans
    own = records.subfields_of(record)
    fields = []
    for (_, tag, indicator), group in groupby(
        own, lambda subfield: (spans.field[subfield], spans.tag[subfield], spans.ind1[subfield])
    ):
        subfields = [
            ("" if spans.code[c] == CONTROL else chr(spans.code[c]), records.text(c)) for c in group
        ]
        fields.append(mapping.Field(tag_name(int(tag)), chr(indicator), subfields))
    return fields


@dataclass
class _DescribeCollections:
    linter: Linter

    def __call__(self, form: Format, batch: Batch) -> _DescribedBatch:
        policy = self.linter.policy
        index = form.scan(batch, _wanted())
        records = Records(form, batch, index, places_with(()), (policy.flavour, policy.encoding))
        made = []
        left_out = privacy.LeftOut()
        # Leader/07: a collection, or in MARC 21 a part of one.
        chosen = [at for at, level in enumerate(index.leaders[:, 7].tobytes()) if level in b"cd"]
        for record, name in zip(chosen, records.ids(chosen), strict=True):
            if "bibliographic" in record_kinds()[records.kinds[record]]:
                description = Description("", record)
                flavour = records.flavour(record)
                fields = privacy.public_fields(_fields(records, record), flavour, left_out)
                mapping.fill(description, fields, flavour)
                made.append((description, name))
        return _DescribedBatch(batch_result(self.linter.lint(records), policy), made, left_out)


def export(
    sources: Sequence[Source], policy: Policy, holder: str | None, output: Output, totals: Totals
) -> Iterator[Findings]:
    """Writes the descriptions, and yields the findings on them and on damaged records."""
    base = None if holder is None else required_isil(holder)
    descriptions: list[Description] = []
    ids: dict[tuple[str, int], str | None] = {}
    left_out = privacy.LeftOut()
    for step, made, found in read_all(
        _DescribeCollections(Linter(policy)), sources, policy, totals
    ):
        damage = found.only(
            [at for at, (_, _, p) in enumerate(found) if p.rule == "record-damaged"]
        )
        totals.count(damage)
        yield damage
        if not made:
            continue
        left_out.fields += made.left_out.fields
        left_out.subfields += made.left_out.subfields
        for description, name in made.descriptions:
            description.file = step.file.source.name
            description.number += step.file.first
            _identify(description, f"[{base}]{name}" if base and name else None, policy)
            descriptions.append(description)
            ids[description.file, description.number] = name
    if totals.unreadable:
        raise in_file(*totals.unreadable[0])
    if not descriptions:
        raise in_file(sources[0].name, say("collections.no-records", count=totals.records))
    writer.write(descriptions, output)
    totals.exported = len(descriptions)
    _report_private(left_out, totals)
    for findings in Checker(descriptions, policy, Totals(), needs=["mandatory"]).findings():
        findings.ids = [ids[findings.file, number] for number in findings.records]
        totals.count(findings)
        yield findings


def _report_private(left_out: privacy.LeftOut, totals: Totals) -> None:
    """Says, in the summary and in the closing lines, how much was not published."""
    totals.private_fields = left_out.fields
    totals.private_subfields = left_out.subfields
    if left_out.fields:
        totals.remarks.append(say("collections.private-fields", count=left_out.fields))
    if left_out.subfields:
        totals.remarks.append(say("collections.private-subfields", count=left_out.subfields))


def _identify(description: Description, formed: str | None, policy: Policy) -> None:
    """Sets a description's identifiers and type.

    The record's own ISCI is used, with any corrections that are certain. `formed` is used only if
    the record has none, so an invalid ISCI is never replaced.
    """
    values = description.values.pop(IDENTIFIER, [formed] if formed else [])
    identifiers = [corrected(judged(value, policy)) for value in values]
    description.stated.update(identifiers)
    first = {IDENTIFIER: list(dict.fromkeys(identifiers))} if identifiers else {}
    description.values = first | description.values | {"dc:type": ["Collection"]}
