"""What would stop a loader is found."""

import json
from xml.dom import minidom

import pytest

from tests.support.findings import rules
from tests.support.made_up import WRITERS, iso, json_array, marc21, mrk, numbered, xml, xml_record

CODED = marc21("003 DE-101", "040 ## ‡aDE-101")


def gate(desk, data, *flags):
    found = desk.check(data, "--accepted", "good", "--force", *flags)
    return found, desk.read("good")


PAIR = numbered([CODED, CODED])
TWO = xml(PAIR)
ILL_FORMED = {
    "no-root": "".join(map(xml_record, PAIR)).encode(),
    "declaration": TWO.replace(b"</record>", b'</record><?xml version="1.0"?>', 1),
    "two-files": TWO + xml(numbered(PAIR, 3)),
    "line-before": b"\n" + TWO,
    "text-after": TWO + b"done",
    "prefix": xml([CODED], prefix="m:").replace(b"xmlns:m", b"xmlns:n"),
    "false-utf-16": xml([CODED], declared="UTF-16"),
    "json-comma": json_array(PAIR).replace(b'}, {"leader"', b'} {"leader"'),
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
    assert desk.check(b"\xef\xbb\xbf" + iso(PAIR, after=b"\n")) == []
    assert desk.summary["padding"] == 3
    assert "stop some loaders" in desk.run("check", "in").err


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
    sound = numbered([CODED] * 1800)
    data = iso(sound[:900]) + record + iso(sound[900:]) + record.replace(b"odd", b"end")
    found, accepted = gate(desk, data, "--strict")
    assert [(f["record"], f["rule"]) for f in found] == [
        (901, "encoding-mismatch"),
        (1802, "encoding-mismatch"),
    ]
    assert accepted == iso(sound)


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
