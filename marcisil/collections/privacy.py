"""Removes what a record marks as private or non-public, as `rules/collections.toml` lists it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from marcisil.collections.mapping import SourceField
from marcisil.common.data import load


@dataclass
class LeftOut:
    """The numbers of private fields, and of non-public subfields in the other fields."""

    fields: int = 0
    subfields: int = 0


def tags() -> Iterator[str]:
    """Yields the tag of each field that can be private, or have a non-public subfield."""
    for marks in load("collections")["private"].values():
        yield from marks["first-indicator"]
        yield from marks["subfield"]


def public_fields(
    fields: Iterable[SourceField], flavour: str, left_out: LeftOut
) -> list[SourceField]:
    """Returns what may be published of a record's fields, and counts the rest in `left_out`."""
    marks = load("collections")["private"][flavour]
    public = []
    for field in fields:
        if field.first_indicator == marks["first-indicator"].get(field.tag):
            left_out.fields += 1
            continue
        private_code = marks["subfield"].get(field.tag)
        subfields = [(code, text) for code, text in field.subfields if code != private_code]
        left_out.subfields += len(field.subfields) - len(subfields)
        public.append(field._replace(subfields=subfields))
    return public
