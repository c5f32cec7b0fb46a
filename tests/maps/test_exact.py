"""A map's row finds its value after a spreadsheet has saved it. Every record is made up."""

import csv
from pathlib import Path

import openpyxl
import pytest

from tests.support.made_up import holdings, iso


def saved_map(desk, value, saved, name):
    """The table of `codes`, filled in, with `saved` in its `from` cell."""
    desk.run("codes", desk.save("in", iso(holdings(value))), "-o", "codes.csv")
    header, row = csv.reader(desk.read("codes.csv").decode("utf-8-sig").splitlines())
    row[:2] = [saved, "DE-1"]
    if name.endswith(".csv"):
        with Path(name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([header, row])
        return name
    book = openpyxl.Workbook()
    book.active.append(header)
    book.active.append(row)
    book.save(name)
    return name


@pytest.mark.parametrize("name", ["map.csv", "map.xlsx"])
@pytest.mark.parametrize(
    ("value", "saved"),
    [
        ("+7", "'+7"),
        ("-1-2", "'-1-2"),
        ("TRUE", "ИСТИНА"),
        ("false", "ЛОЖЬ"),
        ("true", True),
        ("Ложь", False),
    ],
)
def test_a_saved_value_is_still_mapped(desk, value, saved, name):
    table = saved_map(desk, value, saved, name)
    assert desk.fix(iso(holdings(value)), "--map", table) == iso(holdings("DE-1"))


@pytest.mark.parametrize(("value", "saved"), [("+7", "'+8"), ("TRUE", "ЛОЖЬ")])
def test_another_value_is_refused(desk, value, saved):
    table = saved_map(desk, value, saved, "map.xlsx")
    assert "was written for" in desk.refusal("fix", "in", "-o", "out", "--map", table)
