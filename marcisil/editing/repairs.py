"""Makes the repairs that a batch's format proposes, and lists them as changes."""

from collections.abc import Iterator

from marcisil.common.text import visible
from marcisil.editing.changes import Changes, Rewrite
from marcisil.formats.splicing import Repair, spliced
from marcisil.formats.values import Patch
from marcisil.formats.xml import MarcXml
from marcisil.formats.xml.repair import of_coding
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
    planned += _codings(records, still_damaged)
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


def _codings(records: Records, still_damaged: set[int]) -> Iterator[tuple[int, Repair]]:
    """Yields the repair of each blank leader/09 of MARC 21 in XML."""
    if not isinstance(records.form, MarcXml):
        return
    index = records.index
    is_undeclared = records.of_flavour("marc21") & (index.leaders[:, 9] != ord("a"))
    for record in is_undeclared.nonzero()[0].tolist():
        repair = of_coding(records.bytes_of(record))
        if repair and record not in still_damaged:
            offset = int(index.starts[record])
            yield record, repair._replace(start=offset + repair.start, end=offset + repair.end)


def _preview(raw: bytes) -> str:
    text = visible(raw[:_MAX_SHOWN_BYTES].decode("utf-8", "replace"))
    if len(raw) > _MAX_SHOWN_BYTES:
        return text + "…"
    return text
