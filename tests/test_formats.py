"""What holds for every format, and then what is each text format's own."""

import json
from xml.etree import ElementTree

import made_up
import pytest
from made_up import WRITERS, holdings, rusmarc

from marcisil.formats import line_reading

TEXT = [name for name in WRITERS if not name.startswith("iso")]
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-without-bom": lambda text: text.encode("utf-16-be"),
    "cp1251": lambda text: text.encode("cp1251"),
    "cr": lambda text: text.replace("\r\n", "\n").replace("\n", "\r").encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "stray-spaces": lambda text: text.replace("\r\n", "\n").replace("\n", " \n  ").encode(),
    "no-last-line-end": lambda text: text.rstrip().encode(),
    "dos-end-mark": lambda text: text.encode() + b"\x1a",
}


def batch(first="10010033", second="РУ-19017073"):
    codes = [first, "N$T", second, "RU-10010034"] * 3
    return [
        rusmarc("300 ## ‡aЦена <5> & 10010033", f"801 #0 ‡aRU‡b{c}", id=f"r{n}")
        for n, c in enumerate(codes, 1)
    ]


FIXED = batch("RU-10010033", "RU-19017073")
EXPECTED = [
    (n + shift, f"r{n + shift}", value)
    for shift in (0, 4, 8)
    for n, value in [(1, "10010033"), (3, "РУ-19017073"), (4, "RU-10010034")]
]


def brief(findings):
    return [(f["record"], f["id"], f["value"]) for f in findings if f["severity"] != "note"]


@pytest.mark.parametrize("writer", WRITERS)
def test_each_format_is_checked_and_fixed(desk, small_batches, writer):
    assert brief(desk.check(WRITERS[writer](batch()))) == EXPECTED
    assert desk.fix(WRITERS[writer](batch())) == WRITERS[writer](FIXED)


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("writer", ["xml", "mrk", "json-indented", "json-lines", "aleph", "irbis"])
def test_files_as_people_save_them(desk, small_batches, writer, way):
    before, after = (SAVED[way](WRITERS[writer](records).decode()) for records in (batch(), FIXED))
    found = desk.check(before)
    # XML and JSON allow nothing after their end, and XML nothing before its declaration.
    is_ill_formed = (writer, way) == ("xml", "blank-lines") or (
        way == "dos-end-mark" and writer.startswith(("xml", "json"))
    )
    on_codes = [finding for finding in found if finding["tag"]]
    assert (brief(on_codes), desk.summary["rules"].get("record-damaged", 0)) == (
        EXPECTED,
        is_ill_formed,
    )
    assert desk.fix(before) == after


BROKEN = {
    "xml": (b">r2<", b">r2 & \x1b<"),
    "xml-prefixed": (b"r2</marc:controlfield>", b"r2</marc:datafield>"),
    "oai": (b">r2<", b">r2<!-- <"),
    "ruslan": (b">r2<", b"><![CDATA[r2<"),
    "mrk": (b"=001  r2", b"001 r2"),
    "json-indented": (b'"r2"', b'"r2'),
    "json-lines": (b'"r2"', b"r2"),
    "aleph": (b" 001   L r2", b" 001 r2"),
    "irbis": (b"#1: r2", b"#1 r2"),
}


@pytest.mark.parametrize("writer", BROKEN)
def test_a_broken_record_is_told_with_its_line_and_hides_no_other(desk, small_batches, writer):
    old, new = (text.replace(b"r2", b"r6") for text in BROKEN[writer])
    data = WRITERS[writer](batch()).replace(old, new)
    found = desk.check(data)
    [damaged] = [f for f in found if f["rule"] == "record-damaged"]
    assert (damaged["record"], desk.summary["records"]) == (6, 12)
    line = data[: data.index(new)].count(b"\n") + 1
    assert (
        line
        <= int(damaged["message"].split()[2].rstrip(":"))
        <= line + 20 * (writer in ("oai", "ruslan"))
    )
    assert brief(f for f in found if f["tag"]) == EXPECTED
    assert desk.fix(data) == WRITERS[writer](FIXED).replace(old, new)


@pytest.mark.parametrize("lost", [3, 14, 60, 200])
@pytest.mark.parametrize("writer", ["xml", "oai", "json", "json-indented", "irbis"])
def test_a_truncated_file_says_where_it_ends(desk, writer, lost):
    data = WRITERS[writer](batch())[:-lost]
    [damaged] = [f for f in desk.check(data) if f["rule"] == "record-damaged"]
    assert f"ends at byte {len(data):,}" in damaged["message"]


@pytest.mark.parametrize(
    ("writer", "old", "new"), [("mrk", b"=LDR", b"LDR"), ("irbis", b"*****", b"** **")]
)
def test_a_broken_line_that_parts_records_still_parts_them(desk, writer, old, new):
    first, second, rest = WRITERS[writer](batch()).split(old, 2)
    found = desk.check(first + old + second + new + rest)
    assert [f["record"] for f in found if f["rule"] == "record-damaged"] == [2]
    assert brief(f for f in found if f["tag"]) == EXPECTED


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


def test_one_json_object_and_records_inside_another(desk):
    [record] = json.loads(made_up.json_array(batch()[:1]))
    wrapped = {"total": 1, "records": [{"_id": {"$oid": "1"}, **record}], "next": None}
    assert brief(desk.check(json.dumps(record, indent=1))) == EXPECTED[:1]
    assert brief(desk.check(json.dumps(wrapped))) == EXPECTED[:1]


@pytest.mark.parametrize("writer", ["mrk", "aleph", "json"])
def test_signs_that_a_format_uses_itself(desk, writer):
    values = ["OE$", 'ЦБС\\филиал "2"', "a^b"]
    records = [made_up.marc21(f"040 ## ‡a{value}‡cDE-1", id="a 1") for value in values]
    found = desk.check(WRITERS[writer](records), "--require-isil")
    assert [(f["id"], f["value"]) for f in found] == [("a 1", value) for value in values]


@pytest.mark.parametrize("backslashes", range(5))
def test_backslashes_before_a_quotation_mark_in_json(desk, backslashes):
    values = ["a" + "\\" * backslashes, "b" + "\\" * backslashes + '"c']
    records = [made_up.marc21(f"040 ## ‡a{value}‡cDE-1") for value in values]
    found = desk.check(WRITERS["json"](records), "--require-isil")
    assert [finding["value"] for finding in found] == values


@pytest.mark.parametrize("writer", ["mrk", "aleph"])
@pytest.mark.parametrize("remembered", [0, 1000])
def test_line_beginnings_may_be_remembered_or_forgotten(
    desk, monkeypatch, small_batches, writer, remembered
):
    monkeypatch.setattr(line_reading, "_MOST_BEGINNINGS", remembered)
    before, after = (
        WRITERS[writer](
            [made_up.marc21(f"5{n} ## ‡aNote", f"852 ## ‡a{code}") for n in range(10, 99)]
        )
        for code in ("10010033", "RU-10010033")
    )
    assert desk.fix(before) == after


def test_irbis_own_fields(desk):
    text = "#920: PAZK\n#200: ^AЛетопись\n#852: ^A10010034\n#902: ^AМузей^S{}\n#1001: x\n*****\n"
    assert desk.fix(text.format("10010033").encode()) == text.format("RU-10010033").encode()
    assert desk.summary["codes"] == 1
