"""Finds, for a whole batch at once, what a library system would load with damage.

Each case was observed in Koha's own import. Only those that come from the formats themselves, and
so harm other systems too, are looked for when no system is named.
"""

import re
from collections.abc import Iterator

import numpy as np

from marcisil.common.data import load
from marcisil.common.messages import Message, say
from marcisil.formats import charsets
from marcisil.formats.arrays import Bools, Ints, windows
from marcisil.formats.record_index import BLANK
from marcisil.formats.xml import MarcXml
from marcisil.formats.xml.repair import of_coding
from marcisil.lint.findings import Fault
from marcisil.lint.places import branch_places, record_kinds
from marcisil.lint.policy import Policy
from marcisil.lint.rules.records import record_misread
from marcisil.scan.records import Records

KOHA = "koha"
# The size of the column for a barcode in Koha's database.
_LONGEST_BARCODE = 20
# UNIMARC's 100 $a in a bibliographic record: its length, and where it names the character set.
_CODED_DATA_LENGTH = 36
_CHARSET_POSITION = 26
_AUTHORITY_CHARSET_POSITION = 13
_CHARSETS_OF_KOHA = (b"01", b"03", b"50")
_CODING_POSITION = 9
_ASCII_END = 0x80
# XML allows none of these. A null byte and the terminators make a record unloadable instead.
_CONTROL = re.compile(rb"[\x01-\x08\x0b\x0c\x0e-\x1a\x1c]")
_BAD_ESCAPE = re.compile(rb"\x1b(?![gbps]|(?:\$[(,)-]?|[(,)-]!?)[0-9A-Z])")
_REFERENCE = re.compile(rb"&#(?:x([0-9a-fA-F]{1,8})|([0-9]{1,8}));")

_Causes = Iterator[tuple[int, Message]]


def places(policy: Policy) -> list[str]:
    """Returns the places that a scan must read for these checks."""
    if KOHA not in policy.systems:
        return []
    return list(_item_places())


def _barcode_places() -> dict[str, str]:
    return {place: flavour for flavour, place in load("systems")[KOHA]["barcodes"].items()}


def _item_places() -> dict[str, str]:
    """Returns the subfields of which a Koha item takes only one, each with its kind of MARC."""
    return branch_places([KOHA]) | _barcode_places()


def faults(records: Records, policy: Policy) -> Iterator[tuple[int, Fault]]:
    """Yields each fault with its record's index."""
    if not len(records.index) or not policy.severities.of("record-misread"):
        return
    is_for_koha = KOHA in policy.systems
    causes = list(_control_characters(records))
    if is_for_koha:
        causes += _cyrillic_numbers(records)
        causes += _coded_data(records)
        causes += _repeated_in_items(records)
        causes += _long_barcodes(records)
    for record, cause in causes:
        fault = record_misread(policy.severities, cause, is_certain=is_for_koha)
        if fault and record not in records.index.damage:
            yield record, fault
    yield from _declared_as_marc8(records, policy)


def _control_characters(records: Records) -> _Causes:
    if records.form.has_lines:
        return
    for record in np.flatnonzero(records.is_unusual).tolist():
        raw = records.bytes_of(record)
        control = _CONTROL.search(raw)
        if control:
            yield record, say("misread.control", byte=control[0].hex().upper())
        elif not has_bad_escape(raw) and not _has_escape_in_utf8(records, record, raw):
            continue
        elif records.declared(record) == charsets.MARC8:
            yield record, say("misread.escape")
        elif records.charset_of(record) == charsets.UTF8:
            yield record, say("misread.control", byte="1B")


def has_bad_escape(raw: bytes) -> bool:
    """Whether a record has an escape byte that selects no character set of MARC-8."""
    return bool(_BAD_ESCAPE.search(raw))


def _has_escape_in_utf8(records: Records, record: int, raw: bytes) -> bool:
    return b"\x1b" in raw and records.declared(record) == charsets.UTF8


def _declared_as_marc8(records: Records, policy: Policy) -> Iterator[tuple[int, Fault]]:
    """Yields MARC 21 in XML whose leader/09 is not `a`, if it has text that would be garbled.

    A whole export is usually so. Unless its records are to be rejected, it is reported once.
    """
    form = records.form
    if not isinstance(form, MarcXml) or form.collection.is_ruslan:
        return
    leaders = records.index.leaders
    is_undeclared = leaders[:, _CODING_POSITION] != ord("a")
    if not is_undeclared.any():
        return
    is_undeclared &= records.of_flavour("marc21") & (leaders != BLANK).any(axis=1)
    is_for_koha = KOHA in policy.systems
    of_file = not is_for_koha and not policy.is_strict
    cause = say("misread.leader-09")
    if of_file:
        cause = say("misread.whole-file", cause=cause)
    fault = record_misread(policy.severities, cause, is_certain=is_for_koha, of_file=of_file)
    assert fault
    repairable = fault._replace(is_repairable=True)
    if not policy.repairs:
        repairable = repairable._replace(withheld_because="repair")
    for record in np.flatnonzero(is_undeclared).tolist():
        raw = records.bytes_of(record)
        if record in records.index.damage or _is_ascii_xml(raw):
            continue
        if of_coding(raw):
            yield record, repairable
        else:
            yield record, fault
        if of_file and not records.batch.file_starts:
            return


