"""A baseline or an audit does not fail on its first night because more is checked."""

import shutil

import pytest

from tests.support.linked_records import title
from tests.support.made_up import iso
from tests.support.paths import ROOT

AUDIT = ("audit", "catalogue.mrc", "-o", "audit")
CHECK = ("check", "catalogue.mrc", "--format=jsonl")


@pytest.fixture(autouse=True)
def stored(desk):
    shutil.copytree(ROOT / "tests/stored/edition-4", ".", dirs_exist_ok=True)


def add_to_catalogue(desk, record):
    desk.save("catalogue.mrc", desk.read("catalogue.mrc") + iso([record]))


def test_the_catalogue_has_faults_that_its_baseline_lacks(desk):
    rules = {row["rule"] for row in desk.run(*CHECK).rows}
    assert rules >= {"key-duplicate", "link-dangling", "record-unloadable", "barcode-shared"}
    assert desk.read("baseline.jsonl").count(b'"rule":') == 1


@pytest.mark.parametrize("fail_on", ["error", "note"])
def test_an_earlier_baseline_passes(desk, fail_on):
    done = desk.run(*CHECK, "--baseline", "baseline.jsonl", "--fail-on", fail_on)
    assert (done.status, done.rows) == (0, [])


def test_an_earlier_baseline_still_fails_on_a_new_wrong_code(desk):
    add_to_catalogue(desk, title(20, "852 ## ‡aRU-10010034"))
    done = desk.run(*CHECK, "--baseline", "baseline.jsonl")
    assert done.status == 1
    assert [(row["id"], row["rule"]) for row in done.rows] == [("20", "ru-check-digit")]


@pytest.mark.parametrize("number", ["1", "6"])
def test_a_renewed_baseline_fails_on_a_new_duplicate(desk, number):
    flags = ("--baseline", "baseline.jsonl", "--write-baseline", "baseline.jsonl", "--force")
    assert desk.run(*CHECK, *flags).status == 0
    assert desk.run(*CHECK, "--baseline", "baseline.jsonl").status == 0
    add_to_catalogue(desk, title(number))
    done = desk.run(*CHECK, "--baseline", "baseline.jsonl")
    assert done.status == 1
    assert [(row["id"], row["rule"]) for row in done.rows] == [(number, "key-duplicate")]


@pytest.mark.parametrize("number", ["1", "6"])
def test_an_earlier_audit_passes_until_a_new_duplicate_comes(desk, number):
    assert desk.run(*AUDIT).status == 0
    assert desk.run(*AUDIT).status == 0
    add_to_catalogue(desk, title(number))
    assert desk.run(*AUDIT).status == 1
    assert b"1 new error." in desk.read("audit/summary.json")
