"""Finds the records of XML, JSON and text that are too long to be converted to ISO 2709."""

from collections import Counter

from marcisil.common.messages import Message, say
from marcisil.formats import charsets
from marcisil.formats.base import Batch
from marcisil.formats.iso2709.directory import ENTRY, MAX_FIELD, MAX_LENGTH
from marcisil.formats.record_index import LEADER
from marcisil.formats.tags import CONTROL, Wanted, tag_id, tag_name
from marcisil.formats.values import Reading
from marcisil.scan.records import Records

# No character takes more bytes of UTF-8 than this for each byte that it takes in the file.
_MOST_GROWTH = 3
# A record that is scanned alone is given an offset past any XML prolog.
_PAST_PROLOG = 1 << 40


def why_too_long(records: Records, record: int, raw: bytes) -> Message | None:
    """Returns why ISO 2709 could not hold the record, or None if it could."""
    if _MOST_GROWTH * len(raw) <= MAX_FIELD:
        return None
    sizes = _field_sizes(Reading(records.form, records.charset(record)), raw)
    for (_, tag), size in sizes.items():
        if size > MAX_FIELD:
            return say("record-oversize.field", tag=tag_name(tag), size=size)
    size = LEADER + ENTRY * len(sizes) + sizes.total() + 2
    return say("record-oversize.record", size=size) if size > MAX_LENGTH else None


def _field_sizes(reading: Reading, raw: bytes) -> Counter[tuple[int, int]]:
    """Counts the bytes that each field would take in ISO 2709, by its offset and tag."""
    controls = ((tag_id(f"00{number}"), CONTROL) for number in range(10))
    wanted = Wanted(controls).and_lengths(range(len(raw)))
    spans = reading.form.scan(Batch(raw, _PAST_PROLOG, last=False), wanted).spans
    is_unicode = reading.charset == charsets.UTF8 or not reading.form.has_declaration
    sizes: Counter[tuple[int, int]] = Counter()
    columns = (c.tolist() for c in (spans.field, spans.tag, spans.code, spans.start, spans.end))
    for field, tag, code, start, end in zip(*columns, strict=True):
        text = reading.text(raw[start:end])
        # The terminator; and in a data field the indicators, and each delimiter and code.
        sizes.setdefault((field, tag), 1 if code == CONTROL else 3)
        sizes[field, tag] += len(text.encode(errors="replace") if is_unicode else text)
        sizes[field, tag] += 2 * (code != CONTROL)
    return sizes
