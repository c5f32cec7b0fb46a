"""A report replaces an earlier report, but not somebody's work."""

import pytest

from tests.support.made_up import holdings, iso

DATA = iso(holdings("10010033"))


WORK = {
    "a map": "from;to\nМузей;DE-1\n",
    "a register": "Сигла,Название\n10006109,Музей\n",
    "a baseline": '{"kind": "marcisil-baseline", "format_version": 1}\n',
    "records": DATA,
    "notes": "a week of work\n",
}


@pytest.mark.parametrize("flag", ["-o", "--summary", "--write-baseline"])
@pytest.mark.parametrize("kind", WORK)
def test_a_report_does_not_replace_someones_work(desk, kind, flag):
    command = "check", desk.save("in", DATA), flag, desk.save("work.csv", WORK[kind])
    assert "add --force" in desk.refusal(*command)
    assert desk.run(*command, "--force").status == 0


@pytest.mark.parametrize("name", ["r.txt", "r.csv", "r.xlsx", "r.jsonl", "r.html", "r.xml"])
@pytest.mark.parametrize("lang", ["en", "ru"])
def test_a_report_replaces_an_earlier_one(desk, name, lang):
    command = "check", desk.save("in", DATA), "-o", name, "--lang", lang
    assert [desk.run(*command).status for _ in "12"] == [0, 0]
