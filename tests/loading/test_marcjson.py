"""JSON that only marc4j refuses. Records are made up."""

import pytest

from tests.loading.test_loaders import BASE, gate, installed, loaded  # noqa: F401
from tests.support.made_up import json_array, json_lines, json_tagged

GOOD = json_lines(BASE[:1])
SPOILT = {
    "small letters": json_lines([[*BASE[0], "cat ## ‡ax"]]),
    "ind1": GOOD.replace(b'{"leader"', b'{"ind1": "1", "leader"'),
    "subfields": GOOD.replace(b'{"leader"', b'{"own": {"subfields": [{"a": "1"}]}, "leader"'),
}


@pytest.mark.parametrize("cause", SPOILT)
def test_the_strict_gate_rejects_a_record_that_stops_marc4j(desk, installed, cause):  # noqa: F811
    assert gate(desk, GOOD + SPOILT[cause]) == []
    [found] = gate(desk, GOOD + SPOILT[cause], "--strict")
    assert cause in found["message"]
    assert desk.read("yes") == GOOD
    for stop in loaded(installed, ["marc4j"], "json", "in").values():
        assert "Exception" in stop


def test_the_strict_gate_rejects_an_array_with_one_finding(desk, installed, small_batches):  # noqa: F811
    data = json_array(BASE * 20)
    assert gate(desk, data) == []
    for stop in loaded(installed, ["marc4j"], "json", "yes").values():
        assert "Exception" in stop
    [found] = gate(desk, data, "--strict")
    assert "JSON array" in found["message"]
    assert desk.summary["rejected"] == 40


def test_each_small_file_with_an_array_has_its_finding(desk):
    for name in "abc":
        desk.save(f"folder/{name}.json", json_array(BASE))
    done = desk.run("check", "folder", "--strict", "--select=record-unloadable", "--format=jsonl")
    assert len({row["file"] for row in done.rows}) == len(done.rows) == 3


def test_an_array_that_must_be_converted_anyway_is_no_fault(desk):
    assert gate(desk, json_tagged(BASE), "--strict") == []
