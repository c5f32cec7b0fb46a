"""What a typed value is taken to mean, and each guard against taking too much."""

import re
from itertools import product
from string import ascii_uppercase

import pytest

from marcisil.identifiers import countries, isci, isil, schemes, spelling
from marcisil.identifiers.schemes import ru

# The value, what is meant, and whether it is labelled, mistyped or bare.
MEANT = [
    ("DE-1", "DE-1", ""),
    (" DE-1 ", "DE-1", ""),
    ("ISIL DE-1", "DE-1", "labelled"),
    ("isil: de-1", "DE-1", "labelled mistyped"),
    ("ISIL ISIL-1", None, ""),
    ("ISIL 10010033", "RU-10010033", "labelled is_bare"),
    ("1001003х", "RU-1001003X", "mistyped is_bare"),
    ("10010033;", "RU-10010033", "mistyped is_bare"),
    ("DE-1X, ", "DE-1X", "mistyped"),
    ("ＤＥ−1", "DE-1", "mistyped"),
    ("DE-\u200b1", "DE-1", "mistyped"),
    ("DE-\x071", "DE-1", "mistyped"),
    ("DE - 1", "DE-1", "mistyped"),
    ("DE-de-1", "DE-1", "mistyped"),
    ("DE-DE-a", "DE-DE-a", ""),
    ("DE-Коb7", "DE-Kob7", "mistyped"),
    ("DE-1О", "DE-1О", ""),
    ("DE-о1", "DE-о1", ""),
    ("DE-Жb7", "DE-Жb7", ""),
    ("DE-АВС", "DE-АВС", ""),
    ("RU-АB1", "RU-АB1", ""),
    ("СН-000015-0", "CH-000015-0", "mistyped"),
    ("СН-15", None, ""),
    ("de-Abc", None, ""),
    ("DE -Abc", None, ""),
    ("IT-центр", None, ""),
    ("US-Mexico Border", None, ""),
    ("US-Mexico Bord", "US-Mexico Bord", ""),
    ("DE - 1 и 2", None, ""),
    ("DE–1 и 2", None, ""),
    ("DE-1 и 2", "DE-1 и 2", ""),
    ("VN-1", "VN-1", ""),
    ("vn-1", None, ""),
    ("VN-1 2", None, ""),
    ("V1-1", None, ""),
    ("VNM-1", None, ""),
    ("ЖЖ-1", None, ""),
    ("PY-10010033", "PY-10010033", ""),
    ("РФ 1001 ООЗЗ/", "RU-10010033", "mistyped"),
    ("ru-100100", "RU-100100", "mistyped"),
    ("ру-10010", None, ""),
    ("RU 100100", None, ""),
    ("ру-10010о", None, ""),
    ("RU OOOOOOOO", None, ""),
    ("1001003", None, ""),
]


def test_the_short_way_for_a_plain_isil_changes_nothing(monkeypatch):
    units = ["1", "Tue120", "10010033", "6201711X", "6201711x", "1001003", "12345678901", "O0"]
    values = [f"{a}{b}-{unit}" for a, b in product(ascii_uppercase, repeat=2) for unit in units]
    quickly = list(map(spelling.read, values))
    monkeypatch.setattr(spelling, "_ALREADY_CORRECT", re.compile("(?!)"))
    assert list(map(spelling.read.__wrapped__, values)) == quickly


@pytest.mark.parametrize(("value", "code", "marks"), MEANT)
def test_what_is_meant(value, code, marks):
    meant = spelling.read(value)
    assert (meant and str(meant)) == code
    for mark in ("labelled", "mistyped", "is_bare") if meant else ():
        assert getattr(meant, mark) is (mark in marks)


@pytest.mark.parametrize(
    ("text", "anywhere", "where_expected"),
    [
        ("[FI-H]x", True, True),
        ("[FI-H", True, True),
        ("ISCI x", True, True),
        ("[10010033]x", True, True),
        ("[10010033]", False, False),
        ("[VN-1]x", True, True),
        ("[CU-S]x", False, True),
        ("FI-H]x", False, True),
        ("[s.n.] x", False, False),
        ("FI-H", False, False),
    ],
)
def test_what_is_meant_as_an_isci(text, anywhere, where_expected):
    assert (isci.is_meant(text), isci.is_meant(text, is_expected=True)) == (
        anywhere,
        where_expected,
    )


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        (" ISCI [a]b]c", (True, "a", "b]c", None)),
        ("a]", (False, "", "", "isci-syntax.opening")),
        ("ISCI a", (True, "", "", "isci-syntax.opening")),
        ("ISCI [a b c", (True, "a", "", "isci-syntax.closing")),
        ("[a] ", (False, "a", " ", "isci-syntax.string")),
    ],
)
def test_an_iscis_parts(text, parts):
    *found, fault = isci.split(text)
    assert (*found, fault and fault.key) == parts


@pytest.mark.parametrize("prefix", schemes.known())
def test_each_scheme_takes_its_own_example(prefix):
    scheme = schemes.of(prefix)
    unit = scheme.example.removeprefix(f"{prefix}-")
    assert scheme.form is None or (scheme.fits(unit), scheme.fits(f"{unit}!")) == (True, False)
    assert (isil.unit_fault(prefix, unit), scheme.is_proven(unit)) == (None, prefix in ("RU", "CH"))


def test_swiss_checks():
    units = ["001210-X", "001210-x", "002205-4", "000841-4", "123456-1", "002205-5"]
    assert list(map(schemes.of("CH").is_proven, units)) == [True] * 4 + [False] * 2


@pytest.mark.parametrize(
    ("unit", "level"),
    [
        ("10011005", "00  all-Russian"),
        ("1001110X", "10  natural sciences"),
        ("1001159X", "59  natural sciences"),
        ("1001160X", "60  social sciences and humanities"),
        ("1001770X", "70  district"),
        ("1001709X", "09  (not in the tables)"),
    ],
)
def test_a_russian_codes_level(unit, level):
    assert dict(ru.describe(unit, "en"))["level"].text() == level


def test_a_russian_code_described():
    facts = {k: v if isinstance(v, str) else v.text() for k, v in ru.describe("6201711X", "en")}
    assert list(facts) == ["region", "ministry", "level", "check"]
    assert facts["region"].startswith("620  Sverdlovsk")
    assert facts["ministry"].startswith("17  ") and "not in" not in facts["ministry"]
    assert (
        facts["check"]
        == "X  6×8 + 2×7 + 0×6 + 1×5 + 7×4 + 1×3 + 1×2 = 100; (11 - 100 mod 11) mod 11 = 10 = X"
    )
    assert list(ru.describe("RKP", "en")) == [("unit", "RKP")]
    assert ru.parts("6201711X") == {"region": "620", "ministry": "17", "level": "11", "check": "X"}
    assert [ru.unknown_part(u).text() for u in ("2201711X", "6200011X")] == [
        "220 is not a Russian postal region. Check the code's first three digits.",
        "The standard's table has no ministry 00. Check the code's fourth and fifth digits.",
    ]


def test_countries():
    names = [
        countries.country_name(code, lang)
        for code, lang in [("FR", "en"), ("FR", "ru"), ("XX", "en")]
    ]
    assert names == ["France", "Франция", ""]
    assert "USSR" in countries.country_name("SU", "en")
    assert "Союз" in countries.country_name("SU", "ru")
    assert [countries.stated(text) for text in ("France", "sun", "[XX]", "Беларусь")] == [
        "FR",
        "",
        "",
        "BY",
    ]
    assert [countries.is_country(code) for code in ("VN", "XX", "EUR")] == [True, False, False]
