"""Finds one record of a file, and returns all its fields as text."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby, product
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

# An ISO 2709 record has at most 99,999 bytes, so this asks for values of every length.
_LONGEST_VALUE = 100_000
# Tags run from 000 to 999.
_TAG_COUNT = 1000
# How the scanner's stand-ins for subfield codes are shown.
_CODES = {CONTROL: "", LOOSE_TEXT: "", ODD_CODE: "?"}


class ShownField(NamedTuple):
    """A field as text. A control field has one subfield, with code "". A blank indicator is "#"."""

    tag: str
    indicators: str
    subfields: list[tuple[str, str]]


class ShownRecord(NamedTuple):
    """A record as text. If damaged, it has only its readable fields, without indicators."""

    leader: str
    fields: list[ShownField]
    damage: Message | None


def read_record(source: Source, number: int, policy: Policy) -> ShownRecord:
    """Reads the record of that number, counted from 1, with all its fields."""
    form, batch, position = _find(source, number, policy)
    places = product([tag_id(f"{tag:03}") for tag in range(_TAG_COUNT)], _CODES)
    index = form.scan(batch, Wanted(places).and_lengths(range(_LONGEST_VALUE)))
    records = Records(form, batch, index, Linter(policy).places, (policy.flavour, policy.encoding))
    damage = index.damage.get(position)
    leader = index.leaders[position].tobytes().decode("latin-1")
    fields = list(_fields(records, position))
    return ShownRecord(leader, fields, damage.cause if damage else None)


def _find(source: Source, number: int, policy: Policy) -> tuple[Format, Batch, int]:
    """Returns the format, the batch that contains the record, and the record's index in it."""
    position = number - 1
    file = Input(source)
    with suppress(UnreadableError):
        for batch, _ in file.cuts(policy):
            assert file.form and isinstance(batch, Batch)
            count = len(file.form.scan(batch, Wanted()))
            if 0 <= position < count:
                return file.form, batch, position
            position -= count
    raise in_file(source.name, say("input.no-record", number=number))


def _fields(records: Records, record: int) -> Iterator[ShownField]:
    spans = records.index.spans
    raw = records.bytes_of(record)
    is_damaged = record in records.index.damage
    field_spans = [] if is_damaged else records.form.fields(raw)
    for _, group in groupby(_shown_subfields(records, record), lambda index: spans.field[index]):
        subfields = list(group)
        first = subfields[0]
        offset = spans.start[first] - records.index.starts[record]
        field = next((span for span in field_spans if span.start <= offset <= span.end), None)
        codes = [_CODES.get(code, chr(code).lower()) for code in spans.code[subfields].tolist()]
        texts = [records.text(subfield) for subfield in subfields]
        yield ShownField(
            tag_name(int(spans.tag[first])),
            _indicators(records.form, raw, field),
            list(zip(codes, texts, strict=True)),
        )


def _shown_subfields(records: Records, record: int) -> Iterator[int]:
    """Yields the indices of a record's subfields.

    A field's whole text is a subfield too, and is wanted only where it has no others.
    """
    spans = records.index.spans
    subfields = records.subfields_of(record)
    data_fields = {spans.field[index] for index in subfields if spans.code[index] != CONTROL}
    for index in subfields:
        is_whole_text = spans.code[index] == CONTROL
        if not is_whole_text or spans.field[index] not in data_fields:
            yield int(index)


def _indicators(form: Format, record: bytes, field: FieldSpan | None) -> str:
    if not field or not field.subfields:
        return ""
    indicators = ""
    for start, end in field.slots:
        text = Reading(form, "latin-1").text(record[start:end])
        indicators += text if text.isalnum() else "#"
    return indicators
