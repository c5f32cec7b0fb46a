"""The history of totals, the trend in the report, and the nightly recipe of the manual."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT
from made_up import holdings, iso
from test_harvest import Catalogue, error, item, page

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


def night(desk, guide, address=""):
    """Runs a guide's script for this system, and gives its exit status."""
    guide, is_windows = (ROOT / "docs" / guide).read_text("utf-8"), os.name == "nt"
    recipe = re.search(rf"(?s)```{'bat' if is_windows else 'sh'}\n(.*?)```", guide)[1]
    recipe = recipe.replace("https://catalogue.example/oai", address)
    recipe = recipe.replace(r"C:\marcisil\marcisil.cmd", str(Path("marcisil.cmd").resolve()))
    recipe = recipe.replace("/usr/local/bin/marcisil", f"{sys.executable} -m marcisil")
    desk.save("marcisil.cmd", f'@"{sys.executable}" -m marcisil %*\r\n@exit /b %errorlevel%\r\n')
    script = desk.save("night.cmd", recipe.replace("\n", os.linesep))
    shell = ["cmd", "/c"] if is_windows else ["sh"]
    return subprocess.run([*shell, script], capture_output=True, check=False).returncode


@pytest.mark.skipif(os.name != "nt", reason="needs Windows")
def test_the_russian_guides_recipe(desk):
    assert night(desk, "windows.ru.md") == 2
    for status, codes in enumerate([["10010034"], ["10010034", "RU-19017037"]]):
        desk.save("catalogue.iso", iso(holdings(*codes)))
        assert night(desk, "windows.ru.md") == status, desk.read("night.log")
    assert [one["errors"] for one in nights()] == [1, 2]


def test_the_manuals_recipe_over_three_nights(desk, server):
    catalogue = Catalogue(desk, server)

    def coded(number, code):
        return item(number).replace('tag="500"', 'tag="852"').replace("Очерки", code, 2)

    statuses = []
    for changes in (
        page(coded(1, "10010034"), coded(2, "10010033")),
        error("noRecordsMatch"),
        page(coded(2, "RU-10010033"), coded(3, "RU-19017037")),
    ):
        catalogue.pages = lambda query, changes=changes: changes
        statuses.append(night(desk, "nightly-audit.md", catalogue.url))
    assert statuses == [0, 0, 1], desk.read("night.log")
    assert [(one["errors"], one["warnings"]) for one in nights()] == [(1, 1), (1, 1), (2, 0)]
    assert "RU-19017037" in desk.read("report.html").decode()
