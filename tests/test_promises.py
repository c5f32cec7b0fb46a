"""Nothing wrong is written or passed, and nothing sound is accused."""

import csv
import io
import json
import re
from pathlib import Path
from xml.dom import minidom

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import WRITERS, holdings, iso, json_array, marc21, mrk, rusmarc, xml, xml_record

from marcisil.maps.code_map import CodeMap
from marcisil.maps.table import MapTable, folded

CODED = marc21("003 DE-101", "040 ## ‡aDE-101")
CONTROL_003 = b'<controlfield tag="003">DE-101</controlfield>'


def rules(findings):
    return [finding["rule"] for finding in findings]


def gate(desk, data, *flags):
    found = desk.check(data, "--accepted", "good", "--force", *flags)
    return found, desk.read("good")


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
    assert rules(desk.check(data)) == ["field-malformed"]
    assert desk.run("check", "in", "--strict").status == 1
    assert desk.fix(data, "--tidy", "--match-keys", "--supply-agency", "DE-1") == data


def test_a_code_beside_loose_text_waits_for_its_field(desk):
    data = iso([marc21("040 ## ‡xDLC‡a10010033")]).replace(b"\x1fxDLC", b"  DLC")
    assert desk.fix(data) == data
    assert desk.summary["held"] == {"field": 1}


@pytest.mark.parametrize(
    ("sound", "broken"),
    [(b'ind1=" "', b'ind1="&#0;"'), (b"s2025    ru", b"s2025&#1;   ru"), (b"nam a", b"nam&#x2;a")],
)
def test_a_forbidden_character_in_a_position_becomes_a_blank(desk, sound, broken):
    assert desk.fix(xml([CODED]).replace(sound, broken, 1), "--repair") == xml([CODED])


def test_a_repair_that_would_leave_no_subfield_code_is_not_made(desk):
    data = xml([CODED]).replace(b'code="a"', b'code="&#0;"', 1)
    assert desk.fix(data, "--repair") == data


@pytest.mark.parametrize("field", ["801 #0 ‡aRU", "801 #2 ‡aRU‡b", "801 #3 ‡aRU‡c19991231"])
def test_a_supplied_agency_takes_over_nobodys_801(desk, field):
    fixed = desk.fix(iso([rusmarc(field)]), "--supply-agency", "RU-10010033")
    assert fixed == iso([rusmarc(field, "801 #3 ‡aRU‡bRU-10010033")])


TWO = xml([CODED, CODED])
ILL_FORMED = {
    "no-root": (xml_record(CODED) * 2).encode(),
    "declaration": TWO.replace(b"</record>", b'</record><?xml version="1.0"?>', 1),
    "two-files": TWO + TWO,
    "line-before": b"\n" + TWO,
    "text-after": TWO + b"done",
    "prefix": xml([CODED], prefix="m:").replace(b"xmlns:m", b"xmlns:n"),
    "false-utf-16": xml([CODED], declared="UTF-16"),
    "json-comma": json_array([CODED, CODED]).replace(b'}, {"leader"', b'} {"leader"'),
    "json-cut-wrapper": b'{"content": ' + json_array([CODED])[1:-1],
}


@pytest.mark.parametrize("kind", ILL_FORMED)
def test_a_file_that_no_parser_takes_fails_and_the_gate_writes_a_sound_one(
    desk, small_batches, kind
):
    found, accepted = gate(desk, ILL_FORMED[kind])
    assert rules(found) == ["record-damaged", *["record-unloadable"] * (kind == "prefix")]
    assert desk.run("fix", "in", "--repair", "--dry-run").status == (kind != "line-before")
    if kind != "prefix":
        assert (json.loads if "json" in kind else minidom.parseString)(accepted)


def test_bytes_that_stop_pymarc_are_mentioned(desk):
    assert desk.check(b"\xef\xbb\xbf" + iso([CODED, CODED], after=b"\n")) == []
    assert desk.summary["padding"] == 3
    assert "stop some loaders" in desk.run("check", "in").err


@pytest.mark.parametrize("width", [20, 72, 80])
@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
def test_a_file_wrapped_at_a_fixed_width_is_repaired(desk, width, end):
    data = iso(holdings(*["DLC"] * 5))
    wrapped = b"".join(data[at : at + width] + end for at in range(0, len(data), width))
    assert desk.fix(wrapped, "--repair") == data


