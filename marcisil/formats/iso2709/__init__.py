"""ISO 2709, the exchange format: a leader, a directory of lengths and offsets, then the fields."""

import re
from typing import Self

import numpy as np

from marcisil.formats.arrays import Bools
from marcisil.formats.base import Batch, Edits, FieldSpan, Format, Span
from marcisil.formats.iso2709 import block, careful, lengths, parts, repair, unusual
from marcisil.formats.record_index import RecordIndex, RecordIndexBuilder, merged
from marcisil.formats.splicing import Repair, spliced
from marcisil.formats.tags import Wanted

# The end of a directory, and a subfield soon after.
_SIGNATURE = re.compile(rb"\x1e(?<=[0-9]{9}\x1e)[^\x1d]{0,2000}?\x1f")
_LOOK_BACK, _LONG = 50, 1 << 20
# With records of this size, a batch of the usual size has about 4,000.
_USUAL_RECORD = 500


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
        record_size = len(self.head) / (self.head.count(b"\x1d") or 1)
        return min(max(record_size / _USUAL_RECORD, 0.5), 2.5)

    @classmethod
    def recognise(cls, head: bytes) -> Self | None:
        start = careful.past_padding(head, 0, len(head))
        unwrapped = head[start : start + 100].translate(None, b"\r\n")
        is_wrapped = b"\x1f" in head and careful.LEADER.match(unwrapped)
        has_leader = careful.LEADER.match(head, start) or is_wrapped
        return cls(head) if has_leader or _SIGNATURE.search(head) else None

    def is_whole_file(self, data: bytes) -> bool:
        """Follows the records' own lengths to the file's end."""
        at = 0
        while (stated := data[at : at + 5]).isdigit() and int(stated):
            at += int(stated)
            if data[at - 1 : at] != b"\x1d":
                return False
            while data[at : at + 1] in (b"\r", b"\n"):
                at += 1
        return at == len(data)

    def cut(self, data: bytes) -> int:
        """Finds the last leader that follows a record terminator."""
        end = len(data)
        for _ in range(_LOOK_BACK):
            end = data.rfind(b"\x1d", 0, end)
            if end < 0:
                break
            start = careful.past_padding(data, end + 1, min(len(data), end + 4096))
            if careful.LEADER.match(data, start):
                return start
        start = max(careful.inner_leaders(data, 0, len(data)), default=0)
        # With no leader to go by, a terminator will do, though it may be a stray byte in a record.
        if start or len(data) < _LONG:
            return start
        return data.rfind(b"\x1d") + 1 if data.count(b"\x1d") > 1 else 0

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
        return repair.of_leader(record) if only_leader else repair.of_record(record)

    def repairs_between(self, batch: Batch, index: RecordIndex) -> list[Repair]:
        """Returns repairs that remove the padding between records.

        Stray bytes are kept, since they may be what is left of a record.
        """
        starts, ends = np.append(0, index.ends), np.append(index.starts, len(batch.data))
        gaps = zip(starts[ends > starts].tolist(), ends[ends > starts].tolist(), strict=True)
        return [
            Repair(start, end, b"", "between records")
            for start, end in gaps
            if careful.past_padding(batch.data, start, end) == end
            # Blanks before a broken leader may be a part of it.
            and (
                batch.data[end - 1] not in b" \0"
                or end == len(batch.data)
                or careful.LEADER.match(batch.data, end)
            )
        ]

    def count_padding(self, batch: Batch, index: RecordIndex) -> int:
        gaps = np.append(index.starts, len(batch.data)) > np.append(0, index.ends)
        return max(int(gaps.sum()) - len(index.remarks), 0)

    def fields(self, record: bytes) -> list[FieldSpan]:
        return parts.fields(record)

    def replaced(
        self, record: bytes, span: Span, new: bytes, tag: str | None = None
    ) -> tuple[bytes, int] | None:
        return parts.replaced(record, span, new, tag)

    def unusual(self, index: RecordIndex) -> Bools:
        return unusual.unusual(index)

    def too_long(self, index: RecordIndex, edits: Edits) -> Bools:
        return lengths.too_long(index, edits)

    def splice(self, data: bytes, index: RecordIndex, edits: Edits) -> bytes:
        """Makes the edits, and updates each leader and directory to match."""
        adjusted = lengths.adjusted(index, edits).data[: len(data)]
        return spliced(adjusted, edits.replacements())
