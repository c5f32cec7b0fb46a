"""What the gate accepts loads elsewhere, whatever options are given."""

import io
import json
from xml.etree import ElementTree

import pymarc
import pytest

from tests.support.made_up import WRITERS, holdings, iso, json_array, marc21, mrk, numbered, xml

GOOD = holdings("DLC", "DLC")


def gate(desk, data, *flags):
    found = desk.check(data, "--accepted", "yes", "--rejected", "no", "--force", *flags)
    return desk.read("yes"), desk.read("no"), [f["rule"] for f in found if f["severity"] == "error"]


@pytest.mark.parametrize("after", [b"\r\n", b"\xef\xbb\xbf", b"\x1a\x19\x19", b"\0\0"])
def test_what_stands_between_records_is_left_out(desk, after):
    assert gate(desk, after + iso(GOOD, after=after)) == (iso(GOOD), b"", [])


SPOILT = {
    "leader-byte": iso(GOOD[:1]).replace(b"nam", b"na\xe9"),
    "entry-map": iso(GOOD[:1]).replace(b"4500", b"3600"),
    "stray-byte": iso(GOOD[:1]).replace(b"m1", b"m\xe9"),
    "lone-byte": iso([[GOOD[0][0], "001 m1", "245 10 ‡aCaf\xe9"]], "latin-1"),
    "wide-indicators": iso([marc21("500 ## ‡axx")]).replace(b"  \x1faxx", b"    \x1fa"),
    "cyrillic-code": iso([marc21("500 ## ‡яx")]),
    "text-for-indicators": iso([marc21("500 яя ‡ax")]),
    "cut-escape": iso([["00000nam  2200000   4500", "245 10 ‡aX\x1b"]]),
}


@pytest.mark.parametrize("kind", SPOILT)
def test_a_record_that_would_not_load_is_rejected(desk, kind):
    flags = "--select", "ru-legacy", "--fail-on", "never"
    assert gate(desk, SPOILT[kind] + iso(GOOD), *flags) == (
        *(iso(GOOD), SPOILT[kind], ["record-unloadable"]),
    )


def test_a_record_wholly_in_another_encoding_passes_with_a_note(desk):
    assert gate(desk, iso(GOOD, "cp1251")) == (iso(GOOD, "cp1251"), b"", [])
    assert desk.summary["rules"] == {"encoding-mismatch": 1}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b">m1", b">m\xe9"),
        (b">m1", b">m\x01"),
        (b">m1", b">m\xef\xbf\xbf"),
        (b"4500<", b"450<"),
        (b'"852"', b'"52"'),
        (b' code="a"', b""),
        (b'ind1="1"', b'ind1="12"'),
        (b"<leader>", b'<leader x:y="1">'),
    ],
)
def test_accepted_xml_is_well_formed_and_loads(desk, old, new):
    accepted, _, errors = gate(desk, xml(GOOD).replace(old, new, 1))
    assert [r["001"].data for r in pymarc.parse_xml_to_array(io.BytesIO(accepted))] == ["m2"]
    assert len(errors) == 1


@pytest.mark.parametrize(
    "data",
    [
        b"\n" + xml(GOOD),
        xml(GOOD, declared="UTF-16"),
        xml(GOOD, "cp1251", declared="UTF-8"),
        xml(GOOD, "utf-16", declared="UTF-8"),
        xml(GOOD, declared="windows-1251"),
    ],
)
def test_the_accepted_document_declares_its_true_encoding(desk, data):
    texts = list(ElementTree.fromstring(gate(desk, data)[0]).itertext())
    assert texts.count("Летопись уездного музея") == 2


@pytest.mark.parametrize(("old", "new"), [(b"4500", b"45"), (b'"852"', b'"52"'), (b"m1", b"m\xe9")])
def test_accepted_json_loads(desk, old, new):
    accepted = gate(desk, json_array(GOOD).replace(old, new, 1))[0]
    assert [record["fields"][0] for record in json.loads(accepted)] == [{"001": "m2"}]


def test_a_stray_byte_in_text(desk):
    assert gate(desk, mrk(GOOD).replace(b"m1", b"m\xe9"))[0] == mrk(GOOD[1:])


@pytest.mark.parametrize("writer", WRITERS)
def test_a_value_is_judged_as_it_stands(desk, writer):
    desk.save("map.csv", "from,to\n10010034,RU-10010033\n")
    data = WRITERS[writer](holdings("DE-1", "10010034", "РГБ"))
    errors = gate(desk, data, "--map", "map.csv", "--aliases", "--require-isil")[2]
    assert (errors, desk.summary["accepted"]) == (["ru-check-digit", "not-isil"], 1)


@pytest.mark.parametrize("flags", [["--select", "mapped"], ["--ignore", "record-damaged"]])
def test_no_choice_of_rules_lets_damage_through(desk, flags):
    damaged = b"00100" + iso(GOOD[:1])[5:]
    assert gate(desk, damaged + iso(GOOD), *flags) == (iso(GOOD), damaged, ["record-damaged"])


def test_a_six_digit_length_is_its_own_records_fault(desk, small_batches):
    large = iso([marc21("040 ## ‡a10010034", *["500 ## ‡a" + "x" * 9500] * 11, id="m3")])
    after = iso(numbered(GOOD, 4))
    accepted, rejected, errors = gate(desk, iso(GOOD) + large + after)
    assert (accepted, rejected) == (iso(GOOD) + after, large)
    assert sorted(errors) == ["record-damaged", "ru-check-digit"]


def test_pymarcs_own_remarks_are_not_shown(desk):
    record = iso([marc21("500 ## ‡a\x1b$1!0!!0")])
    desk.save("in", record[:9] + b" " + record[10:])
    done = desk.run("check", "in", "--accepted", "good")
    assert ("Multi-byte" in done.err, desk.read("good")) == (False, desk.read("in"))
