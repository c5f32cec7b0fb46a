"""Wrappings, several inputs, files that are not MARC, and the limits."""

import gzip
import http.server
import io
import threading
import zipfile

import openpyxl
import pytest

from tests.support.made_up import WRITERS, holdings, iso, xml

LEGACY, FIXED = iso(holdings("10010033")), iso(holdings("RU-10010033"))


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def workbook():
    openpyxl.Workbook().save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_gzip_by_content_in_and_by_name_out(desk):
    packed = gzip.compress(LEGACY)
    assert gzip.decompress(desk.fix(packed)) == FIXED
    desk.run("fix", desk.save("a.mrc.gz", packed), "-o", "b.mrc.gz")
    desk.run("fix", "a.mrc.gz", "-o", "c.mrc")
    desk.run("undo", "b.mrc.gz", "-o", "d.mrc.gz")
    assert (gzip.decompress(desk.read("b.mrc.gz")), desk.read("c.mrc"), desk.read("d.mrc.gz")) == (
        FIXED,
        FIXED,
        packed,
    )


@pytest.mark.parametrize("writer", ["iso", "xml", "mrk"])
def test_standard_input_and_output(desk, writer):
    data = WRITERS[writer](holdings("10010033"))
    done = desk.run("fix", "-", "-o", "-", stdin=gzip.compress(data))
    assert (done.status, done.raw) == (0, WRITERS[writer](holdings("RU-10010033")))
    assert (
        desk.run("undo", "-", "--log", "stdout.changes.csv", "-o", "-", stdin=done.raw).raw == data
    )


def test_folders_archives_and_wildcards(desk):
    desk.save("dump/a.mrc", LEGACY)
    desk.save("dump/notes.txt", "Read me")
    desk.save(
        "dump/old/b.zip",
        zipped({"x/книги.xml": xml(holdings("10010033")), "c.gz": gzip.compress(LEGACY)}),
    )
    desk.save("d1.mrc", LEGACY)
    done = desk.run(
        "check", "dump", "d?.mrc", "d1.mrc", "--format=jsonl", "-v", "--ignore=key-duplicate"
    )
    names = [row["file"].replace("\\", "/") for row in done.rows]
    assert names == ["dump/a.mrc", "dump/old/b.zip/x/книги.xml", "dump/old/b.zip/c.gz", "d1.mrc"]
    assert done.status == 0
    assert "notes.txt: no MARC records" in done.err
    assert "no file matches" in desk.refusal("check", "*.iso")


def test_an_unreadable_file_hides_no_other_and_is_never_a_clean_result(desk):
    desk.save("dump/a.mrc", "<html><body>502</body></html>")
    desk.save("dump/b.mrc", LEGACY)
    done = desk.run("check", "dump", "--format", "jsonl", "--write-baseline", "known.jsonl")
    assert (done.status, len(done.rows), desk.files()) == (2, 1, ["dump"])
    assert "a.mrc: no MARC records were found. It seems to be an HTML page" in done.err


FOREIGN = {
    "empty": b"",
    "PDF": b"%PDF-1.7\n" + LEGACY,
    "spreadsheet (Excel": workbook(),
    "CSV": b"title;author\r\na;b\r\n",
    "HTML": b'<?xml version="1.0"?>\n<!DOCTYPE html>\n<html><head><title>404</title></head></html>',
    "CDS/ISIS": b"000610000000000490004500001000500000002000600005#Rain#Smith##\r\n",
    "PICA": b"003@ $012345\n021A $aTitle\n",
    "PICA.": b'<record><datafield tag="003@"><subfield code="0">1</subfield></datafield></record>',
    "Dublin Core": b'<record xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title>T</dc:title></record>',
    "reports an error": b'<OAI-PMH><error code="noRecordsMatch"/></OAI-PMH>',
    "broken before its first record": xml(holdings("DLC")).replace(b'slim">', b"slim"),
    "empty list": xml([]),
    "JSON of another kind": b'[{"title": "T", "fields": [1]}]',
}


@pytest.mark.parametrize("kind", FOREIGN)
@pytest.mark.parametrize("command", [["check"], ["codes"], ["fix", "-o", "out"]])
def test_a_file_that_is_not_marc_is_named(desk, kind, command):
    message = desk.refusal(*command, desk.save("in.mrc", FOREIGN[kind]))
    assert message.startswith("marcisil: in.mrc: no MARC records")
    assert kind in message


@pytest.mark.parametrize(
    "data", [gzip.compress(LEGACY * 50), zipped({"a.mrc": LEGACY * 50})], ids=["gzip", "zip"]
)
def test_a_truncated_archive_says_where_it_ends(desk, data):
    assert f"ends at byte {len(data) - 30}" in desk.refusal("check", desk.save("in", data[:-30]))


@pytest.mark.parametrize("padding", [b"\0", b" ", b"x", b"\x1d"])
@pytest.mark.parametrize("writer", ["iso", "xml", "json", "mrk"])
def test_the_limit_on_a_record_stops_an_archive_of_endless_padding(desk, writer, padding):
    # It unpacks to 4 GB, of which only the start may be read.
    data = (
        gzip.compress(WRITERS[writer](holdings("DLC"))[:-2]) + gzip.compress(padding * 2**22) * 1000
    )
    assert "16 MB" in desk.refusal("check", desk.save("in.gz", data), "--jobs", "1")


@pytest.mark.parametrize(
    "data",
    [
        xml(holdings("@")).replace(b"@", b"<b>" * 200),
        b"[" * 5000,
        b'{"leader": "", "fields": ' + b"[" * 5000,
    ],
    ids=["xml", "json", "json-record"],
)
def test_the_limit_on_nesting(desk, data):
    assert "100 levels" in desk.refusal("check", desk.save("in", data))


@pytest.mark.parametrize("writer", ["xml", "json", "mrk", "aleph", "irbis"])
def test_the_limit_on_subfields(desk, writer):
    data = WRITERS[writer](holdings("x" + "‡ax" * 100_000))
    assert "limit of 100,000" in desk.refusal("check", desk.save("in", data))


def test_a_long_line_of_commas_is_refused_at_once(desk):
    assert "no MARC records" in desk.refusal("check", desk.save("in", "," * 100_000))


def with_doctype(doctype, value):
    return (
        xml(holdings("@"))
        .replace(b"@", value.encode())
        .replace(b"?>", f"?><!DOCTYPE collection {doctype}>".encode())
    )


@pytest.mark.parametrize(
    ("entities", "value"),
    [
        ("".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9)), "&e9;"),
        ('<!ENTITY e1 "&e1;">', "&e1;"),
        (f'<!ENTITY e1 "{"x" * 9000}">', "&e1;" * 9000),
    ],
    ids=["nested", "recursive", "repeated"],
)
def test_the_limit_on_entities(desk, entities, value):
    data = with_doctype(f'[<!ENTITY e0 "ha">{entities}]', value)
    assert "entities expand" in desk.refusal("check", desk.save("in", data))


def test_nothing_external_is_fetched(desk, tmp_path):
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)

    desk.save("secret", "10010033")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        entity = f'<!ENTITY e SYSTEM "{(tmp_path / "secret").as_uri()}">'
        doctype = f'SYSTEM "http://127.0.0.1:{server.server_port}/a.dtd" [{entity}]'
        found = desk.check(
            with_doctype(doctype, "&e;"), "--require-isil", "--ignore=record-unloadable"
        )
        server.shutdown()
    assert ([finding["value"] for finding in found], asked) == (["&e;"], [])
