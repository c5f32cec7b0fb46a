"""What holds for every format."""

import pytest

from tests.support import made_up
from tests.support.made_up import WRITERS
from tests.support.sample_batch import EXPECTED, batch, brief

SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-without-bom": lambda text: text.encode("utf-16-be"),
    "cp1251": lambda text: text.encode("cp1251"),
    "cr": lambda text: text.replace("\r\n", "\n").replace("\n", "\r").encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "stray-spaces": lambda text: text.replace("\r\n", "\n").replace("\n", " \n  ").encode(),
    "no-last-line-end": lambda text: text.rstrip().encode(),
    "dos-end-mark": lambda text: text.encode() + b"\x1a",
}


FIXED = batch("RU-10010033", "RU-19017073")


@pytest.mark.parametrize("writer", WRITERS)
def test_each_format_is_checked_and_fixed(desk, small_batches, writer):
    assert brief(desk.check(WRITERS[writer](batch()))) == EXPECTED
    assert desk.fix(WRITERS[writer](batch())) == WRITERS[writer](FIXED)


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("writer", ["xml", "mrk", "json-indented", "json-lines", "aleph", "irbis"])
def test_files_as_people_save_them(desk, small_batches, writer, way):
    before, after = (SAVED[way](WRITERS[writer](records).decode()) for records in (batch(), FIXED))
    found = desk.check(before)
    # XML and JSON allow nothing after their end, and XML nothing before its declaration.
    is_ill_formed = (writer, way) == ("xml", "blank-lines") or (
        way == "dos-end-mark" and writer.startswith(("xml", "json"))
    )
    on_codes = [finding for finding in found if finding["tag"]]
    assert (brief(on_codes), desk.summary["rules"].get("record-damaged", 0)) == (
        EXPECTED,
        is_ill_formed,
    )
    assert desk.fix(before) == after


BROKEN = {
    "xml": (b">r2<", b">r2 & \x1b<"),
    "xml-prefixed": (b"r2</marc:controlfield>", b"r2</marc:datafield>"),
    "oai": (b">r2<", b">r2<!-- <"),
    "ruslan": (b">r2<", b"><![CDATA[r2<"),
    "mrk": (b"=001  r2", b"001 r2"),
    "json-indented": (b'"r2"', b'"r2'),
    "json-lines": (b'"r2"', b"r2"),
    "aleph": (b" 001   L r2", b" 001 r2"),
    "irbis": (b"#1: r2", b"#1 r2"),
}


@pytest.mark.parametrize("writer", BROKEN)
def test_a_broken_record_is_told_with_its_line_and_hides_no_other(desk, small_batches, writer):
    old, new = (text.replace(b"r2", b"r6") for text in BROKEN[writer])
    data = WRITERS[writer](batch()).replace(old, new)
    found = desk.check(data)
    [damaged] = [f for f in found if f["rule"] == "record-damaged"]
    assert (damaged["record"], desk.summary["records"]) == (6, 12)
    line = data[: data.index(new)].count(b"\n") + 1
    assert (
        line
        <= int(damaged["message"].split()[2].rstrip(":"))
        <= line + 20 * (writer in ("oai", "ruslan"))
    )
    assert brief(f for f in found if f["tag"]) == EXPECTED
    assert desk.fix(data) == WRITERS[writer](FIXED).replace(old, new)


@pytest.mark.parametrize("lost", [3, 14, 60, 200])
@pytest.mark.parametrize("writer", ["xml", "oai", "json", "json-indented", "irbis"])
def test_a_truncated_file_says_where_it_ends(desk, writer, lost):
    data = WRITERS[writer](batch())[:-lost]
    [damaged] = [f for f in desk.check(data) if f["rule"] == "record-damaged"]
    assert f"ends at byte {len(data):,}" in damaged["message"]


@pytest.mark.parametrize("writer", ["mrk", "aleph", "json"])
def test_signs_that_a_format_uses_itself(desk, writer):
    values = ["OE$", 'ЦБС\\филиал "2"', "a^b"]
    records = [made_up.marc21(f"040 ## ‡a{value}‡cDE-1", id="a 1") for value in values]
    found = desk.check(WRITERS[writer](records), "--require-isil")
    assert [(f["id"], f["value"]) for f in found] == [("a 1", value) for value in values]
