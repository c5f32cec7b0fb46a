"""No wrong write, no false pass and no false alarm, and each row of the gate's guide."""

import json
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import holdings, iso, json_array, marc21, mrk, rusmarc, xml, xml_record

KOHA = "code,name,place\nMAIN,Main,koha\n"


def title(number, *fields, owner="DE-Z1", **more):
    return marc21(f"003 {owner}", "040 ## ‡aDE-Z1", *fields, id=str(number), **more)


def part(number, parent, *fields):
    return title(number, f"773 0# ‡w(DE-Z1){parent}", *fields)


def rejected(desk, records, *flags):
    """The numbers of the records that the gate rejects."""
    data = records if isinstance(records, bytes) else iso(records)
    desk.check(data, "--return-sheet", "sheet.csv", *flags)
    return [int(row.split(",")[0]) for row in desk.read("sheet.csv").decode().splitlines()[1:]]


def rules(desk, records, *flags):
    return [(row["record"], row["rule"]) for row in desk.check(iso(records), *flags)]


GUIDE = [
    (["--fail-on", "warning"], title(2, "852 ## ‡a10010033")),
    (["--require-isil"], title(2, "852 ## ‡aTown library")),
    (["--strict"], title(2, "852 ## ‡aDE-Z1 ")),
    (["--strict"], title(2, "852 ## ‡aTown library")),
    (["--strict"], marc21("003 DE-Z1", id="2")),
    (["--strict"], title(2, "999 ## ‡aDE-14")),
    (["--strict"], title(2, "040 ## ‡aDE-Z2")),
    (["--strict"], title(2, "852 ## ‡aDE-Z1‡aDE-Z2")),
    (["--keys"], title(1)),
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


@pytest.mark.parametrize("code", ["PL", "ZZ N"])
def test_a_few_capitals_need_their_country(desk, code):
    desk.save("r.csv", f"isil,older\nUS-zz,{code}\n")
    data = iso([marc21(f"035 ## ‡a({code})1")])
    assert desk.fix(data, "--to-isil", "US", "--register", "r.csv", "--match-keys") == data


def test_keys_are_changed_only_on_request_and_never_by_halves(desk):
    data = iso([marc21("014 1# ‡a1‡b10010033", type="x")])
    assert desk.fix(data) == data != desk.fix(data, "--match-keys")
    desk.save("r.csv", "isil,older\nFR-999992101,999992101\n")
    key = "‡5999992101:123456789"
    data = iso([rusmarc("801 #3 ‡aFR‡bABES", f"915 ## {key}", f"930 ## {key}")])
    flags = "--system", "french", "--to-isil", "FR", "--register", "r.csv", "--match-keys"
    assert desk.fix(data, *flags) == data


def test_a_subfield_that_the_standard_defines_otherwise_is_not_advised(desk):
    records = [marc21("533 ## ‡c10010033", "852 ## ‡a10010033"), rusmarc("021 ## ‡a10010033")]
    assert "--also" not in desk.run("fix", desk.save("in", iso(records * 3)), "--dry-run", "-v").err


def test_branch_codes_are_counted_and_tidied(desk):
    data = iso([marc21("952 ## ‡amain‡bMAIN ")])
    told = desk.run("check", desk.save("in", data), "--system", "koha").err
    assert "952$a, 952$b" in told
    flags = "--register", desk.save("koha.csv", KOHA), "--tidy"
    assert desk.fix(data, *flags) == iso([marc21("952 ## ‡aMAIN‡bMAIN")])
    assert (desk.summary["kinds"]["branch"], desk.summary["verified"]) == (2, 2)


def test_a_rare_misspelling_of_a_prefix_and_a_placeholder_are_reported(desk):
    desk.check(iso([marc21("035 ## ‡a(OCoLC)1")] * 200 + [marc21("035 ## ‡a(OCLC)1")]))
    assert desk.summary["lookalikes"] == {"OCLC": "OCoLC"}
    assert rules(desk, [marc21("040 ## ‡aoriginal_cataloging_agency")]) == [(1, "placeholder")]


def test_correct_values_are_not_accused(desk):
    closed = "--register", desk.save("r.csv", "isil,closed\nDE-Z1,\nDE-Z2,yes\n")
    assert rules(desk, [title(1, "035 ## ‡z(DE-Z2)1")], *closed) == []
    desk.check(iso([rusmarc("801 #0 ‡aRU‡bРГБ")] * 80 + [rusmarc("801 #0 ‡aRU‡bРНБ")]))
    assert desk.summary["lookalikes"] == {}
    desk.save("r.csv", "isil,name\nRU-10006109,Краснодарский университет\n")
    listed = desk.run("codes", desk.save("in", iso(holdings("KR U"))), "--register", "r.csv")
    assert "RU-" not in listed.out


def test_an_agency_is_supplied_next_to_a_wrapped_line(desk):
    data = mrk([marc21("020 ## ‡a123")]).replace(b"$a123", b"\r\n$a123")
    assert b"$cRU-10010033" in desk.fix(data, "--supply-agency", "RU-10010033")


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
    signs = "well-formed", "do not match", "ends at", "cut short", "not closed", "valid JSON"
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
