"""No run loses a file: not by a name given twice, a second run, or another program."""

import subprocess
import sys
from pathlib import Path

import pytest

from marcisil.common.errors import MarcisilError
from marcisil.files import in_place
from marcisil.files.outputs import Outputs
from tests.support.made_up import holdings, iso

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