def declared(leader09, title, encoding):
    leader = f"00000nam {leader09}2200000 i 4500"
    return iso([[leader, "001 odd", "040 ## ‡aDE-101", f"245 00 ‡a{title}"]], encoding)


@pytest.mark.parametrize(
    "record",
    [
        declared("a", "História de São João", "latin-1"),
        declared(" ", "História de São João", "utf-8"),
        declared(" ", "Ökonomie für Ärzte, Straße", "latin-1"),
        declared("a", "\x1b(NRUSX\x1b(B", "ascii"),
    ],
)
def test_the_gate_names_each_record_that_belies_its_encoding(desk, record):
    sound = iso([CODED] * 900)
    found, accepted = gate(desk, sound + record + sound + record, "--strict")
    assert [(f["record"], f["rule"]) for f in found] == [
        (901, "encoding-mismatch"),
        (1802, "encoding-mismatch"),
    ]
    assert accepted == sound * 2


@pytest.mark.parametrize("write", [iso, xml, json_array])
@pytest.mark.parametrize(("title", "misread"), [("Mémoires", "cp1252"), ("Музей", "cp1251")])
def test_text_encoded_twice_is_noted(desk, write, title, misread):
    titles = [title, "«IRMÃ» São Paulo, ÄÖÜ", title.encode().decode(misread)]
    found, _ = gate(desk, write([marc21("040 ## ‡aDLC", f"500 ## ‡a{text}") for text in titles]))
    assert [(f["record"], f["rule"]) for f in found] == [(3, "encoded-twice")]


@pytest.mark.parametrize("write", [iso, json_array, mrk])
def test_an_escape_is_no_subfield_code(desk, write):
    gate(desk, write([CODED, marc21("520 ## ‡aabc‡\x1b(B")]))
    assert (desk.summary["accepted"], desk.summary["rejected"]) == (1, 1)


@pytest.mark.parametrize("name", ["xml", "json", "mrk", "aleph"])
def test_what_iso_2709_cannot_hold_is_told_to_the_byte(desk, name):
    records = [marc21("505 ## ‡a" + "x" * size) for size in (9994, 9995)]
    records.append(marc21(*["500 ## ‡a" + "я" * 2500] * 20))
    found, _ = gate(desk, WRITERS[name](records))
    assert [(f["record"], f["rule"]) for f in found] == [(n, "record-oversize") for n in (2, 3)]


@pytest.mark.parametrize(
    ("value", "rule"),
    [
        *((v, "several-codes") for v in ["10010033; 19017073", "DLC, OCoLC", "QzA; QzB"]),
        *((v, "placeholder") for v in ["(null)", "[NULL]", "\\N"]),
        *((v, None) for v in ["DLC/ICU", "ГПНТБ СО РАН", "Library, Main", "UCLA, USA"]),
    ],
)
def test_a_value_that_is_not_one_code(desk, value, rule):
    assert rules(desk.check(iso([marc21(f"850 ## ‡a{value}")]))) == [rule] * bool(rule)


def test_a_key_prefix_in_other_letter_cases_draws_a_hint(desk):
    codes = ["QzLW"] * 200 + ["QZLW"] * 12 + ["qzlw"] * 9
    desk.check(iso([marc21(f"776 08 ‡w({code})1") for code in codes]))
    assert desk.summary["lookalikes"] == {"QZLW": "QzLW", "qzlw": "QzLW"}


def test_the_places_of_known_systems_are_discovered_and_vocabularies_are_not(desk):
    fields = ["930 ## ‡b010045301‡5010045301:123", "924 ## ‡bDE-Zz9", "910 ## ‡aabc 2020"]
    data = iso([rusmarc("801 #0 ‡aRU‡bRuMoRGB", "606 ## ‡aX‡2RuMoRGB", *fields)] * 3)
    desk.check(data)
    assert desk.summary["unchecked"] == {"924$b": 3, "930$5": 3, "930$b": 3}
    assert "$2" not in desk.run("fix", "in", "--aliases", "--dry-run").err


