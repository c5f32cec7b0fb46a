"""Adds a field or a subfield to some records of a batch, and lists those changes."""

from collections.abc import Callable

from marcisil.fix.changes import Changes, Rewrite
from marcisil.formats.adding import Addition, Writer
from marcisil.formats.values import Patch
from marcisil.scan.records import Records

# Given a record's index and its writer: what to add, and the log's tag, subfield and new text.
Plan = Callable[[int, Writer], tuple[Addition, str, str, str]]


def added(records: Records, chosen: list[int], rule: str, plan: Plan) -> tuple[bytes, Changes]:
    """Gives the batch's new bytes, and the changes. A record with no room, or no model, is left."""
    data = records.batch.data
    changes, parts, done, size = Changes(), [], 0, 0
    for record, name in zip(chosen, records.ids(chosen), strict=True):
        raw = records.bytes_of(record)
        if not (writer := Writer(records.form, raw)).can_write:
            continue
        addition, tag, subfield, text = plan(record, writer)
        if not (result := records.form.replaced(raw, *addition)):
            continue
        (new, at), start = result, int(records.index.starts[record])
        size += start - done
        patch = Patch(0, raw[slice(*addition.span)], addition.new)
        changes.add(record, name, Rewrite(tag, subfield, "", text, rule, patch), size + at)
        parts += [data[done:start], new]
        done, size = start + len(raw), size + len(new)
    return b"".join([*parts, data[done:]]), changes
