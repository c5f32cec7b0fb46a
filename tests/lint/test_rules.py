"""A row for each rule: the value, its finding, and what fix makes of it."""

import pytest

from marcisil import Options
from marcisil.lint.findings import KINDS
from marcisil.lint.policy import Policy
from marcisil.lint.rules.registry import value_rules
from marcisil.lint.value import ParsedValue, Place
from tests.support.made_up import holdings, iso, marc21, rusmarc

LEGAL = """RU-10010033 RU-6201711X DE-Tue120 AU-TS:RL OCLC-12345678901 ZDB-1-TDA LV-BIB-000001
DLC OCoLC CU-S Ar-SC UK-BiTAL N$T OE$ m.c. 294/15 502162051 CH-000015-0 IT-центр ВО-12
[s.n.] [CU-S]x"""
ROWS = [
    ("10010033", "ru-legacy", "RU-10010033"),
    (" 6201711х ", "ru-legacy", "RU-6201711X"),
    ("22017097", "ru-legacy", None),
    ("10010034", "ru-check-digit", None),
    ("ру-10100033", "ru-check-digit", None),
    ("RU-1001003", "ru-length", None),
    ("RU-RKP", "ru-form", None),
    ("RuMoRGB", "ru-alias", None),
    ("RU-22017097", "ru-structure", None),
    ("ru – 1ОО1ОО33.", "isil-spelling", "RU-10010033"),
    ("RU-RU-10010033", "isil-spelling", "RU-10010033"),
    ("DЕ-\u200b101", "isil-spelling", "DE-101"),
    ("ISIL DE-101", "isil-label", "DE-101"),
    ("\xa0DE-101\t", "stray-space", "DE-101"),
    ("DE-Tü120", "isil-characters", None),
    ("DE-123456789012", "isil-length", None),
    ("SU-10010033", "isil-prefix", None),
    ("CH-000015-1", "national-form", None),
    ("FR-12", "national-form", None),
    (" ", "empty-code", None),
    ("ORGANIZATION", "placeholder", None),
    ("AbCd$beng", "embedded-subfield", None),
    ("[FI-H]", "isci-syntax", None),
    ("[FI-H Hebraica", "isci-syntax", None),
    ("[SU-10010033]Карты", "isil-prefix", None),
    ("ISCI Hebraica", "isci-syntax", None),
    ("ISCI [DLC]Maps", "isci-syntax", None),
    ("[10010033]Редкие книги ", "ru-legacy", "[RU-10010033]Редкие книги "),
    ("ISCI [de-101]ISIL  de-101.", "isil-spelling", "[DE-101]ISIL  de-101."),
    ("ISCI [FI-H]Hebraica", "isil-label", "[FI-H]Hebraica"),
    ("ISCI [fi-h]Hebraica", "isil-spelling", "[FI-h]Hebraica"),
    ("[RU-10010034]Карты", "ru-check-digit", None),
]


def rules(findings):
    return [finding["rule"] for finding in findings]


@pytest.mark.parametrize(("value", "rule", "fixed"), ROWS)
def test_a_rule_and_its_fix(desk, value, rule, fixed):
    [finding] = desk.check(iso(holdings(value)))
    assert (finding["value"], finding["rule"], finding["fixable"]) == (value, rule, bool(fixed))
    assert desk.fix(iso(holdings(value))) == iso(holdings(fixed or value))


@pytest.mark.parametrize(
    "place",
    [
        Place("040", "a"),
        Place("801", "b", country="DE", likely_country="DE"),
        Place("852", "a", source_code="isci"),
        Place("035", "a", is_match_key=True, is_malformed_key=True),
        Place("003", is_malformed_field=True),
    ],
)
def test_no_rule_could_find_a_fault_in_a_kind_of_value_that_it_leaves_out(place):
    policy = Policy(Options(require_isil=True))
    every = {rule.name: rule for kind in KINDS for rule in value_rules(policy.severities, kind)}
    texts = [*LEGAL.split(), *(row[0] for row in ROWS), "(DLC)", "ocolc", "eng", "DLC; OCoLC"]
    for text in (*texts, *(f"[{text}]Maps" for text in texts)):
        value = ParsedValue(text, place, policy)
        missed = [r.name for r in every.values() if value.kind not in r.kinds and r.check(value)]
        assert not missed, text