def test_missing_040a_and_links_without_a_code_are_counted(desk):
    links = "650 #0 ‡aX‡0sh85‡0http://example.org/1‡0(DLC)sh85", "773 0# ‡w77"
    desk.check(iso([marc21("040 ## ‡cDLC", *links), CODED]))
    assert (desk.summary["no_040a"], desk.summary["no_link_prefix"]) == (1, 2)


def test_a_code_of_the_retired_region_189_is_russian(desk):
    assert desk.fix(iso(holdings("18917917"))) == iso(holdings("RU-18917917"))


LEGACY = json.loads(json_array(holdings("10010033")))[0]
KEYS = st.sampled_from(["id", "leader", "fields", "content", "tag", "a", "значение"])
TEXTS = st.text('ab{}[]",:\\\n я', max_size=8)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


@st.composite
def wrapped(draw):
    document = {"meta": draw(VALUES), **LEGACY} if draw(st.booleans()) else LEGACY
    for _ in range(draw(st.integers(0, 3))):
        before, after = (draw(st.dictionaries(KEYS, VALUES, max_size=2)) for _ in range(2))
        listed = [*before.values(), document, *after.values()]
        document = draw(st.sampled_from([before | {"marc": document} | after, listed]))
    separators = draw(st.sampled_from([(",", ":"), ("\n,", "\n: ")]))
    return json.dumps(document, indent=draw(st.sampled_from([None, 1])), separators=separators)


@given(text=wrapped())
def test_json_that_a_parser_accepts_is_read_and_fixed(desk, text):
    assert desk.fix(text.encode()) == text.replace('"10010033"', '"RU-10010033"').encode()
    assert desk.summary["rules"] == {}


def test_a_record_far_into_a_systems_json_is_found(desk, small_batches):
    one = {"notes": "x" * 100_000, "parsedRecord": {"content": LEGACY}, "state": "ACTUAL"}
    desk.fix(json.dumps({"records": [one] * 3, "total": 3}).encode())
    assert (desk.summary["changes"], desk.summary["rules"]) == (3, {})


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
    record = xml_record(holdings("10010033")[0])
    body = "".join(
        before + record.replace("</leader>", f"</leader>{within}")
        for before, within in zip(asides[:4], asides[4:], strict=True)
    )
    data = f"{prolog}<{root}>{body}{asides[0]}</{root} ><!-- end -->".encode()
    minidom.parseString(data)
    assert desk.fix(data) == data.replace(b"10010033", b"RU-10010033")
    assert (desk.summary["records"], desk.summary["rules"]) == (4, {})


@pytest.mark.parametrize("name", ["codes.csv", "codes.xlsx"])
@given(
    values=st.lists(
        st.text("'=+-@\" ,;|\t\n\r\x01.01Aя_xE\\", min_size=1, max_size=6).filter(folded)
        | st.sampled_from(["'=quoted", "=quoted", "_x0041_", "1.0", "1", "10 000", '="7"']),
        min_size=1,
        max_size=6,
        unique_by=folded,
    )
)
def test_each_value_that_codes_writes_comes_back_as_itself(desk, name, values):
    desk.run("codes", desk.save("in", iso(holdings(*values))), "-o", name, "--force")
    if name.endswith("xlsx"):
        book = openpyxl.load_workbook(name)
        for row in book.active.iter_rows(min_row=2):
            row[1].value = f"DE-{row[6].value}"
        book.save(name)
    else:
        header, *rows = csv.reader(io.StringIO(desk.read(name).decode("utf-8-sig"), newline=""))
        filled = io.StringIO()
        csv.writer(filled).writerows([header, *([r[0], f"DE-{r[6]}", *r[2:]] for r in rows)])
        desk.save(name, filled.getvalue())
    read = CodeMap(MapTable.read(Path(name)))
    targets = [read.find(value, "").target for value in values]
    assert targets == [f"DE-{number}" for number in range(1, len(values) + 1)]


@pytest.mark.parametrize("log", ["log.xlsx", "log.txt"])
def test_an_emptied_log_is_refused(desk, log):
    desk.run("fix", desk.save("in", iso(holdings("10010033"))), "-o", "out", "--log", log)
    assert "no header row" in desk.refusal("undo", "out", "--log", desk.save(log, ""), "-o", "back")
