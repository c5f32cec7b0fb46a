"""Which of the catalogue's records a delivered one matches."""

import io
import re

import pymarc
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.deliveries import TITLE, book, deleted, deliver, offered, outcomes, table
from tests.support.made_up import WRITERS, iso, mrk, rusmarc, xml

# Few numbers in many spellings, so that records often share one.
IDS = ["1", "2", "7", "ocm00000001", "ocn000000002", "b1", ""]
OWNERS = ["", "OCoLC", "DE-101", "de-101", "DLC"]
NUMBERS = [
    *("(OCoLC)1", "(OCoLC)ocm00000001", "(OCoLC)002", "(OCoLC)on2", "ocm00000007", "(OCoLC)7"),
    *("(DE-101)1", "(de-101)1", "(DE-101) 2", "(DE-101)b1", "(DLC)85000002", "(CaOONL)7", "1", "7"),
]
FIELDS = [
    *(f"035 ## ‡a{number}" for number in NUMBERS),
    *(f"035 ## ‡z{number}" for number in NUMBERS),
    *("010 ## ‡a   85000002 ", "010 ## ‡a85-2", "010 ## ‡a85-3 /AC", "019 ## ‡a1‡a0007"),
    *("016 7# ‡a1‡2DE-101", "016 7# ‡a2‡2de-101", "016 ## ‡a7"),
]
DRAWN = st.tuples(
    st.sampled_from(IDS),
    st.sampled_from(OWNERS),
    st.lists(st.sampled_from(FIELDS), max_size=3),
    st.sampled_from([False, False, False, True]),
)


def plain_form(number):
    number = number.replace(" ", "")
    if re.fullmatch(r"(ocm|ocn|on)\d{8,}", number):
        number = f"(OCoLC){number}"
    if not number.startswith("("):
        return number
    source, rest = number[1:].split(")")
    if source == "OCoLC":
        rest = re.sub("^(ocm|ocn|on)", "", rest).lstrip("0")
    if source == "DLC" and "-" in rest:
        year, serial = rest.split("/")[0].split("-")
        rest = year + serial.zfill(6)
    return f"({source.upper()}){rest}"


def control(record, tag):
    return "".join(field.data for field in record.get_fields(tag))


def values(record, tag, code):
    found = []
    for field in record.get_fields(tag):
        found += field.get_subfields(code)
    return found


def with_source(numbers):
    return {number for number in map(plain_form, numbers) if number.startswith("(")}


def current(record):
    numbers = values(record, "035", "a")
    numbers += [f"(DLC){number}" for number in values(record, "010", "a")]
    numbers += [f"({field.get('2', 'CaOONL')}){field['a']}" for field in record.get_fields("016")]
    number = control(record, "001")
    if number and control(record, "003"):
        number = f"({control(record, '003')}){number}"
    return with_source([*numbers, number])


def former(record):
    merged = [f"(OCoLC){number}" for number in values(record, "019", "a")]
    return with_source(values(record, "035", "z") + merged)


def share_a_current_number(one, other):
    number = plain_form(control(one, "001"))
    lacks_owner = not control(one, "003") or not control(other, "003")
    if lacks_owner and number and number == plain_form(control(other, "001")):
        return True
    return current(one) & current(other)


def one_has_a_former_number(one, other):
    return current(one) & former(other) or former(one) & current(other)


def share_a_former_number(one, other):
    return former(one) & former(other)


def plain_matches(record, catalogue):
    there = [other for other in catalogue if other.leader[5] != "d"]
    for test in (share_a_current_number, one_has_a_former_number, share_a_former_number):
        titles = {other.title for other in there if test(record, other)}
        if titles:
            return titles
    return set()


def records_of(drawn):
    records = []
    for count, (number, owner, fields, is_deleted) in enumerate(drawn):
        record = book(number, *fields, owner=owner, title=f"Volume {count}")
        records.append(deleted(record) if is_deleted else record)
    return records


def read(records):
    return list(pymarc.MARCReader(io.BytesIO(iso(records))))


