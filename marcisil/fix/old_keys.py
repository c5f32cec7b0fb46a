"""Saves the keys that a fix is about to change in 035 $z, the subfield for cancelled numbers."""

from collections import defaultdict
from collections.abc import Iterator

from marcisil.fix.additions import added
from marcisil.fix.changes import OLD_KEY_RULE, Changes
from marcisil.formats.adding import Addition, Writer
from marcisil.scan.linter import LintedBatch
from marcisil.scan.records import Records

# What a scan must read for this module, besides what it always does.
OLD_KEY_PLACES = ("016$a", "016$2", "035$z")
# For each record: each key's text, and its bytes as a subfield has them.
OldKeys = dict[int, dict[str, bytes]]


def old_keys(linted: LintedBatch) -> OldKeys:
    """Lists the keys that the batch's edits change, and that no 035 $z has yet."""
    records, keys = linted.records, defaultdict[int, dict[str, bytes]](dict)
    for owner, number in _changed(linted):
        text, raw = records.text(number).strip(), _in_a_subfield(records, number)
        if owner is not None:
            text, raw = (
                f"({records.text(owner)}){text}",
                b"(%s)%s" % (_in_a_subfield(records, owner, strip=False), raw),
            )
        keys[int(records.index.spans.record[number])][text] = raw
    for record, text in saved(records):
        keys.get(record, {}).pop(text, None)
    return {record: keys[record] for record in sorted(keys) if keys[record]}


def saved(records: Records) -> Iterator[tuple[int, str]]:
    """Each 035 $z, with its record."""
    at = records.all_in("035$z")
    return zip(records.index.spans.record[at].tolist(), records.texts(at), strict=True)


def with_old_keys(records: Records, keys: OldKeys) -> tuple[bytes, Changes]:
    """Adds one 035 to each of those records, and gives the batch's new bytes and the changes."""

    def plan(record: int, writer: Writer) -> tuple[Addition, str, str, str]:
        field = writer.new_field("035", "  ", [("z", raw) for raw in keys[record].values()])
        return field, "035", "z", " ".join(keys[record])

    return added(records, list(keys), OLD_KEY_RULE, plan)


def _changed(linted: LintedBatch) -> Iterator[tuple[int | None, int]]:
    """For each changed key: its code's subfield (None if the number has it), and its number."""
    records, spans = linted.records, linted.records.index.spans
    for owner in linted.edited_in("003").tolist():
        if (number := int(records.id_subfields[spans.record[owner]])) >= 0:
            yield owner, number
    national = records.all_in("016$a")
    numbers = dict(zip(spans.field[national].tolist(), national.tolist(), strict=True))
    for owner in linted.edited_in("016$2").tolist():
        if int(spans.field[owner]) in numbers:
            yield owner, numbers[int(spans.field[owner])]
    yield from ((None, number) for number in linted.edited_in("035$a").tolist())


def _in_a_subfield(records: Records, subfield: int, *, strip: bool = True) -> bytes:
    """Some formats have a sign for a blank in a control field, which a subfield does not."""
    raw = records.raw(subfield)
    pieces = records.form.pieces(raw, control=records.reading(subfield, raw).control)
    plain = b"".join(b" " if text == " " else part for text, part in pieces)
    return plain.strip() if strip else plain
