"""Line formats in which a leader or a blank line separates records, and fields may be wrapped."""

import re
from abc import ABC
from functools import cached_property

import numpy as np

from marcisil.formats.arrays import Bools
from marcisil.formats.line_reading import Lines, Role, before
from marcisil.formats.lines import LineFormat
from marcisil.formats.tags import FIRST_DATA_TAG, tag_id

# The break where a field continues on the next line, perhaps after a comment.
WRAP = re.compile(rb"([ \t]*(?:[\r\n]+[ \t]*#[^\r\n]*)*[\r\n]\s*)")
# Aleph's exports put this field before the leader.
_FMT = tag_id("FMT")


class BlankLineRecords(LineFormat, ABC):
    """A line format in which a leader or a blank line begins a record."""

    @cached_property
    def _layout(self) -> tuple[bool, int]:
        """Whether the file has leaders, and how many line ends separate two fields of a record."""
        lines = super().lines(self.head)
        return bool((lines.role == Role.LEADER).any()), min(lines.gap[1:].tolist(), default=1)

    def lines(self, data: bytes) -> Lines:
        """Finds the lines.

        Only a data field is wrapped, and never over a blank line.
        """
        lines = super().lines(data)
        is_text = lines.role == Role.WRAPPED
        if is_text.any():
            continues = is_text & (lines.gap <= self._layout[1])
            origin = np.maximum.accumulate(np.where(continues, 0, np.arange(len(continues))))
            in_field = ((lines.role == Role.FIELD) & (lines.tag >= FIRST_DATA_TAG)).take(origin)
            lines.role[is_text & ~in_field] = Role.BROKEN
        return lines

    def opens_record(self, lines: Lines) -> Bools:
        has_leaders, spacing = self._layout
        is_leader, is_field = (
            lines.having(Role.LEADER, Role.BROKEN_LEADER),
            lines.role == Role.FIELD,
        )
        is_fmt = is_field & (lines.tag == _FMT) & np.append(is_leader[1:], False)[: len(is_field)]
        tag_before = before(np.where(is_field, lines.tag, -1), -1)
        tag_before[before(lines.role, 0) == Role.WRAPPED] = FIRST_DATA_TAG
        restarts = is_field & (lines.tag < FIRST_DATA_TAG) & (tag_before >= FIRST_DATA_TAG)
        if has_leaders:
            starts_without_leader = restarts & (lines.gap > 1) & (lines.tag == tag_id("001"))
            starts_without_leader |= restarts & (lines.gap > spacing)
        else:
            starts_without_leader = is_field & (
                (lines.gap > spacing) | ((lines.gap > 1) & (lines.tag <= tag_before))
            )
            starts_without_leader |= restarts & (lines.tag == tag_id("001"))
        opens: Bools = (
            (is_leader & ~before(is_fmt, 0).astype(bool)) | is_fmt | starts_without_leader
        )
        # A title above the first record is not a separate record.
        opens[: int((is_field | is_leader).argmax()) + 1 if len(opens) else 0] = False
        return opens
