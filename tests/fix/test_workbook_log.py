"""A change log as a workbook."""

import openpyxl

from tests.support.made_up import holdings, iso

DATA = iso(holdings("10010033"))


def test_a_log_named_xlsx_is_a_workbook_that_undo_reads(desk):
    desk.run("fix", desk.save("in", DATA), "-o", "out", "--log", "log.xlsx")
    assert list(openpyxl.load_workbook("log.xlsx").active.values)[1][:6] == (
        *(1, "m1", "852", "a", "10010033", "RU-10010033"),
    )
    assert desk.run("undo", "out", "--log", "log.xlsx", "-o", "-").raw == DATA
