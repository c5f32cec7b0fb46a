"""A person's decisions, from a copy of `records.csv`. All the records are made up."""

import csv
import io
import shutil
from pathlib import Path

import openpyxl
import pytest

import marcisil
from tests.support.deliveries import (
    OTHER_TITLE,
    book,
    deleted,
    deliver,
    files_in,
    offered,
    outcomes,
    table,
)
from tests.support.made_up import iso

ISBN = "020 ## ‡a9780306406157"
OCLC = "035 ## ‡a(OCoLC)77"
NAMES_C1 = "035 ## ‡a(DE-101)c1"
BARCODE = "876 ## ‡pB17"
NOTES = [f"{tag} ## ‡aText" for tag in (250, 260, 300, 490, 500, 504, 505, 520, 546, 650)]
SAMPLES = Path(__file__).parents[2] / "sample_records"
NOT_APPLIED = "was not applied"


def filled_in(rows, words):
    return [row | {"decision": word} for row, word in zip(rows, words, strict=True)]


def save(desk, rows, name="decided.csv", separator=",", encoding="utf-8"):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), delimiter=separator)
    writer.writeheader()
    writer.writerows(rows)
    return desk.save(name, text.getvalue().encode(encoding))


def decide(desk, records, catalogue, *words, later=None):
    """The rows after the decisions, once they are seen to give themselves again."""
    decided = save(desk, filled_in(deliver(desk, records, catalogue), words))
    catalogue = later or catalogue
    rows = deliver(desk, records, catalogue, "--decisions", decided)
    shutil.copy("out/records.csv", decided)
    assert deliver(desk, records, catalogue, "--decisions", decided) == rows
    return rows


def run(desk, *flags):
    return desk.run("delivery", "in.mrc", "-o", "out", "--catalogue", "export", "--force", *flags)


def sheet():
    rows = openpyxl.load_workbook("out/return.xlsx").active.iter_rows(min_row=2, values_only=True)
    return {row[1]: row[4] for row in rows}


HELD = {
    "title": (book("c1", title=OTHER_TITLE), [book("c1")]),
    "brief": (book("c1"), [book("c1", *NOTES)]),
    "isbn": (offered("v1", ISBN), [book("c1", ISBN)]),
    "isbn-brief": (offered("v1", ISBN), [book("c1", ISBN, *NOTES)]),
    "several": (offered("v1", OCLC), [book("c1", OCLC), book("c2", OCLC, title=OTHER_TITLE)]),
    "barcode": (offered("v1", BARCODE, title=OTHER_TITLE), [book("c1", BARCODE)]),
    "two-barcodes": (
        offered("v1", BARCODE, "876 ## ‡pB18"),
        [book("c1", BARCODE), book("c2", "876 ## ‡pB18")],
    ),
    "branch": (book("c1", "952 ## ‡aEAST‡bEAST‡pB2"), [book("c1", "952 ## ‡aMAIN‡bMAIN‡pB1")]),
    "kind": (book("a1", "100 1# ‡aMarsh, Ann", type="z"), [book("c1")]),
    "deletes-nothing": (deleted(offered("v1")), [book("c1")]),
    "deletes-other": (deleted(book("c1", title=OTHER_TITLE)), [book("c1")]),
    "other-parent": (
        book("h1", "004 c2", type="x"),
        [book("c1"), book("c2"), book("h1", "004 c1", type="x")],
    ),
}


