"""Why a record is held for review or returned."""

import pytest

from tests.support.deliveries import OTHER_TITLE, book, deleted, deliver, offered, outcomes
from tests.support.made_up import rusmarc


def koha_item(barcode, branch="MAIN"):
    return f"952 ## ‡a{branch}‡b{branch}‡p{barcode}"


def test_an_update_names_the_holdings_that_it_lacks(desk):
    catalogue = [book("c1", "852 ## ‡aDE-14", "852 ## ‡aDE-15", "850 ## ‡aDE-16")]
    [row] = deliver(desk, [book("c1", "852 ## ‡aDE-14")], catalogue)
    assert row["outcome"] == "update"
    assert row["reason"].endswith("lacks: DE-16, DE-15.")


def test_an_authority_needs_authorities_in_the_export(desk):
    authority = book("c1", "100 1# ‡aMarsh, Ann", type="z")
    [row] = deliver(desk, [authority], [book("c1")])
    assert (row["outcome"], row["catalogue_id"]) == ("review", "")
    assert "no authority records" in row["reason"]
    [row] = deliver(desk, [authority], [book("c1"), authority])
    assert (row["outcome"], row["catalogue_title"]) == ("update", "Marsh, Ann")


def test_holdings_are_judged_by_their_parent(desk):
    records = [book("h1", "004 c1", type="x"), book("h2", "004 c9", type="x")]
    assert outcomes(deliver(desk, records, [book("c1")])) == ["new", "return"]


def test_the_descendants_of_a_held_title_are_held(desk):
    records = [
        offered("h1", "004 v2", type="x"),
        offered("v2", "773 0# ‡w(DE-14)v1"),
        offered("v1", "035 ## ‡a(DE-101)c1", title=OTHER_TITLE),
        offered("v3"),
    ]
    rows = deliver(desk, records, [book("c1")])
    assert outcomes(rows) == ["review", "review", "review", "new"]
    assert rows[0]["reason"] == "Its parent, record 2 of in.mrc, is held for review."


@pytest.mark.parametrize("found", ["(DE-101)c1", "(DE-14)v1"])
def test_one_of_a_parents_two_numbers_is_enough(desk, found):
    records = [
        offered("v1"),
        offered("v2", f"773 0# ‡w(DE-600)9‡w{found}"),
        offered("v3", "773 0# ‡w(DE-600)9‡w(DE-600)8"),
    ]
    assert outcomes(deliver(desk, records, [book("c1")])) == ["new", "new", "return"]


def test_a_part_does_not_lean_on_a_parent_that_the_delivery_deletes(desk):
    records = [deleted(book("c1")), offered("v2", "773 0# ‡w(DE-101)c1")]
    assert outcomes(deliver(desk, records, [book("c1")])) == ["delete", "return"]


def test_a_part_is_held_if_its_parent_is_deleted_under_another_number(desk):
    gone = deleted(offered("v1", "035 ## ‡a(OCoLC)77"))
    records = [gone, offered("v2", "773 0# ‡w(DE-101)c1")]
    rows = deliver(desk, records, [book("c1", "035 ## ‡a(OCoLC)77")])
    assert outcomes(rows) == ["delete", "review"]


@pytest.mark.parametrize("catalogue", [None, [book("c1")]])
def test_delivered_titles_that_share_a_barcode_are_held(desk, catalogue):
    records = [offered("v1", "876 ## ‡pb17"), offered("v2", "876 ## ‡pB17"), offered("v3")]
    rows = deliver(desk, records, catalogue)
    assert outcomes(rows)[:2] == ["review", "review"]
    assert "B17" in rows[0]["reason"]
    assert rows[2]["reason"] == ""


def test_a_title_and_its_holdings_may_share_a_barcode(desk):
    records = [offered("v1", "876 ## ‡pB17"), offered("h1", "004 v1", "876 ## ‡pB17", type="x")]
    assert outcomes(deliver(desk, records, [book("c1")])) == ["new", "new"]


def test_the_system_is_recognised_and_named(desk):
    catalogue = [book(f"c{number}", koha_item(f"B{number}")) for number in range(1, 4)]
    records = [offered("v1", koha_item("B1")), offered("v2", koha_item("B9", "EAST"))]
    rows = deliver(desk, [*records, offered("v3", koha_item("B8", "main"))], catalogue)
    assert outcomes(rows) == ["review", "review", "new"]
    done = desk.run("delivery", "in.mrc", "-o", "again", "--catalogue", "export")
    assert "comes from koha" in done.err.lower()
    assert b"comes from koha" in desk.read("again/report.html").lower()


def test_a_named_system_is_not_overruled(desk):
    catalogue = [book("c1", koha_item("B1"))]
    rows = deliver(desk, [offered("v1", koha_item("B1"))], catalogue, "--system", "sierra")
    assert outcomes(rows) == ["new"]


@pytest.mark.parametrize("flags", [(), ("--fail-on", "never")])
def test_marc21_is_returned_by_a_unimarc_catalogue(desk, flags):
    rows = deliver(desk, [book("r1"), rusmarc(id="r2")], [rusmarc(id="r1")], *flags)
    assert outcomes(rows) == ["return", "new"]
    assert "it is MARC 21" in rows[0]["reason"]


@pytest.mark.parametrize(
    ("owner", "title", "author", "outcome"),
    [
        ("", "Collected poems and letters", "Frost, Robert", "review"),
        ("", "Collected poems and letters", "Keats, J.", "update"),
        ("", "Collected poems and letters", "Китс, Джон", "update"),
        ("DE-101", "Collected poems and letters", "Frost, Robert", "update"),
    ],
)
def test_a_weak_match_needs_the_same_author(desk, owner, title, author, outcome):
    held = book("12", "100 1# ‡aKeats, John", owner=owner, title=title)
    sent = book("12", f"100 1# ‡a{author}", owner=owner, title=title)
    assert outcomes(deliver(desk, [sent], [held])) == [outcome]


def test_a_plain_number_does_not_overlay_another_heading(desk):
    def heading(dates):
        return book("12", f"100 1# ‡aMarsh, Ann,‡d{dates}", owner="", type="z")

    assert outcomes(deliver(desk, [heading("1871-")], [heading("1871-")])) == ["update"]
    [row] = deliver(desk, [heading("1871-1947‡tPoems")], [heading("1871-1947")])
    assert (row["outcome"], row["title"]) == ("review", "Marsh, Ann, 1871-1947 Poems")


def test_a_volume_does_not_overlay_one_of_another_set(desk):
    sets = [book("s1"), book("s2")]
    held = book("c1", "773 0# ‡w(DE-101)s1", title="Vol. 2")
    sent = book("c1", "773 0# ‡w(DE-101)s2", title="Vol. 2")
    assert outcomes(deliver(desk, [sent], [*sets, held])) == ["review"]


def test_the_table_says_why_a_new_record_may_be_a_duplicate(desk):
    number = "035 ## ‡a(OCoLC)77"
    rows = deliver(desk, [offered("v1", number), offered("v2", number), book("")], [book("c1")])
    assert outcomes(rows) == ["new"] * 3
    assert "Record 1 of in.mrc has the number (OCoLC)77 too" in rows[1]["reason"]
    assert "no number or ISBN" in rows[2]["reason"]
