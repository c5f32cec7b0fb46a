"""What differs on Windows. `windows/test` runs these on Windows' Python under Wine."""

import os
import re
import stat
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from marcisil.files import windows
from tests.support.made_up import holdings, iso
from tests.support.spawning import SPAWNED

on_windows = pytest.mark.skipif(os.name != "nt", reason="needs Windows")
DATA, FIXED = (iso(holdings(code, "Музей")) for code in ("10010033", "RU-10010033"))
MARCISIL = sys.executable, "-m", "marcisil"


@contextmanager
def held_as_in_excel(name):
    import _winapi

    handle = _winapi.CreateFile(name, _winapi.GENERIC_READ, 3, 0, _winapi.OPEN_EXISTING, 0, 0)
    yield
    _winapi.CloseHandle(handle)


@on_windows
@pytest.mark.parametrize("is_found_early", [True, False])
@pytest.mark.parametrize(
    ("command", "held"),
    [
        ("fix in.mrc --in-place", "in.mrc"),
        ("check in.mrc -o r.html --summary s.json", "r.html"),
        ("check in.mrc -o r.html --summary s.json", "s.json"),
        ("fix in.mrc -o out.mrc --force", "out.mrc"),
        ("fix in.mrc -o out.mrc --force", "out.mrc.changes.csv"),
        ("codes in.mrc -o codes.xlsx", "codes.xlsx"),
    ],
)
def test_a_held_file_is_named_and_nothing_changes(desk, monkeypatch, command, held, is_found_early):
    desk.save("in.mrc", DATA)
    if held != "in.mrc":
        desk.run(*command.split())
    desk.save("in.mrc", DATA * 2)
    before = {name: desk.read(name) for name in desk.files()}
    if is_found_early:
        monkeypatch.setattr("marcisil.scan.linter.Linter.records", None)
    else:
        monkeypatch.setattr(windows, "require_replaceable", lambda name: None)
    with held_as_in_excel(held):
        assert re.search(f"(?i){held}: .*close it", desk.refusal(*command.split()))
    assert {name: desk.read(name) for name in desk.files()} == before


@on_windows
def test_a_read_only_output_is_refused(desk):
    Path(desk.save("out.mrc", b"old")).chmod(stat.S_IREAD)
    assert "read-only" in desk.refusal("fix", desk.save("in.mrc", DATA), "-o", "out.mrc", "--force")
    assert desk.read("out.mrc") == b"old"


@on_windows
@pytest.mark.parametrize("name", ["aux.mrc", "NUL.mrc", "in.mrc:x", "a?.mrc", "out.mrc.", "IN.MRC"])
def test_a_name_that_would_lose_the_result_is_refused(desk, name):
    assert name in desk.refusal("fix", desk.save("in.mrc", DATA), "-o", name, "--force")


@on_windows
def test_two_outputs_that_differ_only_in_case_are_refused(desk):
    parts = "--accepted", "Часть.mrc", "--rejected", "ЧАСТЬ.mrc"
    assert "ЧАСТЬ.mrc" in desk.refusal("check", desk.save("in.mrc", DATA), *parts)


def test_a_report_that_cannot_be_replaced_leaves_the_earlier_summary(desk, monkeypatch):
    command = "check", "in.mrc", "-o", "r.html", "--summary", "s.json"
    desk.save("in.mrc", DATA)
    desk.run(*command)
    desk.save("in.mrc", DATA * 2)
    before, replace = desk.read("s.json"), os.replace

    def refusing(source, target):
        if source.endswith(".partial") and Path(target).name == "r.html":
            raise PermissionError(13, "held")
        return replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    assert "r.html" in desk.refusal(*command)
    assert desk.read("s.json") == before


def test_the_result_outlives_the_reader_of_standard_output(desk):
    command = [*MARCISIL, "fix", desk.save("in.mrc", DATA), "-o", "out.mrc"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdout.close()
        told = run.stderr.read()
    assert (run.returncode, desk.read("out.mrc")) == (0, FIXED), told


@pytest.mark.parametrize("typed", ["audit [2026]/*.mrc", "./audit [2026]/[a]*", "*/a [1]*.mrc"])
def test_a_wildcard_under_a_name_with_brackets(desk, typed):
    desk.save("audit [2026]/a [1].mrc", DATA)
    assert "2 records" in desk.run("check", typed).err


def test_a_long_cyrillic_path(desk):
    name = "/".join(["Электронный каталог областной библиотеки"] * 7) + "/выгрузка.mrc"
    desk.save(windows.long_path(Path(name)), DATA)
    assert desk.run("fix", name, "--in-place").status == 0
    assert desk.run("undo", name, "-o", f"{name}.back").status == 0
    assert desk.read(windows.long_path(Path(f"{name}.back"))) == DATA


@pytest.mark.parametrize("page", ["cp866", "cp1251"])
def test_a_pipe_gets_its_own_code_page(desk, monkeypatch, page):
    monkeypatch.setenv("PYTHONIOENCODING", page)
    command = [
        *MARCISIL,
        "codes",
        desk.save("Каталог.mrc", iso(holdings("Музей «Ü»"))),
        "--lang=ru",
    ]
    done = subprocess.run(command, capture_output=True, check=True)
    assert "Музей" in done.stdout.decode(page)
    assert "запись" in done.stderr.decode(page)


def test_ctrl_c_amid_workers_leaves_nothing(desk):
    program = """if __name__ == "__main__":
    import signal, sys
    from marcisil.cli import main
    from marcisil.fix.writer import FixedFiles
    from marcisil.formats import batches
    batches.BATCH, FixedFiles.batch = 1500, lambda *_: signal.raise_signal(signal.SIGINT)
    sys.exit(main())"""
    command = [
        sys.executable,
        desk.save("stop.py", program),
        "fix",
        desk.save("in.mrc", DATA * 200),
    ]
    done = subprocess.run([*command, "--in-place", "-j", "2"], capture_output=True, timeout=60)
    assert (done.returncode, b"Traceback" in done.stderr) == (2, False), done.stderr
    assert (desk.files(), desk.read("in.mrc")) == (["in.mrc", "stop.py"], DATA * 200)


def test_a_worker_that_dies_as_it_starts_ends_the_run(desk):
    program = 'if __name__ != "__main__": raise SystemExit' + SPAWNED
    command = sys.executable, desk.save("stop.py", program), "fix", desk.save("in.mrc", DATA * 200)
    done = subprocess.run([*command, "--in-place", "-j", "2"], capture_output=True, timeout=60)
    assert (done.returncode, b"worker" in done.stderr) == (2, True), done.stderr
    assert (desk.files(), desk.read("in.mrc")) == (["in.mrc", "stop.py"], DATA * 200)


def test_without_pyoxigraph_only_its_register_fails(desk, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyoxigraph", None)
    turtle = desk.save("loc.ttl", "<http://id.loc.gov/vocabulary/organizations/x> <a:b> <a:c> .")
    assert "Visual C++" in desk.refusal("registers", "update", "loc", "--from", turtle)
    table = desk.save("de.tsv", "id\tisil\tsigel\tname\nx\tDE-Zq1\tZq 1\tA made-up library\n")
    assert desk.run("registers", "update", "de", "--from", table).status == 0
