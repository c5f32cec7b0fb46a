"""Which files of a folder or an archive are read, which fail the run, and which are only named."""

import io
import os
import tarfile
import zipfile
from pathlib import Path

import pytest

from marcisil.files import archives
from tests.support.made_up import holdings, iso

DATA = iso(holdings("RU-10010033"))
CHECK = ("check", "--summary=summary.json", "--ignore=key-duplicate")


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(name, content):
    packed = io.BytesIO()
    entry = tarfile.TarInfo(name)
    entry.size = len(content)
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


LOST = {
    "page.xml": b"<html><body>403 Forbidden</body></html>",
    "empty.xml": b"",
    "denied.xml": b'<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code></Error>',
    "denied.json": b'{"error": "no access"}',
    "text.json": b"Bad Gateway",
    "cut.xml": b'<?xml version="1.0"?><collection><rec',
    "part.rar": b"Rar!\x1a\x07\x01\x00",
    "part.001": b"7z\xbc\xaf\x27\x1c",
    "page.zip": b"<html></html>",
    "cut.zip": zipped({"a.mrc": DATA})[:-30],
    **dict.fromkeys(["e.marc21", "e.utf8", "e.DAT", "e.002", "e.mrk8", "e.alephseq"], b""),
    "page.dat": b"<html><body>403 Forbidden</body></html>",
    "nulls": bytes(4000),
    "nulls.txt": bytes(100_000),
    **{f"cut{length}": DATA[:length] for length in range(7, 24)},
}
DOCUMENTS = {
    "invoice.pdf": b"%PDF-1.7",
    "invoice.xml": b"<Invoice><Sum>1</Sum></Invoice>",
    "manifest.json": b'{"parts": 1}',
    "readme.html": b"<html><body>Thank you</body></html>",
    "none.xml": b"<collection/>",
    "done": b"",
    "count.txt": b"00152\n",
    "sums.md5": b"12345ab0c1d2e3f4a5b6c7d8e9f0a1b2  a.mrc\n",
    "prices.dat": b"title,price\nPoems,5\n",
}


@pytest.mark.parametrize("delivery", ["in", "in.zip"])
def test_lost_parts_fail_the_run_and_documents_are_named(desk, delivery):
    files = {"a.mrc": DATA, **LOST, **DOCUMENTS}
    desk.save("in.zip", zipped(files))
    for name, content in files.items():
        desk.save(f"in/{name}", content)
    assert desk.run(*CHECK, delivery).status == 2
    assert {Path(name).name for name in desk.summary["unreadable"]} == set(LOST)
    assert {Path(name).name for name in desk.summary["skipped"]} == set(DOCUMENTS)


def test_archives_inside_archives_are_read_to_the_stated_depth(desk):
    third = zipped({"c.mrc": DATA, "deep.zip": zipped({"d.mrc": DATA})})
    desk.save("in.zip", zipped({"two.tgz": tarred("three.zip", third), "a.mrc": DATA}))
    done = desk.run(*CHECK, "in.zip", "--accepted", "load")
    assert (done.status, "depth of 3" in done.err) == (2, True)
    assert desk.summary["unreadable"] == ["in.zip/two.tgz/three.zip/deep.zip"]
    assert desk.read("load/two/three/c.mrc") == desk.read("load/a.mrc") == DATA


def test_inner_archives_may_not_unpack_without_limit(desk, monkeypatch):
    monkeypatch.setattr(archives, "_LEAST_ROOM", 0)
    desk.save("in.zip", zipped({"a.mrc": DATA, "b.zip": zipped({"b.mrc": bytes(1 << 22)})}))
    done = desk.run(*CHECK, "in.zip")
    assert (done.status, "more than the limit" in done.err) == (2, True)


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")
def test_a_linked_folder_is_read_once_and_a_broken_link_fails(desk):
    desk.save("in/a.mrc", DATA)
    desk.save("elsewhere/b.mrc", DATA)
    desk.save("unrelated.mrc", DATA)
    links = {"one": "../elsewhere", "two": "../elsewhere", "circle": ".", "up": ".."}
    for name, target in links.items():
        Path("in", name).symlink_to(target)
    assert (desk.run(*CHECK, "in").status, desk.summary["files"]) == (0, 2)
    Path("in/c.mrc").symlink_to("gone")
    assert (desk.run(*CHECK, "in").status, desk.summary["unreadable"]) == (2, ["in/c.mrc"])


def test_a_backup_is_read_only_if_it_is_named_or_has_no_original(desk):
    for name in ("a.mrc", "a.mrc.bak", "a.mrc.2.bak", "b.mrc.bak"):
        desk.save(f"in/{name}", DATA)
    desk.run(*CHECK, "in")
    assert desk.summary["files"] == 2
    desk.run(*CHECK, "in/a.mrc", "in/a.mrc.bak")
    assert desk.summary["files"] == 2
