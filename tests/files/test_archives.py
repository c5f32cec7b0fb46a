"""Which members of an archive are read, and the cost of an archive with many members."""

import io
import tarfile
import zipfile
from pathlib import Path

import openpyxl
import pytest

from tests.support.made_up import holdings, iso, xml

MEMBERS = {"часть/1.xml": xml(holdings("10010034")), "2.mrc": iso(holdings("DLC")), "x.txt": b"x"}
# For archives whose members hold the same record.
COPIES = "--ignore=key-duplicate"


def tar(mode="w"):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode=mode) as archive:
        link = tarfile.TarInfo("link.mrc")
        link.type, link.linkname = tarfile.SYMTYPE, "2.mrc"
        archive.addfile(link)
        for name, content in MEMBERS.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return data.getvalue()


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:bz2", "w:xz"])
@pytest.mark.parametrize("flags", [[], ["--strict", "--select=ru-check-digit"]])
def test_a_tar_is_checked(desk, mode, flags):
    assert [found["file"] for found in desk.check(tar(mode), *flags)] == ["in/часть/1.xml"]
    assert (desk.summary["files"], "DLC" in desk.run("codes", "in").out) == (3, True)


def test_a_tar_is_not_fixed_in_place(desk):
    assert "unpack it first" in desk.refusal("fix", desk.save("in", tar("w:gz")), "--in-place")


@pytest.mark.parametrize("kind", ["at-a-header", "in-a-file", "header", "gzip"])
def test_a_damaged_tar_is_never_passed(desk, kind):
    at = tar().rindex(b"2.mrc")
    data = {
        "at-a-header": tar()[:at],
        "in-a-file": tar()[: at + 600],
        "header": tar()[:at] + b"?" + tar()[at + 1 :],
        "gzip": tar("w:gz")[:-9],
    }
    assert "damaged" in desk.refusal("check", desk.save("in", data[kind]))


def test_a_zip_is_not_opened_again_for_each_member(desk, monkeypatch):
    with zipfile.ZipFile("in.zip", "w") as archive:
        for number in range(30):
            archive.writestr(f"{number}.mrc", MEMBERS["2.mrc"])
    opened, original = [], zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda path: opened.append(path) or original(path))
    assert (desk.run("check", "in.zip", COPIES).status, len(opened)) == (0, 2)


def tar_with(kind, target):
    with tarfile.open("in.tar", "w") as archive:
        entry = tarfile.TarInfo("./north/a.mrc")
        entry.size = len(MEMBERS["2.mrc"])
        archive.addfile(entry, io.BytesIO(MEMBERS["2.mrc"]))
        link = tarfile.TarInfo("./south/b.mrc")
        link.type = kind
        link.linkname = target
        archive.addfile(link)
    return "in.tar"


@pytest.mark.parametrize(
    ("kind", "target"), [(tarfile.LNKTYPE, "north/a.mrc"), (tarfile.SYMTYPE, "../north/a.mrc")]
)
def test_a_link_in_a_tar_is_read_as_its_target(desk, kind, target):
    assert desk.run("fix", tar_with(kind, target), "-o", "out", COPIES).status == 0
    assert desk.read("out/north/a.mrc") == desk.read("out/south/b.mrc") == MEMBERS["2.mrc"]


@pytest.mark.parametrize(
    ("kind", "target", "cause"),
    [
        (tarfile.LNKTYPE, "beside.mrc", "a link to beside.mrc, which is not in the archive"),
        (tarfile.SYMTYPE, "../beside.mrc", "a link to ../beside.mrc"),
        (tarfile.SYMTYPE, "b.mrc", "a link to b.mrc"),
        (tarfile.FIFOTYPE, "", "a device or a pipe"),
    ],
)
def test_a_member_without_content_is_never_passed(desk, kind, target, cause):
    desk.save("beside.mrc", MEMBERS["2.mrc"])
    done = desk.run("check", tar_with(kind, target))
    assert done.status == 2
    assert f"south/b.mrc: it is {cause}" in done.err


@pytest.mark.parametrize(
    "name", ["mimetype", "[Content_Types].xml", "META-INF/manifest.xml", ".a.mrc"]
)
def test_a_zip_is_read_whatever_its_members_are_called(desk, name):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(name, MEMBERS["2.mrc"])
        archive.writestr("b.mrc", MEMBERS["2.mrc"])
    desk.check(data.getvalue())
    assert desk.summary["records"] == 2


@pytest.mark.parametrize("name", ["t.xlsx", "t.ods"])
def test_a_document_is_only_named_unless_records_are_packed_with_it(desk, name):
    desk.save("in/a.mrc", MEMBERS["2.mrc"])
    if name == "t.xlsx":
        openpyxl.Workbook().save("in/t.xlsx")
    else:
        with zipfile.ZipFile("in/t.ods", "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("content.xml", "<document-content/>")
            archive.writestr(
                "META-INF/manifest.xml",
                '<manifest xmlns="urn:oasis:names:tc:opendocument:xmlns:manifest:1.0">'
                '<file-entry full-path="content.xml"/></manifest>',
            )
    done = desk.run("check", "in")
    assert done.status == 0
    assert name in done.err
    assert f"{name}/" not in done.err
    with zipfile.ZipFile(f"in/{name}", "a") as archive:
        archive.writestr("b.mrc", MEMBERS["2.mrc"])
    desk.run("check", "in", "--summary=summary.json")
    assert desk.summary["records"] == 2


@pytest.mark.parametrize("name", [".old/b.iso", ".b.iso", "~$b.iso", "new/~$old/.b.iso"])
def test_a_hidden_members_output_is_checked_and_undone(desk, name):
    data = iso(holdings("10010033"))
    with zipfile.ZipFile("in.zip", "w") as archive:
        archive.writestr("a.iso", data)
        archive.writestr(name, data)
    assert desk.run("fix", "in.zip", "-o", "out", COPIES).status == 0
    assert desk.run("undo", "out", "-o", "back").status == 0
    assert [path.read_bytes() for path in Path("back").rglob("*.iso")] == [data, data]
    desk.run("check", "out", "--summary=summary.json")
    assert desk.summary["files"] == 2


def test_the_outputs_of_hidden_inputs_are_undone(desk):
    data = iso(holdings("10010033"))
    with zipfile.ZipFile(".in.zip", "w") as archive:
        archive.writestr("a.iso", data)
    assert desk.run("fix", ".in.zip", desk.save(".b.iso", data), "-o", "out", COPIES).status == 0
    assert desk.run("undo", "out", "-o", "back").status == 0
    assert desk.read("back/_.in/a.iso") == desk.read("back/_.b.iso") == data


@pytest.mark.parametrize("into_next_header", [-500, 0, 100])
def test_a_cut_tar_names_where_reading_stopped(desk, into_next_header):
    data = tar()[: tar().rindex(b"x.txt") + into_next_header]
    assert 'in or after "2.mrc"' in desk.refusal("check", desk.save("in", data))


def test_joined_tars_are_not_called_truncated(desk):
    assert 'end mark after "x.txt"' in desk.refusal("check", desk.save("in", tar() + tar()))
