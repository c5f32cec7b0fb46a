"""Every job takes folders, archives and open files as it takes one file."""

import io
import re
import tarfile
from pathlib import Path

import openpyxl
import pytest

import marcisil
from tests.support.folders import table, tree, zipped
from tests.support.made_up import holdings, iso, marc21, rusmarc

GOOD, BAD = holdings("RU-10010033", "10010034")


@pytest.mark.parametrize("kind", ["zip", "tar"])
def test_no_members_name_leads_out_of_the_output_folder(desk, kind):
    names = {"../up.mrc": "up.mrc", "/root.mrc": "root.mrc", "a\\..\\..\\b.mrc": "a/b.mrc"}
    names["C:/c.mrc"] = "C_/c.mrc"
    files = [iso([record]) for record in holdings(*["10010033"] * len(names))]
    if kind == "zip":
        zipped("in", dict(zip(names, files, strict=True)))
    else:
        with tarfile.open("in", "w:gz") as archive:
            for name, data in zip(names, files, strict=True):
                (entry := tarfile.TarInfo(name)).size = len(data)
                archive.addfile(entry, io.BytesIO(data))
    assert (
        desk.run("fix", "in", "-o", "out/deep").status
        == desk.run("undo", "out/deep", "-o", "b").status
        == 0
    )
    assert tree("b") == dict(zip(names.values(), files, strict=True))
    assert desk.files() == ["b", "in", "out"]
    assert [path.name for path in Path("out").iterdir()] == ["deep"]


def test_an_archive_among_other_files_gets_a_folder(desk):
    desk.save("in/a.mrc", iso([GOOD]))
    zipped("in/more.zip", {"a.mrc": iso([GOOD])})
    desk.run("fix", "in", "-o", "out")
    assert [name for name in sorted(tree("out")) if name.endswith("mrc")] == ["a.mrc", "more/a.mrc"]


@pytest.mark.parametrize("lost", ["b.mrc", "b.mrc.changes.csv"])
def test_a_folder_is_undone_whole_or_not_at_all(desk, lost):
    files = {name: iso(holdings("10010033")) for name in ("a.mrc", "b.mrc")}
    desk.run("fix", zipped("in.zip", files), "-o", "out", "--report", "out/report.html")
    desk.run("undo", zipped("out.zip", tree("out")), "-o", "back")
    assert tree("back") == files
    Path("out", lost).unlink()
    assert "b.mrc" in desk.refusal("undo", "out", "-o", "again")


def test_a_folder_that_was_fixed_in_place_twice_is_undone_step_by_step(desk):
    files = {"a.mrc": iso(holdings("10010033", "РГБ")), "b.mrc": iso([GOOD])}
    for name, data in files.items():
        desk.save(f"in/{name}", data)
    desk.run("fix", "in", "--in-place")
    first = desk.read("in/a.mrc")
    desk.run("fix", "in", "--in-place", "--aliases")
    told = desk.run("undo", "in", "-o", "back").err
    assert ("An earlier fix remains" in told, tree("back")) == (True, files | {"a.mrc": first})
    desk.save("in/a.mrc", first)
    desk.run("undo", "in", "-o", "back", "--force")
    assert tree("back") == files


def test_the_report_lists_replacements_and_then_undecided_values(desk):
    desk.save("in/a.mrc", iso(holdings("10010033", "ЗЦБС", "Музей", "Музей", "Музей"), after=b"\n"))
    desk.save("in/b.mrc", b"00099" + iso([marc21("850 ## ‡aЗЦБС", "852 ## ‡aЗЦБС", id="b1")])[5:])
    desk.save("map.csv", "from,to\nЗЦБС,RU-10006109\n")
    for name in ("r.csv", "r.xlsx", "r.html", "r.xlsx"):
        desk.run("fix", "in", "--dry-run", "--repair", "--map", "map.csv", "--report", name)
    expected = [
        ["ЗЦБС", "RU-10006109", "", "3", "852 $a, 850 $a"],
        ["10010033", "RU-10010033", "ГПНТБ России", "1", "852 $a"],
        ["Музей", "", "", "3", "852 $a"],
    ]
    assert [list(row.values()) for row in table(desk, "r.csv")] == expected
    cells = list(openpyxl.load_workbook("r.xlsx").active.values)[1:]
    assert [[str(cell or "") for cell in row] for row in cells] == expected
    text = " ".join(re.sub("<[^>]+>", " ", desk.read("r.html").decode()).split())
    assert "0% → 57.1%" in text and "1 records repaired" in text and "b.mrc 1 3 1 0 0" in text
    assert ".html" in desk.refusal("fix", "in", "--dry-run", "--report", "r.pdf")


@pytest.mark.parametrize("order", [1, -1])
def test_a_value_keeps_its_candidates_beside_other_files(desk, order):
    desk.save("a", iso([marc21("035 ## ‡a(NLR)2")]))
    desk.save("b", iso([rusmarc("801 #0 ‡aRU‡bNLR")]))
    [alone], [together] = marcisil.list_codes("b"), marcisil.list_codes(["a", "b"][::order])
    assert together.candidates == alone.candidates == ["RU-19017073"]
    assert (together.suggestion, together.to) == ("RU-19017073", None)


def test_small_files_that_shrink_keep_their_keys(desk):
    for name in (1, 3):
        desk.save(f"in/{name}", iso([marc21("852 ## ‡aDE-1 ", id=name + n) for n in (0, 1)]))
    assert desk.run("fix", "in", "-o", "out", "--keys").status == 0


@pytest.mark.parametrize("flag", ["--match-keys", "--keys"])
def test_small_files_are_fixed_in_a_folder_as_they_are_alone(desk, flag):
    Path("many").mkdir()
    files = {
        f"{n}.mrc": iso(marc21("852 ## ‡aRU-10010033 ", id=f"m{n + at}") for at in (0, 1))
        for n in (1, 3)
    }
    for name, data in files.items():
        desk.save(f"many/{name}", data)
    assert desk.run("fix", "many", "-o", "fixed", flag).status == 0
    for name, data in files.items():
        assert desk.read(f"fixed/{name}") == desk.fix(data, flag) != data
