"""Slips in a code are found, and legal values are not accused."""

import pytest

from tests.support.findings import rules
from tests.support.made_up import holdings, iso, marc21, rusmarc

# A field, its rule, its suggestion, and whether --tidy writes that.
ROWS = [
    ("040 ## ‡aMdBJ.", "code-punctuation", "MdBJ", True),
    ("040 ## ‡c*BZV*", "code-punctuation", "BZV", True),
    ("040 ## ‡c(ocolc) ", "code-punctuation", "OCoLC", True),
    ("852 ## ‡a(10010033)", "code-punctuation", "RU-10010033", True),
    ("035 ## ‡a(Sirsi )7", "code-punctuation", "Sirsi", True),
    ("003 Dlc", "code-spelling", "DLC", True),
    ("003 OCOLC", "code-spelling", "OCoLC", True),
    ("003 OСoLC", "code-spelling", "OCoLC", True),
    ("003 QzМuB", "code-spelling", "QzMuB", False),
    ("003 CStRLN", "code-spelling", "CStRLIN", False),
    ("003 OCLoC", "code-spelling", "OCoLC", False),
    ("003 FI-MELIDNA", "code-spelling", "FI-MELINDA", False),
    ("003 CZ BrMZK", "code-spelling", "CZ-BrMZK", False),
    ("040 ## ‡aDE 101", "code-spelling", "DE-101", False),
    ("035 ## ‡a(OCoLC77", "key-malformed", "(OCoLC)77", False),
    ("773 0# ‡wDE-600)77", "key-malformed", "(DE-600)77", False),
    ("035 ## ‡a((10010033))77", "key-malformed", "(10010033)77", False),
    ("035 ## ‡a(10010033)(10010033)77", "key-malformed", "(10010033)77", False),
    ("035 ## ‡a(A)(B)77", "key-malformed", None, False),
    ("040 ## ‡crus", "misplaced-value", None, False),
    ("040 ## ‡daacr", "misplaced-value", None, False),
    ("650 #0 ‡aX‡0(null)7", "placeholder", None, False),
    ("040 ## ‡a{{code}}", "placeholder", None, False),
    ("040 ## ‡ccDLC", "embedded-subfield", "DLC", False),
    ("040 ## ‡aDLC|beng", "embedded-subfield", "DLC", False),
    ("040 ## ‡aDE-Kob 7", "isil-characters", "DE-Kob7", False),
    ("040 ## ‡aDE-Tü120", "isil-characters", "DE-Tue120", False),
    ("040 ## ‡aSU-10010033", "isil-prefix", "RU-10010033", False),
    ("040 ## ‡aRU-1001003", "ru-length", "RU-10010033", False),
    ("040 ## ‡aRU-630133150", "ru-length", "RU-63013150", False),
]


@pytest.mark.parametrize(("field", "rule", "suggestion", "is_tidied"), ROWS)
def test_a_slip(desk, field, rule, suggestion, is_tidied):
    data = iso([marc21(field)])
    [finding] = desk.check(data)
    assert (finding["rule"], finding["suggestion"], finding["fixable"]) == (rule, suggestion, False)
    assert desk.fix(data, "--match-keys") == data
    tidied = field.replace(finding["value"], suggestion) if is_tidied else field
    assert desk.fix(data, "--tidy", "--match-keys") == iso([marc21(tidied)])


def test_legal_values_draw_nothing(desk):
    codes = "OCL OCl OCLC OCoAC ENG RDA XXX NIL VA@ C#P AB* m.c. Springer. eBook ЦБС.".split()
    others = [
        "040 ## ‡aYale Univ.",
        "852 ## ‡aspa",
        "852 ## ‡aCA 12",
        "035 ## ‡a(DLC) 7 (pbk.)",
        "035 ## ‡a7 (v.1)",
        "650 #0 ‡0(lcsh)7",
    ]
    assert desk.check(iso([marc21(*others, *(f"040 ## ‡d{code}" for code in codes))])) == []


def test_equal_040d_are_told_only_if_fix_makes_them(desk):
    data = iso([marc21("040 ## ‡dDLC‡dDLC‡d10010033‡dRU-10010033‡dDLC‡d10010033")])
    desk.fix(data)
    assert desk.summary["rules"] == {"duplicate-040": 1}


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


@pytest.mark.parametrize(
    ("country", "rules", "is_fixed"),
    [
        ("РU", 2, True),
        ("Рос.", 2, True),
        ("??", 2, True),
        ("Atlantis", 2, False),
        ("Франция", 0, False),
    ],
)
def test_a_garbled_country_silences_no_check_and_allows_no_guess(desk, country, rules, is_fixed):
    data = iso([rusmarc(*(f"801 #0 ‡a{country}‡b{code}" for code in ("10010034", "10010033")))])
    assert (len(desk.check(data)), desk.fix(data) != data) == (rules, is_fixed)


def test_other_schemes_with_a_hyphen_are_no_isils(desk):
    codes = ["CH-Bu", "CH-BÜa", "JP-ToTOH", "RU-MoESE", "IT-RoBN"]
    assert desk.check(iso([*holdings(*codes), rusmarc("801 #0 ‡aRU‡bAR-MARS")])) == []
    assert desk.summary["kinds"]["isil"] == 0
