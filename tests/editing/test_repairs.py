"""Repairs and supplied agencies: the least change, and one that undo takes back."""

import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.made_up import WRITERS, holdings, iso, marc21, oai, rusmarc, xml
from tests.support.paths import ROOT
from tests.support.strategies import mutated, mutations, records


def recounted(record, length=len, step=len, shift=0, keeps_size=False):
    """The record as a writer gives it that measures fields with those functions."""
    base, directory, offset = int(record[12:17]), b"", 0
    for at, field in zip(range(24, base - 1, 12), record[base:-1].split(b"\x1e"), strict=False):
        directory += b"%s%04d%05d" % (record[at : at + 3], length(field + b"."), offset + shift)
        offset += step(field + b".")
    size = record[:5] if keeps_size else b"%05d" % (base + offset + 1)
    return size + record[5:24] + directory + record[base - 1 :]


def characters(raw):
    return len(raw.decode())


DAMAGE = {
    "length": lambda r: b"00100" + r[5:],
    "blank-length": lambda r: b"     " + r[5:],
    "base": lambda r: r[:12] + b"0 0 0" + r[17:],
    "characters": lambda r: recounted(r, characters, characters),
    "terminators-uncounted": lambda r: recounted(r, *[lambda f: len(f) - 1] * 2),
    "lengths-one-over": lambda r: recounted(r, lambda f: len(f) + 1),
    "offsets-from-one": lambda r: recounted(r, shift=1),
    "one-length": lambda r: r[:27] + b"%04d" % (int(r[27:31]) + 1) + r[31:],
    "no-terminator": lambda r: r[:-1],
    "line-end-for-terminator": lambda r: r[:-1] + b"\r\n",
    "no-field-terminator": lambda r: r[:-2] + r[-1:],
    "bom": lambda r: b"\xef\xbb\xbf" + r,
    "padding": lambda r: r + b"\0\0 \x1d\n\x1a",
}


@given(records, st.lists(st.sampled_from(list(DAMAGE)), min_size=6, max_size=6))
def test_a_repair_gives_the_original(desk, small_batches, records, kinds):
    sound = [iso([record]) for record in records]
    expected = desk.fix(b"".join(sound))
    damaged = iso(holdings("x")).join(
        DAMAGE[kind](raw) for raw, kind in zip(sound, kinds, strict=False)
    )
    assert (
        desk.fix(iso(holdings("x")) + damaged, "--repair").replace(iso(holdings("x")), b"")
        == expected
    )
    assert desk.summary["damaged"] == 0


def texts(data):
    """Each stretch between terminators that has a subfield."""
    return [part for part in re.split(b"[\x1d\x1e]", data) if part[2:3] == b"\x1f"]


@given(records, mutations)
def test_any_damage_is_left_or_repaired_with_no_text_changed(desk, small_batches, records, changes):
    data = mutated(iso(records), changes)
    if desk.run("check", desk.save("in", data)).status != 2:
        flags = "--repair", "--select=record-damaged"
        repaired = desk.fix(data, *flags)
        assert (texts(repaired), desk.fix(repaired, *flags)) == (texts(data), repaired)


@pytest.mark.parametrize("writer", WRITERS)
@given(records=records, changes=mutations)
def test_any_damage_survives_every_option(desk, small_batches, writer, records, changes):
    data = mutated(WRITERS[writer](records), changes)
    if desk.run("check", desk.save("in", data), "--repair").status != 2:
        desk.fix(data, "--repair", "--supply-agency=DE-1", "--tidy", "--match-keys")


