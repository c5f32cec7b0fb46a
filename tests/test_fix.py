"""The files that fix writes, the change log, and undo."""

import csv
import io
import json

import openpyxl
import pytest
from conftest import ROOT
from made_up import WRITERS, holdings, iso, marc21

LEGACY = iso(holdings("10010033", "DLC", "DE-101."))
FIXED = iso(holdings("RU-10010033", "DLC", "DE-101"))
SHOWN = ("record", "id", "tag", "subfield", "old", "new", "rule", "format_version")


def log_rows(desk, name="out.changes.csv"):
    assert desk.read(name).startswith(b"\xef\xbb\xbf")
    return list(csv.DictReader(io.StringIO(desk.read(name).decode("utf-8-sig"))))


def test_the_log_in_both_forms(desk):
    desk.fix(LEGACY)
    desk.run("fix", "in", "-o", "again", "--log", "log.jsonl")
    as_json = [json.loads(line) for line in desk.read("log.jsonl").splitlines()]
    for rows in (log_rows(desk), as_json):
        assert [" ".join(str(row[key]) for key in SHOWN) for row in rows] == [
            "1 m1 852 a 10010033 RU-10010033 ru-legacy 3",
            "3 m3 852 a DE-101. DE-101 isil-spelling 3",
        ]
    assert desk.run("undo", "again", "--log", "log.jsonl", "-o", "-").raw == LEGACY


@pytest.mark.parametrize("log", ["log.csv", "log.jsonl"])
def test_a_log_without_changes_undoes_nothing(desk, log):
    desk.run("fix", desk.save("in", FIXED), "-o", "out", "--log", log)
    done = desk.run("undo", "out", "--log", log, "-o", "-")
    assert (done.raw, "could not be verified" in done.err) == (FIXED, log.endswith("jsonl"))


@pytest.mark.parametrize("log", ["changes-1.csv", "changes-1.jsonl"])
def test_released_logs_still_open(desk, log):
    stored = ROOT / "tests" / "stored"
    assert (
        desk.run("undo", stored / "fixed.mrc", "--log", stored / log, "-o", "-").raw
        == (stored / "original.mrc").read_bytes()
    )


@pytest.mark.parametrize("log", ["log.csv", "log.jsonl"])
@pytest.mark.parametrize("other", [LEGACY, FIXED[:-1], FIXED.replace(b"DLC", b"DLX"), FIXED * 2])
def test_undo_refuses_any_other_file(desk, log, other):
    desk.run("fix", desk.save("in", LEGACY), "-o", "out", "--log", log)
    assert "not written for this file" in desk.refusal(
        "undo", desk.save("other", other), "--log", log, "-o", "x"
    )


def test_undo_takes_a_log_that_excel_has_sorted_and_saved(desk):
    desk.fix(LEGACY)
    header, *rows = desk.read("out.changes.csv").decode("utf-8-sig").splitlines()
    desk.save("excel.csv", "\r\n".join([header, *rows[::-1]]).replace(",", ";").encode("cp1251"))
    book = openpyxl.Workbook()
    for row in [header, *rows]:
        book.active.append(
            [int(subfield) if subfield.isdigit() else subfield for subfield in row.split(",")]
        )
    book.save("excel.xlsx")
    desk.save("decimals.csv", "\r\n".join([header, *(row[:-1] + ".0," for row in rows)]))
    for log in ("excel.csv", "excel.xlsx", "decimals.csv"):
        assert desk.run("undo", "out", "--log", log, "-o", "-").raw == LEGACY


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        (",3,x", ",9,x", "format version is 9"),
        (",x31", ",zz", "row 2"),
        ("input_sha256", "", "input_sha256"),
    ],
)
def test_a_spoilt_or_newer_log_is_refused(desk, old, new, told):
    desk.fix(LEGACY)
    desk.save("log.csv", desk.read("out.changes.csv").replace(old.encode(), new.encode()))
    assert told in desk.refusal("undo", "out", "--log", "log.csv", "-o", "x")


