"""The logs that undo takes, and those that it refuses."""

import openpyxl
import pytest

from tests.support.made_up import holdings, iso
from tests.support.paths import ROOT

LEGACY = iso(holdings("10010033", "DLC", "DE-101."))
FIXED = iso(holdings("RU-10010033", "DLC", "DE-101"))


@pytest.mark.parametrize("log", ["log.csv", "log.jsonl"])
def test_a_log_without_changes_undoes_nothing(desk, log):
    desk.run("fix", desk.save("in", FIXED), "-o", "out", "--log", log)
    done = desk.run("undo", "out", "--log", log, "-o", "-")
    assert (done.raw, "could not be verified" in done.err) == (FIXED, log.endswith("jsonl"))


@pytest.mark.parametrize("log", ["changes-1.csv", "changes-1.jsonl"])
def test_released_logs_still_open(desk, log):
    stored = ROOT / "tests" / "stored"
    assert (
        desk.run("undo", stored / "fixed.mrc", "--log", stored / log, "-o", "-").raw
        == (stored / "original.mrc").read_bytes()
    )


@pytest.mark.parametrize("log", ["log.csv", "log.jsonl"])
@pytest.mark.parametrize("other", [LEGACY, FIXED[:-1], FIXED.replace(b"DLC", b"DLX"), FIXED * 2])
def test_undo_refuses_any_other_file(desk, log, other):
    desk.run("fix", desk.save("in", LEGACY), "-o", "out", "--log", log)
    assert "not written for this file" in desk.refusal(
        "undo", desk.save("other", other), "--log", log, "-o", "x"
    )


def test_undo_takes_a_log_that_excel_has_sorted_and_saved(desk):
    desk.fix(LEGACY)
    header, *rows = desk.read("out.changes.csv").decode("utf-8-sig").splitlines()
    desk.save("excel.csv", "\r\n".join([header, *rows[::-1]]).replace(",", ";").encode("cp1251"))
    book = openpyxl.Workbook()
    for row in [header, *rows]:
        book.active.append(
            [int(subfield) if subfield.isdigit() else subfield for subfield in row.split(",")]
        )
    book.save("excel.xlsx")
    desk.save("decimals.csv", "\r\n".join([header, *(row[:-1] + ".0," for row in rows)]))
    for log in ("excel.csv", "excel.xlsx", "decimals.csv"):
        assert desk.run("undo", "out", "--log", log, "-o", "-").raw == LEGACY


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        (",3,x", ",9,x", "format version is 9"),
        (",x31", ",zz", "row 2"),
        ("input_sha256", "", "input_sha256"),
    ],
)
def test_a_spoilt_or_newer_log_is_refused(desk, old, new, told):
    desk.fix(LEGACY)
    desk.save("log.csv", desk.read("out.changes.csv").replace(old.encode(), new.encode()))
    assert told in desk.refusal("undo", "out", "--log", "log.csv", "-o", "x")


@pytest.mark.parametrize("log", ["log.xlsx", "log.txt"])
def test_an_emptied_log_is_refused(desk, log):
    desk.run("fix", desk.save("in", iso(holdings("10010033"))), "-o", "out", "--log", log)
    assert "no header row" in desk.refusal("undo", "out", "--log", desk.save(log, ""), "-o", "back")
