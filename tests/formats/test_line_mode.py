"""Line-mode text, where a dollar may be a subfield's sign or text."""

import shutil
import subprocess

import pytest

from tests.support.made_up import DIALECTS, holdings, iso, line_mode, marc21, mrk, rusmarc


@pytest.mark.parametrize(
    ("dialect", "field", "fixed", "held"),
    [
        ("marc4j", "040 ## ‡aN$T‡c10010033", 1, {"ambiguous": 1}),
        ("marc4j", "852 ## ‡a10010033‡zPaid US$5.00", 1, {}),
        ("marc4j", "500 ## ‡aSold for $510010033", 0, {"ambiguous": 1}),
        ("marc4j", "500 ## ‡aGift.‡510010033", 1, {}),
        ("libris", "040 ## ‡aN$T", 0, {"ambiguous": 1}),
        ("yaz", "040 ## ‡aN$T‡c10010033", 2, {}),
        ("yaz", "500 ## ‡aSold for US$5 10010033", 0, {}),
        ("yaz", "500 ## ‡aGift‡510010033", 1, {}),
        ("melinda", "040 ## ‡aN$T‡c10010033", 2, {}),
    ],
)
def test_a_fix_beside_a_doubtful_dollar_is_withheld(desk, dialect, field, fixed, held):
    desk.save("map.csv", "from,to\nN$T,DE-1\n")
    desk.fix(line_mode([marc21(field)], dialect), "--map=map.csv")
    assert (desk.summary["changes"], desk.summary["held"]) == (fixed, held)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_prices_are_no_codes(desk, dialect):
    record = marc21("020 ## ‡c$5.95", "500 ## ‡aFrom $5.00 to ($5), or US$5")
    assert (desk.check(line_mode([record], dialect), "--require-isil")) == []


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("end", [b"\r\n", b"\r"])
def test_other_line_ends_and_a_bom(desk, dialect, end):
    before, after = (
        b"\xef\xbb\xbf" + line_mode(holdings(code, code), dialect).replace(b"\n", end)
        for code in ("10010033", "RU-10010033")
    )
    assert (desk.fix(before), desk.summary["records"]) == (after, 2)


@pytest.mark.skipif(not shutil.which("yaz-marcdump"), reason="needs yaz")
def test_what_yaz_prints_is_fixed_as_its_source_is(desk):
    def printed(data):
        return subprocess.check_output(["yaz-marcdump", desk.save("source", data)])

    data = iso([*holdings("10010033"), rusmarc("801 #0 ‡aRU‡b10010033‡c")], "cp1251")
    assert desk.fix(printed(data))[-60:] == printed(desk.fix(data))[-60:]
    assert (desk.summary["changes"], desk.summary["damaged"]) == (2, 0)


def test_prose_with_numbers_is_no_record(desk):
    text = "100 years\n245 pages, at $5 each\n300 copies\n"
    assert "plain text" in desk.refusal("check", desk.save("in", text))


def test_a_field_that_is_wrapped_before_its_indicators_is_no_model(desk):
    data = mrk([marc21("035 ## ‡a(DLC)1")]).replace(b"=035", b"=035\n")
    assert b"=040  \\\\$cDE-1" in desk.fix(data, "--supply-agency=DE-1")
