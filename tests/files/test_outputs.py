"""The names of outputs, and the order in which they are published."""

import os
import stat
from pathlib import Path

import pytest

from marcisil.common.errors import MarcisilError
from marcisil.files.output import Output, is_stream
from marcisil.files.outputs import Outputs
from marcisil.files.real_paths import same_file


def test_files_appear_in_order_and_old_ones_leave_in_reverse(desk, monkeypatch):
    moves = []
    for name in ("rename", "replace"):
        move = getattr(os, name)
        monkeypatch.setattr(
            os,
            name,
            lambda a, b, move=move: moves.append((Path(a).name, Path(b).name)) or move(a, b),
        )
    with Outputs(force=True) as outputs:
        for name in ("log", "records"):
            outputs.open(desk.save(name, "old"), needs_force=True).write(b"new")
    plain = [[name for name in move if not name.startswith(".")] for move in moves]
    assert plain == [["records"], ["log"], ["log"], ["records"]]
    assert (desk.files(), desk.read("log")) == (["log", "records"], b"new")


@pytest.mark.parametrize("failing", ["replaced", "fresh", "input", "last"])
def test_a_failure_while_publishing_puts_everything_back(desk, monkeypatch, failing):
    publish = Output.publish

    def fail(output):
        if output.name == failing:
            raise PermissionError(13, "denied")
        publish(output)

    monkeypatch.setattr(Output, "publish", fail)
    desk.save("replaced", "old"), desk.save("input", "original")
    with pytest.raises(MarcisilError, match=f"^{failing}: access"), Outputs(force=True) as outputs:
        outputs.open("replaced", needs_force=True).write(b"new")
        outputs.open("fresh", needs_force=True).write(b"new")
        outputs.replace("input", outputs.lock("input")).write(b"new")
        outputs.open("last").write(b"new")
    assert {name: desk.read(name) for name in desk.files()} == {
        "input": b"original",
        "replaced": b"old",
    }


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("folder", "is a folder"),
        ("new/", "is a folder"),
        ("no/file", "folder does not exist"),
        ("./in", "is an input"),
        ("./first", "two outputs"),
        ("-", "two outputs"),
        ("folder/old", "exists already"),
    ],
)
def test_names_that_cannot_be_used(desk, name, words):
    desk.save("folder/old", "x")
    with (
        pytest.raises(MarcisilError, match=f"^{name}: .*{words}"),
        Outputs([Path(desk.save("in", "x"))]) as outputs,
    ):
        outputs.open("first"), outputs.open("-")
        outputs.open(name, needs_force=True)
    assert desk.files() == ["folder", "in"]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX modes and devices")
def test_modes_links_and_devices(desk):
    Path(desk.save("old", "x")).chmod(0o640)
    Path("link").symlink_to("old")
    with Outputs() as outputs:
        outputs.open("link").write(b"y" * (2 << 20))
        outputs.open("/dev/null").write(b"y")
    assert (stat.S_IMODE(Path("old").stat().st_mode), Path("link").is_symlink()) == (0o640, True)
    assert [is_stream(n) for n in ("-", "/dev/stdout", "/dev/fd/99", "/dev/null", "old", ".")] == [
        *[True] * 4,
        *[False] * 2,
    ]
    assert (same_file(Path("a"), Path("./a")), same_file(Path("a"), Path("b"))) == (True, False)
