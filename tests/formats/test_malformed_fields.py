"""A field of the wrong kind is reported, and never rewritten."""

import json
import re

import pytest

from tests.support.findings import rules
from tests.support.made_up import WRITERS, iso, json_array, marc21, mrk, xml

CODED = marc21("003 DE-101", "040 ## ‡aDE-101")
CONTROL_003 = b'<controlfield tag="003">DE-101</controlfield>'


def with_040(text):
    return re.sub(rb'(?s)<datafield tag="040".*?</datafield>', text, xml([CODED]))


def json_with(tag, body):
    [record] = json.loads(json_array([CODED]))
    record["fields"] = [{tag: body} if tag in field else field for field in record["fields"]]
    return json.dumps(record).encode()


WRONG_KIND = {
    "iso-003": iso([marc21("003   \x1faDLC.", "040 ## ‡aDLC")]),
    "iso-040": iso([CODED]).replace(b"  \x1faDE-101", b"  10010033"),
    "xml-003": xml([CODED]).replace(
        CONTROL_003, b'<datafield tag="003"><subfield code="a">10010033</subfield></datafield>'
    ),
    "xml-040": with_040(b'<controlfield tag="040">10010033</controlfield>'),
    "xml-040-text": with_040(b'<datafield tag="040" ind1=" " ind2=" ">10010033</datafield>'),
    "json-003": json_with("003", {"subfields": [{"a": "10010033"}]}),
    "json-040": json_with("040", "10010033"),
    "mrk-040": mrk([CODED]).replace(b"$aDE-101", b"10010033"),
    "aleph-040": WRITERS["aleph"]([CODED]).replace(b"$$aDE-101", b"10010033"),
}


@pytest.mark.parametrize("kind", WRONG_KIND)
def test_a_field_of_the_wrong_kind_is_told_and_never_rewritten(desk, kind):
    data = WRONG_KIND[kind]
    expected = ["field-malformed"]
    if kind in ("iso-003", "iso-040", "xml-003", "xml-040", "json-003", "json-040"):
        expected.append("record-unloadable")
    assert rules(desk.check(data)) == expected
    assert desk.run("check", "in", "--strict").status == 1
    assert desk.fix(data, "--tidy", "--match-keys", "--supply-agency", "DE-1") == data


def test_a_code_beside_loose_text_waits_for_its_field(desk):
    data = iso([marc21("040 ## ‡xDLC‡a10010033")]).replace(b"\x1fxDLC", b"  DLC")
    assert desk.fix(data) == data
    assert desk.summary["held"] == {"field": 1}
