"""A function of the API that writes files has written them when it returns."""

import pytest

import marcisil
from tests.support.made_up import holdings, iso, marc21

RECORDS = holdings("RU-10010033", "RU-10010034", "10010033")


@pytest.fixture(autouse=True)
def delivery(desk):
    desk.save("in.mrc", iso(RECORDS))


def test_the_gate_sorts_in_the_call_and_still_yields_its_findings(desk):
    run = marcisil.gate_file("in.mrc", "load.mrc", "back.mrc")
    assert desk.read("back.mrc") == iso(RECORDS[1:2])
    assert (run.summary.accepted, run.summary.rejected) == (2, 1)
    assert list(run) == marcisil.check_file("in.mrc")[0]


def test_a_fix_writes_in_the_call_and_yields_what_is_left(desk):
    run = marcisil.fix_files("in.mrc", "out.mrc")
    assert desk.read("out.mrc") == iso(holdings("RU-10010033", "RU-10010034", "RU-10010033"))
    assert run.summary.changes == 1
    assert [finding.rule for finding in run] == ["ru-check-digit"]


@pytest.mark.parametrize("argument", ["write_baseline", "history"])
def test_a_check_that_keeps_a_file_writes_it_in_the_call(desk, argument):
    run = marcisil.check_files("in.mrc", **{argument: "kept.jsonl"})
    assert b"ru-check-digit" in desk.read("kept.jsonl")
    assert run.summary.records == len(RECORDS)


def test_descriptions_are_exported_and_given_a_baseline_in_the_call(desk):
    desk.save("collection.mrc", iso([marc21(level="c")]))
    marcisil.export_collections("collection.mrc", "collections.xml", isil="FI-H")
    assert b"[FI-H]m1" in desk.read("collections.xml")
    marcisil.check_collections("collections.xml", write_baseline="known.jsonl")
    assert b"marcisil-baseline" in desk.read("known.jsonl")


def test_a_refusal_is_raised_by_the_call(desk):
    desk.save("out.mrc", "precious")
    with pytest.raises(marcisil.MarcisilError, match=r"out\.mrc"):
        marcisil.fix_files("in.mrc", "out.mrc")
    assert desk.read("out.mrc") == b"precious"


def test_the_findings_of_many_batches_keep_their_order(desk, small_batches):
    desk.save("in.mrc", iso(holdings(*["RU-10010034"] * 50)))
    run = marcisil.gate_file("in.mrc", "load.mrc", "back.mrc")
    assert [finding.record for finding in run] == list(range(1, 51))
