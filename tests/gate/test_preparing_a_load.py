"""One command prepares a load, with its return sheet."""

import csv
import io

import openpyxl
import pytest

from tests.support.keyed_records import title
from tests.support.made_up import WRITERS, iso, rusmarc


@pytest.mark.parametrize("writer", ["iso", "xml", "json-lines", "mrk"])
def test_one_command_prepares_a_load(desk, small_batches, writer):
    def holding(number, code, *more):
        return title(number, "DLC", f"852 ## ‡a{code}‡nru", *more, name="=Очерки")

    write, bad = WRITERS[writer], ["020 ## ‡a9780000000002", "850 ## ‡aRU-1001"]
    flags = (
        "--accepted",
        "load",
        "--rejected",
        "back.mrc",
        "--changed",
        "new",
        "--return-sheet",
        "s.csv",
    )
    desk.fix(
        write([holding(1, "DLC"), holding(2, "10010034", *bad), holding(3, "10010033")]), *flags
    )
    assert desk.read("load") == write([holding(1, "DLC"), holding(3, "RU-10010033")])
    assert desk.read("back.mrc") == write([holding(2, "10010034", *bad)])
    assert desk.read("new") == write([holding(3, "RU-10010033")])
    [row] = csv.DictReader(io.StringIO(desk.read("s.csv").decode("utf-8-sig")))
    assert list(row.values())[:4] == ["2", "2", "'=Очерки", "ISBN 9780000000002"]
    assert '850 $a "RU-1001"' in row["reasons"] and '852 $a "10010034"' in row["reasons"]


def test_the_sheet_as_a_workbook_and_no_file_without_the_others(desk):
    desk.save("in", iso([rusmarc("010 ## ‡a0000000000", "801 #0 ‡aRU‡b10010034", id="007")]))
    for _ in range(2):
        assert desk.run("check", "in", "--return-sheet", "s.xlsx").status == 1
    [_, row] = openpyxl.load_workbook("s.xlsx").active.values
    assert (row[:2], row[3]) == ((1, "007"), "0000000000")
    assert "folder" in desk.refusal(
        "fix", "in", "-o", "out", "--accepted", "a", "--changed", "no/c"
    )
