"""The report as a page."""

import re

import pytest

from tests.support.made_up import holdings, iso, marc21, rusmarc


def test_advice_for_the_page_names_controls_in_place_of_flags(desk):
    desk.save("in.mrc", b"00099" + iso(holdings("РГБ"))[5:])
    has_flags = []
    for advice in ("flags", "page"):
        desk.run("check", "in.mrc", "-o", "r.html", "--advice", advice)
        text = desk.read("r.html").decode().partition("</header>")[2].partition("<script>")[0]
        has_flags.append(bool(re.search("--(repair|aliases)", text)))
    assert has_flags == [True, False]


@pytest.mark.parametrize(
    ("field", "verdict"),
    [
        ("040 ## ‡aRU-10010033", "passed"),
        ("040 ## ‡aDLC", "unverified"),
        ("040 ## ‡aDLC‡c10010033", "partly"),
        ("500 ## ‡ax", "nothing"),
    ],
)
def test_the_page_is_green_only_when_all_is_verified(desk, monkeypatch, field, verdict):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    page = desk.run("check", desk.save("in", iso([marc21(field)])), "--format=html", "--tidy").out
    assert f'id="verdict" class="{verdict}"' in page
    assert "1970-01-01 00:00" in page and "--tidy --fail-on error" in page


def test_the_page_never_says_that_there_is_no_error_while_there_is_one(desk):
    check = "check", desk.save("in", iso(holdings("10010034", "DLC"))), "--format=html"
    page = desk.run(*check, "--fail-on=never", "--write-baseline=known").out
    assert "There are errors" in page and "No errors" not in page
    page = desk.run(*check, "--baseline=known").out
    assert "No new errors" in page and "No errors" not in page


def test_the_page_keeps_rows_apart_whose_messages_differ(desk):
    data = iso([rusmarc(f"801 #0 ‡a{country}‡bDE-1") for country in ("FR", "IT")])
    page = desk.run("check", desk.save("in", data), "--format=html").out
    assert "field says FR" in page and "field says IT" in page
