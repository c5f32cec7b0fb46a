"""Works out whether ISO 2709 could hold a record that is written in another format."""

import numpy as np

from marcisil.common.messages import Message, say
from marcisil.formats import charsets
from marcisil.formats.arrays import Bools, Ints, byte_set, firsts
from marcisil.formats.base import Batch, Format
from marcisil.formats.iso2709.directory import ENTRY, MAX_FIELD, MAX_LENGTH
from marcisil.formats.lines import LineFormat
from marcisil.formats.record_index import LEADER, SubfieldSpans
from marcisil.formats.tags import CONTROL, ODD_CODE, Wanted, tag_id, tag_name
from marcisil.formats.values import Reading
from marcisil.formats.xml import MarcXml
from marcisil.scan.records import Records

# Converting text to UTF-8 multiplies its size by at most this much.
_MAX_UTF8_GROWTH = 3
# A record that is scanned alone is given an offset past any XML prolog.
_PAST_PROLOG = 1 << 40
# What ISO 2709 adds to the text: a terminator, two indicators, and a delimiter with its code.
_TERMINATOR = 1
_INDICATORS = 2
_SUBFIELD_MARK = 2
_RECORD_SEPARATOR = b"\n\n"


class _EveryValue(Wanted):
    """Selects the control fields, and the subfields of any length."""

    def __init__(self) -> None:
        super().__init__((tag_id(f"00{number}"), CONTROL) for number in range(10))
        # With any length here, a scan looks into every field.
        self.lengths = frozenset([0])

    def has(self, tag: int, code: int, length: int) -> bool:
        return code > ODD_CODE or super().has(tag, code, length)

    def select(self, rows: Ints, codes: Ints, lengths: Ints | None) -> Ints:
        if lengths is None:
            return super().select(rows, codes, lengths)
        return np.flatnonzero(self.is_wanted.take(rows + codes) | (codes > ODD_CODE))


_EVERY_VALUE = _EveryValue()


def may_be_too_long(records: Records) -> Bools:
    """Marks the records of a batch that ISO 2709 might not hold.

    Valid only for the records that have ordinary text, and are not unusual.
    """
    index = records.index
    if not records.form.has_lines:
        return np.zeros(len(index), bool)
    sizes = index.ends - index.starts
    is_suspect: Bools = _MAX_UTF8_GROWTH * sizes > MAX_FIELD
    is_suspect[list(index.damage)] = False
    if not is_suspect.any():
        return is_suspect
    growth = _growth(records)
    is_suspect &= growth * sizes > MAX_FIELD
    if isinstance(records.form, MarcXml):
        for record in np.flatnonzero(is_suspect & (growth * sizes <= MAX_LENGTH)).tolist():
            is_suspect[record] = growth * _longest_xml_field(records.bytes_of(record)) > MAX_FIELD
    long_records = np.flatnonzero(is_suspect)
    if len(long_records):
        raws = list(map(records.bytes_of, long_records.tolist()))
        is_suspect[long_records] = _may_exceed(records.form, raws, growth)
    return is_suspect


def _growth(records: Records) -> int:
    """Returns the most by which conversion can multiply the size of ordinary text."""
    is_utf8 = records.form.usual_charset == charsets.UTF8
    if is_utf8 and not isinstance(records.form, LineFormat):
        return 1
    return _MAX_UTF8_GROWTH


def _longest_xml_field(raw: bytes) -> int:
    """Returns a size that no field of the record exceeds, with its markup.

    A record whose own text has such an end of a tag is unusual, and so is checked anyway.
    """
    return max(map(len, raw.split(b"datafield>")))


def _may_exceed(form: Format, raws: list[bytes], growth: int) -> Bools:
    """Scans some records together, and marks those that are too long if all their text grows."""
    data = _RECORD_SEPARATOR.join(raws)
    index = form.scan(Batch(data, _PAST_PROLOG, last=False), _EVERY_VALUE)
    if len(index) != len(raws):  # records without a leader may run together
        return np.ones(len(raws), bool)
    spans = index.spans
    first_values, field_sizes = _field_sizes(spans, growth * (spans.end - spans.start))
    owners = spans.record.take(first_values)
    contents = np.bincount(owners, ENTRY + field_sizes, minlength=len(raws))
    exceeds: Bools = _record_size(0) + contents > MAX_LENGTH
    exceeds[owners[field_sizes > MAX_FIELD]] = True
    return exceeds


def why_too_long(records: Records, record: int, raw: bytes) -> Message | None:
    """Returns why ISO 2709 could not hold the record, or None if it could."""
    if _MAX_UTF8_GROWTH * len(raw) <= MAX_FIELD:
        return None
    spans = records.form.scan(Batch(raw, _PAST_PROLOG, last=False), _EVERY_VALUE).spans
    reading = Reading(records.form, records.charset(record))
    first_values, field_sizes = _field_sizes(spans, _value_sizes(reading, raw, spans))
    too_long = np.flatnonzero(field_sizes > MAX_FIELD)
    if len(too_long):
        field = too_long[0]
        tag = tag_name(int(spans.tag[first_values[field]]))
        return say("record-oversize.field", tag=tag, size=int(field_sizes[field]))
    size = _record_size(int((ENTRY + field_sizes).sum()))
    if size > MAX_LENGTH:
        return say("record-oversize.record", size=size)
    return None


def _record_size(fields_and_entries: int) -> int:
    """Adds the leader, and the terminators of the directory and of the record."""
    return LEADER + fields_and_entries + 2 * _TERMINATOR


def _value_sizes(reading: Reading, raw: bytes, spans: SubfieldSpans) -> Ints:
    """Counts the bytes that each value would take in ISO 2709. Plain values are not decoded."""
    is_unicode = reading.charset == charsets.UTF8 or not reading.form.has_declaration
    is_plain = byte_set(reading.form.plain_bytes).take(np.frombuffer(raw, np.uint8))
    others = np.flatnonzero(~is_plain)
    needs_decoding = others.searchsorted(spans.start) < others.searchsorted(spans.end)
    sizes: Ints = np.maximum(spans.end - spans.start, 0)
    for value in np.flatnonzero(needs_decoding).tolist():
        text = reading.text(raw[spans.start[value] : spans.end[value]])
        sizes[value] = len(text)
        if is_unicode:
            sizes[value] = len(text.encode(errors="replace"))
    return sizes


def _field_sizes(spans: SubfieldSpans, value_sizes: Ints) -> tuple[Ints, Ints]:
    """Returns each field's first value, and the bytes that the field would take in ISO 2709."""
    first_values = np.flatnonzero(firsts(spans.field) | firsts(spans.tag))
    is_subfield = spans.code != CONTROL
    with_marks = np.where(is_subfield, value_sizes + _SUBFIELD_MARK, value_sizes)
    sizes = np.add.reduceat(with_marks, first_values) + _TERMINATOR
    sizes[is_subfield.take(first_values)] += _INDICATORS
    return first_values, sizes
