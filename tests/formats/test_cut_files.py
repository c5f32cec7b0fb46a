"""A file may be cut anywhere. That crashes nothing, and is reported wherever it can be told."""

import gzip
from pathlib import Path

import pytest

from marcisil import Options
from marcisil.gate.router import Gate
from marcisil.jobs.check import StoredFiles, check_job
from marcisil.run.observer import Observer
from tests.support.made_up import WRITERS, iso, xml

RECORD = ["00000nam a2200000   4500", "245 10 ‡aЯ."]
GATE = ("--accepted", "load", "--rejected", "return", "--return-sheet", "sheet.csv")
EVERY_FORMAT = ["iso", "xml-one-line", "json", "json-lines", "mrk", "aleph", "irbis"]
EVERY_FORMAT.append(next(iter(WRITERS)))  # one of the dialects of line mode
# These show their end. In the others, a shorter line is still a line.
WITH_AN_END = {"iso", "xml-one-line", "json", "json-lines", "irbis"}


class CutFiles(Observer):
    def __init__(self):
        self.names = set()

    def end_of_file(self, file):
        if file.is_cut_short:
            self.names.add(file.name)


def cut_files(path, options):
    job = check_job(path, options, Gate(), StoredFiles())
    observer = CutFiles()
    job.observers.append(observer)
    job.run()
    return observer.names


def passing(summary):
    return {Path(row["file"]).name for row in summary["by_file"] if not row["errors"]}


@pytest.mark.parametrize("writer", EVERY_FORMAT)
def test_a_file_cut_at_every_length(desk, writer):
    whole = WRITERS[writer]([RECORD, RECORD])
    # A cut between two records leaves a whole file, and so may one that takes only a line end.
    complete = {whole.rstrip(b"\r\n"), WRITERS[writer]([RECORD]).rstrip(b"\r\n")}
    contents = {f"{length}.mrc": whole[:length] for length in range(len(whole) + 1)}
    for name, content in contents.items():
        desk.save(f"in/{name}", content)
    broken = {name for name, content in contents.items() if content.rstrip(b"\r\n") not in complete}

    assert desk.run("check", "in").status == 2
    assert desk.run("check", "in", *GATE, "--summary=summary.json").status == 2
    passed = passing(desk.summary)
    assert desk.read(f"load/{len(whole)}.mrc")
    assert desk.run("fix", "in", "--repair", "-o", "out", "--summary=summary.json").status == 2
    passed_repaired = passing(desk.summary)

    if writer == "iso":
        # A record that lacks only its terminator is whole, and is repaired.
        passed_repaired -= {name for name in broken if contents[name] + b"\x1d" in complete}
    if writer in WITH_AN_END:
        assert (passed & broken, passed_repaired & broken) == (set(), set())


CUT = {
    "iso": iso([RECORD, RECORD])[:-9],
    "xml-in-a-record": xml([RECORD, RECORD])[:-50],
    "xml-between-records": xml([RECORD]).partition(b"</collection>")[0],
    "xml-in-a-damaged-record": xml([RECORD, RECORD]).replace(b".<", b" & .<")[:-50],
    "xml-after-a-damaged-record": xml([RECORD]).replace(b".<", b" & .<").partition(b"</coll")[0],
    "json": WRITERS["json"]([RECORD, RECORD]).rstrip()[:-1],
    "irbis": WRITERS["irbis"]([RECORD, RECORD])[:-9],
    "gzip": gzip.compress(iso([RECORD]))[:-9],
}


@pytest.mark.parametrize("way", CUT)
def test_an_input_knows_that_it_is_cut_whatever_is_ignored(desk, way):
    desk.save("in/cut.mrc", CUT[way])
    desk.save("in/whole.mrc", iso([RECORD]))
    found = cut_files("in", Options(ignore=["record-damaged"]))
    assert found == {str(Path("in/cut.mrc"))}


@pytest.mark.parametrize("way", [way for way in CUT if way != "gzip"])
def test_a_cut_file_is_reported_as_cut_after_a_repair(desk, way):
    done = desk.run("fix", desk.save("in", CUT[way]), "--repair", "-o", "out", *GATE)
    assert done.status == 1
    assert "truncated" in done.out
    assert "Cut short" in done.err
    assert "truncated" in desk.read("sheet.csv").decode()