@pytest.mark.parametrize(
    ("reason", "word", "outcome", "warning"),
    [
        ("title", "update", "update", "seems to be another title"),
        ("title", "new", "new", "the same number"),
        ("brief", "update", "update", "fuller description"),
        ("brief", "new", "new", "the same number"),
        ("isbn", "update", "update", None),
        ("isbn", "new", "new", None),
        ("isbn", "update c9", "review", NOT_APPLIED),
        ("isbn-brief", "update", "update", "fuller description"),
        ("several", "update", "review", "write the number"),
        ("several", "update c9", "review", "write the number"),
        ("several", "update c1", "update", "may overlay another"),
        ("several", "update c2", "update", "seems to be another title"),
        ("several", "new", "new", "the same number"),
        ("barcode", "update", "update", "seems to be another title"),
        ("barcode", "new", "new", "B17 is in use in record c1"),
        ("two-barcodes", "update", "update", "B18 is in use in record c2"),
        ("branch", "update", "update", "items of the branch EAST"),
        ("branch", "new", "new", "items of the branch EAST"),
        ("kind", "update", "review", NOT_APPLIED),
        ("kind", "new", "new", None),
        ("deletes-nothing", "update", "review", NOT_APPLIED),
        ("deletes-nothing", "new", "review", "cannot be added"),
        ("deletes-other", "update", "delete", "seems to be another title"),
        ("deletes-other", "new", "review", "cannot be added"),
        ("other-parent", "update", "update", "holdings of another title"),
        ("other-parent", "new", "new", "the same number"),
    ],
)
def test_a_choice_says_what_it_would_damage(desk, reason, word, outcome, warning):
    record, catalogue = HELD[reason]
    [held] = deliver(desk, [record], catalogue)
    assert held["outcome"] == "review"
    [row] = decide(desk, [record], catalogue, word)
    assert row["outcome"] == outcome
    if warning:
        assert warning in row["reason"]
    else:
        assert row["reason"] == held["reason"]


@pytest.mark.parametrize("reason", HELD)
def test_any_record_can_be_returned_and_the_vendor_is_told_why(desk, reason):
    record, catalogue = HELD[reason]
    [row] = decide(desk, [record], catalogue, "return")
    assert row["outcome"] == "return"
    assert row["reason"].startswith("The library has decided to return it. ")
    assert sheet() == {row["id"]: row["reason"]}


def test_the_chosen_record_is_named_with_the_holdings_that_would_be_lost(desk):
    catalogue = [book("c1", OCLC), book("c2", OCLC, "852 ## ‡aDE-15")]
    [row] = decide(desk, [offered("v1", OCLC)], catalogue, "update c2")
    assert row["catalogue_id"] == "c2"
    assert "lacks: DE-15" in row["reason"]
    assert b"a person chose" in desk.read("out/report.html")


def test_a_record_that_was_not_held_can_be_decided(desk):
    records = [book("c1", BARCODE), book("c2"), book("c3"), offered("v1"), deleted(book("c4"))]
    catalogue = [book("c1", BARCODE), book("c2"), book("c3"), book("c4")]
    rows = decide(desk, records, catalogue, "new", "return", "update", "update", "return")
    assert outcomes(rows) == ["new", "return", "update", "review", "return"]
    assert "B17 is in use" in rows[0]["reason"]


@pytest.mark.parametrize("word", ["update", "new", "return"])
def test_a_rejected_record_stays_rejected(desk, word):
    [row] = decide(desk, [book("c1", "852 ## ‡aRU-10010034")], [book("c1")], word)
    assert row["outcome"] == "return"
    assert (NOT_APPLIED in row["reason"]) == (word != "return")


def test_without_a_catalogue_new_is_to_load(desk):
    records = [offered("v1", BARCODE), offered("v2", BARCODE), offered("v3")]
    rows = decide(desk, records, None, "new", "return", "update")
    assert outcomes(rows) == ["load", "return", "review"]
    assert "may drop" not in rows[0]["reason"]
    assert "may drop" in decide(desk, records, None, "new", "new", "")[0]["reason"]


FAMILY = [
    offered("h1", "004 v2", type="x"),
    offered("v2", "773 0# ‡w(DE-14)v1"),
    offered("v1", NAMES_C1, title=OTHER_TITLE),
]


@pytest.mark.parametrize(
    ("word", "outcome", "reason"),
    [("new", "new", ""), ("update", "new", ""), ("return", "return", "Its parent is returned.")],
)
def test_descendants_follow_their_parent(desk, word, outcome, reason):
    rows = decide(desk, FAMILY, [book("c1")], "", "", word)
    assert outcomes(rows) == [outcome, outcome, word]
    assert [row["reason"] for row in rows[:2]] == [reason, reason]


@pytest.mark.parametrize("word", ["", "return"])
def test_a_part_that_is_added_without_its_parent_has_a_warning(desk, word):
    rows = decide(desk, FAMILY, [book("c1")], "", "new", word)
    assert outcomes(rows)[:2] == ["new", "new"]
    assert "is not being loaded" in rows[1]["reason"]


def test_holdings_wait_for_a_parent_whose_decision_failed(desk):
    records = [offered("v1"), offered("h1", "004 v1", type="x")]
    rows = decide(desk, records, [book("c1")], "update", "")
    assert outcomes(rows) == ["review", "review"]
    assert "Its parent, record 1" in rows[1]["reason"]
    assert b"Its parent, record 1" in desk.read("out/report.html")


