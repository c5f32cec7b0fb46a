"""The history of totals, and the trend in the report."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.made_up import holdings, iso
from tests.support.paths import ROOT

CHECK = "check", "in.mrc", "--history", "history.jsonl"


def nights():
    return [json.loads(line) for line in Path("history.jsonl").read_text("utf-8").splitlines()[1:]]


def test_the_totals_are_the_whole_catalogues_and_the_report_says_what_moved(desk, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    desk.save("in.mrc", iso(holdings("10010033", "10010034")))
    desk.run(*CHECK, "--write-baseline", "known.jsonl")
    desk.save("in.mrc", iso(holdings("RU-10010033", "10010034", "DE-1")))
    desk.run(*CHECK, "--baseline", "known.jsonl", "-o", "report.html")
    assert [(n["date"][:10], n["errors"], n["warnings"], n["notes"]) for n in nights()] == [
        ("1970-01-02", 1, 1, 0),
        ("1970-01-02", 1, 0, 0),
    ]
    report = desk.read("report.html").decode()
    assert "Warnings: from 1 to 0 (−1)" in report
    assert (report.count("<polyline"), 'class="mark"' in report) == (4, False)
    desk.save("marcisil.toml", 'history = "history.jsonl"\nignore = ["ru-legacy"]')
    desk.run("check", "in.mrc", "-o", "report.html")
    assert 'class="mark"' in desk.read("report.html").decode()


def test_a_failed_run_adds_nothing_and_no_other_file_is_added_to(desk):
    desk.save("in.mrc", iso(holdings("DE-1")))
    assert desk.run(*CHECK, desk.save("scan.pdf", "%PDF")).status == 2
    assert "history.jsonl" not in desk.files()
    assert "not a history" in desk.refusal("check", "in.mrc", "--history", "scan.pdf")
    desk.run(*CHECK)
    assert "history" in desk.refusal("check", "in.mrc", "-o", "history.jsonl")
    desk.refusal(*CHECK, "-o", "history.jsonl", "--force")


@pytest.mark.parametrize("kept", [9, -20])
def test_a_cut_line_spoils_no_other(desk, kept):
    desk.save("in.mrc", iso(holdings("DE-1")))
    desk.run(*CHECK)
    desk.save("history.jsonl", desk.read("history.jsonl")[:kept])
    for _ in range(2):
        assert desk.run(*CHECK, "-o", "report.html").status == 0
    assert desk.read("report.html").count(b"<circle") == 2 * 4


def test_runs_at_once_lose_no_line(desk):
    desk.save("in.mrc", iso(holdings("DE-1")))
    command = [sys.executable, "-m", "marcisil", *CHECK]
    runs = [subprocess.Popen(command, stderr=subprocess.PIPE) for _ in range(4)]
    assert [(run.communicate(), run.returncode)[1] for run in runs] == [0] * 4
    assert [night["records"] for night in nights()] == [1] * 4


def test_a_stored_history_of_format_1_opens(desk):
    shutil.copy(ROOT / "tests/stored/history-1.jsonl", "history.jsonl")
    desk.save("in.mrc", iso(holdings("DE-1")))
    desk.run(*CHECK, "-o", "report.html")
    assert "since 2024-03-10" in desk.read("report.html").decode()


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("cut", [1, 21, 22])
def test_a_history_in_utf_16_that_was_cut_hides_no_later_night(desk, encoding, cut):
    desk.save("in.mrc", iso(holdings("DE-1")))
    desk.run(*CHECK), desk.run(*CHECK)
    desk.save("history.jsonl", desk.read("history.jsonl").decode().encode(encoding)[:-cut])
    desk.run(*CHECK), desk.run(*CHECK, "-o", "report.html")
    assert desk.read("report.html").count(b"<circle") == (4 if cut == 1 else 3) * 4
    last = desk.read("history.jsonl").decode(encoding).splitlines()[-1]
    assert json.loads(last)["records"] == 1
