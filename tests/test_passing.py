"""A pass means that the codes are right, and the summary says how far that is known."""

import json

import pytest
from conftest import ROOT
from made_up import WRITERS, holdings, iso, marc21, rusmarc

from marcisil.identifiers.schemes import ru
from marcisil.scan import unchecked

# A field, its rule, its suggestion, and whether --tidy writes that.
ROWS = [
    ("040 ## ‡aMdBJ.", "code-punctuation", "MdBJ", True),
    ("040 ## ‡c*BZV*", "code-punctuation", "BZV", True),
    ("040 ## ‡c(ocolc) ", "code-punctuation", "OCoLC", True),
    ("852 ## ‡a(10010033)", "code-punctuation", "RU-10010033", True),
    ("035 ## ‡a(Sirsi )7", "code-punctuation", "Sirsi", True),
    ("003 Dlc", "code-spelling", "DLC", True),
    ("003 OCOLC", "code-spelling", "OCoLC", True),
    ("003 OСoLC", "code-spelling", "OCoLC", True),
    ("003 QzМuB", "code-spelling", "QzMuB", False),
    ("003 CStRLN", "code-spelling", "CStRLIN", False),
    ("003 OCLoC", "code-spelling", "OCoLC", False),
    ("003 FI-MELIDNA", "code-spelling", "FI-MELINDA", False),
    ("003 CZ BrMZK", "code-spelling", "CZ-BrMZK", False),
    ("040 ## ‡aDE 101", "code-spelling", "DE-101", False),
    ("035 ## ‡a(OCoLC77", "key-malformed", "(OCoLC)77", False),
    ("773 0# ‡wDE-600)77", "key-malformed", "(DE-600)77", False),
    ("035 ## ‡a((10010033))77", "key-malformed", "(10010033)77", False),
    ("035 ## ‡a(10010033)(10010033)77", "key-malformed", "(10010033)77", False),
    ("035 ## ‡a(A)(B)77", "key-malformed", None, False),
    ("040 ## ‡crus", "misplaced-value", None, False),
    ("040 ## ‡daacr", "misplaced-value", None, False),
    ("650 #0 ‡aX‡0(null)7", "placeholder", None, False),
    ("040 ## ‡a{{code}}", "placeholder", None, False),
    ("040 ## ‡ccDLC", "embedded-subfield", "DLC", False),
    ("040 ## ‡aDLC|beng", "embedded-subfield", "DLC", False),
    ("040 ## ‡aDE-Kob 7", "isil-characters", "DE-Kob7", False),
    ("040 ## ‡aDE-Tü120", "isil-characters", "DE-Tue120", False),
    ("040 ## ‡aSU-10010033", "isil-prefix", "RU-10010033", False),
    ("040 ## ‡aRU-1001003", "ru-length", "RU-10010033", False),
    ("040 ## ‡aRU-630133150", "ru-length", "RU-63013150", False),
]


@pytest.mark.parametrize(("field", "rule", "suggestion", "is_tidied"), ROWS)
def test_a_slip(desk, field, rule, suggestion, is_tidied):
    data = iso([marc21(field)])
    [finding] = desk.check(data)
    assert (finding["rule"], finding["suggestion"], finding["fixable"]) == (rule, suggestion, False)
    assert desk.fix(data, "--match-keys") == data
    tidied = field.replace(finding["value"], suggestion) if is_tidied else field
    assert desk.fix(data, "--tidy", "--match-keys") == iso([marc21(tidied)])


def test_legal_values_draw_nothing(desk):
    codes = "OCL OCl OCLC OCoAC ENG RDA XXX NIL VA@ C#P AB* m.c. Springer. eBook ЦБС.".split()
    others = [
        "040 ## ‡aYale Univ.",
        "852 ## ‡aspa",
        "852 ## ‡aCA 12",
        "035 ## ‡a(DLC) 7 (pbk.)",
        "035 ## ‡a7 (v.1)",
        "650 #0 ‡0(lcsh)7",
    ]
    assert desk.check(iso([marc21(*others, *(f"040 ## ‡d{code}" for code in codes))])) == []


