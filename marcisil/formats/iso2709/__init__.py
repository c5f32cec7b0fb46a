"""ISO 2709, the exchange format: a leader, a directory of lengths and offsets, then the fields."""

import re
from typing import Self

from marcisil.formats.arrays import Bools
from marcisil.formats.base import Batch, Edits, FieldSpan, Format, Span
from marcisil.formats.iso2709 import block, careful, lengths, parts, repair
from marcisil.formats.iso2709.directory import LENGTH_DIGITS
from marcisil.formats.record_index import RecordIndex, RecordIndexBuilder, merged
from marcisil.formats.splicing import Repair, spliced
from marcisil.formats.tags import Wanted

# The end of a directory, and a subfield soon after.
_SIGNATURE = re.compile(rb"\x1e(?<=[0-9]{9}\x1e)[^\x1d]{0,2000}?\x1f")
# Enough bytes for a leader and a directory entry, even if line ends break them up.
_WRAPPED_LEADER = 100
# These keep `cut` quick on junk: how many terminators it tries, and how much padding after each.
_TERMINATORS_TRIED = 50
_MAX_PADDING = 4096
# Ten of the longest records. Data of this size that has no leader is not one record.
_LONG_WITHOUT_LEADER = 1 << 20
# With records of this size, a batch of the usual size has about 4,000.
_USUAL_RECORD = 500
_MIN_BATCH_FACTOR = 0.5
_MAX_BATCH_FACTOR = 2.5


class Iso2709(Format):
    """ISO 2709, in any character set."""

    name = "ISO 2709"
    has_lines = False
    # An ampersand may begin a reference of MARC-8.
    plain_bytes = bytes(range(0x20, 0x7F)).replace(b"&", b"")
    has_declaration = True
    cuts_within = 1 << 15

    @property
    def batch_factor(self) -> float:
        """Scales batches by the average record size.

        Large batches are scanned fastest, but each record takes memory, however short it is.
        """
        records = max(self.head.count(b"\x1d"), 1)
        record_size = len(self.head) / records
        factor = record_size / _USUAL_RECORD
        return min(max(factor, _MIN_BATCH_FACTOR), _MAX_BATCH_FACTOR)

    @classmethod
    def recognise(cls, head: bytes) -> Self | None:
        start = careful.past_padding(head, 0, len(head))
        unwrapped = head[start : start + _WRAPPED_LEADER].translate(None, b"\r\n")
        is_wrapped = b"\x1f" in head and careful.LEADER.match(unwrapped)
        if careful.LEADER.match(head, start) or is_wrapped or _SIGNATURE.search(head):
            return cls(head)
        return None

    def is_whole_file(self, data: bytes) -> bool:
        """Follows the records' own lengths to the file's end."""
        offset = 0
        while True:
            stated = data[offset : offset + LENGTH_DIGITS]
            if not stated.isdigit() or int(stated) == 0:
                return offset == len(data)
            offset += int(stated)
            if data[offset - 1 : offset] != b"\x1d":
                return False
            while data[offset : offset + 1] in (b"\r", b"\n"):
                offset += 1

    def cut(self, data: bytes) -> int:
        """Finds the last leader that follows a record terminator."""
        terminator = len(data)
        for _ in range(_TERMINATORS_TRIED):
            terminator = data.rfind(b"\x1d", 0, terminator)
            if terminator < 0:
                break
            padding_limit = min(len(data), terminator + _MAX_PADDING)
            start = careful.past_padding(data, terminator + 1, padding_limit)
            if careful.LEADER.match(data, start):
                return start
        last_leader = max(careful.inner_leaders(data, 0, len(data)), default=0)
        if last_leader or len(data) < _LONG_WITHOUT_LEADER:
            return last_leader
        # With no leader to go by, a terminator will do, though it may be a stray byte in a record.
        if data.count(b"\x1d") > 1:
            return data.rfind(b"\x1d") + 1
        return 0

    def scan(self, batch: Batch, wanted: Wanted) -> RecordIndex:
        """Reads the regular records at once, and the others one by one."""
        index = block.scan(batch.data, wanted)
        builder = RecordIndexBuilder(wanted, batch.offset)
        for start, end in block.gaps(index, len(batch.data)):
            careful.read(batch, start, end, builder)
        if not len(builder) and not builder.remarks:
            return index
        return merged(index, builder.record_index(batch.data, index.buffer))

    def repairs(self, record: bytes, *, only_leader: bool) -> list[Repair] | str:
        if only_leader:
            return repair.of_leader(record)
        return repair.of_record(record)

    def repairs_between(self, batch: Batch, index: RecordIndex) -> list[Repair]:
        """Returns repairs that remove the padding between records.

        Stray bytes are kept, since they may be what is left of a record.
        """
        starts, ends = block.between_records(index, len(batch.data))
        return [
            Repair(start, end, b"", "between records")
            for start, end in zip(starts.tolist(), ends.tolist(), strict=True)
            if _is_only_padding(batch.data, start, end)
        ]

    def count_padding(self, batch: Batch, index: RecordIndex) -> int:
        gap_starts, _ = block.between_records(index, len(batch.data))
        return max(len(gap_starts) - len(index.remarks), 0)

    def fields(self, record: bytes) -> list[FieldSpan]:
        return parts.fields(record)

    def replaced(
        self, record: bytes, span: Span, new: bytes, tag: str | None = None
    ) -> tuple[bytes, int] | None:
        return parts.replaced(record, span, new, tag)

    def too_long(self, index: RecordIndex, edits: Edits) -> Bools:
        return lengths.too_long(index, edits)

    def splice(self, data: bytes, index: RecordIndex, edits: Edits) -> bytes:
        """Makes the edits, and updates each leader and directory to match."""
        adjusted = lengths.adjusted(index, edits).data[: len(data)]
        return spliced(adjusted, edits.replacements())


def _is_only_padding(data: bytes, start: int, end: int) -> bool:
    if careful.past_padding(data, start, end) != end:
        return False
    if data[end - 1] not in b" \0" or end == len(data):
        return True
    # Blanks before a broken leader may be a part of it.
    return careful.LEADER.match(data, end) is not None
