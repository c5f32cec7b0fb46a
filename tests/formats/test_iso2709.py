"""ISO 2709, sound and damaged."""

import io
import shutil
import subprocess

import pymarc
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marcisil.formats.base import Batch
from marcisil.formats.iso2709 import Iso2709, repair
from marcisil.formats.tags import Wanted
from tests.support.made_up import holdings, iso, marc21, numbered, rusmarc


def batch(code, **how):
    return [rusmarc(f"801 #0 ‡aRU‡b{code}", id=f"r{n}", **how) for n in range(1, 5)]


@pytest.mark.parametrize("actual", ["utf-8", "cp1251", "cp866", "koi8-r"])
@pytest.mark.parametrize("declared", ["utf-8", "cp1251", "koi8-r"])
def test_the_bytes_decide_and_a_false_declaration_is_noted_once(
    desk, small_batches, declared, actual
):
    data = iso(numbered(batch("РУ-10010033", declared=declared) * 5), actual)
    found = desk.check(data)
    assert {f["value"] for f in found if f["tag"]} == {"РУ-10010033"}
    assert desk.summary["notes"] == (declared != actual)
    assert desk.fix(data) == iso(numbered(batch("RU-10010033", declared=declared) * 5), actual)


def test_records_of_one_file_may_differ_in_encoding(desk):
    data = b"".join(iso(batch("РГБ")[:1], name) for name in ("utf-8", "cp1251", "cp866", "koi8-r"))
    assert [f["value"] for f in desk.check(data, "--select", "ru-alias")] == ["РГБ"] * 4


def test_a_given_encoding_wins(desk):
    found = desk.check(iso(batch("РГБ")[:1], "cp1251"), "--encoding", "koi8-r", "--require-isil")
    assert [(f["rule"], f["value"]) for f in found] == [
        ("not-isil", "пца"),
        ("encoding-mismatch", None),
    ]


@pytest.mark.parametrize(
    ("leader", "coded", "raw"),
    [
        ("00000nam  2200000   4500", "008 x", "DE-T\xe8u120"),
        ("00000nam a2200000   4500", "008 x", "DE-T\xfc120"),
        (
            "00000nam0 2200000   450 ",
            "100 ## ‡a20250301d2025    k  y0gery0103    ba",
            "DE-T\xc8u120",
        ),
    ],
    ids=["marc-8", "latin-1", "iso-5426"],
)
def test_latin_character_sets(desk, leader, coded, raw):
    def record(code):
        return iso([[leader, coded, f"850 ## ‡a{raw}‡a{code}"]], "latin-1")

    assert desk.check(record("DLC"), "--select", "isil-characters")[0]["value"] == "DE-Tü120"
    assert desk.fix(record("10010033")) == record("RU-10010033")


def test_marc8_escapes_go_with_the_letters_that_they_were_for(desk):
    def record(value):
        return iso([["00000nam  2200000   4500", "008 x", f"852 ## ‡a{value}"]])

    assert desk.fix(record("\x1b(Nru\x1b(B-10010033")) == record("RU-10010033")
    assert desk.fix(record("[10010033]\x1b(Nkarty\x1b(B")) == record(
        "[RU-10010033]\x1b(Nkarty\x1b(B"
    )


@pytest.mark.parametrize("after", [b"\n", b"\r\n", b"\0" * 700, b"\x1a", b"\x1d", b" \xef\xbb\xbf"])
def test_bytes_between_records_stay(desk, small_batches, after):
    assert desk.fix(after + iso(batch("10010033"), after=after)) == after + iso(
        batch("RU-10010033"), after=after
    )
    assert (desk.summary["records"], desk.summary["errors"]) == (4, 0)


def test_oddities_with_right_lengths_are_no_damage(desk):
    def record(code):
        odd = ["500 ## ‡aone\x1e‡btwo\x1d‡яthree‡", "ABC ## no subfields", f"852 ## ‡a{code}"]
        return iso([marc21(*odd)] * 2, backwards=True)

    assert desk.fix(record("10010033")) == record("RU-10010033")


