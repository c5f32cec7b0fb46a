"""Made-up catalogues and deliveries, and a run of `delivery` on them."""

import csv
import io
from collections import Counter
from pathlib import Path

from tests.support.made_up import iso, marc21

TITLE = "Salt marshes of the eastern coast"
OTHER_TITLE = "A handbook for beekeepers"
OUTCOMES = ("load", "new", "update", "delete", "review", "return")


def book(number, *fields, owner="DE-101", title=TITLE, type="a"):
    if owner:
        fields = (f"003 {owner}", *fields)
    record = marc21(*fields, id=number, type=type)
    return [f"245 10 ‡a{title}" if line[:3] == "245" else line for line in record]


def offered(number, *fields, **more):
    """A vendor's record."""
    return book(number, *fields, owner="DE-14", **more)


def deleted(record):
    leader, *fields = record
    return [f"{leader[:5]}d{leader[6:]}", *fields]


def table(folder="out"):
    text = Path(folder, "records.csv").read_text("utf-8-sig")
    separator = text[len("file")]
    return list(csv.DictReader(io.StringIO(text), delimiter=separator))


def outcomes(rows):
    return [row["outcome"] for row in rows]


def files_in(folder):
    """The content of each file that is not hidden, by its name in the folder."""
    paths = [path for path in Path(folder).rglob("[!.]*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in sorted(paths)}


def deliver(desk, records, catalogue=None, *flags):
    """The rows of `records.csv`, once the folders and the status are seen to agree with them."""
    if isinstance(catalogue, list):
        catalogue = iso(catalogue)
    if catalogue:
        flags = (*flags, "--catalogue", desk.save("export", catalogue))
    done = desk.run("delivery", desk.save("in.mrc", iso(records)), "-o", "out", "--force", *flags)
    assert done.status in (0, 1), done.err
    rows = table()
    written = Counter()
    for outcome in OUTCOMES:
        written[outcome] = b"".join(files_in(f"out/{outcome}").values()).count(b"\x1d")
    assert written == Counter(outcomes(rows))
    assert done.status == bool(written["review"] or written["return"])
    return rows
