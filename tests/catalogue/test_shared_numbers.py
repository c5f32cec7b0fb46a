"""Every check finds the keys, OCLC numbers and barcodes that two titles share."""

import pytest

from tests.support.linked_records import copy_of, deleted, rules, title
from tests.support.made_up import WRITERS, iso, marc21, rusmarc

OCLC = "035 ## ‡a(OCoLC)77"
BARCODE = "876 ## ‡p3123401"


@pytest.mark.parametrize("form", ["iso", "xml", "mrk", "json", "aleph", "yaz"])
def test_a_key_used_twice_is_an_error_and_the_other_numbers_are_warnings(desk, form):
    records = [title(1, OCLC), title(2, BARCODE), title(1), title(4, OCLC), title(5, BARCODE)]
    rows = desk.check(WRITERS[form](records))
    assert [(row["record"], row["rule"], row["severity"]) for row in rows] == [
        (3, "key-duplicate", "error"),
        (4, "oclc-shared", "warning"),
        (5, "barcode-shared", "warning"),
    ]


def test_the_gate_keeps_the_first_record_with_a_key_unless_the_rule_is_ignored(desk):
    records = [title(1), title(2), title(1, "500 ## ‡aДругая")]
    desk.check(iso(records), "--accepted", "load")
    assert desk.read("load") == iso(records[:2])
    desk.check(iso(records), "--accepted", "all", "--ignore", "key-duplicate")
    assert desk.read("all") == iso(records)


def test_records_without_a_001_are_no_duplicates(desk):
    assert rules(desk, [marc21(id=None)] * 3) == []


@pytest.mark.parametrize(
    "other",
    [
        title(2, "035 ## ‡a(OCoLC)ocm00000077"),
        title(2, "035 ## ‡a(OCoLC) 077"),
        title(2, OCLC, OCLC),
        title("ocm00000077", owner="OCoLC"),
        marc21(id="ocm00000077"),
    ],
)
def test_an_oclc_number_is_one_number_however_it_is_written(desk, other):
    assert rules(desk, [title(1, OCLC), other], "--select", "oclc-shared") == [(2, "oclc-shared")]


@pytest.mark.parametrize(
    "records",
    [
        [title("ocm00000077", OCLC, owner="OCoLC")],
        [title(1, OCLC), title(2, "035 ## ‡z(OCoLC)77")],
        [title(1, OCLC), title(2, "035 ## ‡a(DE-Z1)77")],
        [title(1, OCLC), copy_of(2, 1, OCLC)],
        [title(1, OCLC), deleted(title(2, OCLC))],
        [deleted(title(1, OCLC)), title(2, OCLC)],
        [title(1, "035 ## ‡a(OCoLC)new"), title(2, "035 ## ‡a(OCoLC)new")],
        [title(1, OCLC, "035 ## ‡a(OCoLC)ocm00000077", "035 ## ‡z(OCoLC)78")],
    ],
)
def test_oclc_numbers_that_no_other_title_has(desk, records):
    assert rules(desk, records, "--select", "oclc-shared,oclc-several") == []


def test_several_oclc_numbers_in_a_record_are_one_warning(desk):
    record = title(1, OCLC, "035 ## ‡a(OCoLC)78", "035 ## ‡a(OCoLC)79")
    [row] = desk.check(iso([record]))
    assert (row["rule"], row["severity"], row["value"]) == ("oclc-several", "warning", "(OCoLC)78")


@pytest.mark.parametrize(
    "records",
    [
        [title(1, BARCODE), title(2, "852 ## ‡p3123401")],
        [title(1, "876 ## ‡pb12"), title(2, "876 ## ‡pB12")],
        [copy_of(10, 1, BARCODE), copy_of(11, 2, BARCODE)],
        [title(1, BARCODE), copy_of(11, 2, BARCODE)],
        [marc21(BARCODE, id=None), marc21(BARCODE, id=None)],
        [rusmarc("899 ## ‡p31", id="1"), rusmarc("899 ## ‡p31", id="2")],
    ],
)
def test_a_barcode_of_two_titles(desk, records):
    assert rules(desk, records, "--select", "barcode-shared") == [(2, "barcode-shared")]


@pytest.mark.parametrize(
    "records",
    [
        [title(1, BARCODE, "852 ## ‡p3123401")],
        [title(1, BARCODE), copy_of(10, 1, BARCODE), copy_of(11, 1, BARCODE)],
        [title(1, BARCODE), deleted(title(2, BARCODE))],
        [deleted(title(1, BARCODE)), title(2, BARCODE)],
        [title(1, "876 ## ‡pn/a", "876 ## ‡p000"), title(2, "876 ## ‡pn/a", "876 ## ‡p000")],
        [rusmarc("852 ## ‡p31", id="1"), rusmarc("852 ## ‡p31", id="2")],
    ],
)
def test_barcodes_that_no_other_title_has(desk, records):
    assert rules(desk, records, "--select", "barcode-shared") == []


@pytest.mark.parametrize(
    ("system", "make", "tag", "subfield"),
    [
        ("koha", marc21, "952", "p"),
        ("koha", rusmarc, "995", "f"),
        ("sierra", marc21, "949", "i"),
        ("irbis", rusmarc, "910", "h"),
    ],
)
def test_a_system_adds_its_own_place_for_barcodes(desk, system, make, tag, subfield):
    data = iso([make(f"{tag} ## ‡{subfield}3123401", id=number) for number in "12"])
    assert desk.check(data, "--select", "barcode-shared") == []
    [row] = desk.check(data, "--select", "barcode-shared", "--system", system)
    assert (row["record"], row["tag"], row["subfield"]) == (2, tag, subfield)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_shared_number_names_its_first_record_across_files_and_batches(desk, small_batches, jobs):
    def numbered(number, shared):
        return title(number, f"035 ## ‡a(OCoLC){shared}", f"876 ## ‡pB{shared}")

    originals = range(1, 30)
    desk.save("a", iso([numbered(number, number) for number in originals]))
    desk.save("b", iso([numbered(100 + number, number) for number in originals]))
    rows = desk.run("check", "a", "b", "--format=jsonl", "-j", jobs).rows
    for rule in ("oclc-shared", "barcode-shared"):
        found = [row for row in rows if row["rule"] == rule]
        assert [(row["file"], row["record"]) for row in found] == [("b", n) for n in originals]
        assert all(row["message"].startswith(f"Record {row['record']} of a ") for row in found)
