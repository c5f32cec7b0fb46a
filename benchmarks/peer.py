"""Reads a file or a folder with pymarc: python benchmarks/peer.py iso2709|marcxml PATH"""

import sys
from pathlib import Path

import pymarc


def _look_at(record):
    record.get_fields("040", "852")


def read(name, path):
    files = [path]
    if path.is_dir():
        files = sorted(path.iterdir())
    for file in files:
        with file.open("rb") as stream:
            if name == "marcxml":
                pymarc.map_xml(_look_at, stream)
                continue
            for record in pymarc.MARCReader(stream):
                _look_at(record)


if __name__ == "__main__":
    read(sys.argv[1], Path(sys.argv[2]))