@pytest.mark.parametrize(("link", "outcome"), [("(DE-14)v1", "return"), ("(DE-101)c1", "new")])
def test_a_part_of_a_returned_update_needs_a_number_that_the_catalogue_has(desk, link, outcome):
    records = [offered("v1", NAMES_C1), offered("v2", f"773 0# ‡w{link}")]
    assert outcomes(decide(desk, records, [book("c1")], "return", "")) == ["return", outcome]


@pytest.mark.parametrize("title", [{}, {"title": OTHER_TITLE}])
def test_a_part_follows_the_decision_on_its_parents_deletion(desk, title):
    records = [deleted(offered("v1", OCLC, **title)), offered("v2", "773 0# ‡w(DE-101)c1")]
    catalogue = [book("c1", OCLC)]
    assert outcomes(decide(desk, records, catalogue, "update", "")) == ["delete", "review"]
    assert outcomes(decide(desk, records, catalogue, "return", "")) == ["return", "new"]
    rows = decide(desk, records, catalogue, "update", "new")
    assert rows[1]["reason"].endswith("deletes its parent.")


def test_a_deletion_of_holdings_is_released_with_its_parent(desk):
    holdings = book("h1", "004 c1", type="x")
    records = [book("c1"), deleted(holdings)]
    rows = decide(desk, records, [book("c1", *NOTES), holdings], "update", "")
    assert outcomes(rows) == ["update", "delete"]


@pytest.mark.parametrize("second", ["update", "return", ""])
def test_rivals_have_a_warning_only_if_both_update(desk, second):
    records = [offered("v1", NAMES_C1), offered("v2", NAMES_C1)]
    rows = decide(desk, records, [book("c1")], "update", second)
    assert outcomes(rows) == ["update", second or "review"]
    assert ("one will overwrite" in rows[0]["reason"]) == (second == "update")


def test_a_decision_can_make_a_rival(desk):
    records = [book("c1", ISBN), offered("v2", ISBN)]
    rows = decide(desk, records, [book("c1", ISBN)], "", "update")
    assert "one will overwrite" in rows[1]["reason"]


def test_a_decision_follows_its_record_to_another_file_and_place(desk):
    records = [offered("v1", ISBN), offered("v2", ISBN), offered("v3")]
    rows = deliver(desk, records, [book("c1", ISBN)])
    decided = save(desk, filled_in(rows, ["update", "return", ""]))
    for name, record in zip("cba", records, strict=True):
        desk.save(f"moved/{name}.mrc", iso([record]))
    desk.run("delivery", "moved", "-o", "next", "--catalogue", "export", "--decisions", decided)
    found = [(row["id"], row["outcome"]) for row in table("next")]
    assert found == [("v3", "new"), ("v2", "return"), ("v1", "update")]


def test_a_changed_record_loses_its_decision_and_the_run_does_not_pass(desk):
    decided = save(desk, filled_in(deliver(desk, [offered("v1")], [book("c1")]), ["return"]))
    desk.save("in.mrc", iso([offered("v1", NOTES[0])]))
    done = run(desk, "--decisions", decided)
    assert (done.status, table()[0]["decision"]) == (1, "")
    assert "Not used: 1 decision" in done.err


@pytest.mark.parametrize("before", [[book("c1", ISBN)], [book("c1")]])
def test_an_update_does_not_land_on_another_record_of_a_changed_catalogue(desk, before):
    [row] = decide(desk, [offered("v1", ISBN)], before, "update", later=[book("c2", ISBN)])
    assert row["outcome"] == "review"
    assert NOT_APPLIED in row["reason"]


def test_identical_records_have_a_decision_each(desk):
    twin = [line for line in offered("v1", ISBN) if line[:3] not in ("001", "003")]
    rows = decide(desk, [twin, twin], [book("c1", ISBN)], "return", "update")
    assert outcomes(rows) == ["return", "update"]


