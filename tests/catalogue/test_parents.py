"""The gate makes no orphans, and a check says so too."""

import pytest

from tests.support.linked_records import copy_of, deleted, part, rules, title
from tests.support.made_up import iso, rusmarc

WRONG = "852 ## ‡aRU-10010034"
ALSO_WRONG = "850 ## ‡aRU-19017074"
CHILDREN = pytest.mark.parametrize("child", [part, copy_of])


def orphans(desk, records, *flags):
    """The records whose link fails, once the gate has been seen to reject each of them."""
    found = rules(desk, records, *flags)
    assert rules(desk, records, *flags, "--rejected", "back", "--force") == found
    numbers = [number for number, rule in found if rule == "link-dangling"]
    assert all(iso([records[number - 1]]) in desk.read("back") for number in numbers)
    return numbers


def write_baseline(desk, data):
    desk.check(data, "--write-baseline", "known.jsonl")
    return "--baseline", "known.jsonl"


@CHILDREN
@pytest.mark.parametrize("parent", [title(1, WRONG), deleted(title(1))])
def test_a_child_goes_with_its_parent_wherever_that_is(desk, small_batches, child, parent):
    others = [title(number) for number in range(10, 30)]
    assert orphans(desk, [parent, *others, child(2, 1)]) == [22]
    assert orphans(desk, [child(2, 1), *others, parent]) == [1]


def test_a_unimarc_part_goes_with_its_set(desk):
    records = [rusmarc("461 #1 ‡1001r2"), rusmarc("801 #0 ‡aRU‡bRU-10010034", id="r2")]
    assert orphans(desk, records) == [1]


@pytest.mark.parametrize("top", [title(1, WRONG), deleted(title(1))])
def test_a_whole_hierarchy_goes_with_its_top(desk, top):
    records = [copy_of(4, 3), part(3, 2), part(2, 1), top, title(5), part(6, 5)]
    assert orphans(desk, records) == [1, 2, 3]


def test_a_parent_in_another_file_counts(desk):
    desk.save("a", iso([copy_of(2, 1), copy_of(4, 3)]))
    desk.save("b", iso([title(1, WRONG), title(3)]))
    assert desk.run("check", "a", "b", "--accepted", "load").status == 1
    assert desk.read("load/a") == iso([copy_of(4, 3)])


@CHILDREN
def test_a_parent_elsewhere_is_counted_and_fails_only_a_whole_catalogue(desk, child):
    records = [title(1), child(2, 1), child(3, 404)]
    assert orphans(desk, records) == []
    assert desk.summary["parents_elsewhere"] == 1
    assert orphans(desk, records, "--keys") == [3]


@CHILDREN
def test_a_child_that_is_deleted_with_its_parent_is_no_orphan(desk, child):
    assert orphans(desk, [deleted(title(1)), deleted(child(2, 1))]) == []
    assert desk.summary["deleted"] == 2


def test_a_rejected_duplicate_leaves_the_first_parent_its_children(desk):
    assert rules(desk, [title(1), part(2, 1), title(1)]) == [(3, "key-duplicate")]


def test_records_that_name_each_other_as_parent(desk):
    assert orphans(desk, [part(1, 2), part(2, 1)]) == []


def test_a_warning_on_a_parent_counts_only_if_warnings_reject(desk):
    records = [title(1, "035 ## ‡a(OCoLC)77", "035 ## ‡a(OCoLC)78"), part(2, 1)]
    assert orphans(desk, records) == []
    assert orphans(desk, records, "--fail-on", "warning") == [2]


@CHILDREN
def test_a_parent_with_a_known_error_keeps_its_children(desk, child):
    flags = write_baseline(desk, iso([title(1, WRONG)]))
    data = iso([title(1, WRONG), child(2, 1)])
    assert desk.check(data, *flags, "--accepted", "load") == []
    assert desk.read("load") == data


@CHILDREN
def test_a_parent_with_a_new_error_takes_its_children_along(desk, child):
    flags = write_baseline(desk, iso([title(1), child(2, 1)]))
    assert orphans(desk, [title(1, WRONG), child(2, 1)], *flags) == [2]


def test_a_known_fault_of_a_link_lets_no_orphan_through(desk):
    flags = write_baseline(desk, iso([title(1, WRONG), part(2, 1), title(3)]))
    data = iso([title(1, WRONG, ALSO_WRONG), part(2, 1), title(3)])
    desk.check(data, *flags, "--accepted", "load")
    assert desk.read("load") == iso([title(3)])


def test_a_parent_that_is_known_not_to_load_takes_its_children_along(desk):
    data = iso([title(1, "500 ## ‡aCaf~"), part(2, 1), title(3)]).replace(b"~", b"\xe9")
    flags = write_baseline(desk, data)
    assert desk.check(data, *flags) == []
    desk.check(data, *flags, "--accepted", "load")
    assert desk.read("load") == iso([title(3)])


def test_a_live_record_replaces_a_deleted_one_with_its_key(desk, small_batches):
    gone = deleted(title(1, "100 1# ‡aKeats"))
    assert rules(desk, [gone, title(1), part(2, 1)]) == []
    assert rules(desk, [title(1), part(2, 1), gone]) == []
    assert rules(desk, [gone, title(2), gone]) == [(3, "key-duplicate")]
    assert rules(desk, [title(1), deleted(title(1)), title(1)]) == [(3, "key-duplicate")]


@pytest.mark.parametrize("top", [title(1, "500 ## ‡aCaf~"), deleted(title(1))])
def test_no_orphan_is_made_even_if_nothing_fails_the_run(desk, top):
    family = iso([part(2, 1), copy_of(3, 2)])
    data = iso([top]).replace(b"~", b"\xe9") + family
    flags = "--fail-on", "never", "--rejected", "back", "--force"
    desk.check(data, *flags)
    assert desk.read("back").endswith(family)
    desk.check(data, *flags, "--ignore", "link-dangling")
    assert family not in desk.read("back")
    desk.save("lowered.toml", '[severity]\nlink-dangling = "warning"\n')
    desk.check(data, *flags, "--config", "lowered.toml")
    assert family not in desk.read("back")


def test_a_record_that_is_accepted_without_its_parent_keeps_its_children(desk):
    data = iso([part(2, 404), copy_of(3, 2)])
    desk.check(data, "--keys", "--fail-on", "never", "--accepted", "load")
    assert desk.read("load") == data


def test_a_parent_with_a_warning_is_not_said_to_have_an_error(desk):
    rows = desk.check(iso([title(1, "852 ## ‡aNjP."), part(2, 1)]), "--fail-on", "warning")
    [message] = [row["message"] for row in rows if row["rule"] == "link-dangling"]
    assert "would be rejected" in message
    assert "error" not in message
