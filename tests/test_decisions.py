"""A map loses nothing, and each of its rows applies only where its maker meant it to."""

import csv
import io
import os
import shutil
from pathlib import Path

import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from made_up import holdings, iso, marc21
from ui_client import decide, finished, page_client, upload

import marcisil
from marcisil.maps.table import Limits, MapRow, MapTable, folded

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
        kept = (row for row in table.rows if row.is_filled or row.own)
        return {row._replace(number="", own=frozenset(row.own)) for row in kept}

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
    assert (work(again) >= work(table), again.own_columns) == (True, table.own_columns)
    assert desk.fix(desk.read("in"), "--map", name) == fixed


def test_rows_outside_the_export_have_the_count_0_and_own_columns_keep_their_cells(desk):
    desk.save("m.csv", "from,to,name,,x,x\nМузей,10010033,mine,loose,1,2\n")
    *_, row = sheet(desk, desk.save("in", iso(holdings("ЦБС"))), "--map", "m.csv")
    assert (row["from"], row["count"], row["name"]) == ("Музей", "0", "ГПНТБ России")
    assert [row[key] for key in ("name (own)", "#4", "x", "x #6")] == ["mine", "loose", "1", "2"]


def test_a_sheet_with_only_a_comment_is_not_written_over(desk):
    desk.save("m.csv", "from,to,comment\nЦБС,,ask them\n")
    assert "has been edited" in desk.refusal(
        "codes", desk.save("in", iso(holdings("ЦБС"))), "-o", "m.csv"
    )


def fixed_codes(desk, rows):
    """The codes in 850 and 852 of north/a.mrc, and then of south/a.mrc."""
    for town in ("north", "south"):
        desk.save(f"in/{town}/a.mrc", iso([marc21("850 ## ‡aЦБС", "852 ## ‡aЦБС")]))
    desk.save("m.csv", "\n".join(["from,to,keep,only_file,only_place", *rows]))
    done = desk.run("fix", "in", "-o", "out", "--force", "--map", "m.csv")
    if done.status == 2:
        assert not Path("out").exists()
        return done.err
    codes = marcisil.list_codes("out", by_file=True)
    by_place = {(code.file, place): code.value for code in codes for place in code.places}
    return [by_place[key] for key in sorted(by_place)]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([f"ЦБС,{A},,NORTH\\a.mrc,"], [A, A, "ЦБС", "ЦБС"]),
        ([f"ЦБС,{A},,,", f"цбс,{B},,s*/*,"], [A, A, B, B]),
        ([f"ЦБС,{A},,,", "ЦБС,,,south/*,"], [A, A, A, A]),
        ([f"ЦБС,{A},,,", "ЦБС,,yes,,850 $a"], ["ЦБС", A, "ЦБС", A]),
        (["ЦБС,,yes,,", f"ЦБС,{A},,north/a.mrc,852a"], ["ЦБС", A, "ЦБС", "ЦБС"]),
        ([f"ЦБС,{A},,*.mrc,", f"ЦБС,{B},,a.mrc,", f"ЦБС,{C},,south/a.mrc,"], [B, B, C, C]),
        ([f"ЦБС,{A},,north/*,", f"ЦБС,{B},,,852$a", f"ЦБС,{C},,north/*,852$a"], [A, C, "ЦБС", B]),
        ([f"ЦБС,{A},,north/*,", f"{A},{B},,south/*,"], [A, A, "ЦБС", "ЦБС"]),
        ([f"ЦБС,{A},,in*,"], ["ЦБС"] * 4),
    ],
)
def test_the_more_specific_row_wins(desk, rows, expected):
    assert fixed_codes(desk, rows) == expected


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([f"ЦБС,{A},,,", f"ЦБС,{B},,,"], "only_file"),
        ([f"ЦБС,{A},,a*,", f"ЦБС,{B},,*.mrc,"], "neither row is more specific"),
        ([f"ЦБС,{A},,north/a.mrc,", "ЦБС,,yes,,852$a"], "neither row is more specific"),
        ([f"ЦБС,{A},,,", f"{A},{B},,south/*,852$a"], "itself mapped"),
        ([f"ЦБС,{A},,north/*,", f"{A},{B},,,"], "itself mapped"),
        ([f"ЦБС,{A},,,holdings"], "not a subfield"),
    ],
)
def test_rows_that_cannot_both_hold_stop_the_run(desk, rows, words):
    assert words in fixed_codes(desk, rows)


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