@pytest.mark.parametrize(("first", "second"), [(["--fix"], []), ([], ["--fix"])])
def test_a_decision_holds_with_and_without_fix(desk, first, second):
    records = [offered("v1", ISBN, "852 ## ‡aru-10010033")]
    catalogue = [book("c1", ISBN)]
    rows = deliver(desk, records, catalogue, "--fail-on", "never", *first)
    decided = save(desk, filled_in(rows, ["update"]))
    rows = deliver(desk, records, catalogue, "--fail-on", "never", "--decisions", decided, *second)
    assert outcomes(rows) == ["update"]
    assert (b"RU-10010033" in desk.read("out/update/in.mrc")) == bool(second)


def test_repairs_do_not_change_the_checksums(desk):
    desk.run("delivery", SAMPLES / "damaged.mrc", "-o", "plain")
    desk.run("delivery", SAMPLES / "damaged.mrc", "-o", "fixed", "--fix")
    checksums = [row["checksum"] for row in table("plain")]
    assert checksums
    assert [row["checksum"] for row in table("fixed")] == checksums


@pytest.mark.parametrize("flags", [(), ("--decisions", "out/records.csv")])
def test_an_edited_table_is_kept(desk, flags):
    rows = deliver(desk, [offered("v1", ISBN)], [book("c1", ISBN)])
    edited = desk.read(save(desk, filled_in(rows, ["new"]), "out/records.csv"))
    done = run(desk, *flags)
    run(desk, *flags)
    [kept] = Path("out").glob("records.kept-*.csv")
    assert kept.read_bytes() == edited
    assert kept.name in done.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1251", "utf-16"])
def test_russian_words_as_excel_saves_them(desk, encoding):
    records = [offered(f"v{number}", ISBN) for number in range(3)]
    rows = deliver(desk, records, [book("c1", ISBN)])
    rows = filled_in(rows, ["Обновить c1", " ДОБАВИТЬ ", "вернуть"])
    run(desk, "--decisions", save(desk, rows, separator=";", encoding=encoding))
    assert outcomes(table()) == ["update", "new", "return"]


@pytest.mark.parametrize("name", ["decided.csv", "decided.xlsx"])
@pytest.mark.parametrize(
    ("number", "saved", "other"),
    [
        ("000123", 123, "000124"),
        ("991234567890123456", "9,91235E+17", "991234567890123457"),
        ("991234567890123456", 9.91234567890123e17, "991234567890123457"),
        ("991234567890123456", 991234567890123000, "991234567890123457"),
        ("-c1", "'-c1", "-c2"),
    ],
)
def test_a_number_that_excel_changed_names_only_its_record(desk, name, number, saved, other):
    records = [offered("v1", ISBN)]
    [row] = deliver(desk, records, [book(number, ISBN)])
    row |= {"decision": "update", "catalogue_id": saved}
    if name.endswith(".csv"):
        save(desk, [row], separator=";")
    else:
        workbook = openpyxl.Workbook()
        workbook.active.append(list(row))
        workbook.active.append(list(row.values()))
        workbook.save(name)
    assert outcomes(deliver(desk, records, [book(number, ISBN)], "--decisions", name)) == ["update"]
    assert outcomes(deliver(desk, records, [book(other, ISBN)], "--decisions", name)) == ["review"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("decision,checksum,catalogue_id\nyes,r1,\nnew c1,r2,", "or return. See rows 2, 3"),
        ("decision,checksum,catalogue_id\nnew,,", "needs the checksum"),
        ("decision,checksum,catalogue_id\nnew,r1,\nreturn,r1,", "another decision"),
        ("decision,catalogue_id\nnew,", "checksum"),
        ("decision,checksum\nupdate,r1", "catalogue_id"),
        ("", "decision"),
    ],
)
def test_a_table_that_is_not_understood_changes_nothing(desk, lines, message):
    deliver(desk, [offered("v1")], [book("c1")])
    before = files_in("out")
    done = run(desk, "--decisions", desk.save("decided.csv", lines))
    assert (done.status, files_in("out")) == (2, before)
    assert message in " ".join(done.err.split())


def test_the_api_takes_decisions(desk):
    rows = deliver(desk, [offered("v1", ISBN)], [book("c1", ISBN)])
    decided = Path(save(desk, filled_in(rows, ["update"])))
    summary = marcisil.sort_delivery("in.mrc", "api", catalogue="export", decisions=decided)
    assert (summary.outcomes["update"], summary.delivery_passes) == (1, True)
    for name in ("missing.csv", ""):
        with pytest.raises(marcisil.MarcisilError):
            marcisil.sort_delivery("in.mrc", "other", decisions=name)
