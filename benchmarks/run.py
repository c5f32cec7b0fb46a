"""Times marcisil and its peers as whole processes, side by side: python benchmarks/run.py

Needs Linux or macOS, and marcisil installed. Peers that are not installed are left out.
"""

import argparse
import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import inputs

MARCISIL = [sys.executable, "-m", "marcisil"]
READ = "f = open(sys.argv[1], 'rb')\nwhile f.read(1 << 20): pass"
LOOP = "import {0}\nfor _ in {0}.MARCReader(open(sys.argv[1], 'rb')): pass"
MAP_XML = "import pymarc\npymarc.map_xml(lambda record: None, sys.argv[1])"


@dataclass
class Case:
    """`peer` names the case whose rate this one's is divided by."""

    name: str
    command: list
    records: int
    peer: str
    seconds: float = float("inf")
    megabytes: float = 0

    def run(self):
        started = time.perf_counter()
        process = subprocess.Popen(
            self.command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        self.seconds = min(self.seconds, time.perf_counter() - started)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode not in ((0, 1) if self.command[:3] == MARCISIL else (0,)):
            sys.exit(f"{self.name} failed with status {process.returncode}")
        self.megabytes = max(
            self.megabytes, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        )


def python(code, path):
    return [sys.executable, "-c", f"import sys\n{code}", path]


def cases(folder, count, given):
    tenth, few = count // 10, max(count // 100, 1)

    def made(kind, records):
        return inputs.write(folder / f"{kind}-{records}", kind, records)

    def check(path, jobs=1):
        return [*MARCISIL, "check", path, "--format", "jsonl", "--jobs", str(jobs)]

    def fix(path):
        return [*MARCISIL, "fix", path, "-o", folder / "fixed", "--force", "--jobs", "1"]

    large, loop = given or made("marc21", count), "pymarc read loop"
    yield Case(loop, python(LOOP.format("pymarc"), large), count, loop)
    if importlib.util.find_spec("mrrc"):
        yield Case("mrrc read loop", python(LOOP.format("mrrc"), large), count, loop)
    if shutil.which("yaz-marcdump"):
        yield Case("yaz-marcdump -n", ["yaz-marcdump", "-n", large], count, loop)
    yield Case("plain read of the file", python(READ, large), count, loop)
    yield Case("check --jobs 1", check(large), count, loop)
    yield Case("check --jobs 2", check(large, 2), count, loop)
    yield Case("fix --jobs 1", fix(large), count, loop)
    if given:
        return
    small = made("marc21", tenth)
    if shutil.which("marclint"):
        yield Case("marclint", ["marclint", made("marc21", few)], few, loop)
    yield Case("check, a tenth of the records", check(small), tenth, loop)
    yield Case("fix, a tenth of the records", fix(small), tenth, loop)
    yield Case(
        "fix, Windows-1251 RUSMARC, a fix in each record", fix(made("rusmarc", count)), count, loop
    )
    for kind, name in (
        ("damaged", "every record damaged"),
        ("distinct", "a distinct finding in each record"),
    ):
        yield Case(f"check, {name}", check(made(kind, count // 5)), count // 5, loop)
        yield Case(f"check, {name}, a tenth", check(made(kind, tenth // 5)), tenth // 5, loop)
    xml = made("xml", tenth)
    yield Case("pymarc.map_xml", python(MAP_XML, xml), tenth, "pymarc.map_xml")
    yield Case("check --jobs 1, MARCXML", check(xml), tenth, "pymarc.map_xml")
    imports = "import typer, pymarc"
    yield Case(imports, [sys.executable, "-c", imports], 10, imports)
    yield Case("check, ten records", [*MARCISIL, "check", made("marc21", 10)], 10, imports)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--records", type=int, default=500_000, help="how many to make, or are in --file"
    )
    parser.add_argument("--rounds", type=int, default=3, help="the fastest of these counts")
    parser.add_argument("--file", type=Path, help="time this ISO 2709 file instead")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        timed = {case.name: case for case in cases(Path(folder), arguments.records, arguments.file)}
        for _ in range(arguments.rounds):
            for case in timed.values():
                for _ in range(10 if case.records == 10 else 1):
                    case.run()
    print(f"Python {platform.python_version()}, {platform.system()}, {os.cpu_count()} cores\n")
    print("| work | records | seconds | speed against the peer | peak MB |")
    print("| --- | --: | --: | --- | --: |")
    for case in timed.values():
        peer = timed[case.peer]
        ratio = case.records / case.seconds / (peer.records / peer.seconds)
        against = "peer" if peer is case else f"{ratio:.2f} × {peer.name}"
        cells = f"{case.records:,}", f"{case.seconds:.2f}", against, f"{case.megabytes:.0f}"
        print(f"| {' | '.join((case.name, *cells))} |")


if __name__ == "__main__":
    main()
