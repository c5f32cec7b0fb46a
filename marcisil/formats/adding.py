"""Writes a field or a subfield in a record's own style, by copying one that it has."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from marcisil.formats.base import FieldSpan, Format, Span
from marcisil.formats.values import Reading

# Codes and their values: plain ASCII, or bytes as the record itself writes them.
Subfields = Sequence[tuple[str, str | bytes]]
# No indent is longer than this, so the search for one need not copy the whole record.
_MAX_INDENT = 200


class Addition(NamedTuple):
    """Bytes that replace a span of the record. With a `tag`, they are a new field."""

    span: Span
    new: bytes
    tag: str | None = None


class Writer:
    """Writes new fields and subfields in the style of one record's existing ones."""

    def __init__(self, form: Format, record: bytes) -> None:
        self._form = form
        self._record = record
        self.fields = form.fields(record)
        models = [field for field in self.fields if _can_be_model(field)]
        # Prefer a field that has indicators and is not on the record's first line.
        self._model = max(
            models, key=lambda field: (len(field.slots), len(field.lead)), default=None
        )

    @property
    def can_write(self) -> bool:
        """Whether the record has a field to serve as a model."""
        return self._model is not None

    def value(self, subfield: FieldSpan) -> str:
        """Returns a subfield's text, without the spaces around it."""
        raw = b"".join(self._record[start:end] for start, end in subfield.slots)
        return Reading(self._form, self._form.usual_charset).text(raw).strip()

    def indicator(self, field: FieldSpan, number: int) -> str:
        """Returns the first or the second indicator, or "" if the format has none."""
        extents = field.slots[number - 1 : number]
        return "".join(self._record[start:end].decode("latin-1") for start, end in extents)

    def new_field(self, tag: str, indicators: str, subfields: Subfields) -> Addition:
        """Adds a field.

        It goes before the first field with a higher tag, or else after the last numbered one.
        """
        assert self._model
        numbered = [field for field in self.fields if field.name.isdigit()]
        position = len(numbered)
        for index, field in enumerate(numbered):
            if field.name > tag:
                position = index
                break
        written = self._field(tag, indicators, subfields)
        addition = _insert_among(numbered, position, written, self._model.lead)
        return addition._replace(tag=tag)

    def in_place_of(self, field: FieldSpan, indicators: str, subfields: Subfields) -> Addition:
        """Replaces an empty field with one that has those subfields."""
        return Addition((field.start, field.end), self._field(field.name, indicators, subfields))

    def filled(self, subfield: FieldSpan, value: str) -> Addition:
        """Fills an empty subfield with a value."""
        return Addition((subfield.start, subfield.end), self._subfields([(subfield.name, value)]))

    def inserted(self, field: FieldSpan, position: int, subfields: Subfields) -> Addition:
        """Puts subfields into a field, before its subfield at `position`."""
        written = self._subfields(subfields)
        return _insert_among(field.subfields, position, written, self._subfield_separator)

    @cached_property
    def _subfield_separator(self) -> bytes:
        """The separator between subfields. In a one-line record, it also separates fields."""
        assert self._model
        for field in self.fields:
            if len(field.subfields) > 1:
                return field.subfields[1].lead
        # No field has two subfields, so go by what comes before the model and its only one.
        subfield_lead = self._model.subfields[0].lead
        field_lead = self._model.lead
        if subfield_lead and field_lead.strip(b" ") == subfield_lead:
            return field_lead
        return subfield_lead

    def _field(self, tag: str, indicators: str, subfields: Subfields) -> bytes:
        model = self._model
        assert model
        all_subfields = (model.subfields[0].start, model.subfields[-1].end)
        changes = {all_subfields: self._subfields(subfields)}
        for (start, end), indicator in zip(model.slots, indicators, strict=False):
            changes[start, end] = self._form.spelt_indicator(indicator, self._record[start:end])
        return self._copy(model, self._form.spelt_tag(tag), changes)

    def _subfields(self, subfields: Subfields) -> bytes:
        assert self._model
        model = next(filter(_has_value, self._model.subfields))
        copies = [self._subfield(model, code, value) for code, value in subfields]
        return self._subfield_separator.join(copies)

    def _subfield(self, model: FieldSpan, code: str, value: str | bytes) -> bytes:
        assert model.name_span  # `_has_value` requires it
        code_start, code_end = model.name_span
        if self._record[code_start:code_end].isupper():
            code = code.upper()
        if isinstance(value, str):
            value = value.encode()
        return self._copy(model, code.encode(), {model.slots[0]: value})

    def _copy(self, model: FieldSpan, name: bytes, changes: dict[Span, bytes]) -> bytes:
        """Returns the model's bytes, with a new tag or code and with some spans changed."""
        if model.name_span:
            changes = changes | {model.name_span: name}
        parts = []
        copied_to = model.start
        for (start, end), new in sorted(changes.items()):
            parts += [self._record[copied_to:start], new]
            copied_to = end
        parts.append(self._record[copied_to : model.end])
        return b"".join(parts)


def _can_be_model(field: FieldSpan) -> bool:
    return field.name.isdigit() and any(map(_has_value, field.subfields))


def _has_value(subfield: FieldSpan) -> bool:
    if not subfield.slots or not subfield.name_span:
        return False
    return subfield.name.isalnum() and subfield.name.isascii()


def _insert_among(
    siblings: Sequence[FieldSpan], position: int, written: bytes, lead: bytes
) -> Addition:
    if position == 0:
        offset = siblings[0].start
        return Addition((offset, offset), written + lead)
    offset = siblings[position - 1].end
    return Addition((offset, offset), lead + written)


def delimited(
    record: bytes, delimiters: Sequence[int], delimiter_size: int, end: int
) -> list[FieldSpan]:
    """Returns a field's subfields, given the offsets and the size of their delimiters."""
    subfields = []
    for start, stop in pairwise([*delimiters, end]):
        code_start = start + delimiter_size
        if code_start >= stop:
            continue
        code = chr(record[code_start]).lower()
        value_start = code_start + 1
        code_span = (code_start, value_start)
        value_span = (value_start, stop)
        subfields.append(FieldSpan(code, start, stop, code_span, [value_span]))
    return subfields


def space_before(record: bytes, offset: int) -> bytes:
    """Returns the white space just before an offset, such as an indent."""
    before = record[max(offset - _MAX_INDENT, 0) : offset]
    return before[len(before.rstrip()) :]