DAMAGE = {
    "length-counted-in-characters": lambda r: b"%05d" % len(r.decode()) + r[5:],
    "length-not-a-number": lambda r: b"0x2ab" + r[5:],
    "length-takes-in-the-next-record": lambda r: b"%05d" % (2 * len(r)) + r[5:],
    "wrong-base-address": lambda r: r[:12] + b"00030" + r[17:],
    "wrong-field-length": lambda r: r[:27] + b"0009" + r[31:],
    "no-terminator": lambda r: r[:-1],
    "field-grown-in-an-editor": lambda r: r.replace("музея".encode(), "музея №2".encode()),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_record_is_reported_checked_and_copied(desk, damage):
    def file(code):
        records = [iso([record]) for record in batch(code)]
        records[1] = DAMAGE[damage](iso(batch("10010033")[1:2]))
        return b"".join(records)

    found = desk.check(file("10010033"))
    [damaged] = [f for f in found if f["rule"] == "record-damaged"]
    assert (damaged["record"], damaged["id"]) == (2, "r2")
    assert f"At byte {len(iso(batch('10010033')[:1]))}:" in damaged["message"]
    assert [f["fixable"] for f in found if f["rule"] == "ru-legacy"] == [True, False, True, True]
    assert desk.fix(file("10010033")) == file("RU-10010033")


def test_a_truncated_file_says_where_it_ends_and_a_cut_code_is_no_finding(desk):
    data = iso(batch("RU-10010033"))[:-4]
    [finding] = desk.check(data)
    assert finding["record"] == 4
    assert f"ends at byte {len(data):,}" in finding["message"]


def test_stray_bytes_are_reported_but_are_no_record(desk):
    [finding] = desk.check(iso(batch("DLC")[:2]) + b"Page 2\r\n" + iso(batch("DLC")[2:]))
    assert "8 stray bytes" in finding["message"]
    assert (desk.summary["records"], desk.summary["damaged"]) == (4, 0)


def test_a_fix_without_room_in_its_field_is_withheld(desk):
    def record(code):
        return iso([marc21(f"040 ## ‡a{code}", "852 ## ‡a10010033‡z" + "x" * 9983)])

    assert [f["fixable"] for f in desk.check(record("10010033"))] == [True, False]
    assert desk.fix(record("10010033")) == record("RU-10010033")
    assert desk.summary["held"] == {"too-long": 1}


@pytest.mark.parametrize(("size", "changes"), [(99_996, 1), (99_997, 0)])
def test_a_fix_without_room_in_its_record_is_withheld(desk, size, changes):
    fields = ["852 ## ‡a10010033", *["500 ## ‡a" + "x" * 9000] * 11, "590 ## ‡a"]
    fields[-1] += "x" * (size - len(iso([marc21(*fields)])))
    assert len(desk.fix(iso([marc21(*fields)]))) == size + 3 * changes


def test_other_readers_take_what_fix_writes(desk):
    fixed = desk.fix(iso(holdings("10010033", "ISIL DE-101")))
    assert [r["852"]["a"] for r in pymarc.MARCReader(io.BytesIO(fixed))] == [
        "RU-10010033",
        "DE-101",
    ]
    if not shutil.which("yaz-marcdump"):
        pytest.skip("yaz is not installed")
    assert (
        subprocess.run(
            ["yaz-marcdump", "-o", "marc", "out"], capture_output=True, check=True
        ).stdout
        == fixed
    )


def test_a_missing_last_terminator_is_no_truncation(desk):
    for tail in (b"", b"\n"):
        [finding] = desk.check(iso(holdings("DLC"))[:-1] + tail)
        assert "no terminator" in finding["message"]


def miscounted(text, unit, errors):
    """A record whose directory counts in that `unit`, with errors in its lengths and offsets."""
    record = iso([marc21(f"500 ## ‡a{text}", "852 ## ‡aDE-1")])
    base, directory, offset = int(record[12:17]), b"", 0
    for at, field in enumerate(record[base:-2].split(b"\x1e")):
        length = len(field.decode() if unit == "characters" else field) + 1 + errors[at % 4]
        tag = record[24 + 12 * at : 27 + 12 * at]
        directory += b"%s%04d%05d" % (tag, length, max(offset + errors[4 + at % 2], 0))
        offset += length
    return record[:24] + directory + record[base - 1 :]


@given(
    st.sampled_from(["a", "ё", "Очерки"]),
    st.sampled_from(["bytes", "characters"]),
    st.lists(st.sampled_from([0, 0, 0, 1, -1, 2]), min_size=6, max_size=6),
    st.booleans(),
)
def test_what_is_quickly_called_mendable_is_mended(text, unit, errors, is_size_right):
    record = miscounted(text, unit, errors)
    record = record if is_size_right else b"00000" + record[5:]
    index = Iso2709(record).scan(Batch(record, 0, last=True), Wanted())
    is_quick = 0 in index.only_miscounted
    assert not is_quick or isinstance(repair.of_record(record), list)
    assert is_quick or any(errors) or unit == "bytes"
