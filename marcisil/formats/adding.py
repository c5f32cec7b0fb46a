"""Writes a field or a subfield in a record's own style, by copying one that it has."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from marcisil.formats.base import FieldSpan, Format, Span
from marcisil.formats.values import Reading

# Codes and their values: plain ASCII, or bytes as the record itself writes them.
Subfields = Sequence[tuple[str, str | bytes]]


class Addition(NamedTuple):
    """Bytes that replace a span of the record. With a `tag`, they are a new field."""

    span: Span
    new: bytes
    tag: str | None = None


class Writer:
    """Writes new fields and subfields in the style of one record's existing ones."""

    def __init__(self, form: Format, record: bytes) -> None:
        self._form, self._record = form, record
        self.fields = form.fields(record)
        models = [f for f in self.fields if f.name.isdigit() and any(map(_has_value, f.subfields))]
        # Prefer a field that has indicators and is not on the record's first line.
        self._model = max(models, key=lambda f: (len(f.slots), len(f.lead)), default=None)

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
        at = next((n for n, field in enumerate(numbered) if field.name > tag), len(numbered))
        written = self._field(tag, indicators, subfields)
        return _insert_among(numbered, at, written, self._model.lead)._replace(tag=tag)

    def in_place_of(self, field: FieldSpan, indicators: str, subfields: Subfields) -> Addition:
        """Replaces an empty field with one that has those subfields."""
        return Addition((field.start, field.end), self._field(field.name, indicators, subfields))

    def filled(self, subfield: FieldSpan, value: str) -> Addition:
        """Fills an empty subfield with a value."""
        return Addition((subfield.start, subfield.end), self._subfields([(subfield.name, value)]))

    def inserted(self, field: FieldSpan, at: int, subfields: Subfields) -> Addition:
        """Puts subfields into a field, before its subfield of that index."""
        return _insert_among(
            field.subfields, at, self._subfields(subfields), self._subfield_separator
        )

    @cached_property
    def _subfield_separator(self) -> bytes:
        """The separator between subfields. In a one-line record, it also separates fields."""
        assert self._model
        seconds = (field.subfields[1].lead for field in self.fields if field.subfields[1:])
        first, outer = self._model.subfields[0].lead, self._model.lead
        return next(seconds, outer if first and outer.strip(b" ") == first else first)

    def _field(self, tag: str, indicators: str, subfields: Subfields) -> bytes:
        model, form = self._model, self._form
        assert model
        changes = {(model.subfields[0].start, model.subfields[-1].end): self._subfields(subfields)}
        for (start, end), indicator in zip(model.slots, indicators, strict=False):
            changes[start, end] = form.spelt_indicator(indicator, self._record[start:end])
        return self._copy(model, form.spelt_tag(tag), changes)

    def _subfields(self, subfields: Subfields) -> bytes:
        assert self._model
        model = next(filter(_has_value, self._model.subfields))
        is_capital = bool(model.name_at and self._record[slice(*model.name_at)].isupper())
        return self._subfield_separator.join(
            self._copy(
                model,
                (code.upper() if is_capital else code).encode(),
                {model.slots[0]: value.encode() if isinstance(value, str) else value},
            )
            for code, value in subfields
        )

    def _copy(self, model: FieldSpan, name: bytes, changes: dict[Span, bytes]) -> bytes:
        parts, at = [], model.start
        for (start, end), new in sorted(
            (changes | ({model.name_at: name} if model.name_at else {})).items()
        ):
            parts += [self._record[at:start], new]
            at = end
        return b"".join([*parts, self._record[at : model.end]])


def _has_value(subfield: FieldSpan) -> bool:
    return bool(
        subfield.slots and subfield.name_at and subfield.name.isalnum() and subfield.name.isascii()
    )


def _insert_among(siblings: Sequence[FieldSpan], at: int, written: bytes, lead: bytes) -> Addition:
    if at:
        return Addition((siblings[at - 1].end,) * 2, lead + written)
    return Addition((siblings[0].start,) * 2, written + lead)


def delimited(record: bytes, delimiters: Sequence[int], size: int, end: int) -> list[FieldSpan]:
    """Returns a field's subfields, given the offsets and the size of their delimiters."""
    return [
        FieldSpan(
            chr(record[at + size]).lower(),
            at,
            stop,
            (at + size, at + size + 1),
            [(at + size + 1, stop)],
        )
        for at, stop in zip(delimiters, [*delimiters[1:], end], strict=False)
        if at + size < stop
    ]


def space_before(record: bytes, at: int) -> bytes:
    """Returns the white space just before an offset, such as an indent."""
    before = record[max(at - 200, 0) : at]
    return before[len(before.rstrip()) :]
