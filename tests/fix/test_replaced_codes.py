"""After a fix, the unchecked places that still hold a replaced code are named."""

import pytest

from tests.support.made_up import WRITERS, holdings, iso, marc21, rusmarc


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("writer", ["iso", "xml", "mrk", "json"])
def test_a_rewritten_code_in_an_unchecked_place_is_counted(desk, small_batches, writer, piped):
    copies = [marc21("999 ## ‡a10010033‡b19017073‡c10010033 и др.", "035 ## ‡a10010033")] * 20
    data = WRITERS[writer]([*copies, *holdings("10010033"), *copies])
    done = desk.run("fix", "-" if piped else desk.save("in", data), "--dry-run", "-v", stdin=data)
    assert [line for line in done.err.splitlines() if "also occurs" in line] == [
        "10010033 also occurs in 999 $a 40 times."
    ]


def test_only_the_places_with_a_replaced_code_are_advised(desk):
    fields = "852 ## ‡a10010033‡bRU-19017073", "998 ## ‡aRU-19017073", "999 ## ‡a10010033"
    told = desk.run("fix", desk.save("in", iso([marc21(*fields)] * 3)), "--dry-run").err
    assert "Not checked: codes in 852$b, 998$a, 999$a." in told
    assert told.endswith("marcisil fix in --dry-run --also 999a\n")


def test_a_subfield_that_the_standard_defines_otherwise_is_not_advised(desk):
    records = [marc21("533 ## ‡c10010033", "852 ## ‡a10010033"), rusmarc("021 ## ‡a10010033")]
    assert "--also" not in desk.run("fix", desk.save("in", iso(records * 3)), "--dry-run", "-v").err
