"""Counts given values where they stand in subfields that are not checked."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from marcisil.formats.base import Batch, Format
from marcisil.formats.interning import distinct
from marcisil.formats.tags import ODD_CODE, tag_name
from marcisil.lint.survey import is_locally_defined, is_vocabulary
from marcisil.scan.linter import Linter
from marcisil.scan.locate import LocatedCodes, locate
from marcisil.scan.records import Records

LONGEST = 500
# A value's bytes, a tag and a subfield code.
ValueInPlace = tuple[bytes, str, str]


def count_sought(
    records: Records, found: LocatedCodes, sought: frozenset[bytes]
) -> Counter[ValueInPlace]:
    """Counts the sought values in each place of a batch that is not checked."""
    counts: Counter[ValueInPlace] = Counter()
    if not sought:
        return counts
    spans = records.index.spans
    unchecked = records.places.shapes(records.kinds.take(spans.record), records.keys) == 0
    unchecked[found.subfield] = False
    # Their lengths and first bytes rule most values out.
    may_be = np.zeros((LONGEST + 2, 256), bool)
    may_be[[len(raw) for raw in sought], [raw[0] for raw in sought]] = True
    sizes = (spans.end - spans.start).clip(0, LONGEST + 1)
    fitting = may_be.ravel().take(sizes << 8 | records.index.buffer.take(spans.start))
    spans = spans.take(unchecked & fitting & (spans.code > ODD_CODE))
    places = spans.tag.astype(np.int64) << 8 | spans.code
    samples, group = distinct(records.index.buffer, spans.start, spans.end, places)
    columns = (
        column[samples].tolist() for column in (spans.start, spans.end, spans.tag, spans.code)
    )
    for start, end, tag, code, times in zip(*columns, np.bincount(group).tolist(), strict=True):
        raw = records.batch.data[start:end]
        is_place = (tag_name(tag) + chr(code)).isalnum()
        place = f"{tag_name(tag)}${chr(code)}"
        if raw in sought and is_place and is_locally_defined(place) and not is_vocabulary(place):
            counts[raw, tag_name(tag), chr(code)] = times
    return counts


@dataclass
class Recount:
    """The task that counts them in a batch that was read too early."""

    linter: Linter
    sought: frozenset[bytes]

    def __call__(self, form: Format, batch: Batch) -> Counter[ValueInPlace]:
        records = self.linter.records(form, batch, frozenset(map(len, self.sought)))
        return count_sought(records, locate(records), self.sought)
