"""Runs an audit night after night, on a made-up catalogue."""

import csv
import io
import json
import random
from pathlib import Path

from marcisil.run import checksums
from tests.support.made_up import MARC21

FIRST = "RU-10010033"
SECOND = "RU-19017073"


def entry(number, *fields, title=None, agency="DLC", status="n", has_id=True):
    """A record whose title is like no other number's."""
    if title is None:
        letters = random.Random(number).choices("абвгдежзиклмнопрстуфхцчшэюя", k=20)
        title = "".join(letters)
    lines = [f"245 10 ‡a{title}", *fields]
    if has_id:
        lines.append(f"001 m{number}")
    if agency:
        lines.append(f"040 ## ‡a{agency}")
    return [MARC21[:5] + status + MARC21[6:], *sorted(lines)]


def entries(numbers, *fields, **settings):
    return [entry(number, *fields, **settings) for number in numbers]


class Nights:
    def __init__(self, desk):
        self.desk = desk

    def __call__(self, data, *flags):
        self.done = self.desk.run("audit", self.desk.save("in.mrc", data), "-o", "audit", *flags)
        return self.done.status

    @property
    def report(self):
        return self.desk.read("audit/report.html").decode()

    @property
    def summary(self):
        return json.loads(self.desk.read("audit/summary.json"))

    @property
    def files(self):
        names = (path.name for path in Path("audit").iterdir())
        return sorted(name for name in names if name != checksums.LOCAL_FOLDER)

    def kept(self):
        return [self.desk.read(f"audit/{name}.jsonl") for name in ("known", "history")]

    @property
    def alarms(self):
        return self.summary["alarms"]

    @property
    def changes(self):
        """The rows of `changes.csv`, without its header."""
        text = self.desk.read("audit/changes.csv").decode("utf-8-sig")
        header, *rows = csv.reader(io.StringIO(text))
        assert header == ["id", "title", "change", "detail"]
        return rows
