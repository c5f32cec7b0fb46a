"""Links find their records, also after a fix."""

import pytest

from tests.support.linked_records import part, rules, title
from tests.support.made_up import iso


@pytest.mark.parametrize(
    "records",
    [
        [title(1, "776 08 ‡w(DE-Z1)9", "780 00 ‡w(DE-Z1)8")],
        [title(1, "016 7# ‡a55‡2DE-Z1", owner="DE-Z2"), part(2, 55)],
        [title(1, owner="DE-z1"), part(2, 1)],
        [title("85000002", owner="DLC"), title(2, "773 0# ‡w(DLC) 85-2")],
    ],
)
def test_links_that_do_not_dangle(desk, records):
    assert rules(desk, records, "--keys", "--select", "link-dangling") == []


@pytest.mark.parametrize("kind", ["z", "x"])
def test_adjacent_duplicates_in_authority_and_holdings_files(desk, kind):
    records = [title(1, f"500 ## ‡a{n}", type=kind) for n in range(2)]
    assert rules(desk, records, "--keys", "--select", "key-duplicate") == [(2, "key-duplicate")]


def test_a_fix_that_joins_two_keys_or_breaks_a_link_fails(desk):
    desk.save("map.csv", "from,to\nDE-Z2,DE-Z1\n")
    flags = "-o", "out", "--force", "--map", "map.csv", "--match-keys"
    desk.save("in", iso([title(1), title(2), title(1, owner="DE-Z2")]))
    assert desk.run("fix", "in", *flags).status == 1
    desk.save("in", iso([title(1, owner="DE-Z2"), title(2, "773 0# ‡w(DE-Z2)1")]))
    assert desk.run("fix", "in", *flags).status == 0
    assert desk.run("fix", "in", *flags, "--keep-place", "773w").status == 1
