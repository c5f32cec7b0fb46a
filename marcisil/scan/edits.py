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

    changed = edits.record[firsts(edits.record)]
    starts = _moved(index.starts[changed], edits)
    ends = _moved(index.ends[changed], edits)
    wanted_spans = index.spans.take(wanted.is_wanted.take(records.keys))
    spans = _of_records(index, changed, wanted_spans)
    spans = spans._replace(start=_moved(spans.start, edits), end=_moved(spans.end, edits))
    expected = _layout(spans, starts)

    def matches_expected(rescanned: RecordIndex, chosen: Ints) -> bool:
        actual = _layout(_of_records(rescanned, chosen, rescanned.spans), rescanned.starts[chosen])
        is_undamaged = not np.isin(chosen, list(rescanned.damage)).any()
        return is_undamaged and all(map(np.array_equal, expected, actual))

    extents = zip(starts.tolist(), ends.tolist(), strict=True)
    changed_data = _RECORD_SEPARATOR.join([data[start:end] for start, end in extents])
    rescanned = records.form.scan(Batch(changed_data, 0, last=False), wanted)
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
    """Returns the subfields' columns, with offsets counted from the start of each record."""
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
    end = batch.offset + len(data)
    if batch.last:
        end += 1  # a change may be at the very end of the file
    first, last = np.searchsorted(logged.offsets, [batch.offset, end])
    if first == last:
        return data
    starts = logged.offsets[first:last] - batch.offset
    pairs = [logged.pairs[number] for number in logged.which[first:last].tolist()]
    old_values = [old for old, _ in pairs]
    new_values = [new for _, new in pairs]
    old_sizes = np.array(list(map(len, old_values)))
    new_sizes = np.array(list(map(len, new_values)))
    # The records are not known until the batch is scanned, so `starts` stands in for them.
    edits = Edits(starts, starts, starts + new_sizes, old_sizes - new_sizes, old_values)
    matches_log = all(map(data.startswith, new_values, starts.tolist()))
    has_overlap = (starts[1:] < edits.end[:-1]).any()
    if not matches_log or has_overlap:
        return None
    if logged.kind == "bytes":
        return spliced(data, edits.replacements())

    index = form.scan(batch, _NO_SUBFIELDS)
    edits = edits._replace(record=np.searchsorted(index.starts, starts, "right") - 1)
    if not _are_within_undamaged_records(edits, index):
        return None
    if logged.kind == "fields":
        return _without_fields(form, data, index, edits)
    is_too_long = form.too_long(index, edits)
    if is_too_long is not None and is_too_long.any():
        return None
    return form.splice(data, index, edits)


def _are_within_undamaged_records(edits: Edits, index: RecordIndex) -> bool:
    if (edits.record < 0).any() or (edits.end > index.ends[edits.record]).any():
        return False
    return not np.isin(edits.record, list(index.damage)).any()


def _without_fields(form: Format, data: bytes, index: RecordIndex, edits: Edits) -> bytes | None:
    record_starts = index.starts[edits.record]
    rows = zip(
        record_starts.tolist(),
        index.ends[edits.record].tolist(),
        (edits.start - record_starts).tolist(),
        (edits.end - record_starts).tolist(),
        edits.new,
        strict=True,
    )
    replacements = []
    for start, end, field_start, field_end, old in rows:
        result = form.replaced(data[start:end], (field_start, field_end), old)
        if not result:
            return None
        replacements.append((start, end, result[0]))
    return spliced(data, replacements)
