"""Small files are read in bundles, with the same results."""

import shutil
from pathlib import Path

import pytest

from marcisil.run import bundles
from tests.support.made_up import (
    holdings,
    iso,
    json_array,
    json_lines,
    json_tagged,
    marc21,
    oai,
    rusmarc,
    xml,
)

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
        "check in --accepted out/a --rejected out/r --return-sheet out/s.csv --fail-on warning",
        "check in --strict --keys --accepted out/a --return-sheet out/s.csv -j 2",
        "fix in -o out/f --accepted out/a --rejected out/r --changed out/c",
        "delivery in -o out",
        "delivery in -o out --fix --catalogue export.mrc",
    ],
)
def test_bundles_change_no_result(desk, monkeypatch, command, folder):
    for number, data in enumerate(FOLDERS[folder]):
        desk.save(f"in/{number:02}.dat", data)
    desk.save("export.mrc", iso(RECORDS[1]))

    def results():
        Path("out").mkdir()
        done = desk.run(*command.split())
        # The hidden lists of a folder's files hold their times.
        files = [path for path in Path("out").rglob("[!.]*") if path.is_file()]
        written = {path: path.read_bytes() for path in files}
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
