"""Adds fields to records: a cataloguing agency where there is none, and old keys in 035 $z.

An added agency states only what is known. In MARC 21 that is 040 $c, the agency that put the record
into this form, since the original cataloguer ($a) is unknown. In UNIMARC it is an 801 for the
issuing agency.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from marcisil.editing.changes import OLD_KEY_RULE, Changes, Rewrite
from marcisil.formats.adding import Addition, Writer
from marcisil.formats.base import FieldSpan
from marcisil.formats.splicing import Replacement, spliced
from marcisil.formats.values import Patch
from marcisil.identifiers import countries
from marcisil.scan.linter import LintedBatch
from marcisil.scan.records import Records

# Given a record's index and its writer: what to add, and the log's tag, subfield and new text.
Plan = Callable[[int, Writer], tuple[Addition, str, str, str]]
# The places that a scan must read for this module, besides the usual ones.
OLD_KEY_PLACES = ("016$a", "016$2", "035$z")
# For each record: each key's text, and its bytes as a subfield has them.
OldKeys = dict[int, dict[str, bytes]]


def added(records: Records, chosen: list[int], rule: str, plan: Plan) -> tuple[bytes, Changes]:
    """Applies `plan` to the chosen records, and returns the batch's new bytes and the changes.

    A record is skipped if it has no room, or no field whose layout the writer can copy.
    """
    changes = Changes()
    replacements: list[Replacement] = []
    growth = 0
    for record, record_id in zip(chosen, records.ids(chosen), strict=True):
        raw = records.bytes_of(record)
        writer = Writer(records.form, raw)
        if not writer.can_write:
            continue
        addition, tag, subfield, text = plan(record, writer)
        replaced = records.form.replaced(raw, *addition)
        if not replaced:
            continue
        new, offset = replaced
        start = int(records.index.starts[record])
        patch = Patch(0, raw[slice(*addition.span)], addition.new)
        rewrite = Rewrite(tag, subfield, "", text, rule, patch)
        changes.add(record, record_id, rewrite, start + growth + offset)
        replacements.append((start, start + len(raw), new))
        growth += len(new) - len(raw)
    return spliced(records.batch.data, replacements), changes


def supplied(records: Records, chosen: list[int], isil: str) -> tuple[bytes, Changes]:
    """Adds the agency's ISIL to the chosen records. Returns the new bytes and the changes."""

    def plan(record: int, writer: Writer) -> tuple[Addition, str, str, str]:
        if records.flavour(record) == "marc21":
            return _in_040(writer, isil), "040", "c", isil
        return _in_801(writer, isil), "801", "b", isil

    return added(records, chosen, "agency-missing", plan)


def _in_040(writer: Writer, isil: str) -> Addition:
    """Plans the addition of 040 $c. The field is not repeatable, and $c comes before any $d."""
    field = _named(writer.fields, "040")
    if field is None:
        return writer.new_field("040", "  ", [("c", isil)])
    if not field.subfields:
        return writer.in_place_of(field, "  ", [("c", isil)])
    empty = _named(field.subfields, "c")
    if empty:
        return writer.filled(empty, isil)
    codes = [subfield.name for subfield in field.subfields]
    position = len(codes)
    if "d" in codes:
        position = codes.index("d")
    return writer.inserted(field, position, [("c", isil)])


def _in_801(writer: Writer, isil: str) -> Addition:
    """Plans the addition of 801 $b, in an existing field or a new one."""
    country = isil.partition("-")[0]
    subfields = [("a", country), ("b", isil)]
    if len(country) != 2:  # a prefix such as ZDB
        country = ""
        subfields = [("b", isil)]
    for field in writer.fields:
        if field.name != "801":
            continue
        if not field.subfields:
            return writer.in_place_of(field, " 3", subfields)
        if not _may_be_filled(writer, field, country):
            continue
        empty = _named(field.subfields, "b")
        if empty:
            return writer.filled(empty, isil)
        country_subfield = _named(field.subfields, "a")
        if country_subfield:
            position = field.subfields.index(country_subfield) + 1
            return writer.inserted(field, position, [("b", isil)])
        return writer.inserted(field, 0, subfields)
    return writer.new_field("801", " 3", subfields)


def _may_be_filled(writer: Writer, field: FieldSpan, country: str) -> bool:
    """Whether an 801 is the issuing agency's, and states no more than the country.

    Any other function, a date or a set of rules would become a claim about the user.
    """
    if any(subfield.name not in ("a", "b") for subfield in field.subfields):
        return False
    country_subfield = _named(field.subfields, "a")
    if country_subfield and countries.stated(writer.value(country_subfield)) not in ("", country):
        return False
    return writer.indicator(field, 2) == "3"


def _named(parts: Sequence[FieldSpan], name: str) -> FieldSpan | None:
    """Returns the first field with that tag, or the first subfield with that code."""
    return next((part for part in parts if part.name == name), None)


def old_keys(linted: LintedBatch) -> OldKeys:
    """Lists the keys that the batch's edits change, and that no 035 $z has yet."""
    records = linted.records
    keys: OldKeys = defaultdict(dict)
    for owner, number in _changed(linted):
        text = records.text(number).strip()
        raw = _as_subfield_bytes(records, number).strip()
        if owner is not None:
            text = f"({records.text(owner)}){text}"
            raw = b"(%s)%s" % (_as_subfield_bytes(records, owner), raw)
        keys[int(records.index.spans.record[number])][text] = raw
    for record, text in saved(records):
        keys.get(record, {}).pop(text, None)
    return {record: keys[record] for record in sorted(keys) if keys[record]}


def saved(records: Records) -> Iterator[tuple[int, str]]:
    """Returns the record index and text of each 035 $z."""
    subfields = records.all_in("035$z")
    owners = records.index.spans.record[subfields].tolist()
    return zip(owners, records.texts(subfields), strict=True)


def with_old_keys(records: Records, keys: OldKeys) -> tuple[bytes, Changes]:
    """Adds one 035 to each of those records. Returns the batch's new bytes and the changes."""

    def plan(record: int, writer: Writer) -> tuple[Addition, str, str, str]:
        field = writer.new_field("035", "  ", [("z", raw) for raw in keys[record].values()])
        return field, "035", "z", " ".join(keys[record])

    return added(records, list(keys), OLD_KEY_RULE, plan)


def _changed(linted: LintedBatch) -> Iterator[tuple[int | None, int]]:
    """Yields the subfields of each changed key's code and number.

    The code's subfield is None if the code is written inside the number.
    """
    records = linted.records
    spans = records.index.spans
    for owner in linted.edited_in("003").tolist():
        number = int(records.id_subfields[spans.record[owner]])
        if number >= 0:
            yield owner, number
    national = records.all_in("016$a")
    numbers = dict(zip(spans.field[national].tolist(), national.tolist(), strict=True))
    for owner in linted.edited_in("016$2").tolist():
        if int(spans.field[owner]) in numbers:
            yield owner, numbers[int(spans.field[owner])]
    for number in linted.edited_in("035$a").tolist():
        yield None, number


def _as_subfield_bytes(records: Records, subfield: int) -> bytes:
    """Returns a value's bytes as they would be written in a subfield.

    Some formats use a placeholder for a blank in control fields, but not in subfields.
    """
    raw = records.raw(subfield)
    pieces = records.form.pieces(raw, control=records.reading(subfield, raw).control)
    return b"".join(b" " if text == " " else part for text, part in pieces)
