"""An output folder of the gate holds the records of one run, and nothing else is deleted."""

import os
from pathlib import Path

import pytest

from tests.support.made_up import holdings, iso

GOOD = iso(holdings("RU-10010033"))
KINDS = {
    "--accepted": GOOD,
    "--rejected": iso(holdings("RU-10010034")),
    "--changed": iso(holdings("10010033")),
}


def names(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*"))


@pytest.fixture
def second_week(desk):
    desk.save("week1/old/1.mrc", GOOD)
    desk.save("week2/2.mrc", GOOD)
    desk.run("check", "week1", "--accepted", "load/")
    return "check", "week2", "--accepted", "load/", "--force"


@pytest.mark.parametrize("flag", KINDS)
def test_another_delivery_is_deleted_only_with_force(desk, flag):
    desk.save("week1/old/1.mrc", KINDS[flag])
    desk.save("week2/2.mrc", KINDS[flag])
    desk.run("fix", "week1", "-o", "fixed1", flag, "load/")
    desk.save("load/notes.txt", "Load on Monday.")
    second = "fix", "week2", "-o", "fixed2", flag, "load/"
    assert "another delivery" in desk.refusal(*second)
    assert names("load") == ["notes.txt", "old", "old/1.mrc"]
    desk.run(*second, "--force")
    assert names("load") == ["2.mrc", "notes.txt"]


@pytest.mark.parametrize("name", ["load/mine.mrc", "load/old/1.mrc"])
def test_records_that_somebody_else_wrote_or_edited_are_never_deleted(desk, second_week, name):
    desk.save(name, GOOD + GOOD)
    assert Path(name).name in desk.refusal(*second_week)
    assert Path("load/old/1.mrc").exists()


def test_an_input_is_never_deleted(desk, second_week):
    assert "an input" in desk.refusal(*second_week, "load/old/1.mrc")


def test_a_run_that_fails_deletes_nothing(desk, second_week):
    desk.save("week2/2.mrc", "")
    desk.refusal(*second_week)
    assert names("load") == ["old", "old/1.mrc"]


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")
def test_nothing_is_deleted_through_a_link(desk, second_week):
    Path("load/old").rename("kept")
    Path("load/old").symlink_to("../kept")
    assert desk.run(*second_week).status == 0
    Path("load/1.mrc").symlink_to("../kept/1.mrc")
    assert "1.mrc" in desk.refusal(*second_week)
    assert names("kept") == ["1.mrc"]


def test_one_output_folder_may_lie_in_another(desk):
    for week in "12":
        desk.save(f"week{week}/good{week}.mrc", GOOD)
        desk.save(f"week{week}/bad{week}.mrc", KINDS["--rejected"].replace(b"r1", b"r9"))
        desk.run("check", f"week{week}", "--accepted", "out", "--rejected", "out/back", "--force")
    assert [name for name in names("out") if "1" in name] == []
    assert "back/bad2.mrc" in names("out")


def test_the_closing_lines_count_the_files_that_were_removed(desk, second_week):
    assert "Removed 1 file of an earlier run. Wrote load" in desk.run(*second_week).err
    assert "Removed" not in desk.run(*second_week).err
    desk.save("week2/2.mrc", KINDS["--rejected"])
    assert "Removed 1 file " in desk.run(*second_week).err


def test_the_folder_of_a_fix_keeps_earlier_records_and_logs(desk):
    for week in "12":
        desk.save(f"week{week}/{week}.mrc", KINDS["--changed"])
        desk.run("fix", f"week{week}", "-o", "fixed/", "--force")
    assert names("fixed") == ["1.mrc", "1.mrc.changes.csv", "2.mrc", "2.mrc.changes.csv"]
