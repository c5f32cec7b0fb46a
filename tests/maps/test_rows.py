"""A row of a map decides its own value, in its own country, whatever Excel does to the table."""

import csv
import io

import openpyxl
import pytest

from marcisil.files.cells import LONGEST_CELL
from marcisil.maps.code_map import CodeMap
from marcisil.maps.table import MapTable
from tests.support.made_up import holdings, iso, rusmarc
from tests.support.ui_client import decide, finished, page_client, upload

RUSSIAN = "RU-19017073"


def agencies(*pairs):
    return iso([rusmarc(f"801 #0 ‡a{country}‡b{code}") for country, code in pairs])


def listed(desk, *arguments):
    done = desk.run("codes", *arguments, "-o", "-")
    assert done.status == 0, done.err
    return list(csv.DictReader(io.StringIO(done.out)))


def save_rows(desk, rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return desk.save("map.csv", text.getvalue().encode())


@pytest.mark.parametrize(
    ("meant", "other"),
    [("OCl", "OCL"), ("WA U", "Wa U"), ("B 1", "B  1"), ("17", "00000017"), ("1.0", "1")],
)
def test_a_row_for_a_code_leaves_a_similar_code_alone(desk, meant, other):
    data = iso(holdings(meant, other))
    desk.save("map.csv", f"from,to\n{meant},DE-1\n")
    assert desk.fix(data, "--map", "map.csv") == iso(holdings("DE-1", other))
    desk.save("map.csv", f"from,to\n{meant},DE-1\n{other},DE-2\n")
    assert desk.fix(data, "--map", "map.csv") == iso(holdings("DE-1", "DE-2"))


@pytest.mark.parametrize(
    ("meant", "other"), [("ЦБС", "цбс"), ("Town Library", "TOWN  LIBRARY"), ("DE-Z9a", "DE-Z9A")]
)
def test_a_row_covers_other_spellings_of_a_name_or_an_isil(desk, meant, other):
    desk.save("map.csv", f"from,to\n{meant},DE-1\n")
    assert desk.fix(iso(holdings(other)), "--map", "map.csv") == iso(holdings("DE-1"))


def test_a_row_applies_abroad_only_if_it_names_the_country(desk):
    data = agencies(("RU", "NLR"), ("RO", "NLR"))
    desk.save("map.csv", f"from,to\nNLR,{RUSSIAN}\n")
    assert desk.fix(data, "--map", "map.csv") == agencies(("RU", RUSSIAN), ("RO", "NLR"))
    desk.save("map.csv", f"from,to,country\nNLR,{RUSSIAN},RO\n")
    assert desk.fix(data, "--map", "map.csv") == agencies(("RU", "NLR"), ("RO", RUSSIAN))


def test_the_country_of_another_field_does_not_hold_a_row_back(desk):
    data = iso([rusmarc(f"801 #0 ‡aRU‡b{RUSSIAN}", "899 ## ‡aМузей")])
    desk.save("map.csv", "from,to\nМузей,DE-1\n")
    assert b"DE-1" in desk.fix(data, "--map", "map.csv")


def test_codes_gives_the_other_country_a_row_of_its_own(desk):
    data = agencies(("RU", "NLR"), ("RO", "NLR"))
    desk.save("map.csv", f"from,to\nNLR,{RUSSIAN}\n")
    rows = listed(desk, desk.save("in", data), "--map", "map.csv")
    shown = [(row["country"], row["to"], row["suggestion"]) for row in rows]
    assert shown == [("", RUSSIAN, ""), ("RO", "", "")]
    rows[1]["to"] = "RO-1"
    fixed = desk.fix(data, "--map", save_rows(desk, rows))
    assert fixed == agencies(("RU", RUSSIAN), ("RO", "RO-1"))


def test_the_page_keeps_the_other_country_open_until_it_is_decided(desk):
    with page_client() as client:
        upload(client, "in.mrc", agencies(("RU", "NLR"), ("RO", "NLR"), ("RU", "Музей")))
        decide(client, "accept", "NLR", RUSSIAN)
        assert "(RO)" in finished(client, "values?find=NLR")
        decide(client, "accept", "NLR", "RO-1")
        decide(client, "accept", "Музей", "DE-1")
        assert "data-values" not in finished(client, "values")
        finished(client, "download")
        fixed = client.get("file/in.fixed.mrc").content
    assert fixed == agencies(("RU", RUSSIAN), ("RO", "RO-1"), ("RU", "DE-1"))


def decided_in_excel(desk, value, saved):
    """Returns the rows of `codes` for the value and for 7, with the first one filled in."""
    rows = listed(desk, desk.save("in", iso(holdings(value, value, "7"))))
    rows[0].update({"from": saved, "to": "DE-1"})
    return rows


@pytest.mark.parametrize("rows_kept", [1, 2])
@pytest.mark.parametrize(
    ("value", "saved"), [("007", "7"), ("7.0", "7"), ("123456789012", "1,23457E+11")]
)
def test_a_number_that_excel_has_changed_keeps_its_row(desk, value, saved, rows_kept):
    save_rows(desk, decided_in_excel(desk, value, saved)[:rows_kept])
    assert desk.fix(iso(holdings(value, "7")), "--map", "map.csv") == iso(holdings("DE-1", "7"))


def test_a_row_whose_value_is_in_doubt_stops_the_run(desk):
    save_rows(desk, decided_in_excel(desk, "007", "8"))
    assert 'row 2: `from` is "8"' in desk.refusal("fix", "in", "-o", "out", "--map", "map.csv")
    desk.save("map.csv", "from,to\n7,DE-1\n7,\n")
    told = desk.refusal("fix", "in", "-o", "out", "--map", "map.csv")
    assert 'row 2: "7" is decided here, but left blank in row 3' in told


def test_a_value_too_long_for_a_cell_keeps_its_row(desk):
    start = "Музей " * (LONGEST_CELL // 6 + 1)
    values = [start + "А", start + "Б"]
    fields = "".join(
        f'<datafield tag="852" ind1=" " ind2=" "><subfield code="a">{value}</subfield></datafield>'
        for value in values
    )
    desk.save("in.xml", f"<record><leader>00000nam a2200000 a 4500</leader>{fields}</record>")
    assert desk.run("codes", "in.xml", "-o", "codes.xlsx").status == 0
    book = openpyxl.load_workbook("codes.xlsx")
    book.worksheets[0]["B2"] = "DE-1"
    book.save("codes.xlsx")
    rows = listed(desk, "in.xml", "--map", "codes.xlsx")
    assert [(row["to"], row["count"]) for row in rows] == [("DE-1", "1"), ("", "1")]
    assert CodeMap(MapTable.of({values[0]: "DE-1"})).find(values[1], "") is None


def test_a_note_too_long_for_a_cell_is_not_cut(desk):
    desk.save("map.csv", f"from,to,note\nМузей,DE-1,{'x' * (LONGEST_CELL + 1)}\n")
    desk.save("in", iso(holdings("Музей")))
    assert "row 2: your note" in desk.refusal("codes", "in", "--map", "map.csv", "-o", "next.xlsx")
