"""A map's table loses no row and no cell when it is written again."""

import csv
import io
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from marcisil import MarcisilError, Options, list_codes
from marcisil.maps.table import Limits, MapRow, MapTable, folded
from tests.support.made_up import holdings, iso, marc21

A, B, C = "DE-1", "DE-2", "DE-3"


def sheet(desk, *arguments):
    done = desk.run("codes", *arguments, "-o", "-")
    assert done.status == 0, done.err
    return list(csv.DictReader(io.StringIO(done.out)))


TEXTS = st.text(st.sampled_from([*"aЯ1 =+'\",;\n.-", "\t"]), min_size=1, max_size=5).filter(
    str.strip
)
ROWS = st.builds(
    lambda source, decision, limits, own: MapRow(source, *decision, limits, tuple(own.items())),
    TEXTS | st.sampled_from(["ЦБС", "Музей", "10010033"]),
    st.sampled_from([(A, ""), ("19017073", ""), ("", "yes"), ("", "")]),
    st.builds(Limits, *map(st.sampled_from, (["", "RU"], ["", "in", "n*"], ["", "852$a"]))),
    st.dictionaries(st.sampled_from(["comment", "Кто решил", "=note"]), TEXTS),
)


@given(
    st.lists(ROWS, max_size=6, unique_by=lambda row: folded(row.source).strip("'").rstrip(".")),
    st.lists(st.sampled_from(["xlsx", "csv"]), min_size=1, max_size=2),
    st.sampled_from(["en", "ru"]),
    st.booleans(),
)
def test_no_round_of_codes_loses_a_row_or_a_cell(desk, rows, endings, lang, by_file):
    def work(table):
        kept = (row for row in table.rows if row.is_filled or row.notes)
        return {row._replace(number="", notes=frozenset(row.notes)) for row in kept}

    table = MapTable(rows, ["comment", "Кто решил", "=note", "unused"])
    name = desk.save("map.csv", table.as_csv(";"))
    assert work(MapTable.read(Path(name))) == work(table)
    desk.save("in", iso(holdings("ЦБС", "Архив", "цбс")))
    fixed = desk.fix(desk.read("in"), "--map", name)
    for number, ending in enumerate(endings):
        flags = "--force", "--lang", lang, *["--by-file"] * by_file
        done = desk.run("codes", "in", "--map", name, "-o", name := f"{number}.{ending}", *flags)
        assert done.status == 0, done.err
    again = MapTable.read(Path(name))
    assert (work(again) >= work(table), again.note_columns) == (True, table.note_columns)
    assert desk.fix(desk.read("in"), "--map", name) == fixed


def test_rows_outside_the_export_have_the_count_0_and_note_columns_keep_their_cells(desk):
    desk.save("m.csv", "from,to,name,,x,x\nМузей,10010033,mine,loose,1,2\n")
    *_, row = sheet(desk, desk.save("in", iso(holdings("ЦБС"))), "--map", "m.csv")
    assert (row["from"], row["count"], row["name"]) == ("Музей", "0", "ГПНТБ России")
    assert [row[key] for key in ("name (own)", "#4", "x", "x #6")] == ["mine", "loose", "1", "2"]


def test_a_sheet_with_only_a_comment_is_not_written_over(desk):
    desk.save("m.csv", "from,to,comment\nЦБС,,ask them\n")
    assert "has been edited" in desk.refusal(
        "codes", desk.save("in", iso(holdings("ЦБС"))), "-o", "m.csv"
    )


def test_a_general_name_in_several_files_is_marked_or_listed_for_each(desk):
    for name in ("in/a.mrc", "in/old/a.mrc", "in/b.mrc"):
        desk.save(name, iso(holdings("ЦБС", "Тверская ЦБС")))
    assert ["several libraries" in row["why"] for row in sheet(desk, "in")] == [False, True]
    desk.save("m.csv", f"from,to,only_file\nЦБС,{A},b.mrc\n")
    rows = [row for row in sheet(desk, "in", "--by-file", "--map", "m.csv") if row["from"] == "ЦБС"]
    assert [(row["only_file"], row["to"] + row["suggestion"], row["count"]) for row in rows] == [
        ("b.mrc", A, "1"),
        ("in/a.mrc", "", "1"),
        ("old/a.mrc", "", "1"),
    ]


@pytest.mark.parametrize("flags", [[], ["--by-file"]])
@pytest.mark.parametrize(
    "rows",
    [
        f"ЦБС,{A},\nЦБС,{B},852a",
        "RU-10006117,RU-10006109,852a\nЦБС,RU-10006117,850a",
        "10006117,RU-10006117,\nRU-10006117,RU-10006109,852a",
        f"10006117,{A},852a\nRU-19017073,{B},850a",
    ],
)
def test_the_next_sheet_does_what_the_map_did(desk, rows, flags):
    codes = "ЦБС", "цбс", "10006117", "РНБ"
    data = iso([marc21(f"850 ## ‡a{code}", f"852 ## ‡a{code}") for code in codes])
    desk.save("m.csv", f"from,to,only_place\n{rows}")
    # The sheet also fills in the ISIL of РНБ, as `--aliases` does.
    fixed = desk.fix(data, "--map", "m.csv", "--aliases")
    desk.run("codes", "in", "--map", "m.csv", "-o", "next.csv", *flags)
    assert desk.fix(data, "--map", "next.csv", "--aliases") == fixed != data


BAD_ROWS = "from,to,keep\nCcc,DE-1,\nCcc,DE-2,\nAaa,RU-10010034,\nGood,DE-3,\nBbb,,perhaps\n"


@pytest.mark.parametrize("command", ["check", "codes", "fix --dry-run"])
def test_every_bad_row_is_named_on_a_line_of_its_own(desk, command):
    desk.save("in", iso(holdings("Good")))
    told = desk.refusal(*command.split(), "in", "--map", desk.save("m.csv", BAD_ROWS))
    conflict, target, keep = told.splitlines()
    assert 'row 3: "Ccc"' in conflict
    assert conflict.endswith("2 rows (4, 6).")
    assert 'row 4: "RU-10010034"' in target
    assert 'row 6: "perhaps"' in keep


def test_the_apis_error_names_every_bad_row_of_a_long_map(desk):
    codes = {f"Name {number}": f"wrong {number}" for number in range(2000)}
    with pytest.raises(MarcisilError) as raised:
        list(list_codes(desk.save("in", iso(holdings("A"))), Options(map=codes)))
    lines = str(raised.value).splitlines()
    assert len(lines) == len(codes)
    assert "wrong 1999" in lines[-1]


def test_every_row_that_a_spreadsheet_has_changed_is_named(desk):
    desk.save("m.csv", "from,to,exact_from\n8,DE-1,[007]\n9,DE-2,[006]\n")
    told = desk.refusal("check", desk.save("in", iso(holdings("007"))), "--map", "m.csv")
    first, second = told.splitlines()
    assert '"007"' in first
    assert '"006"' in second
