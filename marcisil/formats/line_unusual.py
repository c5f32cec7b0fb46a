"""Marks the records of a line format that a converter might refuse."""

import re

import numpy as np

from marcisil.formats.arrays import Bools, byte_set
from marcisil.formats.matches import records_at, records_matching
from marcisil.formats.record_index import BLANK, RecordIndex

# A MARCMaker leader with nothing visible in its last three positions.
_SHORT_LEADER = re.compile(rb"=(?:LDR|000)(?=[ \t])(?![ \t]++[^\r\n]{21,23}[!-~])")
_IS_WHITE = byte_set(b"\t\n\v\f\r")


def unusual(index: RecordIndex, delimiter: bytes) -> Bools:
    """Marks the records that may have a short leader, or a control character as a subfield code."""
    buffer = index.buffer
    controls = np.flatnonzero(buffer < BLANK)
    codes = controls[buffer.take(controls - 1) == delimiter[-1]]
    codes = codes[~_IS_WHITE.take(buffer.take(codes))]
    return records_at(index, codes) | records_matching(index, _SHORT_LEADER)
