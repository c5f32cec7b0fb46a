"""No run loses a file: not by a name given twice, a second run, or a closed terminal."""

import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from made_up import holdings, iso

from marcisil.common.errors import MarcisilError
from marcisil.files import in_place
from marcisil.files.outputs import Outputs

DATA = iso(holdings("10010033"))


@pytest.mark.parametrize("flag", ["--log", "--summary"])
@pytest.mark.parametrize("earlier", [False, True])
def test_no_output_takes_a_backups_name(desk, flag, earlier):
    if earlier:
        desk.save("in.bak", b"an earlier original")
    message = desk.refusal("fix", desk.save("in", DATA), "--in-place", flag, "in.bak", "--force")
    assert "backup" in message


def test_a_file_that_another_run_holds_is_refused(desk):
    with in_place.locked(Path(desk.save("in", DATA))):
        command = [sys.executable, "-m", "marcisil", "fix", "in", "--in-place"]
        done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "another run" in done.stderr, desk.files()) == (2, True, ["in"])


def test_a_file_that_changes_during_the_run_is_not_replaced(desk):
    desk.save("in", DATA)
    with pytest.raises(MarcisilError, match="another program"), Outputs() as outputs:
        outputs.replace("in", outputs.lock("in")).write(b"fixed")
        desk.save("in", b"edited meanwhile")
    assert (desk.files(), desk.read("in")) == (["in"], b"edited meanwhile")


def test_a_file_that_appears_during_the_run_is_not_replaced(desk):
    with pytest.raises(MarcisilError, match="another program"), Outputs() as outputs:
        outputs.open("out", needs_force=True).write(b"ours")
        desk.save("out", b"theirs")
    assert (desk.files(), desk.read("out")) == (["out"], b"theirs")


def test_a_backup_is_copied_where_it_cannot_be_linked(desk, monkeypatch):
    def refuse(self, target):
        raise PermissionError

    monkeypatch.setattr(Path, "hardlink_to", refuse)
    desk.run("fix", desk.save("in", DATA), "--in-place")
    assert desk.read("in.bak") == DATA
    with pytest.raises(FileExistsError):
        in_place.back_up(Path("in"), Path("in.bak"))


WORK = {
    "a map": "from;to\nМузей;DE-1\n",
    "a register": "Сигла,Название\n10006109,Музей\n",
    "a baseline": '{"kind": "marcisil-baseline", "format_version": 1}\n',
    "records": DATA,
    "notes": "a week of work\n",
}


@pytest.mark.parametrize("flag", ["-o", "--summary", "--write-baseline"])
@pytest.mark.parametrize("kind", WORK)
def test_a_report_does_not_replace_someones_work(desk, kind, flag):
    command = "check", desk.save("in", DATA), flag, desk.save("work.csv", WORK[kind])
    assert "add --force" in desk.refusal(*command)
    assert desk.run(*command, "--force").status == 0


@pytest.mark.parametrize("name", ["r.txt", "r.csv", "r.xlsx", "r.jsonl", "r.html", "r.xml"])
@pytest.mark.parametrize("lang", ["en", "ru"])
def test_a_report_replaces_an_earlier_one(desk, name, lang):
    command = "check", desk.save("in", DATA), "-o", name, "--lang", lang
    assert [desk.run(*command).status for _ in "12"] == [0, 0]


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")
@pytest.mark.parametrize(
    ("command", "status"),
    [("check in >&-", 0), ("explain DE-1 >&-", 0), ("check in 2>&-", 0), ("fix in -o - >&-", 2)],
)
def test_a_closed_stream_is_no_crash(desk, command, status):
    desk.save("in", DATA)
    done = subprocess.run(
        f"'{sys.executable}' -m marcisil {command}", shell=True, capture_output=True
    )
    assert (done.returncode, b"Error" in done.stderr, desk.files()) == (status, False, ["in"])


def test_a_log_named_xlsx_is_a_workbook_that_undo_reads(desk):
    desk.run("fix", desk.save("in", DATA), "-o", "out", "--log", "log.xlsx")
    assert list(openpyxl.load_workbook("log.xlsx").active.values)[1][:6] == (
        *(1, "m1", "852", "a", "10010033", "RU-10010033"),
    )
    assert desk.run("undo", "out", "--log", "log.xlsx", "-o", "-").raw == DATA
