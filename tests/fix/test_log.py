"""What the change log says of each change, in each of its forms, and what undo makes of it."""

import csv
import io
import json
import re

import openpyxl
import pytest

from marcisil import Options
from marcisil.editing import fixer
from marcisil.fix import replaced_codes
from marcisil.gate.router import Gate
from marcisil.jobs.fix import fix_job
from marcisil.jobs.undo import Undo
from tests.support.made_up import holdings, iso, marc21, rusmarc, xml

ONE = iso(holdings("10010033"))


def rows(desk, name="out.changes.csv"):
    """The columns that people read."""
    return [row[:7] for row in csv.reader(io.StringIO(desk.read(name).decode()))][1:]


@pytest.mark.parametrize(
    ("make", "before", "after", "code"),
    [
        (marc21, [], ["040 ## ‡cDE-1"], "DE-1"),
        (marc21, ["040 ## ‡bger‡d‡erda"], ["040 ## ‡bger‡cDE-1‡d‡erda"], "DE-1"),
        (marc21, ["040 ## "], ["040 ## ‡cDE-1"], "DE-1"),
        (rusmarc, ["801 #0 "], ["801 #3 ‡aDE‡bDE-1"], "DE-1"),
        (rusmarc, ["801 #3 ‡aDE‡b"], ["801 #3 ‡aDE‡bDE-1"], "DE-1"),
        (rusmarc, ["801 #3 ‡aDE‡gx"], ["801 #3 ‡aDE‡gx", "801 #3 ‡aDE‡bDE-1"], "DE-1"),
        (rusmarc, ["801 #3 ‡aFR", "801 #3 ‡aDE"], ["801 #3 ‡aFR", "801 #3 ‡aDE‡bDE-1"], "DE-1"),
        (rusmarc, ["801 #0 ‡aFR"], ["801 #0 ‡aFR", "801 #3 ‡bZDB-1"], "ZDB-1"),
        (rusmarc, [], ["801 #3 ‡bZDB-1"], "ZDB-1"),
    ],
)
def test_a_supplied_agency_and_its_row(desk, make, before, after, code):
    fixed = desk.fix(xml([make(*before, id="x1")] * 2), "--supply-agency", code)
    assert b"".join(fixed.split()) == b"".join(xml([make(*after, id="x1")] * 2).split())
    place = ["040", "c"] if make is marc21 else ["801", "b"]
    assert rows(desk) == [[n, "x1", *place, "", code, "agency-missing"] for n in "12"]


def test_a_record_without_a_model_is_left_and_costs_no_other(desk):
    bare = iso([marc21()[:2]])
    fixed = desk.fix(bare + iso([marc21()]), "--supply-agency=DE-1")
    assert fixed == bare + iso([marc21("040 ## ‡cDE-1")])


def test_repairs_are_logged_by_record_and_cut_short_for_people(desk):
    one, two = (iso([marc21(id=name)]) for name in ("a", "b"))
    desk.fix(b"\n" + one + b" " * 73 + two + b" " * 72, "--repair")
    assert [row[:5] for row in rows(desk)] == [
        ["1", "", "between records", "", "\\x0a"],
        ["1", "a", "between records", "", " " * 72 + "…"],
        ["2", "b", "between records", "", " " * 72],
    ]


@pytest.mark.parametrize("name", ["log.json", "LOG.JSONL", "log.ndjson"])
def test_a_json_log(desk, name):
    desk.run("fix", desk.save("in", ONE * 2), "-o", "out", "--log", name)
    first, second = map(json.loads, desk.read(name).splitlines())
    assert len(first.pop("input_sha256")) == 64
    assert first == second | {"record": 1, "offset": ONE.index(b"10010033")}
    assert (second["id"], second["old"], second["format_version"]) == ("m1", "10010033", 3)
    assert desk.run("undo", "out", "--log", name, "-o", "-").raw == ONE * 2


def test_a_workbook_log_holds_text_as_it_is(desk):
    data = iso([marc21("852 ## ‡a10010033\n", id="=Я\r1")])
    desk.run("fix", desk.save("in", data), "-o", "out", "--log", "LOG.XLSX")
    with open("LOG.XLSX", "rb") as file:  # noqa: PTH123
        [sheet] = openpyxl.load_workbook(file)
    header, row = sheet.values
    assert (sheet.title, header[0]) == ("changes", "record")
    assert row[:6] == (1, "=Я\\r1", "852", "a", "10010033\\n", "RU-10010033")
    assert desk.run("undo", "out", "--log", "LOG.XLSX", "-o", "-").raw == data


def test_logs_that_cannot_be_written(desk):
    desk.save("in", ONE + b" " * 17_000 + ONE)
    told = desk.refusal("fix", "in", "-o", "out", "--log", "Log.XLS")
    assert told.startswith("marcisil: Log.XLS: the old .xls format")
    told = desk.refusal("fix", "in", "-o", "out", "--repair", "--log", "log.xlsx")
    assert told.startswith("marcisil: log.xlsx: a change in record 1 is too long")
    assert "marcisil: -: --in-place needs an ordinary" in desk.refusal("fix", "-", "--in-place")


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        (",3,x", ",9,x", "log.csv: its format version is 9"),
        (",x3130303130303333,", ",x,", "log.csv: row 2 has lost"),
        (",x52552d3130303130303333,", ",x,", "log.csv: row 2 has lost"),
        ("input_sha256=", "sum=", "log.csv: the log is missing its input_sha256"),
    ],
)
def test_a_spoilt_log_is_named(desk, old, new, told):
    desk.fix(ONE)
    desk.save("log.csv", desk.read("out.changes.csv").decode().replace(old, new))
    assert told in desk.refusal("undo", "out", "--log", "log.csv", "-o", "again")


