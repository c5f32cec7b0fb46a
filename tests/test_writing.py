"""The guards around writing: the check after a fix, undo's bounds, and the order of publishing."""

import os
import stat
from pathlib import Path

import numpy as np
import pytest
from made_up import holdings, iso, marc21, mrk

from marcisil import Options
from marcisil.common.errors import MarcisilError
from marcisil.files.output import Output, is_stream
from marcisil.files.outputs import Outputs
from marcisil.files.real_paths import same_file
from marcisil.formats import registry
from marcisil.formats.base import Batch
from marcisil.lint.policy import Policy
from marcisil.scan.edits import reads_back
from marcisil.scan.linter import Linter


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"", b""),
        (b"$cDLC", b"$dDLC"),
        (b"=040", b"=850"),
        (b"$aRU-10010033$c", b"$aRU-1001003$c3"),
        (b"DLC\r\n=245", b"DL\r\nC=245"),
        (b"=245", b"#245"),
        (b"=LDR", b"=LD "),
    ],
)
def test_a_changed_record_must_read_back_with_every_value_in_place(old, new):
    data = mrk([*holdings("DLC"), marc21("040 ## ‡a10010033‡cDLC")])
    linter, form = Linter(Policy(Options())), registry.recognise(data)
    linted = linter.lint(linter.records(form, Batch(data, 0, last=True)))
    fixed = form.splice(data, linted.records.index, linted.edits)
    spoilt = new.join(fixed.rsplit(old, 1)) if old else fixed
    assert reads_back(linted.records, linted.edits, spoilt) is (not old)


def log_with(desk, *changes):
    """A fixed file, and its log with other rows: (offset, old, new)."""
    fixed = desk.fix(iso(holdings("10010033", "DLC"), after=b"\n"))
    rows = [f"1,,,,,,,1,x{old.hex()},x{new.hex()},{at(fixed)}," for at, old, new in changes]
    desk.save("log.csv", "\n".join([desk.read("out.changes.csv").decode().split("\r")[0], *rows]))
    return "undo", "out", "--log", "log.csv", "-o", "restored"


def at_code(fixed):
    return fixed.index(b"RU-")


@pytest.mark.parametrize(
    "changes",
    [
        [(lambda fixed: len(fixed) + 5, b"a", b"b")],
        [(lambda fixed: len(fixed) - 1, b"a", b"\n")],
        [(lambda fixed: fixed.index(b"\x1d"), b"a", b"\x1d\n")],
        [(at_code, b"10010033", b"RU-10010034")],
        [(at_code, b"10010033", b"RU-10010033"), (at_code, b"1", b"RU")],
        [(at_code, b"1" * 10_000, b"RU-10010033")],
        [(at_code, b"10010034", b"RU-10010033")],
    ],
)
def test_undo_refuses_changes_that_do_not_fit(desk, changes):
    assert "log log.csv was not written for this file" in desk.refusal(*log_with(desk, *changes))


def test_undo_takes_a_change_that_fits_and_names_a_broken_row(desk):
    assert desk.run(*log_with(desk, (at_code, b"10010033", b"RU-10010033"))).status == 0
    for change in [(lambda _: -1, b"a", b"b"), (lambda _: "x", b"a", b"b"), (at_code, b"", b"")]:
        assert "log.csv: row 2 has lost" in desk.refusal(*log_with(desk, change), "--force")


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


def test_a_baseline_does_not_miss_the_findings_of_rules_not_in_use(desk):
    data = iso(holdings("10010033", "10010034"))
    desk.check(data, "--write-baseline", "known")
    desk.check(data, "--baseline", "known", "--ignore", "ru-legacy")
    assert (desk.summary["known"], desk.summary["gone"]) == (1, 0)


def test_spans_that_meet_in_one_slot_keep_their_own_numbers():
    from marcisil.formats.arrays import padded
    from marcisil.formats.interning import SpanInterner

    numbering, starts = SpanInterner(bits=1), np.array([0, 1, 2, 3, 0, 3])
    numbers, new = numbering.numbers(padded(b"abcd"), starts, starts + 1)
    assert (len(set(numbers)), sorted(new), list(numbers[4:])) == (
        4,
        [0, 1, 2, 3],
        list(numbers[[0, 3]]),
    )
    again, new = numbering.numbers(padded(b"dcba"), starts, starts + 1)
    assert (list(again[:4]), len(new)) == (list(numbers[3::-1]), 0)
