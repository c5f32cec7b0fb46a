"""Tar archives, and the cost of an archive with many members."""

import io
import tarfile
import zipfile

import pytest
from made_up import holdings, iso, xml

MEMBERS = {"часть/1.xml": xml(holdings("10010034")), "2.mrc": iso(holdings("DLC")), "x.txt": b"x"}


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
    assert (desk.summary["files"], "DLC" in desk.run("codes", "in").out) == (2, True)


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
    assert (desk.run("check", "in.zip").status, len(opened)) == (0, 2)
