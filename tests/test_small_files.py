"""Small files are read in bundles, and quick ways of judging damage, with the same results."""

import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import holdings, iso, json_array, json_lines, json_tagged, marc21, oai, rusmarc, xml

from marcisil.formats.base import Batch
from marcisil.formats.iso2709 import Iso2709, repair
from marcisil.formats.tags import Wanted
from marcisil.run import bundles

ONE = iso(holdings("10010033"))
FILES = [
    ONE,
    iso(holdings("10010034", "Музей", "de-1"), after=b"\r\n"),
    iso([marc21("852 ## ‡a19017073", "999 ## ‡a10010033", "998 ## ‡a19017073")]),
    iso([marc21("500 ## ‡aNo code")]),
    iso(holdings("RU-10006109", "RU-10006108")),
    *[iso([rusmarc("801 #0 ‡aRU‡b10010033", "899 ## ‡aЗаозёрская ЦБС")] * 2, "cp1251")] * 2,
    iso(holdings("RU-10006108")),
    b"no records",
    ONE[:40],
    ONE[40:],
    ONE,
]
DAMAGED = ONE[:30] + b"9" + ONE[31:]
RECORDS = [
    holdings("10010033", "Музей"),
    [marc21("003 10010033", "035 ## ‡a(10010033)7", "773 0# ‡w(10010033)m9", id="m1")],
    [marc21("003 RU-10010033", "040 ## ‡aDLC", "773 0# ‡wm1", id="m1")],
    holdings("RU-10010034"),
]
XML = [write(records) for write in (xml, oai) for records in RECORDS]
JSON = [write(records) for write in (json_lines, json_array, json_tagged) for records in RECORDS]
FOLDERS = {
    "ISO 2709": [*FILES, *map(iso, RECORDS)],
    "damaged ISO 2709": [*FILES, DAMAGED, ONE],
    "XML": [
        *XML,
        b"\xef\xbb\xbf" + XML[0],
        xml(RECORDS[0], "cp1251"),
        xml(RECORDS[0], prefix="m:"),
    ],
    "damaged XML": [*XML, XML[0][:-5], XML[1] + b"<a/>", XML[2], xml([]), XML[3], XML[0]],
    "JSON": [*JSON, b"\xef\xbb\xbf" + JSON[1], JSON[1], JSON[1] + b"]", JSON[1][:-9], JSON[1]],
}


@pytest.mark.parametrize("folder", FOLDERS)
@pytest.mark.parametrize(
    "command",
    [
        "check in --format jsonl --write-baseline out/b --summary out/s",
        "check in --keys -j 2",
        "fix in -o out",
        "fix in -o out --repair --match-keys --keys",
        "fix in -o out --supply-agency DE-1 --match-keys --keep-old-keys",
        "codes in",
    ],
)
def test_bundles_change_no_result(desk, monkeypatch, command, folder):
    for number, data in enumerate(FOLDERS[folder]):
        desk.save(f"in/{number:02}.dat", data)

    def results():
        Path("out").mkdir()
        done = desk.run(*command.split())
        written = {path.name: path.read_bytes() for path in Path("out").iterdir()}
        shutil.rmtree("out")
        return done, written

    sizes, work = [], bundles.Bundle.work
    monkeypatch.setattr(
        bundles.Bundle, "work", lambda one: sizes.append(len(one.works)) or work(one)
    )
    together = results()
    assert max(sizes) > 1
    monkeypatch.setattr(bundles, "_LARGEST_FILE", 0)
    assert results() == together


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
