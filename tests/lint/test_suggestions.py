"""What a finding says of a faulty code, and what it suggests."""

import pytest

from tests.support.made_up import holdings, iso, marc21, rusmarc


@pytest.mark.parametrize(
    ("value", "rule", "suggestion", "words"),
    [
        ("SU-10010033", "isil-prefix", "RU-10010033", "SU is not the code"),
        ("SU-123", "isil-prefix", None, "SU is not the code"),
        ("DE-Tü 120", "isil-characters", "DE-Tue120", '"ü" (U+00FC)'),
        ("DE-(12)", "isil-characters", "DE-12", '"(" (U+0028)'),
        ("DE-1§2", "isil-characters", None, '"§"'),
        ("DE-123456789012", "isil-length", None, "come 12 characters"),
        ("it-RM0267", "isil-spelling", "IT-RM0267", "Mistyped. It should be IT-RM0267."),
        (
            "DЕ-101",
            "isil-spelling",
            "DE-101",
            "look-alike or invisible characters. It should be DE-101",
        ),
        ("ISIL DE-101", "isil-label", "DE-101", "The label ISIL is"),
        ("ISCI [FI-H]x", "isil-label", "[FI-H]x", "The label ISCI is"),
        ("DE-101 ", "stray-space", "DE-101", "Remove the space"),
        ("FR-12", "national-form", None, "look like FR-693836101."),
        ("CH-000015-1", "national-form", None, "code 000015 takes the check character 0, not 1."),
        ("RU-1001003", "ru-length", "RU-10010033", "this has 7."),
        ("RU-100100333", "ru-length", "RU-10010033", "this has 9."),
        ("RU-100100", "ru-length", None, "this has 6."),
        ("RU-63013151", "ru-check-digit", None, "takes the check digit 0, not 1. Any digit"),
        ("22017097", "ru-legacy", None, "220 is not a Russian postal region"),
        ("10010033", "ru-legacy", "RU-10010033", "As an ISIL it is RU-10010033."),
        ("RU-RKP", "ru-form", None, "Legal in ISO 15511"),
        ("RU-22017097", "ru-structure", None, "220 is not"),
        ("RuMoRGB", "ru-alias", "RU-10017011", "An older spelling of RU-10017011. --aliases"),
        ("NjP.", "code-punctuation", "NjP", "It should be NjP. --tidy"),
        ("ocolc", "code-spelling", "OCoLC", "The letter case is wrong. It should be OCoLC. --tidy"),
        ("OCcLC", "code-spelling", "OCoLC", "a typo in a known code. Did you mean OCoLC?"),
        ("CZ PrNK", "code-spelling", "CZ-PrNK", "There is a space"),
        ("OСoLC", "code-spelling", "OCoLC", "Cyrillic letters"),
        ("AbCd$beng", "embedded-subfield", "AbCd", '"$b" looks like a subfield'),
        ("None", "placeholder", None, "template's text"),
    ],
)
def test_what_a_finding_says_and_suggests(desk, value, rule, suggestion, words):
    [found] = desk.check(iso(holdings(value)))
    assert (found["rule"], found["suggestion"]) == (rule, suggestion)
    assert words in found["message"]


def test_what_a_fields_country_adds(desk):
    fields = (
        "801 #0 ‡aFR‡bDE-101",
        "801 #0 ‡aDE‡bXY-101",
        "801 #0 ‡aRU‡bXY-101",
        "801 #0 ‡aFR‡bZDB-1",
    )
    mismatch, german, russian = desk.check(iso([rusmarc(*fields)]))
    assert "country is DE, but the field says FR" in mismatch["message"]
    assert (german["suggestion"], russian["suggestion"]) == ("DE-101", None)


def test_what_the_findings_on_whole_records_say(desk):
    fields = "035 ## ‡a(10010033)7", "035 ## ‡a(RU-10010033)7", "040 ## ‡d10010033‡dRU-10010033"
    found = desk.check(iso([marc21(*fields)]), "--match-keys", "--ignore", "ru-alias")
    twins = [f for f in found if f["rule"].startswith("duplicate")]
    assert [(f["tag"], f["subfield"], f["value"]) for f in twins] == [
        ("035", "a", "(RU-10010033)7"),
        ("040", "d", "RU-10010033"),
    ]
    assert ["two 035s" in twins[0]["message"], "two 040 $d" in twins[1]["message"]] == [True] * 2


@pytest.mark.parametrize(
    ("field", "rule", "suggestion"),
    [
        ("040 ## ‡a*XNjP*", "code-punctuation", "XNjP"),
        ("040 ## ‡a(NjPX)", "code-punctuation", "NjPX"),
        ("040 ## ‡aDE 101", "code-spelling", "DE-101"),
        ("040 ## ‡aFR 693836101", "code-spelling", "FR-693836101"),
        ("040 ## ‡aFR 12", None, None),
        ("040 ## ‡aQQ PrNK", None, None),
        ("852 ## ‡aDE 101", None, None),
        ("040 ## ‡aN*Y", None, None),
        ("040 ## ‡aNY*", None, None),
        ("040 ## ‡aМГУ.", None, None),
        ("040 ## ‡aabcd", "code-spelling", None),
        ("003 abcd", "code-spelling", None),
        ("852 ## ‡aabcd", None, None),
        ("040 ## ‡aNjРxY", "code-spelling", "NjPxY"),
        ("035 ## ‡a(word.)1", "code-punctuation", "word"),
        ("035 ## ‡a(OCoLC77", "key-malformed", "(OCoLC)77"),
        ("035 ## ‡a((AbCd))77", "key-malformed", "(AbCd)77"),
        ("035 ## ‡a(AbCd77", "key-malformed", None),
    ],
)
def test_codes_of_any_kind_in_their_places(desk, field, rule, suggestion):
    found = [(f["rule"], f["suggestion"]) for f in desk.check(iso([marc21(field)]))]
    assert found == ([(rule, suggestion)] if rule else [])


def test_a_correction_that_leads_to_a_row_of_the_map_is_logged_as_mapped(desk):
    desk.save("map.csv", "from,to\nNjP,US-NjP\nМузей,DE-1\nDE-2,DE-2\n")
    data = iso(holdings("NjP.", "DE-2"))
    assert desk.fix(data, "--map", "map.csv") == data
    assert desk.fix(data, "--map", "map.csv", "--tidy") == iso(holdings("US-NjP", "DE-2"))
    assert b",NjP.,US-NjP,mapped," in desk.read("out.changes.csv")
    assert "1 row matched nothing" in desk.run("check", "in", "--map", "map.csv", "--tidy").err
    [left] = desk.check(data, "--map", "map.csv")
    assert (left["rule"], left["fixable"]) == ("code-punctuation", False)


def test_what_the_gate_and_a_match_key_say(desk):
    desk.save("in", iso([marc21("003 NjP.", "500 ## ‡яx")]))
    found = desk.run("check", "in", "--accepted", "good", "--format", "jsonl").rows
    told = {f["rule"]: f["message"] for f in found}
    assert "misread this record: field 500" in told["record-unloadable"]
    assert "only with --tidy and --match-keys" in told["code-punctuation"]
