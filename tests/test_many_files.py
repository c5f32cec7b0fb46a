"""Every job takes folders, archives and open files as it takes one file."""

import csv
import gzip
import io
import re
import tarfile
import zipfile
from pathlib import Path

import openpyxl
import pymarc
import pytest
from made_up import holdings, iso, marc21, rusmarc, xml

import marcisil
from marcisil.common import messages
from marcisil.common.data import load
from marcisil.common.messages import Message

GATE = "--accepted", "load", "--rejected", "back", "--return-sheet", "sheet.csv"
GOOD, BAD = holdings("RU-10010033", "10010034")


def tree(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def table(desk, name):
    return list(csv.DictReader(io.StringIO(desk.read(name).decode("utf-8-sig"))))


def zipped(name, files):
    with zipfile.ZipFile(name, "w") as archive:
        for member, data in files.items():
            archive.writestr(member, data)
    return name


def test_each_file_of_a_delivery_keeps_its_name_format_and_encoding(desk):
    desk.save("in/a.mrc", iso([GOOD, BAD], "cp1251"))
    desk.save("in/more/b.xml", xml([GOOD]))
    desk.save("in/readme.txt", "Hello")
    done = desk.run("check", "in", *GATE, "--summary", "summary.json")
    assert (done.status, tree("back")) == (1, {"a.mrc": iso([BAD], "cp1251")})
    assert tree("load").keys() == {"a.mrc", "more/b.xml"}
    assert len(pymarc.parse_xml_to_array("load/more/b.xml")) == 1
    assert [(f["accepted"], f["rejected"]) for f in desk.summary["by_file"]] == [(1, 1), (1, 0)]
    [row] = table(desk, "sheet.csv")
    assert (list(row)[-1], Path(row["file"]).name) == ("file", "a.mrc")
    assert "RU-10010033" in row["reasons"]


def test_a_second_run_leaves_none_of_the_first_ones_records(desk):
    desk.save("in/a.mrc", iso([GOOD]))
    desk.save("in/b.mrc", iso([BAD]))
    flags = "--accepted", "in/load", "--rejected", "in/back", "--return-sheet", "in/sheet.csv"
    desk.run("check", "in", *flags)
    desk.save("in/a.mrc", iso([BAD]))
    assert "exists already" in desk.refusal("check", "in", *flags)
    assert "Accepted 0 records, rejected 2." in desk.run("check", "in", *flags, "--force").err
    assert (tree("in/load"), len(tree("in/back"))) == ({}, 2)


@pytest.mark.parametrize("name", ["load/", "there"])
def test_one_input_goes_into_a_folder_if_one_is_named(desk, name):
    Path("there").mkdir()
    desk.run("check", desk.save("a.mrc", iso([GOOD])), "--accepted", name)
    assert tree(name) == {"a.mrc": iso([GOOD])}


def test_cut_and_unreadable_files_fail_the_delivery_and_are_on_the_sheet(desk, small_batches):
    desk.save("in/a.mrc", iso([GOOD]))
    desk.save("in/b.xml", xml([GOOD, GOOD]).partition(b"</record>")[0] + b"</record>")
    assert desk.run("check", "in", *GATE).status == 1
    desk.save("in/c.mrc.gz", gzip.compress(iso(holdings(*["DLC"] * 900)))[:-30])
    desk.save("in/d.zip", desk.read(zipped("d.zip", {"d.mrc": iso([GOOD])}))[:-30])
    desk.save("load/old.mrc", iso([GOOD]))
    done = desk.run("check", "in", *GATE, "--force")
    assert (done.status, "old.mrc" in done.err, "not in any output file" in done.err) == (
        2,
        True,
        True,
    )
    assert [
        (Path(r["file"]).name, "truncated" in r["reasons"]) for r in table(desk, "sheet.csv")
    ] == [
        ("b.xml", True),
        ("c.mrc.gz", True),
        ("d.zip", True),
    ]
    assert tree("load").keys() == {"a.mrc", "b.xml", "old.mrc"}


def test_a_deliverys_outputs_appear_together_or_not_at_all(desk):
    for name in ("x/a.mrc", "y/a.mrc", "in/a.mrc", "in/b.mrc"):
        desk.save(name, iso([GOOD]))
    assert "two outputs" in desk.refusal("check", "x", "y", *GATE)
    assert "folder" in desk.refusal("check", "in", "--accepted", "load", "--rejected", "x/a.mrc")


def test_no_text_that_can_reach_a_vendor_names_a_flag_or_a_map():
    texts = {
        rule: set(entry) - {"title", "what", "why", "fix"} for rule, entry in load("rules").items()
    }
    del texts["records-missing"]
    texts |= {name: messages.section(name) for name in ("damage", "unloadable", "limit")}
    for section, names in texts.items():
        entries = load("rules").get(section) or messages.section(section)
        for name in (name for name in names if isinstance(entries[name], dict)):
            own = Message(f"{section}.{name}").reworded("for-vendor").key.split(".")
            text = messages.section(own[0])[own[1]] if own[0] == "for-vendor" else entries[name]
            assert not re.search(r"--|`|marcisil|\bmap\b|таблиц\w+ замен", str(text)), own


@pytest.mark.parametrize("kind", ["zip", "tar"])
def test_no_members_name_leads_out_of_the_output_folder(desk, kind):
    names = {"../up.mrc": "up.mrc", "/root.mrc": "root.mrc", "a\\..\\..\\b.mrc": "a/b.mrc"}
    names["C:/c.mrc"] = "C_/c.mrc"
    data = iso(holdings("10010033"))
    if kind == "zip":
        zipped("in", dict.fromkeys(names, data))
    else:
        with tarfile.open("in", "w:gz") as archive:
            for name in names:
                (entry := tarfile.TarInfo(name)).size = len(data)
                archive.addfile(entry, io.BytesIO(data))
    assert (
        desk.run("fix", "in", "-o", "out/deep").status
        == desk.run("undo", "out/deep", "-o", "b").status
        == 0
    )
    assert (tree("b"), desk.files()) == (dict.fromkeys(names.values(), data), ["b", "in", "out"])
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
    desk.save("in/b.mrc", b"00099" + iso([marc21("850 ## ‡aЗЦБС", "852 ## ‡aЗЦБС")])[5:])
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


def test_the_api_reads_open_files(desk):
    data, options = iso(holdings("10010033")), marcisil.Options(strict=True)
    desk.save("in.gz", gzip.compress(data))
    with gzip.open("in.gz") as packed:
        files = [packed, io.BytesIO(b"skip" + data)]
        files[1].seek(4)
        assert len(list(marcisil.fix_files(files, "out", options))) == 2
    with Path("out/input-2").open("rb") as fixed:
        assert marcisil.undo_file(fixed, "out/input-2.changes.csv", "back") == 1
        with pytest.raises(marcisil.MarcisilError, match="is an input"):
            marcisil.fix_file(fixed, "out/input-2", force=True)
    assert (desk.read("back"), marcisil.undo_files("out", "all")) == (data, 2)


@pytest.mark.parametrize("to_unicode", [True, False])
def test_fix_record_adds_fields_as_fix_file_does(desk, to_unicode):
    data = iso([marc21("003 Музей", "035 ## ‡a(Музей)1")])
    chosen = {"match_keys": True, "keep_old_keys": True, "supply_agency": "RU-10010033"}
    options = marcisil.Options(map={"Музей": "RU-10006117"}, **chosen)
    marcisil.fix_file(io.BytesIO(data), "out", options)
    record = next(pymarc.MARCReader(data, to_unicode=to_unicode))
    fixed, changes = marcisil.fix_record(record, options)
    assert (fixed.as_marc(), len(changes), record.as_marc()) == (desk.read("out"), 4, data)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: marcisil.check_file(b"00000nam"), "io.BytesIO"),
        (lambda: marcisil.check_file(io.StringIO()), "StringIO"),
        (lambda: marcisil.check_file(pymarc.Record()), "Record"),
        (lambda: marcisil.check_files([7]), "int"),
        (lambda: marcisil.parse_isil(7), "text"),
        (lambda: marcisil.mint(1001003), "digits"),
        (lambda: marcisil.check_record("in.mrc"), "pymarc.Record"),
        (lambda: marcisil.check_record(pymarc.Record(), {"tidy": True}), "marcisil.Options"),
        (lambda: marcisil.fix_file(io.BytesIO(), io.BytesIO()), "output"),
        *(
            (lambda k=name, v=value: marcisil.explain("x", marcisil.Options(**{k: v})), name)
            for name, value in {
                "map": [1],
                "tidy": "no",
                "also": 9,
                "jobs": "2",
                "severity": "off",
            }.items()
        ),
    ],
)
def test_a_wrong_type_is_named(call, named):
    with pytest.raises(TypeError, match=named) as caught:
        call()
    assert isinstance(caught.value, marcisil.MarcisilError)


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