ONE = iso(holdings("10010033"))


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (ONE[:-9], "lost-data"),
        (ONE[:-9] + ONE[-2:], "lost-data"),
        (ONE.replace(b"m1", b"m"), "lost-data"),
        (ONE.replace(b"m1", b"m\x1e1"), "two-readings"),
        (ONE.replace(b"m1", b"m1 and more"), "two-readings"),
        (b"00100na\xe9" + ONE[8:], "unloadable"),
        (iso([marc21("852 ## ‡a10010033", *["500 ## ‡a" + "x" * 9500] * 11)]), "oversize"),
    ],
    ids=range(7),
)
def test_what_has_no_one_reading_stays_with_its_reason(desk, data, reason):
    assert desk.fix(data + iso(holdings("DLC")), "--repair") == data + iso(holdings("DLC"))
    assert desk.summary["held"][reason] == 1


def test_check_says_what_repair_would_mend(desk):
    data = b"00100" + ONE[5:] + ONE[:-9]
    assert [("--repair fixes" in f["message"], f["fixable"]) for f in desk.check(data)] == [
        (False, False),
        (True, False),
        (False, False),
    ]
    assert [f["fixable"] for f in desk.check(data, "--repair")] == [True, True, False]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("A & B &c", "A &amp; B &amp;c"),
        ("A\x01\x0bB&#x1a;\uffff", "AB"),
        ("<![CDATA[A & B]]>&", "<![CDATA[A & B]]>&amp;"),
        ("A&nbsp;&", None),
        ("A\x1fbB", None),
        ("A < B", None),
    ],
)
def test_xml_text(desk, old, new):
    def file(text, code):
        return xml([marc21("500 ## ‡a@", f"852 ## ‡a{code}")]).replace(b"@", text.encode())

    assert desk.fix(file(old, "10010033"), "--repair") == (
        file(new, "RU-10010033") if new else file(old, "10010033")
    )


def test_a_forbidden_character_in_a_position_becomes_a_blank(desk):
    data = xml(holdings("DLC"))
    assert (
        desk.fix(data.replace(b"nam a", b"nam\0a").replace(b'1=" "', b'1="\0"'), "--repair") == data
    )


@pytest.mark.parametrize(("write", "lost"), [(xml, 14), (xml, 5), (oai, 10), (oai, 41)])
def test_an_unclosed_list_is_closed(desk, write, lost):
    data = write(holdings("DLC", "DLC"))
    assert desk.fix(data[:-lost], "--repair").replace(b"\n", b"") == data.replace(b"\n", b"")
    assert desk.fix(data[:-70], "--repair") == data[:-70]


SUPPLIED = [
    (marc21, [], ["040 ## ‡cRU-10010033"]),
    (marc21, ["040 ## ‡brus‡erda"], ["040 ## ‡brus‡erda‡cRU-10010033"]),
    (marc21, ["040 ## ‡a‡brus‡c‡d"], ["040 ## ‡a‡brus‡cRU-10010033‡d"]),
    (marc21, ["040 ## ‡dDLC"], ["040 ## ‡dDLC"]),
    (rusmarc, ["899 ## ‡aМузей"], ["801 #3 ‡aRU‡bRU-10010033", "899 ## ‡aМузей"]),
    (rusmarc, ["801 #0 ‡aRU‡c2025"], ["801 #0 ‡aRU‡c2025", "801 #3 ‡aRU‡bRU-10010033"]),
    (rusmarc, ["801 #1 ‡c2025"], ["801 #1 ‡c2025", "801 #3 ‡aRU‡bRU-10010033"]),
    (rusmarc, ["801 #0 ‡aFR"], ["801 #0 ‡aFR", "801 #3 ‡aRU‡bRU-10010033"]),
]


@pytest.mark.parametrize("writer", WRITERS)
def test_an_agency_is_supplied_in_the_files_own_style(desk, small_batches, writer):
    before, after = (WRITERS[writer]([row[0](*row[at]) for row in SUPPLIED]) for at in (1, 2))
    fixed = desk.fix(before, "--supply-agency", "10010033")
    assert (desk.summary["changes"], desk.summary["no_agency"]) == (7, 0)
    if writer == "xml-cdata":
        fixed, after = (re.sub(rb"<!\[CDATA\[|\]\]>", b"", data) for data in (fixed, after))
    if writer == "iso-backwards":
        assert (len(fixed), sorted(texts(fixed))) == (len(after), sorted(texts(after)))
    else:
        assert re.sub(rb"> ?</indicator>", b"/>", fixed).replace(
            b'"2">3</indicator>', b'"2"/>'
        ) == (after.replace(b"></indicator>", b"/>"))


