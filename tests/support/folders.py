"""Makes and reads the folders and archives of a run over many files."""

import csv
import io
import zipfile
from pathlib import Path


def tree(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def table(desk, name):
    return list(csv.DictReader(io.StringIO(desk.read(name).decode("utf-8-sig"))))


def zipped(name, files):
    with zipfile.ZipFile(name, "w") as archive:
        for member, data in files.items():
            archive.writestr(member, data)
    return name
