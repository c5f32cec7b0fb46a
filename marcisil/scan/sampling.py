"""Gathers the short values that stand outside the checked places, in all records or in a sample."""

import string
from functools import lru_cache
from itertools import groupby, pairwise

import numpy as np

from marcisil.formats.arrays import Ints, byte_set, masks, windows
from marcisil.formats.base import Batch
from marcisil.formats.interning import distinct
from marcisil.formats.tags import tag_name
from marcisil.lint.survey import Survey, takes_any_code
from marcisil.scan.linter import Linter
from marcisil.scan.locate import LocatedCodes, locate
from marcisil.scan.records import Records

# The lengths of the values that are looked at.
SHORT = frozenset(range(1, 41))
_IS_PROSE = byte_set(b" .,")
_IS_CAPITAL = byte_set(string.ascii_uppercase.encode())
# After a file's beginning, the sample is the records that start in a window at each step.
_WINDOW, _STEP = 1 << 15, 1 << 24
# Every short value takes memory here, so a larger batch is looked at in parts.
_AT_ONCE = 2 << 20
_DECODED_AT_ONCE = 500


def survey(linter: Linter, records: Records, beginning: int | None) -> Survey:
    """Looks at every record that starts within the file's `beginning`; with None, at all."""
    batch, starts = records.batch, records.index.starts + records.batch.offset
    chosen = (
        np.ones(len(starts), bool)
        if beginning is None or batch.file_starts
        else (starts < beginning) | (starts % _STEP < _WINDOW)
    )
    found = Survey(is_sampled=not chosen.all())
    if not chosen.any():
        return found
    if not found.is_sampled and len(batch.data) <= _AT_ONCE:
        add_values(linter.records(records.form, batch, SHORT), found)
        return found
    numbers = np.flatnonzero(chosen).tolist()
    for _, part in groupby(numbers, key=lambda at: records.index.starts[at] // _AT_ONCE):
        sample = Batch(b"\n\n".join(map(records.bytes_of, part)), batch.offset, last=False)
        add_values(linter.records(records.form, sample, SHORT), found)
    return found


def add_values(records: Records, found: Survey, codes: LocatedCodes | None = None) -> None:
    """Adds the values of records whose scan has kept the `SHORT` ones. `codes` are the checked."""
    spans = records.index.spans
    is_unchecked = records.places.shapes(records.kinds.take(spans.record), records.keys) == 0
    is_unchecked[(codes or locate(records)).subfield] = False
    at = np.flatnonzero(
        is_unchecked & (spans.code >= ord("0")) & (spans.end - spans.start <= max(SHORT))
    )
    tags, tag = _numbered(spans.tag[at])
    numbers, place = _numbered(tag << 8 | spans.code[at])
    names = [_name_of(tags[number >> 8], number & 0xFF) for number in numbers]
    buffer = records.index.buffer
    starts, ends = spans.start[at], spans.end[at]
    # Nearly all values are only counted: those with a space, a point or a comma, and in a place
    # that the standards define, those that do not begin as an ISIL does.
    is_open = np.array([bool(name and takes_any_code(name)) for name in names], bool).take(place)
    capital = np.flatnonzero(~is_open & _IS_CAPITAL.take(buffer.take(starts)))
    beginnings = windows(buffer, starts[capital] + 1, 4)
    is_open[capital] = (beginnings == ord("-")).view(np.uint32)[:, 0] != 0
    words = np.flatnonzero(is_open)
    rows = _IS_PROSE.take(windows(buffer, starts[words], max(SHORT)))
    prose = rows.view(np.uint64) & masks(max(SHORT)).take((ends - starts)[words], axis=0)
    words = words[~prose.any(axis=1) & (ends > starts)[words]]
    others = np.bincount(place, minlength=len(names)) - np.bincount(place[words], None, len(names))
    for name, count in zip(names, others.tolist(), strict=True):
        if name and count:
            found.add(name, [("", count)])
    # The words of one place stay together, so that each place's are added at once.
    words = words[place[words].argsort(kind="stable")]
    samples, group = distinct(buffer, starts[words], ends[words], place[words])
    subfields, counts = at[words[samples]], np.bincount(group).tolist()
    edges = place[words[samples]].searchsorted(np.arange(len(names) + 1)).tolist()
    for name, (first, last) in zip(names, pairwise(edges), strict=True):
        for start in range(first, last, _DECODED_AT_ONCE) if name else ():
            part = slice(start, min(start + _DECODED_AT_ONCE, last))
            found.add(str(name), zip(records.texts(subfields[part]), counts[part], strict=True))
            if found.is_full(str(name)):  # as a place for barcodes soon is
                break


def _numbered(keys: Ints) -> tuple[list[int], Ints]:
    """Returns the distinct keys, which are small, and each key's index among them."""
    is_present = np.bincount(keys) > 0
    return np.flatnonzero(is_present).tolist(), (is_present.cumsum() - 1).take(keys)


@lru_cache(maxsize=4096)
def _name_of(tag: int, code: int) -> str | None:
    """Spells a numbered tag and code like `999$a`, unless one of them is garbled."""
    return f"{tag_name(tag)}${chr(code)}" if (tag_name(tag) + chr(code)).isalnum() else None
