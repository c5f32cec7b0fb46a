"""A file without records or codes is named for what it is."""

import json

import pytest

from tests.support.made_up import MARC21, iso, rusmarc, xml

MARC8 = "00000nam  2200000   4500"


@pytest.mark.parametrize(
    "fields",
    [
        ["001", "1", "040", {"subfields": ["a", "RU-10010034"]}],
        [{"001": "1"}, {"040": {"subfields": [["a", "RU-10010034"]]}}],
        [{"tag": "040", "subfields": [{"a": "RU-10010034"}]}],
    ],
)
def test_an_unknown_json_layout_is_refused(desk, fields):
    data = json.dumps([{"leader": MARC21, "fields": fields}])
    assert "JSON layout" in desk.refusal("check", desk.save("in", data))


@pytest.mark.parametrize(
    ("text", "seems"),
    [
        ('{"leader": "Ann", "fields": [{"name": "x"}]}', "JSON of another kind"),
        ('<team><leader>Ann</leader><field id="a">x</field></team>', "XML of another kind"),
        ('<r><record><field id="name">x</field></record></r>', "XML of another kind"),
        (
            '<oai_marc><varfield id="040"><subfield label="a">x</subfield></varfield></oai_marc>',
            "OAI_MARC",
        ),
    ],
)
def test_a_sound_file_without_records_is_named_and_not_called_damaged(desk, text, seems):
    assert seems in desk.refusal("check", desk.save("in", text))


@pytest.mark.parametrize(
    ("scheme", "data"),
    [
        ("MAB2", xml([["00000nM2.01200024------h", "001 1", "040 ## ‡a10010034"]])),
        ("danMARC2", iso([[MARC8, "001 00\x1fa1", "245 00 ‡aTitel"]])),
    ],
)
def test_other_schemes_are_named(desk, scheme, data):
    assert [f["rule"] for f in desk.check(data)] == ["not-marc", "record-unloadable"]
    assert scheme in desk.run("check", "in").err


def test_a_file_without_codes_says_why_that_may_be(desk):
    told = desk.run("check", desk.save("in", iso([rusmarc("999 ## ‡a10010034")]))).err
    assert "read as UNIMARC/RUSMARC" in told
    assert ("Nothing was checked." in told, "No findings" in told) == (True, False)
