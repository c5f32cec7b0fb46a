"""Reads changed records again before they are written."""

import numpy as np

from marcisil.formats.arrays import Ints, firsts
from marcisil.formats.base import Batch, Edits
from marcisil.formats.record_index import RecordIndex, SubfieldSpans
from marcisil.scan.records import Records

_BETWEEN = b"\n\n"


def reads_back(records: Records, edits: Edits, data: bytes) -> bool:
    """Whether the changed records in `data` are sound, and have every value where it should be."""
    index, wanted = records.index, records.places.wanted
    grown = np.append(0, np.cumsum(edits.growth))

    def moved(places: Ints) -> Ints:
        now: Ints = places + grown[np.searchsorted(edits.start, places)]
        return now

    changed = edits.record[firsts(edits.record)]
    starts, ends = moved(index.starts[changed]), moved(index.ends[changed])
    spans = _of_records(index, changed, index.spans.take(wanted.is_wanted.take(records.keys)))
    expected = _layout(spans._replace(start=moved(spans.start), end=moved(spans.end)), starts)

    def agrees(again: RecordIndex, chosen: Ints) -> bool:
        actual = _layout(_of_records(again, chosen, again.spans), again.starts[chosen])
        sound = not np.isin(chosen, list(again.damage)).any()
        return sound and all(map(np.array_equal, expected, actual))

    extents = zip(starts.tolist(), ends.tolist(), strict=True)
    alone = Batch(_BETWEEN.join([data[start:end] for start, end in extents]), 0, last=False)
    again = records.form.scan(alone, wanted)
    if len(again) == len(changed) and agrees(again, np.arange(len(changed))):
        return True
    # Records without a leader may run together when their neighbours are left out.
    again = records.form.scan(records.batch._replace(data=data), wanted)
    return len(again) == len(index) and agrees(again, changed)


def _of_records(index: RecordIndex, chosen: Ints, spans: SubfieldSpans) -> SubfieldSpans:
    """The subfields of the chosen records, which are numbered anew."""
    number = np.full(len(index), -1)
    number[chosen] = np.arange(len(chosen))
    spans = spans._replace(record=number.take(spans.record))
    return spans.take(np.flatnonzero(spans.record >= 0))


def _layout(spans: SubfieldSpans, starts: Ints) -> tuple[Ints, ...]:
    base = starts[spans.record]
    return spans.record, spans.tag, spans.code, spans.start - base, spans.end - base
