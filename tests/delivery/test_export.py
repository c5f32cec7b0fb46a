"""An export, or its snapshot, that cannot be trusted."""

import gzip
import io
import json
import zipfile
from pathlib import Path

import pytest

from marcisil import MarcisilError, Options
from marcisil.catalogue.snapshot import VERSION, Snapshot
from marcisil.delivery.export import read_export
from marcisil.files.sources import expand
from tests.support.deliveries import book, outcomes, table
from tests.support.made_up import iso, mrk, xml

CATALOGUE = [book(f"c{number}") for number in range(60)]
COMMAND = ("delivery", "in.mrc", "-o", "out", "--catalogue", "export.mrc")


def with_directories_wiped(count):
    records = [iso([record]) for record in CATALOGUE]
    for index in range(1, 2 * count, 2):
        record = records[index]
        records[index] = record[:24] + b"?" * 48 + record[72:]
    return b"".join(records)


@pytest.fixture
def delivered(desk):
    desk.save("in.mrc", iso([book("c0")]))
    return desk


def test_a_few_damaged_records_are_named(delivered):
    delivered.save("export.mrc", with_directories_wiped(2))
    done = delivered.run(*COMMAND)
    assert (done.status, outcomes(table())) == (0, ["update"])
    assert "2 damaged records" in done.err
    assert "export.mrc #4" in done.err
    assert b"export.mrc #4" in delivered.read("out/report.html")


def test_many_damaged_records_are_refused(delivered):
    delivered.save("export.mrc", with_directories_wiped(20))
    assert "damaged in 20 places" in delivered.refusal(*COMMAND)


@pytest.mark.parametrize(
    "export",
    [
        pytest.param(b"", id="empty"),
        pytest.param(b"Dear colleagues,\nthe export follows.\n", id="letter"),
        pytest.param(xml([]), id="no-records"),
        pytest.param(xml(CATALOGUE)[:-200], id="cut-xml"),
        pytest.param(xml(CATALOGUE).removesuffix(b"</collection>\n"), id="unclosed-xml"),
        pytest.param(gzip.compress(mrk(CATALOGUE))[:-30], id="cut-gzip"),
    ],
)
def test_an_export_that_is_not_whole_is_refused(delivered, export):
    delivered.save("export.mrc", export)
    assert "export.mrc" in delivered.refusal(*COMMAND)


def test_a_missing_export_is_refused(delivered):
    assert "export.mrc" in delivered.refusal(*COMMAND)


@pytest.mark.parametrize("name", ["readme.txt", "part2.mrc"])
def test_a_folder_without_records_is_no_export(delivered, name):
    delivered.save(f"export/{name}", "Dear colleagues")
    assert "export" in delivered.refusal("delivery", "in.mrc", "-o", "out", "--catalogue=export")


def test_an_empty_name_is_no_export(delivered):
    assert "empty" in delivered.refusal("delivery", "in.mrc", "-o", "out", "--catalogue", "")


@pytest.mark.parametrize(("delivery", "export"), [("in.mrc", "."), (".", "export.mrc")])
def test_a_folder_does_not_put_a_file_on_both_sides(delivered, delivery, export):
    delivered.save("export.mrc", iso(CATALOGUE))
    told = delivered.refusal("delivery", delivery, "-o", "out", "--catalogue", export)
    assert "match themselves" in told


@pytest.fixture
def snapshot(desk):
    file = io.BytesIO()
    read_export(expand(desk.save("export.mrc", iso(CATALOGUE))), Options(), file, None)
    return file.getvalue()


def ids_in(data):
    ids = []
    Path("stored").write_bytes(data)
    for summaries in Snapshot(Path("stored"), "stored"):
        ids += summaries.ids
    return ids


def with_about(snapshot, **changes):
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(snapshot)) as old, zipfile.ZipFile(changed, "w") as new:
        new.writestr("0", old.read("0"))
        new.writestr("about.json", json.dumps(json.loads(old.read("about.json")) | changes))
    return changed.getvalue()


def test_a_snapshot_with_any_byte_changed_is_refused_or_unharmed(snapshot):
    ids = ids_in(snapshot)
    assert len(ids) == len(CATALOGUE)
    # The zip's own headers are at both ends.
    for offset in (*range(60), *range(60, len(snapshot), 97), *range(-400, 0)):
        changed = bytearray(snapshot)
        changed[offset] ^= 0x09
        try:
            found = ids_in(changed)
        except MarcisilError:
            continue
        assert found == ids


def test_a_snapshot_that_is_cut_short_is_refused(snapshot):
    with pytest.raises(MarcisilError, match="damaged"):
        ids_in(snapshot[:-50])


@pytest.mark.parametrize("changes", [{"batches": 2}, {"kind": "other"}, {"records": "many"}])
def test_a_snapshot_that_describes_itself_wrongly_is_refused(snapshot, changes):
    with pytest.raises(MarcisilError, match="damaged"):
        ids_in(with_about(snapshot, **changes))


def test_a_snapshot_of_a_later_release_is_refused(snapshot):
    with pytest.raises(MarcisilError, match=f"version is {VERSION + 1}"):
        ids_in(with_about(snapshot, format_version=VERSION + 1, records="many"))
