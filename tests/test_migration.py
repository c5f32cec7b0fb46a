"""codes, maps and registers."""

import csv
import io

import openpyxl
import pytest
from made_up import holdings, iso, marc21, rusmarc

NAMES = iso(
    holdings(
        "Городская ЦБС",
        "DLC",
        "DLC",
        "10010034",
        "Городская ЦБС",
        "Городская ЦБС",
        "Городскя ЦБС",
        "10010033",
        "=1+1",
    )
)
MAP = [["from", "to"], ["Городская ЦБС", "DE-1"], ["10010034", "10010033"], ["DLC", ""]]
BEFORE = iso(holdings("ГОРОДСКАЯ  ЦБС", "10010034", "DLC"))
AFTER = iso(holdings("DE-1", "RU-10010033", "DLC"))


def text(rows, separator=",", end="\r\n"):
    return "".join(separator.join(row) + end for row in rows)


def excel(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([int(cell) if cell.isdigit() else cell or None for cell in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_codes_lists_the_frequent_first_and_the_alike_together(desk):
    desk.run("codes", desk.save("in", NAMES), "-o", "codes.csv")
    header, *rows = csv.reader(io.StringIO(desk.read("codes.csv").decode("utf-8-sig")))
    assert header[:9] == [
        "from",
        "to",
        "kind",
        "count",
        "places",
        "name",
        "record",
        "id",
        "suggestion",
    ]
    assert [row[:9] for row in rows] == [
        ["Городская ЦБС", "", "name", "3", "852 $a", "", "1", "m1", ""],
        ["Городскя ЦБС", "", "name", "1", "852 $a", "", "7", "m7", ""],
        ["DLC", "", "code", "2", "852 $a", "", "2", "m2", ""],
        ["10010033", "RU-10010033", "legacy", "1", "852 $a", "ГПНТБ России", "8", "m8", ""],
        ["10010034", "", "invalid", "1", "852 $a", "", "4", "m4", "RU-10010033"],
        ["'=1+1", "", "code", "1", "852 $a", "", "9", "m9", ""],
    ]
    assert "3  Городская ЦБС" in desk.run("codes", "in").out


def test_the_workbook_is_filled_in_and_applied_and_never_lost(desk):
    for _ in range(2):
        assert desk.run("codes", desk.save("in", NAMES), "-o", "codes.xlsx").status == 0
    book = openpyxl.load_workbook("codes.xlsx")
    sheet = book.worksheets[0]
    assert (sheet["A7"].value, sheet["A7"].data_type) == ("=1+1", "s")
    sheet["B2"] = sheet["B7"] = "DE-1"
    book.save("codes.xlsx")
    assert "has been edited" in desk.refusal("codes", "in", "-o", "codes.xlsx")
    assert desk.fix(NAMES, "--map", "codes.xlsx").count(b"DE-1") == 4
    assert (
        "Городскя ЦБС,,name,1,852 $a,,7,m7,DE-1"
        in desk.run("codes", "in", "--map", "codes.xlsx", "-o", "-").out
    )


def test_to_is_blank_where_the_fix_depends_on_the_country(desk):
    data = iso([rusmarc("801 #0 ‡aRU‡b10010033", "801 #1 ‡aFR‡b10010033")])
    assert "10010033,,legacy,2" in desk.run("codes", desk.save("in", data), "-o", "-").out


SAVED = {
    "semicolons-in-cp1251": text(MAP, ";").encode("cp1251"),
    "tabs-in-utf-16": text(MAP, "\t").encode("utf-16"),
    "dos": text(MAP).encode("cp866"),
    "sep-line": text([["sep=;"], *MAP], ";").encode("utf-8-sig"),
    "title-and-empty-rows": text(
        [["Таблица замен, 2025"], [""], ["FROM ", " To"], ["", ""], *MAP[1:]]
    ).encode(),
    "number-formats": text(MAP, ";")
    .replace("10010034", "10 010 034")
    .replace("10010033", "10010033,00")
    .encode(),
    "xlsx": excel([["Таблица замен"], [], *MAP]),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_map_as_people_save_it(desk, way):
    assert desk.fix(BEFORE, "--map", desk.save("map", SAVED[way])) == AFTER
    assert desk.fix(AFTER, "--map", "map") == AFTER


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ("a,DE-1\nb,RU-10010034", 'row 3: "RU-10010034" is not a valid ISIL. 1001003 takes'),
        ("a,DLC", 'row 2: "DLC" is not a valid ISIL'),
        ("я,DE-1\n\nЯ,DE-2", 'row 4: "Я" is mapped to DE-2 here, but to DE-1 in row 2'),
        ("a,DE-1\nDE-1,DE-2", "row 2: the target DE-1 is itself mapped"),
        (",DE-1", "row 2: `to` is filled in"),
        ('"a,DE-1\nb,DE-2\nc,DE-3', "row 2 opens a quotation mark"),
    ],
)
def test_a_bad_map_stops_the_run(desk, rows, told):
    desk.save("in", BEFORE), desk.save("map.csv", f"from,to\n{rows}\n")
    assert f"map.csv: {told}" in desk.refusal("fix", "in", "-o", "out", "--map", "map.csv")


def test_a_source_that_is_or_only_looks_like_a_number(desk):
    desk.save("map.csv", "from;to\n1234567;DE-1\n12 000;DE-2\n")
    assert desk.fix(iso(holdings("1234567", "12 000")), "--map", "map.csv") == iso(
        holdings("DE-1", "DE-2")
    )


def test_rows_that_matched_nothing_are_listed(desk):
    desk.save("map.csv", text([*MAP, ["Музей", "DE-2"]]))
    done = desk.run("check", desk.save("in", BEFORE), "--map", "map.csv", "-v")
    assert "1 row matched nothing." in done.err and "\n  row 5: Музей\n" in done.err
    assert "note mapped: Row 2 of the map gives DE-1." in done.out


def test_a_country_limits_a_row(desk):
    def record(*codes):
        return iso(
            [
                rusmarc(
                    *(
                        f"801 #0 ‡a{c}‡b{code}"
                        for c, code in zip(["RU", "RO", "FR"], codes, strict=True)
                    )
                )
            ]
        )

    desk.save("map.csv", "from,to,country\nNLR,RU-19017073,ru\nNLR,RO-1,RO\n")
    assert desk.fix(record("NLR", "NLR", "NLR"), "--map", "map.csv") == record(
        "RU-19017073", "RO-1", "NLR"
    )


def test_a_map_needs_match_keys_and_never_moves_a_valid_isci(desk):
    def record(key, code, base):
        return iso([marc21(f"003 {key}", f"040 ## ‡a{code}‡c[DE-1]Karten‡d[{base}]Karten")])

    desk.save("map.csv", "from,to\nDE-1,DE-2\n10010034,DE-2\n")
    before = record("DE-1", "de-1", "10010034")
    assert desk.fix(before, "--map", "map.csv") == record("DE-1", "DE-2", "DE-2")
    assert desk.fix(before, "--map", "map.csv", "--match-keys") == record("DE-2", "DE-2", "DE-2")


REGISTER = [["Название", "ISIL"], ["Музей Заречья", "10006117"], ["", "de-1"], ["Опечатка", "RU-1"]]


@pytest.mark.parametrize(
    "saved",
    [
        text(REGISTER, ";").encode("cp1251"),
        excel(REGISTER),
        "".join(
            f'{{"isil": "{code}", "name": "{name}"}}\n' for name, code in REGISTER[1:]
        ).encode(),
    ],
    ids=["csv", "xlsx", "jsonl"],
)
def test_a_register(desk, saved):
    flags = "--register", desk.save("register", saved)
    found = desk.check(
        iso(holdings("DE-1", "DE-2", "FI-H", "10006117", "RU-10006118", "Музей Заречья.")), *flags
    )
    assert [(f["rule"], f["suggestion"], f["name"]) for f in found] == [
        ("unregistered", "DE-1", None),
        ("ru-legacy", "RU-10006117", "Музей Заречья"),
        ("ru-check-digit", "RU-10006117", None),
    ]
    explained = desk.run("explain", "RU-10006117", *flags)
    assert "Музей Заречья" in explained.out
    assert "skipped 1 row" in explained.err
    assert (
        "Музей Заречья.,,name,1,852 $a,,6,m6,RU-10006117"
        in desk.run("codes", "in", "-o", "-", *flags).out
    )


def test_a_table_without_its_columns_is_refused(desk):
    desk.save("in", BEFORE), desk.save("table.csv", "a,b\n1,2\n")
    assert "from, to" in desk.refusal("check", "in", "--map", "table.csv")
    assert "ISIL" in desk.refusal("check", "in", "--register", "table.csv")
