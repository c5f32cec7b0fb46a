"""Every filled row of a map or a register is used, or is named."""

import openpyxl
import pytest

import marcisil
from tests.support.made_up import holdings, iso, rusmarc


def workbook(*sheets, merge=None):
    book = openpyxl.Workbook()
    for title, state, rows in sheets:
        sheet = book.create_sheet(title)
        sheet.sheet_state = state
        for row in rows:
            sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    book.save("t.xlsx")
    return "t.xlsx"


def mapped(desk, table, *names):
    done = desk.run("fix", desk.save("in", iso(holdings(*names))), "-o", "-", "--map", table, "-v")
    return done.raw, done.err


HEADER = ("from", "to")


def test_all_visible_sheets_count_and_the_others_are_named(desk):
    table = workbook(
        ("Old", "hidden", [HEADER, ("A", "DE-9")]),
        ("One", "visible", [HEADER, ("A", "DE-1")]),
        ("Two", "visible", [("to", "from"), ("DE-2", "B"), ("DE-3", "Gone")]),
        ("Bare", "visible", [("C", "DE-4")]),
    )
    written, told = mapped(desk, table, "A", "B", "C")
    assert written == iso(holdings("DE-1", "DE-2", "C"))
    assert "lack the header: Old, Bare." in told
    assert "row 3 (Two): Gone" in told


def test_merged_cells_and_escapes(desk):
    rows = [HEADER, ("A_x000D_", "DE-1"), ("B", None)]
    table = workbook(("S", "visible", rows), merge="B2:B3")
    assert mapped(desk, table, "A", "B")[0] == iso(holdings("DE-1", "DE-1"))


def test_a_formula_without_a_value_is_refused(desk):
    table = workbook(("S", "visible", [HEADER, ("A", '="DE-"&1')]))
    assert "row 2 has a formula" in mapped(desk, table, "A")[1]


@pytest.mark.parametrize("text", ["from,to\nA;DE-1\n", "from;to\nA\tDE-1\n", "from\tto\nA,DE-1\n"])
def test_a_row_with_another_separator_is_used(desk, text):
    assert mapped(desk, desk.save("t.csv", text), "A")[0] == iso(holdings("DE-1"))


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ('from,to\n"A,DE-1\nB",DE-2\n', "row 2 opens a quotation mark"),
        ("from,to\nA,,DE-1\n", "were not used: 2."),
        (
            "from,to\nМузей,DE-1\n".encode() + "Архив,DE-2\n".encode("cp1251"),
            "line 3 has bytes",
        ),
        ("from,to\n" + "".join(f"N{n},DE-1\n" for n in range(50)), "and 30 more"),
    ],
)
def test_what_is_not_used_is_named(desk, content, told):
    assert told in mapped(desk, desk.save("t.csv", content), "A")[1]


@pytest.mark.parametrize(
    ("heading", "name", "encoding"),
    [
        ("name", "Österreichische Bibliothek", "cp1252"),
        ("name", "Musée", "cp1252"),
        ("name", "Café littéraire", "cp1252"),
        ("Полное наименование организации", "Музей", "cp1251"),
        ("Name of the library", "МУЗЕЙ ГОРОДА", "cp1251"),
    ],
)
def test_a_registers_names(desk, heading, name, encoding):
    desk.save("t.csv", f"isil;{heading}\nDE-1;{name}\n".encode(encoding))
    assert name in desk.run("explain", "DE-1", "--register", "t.csv").out


def test_a_chain_that_differs_only_in_case_ends_in_one_fix(desk):
    desk.save("t.csv", "from,to\nA,DE-KOB7\nDE-kob7,DE-Kob7\n")
    assert desk.fix(iso(holdings("A")), "--map", "t.csv") == iso(holdings("DE-Kob7"))


def test_severity_changes_no_byte(desk):
    desk.save("marcisil.toml", '[severity]\nisil-spelling = "note"\n')
    assert b"RU-10010033" in desk.fix(iso([rusmarc("801 #0 ‡aDE‡bru-10010033")]))
    assert b",isil-spelling," in desk.read("out.changes.csv")


def test_a_misspelt_threshold_is_refused():
    with pytest.raises(marcisil.MarcisilError, match="Did you mean error"):
        marcisil.Summary(errors=1).fails("errors")


def test_mint_says_that_it_took_the_all_russian_level(desk):
    assert "level 00" in desk.run("mint", "--region", "620", "--ministry", "06").err


def test_junit_names_are_unique(desk):
    records = [rusmarc(f"801 #0 ‡a{country}‡bRU-10010033") for country in ("DE", "FR")]
    report = desk.run("check", desk.save("in", iso(records)), "--format", "junit").out
    assert 'RU-10010033"' in report
    assert 'RU-10010033 #2"' in report
