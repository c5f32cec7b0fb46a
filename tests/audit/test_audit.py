"""`marcisil audit`: the nights that raise the alarm, those that do not, and those that fail."""

import errno
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import marcisil
from marcisil.files import in_place, output
from marcisil.reports.audit_report import NightReport
from marcisil.run import checksums
from tests.support.made_up import iso, marc21
from tests.support.nights import Nights
from tests.support.oai_server import Catalogue, error, item, page, short
from tests.support.paths import ROOT

GOOD, OTHER, BAD = "RU-10010033", "RU-19017073", "RU-10010034"
NORM = ["catalogue.snapshot", "history.jsonl", "known.jsonl"]
FILES = sorted([*NORM, "changes.csv", "report.html", "summary.json"])


def export(bad=range(5), numbers=range(400), codes=(GOOD, OTHER), place="852 ## ‡a"):
    def fields(n):
        code = BAD if n in bad else codes[n % len(codes)]
        return [f"{place}{code}"] if code else []

    return iso(marc21(*fields(n), id=f"m{n}") for n in numbers)


@pytest.fixture
def night(desk):
    nights = Nights(desk)
    assert nights(export()) == 0
    return nights


def test_a_new_error_is_listed_every_night_until_it_is_accepted(night):
    worse = export(bad=[*range(5), *range(370, 380)])
    assert [night(worse), night(worse, "--quiet")] == [1, 1]
    assert (night.done.out, len(night.done.err.splitlines())) == ("", 1)
    assert all(f"m{n}<" in night.report for n in range(370, 380))
    assert (night.summary["status"], night.summary["alarms"]) == ("alarm", ["10 new errors."])
    assert [night(worse, "--accept"), night(worse, "--quiet")] == [0, 0]
    assert night.done.out + night.done.err == ""
    assert night.files == FILES


def test_a_finding_is_forgotten_only_when_its_whole_record_is_seen_without_it(night):
    assert [night(export(numbers=range(4, 400))), night(export())] == [0, 0]
    last = export(numbers=[*range(1, 400), 0])
    assert [night(last[:-12]), night(last)] == [1, 0]
    assert [night(export(bad=[0])), night(export())] == [0, 1]
    assert night.summary["errors"] == 4


def test_of_equal_findings_only_those_that_are_gone_are_forgotten(desk):
    def without_ids(bad):
        return iso(marc21(f"852 ## ‡a{BAD if n < bad else GOOD}", id=None) for n in range(9))

    night = Nights(desk)
    assert [night(without_ids(bad)) for bad in (3, 2, 2, 3)] == [0, 0, 0, 1]


def test_lost_holdings_name_the_library_and_their_return_is_no_alarm(night):
    night.desk.save("audit/own.csv", f"isil,name\n{GOOD},Первая\n{OTHER},Вторая\n")
    night.desk.save("audit/marcisil.toml", 'register = "own.csv"')
    assert night(export(bad=[], codes=[GOOD, None])) == 1
    assert f"{OTHER} (Вторая) has lost its holdings in 198 of its 198 records" in night.report
    assert night(export()) == 0


@pytest.mark.parametrize("old", ["Городская библиотека", "19017073", BAD])
def test_a_value_that_gives_way_to_an_isil_is_no_loss(desk, old):
    night = Nights(desk)
    assert [night(export(codes=[GOOD, code])) for code in (old, OTHER)] == [0, 0]


@pytest.mark.parametrize(("size", "status"), [(100, 1), (99, 0)])
def test_a_slow_leak_of_a_branch_is_watched_from_100_occurrences(desk, size, status):
    night = Nights(desk)
    statuses = []
    for count in (size, 85, 79):
        data = export([], range(300), ["DET"] * count + ["MAIN"] * (300 - count), "952 ## ‡a")
        statuses.append(night(data, "--system", "koha"))
    assert statuses == [0, 0, status]
    assert ("DET occurs 79 times" in night.report) == bool(status)


def test_a_rule_that_is_turned_off_or_on_loses_nothing_and_raises_no_alarm(desk):
    night, off = Nights(desk), ["--ignore", "ru-check-digit"]
    assert [night(export(), *off), night(export())] == [0, 0]
    assert "Taken as known: 5 findings" in night.report
    assert [night(export(), *off), night(export()), night(export(bad=range(6)))] == [0, 0, 1]


