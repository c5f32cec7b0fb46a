"""What stops pymarc or yaz in a record whose lengths are all right."""

import re

from marcisil.common.messages import Message, say
from marcisil.formats import diacritics
from marcisil.formats.iso2709.directory import ENTRY
from marcisil.formats.record_index import LEADER

# Either of these makes the fields worth a closer look.
_ODD_INDICATORS = re.compile(rb"\x1e(?![ -~]{2}\x1f)(?:[^\x1e\x1f\x80-\xff]*+[^\x1e])")
_ODD_CODE = re.compile(rb"\x1f[^\x1e-~]")
_PRINTABLE = re.compile(rb"[ -~]*")
# Readers take a blank or a nought in leader/20-22 for the usual value, and believe any other digit.
_ENTRY_MAP = re.compile(rb"[^1235-9][^1-46-9][^1-9]")


def leader_fault(record: bytes) -> Message | None:
    """Says what would stop pymarc or yaz in a record's leader, if anything."""
    if not _PRINTABLE.fullmatch(record, 0, LEADER):
        return say("unloadable.leader-byte")
    if not _ENTRY_MAP.match(record, 20):
        return say("unloadable.entry-map", stated=record[20:23].decode())
    return say("unloadable.no-fields") if int(record[12:17]) <= LEADER + 1 else None


def fault(record: bytes) -> Message | None:
    """Says what would stop pymarc or yaz in a record, if anything."""
    if found := leader_fault(record):
        return found
    base = int(record[12:17])
    if not has_suspect_fields(record, base):
        return None
    for at in range(LEADER, base - 1, ENTRY):
        start = base + int(record[at + 7 : at + 12])
        body = record[start : start + int(record[at + 3 : at + 7]) - 1]
        if found := _field_fault(record[at : at + 3].decode("latin-1"), body, record[9:10] == b"a"):
            return found
    return None


def has_suspect_fields(record: bytes, base: int) -> bool:
    """Whether the fields must be looked at one by one. It does not depend on their lengths."""
    return bool(
        b"\x1b" in record
        or _ODD_INDICATORS.search(record, base - 1, len(record) - 1)
        or _ODD_CODE.search(record, base)
        or not record[LEADER : base - 1].isalnum()
    )


def _field_fault(tag: str, body: bytes, is_unicode: bool) -> Message | None:
    if not tag.isascii() or not tag.isprintable():
        return say("unloadable.tag", tag=tag)
    if tag.isdigit() and tag < "010":
        return None
    indicators, *subfields = body.split(b"\x1f")
    if not indicators.isascii() or (subfields and (len(indicators) > 2 or b"\x1b" in indicators)):
        return say("unloadable.indicators", tag=tag)
    if _ODD_CODE.search(body):
        return say("unloadable.code", tag=tag)
    if not is_unicode and b"\x1b" in body and not all(map(_is_marc8, subfields)):
        return say("unloadable.escape", tag=tag)
    return None


def _is_marc8(subfield: bytes) -> bool:
    """No escape sequence or East Asian character is cut short."""
    return diacritics.complaints(subfield[1:]) is not None
