"""Finds which of a batch's records have certain bytes in them."""

import re

import numpy as np

from marcisil.formats.arrays import Bools, Ints
from marcisil.formats.record_index import RecordIndex


def records_matching(index: RecordIndex, pattern: re.Pattern[bytes]) -> Bools:
    """Marks the records in which a match of the pattern begins."""
    offsets = [match.start() for match in pattern.finditer(index.buffer.data)]
    return records_at(index, np.array(offsets, np.intp))


def records_at(index: RecordIndex, offsets: Ints) -> Bools:
    """Marks the records that contain any of the offsets, which are sorted."""
    return np.asarray(offsets.searchsorted(index.starts) < offsets.searchsorted(index.ends))