@pytest.mark.parametrize("fault", ["no-records", "no-map", "settings", "cut-baseline"])
def test_a_failed_night_says_so_and_changes_nothing_that_is_known(night, fault):
    good, known = night.report, night.desk.read("audit/known.jsonl")
    if fault == "settings":
        night.desk.save("marcisil.toml", "tidy =")
    if fault == "cut-baseline":
        night.desk.save("audit/known.jsonl", known[: known.rindex(b'{"records')])
    kept, flags = night.kept(), ["--map", "gone.csv"] * (fault == "no-map")
    for _ in range(2):
        assert night(b"%PDF" if fault == "no-records" else export([]), "-q", *flags) == 2
    assert len(night.done.err.splitlines()) == 1
    assert night.summary["status"] == "failed"
    assert night.summary["error"] in night.done.err
    assert 'href="last-good.html"' in night.report
    assert (night.desk.read("audit/last-good.html").decode(), night.kept()) == (good, kept)
    Path("marcisil.toml").unlink(missing_ok=True)
    assert night(export(), *["--accept"] * (fault == "cut-baseline")) == 0
    assert not Path("audit/last-good.html").exists()


def test_a_full_disk_leaves_no_report_that_looks_current(night, monkeypatch):
    def full(self):
        raise OSError(errno.ENOSPC, "")

    kept = night.kept()
    with monkeypatch.context() as patch:
        patch.setattr(output.Output, "complete", full)
        assert night(export([])) == 2
    assert night.files == [*NORM, "last-good.html"]
    assert (night.kept(), night(export())) == (kept, 0)


def test_a_kill_between_two_renames_does_not_make_the_next_night_a_first_one(night):
    Path("audit/known.jsonl").rename("audit/.known.jsonl.0123abcd.replaced")
    night.desk.save("audit/.known.jsonl.4567abcd.partial", "{")
    assert (night(export(bad=range(6))), night.files) == (1, FILES)


def kept_contents():
    return sorted(path.read_text("utf-8") for path in Path("audit").glob("*.kept-*"))


@pytest.mark.parametrize("name", ["report.html", "summary.json", "last-good.html", "changes.csv"])
@pytest.mark.parametrize(("data", "status"), [(export(range(6)), 1), (b"%PDF", 2)], ids=["1", "2"])
def test_notes_are_kept_and_stop_no_alarm(night, name, data, status):
    for note in ("first note", "second note"):
        night.desk.save(f"audit/{name}", note)
        assert night(data) == status
    assert night.summary["status"] == {1: "alarm", 2: "failed"}[status]
    assert night(export()) == 0
    assert kept_contents() == ["first note", "second note"]


def test_notes_that_are_saved_during_the_night_are_kept(night, monkeypatch):
    monkeypatch.setattr(
        NightReport, "batch", lambda *_: night.desk.save("audit/report.html", "note")
    )
    assert night(export(range(6))) == 1
    assert kept_contents() == ["note"]
    assert "is kept as report.kept-" in night.report


def test_a_folder_without_checksums_carries_on_and_its_reports_are_kept_once(night):
    shutil.rmtree(f"audit/{checksums.LOCAL_FOLDER}")
    assert [night(export(range(6))), night(export())] == [1, 0]
    assert len(kept_contents()) == len(FILES) - len(NORM)


def test_a_moved_folder_is_known_to_another_account(night, monkeypatch):
    Path("audit").rename("moved")
    monkeypatch.setenv("MARCISIL_DATA", "other-data")
    assert night.desk.run("audit", "in.mrc", "-o", "moved").status == 0
    assert not list(Path("moved").glob("*.kept-*"))


def test_accepting_keeps_an_edited_norm(night):
    edited = night.desk.read("audit/known.jsonl").decode().replace('"m1"', '"m9"')
    night.desk.save("audit/known.jsonl", edited)
    assert [night(export(), "--accept"), night(export(), "--accept")] == [0, 0]
    assert kept_contents() == [edited]


