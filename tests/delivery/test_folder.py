"""The folder of a delivery: its inputs, its files, and a second run into it."""

import json
import zipfile
from pathlib import Path

import pytest

import marcisil
from tests.support.deliveries import (
    OTHER_TITLE,
    book,
    deleted,
    deliver,
    files_in,
    offered,
    outcomes,
    table,
)
from tests.support.made_up import iso, rusmarc, xml

DOCUMENTS = {"records.csv", "report.html", "return.xlsx", "summary.json"}
CATALOGUE = [book("c1"), book("c2"), book("c3")]
MIXED = [
    offered("v1", "852 ## ‡aRU-10010034"),
    offered("v2", "852 ## ‡aISIL DE-14"),
    book("c1"),
    book("c2", title=OTHER_TITLE),
    deleted(book("c3")),
]


def record_files(folder="out"):
    return {name: data for name, data in files_in(folder).items() if name not in DOCUMENTS}


def run(desk, *arguments):
    return desk.run("delivery", *arguments, "-o", "out")


@pytest.mark.parametrize("inputs", [["a.mrc", "b.xml"], ["vendor.zip"]])
def test_several_files_are_judged_as_one_delivery(desk, inputs):
    desk.save("a.mrc", iso([book("c1"), offered("v1", "035 ## ‡a(DE-101)c2")]))
    desk.save("b.xml", xml([book("c2"), offered("v2", "773 0# ‡w(DE-101)c1")]))
    with zipfile.ZipFile("vendor.zip", "w") as archive:
        archive.write("a.mrc")
        archive.writestr("readme.txt", "Dear colleagues")
        archive.write("b.xml")
    done = run(desk, *inputs, "--catalogue", desk.save("export", iso(CATALOGUE)))
    assert (done.status, outcomes(table())) == (1, ["update", "review", "review", "new"])
    places = {(Path(name).parts[0], Path(name).name) for name in record_files()}
    assert places == {
        ("update", "a.mrc"),
        ("review", "a.mrc"),
        ("review", "b.xml"),
        ("new", "b.xml"),
    }


@pytest.mark.parametrize("flags", [(), ("--fix",), ("--fail-on", "never")])
@pytest.mark.parametrize(
    "bad",
    [
        pytest.param(b"Dear colleagues", id="unreadable"),
        pytest.param(iso([offered("v2"), offered("v3")])[:-20], id="cut"),
        pytest.param(xml([offered("v2")]).removesuffix(b"</collection>\n"), id="unclosed"),
    ],
)
def test_a_file_that_is_not_read_whole_gives_1(desk, bad, flags):
    desk.save("in/a.mrc", iso([offered("v1")]))
    desk.save("in/b.mrc", bad)
    done = run(desk, "in", "--catalogue", desk.save("export", iso(CATALOGUE)), *flags)
    assert (done.status, outcomes(table())[0]) == (1, "new"), done.err
    assert json.loads(desk.read("out/summary.json"))["delivery_passes"] is False
    assert b"b.mrc" in desk.read("out/report.html")


def test_a_delivery_without_records_is_refused(desk):
    assert "in.mrc" in desk.refusal("delivery", desk.save("in.mrc", "Dear all"), "-o", "out")


def test_a_folder_must_be_named(desk):
    desk.save("in.mrc", iso(CATALOGUE))
    assert "-o" in desk.refusal("delivery", "in.mrc")
    assert "folder" in desk.refusal("delivery", "in.mrc", "-o", "in.mrc", "--force")


def test_each_encoding_gets_a_file_also_on_a_second_run(desk):
    first = iso([rusmarc(id="r1"), rusmarc(id="r2")])
    second = iso([rusmarc(id="r3", declared="cp1251")], "cp1251")
    desk.save("in.mrc", first + second)
    for flags in ((), ("--force",)):
        done = run(desk, "in.mrc", *flags)
        assert done.status == 0, done.err
        assert sorted(record_files().values()) == sorted([first, second])
    desk.save("in.mrc", first)
    assert run(desk, "in.mrc", "--force").status == 0
    assert record_files() == {"load/in.mrc": first}


def test_force_replaces_the_result_and_leaves_the_users_files(desk):
    deliver(desk, MIXED, CATALOGUE, "--fix")
    own = {"notes.txt": b"mine", "review/notes.txt": b"mine", "changes/notes.txt": b"mine"}
    own["old.mrc"] = iso(CATALOGUE)
    for name, data in own.items():
        desk.save(f"out/{name}", data)
    later = iso([offered("v9")])
    desk.save("later.mrc", later)
    assert "--force" in desk.refusal("delivery", "later.mrc", "-o", "out")
    assert run(desk, "later.mrc", "--force").status == 0
    assert record_files() == own | {"load/later.mrc": later}


def test_force_removes_the_earlier_changes(desk):
    deliver(desk, MIXED, CATALOGUE, "--fix")
    assert run(desk, desk.save("later.mrc", iso(MIXED[1:])), "--force", "--fix").status == 0
    assert set(files_in("out/changes")) == {"later.mrc", "later.mrc.changes.csv"}
    assert run(desk, "later.mrc", "--force").status == 0
    assert not Path("out/changes").exists()


