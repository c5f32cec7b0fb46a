"""MARCMaker text."""

import re

import pytest

from tests.support.findings import values
from tests.support.made_up import MARC21, holdings, mrk


@pytest.mark.parametrize("dropped", [rb"=LDR", rb"=LDR|=001", rb"=LDR|=00\d"])
@pytest.mark.parametrize("spaced", [False, True])
def test_marcmaker_without_leaders(desk, small_batches, dropped, spaced):
    data = re.sub(rb"(?:%s).*\n" % dropped, b"", mrk(holdings("DLC", "10010034", "DLC"), end="\n"))
    found = desk.check(data.replace(b"\n", b"\n\n") if spaced else data)
    assert ([f["record"] for f in found], desk.summary["records"]) == ([2], 3)


def test_marcmaker_with_wrapped_lines_and_comments(desk):
    def text(code):
        lines = [f"# $a10010034\n=LDR  {MARC21}", f"=040  \\\\$a{code}", "  $cDLC$dCity"]
        return "\n".join([*lines, "# $d10010034", f"library$d{code}", "=245  10$aT", ""]).encode()

    assert values(desk, text("DE-1")) == ["DLC", "City library"]
    assert desk.fix(text("10010033")) == text("RU-10010033")
