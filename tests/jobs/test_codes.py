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
from tests.support.made_up import holdings, iso, marc21, rusmarc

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
    rows = list(csv.DictReader(io.StringIO(desk.read("codes.csv").decode("utf-8-sig"))))
    assert list(rows[0])[:6] == ["from", "to", "keep", "suggestion", "confidence", "why"]
    columns = ["from", "to", "kind", "count", "places", "name", "record", "id", "suggestion"]
    assert [list(map(row.get, columns)) for row in rows] == [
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
    assert "Городскя ЦБС,,,DE-1," in desk.run("codes", "in", "--map", "codes.xlsx", "-o", "-").out


def test_to_is_blank_where_the_fix_depends_on_the_country(desk):
    data = iso([rusmarc("801 #0 ‡aRU‡b10010033", "801 #1 ‡aFR‡b10010033")])
    assert "\n10010033,," in desk.run("codes", desk.save("in", data), "-o", "-").out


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
        record = [cell.value for cell in book.active[1]].index("record")
        for row in book.active.iter_rows(min_row=2):
            row[1].value = f"DE-{row[record].value}"
        book.save(name)
    else:
        header, *rows = csv.reader(io.StringIO(desk.read(name).decode("utf-8-sig"), newline=""))
        record = header.index("record")
        filled = io.StringIO()
        csv.writer(filled).writerows([header, *([r[0], f"DE-{r[record]}", *r[2:]] for r in rows)])
        desk.save(name, filled.getvalue())
    read = CodeMap(MapTable.read(Path(name)))
    targets = [read.find(value, "").target for value in values]
    assert targets == [f"DE-{number}" for number in range(1, len(values) + 1)]


def targets(desk, data, *flags):
    done = desk.run("codes", desk.save("in", data), "-o", "-", *flags)
    return {row["from"]: row["to"] for row in csv.DictReader(io.StringIO(done.out))}


def test_a_known_older_code_is_filled_in_even_if_it_is_also_in_a_key(desk):
    data = iso([marc21("003 RuMoRGB", "040 ## ‡aRuMoRGB", "852 ## ‡aРНБ")])
    assert targets(desk, data) == {"RuMoRGB": "RU-10017011", "РНБ": "RU-19017073"}
    assert "No value needs a decision" in desk.run("codes", "in", "-o", "codes.csv").err
    assert desk.fix(data, "--map", "codes.csv") == desk.fix(data, "--aliases") != data


def test_an_older_code_that_is_ambiguous_or_decided_is_not_filled_in(desk):
    data = iso([rusmarc("801 #0 ‡aRU‡bNLR", "801 #1 ‡aRU‡bRuMoRGB", "801 #2 ‡aRU‡bРНБ")])
    desk.save("map.csv", "from,to,keep\nRuMoRGB,,yes\nРНБ,RU-10010033,\n")
    assert targets(desk, data, "--map", "map.csv") == {
        "NLR": "",
        "RuMoRGB": "",
        "РНБ": "RU-10010033",
    }


def test_a_russian_workbook_shows_the_confidence_in_russian(desk):
    desk.save("in", iso(holdings("Российская государственная библиотека", "10010034")))
    desk.run("codes", "in", "-o", "codes.xlsx", "--lang", "ru")
    _, *cells = openpyxl.load_workbook("codes.xlsx").active["E"]
    shown = {cell.value: cell.number_format for cell in cells}
    assert shown == {"high": ';;;"высокая"', "low": ';;;"низкая"'}


@pytest.mark.parametrize(
    "table",
    [
        # In the order of the columns that 0.4 wrote.
        "from,to,kind,count,places,name,record,id,suggestion,file,candidates,why,group,keep,"
        "only_file,only_place,candidate_names,confidence,Кто\n"
        "Музей,DE-1,name,1,852 $a,,1,m1,DE-2,in,DE-2,a guess,1,,,852a,Other,high,Анна\n"
        "Читальня,,name,1,852 $a,,2,m2,DE-2,in,DE-2,a guess,2,yes,,,Other,low,\n",
        # As Excel saves a Russian workbook: with the words that its cells show.
        "Было;Стало;Оставить;Подсказка;Уверенность;Названия кандидатов;Число;Вид;Поля;"
        "Только в подполе;Кто\n"
        "Музей;DE-1;;DE-2;высокая;Другая;1;название;852 $a;852a;Анна\n"
        "Читальня;;да;DE-2;низкая;Другая;1;название;852 $a;;\n",
    ],
)
def test_a_saved_sheet_is_read_whole_whatever_its_order_and_language(desk, table):
    read = MapTable.read(Path(desk.save("saved.csv", table)))
    assert read.note_columns == ["Кто"]
    museum, reading_room = read.rows
    assert (museum.to, museum.limits.only_place) == ("DE-1", "852a")
    assert museum.notes == (("Кто", "Анна"),)
    assert (reading_room.to, reading_room.is_filled) == ("", True)


def test_a_note_stays_on_the_row_whose_spaces_a_csv_file_has_lost(desk):
    desk.save("in", iso(holdings("  Музей")))
    desk.save("map.csv", "from,to,keep,note\n  Музей,,yes,agreed\n")
    desk.run("codes", "in", "--map", "map.csv", "-o", "next.csv")
    rows = MapTable.read(Path("next.csv")).rows
    assert [(row.source, row.keep, row.notes) for row in rows] == [
        ("  Музей", "yes", (("note", "agreed"),))
    ]


def test_the_sheet_says_why_an_isil_with_a_warning_needs_a_decision(desk):
    desk.run("codes", desk.save("in", iso(holdings("RU-RKP", "DE-1"))), "-o", "codes.csv")
    rows = csv.DictReader(io.StringIO(desk.read("codes.csv").decode("utf-8-sig")))
    reasons = {row["from"]: row["why"] for row in rows}
    assert reasons["RU-RKP"].startswith("needs a decision. Legal in ISO 15511, but")
    assert reasons["DE-1"] == ""
