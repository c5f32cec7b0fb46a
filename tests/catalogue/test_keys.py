"""Keys stay unique over a whole run."""

import pytest

from tests.support.keyed_records import title
from tests.support.made_up import iso, rusmarc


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
    assert desk.run("check", "a", "b", "--format=jsonl").rows == rows


def test_unimarc_is_keyed_by_its_001_alone(desk):
    records = [rusmarc(f"003 http://example.org/{n}", id=name) for n, name in enumerate("aba")]
    assert found(desk, records) == [(3, "key-duplicate")]


def test_the_parts_of_a_long_record_are_one_record(desk, small_batches):
    parts = [title(1, "DE-Z1", f"952 ## ‡p{n}") for n in range(12)]
    assert found(desk, parts) == []
    assert found(desk, [*parts, title(1, name="Другое")]) == [(13, "key-duplicate")]


def test_a_key_that_stands_twice_in_a_record(desk):
    numbers = ["035 ## ‡a(DE-Z1)77", "035 ## ‡a(DE-Z1)78"]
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


def test_a_fix_says_which_keys_it_has_made_equal(desk):
    records = [title(1, "DE-Z1"), title(1, "DE-Z2"), title(2, "DLC"), title(3), title(2, "DLC")]
    desk.fix(iso(records), "--map", desk.save("m.csv", "from,to\nDE-Z1,DE-Z2"), "--match-keys")
    assert desk.summary["rules"] == {"key-duplicate": 2}
    told = desk.run("fix", "in", "--dry-run", "--map", "m.csv", "--match-keys").out
    assert told.count("The fix gives this record the same key") == 1
    assert "Record 3 of in has the same key" in told


@pytest.mark.parametrize(
    "field",
    ["100 1# ‡a", "110 2# ‡a", "020 ## ‡a", "250 ## ‡a", "005 ", "008 ", "245 10 ‡aPoems‡n"],
)
def test_two_books_with_one_title_are_not_parts_of_a_record(desk, small_batches, field):
    bare = [line for line in title(1, name="Poems") if line[:3] != field[:3]]
    books = [[*bare, f"{field}{text}"] for text in ("One", "Two")]
    assert found(desk, books) == [(2, "key-duplicate")]
    desk.save("a", iso(books[:1]))
    desk.save("b", iso(books[1:]))
    rows = desk.run("check", "a", "b", "--format=jsonl").rows
    assert [(row["file"], row["rule"]) for row in rows] == [("b", "key-duplicate")]


def test_two_unimarc_books_with_one_title_are_not_parts_of_a_record(desk):
    books = [rusmarc(f"010 ## ‡a{isbn}") for isbn in ("5-00-000001-1", "5-00-000002-2")]
    assert found(desk, books) == [(2, "key-duplicate")]


def test_only_a_part_without_a_title_may_leave_out_the_author(desk):
    first = title(1, "DE-Z1", "100 1# ‡aKeats")
    second = title(1, "DE-Z1", "952 ## ‡p1")
    assert found(desk, [first, second]) == [(2, "key-duplicate")]
    assert found(desk, [first, [line for line in second if line[:3] != "245"]]) == []