def test_nothing_precious_is_replaced_without_force(desk):
    desk.save("in", LEGACY), desk.save("out", b"old"), desk.save("new.changes.csv", b"old")
    assert "--force" in desk.refusal("fix", "in", "-o", "out")
    assert "--force" in desk.refusal("fix", "in", "-o", "new")
    assert "input" in desk.refusal("fix", "in", "-o", "in", "--force")
    assert "two outputs" in desk.refusal("fix", "in", "-o", "x", "--log", "x")
    assert ".xlsx" in desk.refusal("check", "in", "-o", "report.xls")
    assert "--force" in desk.refusal("check", "in", "-o", desk.save("catalogue", FIXED))
    assert desk.read("catalogue") == FIXED
    assert "-o FILE, --in-place or --dry-run" in desk.refusal("fix", "in")
    assert (desk.read("in"), desk.read("out")) == (LEGACY, b"old")
    assert desk.run("fix", "in", "-o", "out", "--force").status == 0
    assert desk.read("out") == FIXED


def test_in_place_keeps_every_backup(desk):
    original = LEGACY + iso(holdings("РГБ"))
    desk.run("fix", desk.save("in", original), "--in-place")
    assert "Made 0 changes" in desk.run("fix", "in", "--in-place").err
    desk.run("fix", "in", "--in-place", "--aliases")
    assert desk.files() == ["in", "in.2.bak", "in.2.changes.csv", "in.bak", "in.changes.csv"]
    assert (desk.read("in.bak"), desk.read("in")) == (
        original,
        FIXED + iso(holdings("RU-10017011")),
    )
    assert desk.run("undo", "in", "--log", "in.2.changes.csv", "-o", "-").raw == desk.read(
        "in.2.bak"
    )


def test_a_dry_run_shows_old_and_new_and_writes_nothing(desk):
    done = desk.run("fix", desk.save("in", LEGACY), "--dry-run", "-o", "out")
    assert "record 1 (001 m1)  852 $a  10010033 -> RU-10010033" in done.out
    assert desk.files() == ["in"]


def test_the_exit_status_is_of_what_was_written(desk):
    assert desk.run("check", desk.save("in", LEGACY)).status == 1
    assert desk.run("fix", "in", "-o", "a", "--fail-on", "warning").status == 0
    done = desk.run("fix", desk.save("bad", iso(holdings("10010034"))), "-o", "b")
    assert done.status == 1
    assert "ru-check-digit" in done.out


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("writer", ["iso", "xml", "mrk", "json"])
def test_a_rewritten_code_in_an_unchecked_place_is_counted(desk, small_batches, writer, piped):
    copies = [marc21("999 ## ‡a10010033‡b19017073‡c10010033 и др.", "035 ## ‡a10010033")] * 20
    data = WRITERS[writer]([*copies, *holdings("10010033"), *copies])
    done = desk.run("fix", "-" if piped else desk.save("in", data), "--dry-run", "-v", stdin=data)
    assert [line for line in done.err.splitlines() if "also occurs" in line] == [
        "10010033 also occurs in 999 $a 40 times."
    ]


def test_only_the_places_with_a_replaced_code_are_advised(desk):
    fields = "852 ## ‡a10010033‡bRU-19017073", "998 ## ‡aRU-19017073", "999 ## ‡a10010033"
    told = desk.run("fix", desk.save("in", iso([marc21(*fields)] * 3)), "--dry-run").err
    assert "Not checked: codes in 852$b, 998$a, 999$a." in told
    assert told.endswith("marcisil fix in --dry-run --also 999a\n")


def test_a_records_text_is_no_formula_in_the_log(desk):
    desk.fix(iso([marc21("852 ## ‡a\t10010033", id="=1+1")]))
    [row] = log_rows(desk)
    assert (row["id"], row["old"]) == ("'=1+1", "'\t10010033")


def test_a_record_that_does_not_read_back_is_not_written(desk, monkeypatch):
    monkeypatch.setattr(
        "marcisil.formats.iso2709.lengths.adjusted", lambda index, edits: index.buffer
    )
    assert "did not read back" in desk.refusal("fix", desk.save("in", LEGACY), "-o", "out")
