"""The places that hold codes, in each kind of record."""

import pytest

from tests.support.made_up import WRITERS, iso, marc21, rusmarc

# Written from the formats' field lists, not from rules/places.toml: leader/06, then the places
# that hold a whole code, (code)number, and a code before a shelfmark.
PLACES = [
    (
        marc21,
        "a",
        "003 0162 038a 040a 040c 040d 850a 852a 506q 883q",
        "035a 035z 773w 830w 1000 6500",
        "5005 5615 7105",
    ),
    (marc21, "z", "003 040a 040c 040d 884q", "014a 035a 670w 5500 7500", "4005 6675"),
    (marc21, "w", "003 040a 084q", "035a 7500", "6805"),
    (marc21, "q", "003 040d 082q", "035z 700w 6500", ""),
    (marc21, "y", "003 014b 040a 852a 845q", "035a 3370", "5415 8435"),
    (rusmarc, "a", "801b 850a 852a 899a", "035a 856w", "3165 3175 4615 7125"),
    (rusmarc, "x", "801b", "035a 035z", ""),
    (rusmarc, "u", "252a 801b", "035a", ""),
]


@pytest.mark.parametrize(("make", "kind", "whole", "numbered", "shelved"), PLACES)
def test_each_kind_of_record_has_its_places(desk, make, kind, whole, numbered, shelved):
    def record(code):
        shapes = {whole: code, numbered: f"({code})77", shelved: f"{code} : 7/7"}
        lines = [
            f"{place[:3]} ## ‡{place[3]}{value}" if place[3:] else f"{place} {value}"
            for places, value in shapes.items()
            for place in places.split()
        ]
        return iso([make(*lines, type=kind)])

    assert desk.fix(record("10010033"), "--match-keys") == record("RU-10010033")
    assert desk.summary["changes"] == record("10010033").count(b"10010033")


def test_where_no_code_stands(desk):
    records = [
        marc21(
            "022 ## ‡a10010034",
            "035 ## ‡a10010034",
            "650 #0 ‡0(isni)1‡0http://x/(10010034)",
            "852 ## ‡510010034",
            "024 7# ‡a10010034‡2local",
            "801 #0 ‡b10010034",
        ),
        marc21("550 ## ‡w(10010034)g", type="z"),
        rusmarc("003 10010034", "040 ## ‡a10010034", "461 #0 ‡1700 1‡510010034"),
        rusmarc("550 ## ‡510010034", type="x"),
    ]
    assert desk.check(iso(records)) == []
    assert desk.summary["codes"] == 0


@pytest.mark.parametrize("writer", [name for name in WRITERS if name != "iso-backwards"])
def test_linked_embedded_and_stated_places(desk, writer):
    records = [
        marc21(
            "024 7# ‡aDLC‡2isil",
            "024 7# ‡2isci‡aHebraica",
            "880 ## ‡6852-01/(N‡a10010033‡b10010034",
        ),
        rusmarc(
            "017 7# ‡a[FI-H]‡2isci",
            "461 #0 ‡1001x‡12001 ‡a10010034‡1801 0‡aRU‡b19017073‡1801 0‡aFR‡b10010034",
            "801 #0 ‡aRU",
        ),
    ]
    found = desk.check(WRITERS[writer](records[writer == "irbis" :]))
    assert [(f["tag"], f["linked_tag"], f["rule"]) for f in found] == [
        ("024", None, "not-isil"),
        ("024", None, "isci-syntax"),
        ("880", "852", "ru-legacy"),
        ("017", None, "isci-syntax"),
        ("461", "801", "ru-legacy"),
    ][3 * (writer == "irbis") :]


def test_the_flavour_survives_one_wrong_sign_and_can_be_given(desk):
    record = rusmarc("040 ## ‡a19017073", "801 #0 ‡aRU‡b10010033")
    data = iso([[record[0].replace("450 ", "4500"), *record[1:]]])
    assert [f["tag"] for f in desk.check(data)] == ["801"]
    assert [f["tag"] for f in desk.check(data, "--flavour", "marc21") if f["tag"]] == ["040"]


def test_also(desk):
    def record(code):
        return iso([marc21(f"009 {code}", f"999 ## ‡a{code}‡b10010033", f"CAT ## ‡l{code}")])

    assert desk.fix(record("10010033"), "--also", "999$a", "--also", "CATl,009") == record(
        "RU-10010033"
    )
    assert "single quotes" in desk.refusal("check", "in", "--also", "999")


def test_a_colon_belongs_to_a_code_that_the_register_lists(desk):
    desk.save("register.csv", "isil\nAU-TS:RL\n")
    found = desk.check(
        iso([marc21("561 ## ‡5AU-TS:RL: 12", "562 ## ‡5AU-XY:12")]), "--register", "register.csv"
    )
    assert [(f["value"], f["rule"]) for f in found] == [("AU-XY", "unregistered")]
