"""A project's map never gives one file the rows of another."""

import hashlib
import io
import json
import zipfile

import pytest

import marcisil
from marcisil.maps import project_inputs
from tests.support.made_up import holdings, iso

NORTH = iso(holdings("ЦБС"))
SOUTH = iso(holdings("ЦБС", "ЦБС"))
FIX = ["fix", "-o", "out", "--map", "project/map.csv"]


def zipped(name, data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), data)
    return packed.getvalue()


EAST = zipped("in.mrc", iso(holdings("ЦБС", "DE-9")))


@pytest.fixture(autouse=True)
def project(desk):
    files = {"north.mrc": NORTH, "south.mrc": SOUTH, "east.zip": EAST}
    inputs = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    desk.save("project/project.json", json.dumps({"format_version": 3, "inputs": inputs}))
    rows = "ЦБС,DE-1,north.mrc\nЦБС,DE-2,south.mrc\nЦБС,DE-3,east.zip/in.mrc\n"
    desk.save("project/map.csv", f"from,to,only_file\n{rows}")


@pytest.mark.parametrize(
    ("name", "data", "known"),
    [
        ("north.mrc", SOUTH, "south.mrc"),
        ("other.mrc", NORTH, "north.mrc"),
        ("both.zip", zipped("north.mrc", SOUTH), "south.mrc"),
        ("west.zip", EAST, "east.zip"),
    ],
    ids=["swapped", "renamed", "member", "archive"],
)
def test_a_renamed_file_stops_the_command(desk, name, data, known):
    desk.save(f"towns/{name}", data)
    told = desk.refusal(*FIX, "towns")
    assert name in told and f"knows this file as {known}" in told


def test_the_api_recognises_an_open_file(desk):
    options = marcisil.Options(map="project/map.csv")
    with pytest.raises(marcisil.MarcisilError, match="knows this file as south"):
        list(marcisil.list_codes(io.BytesIO(SOUTH), options))


def test_a_pipe_is_refused(desk):
    assert "Save it as a file" in desk.refusal(*FIX, "-", stdin=SOUTH)


def test_files_under_their_own_names_and_new_exports_get_their_rows(desk):
    desk.save("towns/north.mrc", NORTH)
    desk.save("towns/south.mrc", iso(holdings("ЦБС", "DE-5")))
    desk.save("towns/east.zip", EAST)
    assert desk.run(*FIX, "towns", "--ignore=key-duplicate").status == 0
    assert desk.read("out/north.mrc") == iso(holdings("DE-1"))
    assert desk.read("out/south.mrc") == iso(holdings("DE-2", "DE-5"))
    assert desk.read("out/east/in.mrc") == iso(holdings("DE-3", "DE-9"))


def test_no_checksum_is_taken_without_rows_for_single_files(desk, monkeypatch):
    monkeypatch.delattr(project_inputs, "stored_checksum")
    desk.save("project/map.csv", "from,to\nЦБС,DE-1\n")
    assert desk.run(*FIX, desk.save("north.mrc", SOUTH)).status == 0
