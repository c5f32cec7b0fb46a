"""Makes the repairs that a batch's format proposes, and lists them as changes."""

from marcisil.common.text import visible
from marcisil.editing.changes import Changes, Rewrite
from marcisil.formats.splicing import Repair, spliced
from marcisil.formats.values import Patch
from marcisil.scan.records import Records

# The log shows this much of a repair as text. Its hex columns have all the bytes.
_MAX_SHOWN_BYTES = 72


def repaired(records: Records) -> tuple[bytes, Changes, set[int]]:
    """Repairs a batch. Returns its new bytes, the changes, and the records still damaged."""
    index = records.index
    data = records.batch.data
    still_damaged = set()
    planned: list[tuple[int, Repair]] = []
    for record in index.damage:
        repairs = records.repairs(record)
        if isinstance(repairs, str):
            still_damaged.add(record)
            continue
        offset = int(index.starts[record])
        for start, end, new, what in repairs:
            planned.append((record, Repair(offset + start, offset + end, new, what)))
    for repair in records.form.repairs_between(records.batch, index):
        preceding = int(index.ends.searchsorted(repair.start, "right")) - 1
        planned.append((preceding, repair))
    planned.sort(key=lambda item: (item[1].start, item[1].end))

    # A repair before the batch's first record has the index -1, and no 001.
    named = [record for record, _ in planned if record >= 0]
    ids = dict(zip(named, records.ids(named), strict=True))
    changes = Changes()
    growth = 0
    for record, (start, end, new, what) in planned:
        old = data[start:end]
        patch = Patch(0, old, new)
        rewrite = Rewrite(what, None, _preview(old), _preview(new), "record-damaged", patch)
        changes.add(record, ids.get(record), rewrite, start + growth)
        growth += len(new) - len(old)
    return spliced(data, (repair for _, repair in planned)), changes, still_damaged


def _preview(raw: bytes) -> str:
    text = visible(raw[:_MAX_SHOWN_BYTES].decode("utf-8", "replace"))
    if len(raw) > _MAX_SHOWN_BYTES:
        return text + "…"
    return text
