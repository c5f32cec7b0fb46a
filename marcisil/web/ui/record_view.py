"""Finds one record of a file, and returns all its fields as text."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple

from marcisil.common.errors import UnreadableError, in_file
from marcisil.common.messages import Message, say
from marcisil.files.sources import Source
from marcisil.formats.base import Batch, FieldSpan, Format
from marcisil.formats.tags import CONTROL, LOOSE_TEXT, ODD_CODE, Wanted, tag_id, tag_name
from marcisil.formats.values import Reading
from marcisil.lint.policy import Policy
from marcisil.run.inputs import Input
from marcisil.scan.linter import Linter
from marcisil.scan.records import Records

_LONGEST_VALUE = 100_000
_CODES = {CONTROL: "", LOOSE_TEXT: "", ODD_CODE: "?"}


class Field(NamedTuple):
    """A field as text. A control field has one subfield, with code "". A blank indicator is "#"."""

    tag: str
    indicators: str
    subfields: list[tuple[str, str]]


class ShownRecord(NamedTuple):
    """A record as text. If damaged, it has only its readable fields, without indicators."""

    leader: str
    fields: list[Field]
    damage: Message | None


def read_record(source: Source, number: int, policy: Policy) -> ShownRecord:
    """Reads the record of that number, counted from 1, with all its fields."""
    form, batch, at = _find(source, number, policy)
    places = ((tag_id(f"{tag:03}"), code) for tag in range(1000) for code in _CODES)
    index = form.scan(batch, Wanted(places).and_lengths(range(_LONGEST_VALUE)))
    given = policy.flavour, policy.encoding
    records = Records(form, batch, index, Linter(policy).places, given)
    damage = index.damage.get(at)
    leader = index.leaders[at].tobytes().decode("latin-1")
    return ShownRecord(leader, list(_fields(records, at)), damage.cause if damage else None)


def _find(source: Source, number: int, policy: Policy) -> tuple[Format, Batch, int]:
    """Returns the format, the batch that contains the record, and the record's index in it."""
    at = number - 1
    file = Input(source)
    with suppress(UnreadableError):
        for batch, _ in file.cuts(policy):
            assert file.form and isinstance(batch, Batch)
            count = len(file.form.scan(batch, Wanted()))
            if 0 <= at < count:
                return file.form, batch, at
            at -= count
    raise in_file(source.name, say("input.no-record", number=number))


def _fields(records: Records, record: int) -> Iterator[Field]:
    spans, raw = records.index.spans, records.bytes_of(record)
    parts = [] if record in records.index.damage else records.form.fields(raw)
    found = records.subfields_of(record)
    # A field's whole text is a subfield too, and is wanted only where it has no subfields.
    with_subfields = {spans.field[at] for at in found if spans.code[at] != CONTROL}
    shown = (
        at for at in found if spans.code[at] != CONTROL or spans.field[at] not in with_subfields
    )
    for _, group in groupby(shown, spans.field.__getitem__):
        own = [int(subfield) for subfield in group]
        place = spans.start[own[0]] - records.index.starts[record]
        part = next((part for part in parts if part.start <= place <= part.end), None)
        codes = [_CODES.get(code, chr(code).lower()) for code in spans.code[own].tolist()]
        yield Field(
            tag_name(int(spans.tag[own[0]])),
            _indicators(records.form, raw, part) if part else "",
            list(zip(codes, map(records.text, own), strict=True)),
        )


def _indicators(form: Format, record: bytes, field: FieldSpan) -> str:
    texts = (Reading(form, "latin-1").text(record[start:end]) for start, end in field.slots)
    return "".join(text if text.isalnum() else "#" for text in texts) if field.subfields else ""