def test_only_a_json_log_may_be_empty(desk):
    desk.save("out", ONE)
    assert desk.run("undo", "out", "--log", desk.save("log.jsonl", "\n"), "-o", "-").raw == ONE
    assert "no header" in desk.refusal("undo", "out", "--log", desk.save("log.csv", ""), "-o", "-")


def test_a_log_with_a_row_in_another_encoding_and_a_capital_checksum_still_undoes(desk):
    data = iso([marc21("852 ## ‡a10010033", id=name) for name in ("Запись", "Другая")])
    desk.fix(data)
    header, first, second = desk.read("out.changes.csv").decode("utf-8-sig").splitlines(True)
    desk.save("log.csv", (header.upper() + first).encode() + second.encode("cp1251"))
    assert desk.run("undo", "out", "--log", "log.csv", "-o", "-").raw == data


def test_the_places_where_a_rewritten_code_also_stands_come_most_frequent_first(desk):
    fields = [f"9{n:02} ## ‡a10010033" for n in range(10, 22)]
    data = iso([marc21("852 ## ‡a10010033", *fields, *["999 ## ‡z10010033‡y10010034"] * 3)])
    told = desk.run("fix", desk.save("in", data), "--dry-run", "-v").err
    assert [line for line in told.splitlines() if "also occurs" in line] == [
        "10010033 also occurs in 999 $z 3 times.",
        *(f"10010033 also occurs in 9{n} $a 1 time." for n in range(10, 19)),
    ]
    assert "3 times in 919$a, 920$a, 921$a." in told


def test_only_so_many_and_so_long_codes_are_sought_elsewhere(desk, monkeypatch):
    monkeypatch.setattr(replaced_codes, "MAX_SOUGHT", 2)
    values = ["x" * 501, "a", "y" * 500, "third"]
    table = "from,to\n" + "".join(f"{value},DE-1\n" for value in values)
    records = [
        marc21(f"852 ## ‡a{value}", f"999 ## ‡{code}{value}")
        for code, value in zip("abcd", values, strict=True)
    ]
    options = Options(map=desk.save("map.csv", table))
    run = fix_job(desk.save("in", iso(records)), "out", options, Gate())
    run.run()
    assert run.summary.changes == 4
    assert [(item.value, item.place) for item in run.replaced_codes.places] == [
        ("a", "999$b"),
        ("y" * 500, "999$c"),
    ]


def test_each_step_keeps_its_own_offsets_over_many_batches(desk, small_batches):
    record = iso([marc21("852 ## ‡a10010033")], after=b"\r\n")
    fixed = desk.fix(record * 40, "--repair", "--supply-agency=DE-1")
    assert fixed == iso([marc21("040 ## ‡cDE-1", "852 ## ‡aRU-10010033")]) * 40
    read = []
    assert Undo("out", "again", force=False).run(read.append) == 120
    assert sum(read) == len(fixed)


@pytest.mark.parametrize(
    ("step", "flag"),
    [("repaired", "--repair"), ("supplied", "--supply-agency=DE-1"), ("reads_back", "--tidy")],
)
def test_a_step_that_spoils_a_record_stops_the_fix(desk, monkeypatch, step, flag):
    real, data = getattr(fixer, step), iso(holdings("DLC")) + b"\n" + ONE

    def spoilt(*arguments):
        result = real(*arguments)
        return step != "reads_back" and (b"9" + result[0][1:], *result[1:])

    monkeypatch.setattr(fixer, step, spoilt)
    told = desk.refusal("fix", desk.save("in", data), "-o", "out", flag)
    at = {"repaired": data.index(b"\n"), "reads_back": data.index(b"10010033")}.get(step, r"\d+")
    assert re.search(f"in: a changed record near byte {at} did not read back", told)


def test_a_repair_of_bytes_that_are_no_text_is_logged(desk):
    desk.fix(xml([marc21("500 ## ‡aa\ufffeb")]), "--repair")
    assert [row[2:] for row in rows(desk)] == [["XML", "", "\\ufffe", "", "record-damaged"]]


def test_an_output_in_the_way_is_named_before_its_log(desk):
    desk.fix(ONE)
    assert desk.refusal("fix", "in", "-o", "out").startswith("marcisil: out: it exists")


def test_spellings_of_one_code_elsewhere_are_counted_together(desk):
    data = xml([marc21("852 ## ‡aМузей", "999 ## ‡aМузей")] * 2).replace(
        "М".encode(), b"&#1052;", 2
    )
    desk.save("map.csv", "from,to\nМузей,DE-1\n")
    told = desk.run("fix", desk.save("in", data), "--map", "map.csv", "--dry-run", "-v").err
    assert "Музей also occurs in 999 $a 2 times" in told


LEGACY = iso(holdings("10010033", "DLC", "DE-101."))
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


def test_a_records_text_is_no_formula_in_the_log(desk):
    desk.fix(iso([marc21("852 ## ‡a\t10010033", id="=1+1")]))
    [row] = log_rows(desk)
    assert (row["id"], row["old"]) == ("'=1+1", "'\t10010033")
