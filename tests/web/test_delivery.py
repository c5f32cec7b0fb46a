"""A delivery on the page, without a browser. All the records are made up."""

import io
import os
import re
import shutil
import stat
import sys
import zipfile
from pathlib import Path

import pytest

from tests.support.deliveries import OTHER_TITLE, book, deleted, files_in, offered
from tests.support.made_up import iso
from tests.support.paths import ROOT
from tests.support.ui_client import finished, page_client, revision_of, upload

EXPORT = iso([book(f"c{n}", f"035 ## ‡a(DE-14)v{n}") for n in range(3)])
HELD = [offered(f"v{n}", title=OTHER_TITLE) for n in range(3)]


@pytest.fixture
def client(desk):
    with page_client() as client:
        client.post("job/delivery")
        yield client


def snapshot():
    return Path(os.environ["MARCISIL_DATA"], "catalogue.snapshot")


def add_catalogue(client, data, name="export.mrc"):
    client.put("catalogue", params={"name": name}, content=data)
    return finished(client, "files")


def numbers(client):
    return list(map(int, re.findall(r'<dd class="big">(\d+)', finished(client, "verdict"))))


def result(client):
    link = re.search(
        r'class="folder" download href="[^"]*/(file/.*?)"', finished(client, "download")
    )
    with zipfile.ZipFile(io.BytesIO(client.get(link[1]).content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize("flags", [[], ["--fix"]])
def test_the_zip_is_the_commands_folder(desk, monkeypatch, flags):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    names = ["delivery.mrc", "damaged.mrc"]
    files = {name: (ROOT / "sample_records" / name).read_bytes() for name in names}
    with page_client() as client:
        client.post("job/delivery")
        add_catalogue(client, (ROOT / "sample_records/catalogue.mrc").read_bytes())
        for name, data in files.items():
            upload(client, name, data)
        client.post("choices", data={"corrects": "on" if flags else ""})
        packed = result(client)
    for name, data in files.items():
        desk.save(name, data)
    desk.run(
        "delivery", *names, "-o", "out", "--catalogue", str(snapshot()), "--advice", "page", *flags
    )
    assert packed == files_in("out")
    assert {"new/delivery.mrc", "update/delivery.mrc", "report.html"} <= set(packed)


def test_the_catalogue_is_private_ages_and_outlives_a_bad_export(client, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    add_catalogue(client, EXPORT)
    if sys.platform != "win32":
        assert stat.S_IMODE(snapshot().stat().st_mode) == 0o600
    before = snapshot().read_bytes()
    for name, data in {
        "cut.mrc": EXPORT[:-20],
        "a.pdf": b"%PDF",
        "a.snapshot": before[:99],
    }.items():
        assert "The catalogue was not stored" in add_catalogue(client, data, name)
    assert snapshot().read_bytes() == before
    monkeypatch.setenv("SOURCE_DATE_EPOCH", str(20 * 24 * 3600))
    client.post("job/delivery")
    upload(client, "in.mrc", iso(HELD))
    assert re.search(r"20 days ago.\s+Records that were added", finished(client, "verdict"))


def test_a_damaged_snapshot_stops_the_delivery_until_it_is_deleted(client):
    add_catalogue(client, EXPORT)
    snapshot().write_bytes(b"damaged")
    upload(client, "in.mrc", iso(HELD))
    assert "Replace it, or delete it" in finished(client, "files")
    assert 'id="failure"' in finished(client, "verdict")
    client.post("catalogue/delete")
    assert numbers(client) == [3, 0, 0, 0]


def test_a_new_catalogue_outdates_a_shown_result(client):
    upload(client, "in.mrc", iso(HELD))
    shown = revision_of(finished(client, "download"))
    client.put("catalogue?name=export.mrc", content=EXPORT)
    assert client.get("verdict").status_code == 303
    finished(client, "files")
    assert client.get("file/in.sorted.zip", params={"shown": shown}).status_code == 409
    assert numbers(client) == [0, 0, 0, 3, 0]


def test_a_decision_reads_no_file_and_a_stale_or_impossible_one_is_refused(client):
    add_catalogue(client, EXPORT)
    upload(client, "in.mrc", iso(HELD))
    page = finished(client, "review")
    Path("in.mrc").unlink()
    form = {"record": re.search('data-checksum="(.*?)"', page)[1], "id": "c1"}
    assert client.post("review/update", data=form).status_code == 409
    form["id"] = "c0"
    shown = {"shown": revision_of(page)}
    assert "Undecided: 2 of 3" in client.post("review/update", params=shown, data=form).text
    assert client.post("review/reopen", params=shown, data=form).status_code == 409
    assert "Undecided: 3 of 3" in client.post("review/reopen", data=form).text


def test_a_choice_for_all_updates_deletes_nothing(client):
    add_catalogue(client, EXPORT)
    upload(client, "in.mrc", iso([*HELD[:2], deleted(HELD[2])]))
    finished(client, "review")
    client.post("review/all/update", data={"reason": "another-title"})
    assert numbers(client) == [0, 2, 0, 1, 0]


def test_a_stored_delivery_of_format_3_has_its_decisions(client):
    stored = ROOT / "tests/stored"
    shutil.copytree(stored / "project-3-delivery", Path(os.environ["MARCISIL_DATA"], "projects/p"))
    client.post("project/p")
    upload(client, "renamed.mrc", (stored / "north.mrc").read_bytes())
    assert result(client)["return/north.mrc"] == (stored / "north.mrc").read_bytes()


def test_a_delivery_of_format_2_keeps_its_map_and_choices(client):
    folder = Path(os.environ["MARCISIL_DATA"], "projects/p")
    shutil.copytree(ROOT / "tests/stored/project-2", folder)
    about = folder / "project.json"
    text = about.read_text("utf-8").replace('"migration"', '"delivery"')
    about.write_text(text.replace('"corrects": false', '"corrects": true'), "utf-8")
    client.post("project/p")
    upload(client, "north.mrc", (ROOT / "tests/stored/north.mrc").read_bytes())
    assert b"RU-10006109" in result(client)["load/north.mrc"]
