"""What a parser accepts is not called ill-formed."""

import json
from xml.etree import ElementTree

from hypothesis import given
from hypothesis import strategies as st

from tests.support.made_up import holdings, json_array, marc21, xml, xml_record


def in_element(name):
    return lambda parts: f"<{name}>{''.join(parts)}</{name}>"


XML_RECORD = xml_record(marc21("040 ## ‡aDLC"))
XML_TREES = st.recursive(
    st.sampled_from([XML_RECORD, XML_RECORD.replace("record>", "item>"), "<x/>", "<!-- -->"]),
    lambda inner: st.one_of(
        st.lists(inner, max_size=3).map(in_element(name))
        for name in ("collection", "record", "metadata", "recordData")
    ),
    max_leaves=6,
)
JSON_RECORD = json.loads(json_array([marc21("040 ## ‡aDLC")]))[0]
JSON_TREES = st.recursive(
    st.sampled_from([JSON_RECORD, JSON_RECORD, 1, "]", None]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["record", "records", "content", "id"]), inner)
    ),
    max_leaves=6,
)


def ill_formed(desk, data):
    done = desk.run("check", desk.save("in", data), "--format=jsonl")
    messages = [row["message"] for row in done.rows] + [done.err]
    signs = "not well-formed", "do not match", "ends at", "cut short", "not closed", "valid JSON"
    return [text for text in messages if any(sign in text for sign in signs)]


@given(st.lists(XML_TREES, max_size=3), st.integers(0, 3))
def test_xml_that_a_parser_accepts_is_not_called_ill_formed(desk, small_batches, trees, at):
    data = in_element("root")([*trees[:at], XML_RECORD, *trees[at:]]).encode()
    ElementTree.fromstring(data)
    assert ill_formed(desk, data) == []


@given(st.lists(JSON_TREES, max_size=3), st.integers(0, 3), st.booleans())
def test_json_that_a_parser_accepts_is_not_called_ill_formed(
    desk, small_batches, trees, at, is_list
):
    trees = [*trees[:at], JSON_RECORD, *trees[at:]]
    document = trees if is_list else {f"m{n}": tree for n, tree in enumerate(trees)}
    assert ill_formed(desk, json.dumps(document).encode()) == []


def test_the_search_for_ill_formed_messages_finds_them(desk):
    for data in (xml(holdings("DLC")), json_array(holdings("DLC"))):
        assert ill_formed(desk, data[:-30]) and ill_formed(desk, data[:-1].rstrip(b">"))