def test_equal_040d_are_told_only_if_fix_makes_them(desk):
    data = iso([marc21("040 ## ‡dDLC‡dDLC‡d10010033‡dRU-10010033‡dDLC‡d10010033")])
    desk.fix(data)
    assert desk.summary["rules"] == {"duplicate-040": 1}


def test_the_verdicts_counts(desk):
    records = [
        marc21("003 DE-1", "035 ## ‡a(DE-2)1‡z2", "040 ## ‡c10010033"),
        marc21("035 ## ‡a3", "040 ## ‡a ‡beng", "852 ## ‡aCH-000015-0"),
        rusmarc("461 #0 ‡1801 0‡bМузей"),
    ]
    desk.check(iso(records), "--register", desk.save("r.csv", "isil\nDE-1\nDE-2\n"))
    keys = "codes", "verified", "no_agency", "no_003", "no_035_prefix"
    assert [desk.summary[key] for key in keys] == [6, 4, 2, 1, 1]
    assert "Not verified: 4 of 6 values." in desk.run("check", "in").err
    desk.fix(iso(holdings("ru-10010033")))
    assert desk.summary["verified"] == 1


@pytest.mark.parametrize(
    ("field", "verdict"),
    [
        ("040 ## ‡aRU-10010033", "passed"),
        ("040 ## ‡aDLC", "unverified"),
        ("040 ## ‡aDLC‡c10010033", "partly"),
        ("500 ## ‡ax", "nothing"),
    ],
)
def test_the_page_is_green_only_when_all_is_verified(desk, monkeypatch, field, verdict):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    page = desk.run("check", desk.save("in", iso([marc21(field)])), "--format=html", "--tidy").out
    assert f'id="verdict" class="{verdict}"' in page
    assert "1970-01-01 00:00" in page and "--tidy --fail-on error" in page


def test_the_page_never_says_that_there_is_no_error_while_there_is_one(desk):
    check = "check", desk.save("in", iso(holdings("10010034", "DLC"))), "--format=html"
    page = desk.run(*check, "--fail-on=never", "--write-baseline=known").out
    assert "There are errors" in page and "No errors" not in page
    page = desk.run(*check, "--baseline=known").out
    assert "No new errors" in page and "No errors" not in page


def test_the_page_keeps_rows_apart_whose_messages_differ(desk):
    data = iso([rusmarc(f"801 #0 ‡a{country}‡bDE-1") for country in ("FR", "IT")])
    page = desk.run("check", desk.save("in", data), "--format=html").out
    assert "field says FR" in page and "field says IT" in page


def local(count=30):
    issns = (f"10017{n:02}" + ru.check_character(f"10017{n:02}") for n in range(count))
    return [
        rusmarc(
            f"011 ## ‡a{issn[:4]}-{issn[4:]}",
            "801 #0 ‡aRU‡bRU-10010033",
            f"999 ## ‡a{'6201711X' * (n % 2) or 'RU-10010033'}‡p{10017000 + n}"
            f"‡i{issn}‡d19980119‡sCA-{n}",
        )
        for n, issn in enumerate(issns)
    ]


@pytest.mark.parametrize("writer", WRITERS)
def test_unchecked_places_but_no_barcodes_issns_dates_or_shelfmarks(desk, small_batches, writer):
    desk.check(WRITERS[writer](local()))
    assert (desk.summary["unchecked"], desk.summary["unchecked_sampled"]) == ({"999$a": 30}, False)
    assert "Not checked: codes in 999$a" in desk.run("codes", "in").err


@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_of_many_batches_is_surveyed_without_missing_a_record(desk, small_batches, writer):
    desk.check(WRITERS[writer](local()))
    assert (desk.summary["unchecked"], desk.summary["unchecked_sampled"]) == ({"999$a": 30}, False)


def test_a_sample_is_said_to_be_one_and_codes_looks_at_everything(desk, monkeypatch):
    monkeypatch.setattr("marcisil.observers.unchecked_places._SAMPLE_SIZE", 1)
    monkeypatch.setattr("marcisil.observers.unchecked_places._MIN_SAMPLE_SIZE", 2000)
    monkeypatch.setattr(unchecked, "_WINDOW", 0)
    assert "In a sample" in desk.run("check", desk.save("in", iso(local())), "-v").err
    assert "999$a (30)" in desk.run("codes", "in", "-v").err


