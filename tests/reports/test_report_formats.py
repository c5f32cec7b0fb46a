"""The report in each of its formats."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest

from marcisil.files import workbook
from marcisil.reports import groups
from tests.support.made_up import holdings, iso, marc21

HOSTILE = [
    "=HYPERLINK(1)",
    "\x1b[2J\x07",
    "<img src=x onerror=alert(1)>",
    "]]></script>",
    "<r>&</r>",
]
MIXED = iso(holdings("RU-10010034", "10010033", "10010033", "DE-1", "РГБ"))


def hostile(desk, name):
    data = iso([marc21(f"852 ## ‡a{value}", id=value) for value in HOSTILE])
    flags = "--require-isil", "--ignore=record-misread", "-o", name
    assert desk.run("check", desk.save("in", data), *flags).status == 1
    return desk.read(name)


def test_text_says_where_what_and_what_to_do(desk):
    done = desk.run("check", desk.save("in.mrc", MIXED), "-v")
    assert done.out.splitlines()[:5] == [
        "in.mrc  record 1 (001 m1)  852 $a  RU-10010034",
        "  error ru-check-digit: 1001003 takes the check digit 3, not 4. "
        "Did you mean RU-10010033 (ГПНТБ России)?",
        "in.mrc  record 2 (001 m2)  852 $a  10010033",
        "  warning ru-legacy: A Russian code without its prefix. As an ISIL it is RU-10010033.",
        "  2 times, in records 2, 3",
    ]
    assert "5 values: 1 ISIL, 2 legacy Russian codes, 1 invalid, 1 name." in done.err
    assert "marcisil fix in.mrc -o in.fixed.mrc" in done.err


def test_repeats_are_one_entry_unless_all_are_asked_for(desk):
    desk.save("in", iso(holdings(*["10010033"] * 40_000)))
    assert desk.run("check", "in").out.splitlines()[2:] == [
        "  40,000 times, in records 1, 2, 3, 4, 5, …"
    ]
    assert desk.run("check", "in", "--all").out.count("ru-legacy") == 40_000


def test_no_finding_is_lost_when_there_are_too_many_groups(desk, small_batches, monkeypatch):
    monkeypatch.setattr(groups, "_MOST_GROUPS", 10)
    data = iso(holdings(*(code for n in range(60) for code in (f"DE-{n}.", "10010033"))))
    out = desk.run("check", desk.save("in", data)).out
    assert (out.count("isil-spelling"), out.count("60 times")) == (60, 1)


@pytest.mark.parametrize(
    ("fail_on", "statuses"), [("error", [1, 0, 0]), ("warning", [1, 1, 0]), ("never", [0, 0, 0])]
)
def test_exit_statuses(desk, fail_on, statuses):
    files = [desk.save(code, iso(holdings(code))) for code in ("10010034", "10010033", "RuMoRGB")]
    assert [desk.run("check", file, "--fail-on", fail_on).status for file in files] == statuses


@pytest.mark.parametrize("console", ["cp866", "cp1252"])
def test_a_console_that_is_not_utf8(desk, console):
    done = desk.run("check", desk.save("in", MIXED), "--lang", "ru", console=console)
    assert ("РГБ" if console == "cp866" else "\\u0420") in done.raw.decode(console)
    assert desk.run("check", "in", "--format", "jsonl", console=console).rows[-1]["value"] == "РГБ"


def test_text_holds_no_escape_sequence(desk):
    assert b"\\x1b[2J\\x07" in hostile(desk, "report.txt")
    assert b"\x1b" not in desk.read("report.txt") + desk.run("codes", "in").raw


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminal_gets_colour_and_a_progress_bar(desk, monkeypatch):
    import pty

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    code = "from marcisil.cli import console, main; console._BAR_AFTER = 0; main()"
    ours, theirs = pty.openpty()
    subprocess.run(
        [sys.executable, "-c", code, "check", desk.save("in", MIXED)],
        stdout=theirs,
        stderr=theirs,
        check=False,
    )
    os.write(theirs, b"END")
    shown = b""
    while not shown.endswith(b"END"):
        shown += os.read(ours, 1 << 16)
    assert b"\x1b[1;31merror ru-check-digit" in shown
    assert b"Reading" in shown


def test_csv_holds_no_formula(desk):
    rows = list(csv.DictReader(io.StringIO(hostile(desk, "report.csv").decode("utf-8-sig"))))
    assert [rows[0][key] for key in ("id", "value", "fixable")] == ["'=HYPERLINK(1)"] * 2 + [
        "false"
    ]
    assert len(rows) == len(HOSTILE)


def test_xlsx_has_a_frozen_header_filters_and_only_text(desk, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 4)
    first, second, summary = openpyxl.load_workbook(io.BytesIO(hostile(desk, "report.xlsx")))
    assert (first.freeze_panes, first.auto_filter.ref) == ("A2", "A1:N4")
    values = [*first["F"][1:], *second["F"][1:]]
    assert [cell.value for cell in values] == [HOSTILE[0], "\\x1b[2J\\x07", *HOSTILE[2:]]
    assert {cell.data_type for cell in values} == {"s"}
    assert (
        summary["A1"].value
        == "Found 5 errors. Read 5 records. No register was given to confirm the codes."
    )


def test_junit_fails_what_fail_on_does(desk):
    assert len(ElementTree.fromstring(hostile(desk, "report.xml")).findall(".//failure")) == len(
        HOSTILE
    )
    desk.save("mixed", MIXED), desk.save("clean", iso([marc21("852 ## ‡aDLC", id="c1")]))
    [suite] = ElementTree.fromstring(desk.run("check", "mixed", "clean", "--format", "junit").raw)
    assert (suite.get("tests"), suite.get("failures"), len(suite)) == ("4", "1", 4)
    assert suite[-1].get("classname") == "clean"


def test_the_page_stays_small_however_many_findings_there_are(desk):
    data = iso(holdings(*(f"DE-{n}." for n in range(5000)), *["10010034"] * 30_000))
    desk.run("check", desk.save("in", data), "-o", "page.html")
    page = desk.read("page.html").decode()
    assert len(page) < 500_000
    assert "30,000" in page
    assert "leaves out 4,001 findings" in page


def test_the_page_in_chromium(desk, browser):
    hostile(desk, "hostile.html")
    desk.check(iso(holdings("DE-1", "10010033", "ORGANIZATION")), "--write-baseline", "known")
    desk.run("check", desk.save("in", MIXED), "--baseline", "known", "-o", "page.html")
    page, events = browser.new_page(), []
    for event in ("request", "dialog", "pageerror"):
        page.on(event, events.append)

    page.goto(Path("page.html").resolve().as_uri())
    assert "Failed" in page.inner_text("#verdict")
    assert page.inner_text("#share .big") == "20.0%"
    assert page.locator("#baseline .big").all_inner_texts() == ["3", "1", "1"]
    assert page.locator("#by-rule .stack i:visible").count() == 3
    assert "852 $a" in page.inner_text("#by-field")
    page.fill("#filter", "ргб")
    assert page.locator("tbody tr:visible code").all_inner_texts() == ["РГБ"]
    page.fill("#filter", "")
    page.select_option("#severity", "error")
    assert page.locator("tbody tr:visible code").all_inner_texts() == ["RU-10010034"]

    page.goto(Path("hostile.html").resolve().as_uri())
    assert set(HOSTILE[2:]) < set(page.locator("tbody code").all_inner_texts())
    assert len(events) == 2  # the two pages themselves
