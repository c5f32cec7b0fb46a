"""Times marcisil and its peers as whole processes, side by side: python benchmarks/run.py

It has what grid.py lacks: memory, two cores, encodings, and the hard cases.
Needs Linux or macOS, and marcisil installed. Peers that are not installed are left out.
"""

import argparse
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import formats
import hard_cases
import inputs

MARCISIL = [sys.executable, "-m", "marcisil"]
LOOP = """import pymarc
for _ in pymarc.MARCReader(open(sys.argv[1], 'rb'), file_encoding={!r}): pass"""
PYMARC, YAZ = "pymarc read loop", "yaz-marcdump -n"
# Each encoding's kind of made-up records, and what pymarc is told of it.
ENCODINGS = {
    "UTF-8": ("marc21", "iso8859-1"),
    "MARC-8": ("marc8", "iso8859-1"),
    "Windows-1251": ("rusmarc", "cp1251"),
}


@dataclass
class Case:
    """`peers` name the cases whose rates this one's is divided by."""

    name: str
    command: list
    records: int
    peers: tuple = ()
    seconds: float = float("inf")
    megabytes: float = 0

    @property
    def rate(self):
        return self.records / self.seconds

    def against(self, peer):
        """Says how many times as fast it is, or how many times as long it takes for a record."""
        ratio = self.rate / peer.rate
        words = f"{ratio:.2f} × the speed" if ratio >= 1 else f"{1 / ratio:.2f} × the time"
        return f"{words} of {peer.name}"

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


def check(path, jobs=1):
    return [*MARCISIL, "check", path, "--format", "jsonl", "--jobs", str(jobs)]


def fix(path, folder):
    return [*MARCISIL, "fix", path, "-o", folder / "fixed", "--force", "--jobs", "1"]


def made(folder, kind, count):
    return inputs.write(folder / f"{kind}-{count}", kind, count)


def iso_cases(folder, source, count):
    """pymarc reads only a part of the records, since its rate does not change."""
    part, both = count // 10, (PYMARC, YAZ)
    shorter = formats.copy(source, folder / "part", part)
    yield Case(PYMARC, python(LOOP.format("iso8859-1"), shorter), part)
    if shutil.which("yaz-marcdump"):
        yield Case(YAZ, ["yaz-marcdump", "-n", source], count, (PYMARC,))
    yield Case("check", check(source), count, both)
    yield Case("check --jobs 2", check(source, 2), count, both)
    yield Case("fix", fix(source, folder), count, (PYMARC,))
    yield Case("check with the gate", [*check(source), *gate(folder)], count, (PYMARC,))
    audit = [*MARCISIL, "audit", source, "-o", folder / "audit", "--jobs", "1"]
    yield Case("audit, the first night", [*audit, "--accept"], count, ("check",))
    yield Case("audit, a later night", audit, count, ("check", "audit, the first night"))


def gate(folder):
    files = {"--accepted": "load", "--rejected": "return", "--return-sheet": "return.csv"}
    return ["--force", *(word for flag, name in files.items() for word in (flag, folder / name))]


def guide_cases(folder, count):
    """The commands that the guides recommend, on made-up records in each encoding."""
    for encoding, (kind, declared) in ENCODINGS.items():
        path, peer = made(folder, kind, count), f"pymarc, {encoding}"
        yield Case(peer, python(LOOP.format(declared), made(folder, kind, count // 5)), count // 5)
        for name, command in {
            "check with the gate": [*check(path), *gate(folder)],
            "fix --repair with the gate": [*fix(path, folder), "--repair", *gate(folder)],
            "check --strict --accepted": [*check(path), "--strict", *gate(folder)[:3]],
            "codes": [*MARCISIL, "codes", path, "--jobs", "1"],
        }.items():
            yield Case(f"{name}, {encoding}", command, count, (peer,))


def cases(folder, count, given):
    source = given or made(folder, "marc21", count)
    with source.open("rb") as file:
        count = sum(piece.count(b"\x1d") for piece in iter(lambda: file.read(1 << 20), b""))
    yield from iso_cases(folder, source, count)
    yield from guide_cases(folder, count // 8)
    for name, words, size, peer in hard_cases.cases(folder, count):
        command = [*MARCISIL, *words, "--jobs", "1"]
        yield Case(name, command, size, (peer,))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=300_000, help="how many to make")
    parser.add_argument("--rounds", type=int, default=3, help="the fastest of these counts")
    parser.add_argument("--file", type=Path, help="take the records of this UTF-8 ISO 2709 file")
    parser.add_argument("--only", default="", help="a pattern for the rows' names; peers are added")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        timed = {case.name: case for case in cases(Path(folder), arguments.records, arguments.file)}
        asked = [case for name, case in timed.items() if re.search(arguments.only, name)]
        needed = {name for case in asked for name in (case.name, *case.peers)}
        timed = {name: case for name, case in timed.items() if name in needed}
        for _ in range(arguments.rounds):
            for case in timed.values():
                case.run()
    print(f"Python {platform.python_version()}, {platform.system()}, {os.cpu_count()} cores\n")
    print("| work | records | seconds | against a peer, for each record | peak MB |")
    print("| --- | --: | --: | --- | --: |")
    for case in timed.values():
        peers = [timed[name] for name in case.peers if name in timed]
        against = "; ".join(case.against(peer) for peer in peers) or "peer"
        cells = f"{case.records:,}", f"{case.seconds:.2f}", against, f"{case.megabytes:.0f}"
        print(f"| {' | '.join((case.name, *cells))} |")


if __name__ == "__main__":
    main()
