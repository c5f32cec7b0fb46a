"""Exports from IRBIS."""

import pytest

from tests.support.made_up import iso, rusmarc


def test_irbis_own_fields(desk):
    text = "#920: PAZK\n#200: ^AЛетопись\n#852: ^A10010034\n#902: ^AМузей^S{}\n#1001: x\n*****\n"
    assert desk.fix(text.format("10010033").encode()) == text.format("RU-10010033").encode()
    assert desk.summary["codes"] == 1


@pytest.mark.parametrize("sign", ["200 ## ‡AЛетопись", "920 PAZK"])
def test_an_iso_export_from_irbis(desk, sign):
    def record(code):
        lines = [f"801 #0 ‡ARU‡B{code}", f"902 ## ‡aМузей‡s{code}"]
        own = sign if "‡" in sign else "920 PA "
        return iso([[rusmarc()[0], own, *lines]])

    assert desk.fix(record("10010033")) == record("RU-10010033")
    assert desk.check(iso([rusmarc("902 ## ‡s10010034")])) == []


def test_an_801_does_not_hide_the_irbis_holder(desk):
    text = "#920: PAZK\n#801: ^ARU^B10010033\n#902: ^S10010034\n*****\n"
    assert [f["tag"] for f in desk.check(text)] == ["801", "902"]
