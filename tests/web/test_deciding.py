"""Decisions that are made on the page, and the map that keeps them."""

import io
import os
import shutil
import zipfile
from pathlib import Path

import pytest

from marcisil.maps.table import MapTable
from tests.support.made_up import holdings, iso, marc21
from tests.support.paths import ROOT
from tests.support.ui_client import decide, finished, page_client, upload

A, B, C = "DE-1", "DE-2", "DE-3"


@pytest.fixture
def client(desk):
    with page_client() as client:
        upload(client, "in.mrc", iso(holdings("Музей", "Архив", "ЦБС", "DE-1")))
        yield client


def map_file():
    return next(Path(os.environ["MARCISIL_DATA"]).glob("projects/*/map.csv"))


def decisions():
    return [
        (row.source, row.to, *dict(row.notes).values()) for row in MapTable.read(map_file()).rows
    ]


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
    assert '"format_version": 3' in map_file().with_name("project.json").read_text("utf-8")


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


def test_a_project_of_format_3_knows_its_present_and_former_inputs(client):
    stored = ROOT / "tests/stored"
    shutil.copytree(stored / "project-3", Path(os.environ["MARCISIL_DATA"], "projects/p"))
    client.post("project/p")
    upload(client, "north.mrc", (stored / "south.mrc").read_bytes())
    upload(client, "south.mrc", (stored / "north.mrc").read_bytes())
    assert "The migration is finished" in finished(client, "download")
    archive = zipfile.ZipFile(io.BytesIO(client.get("file/results.zip").content))
    assert archive.read("fixed/north.mrc") == iso([marc21("852 ## ‡aRU-10006109", id="north")])
    assert archive.read("fixed/south.mrc") == iso([marc21("852 ## ‡aRU-10006117", id="south")])


def test_an_isil_with_a_warning_is_undecided_until_it_is_kept(client):
    client.post("job/migration")
    upload(client, "in.mrc", iso(holdings("RU-RKP", "DE-1")))
    assert "1 distinct value is undecided" in finished(client, "values")
    assert "not finished: 1 distinct value is undecided" in finished(client, "download")
    decide(client, "keep", "RU-RKP")
    assert "The migration is finished" in finished(client, "download")


def test_a_note_that_excel_saves_just_before_take_back_stays(client):
    decide(client, "accept", "Музей", A)
    shown = finished(client, "values")
    map_file().write_text(f"from,to,comment\nМузей,{A},ask Olga\n", "utf-8")
    decide(client, "back", "", page=shown)
    assert decisions() == [("Музей", "", "ask Olga")]


@pytest.mark.parametrize("is_reopened", [True, False])
def test_a_deleted_row_is_put_back_only_if_its_decision_was_made_here(client, is_reopened):
    decide(client, "accept", "Музей", A)
    if is_reopened:
        reopen(client)
    decide(client, "reopen", "Музей", page=finished(client, "values?show=decided"))
    decide(client, "accept", "Музей", B)
    for _ in range(2):
        decide(client, "back", "Архив")
    assert decisions() == [("Музей", A)]
    map_file().write_bytes(b"from,to\n")
    was_put_back = "put back" in finished(client, "values")
    assert was_put_back != is_reopened
    assert decisions() == ([] if is_reopened else [("Музей", A)])


@pytest.mark.parametrize("typed", ["19017037", "RU-19017037"])
def test_a_wrong_check_digit_casts_doubt_on_every_digit(client, typed):
    assert "Any digit may be the wrong one" in decide(client, "accept", "Музей", typed).text


def test_the_board_does_not_call_everything_decided_above_a_conflict(client):
    for value in ("Музей", "Архив", "ЦБС"):
        decide(client, "accept", value, A)
    assert "Every value is decided" in finished(client, "values")
    map_file().write_bytes(f"from,to\nМузей,{B}\nАрхив,{A}\nЦБС,{A}\n".encode())
    page = finished(client, "values")
    assert "still need your attention" in page
    assert "Every value is decided" not in page and "Nothing is left" not in page
