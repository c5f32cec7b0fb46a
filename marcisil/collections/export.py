"""Builds descriptions from the collection-level records in MARC files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import NamedTuple

from marcisil.collections import mapping, writer
from marcisil.collections.check import Checker, corrected, judged
from marcisil.collections.description import IDENTIFIER, Description
from marcisil.common.errors import in_file
from marcisil.common.messages import say
from marcisil.files.output import Output
from marcisil.files.sources import Source
from marcisil.formats.base import Batch, Format
from marcisil.formats.tags import CONTROL, Wanted, tag_name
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


class _DescribedBatch(NamedTuple):
    """The descriptions built from one batch, each numbered from 0 and paired with its 001."""

    result: BatchResult
    descriptions: list[tuple[Description, str | None]]


@cache
def _wanted() -> Wanted:
    checked = places_with(()).wanted.codes
    return Wanted([*mapping.places(), *((tag, code) for tag in checked for code in checked[tag])])


def _fields(records: Records, record: int) -> list[mapping.Field]:
    spans = records.index.spans
    own = records.subfields_of(record)
    fields = []
    for (_, tag), group in groupby(
        own, lambda subfield: (spans.field[subfield], spans.tag[subfield])
    ):
        subfields = [
            ("" if spans.code[c] == CONTROL else chr(spans.code[c]), records.text(c)) for c in group
        ]
        fields.append(mapping.Field(tag_name(int(tag)), subfields))
    return fields


@dataclass
class _DescribeCollections:
    linter: Linter

    def __call__(self, form: Format, batch: Batch) -> _DescribedBatch:
        policy = self.linter.policy
        index = form.scan(batch, _wanted())
        records = Records(form, batch, index, places_with(()), (policy.flavour, policy.encoding))
        made = []
        # Leader/07: a collection, or in MARC 21 a part of one.
        chosen = [at for at, level in enumerate(index.leaders[:, 7].tobytes()) if level in b"cd"]
        for record, name in zip(chosen, records.ids(chosen), strict=True):
            if "bibliographic" in record_kinds()[records.kinds[record]]:
                description = Description("", record)
                mapping.fill(description, _fields(records, record), records.flavour(record))
                made.append((description, name))
        return _DescribedBatch(batch_result(self.linter.lint(records), policy), made)


def export(
    sources: Sequence[Source], policy: Policy, holder: str | None, output: Output, totals: Totals
) -> Iterator[Findings]:
    """Writes the descriptions, and yields the findings on them and on damaged records."""
    base = None if holder is None else required_isil(holder)
    descriptions: list[Description] = []
    ids: dict[tuple[str, int], str | None] = {}
    for step, made, found in read_all(
        _DescribeCollections(Linter(policy)), sources, policy, totals
    ):
        damage = found.only(
            [at for at, (_, _, p) in enumerate(found) if p.rule == "record-damaged"]
        )
        totals.count(damage)
        yield damage
        for description, name in made.descriptions if made else ():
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
    for findings in Checker(descriptions, policy, Totals(), needs=["mandatory"]).findings():
        findings.ids = [ids[findings.file, number] for number in findings.records]
        totals.count(findings)
        yield findings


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
