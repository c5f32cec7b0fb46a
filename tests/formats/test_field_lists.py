"""The list of each record's fields, against the tags of the made-up records that were written."""

import json
import pickle
import re

import pytest

from marcisil.formats.base import Batch
from marcisil.formats.iso2709 import block
from marcisil.formats.registry import recognise
from marcisil.formats.tags import Wanted, tag_id, tag_name
from tests.support import made_up
from tests.support.made_up import WRITERS, marc21, rusmarc

RECORDS = [
    marc21("003 DLC", "040 ## ‡aDLC‡cDLC", "650 #0 ‡aМузеи", "650 #0 ‡aЛетописи", id="m1"),
    rusmarc("801 #0 ‡aRU‡bРГБ", id="r2"),
    marc21("500 ## ‡aBROKEN", "852 ## ‡aDLC", id="m3"),
    marc21(id="m4"),
    rusmarc("005 20250301120000.0", "999 ## ‡a1", "999 ## ‡a2", id="r5"),
]
DAMAGED = 2
PLACES = [(tag_id("852"), ord("a"))]
WITH_FIELDS = Wanted(PLACES, lists_fields=True)


def scanned(data, wanted=WITH_FIELDS):
    return recognise(data).scan(Batch(data, 0, last=True), wanted)


def listed(index):
    records = index.fields.record.tolist()
    assert records == sorted(records)
    tags = [[] for _ in range(len(index))]
    for record, tag in zip(records, index.fields.tag.tolist(), strict=True):
        tags[record].append(tag_name(tag))
    return tags


def tags_of(record):
    return [line[:3] for line in record[1:]]


def expected(writer):
    if writer == "iso-backwards":
        return [tags_of(record)[::-1] for record in RECORDS]
    return [tags_of(record) for record in RECORDS]


def damaged(writer):
    """The records, one of them with damage that leaves all its fields readable."""
    data = WRITERS[writer](RECORDS)
    if writer.startswith("iso"):
        start = scanned(data).starts[DAMAGED]
        return data[:start] + b"x" + data[start + 1 :]
    if writer.startswith("json"):
        return data.replace(b'"BROKEN"', b'"BROKEN" x')
    if data.startswith(b"<"):
        return data.replace(b"BROKEN", b"BRO\x01KEN")
    return re.sub(rb"BROKEN#?\r?\n", rb"\g<0>=50 $aX\n", data)


@pytest.mark.parametrize("writer", WRITERS)
def test_every_field_is_listed(writer):
    index = scanned(WRITERS[writer](RECORDS))
    assert not index.damage
    assert listed(index) == expected(writer)


@pytest.mark.parametrize("writer", WRITERS)
def test_every_field_is_listed_around_and_in_a_damaged_record(writer):
    index = scanned(damaged(writer))
    assert list(index.damage) == [DAMAGED]
    assert listed(index) == expected(writer)


@pytest.mark.parametrize("writer", WRITERS)
def test_nothing_is_listed_unless_it_is_asked_for(writer):
    for data in (WRITERS[writer](RECORDS), damaged(writer)):
        fields = scanned(data, Wanted(PLACES)).fields
        assert len(fields.record) == len(fields.tag) == 0


@pytest.mark.parametrize("writer", WRITERS)
def test_a_batch_without_records_has_no_fields(writer):
    form = recognise(WRITERS[writer](RECORDS))
    assert listed(form.scan(Batch(b"\n", 1000, last=False), WITH_FIELDS)) == []


def test_the_request_survives_copying():
    assert WITH_FIELDS.and_lengths([3]).lists_fields
    assert pickle.loads(pickle.dumps(WITH_FIELDS)).lists_fields


def test_the_parts_of_a_large_batch_are_numbered_through(monkeypatch):
    monkeypatch.setattr(block, "_PART", 300)
    assert listed(scanned(damaged("iso"))) == expected("iso")


def test_both_json_layouts_in_one_batch():
    by_keys = json.loads(made_up.json_array(RECORDS))
    mixed = json.loads(made_up.json_tagged(RECORDS))
    mixed[::2] = by_keys[::2]
    assert listed(scanned(json.dumps(mixed).encode())) == expected("json")


def test_a_systems_own_json_keys_are_not_fields():
    records = json.loads(made_up.json_array(RECORDS))
    with_keys = [{"_id": "1", **record, "url": "x"} for record in records]
    assert listed(scanned(json.dumps(with_keys).encode())) == expected("json")


@pytest.mark.parametrize("write", [WRITERS["xml"], lambda _: damaged("xml")])
def test_an_empty_xml_field_is_listed(write):
    empty = b'<datafield tag="998" ind1=" " ind2=" "/></record>'
    index = scanned(write(RECORDS).replace(b"</record>", empty))
    assert listed(index) == [[*tags, "998"] for tags in expected("xml")]


@pytest.mark.parametrize("write", [WRITERS["ruslan"], lambda _: damaged("ruslan")])
def test_an_embedded_field_is_a_part_of_its_link(write):
    embedded = b'<field id="200"><subfield id="a">x</subfield></field>'
    link = b'<field id="461"><subfield id="1">%s</subfield></field></record>' % embedded
    index = scanned(write(RECORDS).replace(b"</record>", link))
    assert listed(index) == [[*tags, "461"] for tags in expected("ruslan")]


def test_a_wrapped_field_is_listed_once():
    data = made_up.mrk(RECORDS).replace(b"BROKEN", b"two\r\nlines")
    assert listed(scanned(data)) == expected("mrk")
