"""Makes the repairs that a batch's damage allows, and lists them."""

from marcisil.common.text import visible
from marcisil.fix.changes import Changes, Rewrite
from marcisil.formats.values import Patch
from marcisil.scan.records import Records

_SHOWN = 72


def repaired(records: Records) -> tuple[bytes, Changes, set[int]]:
    """The batch's new bytes, the changes, and the damaged records that stay as they are."""
    index, data = records.index, records.batch.data
    found = {record: records.repairs(record) for record in index.damage}
    left = {record for record, repairs in found.items() if isinstance(repairs, str)}
    made = [
        (record, repair._replace(start=start + repair.start, end=start + repair.end))
        for record, repairs in found.items()
        for start in [int(index.starts[record])]
        for repair in ([] if isinstance(repairs, str) else repairs)
    ]
    for repair in records.form.repairs_between(records.batch, index):
        before = int(index.ends.searchsorted(repair.start, "right")) - 1
        made.append((before, repair))
    made.sort(key=lambda item: item[1][:2])
    names = records.ids([max(record, 0) for record, _ in made]) if len(index) else []
    changes, parts, done, size = Changes(), [], 0, 0
    for at, (record, (start, end, new, what)) in enumerate(made):
        old, size = data[start:end], size + start - done
        rewrite = Rewrite(
            what, None, _shown(old), _shown(new), "record-damaged", Patch(0, old, new)
        )
        changes.add(record, names[at] if record >= 0 else None, rewrite, size)
        parts += [data[done:start], new]
        done, size = end, size + len(new)
    return b"".join([*parts, data[done:]]), changes, left


def _shown(raw: bytes) -> str:
    return visible(raw[:_SHOWN].decode("utf-8", "replace")) + "…" * (len(raw) > _SHOWN)