def test_a_systems_places(desk):
    desk.check(iso(local()), "--system", "Ruslan")
    assert (desk.summary["rules"], desk.summary["unchecked"]) == ({"ru-legacy": 15}, {})
    [finding] = desk.check(iso([marc21("689 00 ‡0(de-588)1")]), "--system", "german")
    assert (finding["value"], finding["fixable"]) == ("de-588", False)
    assert "Did you mean ruslan" in desk.refusal("check", "in", "--system", "russlan")


def test_strict_rejects_each_record_that_it_cannot_vouch_for(desk):
    values = [
        "10010033",
        "RU-RKP",
        "DE-1 ",
        "CU-S",
        "JP-ToTOH",
        "CH-000015-1",
        "Музей",
        "DE-1",
        "[DE-1]x",
    ]
    records = [*local(3), rusmarc(), *(rusmarc(f"801 #0 ‡b{value}") for value in values)]
    desk.save("map.csv", "from,to\nМузей,DE-1\n")
    flags = "--strict", "--accepted=yes", "--format=jsonl", "--map=map.csv"
    done = desk.run("check", "-", *flags, stdin=iso(records))
    assert (done.status, desk.read("yes")) == (1, iso(records[-2:]))
    assert [f["rule"] for f in done.rows[:4]] == [*["unchecked-place"] * 3, "agency-missing"]


def test_lookalikes(desk):
    often, rare = (
        ["QzMuB", "GZM", "DE-101", "Городской музей", "Филиал 12"],
        ["QzuMB", "GZN", "DE-101b", "DE-110", "Городскй музей", "Филиал 13"],
    )
    desk.check(iso(holdings(*often * 20, *rare)))
    assert desk.summary["lookalikes"] == {
        "QzuMB": "QzMuB",
        "DE-110": "DE-101",
        "Городскй музей": "Городской музей",
    }


def test_a_name_is_suggested_the_code_beside_it_but_not_an_agencys(desk):
    own = [rusmarc("852 ## ‡a6201711X", "899 ## ‡aМузей")] * 2
    union = [rusmarc("801 #0 ‡bRU-10010033", f"899 ## ‡a{name}") for name in ("Архив", "Школа")]
    listed = desk.run("codes", desk.save("in", iso(own + union))).out
    assert (listed.count("RU-6201711X?"), "RU-10010033?" in listed) == (1, False)


def audit(desk, before, after, *flags):
    desk.check(iso(before), "--write-baseline=known", *flags)
    return [(f["record"], f["rule"]) for f in desk.check(iso(after), "--baseline=known")]


def test_a_new_value_is_told_unless_it_has_a_finding(desk):
    assert audit(desk, holdings("DLC"), holdings("DLC", "DCL", "dlc")) == [
        (2, "new-value"),
        (3, "code-spelling"),
    ]


def test_findings_are_gone_only_from_records_that_are_there(desk):
    assert audit(
        desk, holdings(*["10010034"] * 10), holdings("RU-10010033", *["10010034"] * 8)
    ) == [(1, "new-value")]
    assert (desk.summary["known"], desk.summary["gone"]) == (8, 1)
    assert audit(desk, holdings(*["DLC"] * 10), holdings(*["DLC"] * 8)) == [(1, "records-missing")]


def test_a_baseline_is_not_failed_by_rules_that_it_was_made_without(desk):
    records = holdings("10010033", "NjP.", "None")
    assert audit(desk, records, records, "--ignore=ru-legacy") == []
    desk.save("known", json.dumps({"kind": "marcisil-baseline", "format_version": 1}))
    assert [f["rule"] for f in desk.check(iso(records), "--baseline=known")] == ["ru-legacy"]
    assert "Not counted: 2 findings" in desk.run("check", "in", "--baseline=known").err


def test_a_stored_baseline_of_format_2_opens(desk):
    stored = ROOT / "tests" / "stored"
    assert (
        desk.check(desk.read(stored / "original.mrc"), "--baseline", stored / "baseline-2.jsonl")
        == []
    )
    assert (desk.summary["known"] > 0, desk.summary["gone"]) == (True, 0)