@pytest.mark.parametrize(
    "name",
    ["new/mine.mrc", "new/later.mrc", "review/later.mrc", "return/in.mrc", "changes/later.mrc"],
)
def test_force_never_destroys_the_users_records(desk, name):
    deliver(desk, MIXED, CATALOGUE, "--fix")
    desk.save(f"out/{name}", iso(CATALOGUE))
    desk.save("later.mrc", iso([offered("v9")]))
    before = files_in("out")
    done = run(desk, "later.mrc", "--force", "--fix", "--catalogue", "export")
    assert (done.status, files_in("out")) == (2, before)
    assert str(Path(name)) in done.err


def test_force_leaves_the_users_own_fix(desk):
    deliver(desk, MIXED, CATALOGUE)
    desk.run("fix", "in.mrc", "-o", desk.save("out/changes/mine.mrc", b""), "--force")
    assert run(desk, "in.mrc", "--force").status == 2
    assert set(files_in("out/changes")) == {"mine.mrc", "mine.mrc.changes.csv"}


def test_force_removes_the_changes_of_a_file_that_is_now_unreadable(desk):
    desk.save("in/a.mrc", iso([offered("v1")]))
    desk.save("in/b.mrc", iso([offered("v2")]))
    assert run(desk, "in", "--fix").status == 0
    desk.save("in/b.mrc", "Dear colleagues")
    assert run(desk, "in", "--fix", "--force").status == 1
    assert set(record_files()) == {"load/a.mrc", "changes/a.mrc", "changes/a.mrc.changes.csv"}


def test_the_inputs_may_lie_in_the_folder(desk):
    desk.save("out/vendor.mrc", iso([book("c1")]))
    desk.save("out/export.mrc", iso(CATALOGUE))
    for flags in ((), ("--force",)):
        done = run(desk, "out/vendor.mrc", "--catalogue", "out/export.mrc", *flags)
        assert (done.status, outcomes(table())) == (0, ["update"]), done.err


@pytest.mark.parametrize("name", ["out/review/in.mrc", "out/changes/in.mrc"])
def test_force_does_not_delete_its_own_input(desk, name):
    deliver(desk, MIXED, CATALOGUE, "--fix")
    before = desk.read(name)
    run(desk, name, "--force")
    assert desk.read(name) == before


def test_a_refused_export_leaves_the_earlier_result(desk):
    deliver(desk, MIXED, CATALOGUE)
    before = files_in("out")
    desk.save("export", iso(CATALOGUE)[:-9])
    assert run(desk, "in.mrc", "--catalogue", "export", "--force").status == 2
    assert files_in("out") == before


def test_undo_on_the_folder_restores_the_delivery(desk):
    deliver(desk, MIXED, CATALOGUE, "--fix")
    assert desk.read("out/new/in.mrc") == iso([offered("v2", "852 ## ‡aDE-14")])
    done = desk.run("undo", "out", "-o", "back")
    assert (done.status, files_in("back")) == (0, {"in.mrc": iso(MIXED)}), done.err


def test_settings_in_the_folder_are_used(desk):
    desk.save("out/marcisil.toml", 'map = "map.csv"\n')
    desk.save("out/map.csv", "from,to\nTown library,DE-15\n")
    deliver(desk, [offered("v1", "852 ## ‡aTown library")], CATALOGUE, "--fix")
    assert desk.read("out/new/in.mrc") == iso([offered("v1", "852 ## ‡aDE-15")])
    assert "marcisil.toml" in run(desk, "in.mrc", "--force").err


def test_a_title_stays_text(desk):
    title = "=1+1 <script>alert(1)</script>"
    records = [offered("<i>v1", "035 ## ‡a(<u>)1", title=title)]
    [row] = deliver(
        desk, records, [book("@c1", "035 ## ‡a(<u>)1", title="+<img src=x>")], "--fail-on=never"
    )
    assert (row["title"], row["catalogue_title"]) == (f"'{title}", "'+<img src=x>")
    assert row["catalogue_id"] == "'@c1"
    page = desk.read("out/report.html").decode()
    assert "&lt;script&gt;alert" in page
    assert [
        markup for markup in ("<script>alert", "<img src", "<i>v1", "<u>") if markup in page
    ] == []


@pytest.mark.parametrize("fix", [False, True])
def test_the_api_writes_the_commands_folder(desk, monkeypatch, fix):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    deliver(desk, MIXED, CATALOGUE, *["--fix"] * fix)
    expected = files_in("out")
    summary = marcisil.sort_delivery("in.mrc", "out", catalogue="export", fix=fix, force=True)
    assert files_in("out") == expected
    assert summary.outcomes == json.loads(expected["summary.json"])["outcomes"]
    assert (summary.catalogue_records, summary.delivery_passes) == (3, False)