def test_a_second_run_changes_nothing(night):
    before = night.report
    with in_place.locked(Path("audit/report.html")):
        command = [sys.executable, "-m", "marcisil", "audit", "in.mrc", "-o", "audit"]
        assert subprocess.run(command, capture_output=True, check=False).returncode == 2
    assert night.report == before


def test_the_folder_may_hold_the_export(desk):
    desk.save("in.mrc", export())
    for _ in range(2):
        done = desk.run("audit", ".", "-o", ".")
        assert (done.status, "skipped" in done.err.lower()) == (0, False), done.err


def test_the_folder_of_the_old_scripts_carries_on(desk):
    Path("audit").mkdir()
    known, history = ("audit/known.jsonl", ["--history", "audit/history.jsonl"])
    desk.run("check", desk.save("in.mrc", export()), "--write-baseline", known)
    for size in (400, 500):
        desk.run(
            "check", desk.save("in.mrc", export(numbers=range(size))), "--baseline", known, *history
        )
    night = Nights(desk)
    assert [night(export()), night(export(numbers=range(500)))] == [1, 0]
    assert len(night.kept()[1].splitlines()) == 1 + 4
    assert desk.run("check", "in.mrc", "--baseline", known).status == 0


@pytest.mark.parametrize("name", ["1", "2", "2-audit"])
def test_each_stored_baseline_can_be_the_norm(desk, name):
    Path("audit").mkdir()
    shutil.copy(ROOT / f"tests/stored/baseline-{name}.jsonl", "audit/known.jsonl")
    night = Nights(desk)
    assert night(export([], codes=[GOOD])) == (name == "2-audit")
    assert night(export([], range(600), [GOOD] * 400 + [OTHER] * 200)) == 0


def test_the_api_gives_the_commands_answer(night):
    result = marcisil.audit_catalogue(night.desk.save("in.mrc", export(range(6))), "audit")
    assert (result.alarms, result.summary.known) == (["1 new error."], 5)
    with pytest.raises(marcisil.MarcisilError):
        marcisil.audit_catalogue("gone.mrc", "audit")
    assert "gone.mrc" in night.report


def coded(number, code=GOOD):
    return item(number).replace('tag="500"', 'tag="852"').replace("Очерки", code)


def test_ten_nights_of_a_server(desk, server):
    catalogue, broken = Catalogue(desk, server), item(300).replace("m:record", "m:rec")
    everything = page(coded(0, BAD), *map(coded, range(1, 200)))
    for changes, flags, status in (
        (everything, [], 0),
        (error("noRecordsMatch"), [], 0),
        (page(coded(0), coded(200, BAD)), [], 1),
        ((404, {}, b""), [], 2),
        (page(coded(200), broken), [], 1),
        (page(*(item(n, None) for n in range(150))), [], 2),
        (error("noRecordsMatch"), ["--accept"], 0),
        (short(201, announced=3), [], 1),
        (short(201, announced=3), [], 0),
        (page(coded(0, BAD)), [], 1),
    ):
        catalogue.pages = lambda _, changes=changes: changes
        done = desk.run("audit", catalogue.url, "-o", "audit", "-q", *flags)
        assert (done.status, len(done.err.splitlines())) == (status, min(status, 1)), done.err
    assert len(desk.read("audit/history.jsonl").splitlines()) == 1 + 8


@pytest.mark.parametrize("guide", ["nightly-audit.md", "windows.ru.md"])
def test_the_scheduled_command_of_the_manual(desk, guide):
    line = re.search(r'/TR "\S+ (.*)"', (ROOT / "docs" / guide).read_text("utf-8"))[1]
    words = shlex.split(line.replace("C:\\export\\", "").replace("C:\\", ""))
    for status, bad in enumerate([[1], [1, 2]]):
        desk.save("catalogue.iso", export(bad))
        done = subprocess.run(
            [sys.executable, "-m", "marcisil", *words], capture_output=True, check=False
        )
        assert done.returncode == status, done.stderr


def test_codes_that_vanish_are_a_loss_whatever_their_kind_and_accepting_names_it(desk):
    night, emptied = Nights(desk), export([], codes=["DLC", None, None])
    assert [night(export([], codes=["DLC"])), night(emptied), night(emptied, "--accept")] == [
        0,
        1,
        0,
    ]
    assert "hold 134 organisation codes and names, down from 400" in night.done.err
