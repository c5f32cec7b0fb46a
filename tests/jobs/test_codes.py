"""`marcisil codes`: the list of values that becomes a map."""

import csv
import io
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marcisil.maps.code_map import CodeMap
from marcisil.maps.table import MapTable, folded
from tests.support.made_up import holdings, iso, rusmarc

NAMES = iso(
    holdings(
        "Городская ЦБС",
        "DLC",
        "DLC",
        "10010034",
        "Городская ЦБС",
        "Городская ЦБС",
        "Городскя ЦБС",
        "10010033",
        "=1+1",
    )
)


def test_codes_lists_the_frequent_first_and_the_alike_together(desk):
    desk.run("codes", desk.save("in", NAMES), "-o", "codes.csv")
    header, *rows = csv.reader(io.StringIO(desk.read("codes.csv").decode("utf-8-sig")))
    assert header[:9] == [
        "from",
        "to",
        "kind",
        "count",
        "places",
        "name",
        "record",
        "id",
        "suggestion",
    ]
    assert [row[:9] for row in rows] == [
        ["Городская ЦБС", "", "name", "3", "852 $a", "", "1", "m1", ""],
        ["Городскя ЦБС", "", "name", "1", "852 $a", "", "7", "m7", ""],
        ["DLC", "", "code", "2", "852 $a", "", "2", "m2", ""],
        ["10010033", "RU-10010033", "legacy", "1", "852 $a", "ГПНТБ России", "8", "m8", ""],
        ["10010034", "", "invalid", "1", "852 $a", "", "4", "m4", "RU-10010033"],
        ["'=1+1", "", "code", "1", "852 $a", "", "9", "m9", ""],
    ]
    assert "3  Городская ЦБС" in desk.run("codes", "in").out


def test_the_workbook_is_filled_in_and_applied_and_never_lost(desk):
    for _ in range(2):
        assert desk.run("codes", desk.save("in", NAMES), "-o", "codes.xlsx").status == 0
    book = openpyxl.load_workbook("codes.xlsx")
    sheet = book.worksheets[0]
    assert (sheet["A7"].value, sheet["A7"].data_type) == ("=1+1", "s")
    sheet["B2"] = sheet["B7"] = "DE-1"
    book.save("codes.xlsx")
    assert "has been edited" in desk.refusal("codes", "in", "-o", "codes.xlsx")
    assert desk.fix(NAMES, "--map", "codes.xlsx").count(b"DE-1") == 4
    assert (
        "Городскя ЦБС,,name,1,852 $a,,7,m7,DE-1"
        in desk.run("codes", "in", "--map", "codes.xlsx", "-o", "-").out
    )


def test_to_is_blank_where_the_fix_depends_on_the_country(desk):
    data = iso([rusmarc("801 #0 ‡aRU‡b10010033", "801 #1 ‡aFR‡b10010033")])
    assert "10010033,,legacy,2" in desk.run("codes", desk.save("in", data), "-o", "-").out


@pytest.mark.parametrize("name", ["codes.csv", "codes.xlsx"])
@given(
    values=st.lists(
        st.text("'=+-@\" ,;|\t\n\r\x01.01Aя_xE\\", min_size=1, max_size=6).filter(folded)
        | st.sampled_from(["'=quoted", "=quoted", "_x0041_", "1.0", "1", "10 000", '="7"']),
        min_size=1,
        max_size=6,
        unique_by=folded,
    )
)
def test_each_value_that_codes_writes_comes_back_as_itself(desk, name, values):
    desk.run("codes", desk.save("in", iso(holdings(*values))), "-o", name, "--force")
    if name.endswith("xlsx"):
        book = openpyxl.load_workbook(name)
        for row in book.active.iter_rows(min_row=2):
            row[1].value = f"DE-{row[6].value}"
        book.save(name)
    else:
        header, *rows = csv.reader(io.StringIO(desk.read(name).decode("utf-8-sig"), newline=""))
        filled = io.StringIO()
        csv.writer(filled).writerows([header, *([r[0], f"DE-{r[6]}", *r[2:]] for r in rows)])
        desk.save(name, filled.getvalue())
    read = CodeMap(MapTable.read(Path(name)))
    targets = [read.find(value, "").target for value in values]
    assert targets == [f"DE-{number}" for number in range(1, len(values) + 1)]
