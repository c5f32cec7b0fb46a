"""Keys stay unique, a load is prepared in one step, and a library's own codes are checked."""

import csv
import io

import openpyxl
import pytest
from conftest import ROOT
from made_up import WRITERS, iso, marc21, rusmarc


def title(number, owner="DE-Z1", *fields, name=None, type="a"):
    record = marc21(f"003 {owner}", "040 ## ‡aDLC", *fields, id=number, type=type)
    return [f"245 10 ‡a{name}" if name and line[:3] == "245" else line for line in record]


def found(desk, records, *flags):
    return [(f["record"], f["rule"]) for f in desk.check(iso(records), "--keys", *flags)]


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_duplicate_names_the_earlier_record_in_any_file(desk, small_batches, jobs):
    desk.save("a", iso([title(n) for n in range(1, 40)]))
    desk.save("b", iso([title(7, "DE-Z2"), title(7, type="z"), title(31), title(31)]))
    rows = desk.run("check", "a", "b", "--keys", "--format=jsonl", "-j", jobs).rows
    assert [(f["file"], f["record"], f["value"]) for f in rows] == [
        ("b", n, "(DE-Z1)31") for n in (3, 4)
    ]
    assert all(f["message"].startswith("Record 31 of a has") for f in rows)
    assert desk.run("check", "a", "b").status == 0


def test_unimarc_is_keyed_by_its_001_alone(desk):
    records = [rusmarc(f"003 http://example.org/{n}", id=name) for n, name in enumerate("aba")]
    assert found(desk, records) == [(3, "key-duplicate")]


def test_the_parts_of_a_long_record_are_one_record(desk, small_batches):
    parts = [title(1, "DE-Z1", f"952 ## ‡p{n}") for n in range(12)]
    assert found(desk, parts) == []
    assert found(desk, [*parts, title(1, name="Другое")]) == [(13, "key-duplicate")]


def test_a_key_that_stands_twice_in_a_record(desk):
    numbers = ["035 ## ‡a(OCoLC)77", "035 ## ‡a(OCoLC)78"]
    records = [
        title(1, "DLC", *numbers),
        title(2, "DLC", *numbers, numbers[0]),
        title(3, "DLC", "003 OCoLC"),
    ]
    assert found(desk, records) == [(2, "key-repeated"), (3, "key-repeated")]


@pytest.mark.parametrize("gate", [[], ["--accepted", "load", "--fail-on", "warning"]])
def test_links_are_judged_over_the_whole_run(desk, small_batches, gate):
    links = ["(DE-Z1)9", "(DE-Z1) 9", "9", "(DE-Z1)old", "(OCoLC)404", "(DE-Z1)404", "404"]
    records = [title(n, "DE-Z1", f"773 0# ‡w{link}") for n, link in enumerate(links, 1)]
    records += [title(8, "DE-Z1", "004 404", type="x"), title(9, "DE-Z1", "035 ## ‡z(DE-Z1)old")]
    records += [rusmarc("461 #1 ‡1001r2‡12001 ‡ax", "463 #1 ‡0r404"), rusmarc(id="r2")]
    assert found(desk, records, *gate) == [(n, "link-dangling") for n in (6, 7, 8, 10)]
    assert desk.summary.get("rejected") == (4 if gate else None)


def test_a_fix_tells_unasked_only_of_the_keys_that_it_makes_equal(desk):
    records = [title(1, "DE-Z1"), title(1, "DE-Z2"), title(2, "DLC"), title(3), title(2, "DLC")]
    desk.fix(iso(records), "--map", desk.save("m.csv", "from,to\nDE-Z1,DE-Z2"), "--match-keys")
    assert desk.summary["rules"] == {"key-duplicate": 1}


@pytest.mark.parametrize("writer", ["iso", "xml", "json", "mrk", "aleph", "yaz"])
def test_old_keys_are_saved_once(desk, small_batches, writer):
    def batch(code, *saved):
        fields = f"016 7# ‡aN5‡2{code}", f"035 ## ‡a({code})5", *saved
        return WRITERS[writer]([title("b 17", code, *fields), title(2, "DLC")] * 4)

    flags = "--aliases", "--match-keys", "--keep-old-keys", "--ignore", "key-duplicate"
    fixed = desk.fix(batch("РГБ"), *flags)
    assert fixed == batch("RU-10017011", "035 ## ‡z(РГБ)b 17‡z(РГБ)N5‡z(РГБ)5")
    assert desk.fix(fixed, *flags) == fixed


def test_old_keys_and_an_agency_are_added_to_one_record(desk):
    flags = "--match-keys", "--keep-old-keys", "--supply-agency", "DE-Z1"
    after = marc21("003 RU-10010033", "035 ## ‡z(10010033)m1", "040 ## ‡cDE-Z1")
    assert desk.fix(iso([marc21("003 10010033")]), *flags) == iso([after])
    assert "--match-keys" in desk.refusal("fix", "in", "--dry-run", "--keep-old-keys")