# No more records than a row of the table names.
@given(st.lists(DRAWN, min_size=4, max_size=12), st.lists(DRAWN, min_size=2, max_size=5))
def test_matching_equals_a_plain_version(desk, drawn, drawn_catalogue):
    records = records_of(drawn)
    catalogue = [*records_of(drawn_catalogue), book("unmatched")]
    rows = deliver(desk, records, catalogue, "--fail-on", "never")
    found = [set(row["catalogue_title"].split("; ")) - {""} for row in rows]
    assert found == [plain_matches(record, read(catalogue)) for record in read(records)]


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("035 ## ‡z(OCoLC)77", "035 ## ‡a(OCoLC)ocm00000077"),
        ("035 ## ‡a(OCoLC)77", "035 ## ‡z(OCoLC)77"),
        ("019 ## ‡a5‡a77", "035 ## ‡a(OCoLC)77"),
        ("035 ## ‡a(OCoLC)77", "019 ## ‡a77"),
        ("016 7# ‡a123‡2DE-600", "016 7# ‡a123‡2DE-600"),
        ("016 7# ‡a123‡2DE-600", "035 ## ‡a(DE-600)123"),
    ],
)
def test_former_and_national_numbers_match(desk, theirs, ours):
    [row] = deliver(desk, [offered("v1", theirs)], [book("c1", ours), book("c2")])
    assert (row["outcome"], row["catalogue_id"]) == ("update", "c1")


def test_a_national_number_of_another_source_does_not_match(desk):
    catalogue = [book("c1", "016 7# ‡a123‡2DE-600")]
    assert outcomes(deliver(desk, [offered("v1", "016 7# ‡a123‡2Uk")], catalogue)) == ["new"]


def test_a_current_number_wins_over_a_former_one(desk):
    catalogue = [book("c1", "035 ## ‡z(OCoLC)77"), book("c2", "035 ## ‡a(OCoLC)77")]
    [row] = deliver(desk, [offered("v1", "035 ## ‡a(OCoLC)77")], catalogue)
    assert (row["outcome"], row["catalogue_id"]) == ("update", "c2")


def test_a_deleted_record_of_the_catalogue_is_not_there(desk):
    gone = deleted(book("c1", "020 ## ‡a0306406152", "876 ## ‡pB1"))
    records = [
        book("c1", "020 ## ‡a0306406152", "876 ## ‡pB1"),
        offered("v2", "773 0# ‡w(DE-101)c3"),
    ]
    rows = deliver(desk, records, [gone, book("c2"), deleted(book("c3"))])
    assert outcomes(rows) == ["new", "return"]


@pytest.mark.parametrize("name", sorted(WRITERS.keys() - {"irbis"}))
def test_an_export_may_have_any_format(desk, name):
    notes = [f"500 ## ‡aNote {count}" for count in range(4)]
    catalogue = [book("c1", "035 ## ‡a(OCoLC)77"), book("c2", *notes)]
    records = [offered("v1", "035 ## ‡a(OCoLC)77"), book("c2"), offered("v3")]
    assert outcomes(deliver(desk, records, WRITERS[name](catalogue))) == ["update", "review", "new"]


@pytest.mark.parametrize("write", [iso, xml, mrk])
@pytest.mark.parametrize("encoding", ["cp1251", "cp866", "koi8-r"])
def test_cyrillic_numbers_and_titles_match_across_encodings(desk, write, encoding):
    catalogue = [rusmarc(id=f"RU/ЗЦБС/ЭК/{number}", declared=encoding) for number in (1, 2)]
    records = [rusmarc(id="RU/ЗЦБС/ЭК/1"), rusmarc("035 ## ‡aRU/ЗЦБС/ЭК/2", id="v2")]
    rows = deliver(desk, records, write(catalogue, encoding))
    assert outcomes(rows) == ["update", "update"]
    assert [row["catalogue_id"] for row in rows] == ["RU/ЗЦБС/ЭК/1", "RU/ЗЦБС/ЭК/2"]
    assert rows[0]["catalogue_title"] == rows[0]["title"]


def test_an_export_may_be_several_files(desk):
    desk.save("export/a.mrc", iso([book("c1")]))
    desk.save("export/b.xml", xml([book("c2")]))
    desk.save("more.mrk", mrk([book("c3")]))
    desk.save("in.mrc", iso([book("c1"), book("c2"), book("c3")]))
    done = desk.run("delivery", "in.mrc", "-o", "out", "--catalogue=export", "--catalogue=more.mrk")
    assert (done.status, outcomes(table())) == (0, ["update"] * 3)


@pytest.mark.usefixtures("small_batches")
def test_all_records_may_share_one_number(desk):
    shared = "035 ## ‡a(DE-600)1", "020 ## ‡a0306406152", "876 ## ‡pB1"
    catalogue = [book(f"c{number}", *shared) for number in range(300)]
    rows = deliver(desk, [offered(f"v{number}", *shared) for number in range(300)], catalogue)
    assert set(outcomes(rows)) == {"review"}
    assert {row["catalogue_id"] for row in rows} == {"c0; c1; c2; c3; c4"}
    assert rows[-1]["catalogue_title"].startswith(TITLE)
