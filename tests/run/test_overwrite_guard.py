"""A report replaces only a file that marcisil wrote and nobody has edited."""

import json
from pathlib import Path

import openpyxl
import pytest

from marcisil.common.errors import MarcisilError
from marcisil.files.data_folder import data_folder
from marcisil.run import checksums
from marcisil.run.overwrite_guard import GuardedOutputs
from tests.support.made_up import holdings, iso

DATA = iso(holdings("RU-10010034", "10010033"))
COMMANDS = [
    *(f"check in -o r.{suffix}" for suffix in ("txt", "csv", "jsonl", "xml", "html", "xlsx")),
    "check in --summary r.json",
    "check in --write-baseline r.jsonl",
    "check in --return-sheet r.csv",
    "codes in -o r.csv",
    "codes in -o r.xlsx",
    "fix in --dry-run --report r.html",
]


def write(name, content):
    with GuardedOutputs() as outputs:
        outputs.open_report(name).write(content)


def edit(path):
    if path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        book.active.delete_rows(2)
        book.save(path)
    else:
        path.write_bytes(path.read_bytes().replace(b"1", b"2", 1))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_file_is_replaced_until_it_is_edited(desk, command):
    words = command.split()
    path = Path(words[-1])
    desk.save("in", DATA)
    status = desk.run(*words).status
    assert status in (0, 1)
    assert desk.run(*words).status == status
    assert desk.files() == ["in", path.name]

    edit(path)
    edited = path.read_bytes()
    assert "add --force" in desk.refusal(*words)
    assert path.read_bytes() == edited
    assert desk.run(*words, "--force").status == status
    assert desk.run(*words).status == status


def test_a_report_does_not_replace_an_unedited_baseline(desk):
    desk.run("check", desk.save("in", DATA), "--write-baseline", "known")
    assert "it holds a baseline" in desk.refusal("check", "in", "-o", "known")


def test_an_empty_file_is_replaced(desk):
    write(desk.save("report", ""), b"new")
    assert desk.read("report") == b"new"


def test_notes_that_are_saved_during_the_run_are_not_replaced(desk):
    write("report", b"old")
    with pytest.raises(MarcisilError, match="edited"), GuardedOutputs() as outputs:
        outputs.open_report("report").write(b"new")
        desk.save("report", b"old, with notes")
    assert desk.files() == ["report"]
    assert desk.read("report") == b"old, with notes"


def test_a_forced_run_that_fails_does_not_adopt_the_file(desk):
    desk.save("notes.txt", "a week of work")
    desk.refusal("check", desk.save("in", b"%PDF"), "-o", "notes.txt", "--force")
    assert "add --force" in desk.refusal("check", desk.save("in", DATA), "-o", "notes.txt")


def test_moved_and_equal_reports_stay_known(desk):
    write("one", b"same")
    write("other", b"same")
    write("one", b"new")
    Path("other").rename("moved")
    write("moved", b"new")
    assert desk.read("moved") == b"new"


def test_a_data_folder_that_cannot_be_written_stops_no_nightly_job(desk, monkeypatch):
    monkeypatch.setenv("MARCISIL_DATA", desk.save("not-a-folder", "text"))
    write("report", b"first")
    write("report", b"second")
    assert len(list(Path(checksums.LOCAL_FOLDER).iterdir())) == 1
    with pytest.raises(MarcisilError, match="edited"):
        write(desk.save("report", b"notes"), b"third")


def test_the_checksums_are_bounded_and_a_frequent_job_pushes_out_no_other(desk, monkeypatch):
    monkeypatch.setattr(checksums, "MAX_ENTRIES", 3)
    write("monthly", b"January")
    for number in range(9):
        write("hourly", b"hour %d" % number)
    write("monthly", b"February")
    for number in range(9):
        write(f"report-{number}", b"report %d" % number)
    assert len(list(data_folder().glob("checksums/*"))) == 3


@pytest.mark.parametrize(
    ("change", "is_replaced"),
    [({}, True), ({"note": "ask the vendor"}, False), ({"format_version": 1}, False)],
)
def test_a_summary_of_an_earlier_release_is_replaced_unless_it_has_notes(desk, change, is_replaced):
    old = {"files": 1, "records": 7, "damaged": 0, "codes": 2, "rules": {}} | change
    desk.save("s.json", json.dumps(old, indent=2) + "\n")
    done = desk.run("check", desk.save("in", DATA), "--summary", "s.json")
    assert done.status == (1 if is_replaced else 2)
    assert json.loads(desk.read("s.json"))["records"] == (2 if is_replaced else 7)
