"""MARC-in-JSON, alone and inside other JSON."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import made_up
from tests.support.made_up import WRITERS, holdings, json_array
from tests.support.sample_batch import EXPECTED, batch, brief


def test_one_json_object_and_records_inside_another(desk):
    [record] = json.loads(made_up.json_array(batch()[:1]))
    wrapped = {"total": 1, "records": [{"_id": {"$oid": "1"}, **record}], "next": None}
    assert brief(desk.check(json.dumps(record, indent=1))) == EXPECTED[:1]
    assert brief(desk.check(json.dumps(wrapped))) == EXPECTED[:1]


@pytest.mark.parametrize("backslashes", range(5))
def test_backslashes_before_a_quotation_mark_in_json(desk, backslashes):
    values = ["a" + "\\" * backslashes, "b" + "\\" * backslashes + '"c']
    records = [made_up.marc21(f"040 ## ‡a{value}‡cDE-1") for value in values]
    found = desk.check(WRITERS["json"](records), "--require-isil")
    assert [finding["value"] for finding in found] == values


LEGACY = json.loads(json_array(holdings("10010033")))[0]
KEYS = st.sampled_from(["id", "leader", "fields", "content", "tag", "a", "значение"])
TEXTS = st.text('ab{}[]",:\\\n я', max_size=8)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


@st.composite
def wrapped(draw):
    document = {"meta": draw(VALUES), **LEGACY} if draw(st.booleans()) else LEGACY
    for _ in range(draw(st.integers(0, 3))):
        before, after = (draw(st.dictionaries(KEYS, VALUES, max_size=2)) for _ in range(2))
        listed = [*before.values(), document, *after.values()]
        document = draw(st.sampled_from([before | {"marc": document} | after, listed]))
    separators = draw(st.sampled_from([(",", ":"), ("\n,", "\n: ")]))
    return json.dumps(document, indent=draw(st.sampled_from([None, 1])), separators=separators)


@given(text=wrapped())
def test_json_that_a_parser_accepts_is_read_and_fixed(desk, text):
    assert desk.fix(text.encode()) == text.replace('"10010033"', '"RU-10010033"').encode()
    assert desk.summary["rules"] == {}


def test_a_record_far_into_a_systems_json_is_found(desk, small_batches):
    records = [
        {"notes": "x" * 100_000, "parsedRecord": {"content": content}, "state": "ACTUAL"}
        for content in json.loads(json_array(holdings(*["10010033"] * 3)))
    ]
    desk.fix(json.dumps({"records": records, "total": 3}).encode())
    assert (desk.summary["changes"], desk.summary["rules"]) == (3, {})
