"""Rare values that look like frequent ones."""

import pytest

from tests.support.linked_records import rules, title
from tests.support.made_up import holdings, iso, marc21, rusmarc


def test_lookalikes(desk):
    often, rare = (
        ["QzMuB", "GZM", "DE-101", "Городской музей", "Филиал 12"],
        ["QzuMB", "GZN", "DE-101b", "DE-110", "Городскй музей", "Филиал 13"],
    )
    desk.check(iso(holdings(*often * 20, *rare)))
    assert desk.summary["lookalikes"] == {
        "QzuMB": "QzMuB",
        "DE-110": "DE-101",
        "Городскй музей": "Городской музей",
    }


@pytest.mark.parametrize(("rare", "frequent"), [("OU", "OSU"), ("ArU", "AZU"), ("CU-I", "CUY")])
def test_short_codes_that_are_one_letter_apart_are_different_libraries(desk, rare, frequent):
    desk.check(iso(holdings(*[frequent] * 60, rare)))
    assert desk.summary["lookalikes"] == {}


def test_a_short_code_in_another_case_or_with_a_doubled_letter_draws_a_hint(desk):
    desk.check(iso(holdings(*["QzP"] * 60, "Qzp", "QzzP")))
    assert desk.summary["lookalikes"] == {"Qzp": "QzP", "QzzP": "QzP"}


def test_a_key_prefix_in_other_letter_cases_draws_a_hint(desk):
    codes = ["QzLW"] * 200 + ["QZLW"] * 12 + ["qzlw"] * 9
    desk.check(iso([marc21(f"776 08 ‡w({code})1") for code in codes]))
    assert desk.summary["lookalikes"] == {"QZLW": "QzLW", "qzlw": "QzLW"}


def test_a_rare_misspelling_of_a_prefix_and_a_placeholder_are_reported(desk):
    desk.check(iso([marc21("035 ## ‡a(OCoLC)1")] * 200 + [marc21("035 ## ‡a(OCLC)1")]))
    assert desk.summary["lookalikes"] == {"OCLC": "OCoLC"}
    assert rules(desk, [marc21("040 ## ‡aoriginal_cataloging_agency")]) == [(1, "placeholder")]


def test_correct_values_are_not_accused(desk):
    closed = "--register", desk.save("r.csv", "isil,closed\nDE-Z1,\nDE-Z2,yes\n")
    assert rules(desk, [title(1, "035 ## ‡z(DE-Z2)1")], *closed) == []
    desk.check(iso([rusmarc("801 #0 ‡aRU‡bРГБ")] * 80 + [rusmarc("801 #0 ‡aRU‡bРНБ")]))
    assert desk.summary["lookalikes"] == {}
    desk.save("r.csv", "isil,name\nRU-10006109,Краснодарский университет\n")
    listed = desk.run("codes", desk.save("in", iso(holdings("KR U"))), "--register", "r.csv")
    assert "RU-" not in listed.out
