"""Who may read the outputs, two runs at once, and a run that is killed between two renames."""

import multiprocessing
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from marcisil import MarcisilError
from marcisil.files import in_place, unfinished
from marcisil.files.outputs import Outputs
from marcisil.files.sources import expand
from tests.support.made_up import holdings, iso, numbered

on_posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX modes")
DATA = iso(holdings("10010033", "RU-10010034"))
GATE = ("--accepted", "load", "--rejected", "return", "--return-sheet", "sheet.csv")
# Runs a command that dies, as in a power cut, just before one of its renames.
DYING = """
import os, sys
from marcisil.cli import main
renames_left = int(sys.argv.pop(1))
def dying(rename):
    def counted(*names):
        global renames_left
        if not renames_left:
            os._exit(9)
        renames_left -= 1
        rename(*names)
    return counted
os.replace = dying(os.replace)
main()
"""


def mode(name):
    return stat.S_IMODE(Path(name).stat().st_mode)


def save_delivery(desk):
    for name in "abc":
        desk.save(f"in/{name}.mrc", DATA)


def killed(renames, *arguments):
    done = subprocess.run([sys.executable, "-c", DYING, str(renames), *arguments])
    assert done.returncode == 9


@on_posix
@pytest.mark.parametrize("private", [0o600, 0o640])
def test_no_output_is_more_readable_than_its_input(desk, private):
    Path(desk.save("in", DATA)).chmod(private)
    desk.run("fix", "in", "-o", "out", "--report", "fix.html", "--summary", "s.json", *GATE)
    desk.run("undo", "out", "-o", "back")
    desk.run("check", "in", "-o", "report.xlsx", "--write-baseline", "known")
    desk.run("codes", "in", "-o", "codes.csv")
    desk.run("fix", "in", "--in-place")
    assert len(desk.files()) == 14
    assert {mode(name) for name in desk.files()} == {private}


@on_posix
def test_a_file_that_is_replaced_loses_the_readers_that_the_input_lacks(desk):
    Path(desk.save("in", DATA)).chmod(0o600)
    Path(desk.save("out", "old")).chmod(0o664)
    desk.run("fix", "in", "-o", "out", "--force")
    assert mode("out") == 0o600


@on_posix
def test_each_file_in_a_folder_follows_its_own_input(desk):
    save_delivery(desk)
    Path("in/b.mrc").chmod(0o600)
    desk.run("fix", "in", "-o", "out", "--report", "report.csv")
    assert mode("out/a.mrc") == mode("in/a.mrc")
    assert {mode("out/b.mrc"), mode("out/b.mrc.changes.csv"), mode("report.csv")} == {0o600}


@on_posix
def test_a_private_archive_is_private_while_its_copy_is_being_written(desk):
    save_delivery(desk)
    Path(shutil.make_archive("in", "zip", "in")).chmod(0o600)
    with Outputs() as outputs:
        outputs.limit_readers(expand("in.zip"))
        outputs.open("out")
        assert [mode(path) for path in Path().glob(".*.partial")] == [0o600]


@pytest.mark.parametrize("given", ["in", "in/a.mrc"])
def test_a_second_run_into_the_same_outputs_is_refused(desk, given):
    save_delivery(desk)
    with Outputs() as first:
        first.plan("return", expand(given), is_folder=given == "in")
        assert "another run" in desk.refusal("check", given, *GATE, "--force")
    assert desk.run("check", given, *GATE).status == 1


def test_runs_on_one_file_each_may_share_a_folder(desk):
    save_delivery(desk)
    with Outputs() as first:
        first.plan("out/", expand("in/a.mrc"), is_folder=False)
        assert desk.run("fix", "in/b.mrc", "-o", "out/").status == 1


def test_a_file_is_not_fixed_in_place_while_its_folder_is_being_replaced(desk):
    save_delivery(desk)
    with Outputs() as outputs, pytest.raises(MarcisilError, match="UNFINISHED"):
        unfinished.mark("in", ["in/a.mrc"])
        outputs.lock("in/a.mrc")


def count_under_lock(path):
    for _ in range(150):
        with in_place.locked(path, patience=60):
            path.write_text(str(int(path.read_text()) + 1))


@on_posix
def test_the_lock_holds_although_its_marker_is_deleted(tmp_path):
    counter = tmp_path / "counter"
    counter.write_text("0")
    with multiprocessing.get_context("fork").Pool(4) as pool:
        pool.map(count_under_lock, [counter] * 4)
    assert counter.read_text() == "600"


@pytest.mark.parametrize("renames", [0, 1, 5])
def test_a_folder_that_a_killed_gate_has_left_is_marked_and_has_no_sheet(desk, renames):
    for index, name in enumerate("abc"):
        records = numbered(holdings("10010033", "RU-10010034"), first=2 * index)
        desk.save(f"in/{name}.mrc", iso(records))
    desk.run("check", "in", *GATE)
    killed(renames, "check", "in", *GATE, "--force")
    assert not Path("sheet.csv").exists()
    for folder in ("load", "return"):
        assert "DO NOT LOAD" in Path(folder, unfinished.NAME).read_text("utf-8")
        assert "was stopped" in desk.refusal("check", folder)
    assert desk.run("check", "in", *GATE, "--force").status == 1
    assert sorted(path.name for path in Path("load").glob("[!.]*")) == ["a.mrc", "b.mrc", "c.mrc"]


def test_a_half_fixed_folder_is_refused_in_every_form(desk):
    save_delivery(desk)
    killed(2, "fix", "in", "-o", "fixed")
    shutil.make_archive("fixed", "zip", "fixed")
    for given in ("fixed", "fixed/a.mrc", "fixed/*.mrc", "fixed.zip"):
        assert "was stopped" in desk.refusal("undo", given, "-o", "back")
    # A run that would not write the missing files must not make the folder look whole.
    assert "was stopped" in desk.refusal("fix", "in/a.mrc", "in/b.mrc", "-o", "fixed", "--force")


def test_a_folder_that_was_being_fixed_in_place_is_marked(desk):
    save_delivery(desk)
    killed(3, "fix", "in", "--in-place")
    assert "was stopped" in desk.refusal("fix", "in", "--in-place")
