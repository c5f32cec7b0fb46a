"""MARCXML, and the other XML that holds records."""

from xml.dom import minidom
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import made_up
from tests.support.made_up import holdings, rusmarc, xml_record
from tests.support.sample_batch import EXPECTED, batch, brief


@pytest.mark.parametrize("end", [b"</record>", b"<record>"])
def test_an_xml_record_that_lost_a_tag_of_its_own(desk, end):
    first, second, rest = made_up.xml(batch()).split(end, 2)
    found = desk.check(first + end + second + rest)
    assert [f["record"] for f in found if f["rule"] == "record-damaged"] == [2]
    assert brief(f for f in found if f["tag"]) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<![CDATA[10010033]]>", "<![CDATA[RU-10010033]]>"),
        ("&#49;001003&#x33;", "RU-10010033"),
        ("1001<!-- sic -->0033", "RU-10010033<!-- sic -->"),
        ("&own;", "RU-10010033"),
        ("\r\n   DE-101\r\n  ", "DE-101"),
        ("[10010033]A &amp; B", "[RU-10010033]A &amp; B"),
    ],
)
def test_xml_escapes(desk, old, new):
    def file(text):
        entity = '?>\n<!DOCTYPE collection [<!ENTITY own "10010033">]>'
        return (
            made_up.xml(holdings("@")).replace(b"@", text.encode()).replace(b"?>", entity.encode())
        )

    assert desk.fix(file(old)) == file(new)
    assert ElementTree.fromstring(file(new)) is not None


def test_a_record_in_a_comment_is_none(desk, small_batches):
    hidden = "<!-- " + "".join(map(made_up.xml_record, batch())) + " -->"
    data = made_up.xml(batch()).replace(b"<record>", hidden.encode() + b"<record>", 2)
    assert brief(desk.check(data)) == EXPECTED


def test_xml_in_a_rarer_declared_encoding_or_a_false_one(desk):
    assert brief(desk.check(made_up.xml(batch(), "iso-8859-5"))) == EXPECTED
    assert brief(desk.check(made_up.xml(batch(), "gbk"))) == EXPECTED
    assert brief(desk.check(made_up.xml(batch(), declared="UTF-16"))[1:]) == EXPECTED
    assert desk.summary["rules"]["record-damaged"] == 1


def test_sru_and_a_single_record(desk):
    record = made_up.xml_record(batch()[0])
    inner = f"<z:record><z:recordData>{record}</z:recordData></z:record>"
    sru = f"<z:searchRetrieveResponse xmlns:z='x'>{inner}</z:searchRetrieveResponse>"
    assert brief(desk.check(sru)) == brief(desk.check(record)) == EXPECTED[:1]


def test_ruslans_embedded_fields(desk):
    inner = (
        '<field id="801"><subfield id="a">RU</subfield><subfield id="b">10010033</subfield></field>'
    )
    data = made_up.ruslan([rusmarc("461 #0 ‡1@", "899 ## ‡a19017073")]).replace(
        b"@", inner.encode()
    )
    assert [(f["tag"], f["linked_tag"]) for f in desk.check(data)] == [
        ("461", "801"),
        ("899", None),
    ]


ASIDES = st.sampled_from(
    [
        *("", "\n", "<!-- <record> & </collection> -->", "<?pi <record> > ?>", "&#x41;&amp;"),
        *("<![CDATA[<record> & ]] <![CDATA[ ]]>", "<note a='>' б=\"'\" в='1'/>", "<я>></я>"),
    ]
)


@given(
    prolog=st.sampled_from(
        ["", "\ufeff", "<?xml version='1.0'?><!DOCTYPE c [<!ENTITY e '<x/>'>]>"]
    ),
    root=st.sampled_from(["collection", "records", "my-record", "данные"]),
    asides=st.lists(ASIDES, min_size=8, max_size=8),
)
def test_xml_that_a_parser_accepts_is_not_called_ill_formed(
    desk, small_batches, prolog, root, asides
):
    records = holdings(*["10010033"] * 4)
    body = "".join(
        before + xml_record(record).replace("</leader>", f"</leader>{within}")
        for record, before, within in zip(records, asides[:4], asides[4:], strict=True)
    )
    data = f"{prolog}<{root}>{body}{asides[0]}</{root} ><!-- end -->".encode()
    minidom.parseString(data)
    assert desk.fix(data) == data.replace(b"10010033", b"RU-10010033")
    assert (desk.summary["records"], desk.summary["rules"]) == (4, {})