def test_a_key_that_cannot_be_saved_is_not_changed(desk):
    record = title(1, "10010033", *["500 ## ‡a" + "x" * 9000] * 11)
    record.append("500 ## ‡a" + "x" * (99_999 - len(iso([record])) - 25))
    assert desk.fix(iso([record]), "--match-keys", "--keep-old-keys") == iso([record])


@pytest.mark.parametrize("writer", ["iso", "xml", "json-lines", "mrk"])
def test_one_command_prepares_a_load(desk, small_batches, writer):
    def holding(number, code, *more):
        return title(number, "DLC", f"852 ## ‡a{code}‡nru", *more, name="=Очерки")

    write, bad = WRITERS[writer], ["020 ## ‡a9780000000002", "850 ## ‡aRU-1001"]
    flags = (
        "--accepted",
        "load",
        "--rejected",
        "back.mrc",
        "--changed",
        "new",
        "--return-sheet",
        "s.csv",
    )
    desk.fix(
        write([holding(1, "DLC"), holding(2, "10010034", *bad), holding(3, "10010033")]), *flags
    )
    assert desk.read("load") == write([holding(1, "DLC"), holding(3, "RU-10010033")])
    assert desk.read("back.mrc") == write([holding(2, "10010034", *bad)])
    assert desk.read("new") == write([holding(3, "RU-10010033")])
    [row] = csv.DictReader(io.StringIO(desk.read("s.csv").decode("utf-8-sig")))
    assert list(row.values())[:4] == ["2", "2", "'=Очерки", "ISBN 9780000000002"]
    assert '850 $a "RU-1001"' in row["reasons"] and '852 $a "10010034"' in row["reasons"]


def test_the_sheet_as_a_workbook_and_no_file_without_the_others(desk):
    desk.save("in", iso([rusmarc("010 ## ‡a0000000000", "801 #0 ‡aRU‡b10010034", id="007")]))
    for _ in range(2):
        assert desk.run("check", "in", "--return-sheet", "s.xlsx").status == 1
    [_, row] = openpyxl.load_workbook("s.xlsx").active.values
    assert (row[:2], row[3]) == ((1, "007"), "0000000000")
    assert "folder" in desk.refusal(
        "fix", "in", "-o", "out", "--accepted", "a", "--changed", "no/c"
    )


BRANCHES = (
    "code,name,place\nMAIN,Главная,952$a 952$b\nNORTH,Север,952 $a\nЦБ,Центр,952a\nDE-Z1,Мы,Köln\n"
)


def test_branch_codes_are_checked_and_left_out_of_the_isil_rules(desk):
    data = iso([marc21("040 ## ‡aDE-Z1", "952 ## ‡aNROTH‡bMAIN", "952 ## ‡aNORTH‡bNORTH")])
    rows = desk.check(data, "--register", desk.save("b.csv", BRANCHES), "--require-isil")
    assert [(f["rule"], f["value"], f["suggestion"]) for f in rows] == [
        ("unregistered", "NROTH", "NORTH"),
        ("unregistered", "NORTH", None),
    ]
    assert (desk.summary["codes"], desk.summary["undecided"]) == (5, 0)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251"])
def test_a_map_leads_to_a_branch_code_in_its_own_places_alone(desk, encoding):
    def record(north, centre):
        return iso(
            [rusmarc("801 #0 ‡bSEV", f"952 ## ‡a{north}‡bSEV", f"952 ## ‡a{centre}")], encoding
        )

    flags = "--register", desk.save("b.csv", BRANCHES), "--map", "m.csv"
    desk.save("m.csv", "from,to\nSEV,NORTH\nCB,ЦБ")
    assert desk.fix(record("SEV", "CB"), *flags) == record("NORTH", "ЦБ")
    desk.save("m.csv", "from,to\nSEV,NROTH")
    assert "NROTH" in desk.refusal("check", "in", *flags)


@pytest.mark.parametrize(
    ("system", "field"), [("koha", "952 ## ‡b10010033"), ("evergreen", "852 ## ‡b10010033")]
)
def test_a_systems_branch_codes_are_listed_and_never_taken_for_isils(desk, system, field):
    assert desk.fix(iso([marc21(field)]), "--system", system) == iso([marc21(field)])
    done = desk.run("codes", "in", "--system", system)
    assert ("10010033" in done.out, "not verified" in done.err) == (True, True)


def test_a_stored_log_of_format_3_is_undone(desk):
    stored = ROOT / "tests" / "stored"
    desk.run("undo", stored / "keys-fixed.mrc", "--log", stored / "changes-3.csv", "-o", "back")
    assert desk.read("back") == (stored / "keys.mrc").read_bytes()
