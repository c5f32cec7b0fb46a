"""Each country's codes, and how its older codes are compared."""

import pytest

from marcisil import IdentifierError, parse_isci
from marcisil.identifiers import common_codes, countries, isil, schemes
from marcisil.identifiers.schemes import ru
from tests.support.made_up import holdings, iso


@pytest.mark.parametrize(
    ("prefix", "older", "key", "unit"),
    [
        ("CH", "Zü 18", "Zü18", None),
        ("DE", "Kob 7", "Kob7", None),
        ("IT", "AGR 27", "AGR27", None),
        ("FR", " 12345678 ", "012345678", "012345678"),
        ("FR", "2a0042101", "2A0042101", "2A0042101"),
        ("FR", "a1234567", "0A1234567", "0A1234567"),
        ("FR", "1234567", "1234567", None),
        ("NO", "0030100", "0030100", "0030100"),
        ("NO", "003010", "003010", None),
        ("US", " Ia-M ", "Ia-M", None),
    ],
)
def test_older_codes(prefix, older, key, unit):
    scheme = schemes.of(prefix)
    assert (scheme.older_key(older), scheme.unit_for(older)) == (key, unit)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("OCoLC", None),
        ("ocolc", ("OCoLC", True)),
        ("OCOLC", ("OCoLC", True)),
        ("OCoL", ("OCoLC", False)),
        ("COoLC", ("OCoLC", False)),
        ("OCoxC", ("OCoLC", False)),
        ("xOCoLC", ("OCoLC", False)),
        ("OCoLCx", ("OCoLC", False)),
        ("OCoLЖ", None),
        ("OCxxC", None),
        ("OCL", None),
    ],
)
def test_a_widely_used_code_one_slip_away(text, meant):
    assert common_codes.meant(text) == meant


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("ru-100100", "100100"),
        ("ru-10010", None),
        ("ru 100100", None),
        ("ru-1ОО100", None),
        ("ru 1ОО1ОО33", "10010033"),
    ],
)
def test_a_mistyped_russian_isil_of_the_wrong_length_needs_plain_digits_and_a_hyphen(text, unit):
    assert ru.respelt(text) == unit


def test_what_could_be_a_word():
    words = ["Main", "main", "Hal", "MAin", "Mai1"]
    assert list(filter(common_codes.could_be_word, words)) == ["Main", "main"]


def test_regions_are_named_in_both_languages():
    names = [countries.region_name("RU-SVE", lang) for lang in ("ru", "en")]
    assert (names[0], names[1][:9]) == ("Свердловская область", "Sverdlovs")


def test_an_isci_takes_nothing_but_an_isil_in_its_brackets():
    with pytest.raises(IdentifierError, match='"ISIL FI-H" in the brackets is not an ISIL'):
        parse_isci("[ISIL FI-H]Hebraica")


def test_a_code_of_the_retired_region_189_is_russian(desk):
    assert desk.fix(iso(holdings("18917917"))) == iso(holdings("RU-18917917"))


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
