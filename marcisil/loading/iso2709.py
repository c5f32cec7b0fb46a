"""Finds what loaders refuse in an ISO 2709 record whose lengths are all correct."""

import re
from collections.abc import Iterator

from marcisil.formats import diacritics
from marcisil.formats.iso2709.parts import entries
from marcisil.formats.record_index import LEADER
from marcisil.loading.loaders import (
    ALWAYS,
    MARC4J,
    PERL,
    FieldShape,
    Refusal,
    field_refusals,
    is_control,
    leader_refusals,
    refusal,
)

_ODD_CODE = re.compile(rb"\x1f[^\x1f-~]")
# These end a field or a record for some loaders, whatever the directory says.
_TERMINATOR = re.compile(rb"[\x00\x1d\x1e]")
# In leader/20-21, yaz replaces a blank or too small a number with the default, and trusts others.
_ENTRY_MAP = re.compile("[^35-9][^46-9]")


def refusals(record: bytes) -> Iterator[Refusal]:
    """Yields each reason why a loader would refuse or misread the record."""
    leader = record[:LEADER].decode("latin-1")
    directory = entries(record)
    yield from leader_refusals(leader)
    if not _ENTRY_MAP.match(leader, 20):
        yield refusal(ALWAYS, "entry-map", stated=leader[20:23])
    if not leader[10:12].isdigit():
        yield refusal(MARC4J, "counts", stated=leader[10:12])
    if not directory:
        yield refusal(ALWAYS, "no-fields")
    fields = []
    for tag, start, end in directory:
        body = record[start : end - 1]
        if _TERMINATOR.search(body):
            yield refusal(ALWAYS, "terminator", tag=tag)
        if is_control(tag):
            fields.append(FieldShape(tag))
            yield from _control_field_refusals(tag, body, record[start + 2 : start + 4])
        else:
            subfields = filter(None, body.split(b"\x1f")[1:])
            fields.append(FieldShape(tag, (), [chr(subfield[0]) for subfield in subfields]))
            yield from _data_field_refusals(tag, body, is_unicode=leader[9] == "a")
    yield from field_refusals(fields)
    listed_size = sum(end - start for _, start, end in directory)
    base_address = int(leader[12:17])
    if base_address + listed_size != len(record) - 1:
        yield refusal(MARC4J, "gap")


def _control_field_refusals(tag: str, body: bytes, past_indicators: bytes) -> Iterator[Refusal]:
    """yaz takes a field for a data field if a delimiter follows what could be its indicators."""
    if not past_indicators:  # yaz looks past the record's end, at bytes of an earlier record
        yield refusal(ALWAYS, "empty-last", tag=tag)
    if b"\x1f" not in past_indicators:
        return
    if b"\x1f" in body:
        yield refusal(ALWAYS, "not-data", tag=tag)
    else:
        yield refusal(ALWAYS, "empty", tag=tag)


def _data_field_refusals(tag: str, body: bytes, *, is_unicode: bool) -> Iterator[Refusal]:
    indicators, *subfields = body.split(b"\x1f")
    has_more_than_indicators = len(indicators) > 2 or b"\x1b" in indicators
    if not indicators.isascii() or (subfields and has_more_than_indicators):
        yield refusal(ALWAYS, "indicators", tag=tag)
    elif len(indicators) > 2:
        yield refusal(ALWAYS, "loose-text", tag=tag)
    elif len(indicators) < 2:
        yield refusal(ALWAYS, "no-indicators", tag=tag)
    elif tag.startswith("00") and not subfields:
        yield refusal(ALWAYS, "no-subfields", tag=tag)
    if _ODD_CODE.search(body):
        yield refusal(ALWAYS, "code", tag=tag)
    if subfields == [b""]:
        yield refusal(PERL, "code", tag=tag)
    elif not all(subfields):
        yield refusal(MARC4J, "code", tag=tag)
    if is_unicode or b"\x1b" not in body:
        return
    if any(diacritics.complaints(subfield[1:]) is None for subfield in subfields):
        yield refusal(ALWAYS, "escape", tag=tag)