@pytest.fixture
def client(desk):
    with page_client() as client:
        upload(client, "in.mrc", iso(holdings("Музей", "Архив", "ЦБС", "DE-1")))
        yield client


def map_file():
    return next(Path(os.environ["MARCISIL_DATA"]).glob("projects/*/map.csv"))


def decisions():
    return [(row.source, row.to, *dict(row.own).values()) for row in MapTable.read(map_file()).rows]


def reopen(client):
    client.post("job/migration")
    assert client.post(f"project/{map_file().parent.name}").status_code == 303
    upload(client, "in.mrc", iso(holdings("Музей", "Архив", "ЦБС", "DE-1")))


def test_a_map_outlives_unticked_corrections(client):
    client.post("job/delivery")
    upload(client, "in.mrc", iso(holdings("Музей")))
    client.put("map?name=m.csv", content=f"from,to,comment\nМузей,{A},agreed\n")
    client.post("choices", data={})
    reopen(client)
    client.post("choices", data={"corrects": "on"})
    assert decisions() == [("Музей", A, "agreed")]
    assert "--map map.csv" in finished(client, "download")


def test_the_page_merges_with_what_excel_has_saved(client):
    decide(client, "accept", "Музей", A)
    # Excel's copy is from before that decision.
    from_excel = f"from;to;comment;only_place\nДругой;{B};by phone;852$a\n".encode("cp1251")
    shown = finished(client, "values?find=Архив")
    map_file().write_bytes(from_excel)
    assert "put back: Музей" in decide(client, "accept", "Архив", C, shown).text
    assert decisions() == [("Другой", B, "by phone"), ("Музей", A), ("Архив", C)]
    assert map_file().with_name("map.previous.csv").read_bytes() == from_excel
    assert '"format_version": 2' in map_file().with_name("project.json").read_text("utf-8")


def test_a_disagreement_with_excel_keeps_both_to_choose_from(client):
    decide(client, "accept", "Музей", A)
    map_file().write_text(f"from,to\nМузей,{B}\n", "utf-8")
    assert "disagree on Музей" in finished(client, "values")
    reopen(client)
    assert "Choose this one" in finished(client, "download")
    loser = MapTable.read(map_file()).rows[0]
    assert client.post("map/remove", data={"row": "2", "content": "stale"}).status_code == 422
    client.post("map/remove", data={"row": "2", "content": loser.fingerprint})
    assert (decisions(), "map-problems" in finished(client, "values")) == ([("Музей", A)], False)


def test_a_decision_that_would_make_the_map_invalid_is_refused(client):
    decide(client, "accept", "Музей", A)
    refused = decide(client, "accept", "DE-1&show=all", B)
    assert (refused.status_code, "itself mapped" in refused.text) == (422, True)
    assert decisions() == [("Музей", A)]


def test_a_project_whose_map_is_invalid_or_unreadable_still_opens(client):
    upload(client, "b.csv", b"code,name,place\nMAIN,Main,952$a\n", "register")
    decide(client, "accept", "Музей", "MAIN")
    client.post("remove", data={"name": "b.csv"})
    reopen(client)
    assert "Remove this row" in finished(client, "values")
    assert decide(client, "keep", "Архив").status_code == 200
    map_file().write_text("no table")
    reopen(client)
    assert "no header row" in finished(client, "values")
    assert (decide(client, "keep", "ЦБС").status_code, map_file().read_text()) == (422, "no table")


def test_a_project_of_format_2_opens(client):
    home = Path(os.environ["MARCISIL_DATA"], "projects")
    shutil.copytree(ROOT / "tests/stored/project-2", home / "p")
    client.post("project/p")
    upload(client, "north.mrc", iso(holdings("ЦБС")))
    finished(client, "download")
    assert client.get("file/north.fixed.mrc").content == iso(holdings("RU-10006109"))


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
    fixed = desk.fix(data, "--map", desk.save("m.csv", f"from,to,only_place\n{rows}"))
    desk.run("codes", "in", "--map", "m.csv", "-o", "next.csv", *flags)
    assert desk.fix(data, "--map", "next.csv") == fixed != data


def test_a_row_for_a_file_that_is_not_there_is_named(desk):
    desk.save("m.csv", "from,to,only_file\nЦБС,RU-10006109,nroth.mrc\n")
    desk.save("north.mrc", iso(holdings("ЦБС", "RU-10006109")))
    assert "1 row matched nothing" in desk.run("check", "north.mrc", "--map", "m.csv").err
