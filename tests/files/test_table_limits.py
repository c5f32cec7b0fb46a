"""A table is read, or refused with the true cause, under a cap on memory. All are made up."""

import io
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest

from marcisil.files import workbook_parts
from marcisil.files.tables import Table
from tests.support.made_up import holdings, iso

MEGABYTE = 1 << 20
MEMORY_CAP = 500 * MEGABYTE
NAMESPACE = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
SHEET = "xl/worksheets/sheet1.xml"
TEXTS = "xl/sharedStrings.xml"
FIRST_ROWS = (
    '<row><c t="str"><v>from</v></c><c t="str"><v>to</v></c></row>'
    '<row><c t="str"><v>A</v></c><c t="str"><v>DE-1</v></c></row>'
)
FIX = ("fix", "in", "-o", "-", "--map")

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")


def capped(desk, *arguments):
    def cap():
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))

    desk.save("in", iso(holdings("A", "B")))
    command = [sys.executable, "-m", "marcisil", *arguments]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, capture_output=True, preexec_fn=cap, env=environment, timeout=60)


def refusal(desk, *arguments):
    done = capped(desk, *arguments)
    assert done.returncode == 2
    return done.stderr.decode()


def sheet(rows="", before="", after=""):
    data = f"<sheetData>{FIRST_ROWS}{rows}</sheetData>"
    return {SHEET: f"<worksheet {NAMESPACE}>{before}{data}{after}</worksheet>"}


def texts(items):
    return {TEXTS: f"<sst {NAMESPACE}>{items}</sst>"}


def merged(ranges):
    return f"<mergeCells>{ranges}</mergeCells>"


def workbook(parts):
    empty = io.BytesIO()
    openpyxl.Workbook().save(empty)
    with zipfile.ZipFile(empty) as archive:
        all_parts = {name: archive.read(name) for name in archive.namelist()}
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    entry = f'<Override PartName="/{TEXTS}" ContentType="{kind}"/></Types>'
    types = all_parts["[Content_Types].xml"].decode()
    all_parts["[Content_Types].xml"] = types.replace("</Types>", entry)
    with zipfile.ZipFile("t.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (all_parts | sheet() | texts("") | parts).items():
            archive.writestr(name, content)
    return "t.xlsx"


ROW_B = '<row r="1048576"><c t="str"><v>B</v></c></row>'
READ = {
    "merged column": (sheet(after=merged('<mergeCell ref="B2:B1048576"/>')), "B"),
    "merged sheet": (sheet(after=merged('<mergeCell ref="C1:XFD1048576"/>')), "B"),
    "dimensions": (sheet(before='<dimension ref="A1:XFD1048576"/>'), "B"),
    "far row": (sheet(ROW_B, after=merged('<mergeCell ref="B2:B1048576"/>')), "DE-1"),
}


@pytest.mark.parametrize("kind", READ)
def test_a_huge_range_is_read_for_what_it_holds(desk, kind):
    parts, second = READ[kind]
    assert capped(desk, *FIX, workbook(parts)).stdout == iso(holdings("DE-1", second))


LONG_TEXT = f"<si><t>{'x' * 30_000}</t></si>"
REFUSED = {
    "zip bomb": (lambda: sheet(" " * 40 * MEGABYTE), "larger than the limit of 32 MB"),
    "bomb of texts": (lambda: texts(LONG_TEXT * 2000), "larger than the limit of 32 MB"),
    "one text repeated": (
        lambda: sheet('<row><c t="s"><v>0</v></c></row>' * 100_000) | texts(LONG_TEXT),
        "repeated and merged cells",
    ),
    "far row": (lambda: sheet('<row r="2000000000"/>'), "limit of 1,048,576 rows"),
    "wide row": (lambda: sheet(f"<row>{'<c/>' * 16_385}</row>"), "row 3 has more cells"),
    "ranges": (lambda: sheet(after=merged("<mergeCell ref='C1'/>" * 500_001)), "500,000 elements"),
    "styles": (lambda: {"xl/styles.xml": f"<a>{'<xf/>' * 500_001}</a>"}, "xl/styles.xml"),
    "row out of order": (lambda: sheet('<row r="1"><c><v>1</v></c></row>'), "damaged"),
    "entities": (lambda: {SHEET: '<!DOCTYPE a [<!ENTITY b "c">]>' + sheet()[SHEET]}, "damaged"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_a_workbook_past_a_limit_is_refused(desk, kind):
    parts, cause = REFUSED[kind]
    told = refusal(desk, *FIX, workbook(parts()))
    assert "t.xlsx: " in told
    assert cause in told


def test_shared_texts_are_counted(desk, monkeypatch):
    monkeypatch.setattr(workbook_parts, "MOST_SHARED_TEXTS", 2)
    table = workbook(texts("<si/>" * 3))
    assert "distinct texts" in desk.refusal("explain", "DE-1", "--register", table)


def test_an_opendocument_spreadsheet_is_refused_without_being_unpacked(desk):
    with zipfile.ZipFile("t.ods", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", " " * 40 * MEGABYTE)
    assert "Save it as .xlsx or CSV" in refusal(desk, *FIX, "t.ods")


@pytest.mark.parametrize(
    ("command", "size", "cause"),
    [
        (FIX, 500, "line 2 is longer than the limit of 32 MB"),
        (FIX, 1025, "larger than the limit of 1,024 MB"),
        (("check", "in", "--register"), 500, "line 2 is longer than the limit of 32 MB"),
        (("check", "in", "--baseline"), 500, "line 2 is longer than the limit of 128 MB"),
        (("undo", "in", "-o", "out", "--log"), 500, "line 2 is longer than the limit of 128 MB"),
    ],
)
def test_a_huge_line_is_refused_without_being_read(desk, command, size, cause):
    os.truncate(desk.save("t.csv", "from,to\n"), size * MEGABYTE)
    assert cause in refusal(desk, *command, "t.csv")


@pytest.mark.parametrize(
    ("start", "repeated", "count", "cause"),
    [
        ("from,to\n", "a,b\r", 5_000_000, "more rows than the limit of 5,000,000"),
        ("from,to\n", ",", 30_000_000, "row 2 has more cells than the limit of 16,384"),
        ("[", "{},", 10_000_000, "2,000,000 values"),
        ("[\n", " " * 999 + "\n", 40_000, "limit of 32 MB"),
        ("", "\n", 1_000_000, "no header row"),
    ],
    ids=["rows", "cells", "JSON values", "JSON list", "blank lines"],
)
def test_a_text_table_past_a_limit_is_refused(desk, start, repeated, count, cause):
    assert cause in refusal(desk, *FIX, desk.save("t.csv", start + repeated * count))


def test_separators_within_a_cell_are_not_counted_as_cells(desk):
    note = "," * 20_000
    table = desk.save("t.csv", f'from,to,note,more\nA,DE-1,"{note}\n{note}",\n')
    assert capped(desk, *FIX, table).stdout == iso(holdings("DE-1", "B"))


def test_a_change_log_may_have_more_rows_than_a_map(desk):
    path = Path(desk.save("log.csv", "offset\n" + "1\n" * 6_000_000))
    table = Table(path, {"offset": ["offset"]}, ["offset"], lenient=True)
    assert next(iter(table)).cells == {"offset": "1"}