def _is_ascii_xml(raw: bytes) -> bool:
    if not raw.isascii():
        return False
    for hexadecimal, decimal in _REFERENCE.findall(raw):
        if int(hexadecimal or b"0", 16) >= _ASCII_END or int(decimal or b"0") >= _ASCII_END:
            return False
    return True


def _cyrillic_numbers(records: Records) -> _Causes:
    """Yields UNIMARC in ISO 2709 whose 001 is not ASCII, on which Koha's import dies."""
    if records.form.has_lines:
        return
    numbered = np.flatnonzero(records.is_unimarc & (records.id_subfields >= 0))
    if not len(numbered):
        return
    spans = records.index.spans
    subfields = records.id_subfields[numbered]
    edges = np.column_stack([spans.start[subfields], spans.end[subfields]]).ravel()
    highest_bytes = np.maximum.reduceat(records.index.buffer, edges)[::2]
    for record in numbered[highest_bytes >= _ASCII_END].tolist():
        yield record, say("misread.koha-001")


def _of_kind(records: Records, name: str) -> Bools:
    return np.array([kind.startswith(name) for kind in record_kinds()]).take(records.kinds)


def _coded_data(records: Records) -> _Causes:
    """Yields the UNIMARC records whose 100 $a Koha would stop at, or replace."""
    is_bibliographic = _of_kind(records, "unimarc-bibliographic")
    is_authority = _of_kind(records, "unimarc-authority")
    coded_data = records.first_in("100$a")
    is_xml = isinstance(records.form, MarcXml)
    if is_xml:
        is_missing = (is_bibliographic | is_authority) & (coded_data < 0)
        for record in np.flatnonzero(is_missing).tolist():
            yield record, say("misread.koha-no-100")

    having = np.flatnonzero((is_bibliographic | is_authority) & (coded_data >= 0))
    spans = records.index.spans
    subfields = coded_data[having]
    positions = np.where(is_authority[having], _AUTHORITY_CHARSET_POSITION, _CHARSET_POSITION)
    is_doubtful = is_bibliographic[having] & (_sizes(records, subfields) != _CODED_DATA_LENGTH)
    if is_xml and len(having):
        starts = np.minimum(spans.start[subfields] + positions, spans.end[subfields])
        stated = windows(records.index.buffer, starts, 2).view("S2")[:, 0]
        is_doubtful |= ~np.isin(stated, _CHARSETS_OF_KOHA)
    for row in np.flatnonzero(is_doubtful).tolist():
        record = int(having[row])
        text = records.text(int(subfields[row]))
        charset = text[positions[row] : positions[row] + 2]
        if is_xml and charset.encode(errors="replace") not in _CHARSETS_OF_KOHA:
            yield record, say("misread.koha-charset", stated=charset)
        elif is_bibliographic[record] and len(text) != _CODED_DATA_LENGTH:
            yield record, say("misread.koha-100-length", count=len(text))


def _sizes(records: Records, subfields: Ints) -> Ints:
    spans = records.index.spans
    return spans.end[subfields] - spans.start[subfields]


def _in_items(records: Records, place: str, flavour: str) -> Ints:
    subfields = records.all_in(place)
    return subfields[records.of_flavour(flavour)[records.index.spans.record[subfields]]]


def _repeated_in_items(records: Records) -> _Causes:
    spans = records.index.spans
    for place, flavour in _item_places().items():
        subfields = _in_items(records, place, flavour)
        fields = spans.field[subfields]
        repeats = subfields[1:][fields[1:] == fields[:-1]]
        tag, _, code = place.partition("$")
        for record in np.unique(spans.record[repeats]).tolist():
            yield record, say("misread.koha-repeated", tag=tag, code=code)


def _long_barcodes(records: Records) -> _Causes:
    for place, flavour in _barcode_places().items():
        subfields = _in_items(records, place, flavour)
        for subfield in subfields[_sizes(records, subfields) > _LONGEST_BARCODE].tolist():
            barcode = records.text(subfield).rstrip()
            if len(barcode) > _LONGEST_BARCODE:
                record = int(records.index.spans.record[subfield])
                yield record, say("misread.koha-barcode", barcode=barcode)
