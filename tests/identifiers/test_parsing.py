"""ISILs and ISCIs are parsed."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import marcisil
from marcisil.identifiers.schemes import ru as russian

ISIL_EXAMPLES = """CA-QMBC IR-204805 KR-247029 DK-716500 DE-Tue120 OCLC-AR9 OCLC-BLUOS FI-Ht
OCLC-FITHE CA-NBGMM CA-QQCH CA-BGIPM DE-1 OCLC-SBG RU-19017073 RU-10010033 RU-10011005 RU-10017097
RU-18517099 RU-45080704"""
ISCI_EXAMPLES = (
    "[FI-H]Hebraica [FI-Ht]J [FR-751041001]Casadesus1 [FR-751041002]Douay [FI-O]Kekkonen"
)
codes = st.from_regex(r"[0-9]{7}", fullmatch=True).map(lambda d: d + russian.check_character(d))


@pytest.mark.parametrize("text", ISIL_EXAMPLES.split())
def test_the_standards_isils(text):
    isil = marcisil.parse_isil(text)
    assert (str(isil), isil.display) == (text, f"ISIL {text}")
    assert {isil, marcisil.parse_isil(text.lower()), marcisil.parse_isil(isil.display)} == {isil}


@pytest.mark.parametrize("text", ISCI_EXAMPLES.split())
def test_the_standards_iscis(text):
    isci = marcisil.parse_isci(text)
    assert (str(isci), isci.display) == (text, f"ISCI {text}")
    assert {isci, marcisil.parse_isci(text.swapcase()), marcisil.parse_isci(isci.display)} == {isci}


def test_an_isci_ignores_case_in_unicode():
    parse = marcisil.parse_isci
    assert parse("[RU-10010033]Редкие Straße й") == parse("[ru-10010033]РЕДКИЕ STRASSE И\u0306")
    assert parse("[FI-H]a b") != parse("[FI-H]ab")


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("DLC", "a prefix, a hyphen"),
        ("XX-1", "neither a country"),
        ("DE-", "Nothing follows"),
        ("DE-123456789012", "12 characters"),
        ("DE-a b", "U\\+0020"),
        ("RU-10010034", "check digit 3, not 4"),
    ],
)
def test_what_is_no_isil(text, why):
    with pytest.raises(ValueError, match=why):
        marcisil.parse_isil(text)


@pytest.mark.parametrize("text", ["FI-H", "[FI-H", "[FI-H]", "[DLC]x", "[]x", "[ FI-H]x"])
def test_what_is_no_isci(text):
    with pytest.raises(marcisil.IdentifierError):
        marcisil.parse_isci(text)


@given(codes)
def test_every_slip_is_caught_and_can_be_traced_back(code):
    slips = {code[:at] + digit + code[at + 1 :] for at in range(8) for digit in "0123456789"}
    slips |= {code[:at] + code[at + 1] + code[at] + code[at + 2 :] for at in range(7)}
    for slip in slips - {code}:
        assert "X" in slip[:7] or russian.fault(slip)
        assert "X" in slip[:7] or code in russian.one_typo_away(slip)
