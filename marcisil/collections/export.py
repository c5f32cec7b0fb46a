"""Builds descriptions from the collection-level records in MARC files."""

import string
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from marcisil.collections import mapping, privacy, writer
from marcisil.collections.check import Checker, corrected, judged
from marcisil.collections.description import IDENTIFIER, Description
from marcisil.common.errors import in_file
from marcisil.common.messages import say
from marcisil.files.output import is_stream
from marcisil.formats.tags import CONTROL, tag_name
from marcisil.lint.places import record_kinds
from marcisil.lint.policy import Policy
from marcisil.lint.summary import Totals
from marcisil.maps.targets import required_isil
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps
from marcisil.scan.records import Records

# Leader/07, the bibliographic level: a collection, or in MARC 21 a part of one.
_LEVEL_POSITION = 7
_COLLECTION_LEVELS = b"cd"


class _DescribedBatch(NamedTuple):
    """The descriptions built from one batch, each numbered from 0 and paired with its 001."""

    descriptions: list[tuple[Description, str | None]]
    left_out: privacy.LeftOut


def _fields(records: Records, record: int) -> list[mapping.SourceField]:
    """Returns those of a record's fields that the scan has indexed."""
    spans = records.index.spans

    def field_of(span: int) -> tuple[int, int, int]:
        return spans.field[span], spans.tag[span], spans.ind1[span]

    fields = []
    for (_, tag, indicator), field_spans in groupby(records.subfields_of(record), field_of):
        subfields = []
        for span in field_spans:
            code = ""
            if spans.code[span] != CONTROL:
                code = chr(spans.code[span])
            subfields.append((code, records.text(span)))
        fields.append(mapping.SourceField(tag_name(int(tag)), chr(indicator), subfields))
    return fields


class _DescribingStep:
    """The task's step that describes the collection-level records."""

    def places(self) -> list[str]:
        places = []
        for tag in sorted({*mapping.tags(), *privacy.tags()}):
            places.append(tag)
            places += [f"{tag}${code}" for code in string.ascii_lowercase + string.digits]
        return places

    def extract(self, records: Records) -> _DescribedBatch:
        described = _DescribedBatch([], privacy.LeftOut())
        levels = records.index.leaders[:, _LEVEL_POSITION].tobytes()
        chosen = [record for record, level in enumerate(levels) if level in _COLLECTION_LEVELS]
        for record, record_id in zip(chosen, records.ids(chosen), strict=True):
            if "bibliographic" not in record_kinds()[records.kinds[record]]:
                continue
            description = Description("", record)
            flavour = records.flavour(record)
            fields = privacy.public_fields(_fields(records, record), flavour, described.left_out)
            mapping.fill(description, fields, flavour)
            described.descriptions.append((description, record_id))
        return described


class Export(Observer):
    """Writes the descriptions. Its findings are on them, and on damaged records."""

    def __init__(self, job: Job, name: str, holder: str | None) -> None:
        self._job = job
        self._name = name
        self._holder = holder
        self._descriptions: list[Description] = []
        self._ids: dict[tuple[str, int], str | None] = {}
        self._left_out = privacy.LeftOut()

    def start(self, steps: Steps) -> None:
        is_edited = is_stream(self._name) or not writer.is_untouched(self._name)
        self._output = self._job.outputs.open(self._name, needs_force=is_edited)
        if self._holder is not None:
            self._holder = required_isil(self._holder)
        steps.extraction = _DescribingStep()

    def batch(self, file: Input, result: BatchResult) -> None:
        damage = [row for row, (*_, fault) in enumerate(result.findings) if fault.is_damage]
        result.findings = result.findings.only(damage)
        described = result.extracted
        assert isinstance(described, _DescribedBatch)
        self._left_out.fields += described.left_out.fields
        self._left_out.subfields += described.left_out.subfields
        for description, record_id in described.descriptions:
            description.file = file.name
            description.number += result.first
            formed = None
            if self._holder and record_id:
                formed = f"[{self._holder}]{record_id}"
            _identify(description, formed, self._job.policy)
            self._descriptions.append(description)
            self._ids[description.file, description.number] = record_id

    def late_results(self) -> Iterator[BatchResult]:
        job = self._job
        job.require_all_read()
        if not self._descriptions:
            cause = say("collections.no-records", count=job.totals.records)
            raise in_file(job.sources[0].name, cause)
        writer.write(self._descriptions, self._output)
        job.totals.exported = len(self._descriptions)
        _report_private(self._left_out, job.totals)
        checker = Checker(self._descriptions, job.policy, Totals(), needs=["mandatory"])
        for findings in checker.findings():
            findings.ids = [self._ids[findings.file, number] for number in findings.records]
            yield BatchResult(findings)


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
    values = description.values.pop(IDENTIFIER, [])
    if not values and formed:
        values = [formed]
    identifiers = [corrected(judged(value, policy)) for value in values]
    description.stated.update(identifiers)
    if identifiers:
        # The identifiers are written first.
        distinct = list(dict.fromkeys(identifiers))
        description.values = {IDENTIFIER: distinct} | description.values
    description.values["dc:type"] = ["Collection"]
