"""Line formats in which a leader or a blank line separates records, and fields may be wrapped."""

import re
from abc import ABC
from functools import cached_property

import numpy as np

from marcisil.formats.arrays import Bools
from marcisil.formats.line_reading import LineRole, Lines, before
from marcisil.formats.lines import LineFormat
from marcisil.formats.tags import FIRST_DATA_TAG, tag_id

# The break where a field continues on the next line, perhaps after a comment.
WRAP = re.compile(rb"([ \t]*(?:[\r\n]+[ \t]*#[^\r\n]*)*[\r\n]\s*)")
# Aleph's exports put this field before the leader.
_FMT = tag_id("FMT")
_CONTROL_NUMBER = tag_id("001")


class BlankLineRecords(LineFormat, ABC):
    """A line format in which a leader or a blank line begins a record."""

    @cached_property
    def _layout(self) -> tuple[bool, int]:
        """Whether the file has leaders, and how many line ends separate two fields of a record."""
        lines = super().lines(self.head)
        has_leaders = bool((lines.role == LineRole.LEADER).any())
        spacing = min(lines.gap[1:].tolist(), default=1)
        return has_leaders, spacing

    def lines(self, data: bytes) -> Lines:
        """Finds the lines.

        Only a data field is wrapped, and never over a blank line.
        """
        lines = super().lines(data)
        is_text = lines.role == LineRole.WRAPPED
        if not is_text.any():
            return lines
        _, spacing = self._layout
        continues = is_text & (lines.gap <= spacing)
        # For each line, the last one that does not continue another.
        origin = np.maximum.accumulate(np.where(continues, 0, np.arange(len(continues))))
        is_data_field = (lines.role == LineRole.FIELD) & (lines.tag >= FIRST_DATA_TAG)
        lines.role[is_text & ~is_data_field.take(origin)] = LineRole.BROKEN
        return lines

    def opens_record(self, lines: Lines) -> Bools:
        is_leader = lines.having(LineRole.LEADER, LineRole.BROKEN_LEADER)
        is_field = lines.role == LineRole.FIELD
        precedes_leader = np.append(is_leader[1:], False)[: len(is_field)]
        is_fmt = is_field & (lines.tag == _FMT) & precedes_leader
        follows_fmt = before(is_fmt, 0).astype(bool)
        opens: Bools = is_fmt | (is_leader & ~follows_fmt)
        opens |= self._opens_without_leader(lines, is_field)
        # A title above the first record is not a separate record.
        if len(opens):
            first_marc_line = int((is_field | is_leader).argmax())
            opens[: first_marc_line + 1] = False
        return opens

    def _opens_without_leader(self, lines: Lines, is_field: Bools) -> Bools:
        """Marks the fields that begin a record, judging by blank lines and the order of tags."""
        has_leaders, spacing = self._layout
        tag_before = before(np.where(is_field, lines.tag, -1), -1)
        tag_before[before(lines.role, 0) == LineRole.WRAPPED] = FIRST_DATA_TAG
        # A control field follows a data field.
        restarts = is_field & (lines.tag < FIRST_DATA_TAG) & (tag_before >= FIRST_DATA_TAG)
        restarts_with_001 = restarts & (lines.tag == _CONTROL_NUMBER)
        follows_blank_line = lines.gap > 1
        follows_wide_gap = lines.gap > spacing
        opens: Bools
        if has_leaders:
            opens = (restarts_with_001 & follows_blank_line) | (restarts & follows_wide_gap)
        else:
            goes_back = follows_blank_line & (lines.tag <= tag_before)
            opens = restarts_with_001 | (is_field & (follows_wide_gap | goes_back))
        return np.asarray(opens)
