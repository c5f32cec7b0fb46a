"""Codes in places that are not checked are discovered."""

import pytest

from marcisil.scan import unchecked
from tests.support.local_fields import local
from tests.support.made_up import WRITERS, iso, marc21, rusmarc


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


def test_the_places_of_known_systems_are_discovered_and_vocabularies_are_not(desk):
    fields = ["930 ## ‡b010045301‡5010045301:123", "924 ## ‡bDE-Zz9", "910 ## ‡aabc 2020"]
    data = iso([rusmarc("801 #0 ‡aRU‡bRuMoRGB", "606 ## ‡aX‡2RuMoRGB", *fields)] * 3)
    desk.check(data)
    assert desk.summary["unchecked"] == {"924$b": 3, "930$5": 3, "930$b": 3}
    assert "$2" not in desk.run("fix", "in", "--aliases", "--dry-run").err
