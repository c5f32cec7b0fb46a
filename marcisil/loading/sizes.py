"""Works out whether ISO 2709 could hold a record that is written in another format."""

from collections import Counter

from marcisil.common.messages import Message, say
from marcisil.formats import charsets
from marcisil.formats.base import Batch
from marcisil.formats.iso2709.directory import ENTRY, MAX_FIELD, MAX_LENGTH
from marcisil.formats.record_index import LEADER
from marcisil.formats.tags import CONTROL, Wanted, tag_id, tag_name
from marcisil.formats.values import Reading
from marcisil.scan.records import Records

# Converting text to UTF-8 multiplies its size by at most this much.
_MAX_UTF8_GROWTH = 3
# A record that is scanned alone is given an offset past any XML prolog.
_PAST_PROLOG = 1 << 40
# What ISO 2709 adds to the text: a terminator, two indicators, and a delimiter with its code.
_TERMINATOR = 1
_INDICATORS = 2
_SUBFIELD_MARK = 2


def why_too_long(records: Records, record: int, raw: bytes) -> Message | None:
    """Returns why ISO 2709 could not hold the record, or None if it could."""
    if _MAX_UTF8_GROWTH * len(raw) <= MAX_FIELD:
        return None
    sizes = _field_sizes(Reading(records.form, records.charset(record)), raw)
    for (_, tag), size in sizes.items():
        if size > MAX_FIELD:
            return say("record-oversize.field", tag=tag_name(tag), size=size)
    directory = ENTRY * len(sizes) + _TERMINATOR
    size = LEADER + directory + sizes.total() + _TERMINATOR
    if size > MAX_LENGTH:
        return say("record-oversize.record", size=size)
    return None


def _field_sizes(reading: Reading, raw: bytes) -> Counter[tuple[int, int]]:
    """Counts the bytes that each field would take in ISO 2709, by its offset and tag."""
    control_fields = [(tag_id(f"00{number}"), CONTROL) for number in range(10)]
    wanted = Wanted(control_fields).and_lengths(range(len(raw)))
    spans = reading.form.scan(Batch(raw, _PAST_PROLOG, last=False), wanted).spans
    is_unicode = reading.charset == charsets.UTF8 or not reading.form.has_declaration
    sizes: Counter[tuple[int, int]] = Counter()
    columns = spans.field, spans.tag, spans.code, spans.start, spans.end
    for field, tag, code, start, end in zip(*(column.tolist() for column in columns), strict=True):
        text = reading.text(raw[start:end])
        size = len(text)
        if is_unicode:
            size = len(text.encode(errors="replace"))
        if code == CONTROL:
            sizes.setdefault((field, tag), _TERMINATOR)
        else:
            sizes.setdefault((field, tag), _INDICATORS + _TERMINATOR)
            size += _SUBFIELD_MARK
        sizes[field, tag] += size
    return sizes