def test_a_record_without_room_for_an_agency_is_named(desk):
    fields = [*["500 ## ‡a" + "x" * 9000] * 11, "590 ## ‡a"]
    fields[-1] += "x" * (99_990 - len(iso([marc21(*fields)])))
    assert desk.fix(iso([marc21(*fields)]), "--supply-agency=DE-1") == iso([marc21(*fields)])
    assert desk.summary["held"] == {"no-room": 1}
    assert "check digit" in desk.refusal("fix", "in", "-o", "new", "--supply-agency=RU-10010034")


def test_the_log_is_readable_and_always_of_the_newest_format(desk):
    desk.fix(b"00100" + ONE[5:] + b"\n", "--repair", "--supply-agency=DE-1")
    rows = list(csv.reader(io.StringIO(desk.read("out.changes.csv").decode())))[1:]
    assert [(row[2], *row[4:8]) for row in rows] == [
        ("LDR/00-04", "00100", ONE[:5].decode(), "record-damaged", "3"),
        ("between records", "\\x0a", "", "record-damaged", "3"),
        ("040", "", "DE-1", "agency-missing", "3"),
        ("852", "10010033", "RU-10010033", "ru-legacy", "3"),
    ]
    desk.fix(ONE)
    assert b",ru-legacy,3," in desk.read("out.changes.csv")


@pytest.mark.parametrize("log", ["changes-2.csv", "changes-2.jsonl"])
def test_stored_logs_of_format_2_open(desk, log):
    stored = ROOT / "tests" / "stored"
    done = desk.run("undo", stored / "repaired.mrc", "--log", stored / log, "-o", "-")
    assert done.raw == desk.read(stored / "damaged.mrc")


def folder(desk):
    for name, content in {
        "a.mrc": ONE,
        "sub/a.mrc": ONE,
        "b.mrc": iso(holdings("DLC")),
        "notes.txt": "x",
    }.items():
        desk.save(f"in/{name}", content)


def test_a_folder_is_fixed_into_a_folder(desk):
    folder(desk)
    for _ in "12":
        done = desk.run("fix", "in", "-o", "in/out", "--summary=summary.json", "--force")
        assert (done.status, desk.summary["files"], desk.summary["changes"]) == (0, 3, 2), done.err
    assert desk.run("undo", "in/out/sub/a.mrc", "-o", "-").raw == ONE
    assert "in/sub/a.mrc  record 1" in done.out.replace("\\", "/")
    assert "two outputs" in desk.refusal("fix", "in/a.mrc", "in/sub/a.mrc", "-o", "flat")
    assert "its own log" in desk.refusal("fix", "in", "-o", "out", "--log=x.csv")


def test_a_folder_is_fixed_in_place_and_its_backups_are_left(desk):
    folder(desk), desk.save("in/bad.mrc", "no records")
    assert [desk.run("fix", "in", "--in-place").status for _ in "12"] == [2, 2]
    assert (desk.read("in/a.mrc.bak"), desk.read("in/sub/a.mrc")) == (
        ONE,
        iso(holdings("RU-10010033")),
    )
    assert sorted(path.name for path in (ROOT.cwd() / "in").glob("*.bak")) == ["a.mrc.bak"]


@pytest.mark.parametrize("width", [20, 72, 80])
@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
def test_a_file_wrapped_at_a_fixed_width_is_repaired(desk, width, end):
    data = iso(holdings(*["DLC"] * 5))
    wrapped = b"".join(data[at : at + width] + end for at in range(0, len(data), width))
    assert desk.fix(wrapped, "--repair") == data
