"""Which records the gate rejects under each option."""

import pytest

from tests.support.linked_records import part, title
from tests.support.local_fields import local
from tests.support.made_up import iso, marc21, rusmarc

KOHA = "code,name,place\nMAIN,Main,koha\n"


def rejected(desk, records, *flags):
    """The numbers of the records that the gate rejects."""
    data = records if isinstance(records, bytes) else iso(records)
    desk.check(data, "--return-sheet", "sheet.csv", *flags)
    return [int(row.split(",")[0]) for row in desk.read("sheet.csv").decode().splitlines()[1:]]


GUIDE = [
    (["--fail-on", "warning"], title(2, "852 ## ‡a10010033")),
    (["--require-isil"], title(2, "852 ## ‡aTown library")),
    (["--strict"], title(2, "852 ## ‡aDE-Z1 ")),
    (["--strict"], title(2, "852 ## ‡aTown library")),
    (["--strict"], marc21("003 DE-Z1", id="2")),
    (["--strict"], title(2, "999 ## ‡aDE-14")),
    (["--strict"], title(2, "040 ## ‡aDE-Z2")),
    (["--strict"], title(2, "852 ## ‡aDE-Z1‡aDE-Z2")),
    (["--keys"], part(2, 9)),
    (["--keys", "--fail-on", "warning"], title("")),
    (["--keys"], marc21("852 ## ‡aDE-Z1", id="h", type="x")),
    (["--register", "koha.csv"], title(2, "952 ## ‡aMAIN‡bELSEWHERE")),
    (["--register", "koha.csv"], title(2, "952 ## ‡aMAIN‡b")),
    (["--register", "koha.csv"], title(2, "952 ## ‡p1")),
]


@pytest.mark.parametrize(("flags", "record"), GUIDE)
def test_each_option_of_the_guide_rejects_what_it_says(desk, flags, record):
    desk.save("koha.csv", KOHA)
    records = [title(1, "952 ## ‡aMAIN‡bMAIN") if "koha.csv" in flags else title(1), record]
    assert (rejected(desk, records), rejected(desk, records, *flags)) == ([], [2])


def test_holdings_may_attach_to_titles_that_are_loaded_already(desk):
    records = [marc21("004 77", "852 ## ‡aDE-Z1", id="h", type="x")]
    assert rejected(desk, records, "--keys") == [1]
    assert rejected(desk, records, "--keys", "--ignore", "link-dangling") == []


def test_the_parts_of_a_rejected_parent_are_rejected_with_it(desk, small_batches):
    records = [part(1, 2), part(2, 3), title(3, "852 ## ‡aRU-10010034"), part(4, 5), title(5)]
    assert rejected(desk, records, "--keys") == [1, 2, 3]


def test_every_record_with_a_false_encoding_is_rejected_under_strict(desk):
    record = rusmarc("801 #0 ‡aRU‡bRU-10010033")
    assert rejected(desk, iso([record] * 4, "cp1251"), "--strict") == [1, 2, 3, 4]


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