def test_a_legal_value_is_left_alone(desk):
    values = [*LEGAL.split(), "[б. и.]", "British Library ", "[FI-H]Hebraica, 2"]
    assert desk.check(iso(holdings(*values))) == []
    assert desk.summary["codes"] == len(values)


def test_national_form_is_a_warning_only_for_a_swiss_check(desk):
    assert [f["severity"] for f in desk.check(iso(holdings("CH-000015-1", "FR-12")))] == [
        "warning",
        "note",
    ]


def test_require_isil(desk):
    found = desk.check(iso(holdings("DLC", "РГБ", "DE-101", "10010033", "CU-S")), "--require-isil")
    assert [(f["value"], f["rule"]) for f in found] == [
        ("DLC", "not-isil"),
        ("РГБ", "not-isil"),
        ("10010033", "ru-legacy"),
    ]


def test_a_fields_country(desk):
    fields = [
        f"801 #0 ‡a{c}‡b{code}"
        for c, code in [("FR", "10010034"), ("FR", "RU-10010033"), ("RU", "AR-MARS")]
    ]
    assert rules(desk.check(iso([rusmarc(*fields)]))) == ["country-mismatch"]


def test_an_ambiguous_alias_needs_russia(desk):
    def batch(russian):
        return iso(
            [
                rusmarc(f"801 #0 ‡aRU‡b{russian}", "801 #1 ‡aRO‡bNLR", f"899 ## ‡a{russian}"),
                rusmarc("899 ## ‡aNLR"),
            ]
        )

    assert desk.fix(batch("NLR")) == batch("NLR")
    assert desk.fix(batch("NLR"), "--aliases") == batch("RU-19017073")


def test_select_and_ignore_govern_fixes_too(desk):
    data = iso(holdings("10010033", "it-RM0267"))
    assert rules(desk.check(data, "--select", "ru-legacy")) == ["ru-legacy"]
    assert desk.fix(data, "--ignore", "ru-legacy") == iso(holdings("10010033", "IT-RM0267"))
    assert "Did you mean ru-legacy?" in desk.refusal("check", "in", "--ignore", "ru-legasy")


def test_suggestions_come_from_known_codes_and_from_anywhere_in_the_file(desk, small_batches):
    data = iso(holdings("RU-10010034", "[63013151]x", "RU-18517199", *["DLC"] * 30, "63013150"))
    found = desk.check(data, "--select", "ru-check-digit")
    assert [f["suggestion"] for f in found] == ["RU-10010033", "[RU-63013150]x", "RU-18517099"]
    assert desk.check(iso(holdings("63013151")))[0]["suggestion"] is None


def test_match_keys(desk):
    def record(code):
        return iso(
            [
                marc21(
                    f"003 {code}",
                    f"016 7# ‡a1‡2{code}",
                    f"035 ## ‡a({code})10010033",
                    f"650 #0 ‡aX‡0({code})7",
                )
            ]
        )

    assert [f["fixable"] for f in desk.check(record("10010033"))] == [False] * 4
    assert (
        "Not replaced in 003, 035 and other match keys: 4 codes. --match-keys"
        in desk.run("fix", "in", "--dry-run", "-v").err
    )
    assert desk.fix(record("10010033"), "--match-keys") == record("RU-10010033")


def test_a_rewrite_that_makes_two_035s_equal_is_told(desk):
    data = iso([marc21("035 ## ‡a(10010033)7", "035 ## ‡a(RU-10010033)7", "035 ## ‡a(10010033)8")])
    assert desk.fix(data, "--match-keys").count(b"(RU-10010033)7") == 2
    assert desk.summary["rules"] == {"duplicate-035": 1}
