"""Verifies that a batch's edits read back as planned, and reverts logged edits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from marcisil.formats.arrays import Ints, firsts, padded
from marcisil.formats.base import Batch, Edits, Format
from marcisil.formats.record_index import RecordIndex, SubfieldSpans
from marcisil.formats.splicing import spliced
from marcisil.formats.tags import Wanted
from marcisil.scan.records import Records

_RECORD_SEPARATOR = b"\n\n"
_NO_SUBFIELDS = Wanted()


def _moved(offsets: Ints, edits: Edits) -> Ints:
    """Returns where those offsets are once the edits are made."""
    growth_before = np.append(0, np.cumsum(edits.growth))
    moved: Ints = offsets + growth_before[np.searchsorted(edits.start, offsets)]
    return moved


def index_after(records: Records, edits: Edits, data: bytes) -> RecordIndex:
    """Returns the index that a scan of the edited `data` would give, if `reads_back` holds."""
    index = records.index
    spans = index.spans._replace(
        field=_moved(index.spans.field, edits),
        start=_moved(index.spans.start, edits),
        end=_moved(index.spans.end, edits),
    )
    starts = _moved(index.starts, edits)
    ends = _moved(index.ends, edits)
    return replace(index, buffer=padded(data), starts=starts, ends=ends, spans=spans)


def reads_back(records: Records, edits: Edits, data: bytes) -> bool:
    """Returns whether the changed records in `data` are undamaged, with every value in place."""
    index = records.index
    wanted = records.places.wanted

    def moved(offsets: Ints) -> Ints:
        return _moved(offsets, edits)

    changed = edits.record[firsts(edits.record)]
    starts, ends = moved(index.starts[changed]), moved(index.ends[changed])
    spans = _of_records(index, changed, index.spans.take(wanted.is_wanted.take(records.keys)))
    expected = _layout(spans._replace(start=moved(spans.start), end=moved(spans.end)), starts)

    def matches_expected(rescanned: RecordIndex, chosen: Ints) -> bool:
        actual = _layout(_of_records(rescanned, chosen, rescanned.spans), rescanned.starts[chosen])
        is_undamaged = not np.isin(chosen, list(rescanned.damage)).any()
        return is_undamaged and all(map(np.array_equal, expected, actual))

    extents = zip(starts.tolist(), ends.tolist(), strict=True)
    alone = Batch(
        _RECORD_SEPARATOR.join([data[start:end] for start, end in extents]), 0, last=False
    )
    rescanned = records.form.scan(alone, wanted)
    if len(rescanned) == len(changed) and matches_expected(rescanned, np.arange(len(changed))):
        return True
    # Records without a leader may run together when their neighbours are left out.
    rescanned = records.form.scan(records.batch._replace(data=data), wanted)
    return len(rescanned) == len(index) and matches_expected(rescanned, changed)


def _of_records(index: RecordIndex, chosen: Ints, spans: SubfieldSpans) -> SubfieldSpans:
    """Returns the subfields of the chosen records, with the records renumbered from 0."""
    number = np.full(len(index), -1)
    number[chosen] = np.arange(len(chosen))
    spans = spans._replace(record=number.take(spans.record))
    return spans.take(np.flatnonzero(spans.record >= 0))


def _layout(spans: SubfieldSpans, starts: Ints) -> tuple[Ints, ...]:
    base = starts[spans.record]
    return spans.record, spans.tag, spans.code, spans.start - base, spans.end - base


class LoggedStep(NamedTuple):
    """One step's changes, sorted by offset. `which` indexes each one's (old, new) in `pairs`."""

    # What the step has changed: any bytes, whole fields, or values within subfields.
    kind: Literal["bytes", "fields", "values"]
    offsets: Ints
    which: Ints
    pairs: list[tuple[bytes, bytes]]


def logged_steps(rows: Sequence[int], pairs: list[tuple[bytes, bytes]]) -> list[LoggedStep]:
    """Sorts a log into its four steps. `rows` has each change's step, offset, size and pair."""
    steps, offsets, sizes, which = np.array(rows).reshape(-1, 4).T
    order = np.lexsort((sizes, offsets))
    repairs, agencies, keys, codes = (order[steps[order] == step] for step in range(4))
    return [
        LoggedStep("bytes", offsets[repairs], which[repairs], pairs),
        LoggedStep("fields", offsets[agencies], which[agencies], pairs),
        LoggedStep("fields", offsets[keys], which[keys], pairs),
        LoggedStep("values", offsets[codes], which[codes], pairs),
    ]


def reverted(form: Format, batch: Batch, logged: LoggedStep) -> bytes | None:
    """Returns the batch as it was before that step, or None if it does not match the log."""
    data = batch.data
    first, last = np.searchsorted(
        logged.offsets, [batch.offset, batch.offset + len(data) + batch.last]
    )
    if first == last:
        return data
    starts = logged.offsets[first:last] - batch.offset
    pairs = [logged.pairs[at] for at in logged.which[first:last].tolist()]
    old_sizes, new_sizes = np.array([(len(old), len(new)) for old, new in pairs]).T
    edits = Edits(
        starts, starts, starts + new_sizes, old_sizes - new_sizes, [old for old, _ in pairs]
    )
    is_there = map(data.startswith, (new for _, new in pairs), starts.tolist())
    if not all(is_there) or (starts[1:] < edits.end[:-1]).any():
        return None
    if logged.kind == "bytes":
        return spliced(data, edits.replacements())
    index = form.scan(batch, _NO_SUBFIELDS)
    records = np.searchsorted(index.starts, starts, "right") - 1
    if (
        (records < 0).any()
        or (edits.end > index.ends[records]).any()
        or np.isin(records, list(index.damage)).any()
    ):
        return None
    edits = edits._replace(record=records)
    if logged.kind == "fields":
        return _without_fields(form, data, index, edits)
    refused = form.too_long(index, edits)
    return None if refused is not None and refused.any() else form.splice(data, index, edits)


def _without_fields(form: Format, data: bytes, index: RecordIndex, edits: Edits) -> bytes | None:
    starts, ends, restored = index.starts[edits.record], index.ends[edits.record], []
    columns = (
        column.tolist() for column in (starts, ends, edits.start - starts, edits.end - starts)
    )
    for start, end, first, last, old in zip(*columns, edits.new, strict=True):
        if not (result := form.replaced(data[start:end], (first, last), old)):
            return None
        restored.append(result[0])
    return spliced(data, zip(starts.tolist(), ends.tolist(), restored, strict=True))
