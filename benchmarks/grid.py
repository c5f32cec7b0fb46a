"""Times every job, interface, format and size against pymarc: python benchmarks/grid.py

A cell is the job's CPU time on one core, divided by that of pymarc reading the same records: as
MARCXML for the XML formats, and as ISO 2709 for the others. For a command, both are whole
processes. For the API, both run in this one. Each option takes one or more values of its axis.
"""

import argparse
import gc
import itertools
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections import deque
from contextlib import chdir
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import formats
import inputs
import peer

import marcisil

SMALL_FILES = 3000
WORST_SHOWN = 5
GATE = "--accepted load --rejected return --return-sheet return.csv"
GATE_ARGUMENTS = {"accepted": "load", "rejected": "return", "return_sheet": "return.csv"}


def exhaust(items):
    deque(items, maxlen=0)


def catalogue_for(path):
    """A delivery is matched with a copy of itself, so that every record is found."""
    copy = path.with_suffix(".catalogue")
    if not copy.exists():
        make_copy = shutil.copytree if path.is_dir() else shutil.copy
        make_copy(path, copy)
    return copy


# Each job's command, which takes the input last, and its call.
JOBS = {
    "check": ("check", lambda path: exhaust(marcisil.check_files(path))),
    "gate": (f"check {GATE}", partial(marcisil.gate_file, **GATE_ARGUMENTS)),
    "fix": ("fix -o fixed", partial(marcisil.fix_files, output="fixed")),
    "fix-gate": (
        f"fix -o fixed {GATE}",
        partial(marcisil.fix_files, output="fixed", **GATE_ARGUMENTS),
    ),
    "codes": ("codes -o codes.csv", lambda path: exhaust(marcisil.list_codes(path))),
    "audit": ("audit -o audit", partial(marcisil.audit_catalogue, folder="audit")),
    "delivery": (
        "delivery -o delivery --catalogue {catalogue}",
        lambda path: marcisil.sort_delivery(path, "delivery", catalogue=catalogue_for(path)),
    ),
}
AXES = {
    "size": ["one", "small", "large"],
    "format": list(formats.FORMATS),
    "content": ["clean", "faulty"],
    "interface": ["command", "api"],
    "job": list(JOBS),
}


class Cell(NamedTuple):
    size: str
    format: str
    content: str
    interface: str
    job: str


def cpu_so_far():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def cpu_seconds(work, rounds):
    """Returns the time of the fastest round. Each has an empty folder for its outputs."""
    gc.freeze()  # or the work would pay for searching the benchmark's own records for garbage
    times = []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            before = cpu_so_far()
            work()
            times.append(cpu_so_far() - before)
    return min(times)


def run_python(*words):
    """Runs a process. Status 1 means findings, unless Python itself has failed."""
    done = subprocess.run(
        [sys.executable, *words], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=False
    )
    if done.returncode not in (0, 1) or b"Traceback" in done.stderr:
        sys.exit(done.stderr.decode())


class Grid:
    """Makes each input, and times each peer, when a cell first needs it."""

    def __init__(self, folder, arguments):
        self._folder = folder
        self._arguments = arguments
        self._records = cache(self._make_records)
        self._input = cache(self._write_input)
        self._peer_seconds = cache(self._time_peer)

    def _make_records(self, size, content):
        count = {"one": 1, "small": SMALL_FILES, "large": self._arguments.records}[size]
        source = self._arguments.file
        if not source:
            source = inputs.write(self._folder / "made up", "clean", count)
        records = list(formats.read(source, count))
        if content == "faulty":
            return list(map(inputs.with_fault, itertools.count(), records))
        return records

    def _write_input(self, size, name, content):
        path = self._folder / f"{size}-{name}-{content}"
        records = self._records(size, content)
        if size != "small":
            return formats.write(path, name, records)
        path.mkdir()
        for number, record in enumerate(records):
            formats.write(path / f"{number}.dat", name, [record])
        return path

    def _time_peer(self, size, name, content, interface):
        path = self._input(size, name, content)
        work = partial(peer.read, name, path)
        if interface == "command":
            work = partial(run_python, peer.__file__, name, path)
        return cpu_seconds(work, self._arguments.rounds)

    def ratio(self, cell):
        path = self._input(cell.size, cell.format, cell.content)
        catalogue = catalogue_for(path)
        command, call = JOBS[cell.job]
        if cell.interface == "command":
            words = [word.format(catalogue=catalogue) for word in command.split()]
            work = partial(run_python, "-m", "marcisil", *words, "--jobs", "1", path)
        else:
            # What a first call imports and loads is not counted.
            cpu_seconds(partial(call, self._input("one", cell.format, cell.content)), 1)
            work = partial(call, path)
        peer_format = "iso2709"
        if cell.format.endswith("xml"):
            peer_format = "marcxml"
        peer_seconds = self._peer_seconds(cell.size, peer_format, cell.content, cell.interface)
        return cpu_seconds(work, self._arguments.rounds) / peer_seconds


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    for axis, values in AXES.items():
        parser.add_argument(f"--{axis}", nargs="+", choices=values, default=values)
    parser.add_argument("--records", type=int, default=50_000, help="how many the large file has")
    parser.add_argument("--rounds", type=int, default=1, help="the fastest of these counts")
    parser.add_argument("--file", type=Path, help="take the records of this UTF-8 ISO 2709 file")
    return parser.parse_args()


def print_row(*texts):
    print(f"| {' | '.join(texts)} |", flush=True)


def main():
    arguments = parse_arguments()
    chosen = [getattr(arguments, axis) for axis in AXES]
    print_row(*AXES, "× the time of pymarc")
    print_row(*["---"] * len(AXES), "--:")
    ratios = {}
    with tempfile.TemporaryDirectory() as folder:
        # The user's registers are not read, and nothing is added to the user's data.
        os.environ["MARCISIL_DATA"] = str(Path(folder, "data"))
        grid = Grid(Path(folder), arguments)
        for cell in map(Cell._make, itertools.product(*chosen)):
            ratios[cell] = grid.ratio(cell)
            print_row(*cell, f"{ratios[cell]:.2f}")
    print("\nThe slowest cells:\n")
    for cell in sorted(ratios, key=ratios.get, reverse=True)[:WORST_SHOWN]:
        print(f"- {', '.join(cell)}: {ratios[cell]:.2f}")


if __name__ == "__main__":
    main()
