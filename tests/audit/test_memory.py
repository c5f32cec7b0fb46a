"""The audit's snapshot: when it is damaged or old, when a run is killed, and in a delivery."""

import errno
import json
import os
import shutil
from pathlib import Path

import pytest

from marcisil.audit import history
from tests.support.made_up import WRITERS, iso
from tests.support.nights import Nights, entries, entry
from tests.support.paths import ROOT

DAY = 24 * 60 * 60
WHOLE = iso(entries(range(100)))
GROWN = iso(entries(range(120)))
HARMED = iso(entries(range(15, 120)))
SNAPSHOT = Path("audit/catalogue.snapshot")
DAMAGE = {
    "empty": lambda _: b"",
    "cut": lambda data: data[:-30],
    "flipped": lambda data: data[:200] + bytes([data[200] ^ 1]) + data[201:],
    "foreign": lambda _: WHOLE,
}


@pytest.fixture
def night(desk):
    nights = Nights(desk)
    assert nights(WHOLE) == 0
    return nights


@pytest.mark.parametrize("damage", [*DAMAGE, "catalogue.snapshot", "known.jsonl"])
def test_a_damaged_or_missing_memory_stops_the_audit_until_accept(night, damage):
    if damage in DAMAGE:
        SNAPSHOT.write_bytes(DAMAGE[damage](SNAPSHOT.read_bytes()))
    else:
        Path("audit", damage).unlink()
    assert [night(WHOLE), night(WHOLE)] == [2, 2]
    assert "--accept" in night.done.err
    assert [night(WHOLE, "--accept"), night(WHOLE), night(HARMED)] == [0, 0, 1]


@pytest.mark.parametrize("writer", ["iso", "xml", "json"])
def test_a_cut_export_never_becomes_the_norm(desk, writer):
    night = Nights(desk)
    whole = WRITERS[writer](entries(range(100)))
    cut = whole[:-30]
    assert night(cut) == 2
    assert night.files == ["report.html", "summary.json"]
    assert night(whole) == 0
    norm = SNAPSHOT.read_bytes()
    assert night(cut, "--fail-on", "never") == 1
    assert "is cut short" in night.alarms[0]
    assert night(cut, "--accept") == 2
    assert SNAPSHOT.read_bytes() == norm
    assert night(whole) == 0


def before_each_step(patch, action):
    """Calls the action before each step that makes a file last, or changes what a name holds."""

    def watched(function):
        def call(*arguments, **settings):
            action()
            return function(*arguments, **settings)

        return call

    for name in ("fsync", "rename", "replace", "link", "unlink"):
        patch.setattr(os, name, watched(getattr(os, name)))
    patch.setattr(history, "_append", watched(history._append))


@pytest.mark.parametrize("run", ["first", "later", "accept"])
def test_a_kill_at_any_step_leaves_a_norm_that_works(desk, monkeypatch, run):
    night = Nights(desk)
    if run != "first":
        assert night(WHOLE) == 0
    copies = []

    def copy_as_a_kill_leaves_it():
        name = f"killed-{len(copies)}"
        copies.append(shutil.copytree("audit", name, ignore=shutil.ignore_patterns("*.lock")))

    flags = ["--accept"] if run == "accept" else []
    with monkeypatch.context() as patch:
        before_each_step(patch, copy_as_a_kill_leaves_it)
        assert night(GROWN, *flags) == 0
    assert len(copies) > len(night.files)
    for copy in copies:
        shutil.rmtree("audit")
        Path(copy).rename("audit")
        if run == "first":
            assert night(GROWN) == 0, (copy, night.done.err)
        assert night(HARMED) == 1, (copy, night.done.err)
        assert night(GROWN) == 0, (copy, night.done.err)
        assert not [name for name in night.files if name.startswith(".") or "kept" in name]


def test_a_full_disk_at_any_step_leaves_the_last_norm(night, monkeypatch):
    shutil.copytree("audit", "before")
    norm = [SNAPSHOT.read_bytes(), *night.kept()]
    steps = []
    statuses = []

    def fail_at_the_next_step():
        steps.append(None)
        if len(steps) == len(statuses) + 1:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    while len(steps) >= len(statuses):
        shutil.rmtree("audit")
        shutil.copytree("before", "audit")
        steps.clear()
        with monkeypatch.context() as patch:
            before_each_step(patch, fail_at_the_next_step)
            statuses.append(night(GROWN))
        if statuses[-1]:
            assert [SNAPSHOT.read_bytes(), *night.kept()] == norm
        assert night(HARMED) == 1
    assert set(statuses) == {0, 2}


def test_the_folder_may_hold_the_export(desk):
    statuses = []
    for export in (WHOLE, GROWN, HARMED, GROWN):
        desk.save("audit/in.mrc", export)
        statuses.append(desk.run("audit", "audit", "-o", "audit").status)
        assert Nights(desk).summary["files"] == 1
    assert statuses == [0, 0, 1, 0]


def deliver(desk):
    desk.save("vendor.mrc", iso([entry(1), entry(110)]))
    return desk.run("delivery", "vendor.mrc", "-o", "week", "--catalogue", "audit")


def test_a_delivery_is_compared_with_the_last_good_night(desk, monkeypatch):
    night = Nights(desk)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    assert [night(WHOLE), night(HARMED)] == [0, 1]
    Path("in.mrc").unlink()
    monkeypatch.setenv("SOURCE_DATE_EPOCH", str(3 * DAY))
    done = deliver(desk)
    assert done.status == 0
    assert "1970-01-01 00:00, 3 days ago" in done.err
    assert desk.read("week/update/vendor.mrc") == iso([entry(1)])
    assert desk.read("week/new/vendor.mrc") == iso([entry(110)])


def test_a_delivery_refuses_a_damaged_snapshot(night):
    SNAPSHOT.write_bytes(DAMAGE["flipped"](SNAPSHOT.read_bytes()))
    done = deliver(night.desk)
    assert (done.status, "damaged" in done.err) == (2, True)


def stored(name):
    """Copies a stored folder, and returns the export of its last night."""
    shutil.copytree(ROOT / "tests/stored" / name, "audit")
    return (ROOT / "tests/stored/audited.mrc").read_bytes()


def test_a_delivery_refuses_a_folder_without_a_snapshot(desk):
    stored("audit-0.4")
    done = deliver(desk)
    assert (done.status, "no snapshot" in done.err) == (2, True)


@pytest.mark.parametrize("name", ["audit-0.4", "audit-snapshot-1"])
def test_a_stored_folder_carries_on_with_its_findings_and_trend(desk, name):
    night = Nights(desk)
    export = stored(name)
    assert night(export + iso([entry(200, "852 ## ‡aRU-10010034")])) == 1
    assert night.alarms == ["1 new error."]
    assert night(export) == 0
    assert (night.summary["status"], night.summary["known"]) == ("quiet", 2)
    lines = desk.read("audit/history.jsonl").splitlines()[1:]
    assert [json.loads(line)["records"] for line in lines] == [40, 40, 41, 40]
    assert "2026-03-01" in night.report
    assert night(iso(entries(range(300, 340)))) == 1


def test_a_stored_snapshot_remembers_its_records_and_those_that_vanished(desk):
    night = Nights(desk)
    export = stored("audit-snapshot-1")
    # Three of forty vanished on its second night.
    assert night(export.split(b"\x1d", 2)[2]) == 1
    assert "lost at least 5 of its 40" in night.alarms[0]
    assert [(row[0], row[2]) for row in night.changes] == [("m3", "gone"), ("m4", "gone")]
