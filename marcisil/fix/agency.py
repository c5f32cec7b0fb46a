"""Adds the user's own code to the records that name no agency.

Only what is known is claimed. In MARC 21 that is 040 $c, the agency that put the record into this
form, since its first cataloguer ($a) is unknown. In UNIMARC it is an 801 for the issuing agency.
"""

from marcisil.fix.additions import added
from marcisil.fix.changes import Changes
from marcisil.formats.adding import Addition, Writer
from marcisil.formats.base import FieldSpan
from marcisil.identifiers import countries
from marcisil.scan.records import Records


def supplied(records: Records, chosen: list[int], isil: str) -> tuple[bytes, Changes]:
    """Adds the code to the chosen records, and gives the batch's new bytes and the changes."""

    def plan(record: int, writer: Writer) -> tuple[Addition, str, str, str]:
        if records.flavour(record) == "marc21":
            return _in_040(writer, isil), "040", "c", isil
        return _in_801(writer, isil), "801", "b", isil

    return added(records, chosen, "agency-missing", plan)


def _in_040(writer: Writer, isil: str) -> Addition:
    """The field is not repeatable, and its $c stands before any $d."""
    field = next((field for field in writer.fields if field.name == "040"), None)
    if field is None:
        return writer.new_field("040", "  ", [("c", isil)])
    if not field.subfields:
        return writer.in_place_of(field, "  ", [("c", isil)])
    if empty := _subfield(field, "c"):
        return writer.filled(empty, isil)
    codes = [subfield.name for subfield in field.subfields]
    return writer.inserted(field, codes.index("d") if "d" in codes else len(codes), [("c", isil)])


def _in_801(writer: Writer, isil: str) -> Addition:
    """Only an issuing agency's 801 is filled, and only if it states no more than the country.

    Any other function, a date or a set of rules would become a claim about the user.
    """
    country = prefix if len(prefix := isil.partition("-")[0]) == 2 else ""
    whole = [("a", country), ("b", isil)] if country else [("b", isil)]
    for field in (field for field in writer.fields if field.name == "801"):
        stating = _subfield(field, "a")
        stated = countries.stated(writer.value(stating)) if stating else ""
        if not field.subfields:
            return writer.in_place_of(field, " 3", whole)
        says_more = any(subfield.name not in ("a", "b") for subfield in field.subfields)
        if says_more or stated not in ("", country) or writer.indicator(field, 2) != "3":
            continue
        if empty := _subfield(field, "b"):
            return writer.filled(empty, isil)
        if stating:
            return writer.inserted(field, field.subfields.index(stating) + 1, whole[-1:])
        return writer.inserted(field, 0, whole)
    return writer.new_field("801", " 3", whole)


def _subfield(field: FieldSpan, code: str) -> FieldSpan | None:
    return next((subfield for subfield in field.subfields if subfield.name == code), None)
